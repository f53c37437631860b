"""Large neighborhood search: frees some centers of the best solution, repairs it, and repeats."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...problem.problem import Problem
from ...runtime import paths
from ...runtime.arrays import Floats, Ints, Mask, inner, largest
from ...runtime.run import Run
from .diving import dive
from .gain import KnapsackGain
from .layout import Instance, Layout
from .limits import (
    ROUND_OFF,
    checked_solution,
    has_fixed_count,
    max_open,
    sizes_of,
)
from .repair import REPAIRING, Repair
from .schedule import cool, prepared, typical_cost


class Neighborhoods(NamedTuple):
    """How much is freed at a time. More escapes deeper local optima, in fewer tries."""

    #: A way to free centers is given up after so many tries without gain. Regions get that many
    #: for each cluster, counting at least `fewest_clusters`.
    patience: int = 12
    fewest_clusters: int = 20
    #: A dive frees at least so many centers, and a region has at least so many clusters.
    fewest_freed: int = 4
    #: A region has about so many clients, in at most so many clusters.
    clients: int = 70
    most_freed: int = 12
    #: The sweeps of a region's annealing, and the regions that threads anneal at once.
    sweeps: int = 1500
    batch: int = 8
    #: The share of the regions in which a center is first moved, closed or opened.
    perturbed: float = 0.7
    #: A site is drawn for that with odds of its opening in the relaxation, plus this.
    least_odds: float = 0.03


NEIGHBORHOODS = Neighborhoods()


def perturbed(
    problem: Problem, all_centers: Ints, centers: Ints, sites: Ints, odds: Floats, run: Run
) -> Ints:
    """Move, close or open one of some `centers`. A new one is drawn from the `sites` by `odds`."""
    rng = run.rng
    limits = problem.limits
    leaving = rng.choice(centers)
    rest = centers[centers != leaving]
    may_leave = not limits.fixed[leaving]
    choices = []
    if may_leave and len(rest) and len(all_centers) > problem.min_open:
        choices.append(rest)
    odds = odds * ~np.isin(sites, centers)
    if odds.any():
        entering = rng.choice(sites, p=odds / odds.sum())
        more = np.append(all_centers, entering)
        if may_leave and limits.allows(more[more != leaving]):
            choices.append(np.append(rest, entering))
        if len(all_centers) < max_open(problem) and limits.allows(more):
            choices.append(np.append(centers, entering))
    return choices[rng.integers(len(choices))] if choices else centers


class _Region(NamedTuple):
    """Some neighboring clusters, as their centers, clients, sites and cost, and their annealing."""

    centers: Ints
    clients: Ints
    sites: Ints
    cost: float
    given: Instance
    state: Layout


class NeighborhoodSearch:
    """Improves the repair's best solution. `duals` and `opening` solve the relaxation of `gain`."""

    def __init__(self, repair: Repair, gain: KnapsackGain, duals: Floats, opening: Floats) -> None:
        self.repair = repair
        self.problem = repair.problem
        self.run = repair.run
        self.gain = gain
        self.duals = duals
        self.opening = opening
        self.unit = typical_cost(self.problem, repair.best.centers)

    def improve(self, bound: float) -> None:
        """Free centers in each way in turn, for as long as that gains and its work lasts."""
        problem = self.problem
        run = self.run
        k = len(self.repair.best.centers)
        patience = NEIGHBORHOODS.patience
        # Each way makes some tries, and returns their number and their work.
        ways: list[tuple[Callable[[], tuple[int, float]], int, float]] = []
        if not problem.limits.is_count:
            ways.append((self._dive_again, patience, paths.MAX_REASSIGNING))
        if not has_fixed_count(problem):
            ways.append((self._change_count, patience // 4, paths.MAX_REASSIGNING))
        patience *= max(k, NEIGHBORHOODS.fewest_clusters)
        only_centers_gain = sizes_of(problem).is_uniform and has_fixed_count(problem)
        work = paths.region_work(problem.n_clients, k, only_centers_gain)
        ways.append((self._anneal_regions, min(patience, 4 * problem.n_clients), work))

        for way, patience, allowed in ways:
            n_idle = 0
            work = 0.0
            while n_idle < patience * run.effort and work < allowed * run.effort:
                before = self.repair.best.objective
                if run.closed(before, bound) or run.out_of_time():
                    return
                n_tries, spent = way()
                work += spent
                n_idle += n_tries
                if self.repair.best.objective < (1 - run.tol / 20) * before:
                    n_idle = 0

    def _reassign(self, centers: Ints) -> float:
        """Offer the centers unless they are the best solution's, and return the work."""
        if np.array_equal(centers, self.repair.best.centers):
            return 0.0
        self.repair.try_centers(centers)
        return paths.MOVE * REPAIRING.quick * self.problem.n_clients

    def _dive_again(self) -> tuple[int, float]:
        """Free random centers and dive, so that they can trade what a constraint allows."""
        solution = self.repair.best
        free = self.run.rng.permutation(
            np.setdiff1d(solution.centers, self.problem.limits.fixed_sites)
        )
        count = max(NEIGHBORHOODS.fewest_freed, int(self.run.rng.uniform(0, 0.7) * len(free)))
        kept = np.setdiff1d(solution.centers, free[:count])
        centers, work = dive(self.gain, self.duals, self.opening, solution, kept, self.run)
        return 1, work + self._reassign(centers)

    def _change_count(self) -> tuple[int, float]:
        """Close the center of a small cluster, or else open a promising site."""
        solution = self.repair.best
        limits = self.problem.limits
        sizes = np.bincount(
            solution.labels + 1, sizes_of(self.problem).demands, len(solution.centers) + 1
        )[1:]
        leaving = solution.centers[(sizes * self.run.rng.uniform(1, 2, len(sizes))).argmin()]
        work = self._reassign(limits.complete(solution.centers[solution.centers != leaving]))
        if self.repair.best is solution:
            order = (-self.opening * self.run.rng.random(len(self.opening))).argsort()
            more = limits.greedy(
                np.append(solution.centers, order[~np.isin(order, solution.centers)])
            )
            work += self._reassign(np.sort(more[: len(solution.centers) + 1]))
        return 1, work

    def _anneal_regions(self) -> tuple[int, float]:
        """Free some regions that do not overlap, anneal them anew, and keep those that gain."""
        problem = self.problem
        before = self.repair.best
        is_free = np.ones(len(before.centers), dtype=bool)
        regions = []
        n_tries = 0
        # A constraint would link the regions.
        for _ in range(NEIGHBORHOODS.batch if problem.limits.is_count else 1):
            chosen, is_inside = self._neighboring_clusters()
            if is_free[chosen].all() and is_inside.any():
                n_tries += 1
                if region := self._region(chosen, is_inside):
                    is_free[chosen] = False
                    regions.append(region)
        tasks = [(region.given, region.state, NEIGHBORHOODS.sweeps, self.run) for region in regions]
        work = paths.MOVE * NEIGHBORHOODS.sweeps * sum(len(region.clients) for region in regions)
        self.run.workers.map(cool, tasks, work)

        for old_centers, clients, sites, old_cost, _, state in regions:
            centers = sites[state.best_centers[:-1]]
            # The annealing leaves out the part of the opening costs that all sites share.
            cost = state.best_cost[0] * self.unit + len(centers) * problem.opening_costs.min()
            if cost < (1 - ROUND_OFF) * old_cost:
                solution = self.repair.best
                serving = np.append(solution.centers, -1)[solution.labels]
                serving[clients] = np.append(centers, -1)[state.best_labels]
                centers = np.union1d(np.setdiff1d(solution.centers, old_centers), centers)
                labels = np.where(serving < 0, -1, centers.searchsorted(serving))
                self.repair.keep(checked_solution(problem, centers, labels))
        setting_up = NEIGHBORHOODS.batch * (2 * paths.NODE + paths.MOVE * problem.n_clients)
        return max(1, n_tries), work + setting_up

    def _neighboring_clusters(self) -> tuple[Ints, Mask]:
        """Return some clusters near a random client, and tell which clients are in them."""
        solution = self.repair.best
        n_clients = self.problem.n_clients
        wanted = NEIGHBORHOODS.clients * len(solution.centers) / n_clients
        wanted *= self.run.rng.uniform(0.7, 1.3)
        count = int(np.clip(wanted, NEIGHBORHOODS.fewest_freed, NEIGHBORHOODS.most_freed))
        clients = self.run.rng.integers(n_clients, size=1)
        chosen = np.arange(0)
        while True:  # where pairs are ruled out, it goes on from the members of those found
            distances = self.problem.costs.block(clients, solution.centers).min(axis=0)
            distances[chosen] = -np.inf
            nearest = largest(-distances, count)
            nearest = nearest[distances[nearest] < np.inf]
            is_inside = np.isin(solution.labels, nearest)
            if len(nearest) in (len(chosen), count):
                return nearest, is_inside
            chosen = nearest
            clients = np.union1d(clients, np.flatnonzero(is_inside))

    def _region(self, chosen: Ints, is_inside: Mask) -> _Region | None:
        """Set up the annealing of some clusters, unless counting shows that it cannot gain."""
        problem = self.problem
        all_centers = self.repair.best.centers
        centers = start = all_centers[chosen]
        is_site = is_inside[self.problem.client_at]
        is_site[all_centers] = False
        is_site[centers] = True
        clients = np.flatnonzero(is_inside)
        sites = np.flatnonzero(is_site)
        if self.run.rng.random() < NEIGHBORHOODS.perturbed:
            odds = self.opening[sites] + NEIGHBORHOODS.least_odds
            start = perturbed(problem, all_centers, centers, sites, odds, self.run)
        cost = inner(problem.weights[clients], self.repair.best.distances[clients, 0])
        cost += problem.opening_costs[centers].sum()
        rule = sizes_of(problem)
        lacks_room = len(start) * rule.capacities[sites].max() < rule.demands[clients].sum()
        is_too_dear = len(start) * problem.opening_costs[sites].min() >= cost
        if is_too_dear or (lacks_room and rule.outlier_distance == np.inf):
            return None
        all_centers = np.append(np.delete(all_centers, chosen), start)
        annealing = prepared(problem, clients, sites, start, all_centers, self.unit, self.run)
        return _Region(centers, clients, sites, cost, *annealing)
