"""Improves a plan by annealing a few neighboring clusters at a time anew."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..problem.problem import Solution, cheapest
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, Mask, largest, owners
from ..runtime.run import Run
from .annealing import Instance, Layout
from .problem import CapacitatedProblem
from .schedule import annealed, instance_of, slack_of, typical_cost

# A region has about so many clients, between so many clusters, and is annealed for so many sweeps.
CLIENTS, CLUSTERS, SWEEPS = 70, (4, 12), 1500
# Clusters with more members than this are left alone: their clients fit nearly like a fluid.
LARGEST_CLUSTER = 88
# So many regions that do not overlap are annealed at once.
BATCH = 8
# In this share of the regions, one center is moved, closed or opened. A site is drawn for that by
# its opening in the LP plus LEAST_ODDS.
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

    def cost(self, plan: Solution) -> float:
        """Return what the region costs in a plan, as the annealing counts."""
        options = self.given.options
        serving = self.sites.searchsorted(plan.centers[plan.labels[self.clients]])
        paid = options.costs[options.sites == serving[owners(options.starts)]].sum()
        centers = self.sites.searchsorted(plan.centers[self.clusters])
        return float(paid + self.given.fees[centers].sum())


def _members(plan: Solution, clusters: Ints) -> Mask:
    """Tell which clients are in some of a plan's clusters."""
    is_chosen = np.zeros(len(plan.centers) + 1, dtype=bool)  # the last stands for outliers
    is_chosen[clusters] = True
    return is_chosen[plan.labels]


def _neighbors(problem: CapacitatedProblem, plan: Solution, count: int, run: Run) -> Ints:
    """Return up to `count` clusters near a random client; by way of others where pairs lack."""
    clients = run.rng.integers(problem.n_clients, size=1)
    chosen = np.arange(0)
    while True:
        away = problem.costs.block(clients, plan.centers).min(axis=0)
        away[chosen] = -np.inf
        nearest = largest(-away, count)
        nearest = nearest[away[nearest] < np.inf]
        if len(nearest) in (len(chosen), min(count, len(away))):
            return nearest
        chosen = nearest
        clients = np.union1d(clients, np.flatnonzero(_members(plan, chosen)))


def _start(
    problem: CapacitatedProblem, plan: Solution, centers: Ints, sites: Ints, odds: Floats, run: Run
) -> Ints:
    """Return a region's `centers`, perhaps with one moved, closed or opened, drawn by `odds`."""
    limits = problem.limits
    leaving = run.rng.integers(len(centers))
    if limits.fixed[centers[leaving]] or not odds.any() or run.rng.random() >= SHAKEN:
        return centers
    entering = run.rng.choice(sites, p=odds / odds.sum())
    starts = []
    if limits.is_count:
        starts.append(np.append(np.delete(centers, leaving), entering))
    if len(plan.centers) > problem.min_open and len(centers) > 1:
        starts.append(np.delete(centers, leaving))
    if len(plan.centers) < limits.max_open and limits.allows(np.append(plan.centers, entering)):
        starts.append(np.append(centers, entering))
    return starts[run.rng.integers(len(starts))] if starts else centers


def _draw(
    problem: CapacitatedProblem,
    plan: Solution,
    is_free: Mask,
    opening: Floats,
    unit: float,
    run: Run,
) -> _Region | None:
    """Pick the clusters around a random client, unless one of them is not free."""
    size = CLIENTS * len(plan.centers) / problem.n_clients * run.rng.uniform(0.7, 1.3)
    chosen = _neighbors(problem, plan, int(np.clip(size, *CLUSTERS)), run)
    is_inside = _members(plan, chosen)
    if not is_free[chosen].all() or not is_inside.any():
        return None
    is_site = is_inside[problem.homes]
    is_site[plan.centers] = False
    is_site[plan.centers[chosen]] = True
    clients = is_inside.nonzero()[0]
    sites = is_site.nonzero()[0]
    odds = np.where(np.isin(sites, plan.centers[chosen]), 0, opening[sites] + LEAST_ODDS)
    start = sites.searchsorted(_start(problem, plan, plan.centers[chosen], sites, odds, run))
    given = instance_of(problem, clients, sites, len(chosen), unit)
    return _Region(chosen, clients, sites, given, start)


def _share_of_work(problem: CapacitatedProblem, k: int) -> float:
    if problem.n_clients > LARGEST_CLUSTER * k:
        return 0.0
    if not problem.is_uniform or not problem.has_fixed_count:
        return 1.0
    if problem.n_clients <= paths.FEW_CLIENTS:
        return UNIFORM_SHARE
    return TINY_SHARE if problem.n_clients <= TINY_CLUSTER * k else 0.0


def _with_regions(
    problem: CapacitatedProblem,
    plan: Solution,
    regions: list[_Region],
    states: list[Layout],
    unit: float,
) -> Solution:
    """Return the plan with each annealed region that is cheaper, while their number is allowed."""
    is_open = np.bincount(plan.centers, minlength=problem.n_sites) > 0
    serving = np.append(plan.centers, -1)[plan.labels]
    n_open = len(plan.centers)
    objective = plan.objective
    for region, state in zip(regions, states, strict=True):
        added = len(region.start) - len(region.clusters)
        # The annealing leaves out the part of the fees that all sites share.
        gain = (region.cost(plan) - state.best_cost[0]) * unit - added * problem.fees.min()
        is_allowed = problem.min_open <= n_open + added <= problem.limits.max_open
        if gain > 1e-12 * objective and is_allowed:
            centers = region.sites[state.best_centers[:-1]]
            is_open[plan.centers[region.clusters]] = False
            is_open[centers] = True
            serving[region.clients] = np.append(centers, -1)[state.best_labels]
            n_open += added
            objective -= gain
    labels = np.append(is_open.cumsum() - 1, -1)[serving]
    return replace(plan, centers=is_open.nonzero()[0], labels=labels, objective=objective)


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
        is_free, regions, tasks = np.ones(len(plan.centers), dtype=bool), [], []
        for _ in range(BATCH if problem.limits.is_count else 1):  # a constraint would link them
            if (region := _draw(problem, plan, is_free, opening, unit, run)) is not None:
                is_free[region.clusters] = False
                regions.append(region)
                others = np.delete(plan.centers, region.clusters)
                slack = slack_of(problem, np.append(others, region.sites[region.start]))
                seed = run.rng.integers(2**63)
                tasks.append((region.given, region.start, slack, SWEEPS, seed, run))
        batch_work = paths.MOVE * SWEEPS * sum(len(region.clients) for region in regions)
        work += batch_work + BATCH * (2.5 * paths.NODE + paths.MOVE * problem.n_clients)
        states = run.workers.map(annealed, tasks, batch_work)
        before, plan = plan, _with_regions(problem, plan, regions, states, unit)
        idle += max(1, len(regions))
        if plan.objective < (1 - run.tol / 20) * before.objective:
            idle = 0
        run.progress.show(cost=plan.objective)
    return cheapest(first, problem.plan(plan.centers, plan.labels))
