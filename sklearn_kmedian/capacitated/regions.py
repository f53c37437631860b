"""Improves a plan by annealing a few neighboring clusters at a time anew."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..problem.problem import Solution, cheapest
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, Mask, largest, owners
from ..runtime.run import Run
from .annealing import Instance
from .problem import CapacitatedProblem
from .schedule import annealed, instance_of, slack_of, typical_cost

# A region has about so many clients, between so many clusters, and is annealed for so many sweeps.
CLIENTS, CLUSTERS, SWEEPS = 70, (4, 12), 1500
# Clusters with more members than this are left alone: their clients fit nearly like a fluid.
LARGEST_CLUSTER = 88
# So many regions that do not overlap are annealed at once.
BATCH = 8
# In this share of the regions, one center starts elsewhere. A site is drawn for that by its
# opening in the LP plus LEAST_ODDS.
SHAKEN, LEAST_ODDS = 0.7, 0.03
# The search ends after so many tries per cluster without gain, counting at least FEWEST_CLUSTERS.
PATIENCE, FEWEST_CLUSTERS = 12, 20
# With equal demands only centers can gain, so the search gets a share of its work: the first with
# few clients, and the second in clusters of up to TINY_CLUSTER.
UNIFORM_SHARE, TINY_SHARE, TINY_CLUSTER = 0.05, 0.3, 10


class _Region(NamedTuple):
    """Some clusters of a plan, their clients and sites, and the sites to start from."""

    clusters: Ints
    clients: Ints
    sites: Ints
    given: Instance
    start: Ints

    def cost(self, centers: Ints, labels: Ints) -> float:
        """Return what the region costs in a plan, as the annealing counts."""
        options, serving = (
            self.given.options,
            self.sites.searchsorted(centers[labels[self.clients]]),
        )
        paid = options.costs[options.sites == serving[owners(options.starts)]].sum()
        return float(paid + self.given.fees[self.sites.searchsorted(centers[self.clusters])].sum())


def _draw(
    problem: CapacitatedProblem,
    plan: Solution,
    is_free: Mask,
    opening: Floats,
    unit: float,
    run: Run,
) -> _Region | None:
    """Pick the clusters around a random client, unless one of them is not free."""
    k, rng, limits = len(plan.centers), run.rng, problem.limits
    count = int(np.clip(CLIENTS * k / problem.n_clients * rng.uniform(0.7, 1.3), *CLUSTERS))
    away = problem.costs.block(rng.integers(problem.n_clients, size=1), plan.centers)[0]
    chosen = largest(-away, count)
    if not is_free[chosen].all():
        return None
    is_inside = np.append(np.bincount(chosen, minlength=k) > 0, False)[plan.labels]
    is_site = is_inside[problem.homes]
    is_site[plan.centers] = False
    is_site[plan.centers[chosen]] = True
    clients, sites = is_inside.nonzero()[0], is_site.nonzero()[0]
    if not len(clients):
        return None
    start, odds = sites.searchsorted(plan.centers[chosen]), opening[sites] + LEAST_ODDS
    odds[start] = 0
    moved = rng.integers(len(start))
    may_move = odds.any() and limits.is_count and not limits.fixed[sites[start[moved]]]
    if may_move and rng.random() < SHAKEN:
        start[moved] = rng.choice(len(sites), p=odds / odds.sum())
    return _Region(
        chosen, clients, sites, instance_of(problem, clients, sites, len(chosen), unit), start
    )


def _share_of_work(problem: CapacitatedProblem, k: int) -> float:
    if problem.n_clients > LARGEST_CLUSTER * k:
        return 0.0
    if not problem.is_uniform:
        return 1.0
    if problem.n_clients <= paths.FEW_CLIENTS:
        return UNIFORM_SHARE
    return TINY_SHARE if problem.n_clients <= TINY_CLUSTER * k else 0.0


def by_regions(
    problem: CapacitatedProblem, plan: Solution, opening: Floats, bound: float, run: Run
) -> Solution:
    """Return a plan that is no worse. Moved centers are drawn by their `opening` in the LP."""
    k, first = len(plan.centers), plan
    if not (share := _share_of_work(problem, k)):
        return plan
    unit, work, idle = typical_cost(problem, plan.centers), 0.0, 0
    patience = min(PATIENCE * max(k, FEWEST_CLUSTERS), 4 * problem.n_clients) * run.effort
    allowed = paths.MAX_ANNEALING * run.effort * share
    while idle < patience and work < allowed:
        if run.closed(plan.objective, bound) or run.out_of_time():
            break
        is_free, regions = np.ones(k, dtype=bool), []
        for _ in range(BATCH if problem.limits.is_count else 1):  # a constraint would link them
            if (region := _draw(problem, plan, is_free, opening, unit, run)) is not None:
                is_free[region.clusters] = False
                regions.append(region)
        slack = slack_of(problem, plan.centers)
        tasks = [(r.given, r.start, slack, SWEEPS, run.rng.integers(2**63), run) for r in regions]
        batch_work = paths.MOVE * SWEEPS * sum(len(region.clients) for region in regions)
        work += batch_work + BATCH * (2.5 * paths.NODE + paths.MOVE * problem.n_clients)
        idle += max(1, len(regions))
        centers, labels, objective = plan.centers.copy(), plan.labels.copy(), plan.objective
        for region, state in zip(
            regions, run.workers.map(annealed, tasks, batch_work), strict=True
        ):
            gain = (region.cost(centers, labels) - state.best_cost[0]) * unit
            if gain > 1e-12 * objective:
                centers[region.clusters] = region.sites[state.best_centers[:-1]]
                labels[region.clients] = np.append(region.clusters, -1)[state.best_labels]
                objective -= gain
            if gain > run.tol / 20 * objective:
                idle = 0
        plan = replace(plan, centers=centers, labels=labels, objective=objective)
        run.progress.show(cost=objective)
    return cheapest(first, problem.plan(plan.centers, plan.labels))
