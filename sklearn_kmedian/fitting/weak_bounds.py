"""Certificates for all sites that need no pass over all pairs, for a fit on a shortlist."""

from dataclasses import replace

import numpy as np

from ..distances.lower import prepared
from ..distances.pairwise.base import SLACK
from ..problem.problem import Problem, Solution
from ..problem.sampling import priority_sample
from ..relaxation.certificate import Certificate, bound_from, trivial_certificate
from ..relaxation.covering import certify_by_leaders
from ..relaxation.sums import SumGain
from ..runtime.arrays import Floats, Ints
from ..runtime.run import Run
from .shortlist import Trial

# A group's clients per center. Fewer prove nothing, and more add next to nothing.
LEAST_GROUP, LARGEST_GROUP = 2, 200
# The bytes in which each thread may hold the codes of a group.
GROUP_ROOM = 2.0**23


def by_leaders(problem: Problem, trial: Trial, run: Run) -> Certificate | None:
    """Give each client the dual of the nearest one in the trial, and bound all gains."""
    between = problem.costs.between_clients()
    assert between is not None
    duals = trial.duals[between.nearest(trial.clients)[0][:, 0]]
    return certify_by_leaders(SumGain(problem), duals, trial.centers, run)[0]


def through_groups(problem: Problem, duals: Floats, size: int, run: Run) -> Certificate:
    """Bound every site's gain by reading only pairs within random groups of clients.

    In a metric, the member p of a group that is nearest to a site is at most twice as far
    from any member as that site is. So at half the duals, no site gains more from the group
    than half of what p gains at the whole duals.
    """
    costs, counted = problem.costs, np.zeros(problem.n_clients)
    small = replace(run, room=min(run.room, GROUP_ROOM))

    def best_gain(group: Ints) -> float:
        if run.out_of_time():
            return 0.0
        inside = costs.take(group).between_clients()
        assert inside is not None
        counted[group] = duals[group]
        inside, codes = prepared(inside, None, 1, small)
        lower = codes.quickest if codes else inside
        return lower.gains(np.arange(len(group)), duals[group], problem.weights[group])[0].max()

    order = run.rng.permutation(problem.n_clients)
    groups = [(np.sort(group),) for group in np.array_split(order, -(-len(order) // size))]
    total = sum(costs.workers.map(best_gain, groups, costs.work(size) * costs.traits.is_threaded))
    gains = np.full(problem.n_sites, total / costs.traits.detour)
    return bound_from(SumGain(problem), counted / (costs.traits.detour * SLACK), gains)


def of_few_clients(problem: Problem, trial: Trial, count: int, run: Run) -> Certificate:
    """Price all sites on `count` of a trial's clients. All other duals are zero."""
    some = priority_sample(problem.weights[trial.clients] * trial.duals, count, run.rng)[0]
    clients = trial.clients[some]
    duals = np.zeros(problem.n_clients)
    duals[clients] = trial.duals[some]
    costs = problem.lower.costs.take(clients)
    gains = costs.gains(np.arange(problem.n_sites), duals[clients], problem.weights[clients])[0]
    return bound_from(SumGain(problem), duals, gains)


def weak_certificate(
    problem: Problem, found: list[Certificate], solution: Solution, budget: float, run: Run
) -> Certificate:
    """Return the best of the certificates `found` and of one that reads part of the budget."""
    found = [*found, trivial_certificate(SumGain(problem))]
    if max(each.bound for each in found) < solution.objective / problem.costs.traits.detour:
        k = len(solution.centers)
        size = int(np.clip(budget / 4 / problem.n_clients, LEAST_GROUP * k, LARGEST_GROUP * k))
        found.append(through_groups(problem, solution.distances[:, 0], size, run))
    return replace(max(found, key=lambda each: each.bound), is_priced=False)
