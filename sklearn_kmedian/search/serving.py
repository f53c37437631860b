"""Avoids the pairs that are ruled out, or that cost so much that they might as well be."""

import numpy as np

from ..problem.problem import Problem, Solution, cheapest
from ..runtime.run import Run
from .improve import improve
from .reach import Reach

# Costs beyond a jump by this factor are as good as ruled out.
JUMP = 30


def jump_in_costs(solution: Solution) -> float | None:
    """Return a cost above the widest jump among the clients' nearest centers, if there is one."""
    costs = np.unique(solution.distances[solution.distances > 0])
    costs = costs[costs >= np.median(solution.distances[:, 0])]
    if len(costs) < 2 or (jumps := np.diff(np.log(costs))).max() < np.log(JUMP):
        return None
    return float(costs[jumps.argmax() + 1] / 2)


def serve_everyone(
    problem: Problem,
    solution: Solution,
    radius: float,
    work: float,
    run: Run,
    settles: bool = False,
) -> Solution:
    """Return a better solution that serves every client below the `radius`, if one is found.

    Where opening costs make up most of the objective, try to do so with ever fewer sites. If it
    `settles`, a small problem goes to a MILP as the last resort.
    """
    distances = solution.distances[:, 0]
    is_served = distances < radius
    travel = (problem.weights * distances)[is_served].sum()
    wants_fewer = problem.opening_costs[solution.centers].sum() > travel
    if is_served.all() and not wants_fewer:
        return solution
    reach = Reach(problem, solution.centers, run)
    radius = np.nextafter(radius, 0)
    is_found = reach.search(radius, work, run, enough=problem.min_open * wants_fewer)
    while not is_found and settles and reach.settle(radius, False, run):
        is_found = reach.search(radius, work, run)
    if not is_found:
        return solution
    found = problem.serve_nearest(problem.padded(reach.centers, solution))
    if problem.n_sites <= problem.listable(found):
        found = improve(problem, found, np.arange(problem.n_sites), run)
    return cheapest(solution, found)
