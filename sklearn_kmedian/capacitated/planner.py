"""Makes plans from centers: assigns the clients, moves the centers, and repairs the sizes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..problem.problem import Solution, cheapest
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, clusters, entries, union
from ..runtime.run import Run
from .lookup import cheapest_options
from .packing import first_fit_decreasing
from .problem import NO_PLAN, CapacitatedProblem
from .schedule import cool, prepared, typical_cost
from .transport import transport


class Planning(NamedTuple):
    """What one plan may take. More of each gives a better plan, later."""

    #: Sweeps of annealing for a quick plan, and for a thorough one.
    quick: int = 400
    thorough: int = 4000
    #: The fewest sweeps. With equal demands, one move of all centers counts as so many.
    least: int = 100
    #: The sites tried as a cluster's next center: the nearest ones, and ever fewer further out.
    tried_sites: int = 100
    #: The pairs that the annealing holds. They limit the sites that a center can move to.
    pairs: int = 2**24


PLANNING = Planning()


def recentered(problem: CapacitatedProblem, plan: Solution) -> Ints:
    """Move each center to the site in its cluster that serves it best, where the limits allow."""
    limits = problem.limits
    centers = plan.centers.copy()
    site_labels = plan.labels[problem.client_at]
    site_labels[centers] = -1
    sites_by_cluster = clusters(site_labels, len(centers))
    ranks = np.arange(PLANNING.tried_sites)
    ranks += np.geomspace(1, max(map(len, sites_by_cluster)) + 1, len(ranks), dtype=int) - 1
    for cluster, members in enumerate(clusters(plan.labels, len(centers))):
        center = centers[cluster]
        sites = sites_by_cluster[cluster]
        sites = sites[problem.capacities[sites] >= problem.demands[members].sum()]
        if limits.fixed[center] or not len(sites):
            continue
        outwards = plan.distances[problem.client_at[sites], 0].argsort()
        sites = np.append(center, sites[outwards[ranks[ranks < len(sites)]]])
        totals = problem.block(members, sites).sum(axis=0) + problem.fees[sites]
        for site in sites[totals.argsort(kind="stable")]:
            centers[cluster] = site
            if site == center or limits.is_count or limits.allows(centers):
                break
    return centers


class Planner:
    """Turns centers into plans, and keeps the best.

    Attributes
    ----------
    best : Solution
        The cheapest plan that `offer` has led to, or NO_PLAN.
    order : ndarray of shape (n_sites,)
        The sites, most promising first.
    prices : ndarray of shape (n_clients,)
        The price of each client's cluster in the last assignment: a warm start for the next.
    n_left_over : int
        The clients for which bin packing found no room, if it was tried.
    """

    def __init__(self, problem: CapacitatedProblem, run: Run) -> None:
        self.problem = problem
        self.run = run
        self.best = NO_PLAN
        self.order = (-problem.capacities / (problem.limits.prices() + 1e-9)).argsort(kind="stable")
        self.prices: Floats = np.zeros(problem.n_clients)
        self.n_left_over = 0

    def rank(self, opening: Floats) -> None:
        """Put the sites first that the relaxation opens most."""
        self.order = self.order[(-opening[self.order]).argsort(kind="stable")]

    def offer(self, centers: Ints, sweeps: int = PLANNING.quick) -> None:
        """Make a plan from some centers, with more if need be, and keep it if it is the best."""
        centers = self.with_enough_capacity(centers)
        found = self.plan_from(centers, sweeps)
        if found is NO_PLAN:
            found = self._with_more_centers(centers, sweeps)
        self.keep(found)

    def keep(self, plan: Solution) -> None:
        """Keep a plan if it is the best."""
        self.best = cheapest(self.best, plan)
        self.run.progress.show(cost=self.best.objective)

    def find_any(self, centers: Ints) -> None:
        """Offer some centers. While there is no plan, try the first sites, and then bin packing."""
        self.offer(centers)
        if self.best is NO_PLAN:
            self.offer(centers[:0])
        if self.best is NO_PLAN:
            centers, labels = first_fit_decreasing(self.problem, self.run)
            self.n_left_over = int((labels < 0).sum())
            self.keep(self.problem.plan(centers, labels))
            self.keep(self.plan_from(centers, PLANNING.thorough, labels))

    def with_enough_capacity(self, centers: Ints) -> Ints:
        """Add sites until the total demand fits, and drop those that it cannot fill."""
        problem = self.problem
        limits = problem.limits
        centers = np.append(limits.fixed_sites, centers[~limits.fixed[centers]])
        needed = problem.demands.sum() if problem.radius == np.inf else 0.0
        if len(centers) < problem.min_open or problem.capacities[centers].sum() < needed:
            grown = limits.greedy(np.append(centers, self.order[~np.isin(self.order, centers)]))
            count = problem.capacities[grown].cumsum().searchsorted(needed) + 1
            centers = grown[: max(count, len(centers), problem.min_open)]
        return np.sort(centers[: problem.max_open])

    def _with_more_centers(self, centers: Ints, sweeps: int) -> Solution:
        """Open sites next to the clients that the centers cannot take, until all have a place."""
        problem = self.problem
        while problem.radius == np.inf and len(centers) < problem.max_open:
            if self.run.out_of_time():
                break
            # The clients without a place are the outliers, if staying out is allowed but dear.
            distances = problem.distances_to(centers).costs
            radius = len(centers) * 2 * distances.max(initial=0, where=distances < np.inf) or 1.0
            lenient = replace(
                problem, radius=radius, min_size=0, weights=np.ones(problem.n_clients)
            )
            plan = Planner(lenient, self.run).plan_from(centers, 0)
            left = np.flatnonzero(plan.labels < 0)
            if plan is NO_PLAN:
                break
            if not len(left):
                return self.plan_from(centers, sweeps, plan.labels)
            closed = np.setdiff1d(self.order, centers)
            nearest = problem.costs.take(left, closed).nearest_within(None)[0]
            wanted = self.order[np.isin(self.order, closed[nearest[nearest >= 0]])]
            count = problem.capacities[wanted].cumsum().searchsorted(problem.demands[left].sum())
            more = problem.limits.greedy(np.append(centers, wanted))[: len(centers) + count + 1]
            if len(more) == len(centers):
                break
            centers = np.sort(more)
        return NO_PLAN

    def plan_from(self, centers: Ints, sweeps: int, labels: Ints | None = None) -> Solution:
        """Return a plan that starts from these centers, and perhaps from `labels` that fit them.

        The centers may move during so many `sweeps` of annealing. Without any, they stay.
        """
        problem = self.problem
        if not len(centers):
            return NO_PLAN
        n_movable = int(PLANNING.pairs / (problem.costs.pairs_per_site + 1))
        affordable = max(PLANNING.least, int(paths.MAX_PLAN / paths.MOVE / problem.n_clients))
        sweeps = min(sweeps, affordable)
        if problem.is_uniform:
            plan = self._alternated(centers, sweeps // PLANNING.least)
            # Where no assignment fits these centers, annealing may find others nearby.
            if plan is not NO_PLAN or not sweeps or n_movable < problem.n_sites:
                return plan
        sites = union(problem.n_sites, centers, self.order[: n_movable if sweeps else 0])
        everyone = np.arange(problem.n_clients)
        unit = typical_cost(problem, centers)
        given, state = prepared(problem, everyone, sites, centers, centers, unit, self.run, labels)
        cool(given, state, sweeps or min(PLANNING.quick, affordable), self.run)
        labels = np.where(state.best_labels == len(centers), -1, state.best_labels)
        plan = problem.plan(sites[state.best_centers[:-1]], labels)
        if sweeps and plan is not NO_PLAN:
            return cheapest(plan, problem.plan(recentered(problem, plan), plan.labels))
        return plan

    def _alternated(self, centers: Ints, n_moves: int) -> Solution:
        """Assign equal demands and move the centers in turn, while it pays, up to `n_moves`."""
        plan = self._assigned(centers)
        for _ in range(n_moves):
            if plan is NO_PLAN or self.run.out_of_time():
                break
            before = plan
            plan = cheapest(plan, self._assigned(recentered(self.problem, plan)))
            if self.run.closed(before.objective, plan.objective):
                break
        return plan

    def _assigned(self, centers: Ints) -> Solution:
        """Return the cheapest plan with these centers, where sizes are counts."""
        problem = self.problem
        k = len(centers)
        options = problem.options(problem.distances_to(centers), k)
        # A center's own client has no other option.
        holders = np.flatnonzero(problem.own[centers] >= 0)
        own = problem.own[centers[holders]]
        at = entries(options.starts, own)
        is_elsewhere = options.sites[at] != holders.repeat(np.diff(options.starts)[own])
        options.costs[at[is_elsewhere]] = np.inf

        labels: Ints = np.empty(problem.n_clients, dtype=np.intp)
        counted = np.flatnonzero(problem.demands)
        if len(counted) < problem.n_clients:  # the others go to their nearest centers
            labels = cheapest_options(options, np.zeros(k + 1))[0]
            options = options.take(counted)
        lows = np.append(np.full(k, int(problem.min_size)), 0)
        highs = np.append(problem.capacities[centers], np.inf).clip(max=problem.n_clients)
        prices = np.append(self.prices[problem.client_at[centers]], 0.0)
        found = transport(options, lows, highs.astype(np.intp), prices)
        if found is None:
            return NO_PLAN
        labels[counted], prices = found
        self.prices = prices[labels]
        return problem.plan(centers, np.where(labels == k, -1, labels))
