"""Looks for any answer by a MILP, where the search has found none."""

import warnings

import numpy as np

from ..constraints.selection import Selection
from ..exceptions import SolverError, SolverWarning
from ..optimize.milp import solve_milp
from ..problem.problem import Problem, Solution, cheapest
from ..runtime import paths
from ..runtime.run import Run
from ..search.radii import RadiusService
from ..search.start import improve_among


def cover_exactly(problem: Problem, best: Solution, run: Run) -> Solution:
    """Return a solution that serves every client, if the MILP of a small problem finds one."""
    if problem.n_sites * problem.costs.pairs_per_site > paths.LAST_RESORT_PAIRS * run.effort:
        return best
    sites, radii = np.arange(problem.n_sites), np.full(problem.n_clients, problem.costs.ceiling)
    lists = problem.costs.pairs(sites, radii, 1 / radii, np.float64)
    service = RadiusService(lists._replace(costs=0 * lists.costs), np.zeros(problem.n_clients))
    n_nodes = int(paths.LAST_RESORT_NODES * run.effort) + 1
    try:
        found = solve_milp(service, Selection(problem.limits), 0 * problem.fees, 0.5, run, n_nodes)[
            0
        ]
    except SolverError as error:
        warnings.warn(f"{error} Going on without it.", SolverWarning, stacklevel=2)
        return best
    if found is None:
        return best
    solution = problem.evaluate(problem.padded(found, best))
    return cheapest(best, improve_among(problem, solution, sites, run))
