"""A certificate for all sites that needs no pass over all pairs. It is valid, but weak."""

from dataclasses import replace

import numpy as np

from ..distances.pairwise.base import SLACK
from ..problem.problem import Problem, Solution
from ..problem.sample import draw_by_odds
from ..runtime.arrays import Floats, Ints
from ..runtime.run import Run
from .certificate import Certificate, bound_from, trivial_certificate
from .sums import SumGain

# A group has at most so many clients per center. More add next to nothing to the bound.
LARGEST_GROUP = 200


def through_groups(problem: Problem, duals: Floats, size: int, run: Run) -> Certificate:
    """Bound every site's gain by reading only pairs within random groups of clients.

    In a metric, the member p of a group that is nearest to a site is at most twice as far
    from any member as that site is. So at half the duals, no site gains more from the group
    than half of what p gains at the whole duals.
    """
    costs = problem.costs
    counted = np.zeros(problem.n_clients)

    def best_gain(group: Ints) -> float:
        if run.out_of_time():
            return 0.0
        inside = costs.take(group).between_clients()
        assert inside is not None
        counted[group] = duals[group]
        lower = problem.lower_costs.like(inside).codes if problem.lower_costs else inside
        return lower.gains(np.arange(len(group)), duals[group], problem.weights[group])[0].max()

    order = run.rng.permutation(problem.n_clients)
    groups = [(np.sort(group),) for group in np.array_split(order, -(-len(order) // size))]
    total = sum(costs.workers.map(best_gain, groups, costs.work(size) * costs.traits.is_threaded))
    gains = np.full(problem.n_sites, total / costs.traits.triangle_factor)
    return bound_from(SumGain(problem), counted / (costs.traits.triangle_factor * SLACK), gains)


def _of_few_clients(problem: Problem, duals: Floats, count: int, run: Run) -> Certificate:
    """Price all sites on `count` clients, and set all other duals to zero."""
    clients = draw_by_odds(problem.weights * duals, count, run.rng)[0]
    counted = np.zeros(problem.n_clients)
    counted[clients] = duals[clients]
    costs = problem.lower.costs.take(clients)
    gains = costs.gains(np.arange(problem.n_sites), duals[clients], problem.weights[clients])[0]
    return bound_from(SumGain(problem), counted, gains)


def weak_certificate(problem: Problem, solution: Solution, n_pairs: float, run: Run) -> Certificate:
    """Return a certificate that reads about `n_pairs` pairs, with a solution's costs as duals."""
    duals = solution.distances[:, 0]
    k = len(solution.centers)
    if problem.costs.traits.triangle_factor < np.inf:
        size = int(np.clip(n_pairs / problem.n_clients, 2 * k, LARGEST_GROUP * k))
        found = through_groups(problem, duals, size, run)
    else:
        found = _of_few_clients(problem, duals, 1 + int(n_pairs / problem.n_sites), run)
    if found.bound <= 0:
        found = trivial_certificate(SumGain(problem))
    return replace(found, is_priced=False)
