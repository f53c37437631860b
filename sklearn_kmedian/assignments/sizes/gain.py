"""A site's gain under limits on size: a knapsack, as the relaxation's exchangeable part.

Duals are weighted here, since a client with a demand may have no weight. They may be negative,
since a client can help to fill a cluster.

At any one price per unit of demand, the bound on a site's knapsack is an ordinary sum, which a pass
over quantized distances finds for all sites at once. A few such passes rule most sites out.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...constraints.selection import Selection
from ...costs.reductions.nearest_sites import FULL
from ...optimize.working import WorkingSet
from ...problem.problem import Fractional, Problem, Solution
from ...relaxation.fractional import serve
from ...relaxation.gains import SiteGain
from ...runtime import paths
from ...runtime.arrays import (
    EPSILON,
    UNDERFLOW,
    Floats,
    Ints,
    Mask,
    largest,
    pointers,
    spans,
)
from ...runtime.run import Run
from .formulations import PairLp
from .knapsacks import ItemLists, packed
from .limits import (
    ROUND_OFF,
    outside_costs,
    sizes_of,
)
from .pairs import item_lists


class Listing(NamedTuple):
    """Which clients a working site's knapsack lists."""

    #: A site lists the clients of so many clusters, and some more. Fewer make a step quicker.
    clusters: float = 2.5
    extra_clients: int = 25
    #: It lists more, until their demand is so many times what its knapsack takes.
    spare: float = 1.5
    #: It chooses them at duals that are higher by this share of themselves and of a typical one.
    margin: float = 0.1
    #: In the first round no dual rises further, or it would count on clients that are not listed.
    #: That limit widens by this factor in each round, and doubles for a dual that has reached it.
    loosening: float = 1.4
    #: Lists become twice as long if the last ones have missed this share of the cost, and shrink
    #: back by this factor if not.
    missed: float = 0.03
    shrinking: float = 0.9
    #: The prices that are tried to rule a site out, before its knapsack is solved.
    n_prices: int = 12
    #: The least pairs of one thread's task.
    task_pairs: int = 2**19


LISTING = Listing()


def _first(keys: Floats, demands: Floats, count: int, wanted: float) -> Mask:
    """Mark the `count` least keys, or twice as many and so on, until they have the demand."""
    while count < len(keys):
        is_first = np.zeros(len(keys), dtype=bool)
        is_first[keys.argpartition(count)[:count]] = True
        if demands[is_first].sum() >= wanted:
            return is_first
        count *= 2
    return np.ones(len(keys), dtype=bool)


class _Knapsacks(WorkingSet):
    """Sites with the clients that they like best."""

    def __init__(
        self, gain: "KnapsackGain", sites: Ints, item_lists: ItemLists, caps: Floats
    ) -> None:
        work = (
            paths.KNAPSACK_PAIR * len(item_lists.costs) * (1 + gain.is_integral) + 10 * paths.STEP
        )
        super().__init__(sites, caps, work, gain.problem.costs.workers)
        self._item_lists = item_lists
        self._demands = sizes_of(gain.problem).demands
        self._is_integral = gain.is_integral

    def _write_gains(self, part: slice, duals: Floats, out: Floats) -> None:
        at = np.arange(len(self.sites))[part]
        out[:] = packed(
            self._item_lists, at, duals.astype(float), self._demands, self._is_integral
        )[0]

    def subtract_served(self, chosen: Ints, amounts: Floats, duals: Floats, out: Floats) -> None:
        duals = duals.astype(np.float64)
        out -= packed(self._item_lists, chosen, duals, self._demands, self._is_integral, amounts)[2]


class KnapsackGain(SiteGain):
    """A site earns from the best clients that fit. Unless `is_integral`, it may take part of one.

    Each outlier pays a `discount` less than it really does.
    """

    sites_per_center = 3
    follows_duals = True

    def __init__(self, problem: Problem, is_integral: bool = False, discount: float = 0.0) -> None:
        rule = sizes_of(problem)
        self.problem = problem
        self.is_integral = is_integral
        self.selection = Selection(problem.limits, problem.min_open)
        self.weights = np.ones(problem.n_clients)
        self.highest = outside_costs(problem) - discount
        self.lowest = -np.inf if rule.min_size else 0.0
        by_demand = rule.demands / (rule.demands.mean() or 1.0)
        self.step_scales = (problem.weights / problem.weights.mean() + by_demand) / 2 + 0.01
        self._capacities = rule.capacities.clip(max=2 * rule.demands.sum())
        own_sites = np.full(problem.n_clients + 1, -1)
        own_sites[rule.own] = np.arange(problem.n_sites)
        # What each client costs at its own site, or NaN.
        self._own_costs = problem.weights * problem.costs.paired(own_sites[:-1]).clip(max=1e150)
        #: The price of each site's knapsack when it was last solved, or NaN.
        self.prices = np.full(problem.n_sites, np.nan)
        self._widening = 1.0
        self._trust = np.ones(problem.n_clients)
        self._n_rounds = 0
        self._last: tuple[_Knapsacks, float] | None = None
        self._sums = problem.relaxed.lower
        self._site_work = problem.costs.work(1) + paths.KNAPSACK_PAIR * problem.costs.pairs_per_site

    def _item_lists(self, sites: Ints, duals: Floats) -> ItemLists:
        """List the clients that may be in the sites' knapsacks at these duals.

        Those are the ones with a profit and a site's own. To fill a least size, it may be any.
        """
        problem = self.problem
        rule = sizes_of(problem)
        most = None
        if not rule.min_size:
            most = np.fmax(duals, self._own_costs * (1 + ROUND_OFF) + UNDERFLOW)
        _, starts, clients, costs, _ = item_lists(problem, sites, most)
        own = rule.own[sites]
        return ItemLists(starts, clients, costs, own, self._capacities[sites], rule.min_size)

    def _in_threads(self, task: Callable[[Ints], tuple[Any, ...]], sites: Ints) -> list[Any]:
        """Run a task on parts of the sites, and join the arrays that it returns."""
        costs = self.problem.costs
        # A part's pairs must outweigh what a task spends on each client.
        size = max(LISTING.task_pairs, 32 * costs.n_clients) / (costs.pairs_per_site + 1)
        parts = [(sites[span],) for span in spans(len(sites), int(size))]
        found = costs.workers.map(task, parts, self.work(len(sites)) * costs.traits.is_threaded)
        return [np.concatenate(arrays) for arrays in zip(*found, strict=True)]

    def solve(self, sites: Ints, duals: Floats, run: Run | None = None) -> tuple[Floats, Floats]:
        """Return the gains and the prices of the sites' knapsacks. Out of time, infinite gains."""
        problem = self.problem

        def task(part: Ints) -> tuple[Floats, Floats]:
            if run is not None and run.out_of_time():
                return np.full(len(part), np.inf), np.zeros(len(part))
            at = np.arange(len(part))
            return packed(
                self._item_lists(part, duals),
                at,
                duals,
                sizes_of(problem).demands,
                self.is_integral,
            )[:2]

        gains, prices = self._in_threads(task, sites)
        self.prices[sites] = prices
        return gains + self._rounding(duals, prices), prices

    def _rounding(self, duals: Floats, prices: Floats | float) -> Floats:
        """Return the most that rounding takes from a gain, whose terms can cancel."""
        size = abs(duals).sum() + abs(prices) * sizes_of(self.problem).demands.sum()
        return np.asarray((len(duals) + 64) * 2 * EPSILON * size)

    def at_price(
        self, sites: Ints, duals: Floats, price: float, run: Run | None
    ) -> tuple[Floats, float]:
        """Return upper bounds on the sites' gains, and the work. Out of time, infinity."""
        problem = self.problem
        rule = sizes_of(problem)
        sums = self._sums
        has_weight = problem.weights > 0
        profits = np.maximum(duals - price * rule.demands, 0)
        dual_caps = np.zeros(sums.n_clients)  # rows at one point share the largest of theirs
        per_weight = profits[has_weight] / problem.weights[has_weight]
        np.maximum.at(dual_caps, rule.merged_into[has_weight], per_weight)
        gains, work = sums.costs.gains(
            sites, dual_caps * (1 + 4 * EPSILON), sums.weights, None, run
        )
        gains = (gains + profits[~has_weight].sum()) * (1 + (problem.n_clients + 8) * EPSILON)
        worth = price * (rule.capacities[sites] if price > 0 else rule.min_size)
        return gains + worth + self._rounding(duals, price), work

    def gains(
        self, sites: Ints, duals: Floats, likely: Ints, run: Run | None = None
    ) -> tuple[Floats, float]:
        """Solve the knapsacks of the likely sites, and of those that no price rules out."""
        selection = self.selection.take(sites)
        opening_costs = self.problem.opening_costs[sites]
        gains = np.full(len(sites), np.inf)
        is_solved = np.isin(sites, likely)
        gains[is_solved], prices = self.solve(sites[is_solved], duals, run)

        def undecided() -> Ints:
            """Return the unsolved sites that might displace a solved one."""
            if not np.isfinite(gains[is_solved]).all():  # the time is up
                return sites[:0]
            needed = selection.thresholds(gains - opening_costs, is_solved)
            return np.flatnonzero(
                ~is_solved & ((gains - opening_costs > needed) | (gains == np.inf))
            )

        # Steps of the golden ratio spread the quantiles evenly, however few are needed.
        quantiles = (0.5 + 0.382 * np.arange(LISTING.n_prices)) % 1
        work = 0.0
        for price in dict.fromkeys([0.0, *np.quantile(prices, quantiles)]):
            if len(left := undecided()):
                found, spent = self.at_price(sites[left], duals, price, run)
                gains[left] = np.minimum(found, gains[left])
                work += spent
        while len(left := undecided()):  # each batch raises what the others must beat
            left = np.sort(left[largest(gains[left] - opening_costs[left], int(is_solved.sum()))])
            gains[left] = self.solve(sites[left], duals, run)[0]
            is_solved[left] = True
        return gains, work + self.work(int(is_solved.sum()))

    def work(self, n_sites: int) -> float:
        """Count a knapsack over all of each site's clients."""
        return self._site_work * n_sites

    def first_caps(
        self, duals: Floats, scales: Floats, solution: Solution, is_warm: bool
    ) -> Floats:
        """Return a trust region around the duals."""
        return duals + LISTING.margin * (abs(duals) + scales)

    def next_caps(
        self, dual_caps: Floats, duals: Floats, scales: Floats, first: Solution
    ) -> Floats:
        """Move the trust region along with the duals, and widen it."""
        self._n_rounds += 1
        self._trust = np.where(duals >= dual_caps - 1e-3 * scales, 2 * self._trust, 1.0)
        factor = self._trust * LISTING.loosening ** min(self._n_rounds, 50)
        return duals + factor * LISTING.margin * (abs(duals) + scales)

    def _adapt_lists(self, duals: Floats, k: int) -> None:
        """Lengthen the lists if the last ones lack clients that the best sites now ask for."""
        if self._last is None:
            return
        working, unit = self._last
        listed = unit * working.gains((duals / unit).astype(np.float32))
        best = np.sort(largest(listed - self.problem.opening_costs[working.sites], k))
        missed = (self.solve(working.sites[best], duals)[0] - listed[best]).sum()
        is_short = missed > LISTING.missed * unit * self.problem.n_clients
        self._widening = max(1.0, min(k, self._widening * (2 if is_short else LISTING.shrinking)))

    def working_set(
        self, sites: Ints, duals: Floats, dual_caps: Floats, k: int, unit: float
    ) -> WorkingSet:
        """List for each site the clients of most profit per demand, more than it can take."""
        problem = self.problem
        rule = sizes_of(problem)
        raised = duals + LISTING.margin * (abs(duals) + unit * self.step_scales)
        self._adapt_lists(duals, k)
        width = LISTING.clusters * problem.n_clients / k + LISTING.extra_clients
        width = int(width * self._widening)
        if width >= problem.n_clients:
            raised = np.full(problem.n_clients, np.inf)

        def best_items(part: Ints) -> tuple[Ints, Ints, Floats]:
            starts, clients, costs, own, capacities, _ = self._item_lists(part, raised)
            demands = rule.demands[clients]
            with np.errstate(divide="ignore", invalid="ignore"):
                losses = (costs - raised[clients]) / demands
            losses[clients == own.repeat(np.diff(starts))] = -np.inf
            is_kept = np.ones(len(costs), dtype=bool)
            for at in np.flatnonzero(np.diff(starts) > width).tolist():
                span = slice(starts[at], starts[at + 1])
                liked = float(demands[span] @ (losses[span] < 0))
                wanted = min(max(liked, rule.min_size), capacities[at])
                is_kept[span] = _first(losses[span], demands[span], width, LISTING.spare * wanted)
            kept = np.flatnonzero(is_kept)
            return np.diff(kept.searchsorted(starts)), clients[kept], costs[kept] / unit

        counts, clients, costs = self._in_threads(best_items, sites)
        capacities = self._capacities[sites]
        item_lists = ItemLists(
            pointers(counts), clients, costs, rule.own[sites], capacities, rule.min_size
        )
        caps = (dual_caps / unit).clip(max=1e30).astype(np.float32)
        self._last = _Knapsacks(self, sites, item_lists, caps), unit
        return self._last[0]

    def point(self, opening: Floats | None, incumbent: Solution, is_optimal: bool) -> Fractional:
        """Return the nearest fill of the openings, for the rounding, at the incumbent's cost."""
        if opening is None or is_optimal or opening.sum() < FULL:
            opening = np.zeros(self.problem.n_sites)
            opening[incumbent.centers] = 1.0
        return replace(serve(self.problem.relaxed, opening), value=incumbent.objective)

    def lp_formulation(self, duals: Floats, point: Fractional, incumbent: Solution) -> PairLp:
        """State a variable for each pair."""
        return PairLp(self.problem, self.problem.unit(incumbent))
