"""A first feasible solution, which the relaxation starts from."""

import numpy as np

from ..problem.problem import Problem, Solution, cheapest
from ..runtime.arrays import Floats, Ints, rank_in_group, union
from ..runtime.run import Run
from .swaps import SwapSearch

# Sites tried per center. More give a better start; the relaxation finds the rest anyway.
TRIED_PER_CENTER = 8
# Small problems can afford to try at least as many sites as make this many pairs.
TRIED_PAIRS = 30_000
# `recenter` draws from these shares of each cluster in turn, those nearest to its center.
RECENTERED_SHARES = (0.01, 0.001)
# It is worth its time only with this many sites, in all and per center.
RECENTERED_SITES, RECENTERED_PER_CENTER = 2500, 50


def _sample(odds: Floats, rng: np.random.Generator) -> Ints:
    """Return all sites in the order of a weighted sample without replacement."""
    keys = rng.standard_exponential(len(odds)) / (odds / (odds.max() or 1.0) + 1e-12)
    return keys.argsort()


def seed(problem: Problem, given: Ints, run: Run) -> Solution:
    """Take what fits of the `given` sites, and add batches where clients are still far away."""
    limits = problem.limits
    prices = limits.prices() + (problem.fees / problem.fees.mean() if problem.fees.any() else 0)
    demand = problem.weights[problem.homes] / (prices + (prices.mean() or 1.0) * 0.1)
    first = limits.complete(given)
    solution = problem.evaluate(first if len(first) else _sample(demand, run.rng)[:1])
    while len(solution.centers) < limits.max_open:
        order = _sample(demand * solution.distances[problem.homes, 0], run.rng)
        is_closed = np.ones(problem.n_sites, dtype=bool)
        is_closed[solution.centers] = False
        fitting = limits.greedy(np.concatenate([solution.centers, order[is_closed[order]]]))
        if len(fitting) == len(solution.centers):
            break
        larger = problem.evaluate(np.sort(fitting[: 2 * len(solution.centers) + 1]))
        if larger.objective >= solution.objective and len(solution.centers) >= problem.min_open:
            break
        solution = larger
    return solution


def improve_among(problem: Problem, solution: Solution, sites: Ints, run: Run) -> Solution:
    """Return the better of `solution` and the local optimum that `sites` lead to."""
    sites, unit = union(problem.n_sites, sites, solution.centers), problem.unit(solution)
    # Beyond its last known center a client's cost is a guess. Keep the guess on the high side.
    lists = problem.neighbors(sites, problem.wide_radii(solution), unit)
    found = SwapSearch(problem, lists, unit, run).descend(sites.searchsorted(solution.centers))
    better = problem.evaluate(sites[found.centers])
    return cheapest(solution, better)


def refine(problem: Problem, solution: Solution, run: Run) -> Solution:
    """Return a solution that swaps with a sample of the sites do not improve."""
    for _ in range(12):
        if solution.objective == 0 or run.out_of_time():
            break
        before, nearest = solution, solution.distances[:, 0]
        count = max(TRIED_PER_CENTER * len(before.centers), TRIED_PAIRS // problem.n_clients, 32)
        odds = problem.weights * (nearest + nearest.mean())
        tried = _sample(odds[problem.homes], run.rng)[: min(count, problem.listable(before))]
        solution = improve_among(problem, before, tried, run)
        if solution.objective > 0.9 * before.objective:
            break
    return solution


def recenter(problem: Problem, solution: Solution, run: Run) -> Solution:
    """Try sites close to the centers, which merged clients or a core of sites may have lacked."""
    if problem.n_sites < max(RECENTERED_SITES, RECENTERED_PER_CENTER * len(solution.centers)):
        return solution
    for share in RECENTERED_SHARES:
        if solution.objective == 0 or run.out_of_time():
            break
        labels = solution.labels[problem.homes]
        rank = rank_in_group(labels, -solution.distances[problem.homes, 0])
        close = np.flatnonzero(
            rank <= np.maximum(share * np.bincount(labels)[labels], TRIED_PER_CENTER)
        )
        count = min(TRIED_PER_CENTER * len(solution.centers), problem.listable(solution) // 2)
        solution = improve_among(problem, solution, run.rng.permutation(close)[:count], run)
    return solution
