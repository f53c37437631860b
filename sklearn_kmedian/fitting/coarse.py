"""Merges the clients of a large problem in few dimensions into weighted cells.

The small problem's solution and duals are a start for the large one. No bound comes from it.
"""

from dataclasses import dataclass

import numpy as np

from ..distances.costs import Costs
from ..problem.problem import Problem, Solution, Start
from ..runtime import paths
from ..runtime.arrays import Ints, inner, pointers, union
from ..runtime.run import Run
from .search import Outcome

# Members of a cell that are tried as its representative.
TRIED = 48


@dataclass(frozen=True)
class Coarse:
    """The small problem, its sites in the large one, and each large client's cell."""

    problem: Problem
    sites: Ints
    cells: Ints

    def start(self, small: Outcome, n_sites: int) -> Start:
        """Carry the outcome of the small problem over to the large one's `n_sites` sites."""
        opening = np.zeros(n_sites)
        opening[self.sites] = small.relaxation.fractional.opening
        duals = small.relaxation.certificate.duals[self.cells]
        return Start(self.sites[small.answer.centers], duals, opening.nonzero()[0], opening)


def _medoids(problem: Problem, between: Costs, cells: Ints, n_cells: int) -> Ints:
    """Return a central client of each cell. One off center would bias the duals."""
    order, starts = cells.argsort(kind="stable"), pointers(np.bincount(cells, minlength=n_cells))
    medoids = []
    for cell in np.flatnonzero(np.diff(starts)):
        members = order[starts[cell] : starts[cell + 1]]
        tried = members[:: 1 + len(members) // TRIED].copy()
        squares = between.block(members, tried) ** 2
        medoids.append(tried[(problem.weights[members, None] * squares).sum(axis=0).argmin()])
    return np.array(medoids)


def coarsen(problem: Problem, solution: Solution, run: Run) -> Coarse | None:
    """Return the problem on cells, or None if that would not help."""
    k = len(solution.centers)
    n_cells = paths.coarse_cells(problem.n_clients, k, run.effort)
    between = problem.costs.between_clients()
    if between is None or not between.is_tiled or n_cells < 2:
        return None
    if not paths.coarsens(n_cells, k, problem.n_sites, between.lower.pair_work):
        return None

    # Half of the seeds go where the first half leaves clients far away.
    seeds = np.sort(run.rng.choice(problem.n_clients, n_cells // 2, replace=False))
    few = np.sort(run.rng.choice(problem.n_clients, min(256, problem.n_clients), replace=False))
    widths = between.block(few, seeds).min(axis=1)
    weights = problem.weights[few]
    if not paths.cells_are_narrow(
        inner(weights, widths), inner(weights, solution.distances[few, 0])
    ):
        return None
    sample = np.sort(run.rng.choice(problem.n_clients, 4 * n_cells, replace=False))
    odds = problem.weights[sample] * between.lower.take(sample).nearest(seeds)[1][:, 0]
    keys = run.rng.standard_exponential(len(sample)) / (odds / (odds.max() or 1.0) + 1e-12)
    seeds = union(problem.n_clients, seeds, sample[keys.argsort()[: n_cells // 2]])
    for _ in range(2):
        if run.out_of_time():
            return None
        cells = between.lower.nearest(seeds)[0][:, 0]
        cells = (np.bincount(cells) > 0).cumsum()[cells] - 1
        medoids = _medoids(problem, between, cells, len(seeds))
        seeds = np.sort(medoids)
    cells = seeds.searchsorted(medoids)[cells]

    small = problem.with_clients(seeds, np.bincount(cells, problem.weights), cells[problem.homes])
    sites = np.arange(problem.n_sites)
    if problem.limits.is_count and not problem.fees.any():  # sites differ only by their place
        first_in_cell = np.unique(small.homes, return_index=True)[1]
        at_seeds = np.flatnonzero(seeds[small.homes] == problem.homes)
        lacking = first_in_cell[~np.isin(small.homes[first_in_cell], small.homes[at_seeds])]
        sites = union(problem.n_sites, at_seeds, lacking, solution.centers)
    return Coarse(small.with_sites(sites), sites, cells)
