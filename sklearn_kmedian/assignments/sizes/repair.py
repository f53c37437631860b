"""The repair heuristic, which makes solutions from centers: it assigns, moves, and anneals."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...problem.problem import Problem, Solution, cheapest
from ...runtime import paths
from ...runtime.arrays import Floats, Ints, clusters, entries, union
from ...runtime.run import Run
from .limits import (
    INFEASIBLE,
    checked_solution,
    max_open,
    sizes_of,
)
from .lookup import cheapest_options
from .packing import first_fit_decreasing
from .pairs import distances_to, options_of, weighted_block
from .schedule import cool, prepared, typical_cost
from .transport import transport


class Repairing(NamedTuple):
    """What one solution may take. More of each gives a better solution, later."""

    #: Sweeps of annealing for a quick solution, and for a thorough one.
    quick: int = 400
    thorough: int = 4000
    #: The fewest sweeps. With equal demands, one move of all centers counts as so many.
    least: int = 100
    #: Until there is a solution, a second try divides the costs by this, so that limits come first.
    discount: float = 10.0
    #: The sites tried as a cluster's next center: the nearest ones, and ever fewer further out.
    tried_sites: int = 100
    #: The pairs that the annealing holds. They limit the sites that a center can move to.
    pairs: int = 2**24


REPAIRING = Repairing()


def recentered(problem: Problem, solution: Solution) -> Ints:
    """Move each center to the site in its cluster that serves it best, where the limits allow."""
    rule = sizes_of(problem)
    limits = problem.limits
    centers = solution.centers.copy()
    site_labels = solution.labels[problem.client_at]
    site_labels[centers] = -1
    sites_by_cluster = clusters(site_labels, len(centers))
    ranks = np.arange(REPAIRING.tried_sites)
    ranks += np.geomspace(1, max(map(len, sites_by_cluster)) + 1, len(ranks), dtype=int) - 1
    for cluster, members in enumerate(clusters(solution.labels, len(centers))):
        center = centers[cluster]
        sites = sites_by_cluster[cluster]
        sites = sites[rule.capacities[sites] >= rule.demands[members].sum()]
        if limits.fixed[center] or not len(sites):
            continue
        outwards = solution.distances[problem.client_at[sites], 0].argsort()
        sites = np.append(center, sites[outwards[ranks[ranks < len(sites)]]])
        totals = weighted_block(problem, members, sites).sum(axis=0) + problem.opening_costs[sites]
        for site in sites[totals.argsort(kind="stable")]:
            centers[cluster] = site
            if site == center or limits.is_count or limits.allows(centers):
                break
    return centers


class Repair:
    """Turns centers into solutions, and keeps the best.

    Attributes
    ----------
    best : Solution
        The cheapest solution that `try_centers` has led to, or INFEASIBLE.
    order : ndarray of shape (n_sites,)
        The sites, most promising first.
    prices : ndarray of shape (n_clients,)
        The price of each client's cluster in the last assignment: a warm start for the next.
    n_left_over : int
        The clients for which bin packing found no room, if it was tried.
    """

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem = problem
        self.run = run
        self.best = INFEASIBLE
        self.order = (-sizes_of(problem).capacities / (problem.limits.prices() + 1e-9)).argsort(
            kind="stable"
        )
        self.prices: Floats = np.zeros(problem.n_clients)
        self.n_left_over = 0

    def rank(self, opening: Floats) -> None:
        """Put the sites first that the relaxation opens most."""
        self.order = self.order[(-opening[self.order]).argsort(kind="stable")]

    def try_centers(self, centers: Ints, sweeps: int = REPAIRING.quick) -> None:
        """Make a solution from some centers, or more if need be, and keep it if it is the best."""
        centers = self.with_enough_capacity(centers)
        if self._are_too_many(len(centers)):
            return
        found = self.assign(centers, sweeps)
        if found is INFEASIBLE and self.best is INFEASIBLE:
            found = self.assign(centers, sweeps, discount=REPAIRING.discount)
        if found is INFEASIBLE:
            found = self._with_more_centers(centers, sweeps)
        self.keep(found)

    def _are_too_many(self, count: int) -> bool:
        """Tell whether so many centers cost more to open than the best solution does in all."""
        return bool(np.sort(self.problem.opening_costs)[:count].sum() >= self.best.objective)

    def keep(self, solution: Solution) -> None:
        """Keep a solution if it is the best."""
        self.best = cheapest(self.best, solution)
        self.run.progress.show(cost=self.best.objective)

    def find_any(self, centers: Ints) -> None:
        """Try some centers; failing those, the first sites, and then bin packing."""
        self.try_centers(centers)
        if self.best is INFEASIBLE:
            self.try_centers(centers[:0])
        if self.best is INFEASIBLE:
            centers, labels = first_fit_decreasing(self.problem, self.run)
            self.n_left_over = int((labels < 0).sum())
            self.keep(checked_solution(self.problem, centers, labels))
            self.keep(self.assign(centers, REPAIRING.thorough, labels))

    def with_enough_capacity(self, centers: Ints) -> Ints:
        """Add sites until the total demand fits, and drop those that it cannot fill."""
        problem = self.problem
        rule = sizes_of(problem)
        limits = problem.limits
        centers = np.append(limits.fixed_sites, centers[~limits.fixed[centers]])
        needed = rule.demands.sum() if rule.outlier_distance == np.inf else 0.0
        if len(centers) < problem.min_open or rule.capacities[centers].sum() < needed:
            grown = limits.greedy(np.append(centers, self.order[~np.isin(self.order, centers)]))
            count = rule.capacities[grown].cumsum().searchsorted(needed) + 1
            centers = grown[: max(count, len(centers), problem.min_open)]
        return np.sort(centers[: max_open(problem)])

    def _with_more_centers(self, centers: Ints, sweeps: int) -> Solution:
        """Open sites next to the clients that the centers cannot take, until all have a place."""
        problem = self.problem
        rule = sizes_of(problem)
        while rule.outlier_distance == np.inf and len(centers) < max_open(problem):
            if self.run.out_of_time() or self._are_too_many(len(centers) + 1):
                break
            # The clients without a place are the outliers, if staying out is allowed but dear.
            distances = distances_to(problem, centers).costs
            far = len(centers) * 2 * distances.max(initial=0, where=distances < np.inf) or 1.0
            lenient = replace(
                problem,
                weights=np.ones(problem.n_clients),
                assignment=replace(rule, outlier_distance=far, min_size=0.0),
            )
            solution = Repair(lenient, self.run).assign(centers, 0)
            left = np.flatnonzero(solution.labels < 0)
            if solution is INFEASIBLE:
                break
            if not len(left):
                return self.assign(centers, sweeps, solution.labels)
            closed = np.setdiff1d(self.order, centers)
            nearest = problem.costs.take(left, closed).nearest_within(None)[0]
            wanted = self.order[np.isin(self.order, closed[nearest[nearest >= 0]])]
            count = rule.capacities[wanted].cumsum().searchsorted(rule.demands[left].sum())
            more = problem.limits.greedy(np.append(centers, wanted))[: len(centers) + count + 1]
            if len(more) == len(centers):
                break
            centers = np.sort(more)
        return INFEASIBLE

    def assign(
        self, centers: Ints, sweeps: int, labels: Ints | None = None, discount: float = 1.0
    ) -> Solution:
        """Return a solution from these centers, and perhaps from `labels` that fit them.

        The centers may move during so many `sweeps` of annealing. Without any, they stay.
        The annealing divides the costs by the `discount`.
        """
        problem = self.problem
        if not len(centers):
            return INFEASIBLE
        n_movable = int(REPAIRING.pairs / (problem.costs.pairs_per_site + 1))
        affordable = max(REPAIRING.least, int(paths.MAX_REPAIR / paths.MOVE / problem.n_clients))
        sweeps = min(sweeps, affordable)
        if sizes_of(problem).is_uniform:
            solution = self._alternated(centers, sweeps // REPAIRING.least)
            # Where no assignment fits these centers, annealing may find others nearby.
            if solution is not INFEASIBLE or not sweeps or n_movable < problem.n_sites:
                return solution
        sites = union(problem.n_sites, centers, self.order[: n_movable if sweeps else 0])
        everyone = np.arange(problem.n_clients)
        unit = discount * typical_cost(problem, centers)
        given, state = prepared(problem, everyone, sites, centers, centers, unit, self.run, labels)
        cool(given, state, sweeps or min(REPAIRING.quick, affordable), self.run)
        labels = np.where(state.best_labels == len(centers), -1, state.best_labels)
        solution = checked_solution(problem, sites[state.best_centers[:-1]], labels)
        if sweeps and solution is not INFEASIBLE:
            return cheapest(
                solution, checked_solution(problem, recentered(problem, solution), solution.labels)
            )
        return solution

    def _alternated(self, centers: Ints, n_moves: int) -> Solution:
        """Assign equal demands and move the centers in turn, while it pays, up to `n_moves`."""
        solution = self._assigned(centers)
        for _ in range(n_moves):
            if solution is INFEASIBLE or self.run.out_of_time():
                break
            before = solution
            solution = cheapest(solution, self._assigned(recentered(self.problem, solution)))
            if self.run.closed(before.objective, solution.objective):
                break
        return solution

    def _assigned(self, centers: Ints) -> Solution:
        """Return the cheapest solution with these centers, where sizes are counts."""
        problem = self.problem
        rule = sizes_of(problem)
        k = len(centers)
        options = options_of(problem, distances_to(problem, centers), k)
        # A center's own client has no other option.
        holders = np.flatnonzero(rule.own[centers] >= 0)
        own = rule.own[centers[holders]]
        at = entries(options.starts, own)
        is_elsewhere = options.sites[at] != holders.repeat(np.diff(options.starts)[own])
        options.costs[at[is_elsewhere]] = np.inf

        labels: Ints = np.empty(problem.n_clients, dtype=np.intp)
        counted = np.flatnonzero(rule.demands)
        if len(counted) < problem.n_clients:  # the others go to their nearest centers
            labels = cheapest_options(options, np.zeros(k + 1))[0]
            options = options.take(counted)
        lows = np.append(np.full(k, int(rule.min_size)), 0)
        highs = np.append(rule.capacities[centers], np.inf).clip(max=problem.n_clients)
        prices = np.append(self.prices[problem.client_at[centers]], 0.0)
        found = transport(options, lows, highs.astype(np.intp), prices)
        if found is None:
            return INFEASIBLE
        labels[counted], prices = found
        self.prices = prices[labels]
        return checked_solution(problem, centers, np.where(labels == k, -1, labels))
