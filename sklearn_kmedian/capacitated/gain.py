"""A site's gain under limits on size: a knapsack, as the relaxation's exchangeable part.

Duals are weighted here, since a client with a demand may have no weight. They may be negative,
since a client can help to fill a cluster.

At any one price per unit of demand, the bound on a site's knapsack is an ordinary sum, which a pass
over rounded distances finds for all sites at once. A few such passes rule most sites out.
"""

from dataclasses import replace

import numpy as np

from ..constraints.selection import Selection
from ..distances.reductions.nearest import FULL
from ..optimize.working import WorkingSet
from ..problem.problem import Fractional, Solution
from ..relaxation.fractional import serve
from ..relaxation.gains import SiteGain
from ..runtime import paths
from ..runtime.arrays import (
    EPSILON,
    Floats,
    Ints,
    largest,
    least_in_lists,
    pointers,
    spans,
    spliced,
    union,
)
from ..runtime.run import Run
from .knapsacks import Offers, packed
from .model import PairLp
from .problem import CapacitatedProblem

# The passes try no price, and then these quantiles of the likely sites' prices.
QUANTILES = (0.5, 0.85, 0.15, 0.7, 0.3, 0.97, 0.03, 0.6, 0.4, 0.78, 0.22, 0.92, 0.08)
# Estimates use only so many of those.
ESTIMATING_PRICES = 3
# A working site is offered the clients of this many clusters, and some more.
OFFERED_CLUSTERS, OFFERED_EXTRA = 2.5, 25
# In one round a dual rises by at most this share of itself and of a typical one. Further up, it
# would count on clients that were not offered.
TRUST = 0.1
# One that has risen that far may next rise this many times as far.
PRESSED_TRUST = 2
# A dual counts for that as at most so many typical ones.
TRUSTED_SCALES = 3
# The lowest usual price is this factor times this quantile of the last ones. A working site is
# offered at least OFFERED_ROOM times the least size.
LOW_PRICE_FACTOR, LOW_QUANTILE, OFFERED_ROOM = 1.5, 0.2, 1.5
# A task solves the knapsacks of at least so many sites, and so many pairs.
SITES_PER_TASK, TASK_PAIRS = 32, 1 << 19


class _Knapsacks(WorkingSet):
    """Sites with the clients that they like best."""

    def __init__(self, gain: "KnapsackGain", sites: Ints, offers: Offers, caps: Floats) -> None:
        work = paths.KNAPSACK_PAIR * len(offers.costs) * (1 + gain.is_whole) + 10 * paths.STEP
        super().__init__(sites, caps, work, gain.problem.costs.workers)
        self._offers, self._demands, self._is_whole = offers, gain.problem.demands, gain.is_whole

    def add_gains(self, duals: Floats, gains: Floats) -> None:
        duals = duals.astype(np.float64)

        def solve(part: slice) -> None:
            at = np.arange(part.start, part.stop)
            gains[part] += packed(self._offers, at, duals, self._demands, self._is_whole)[0]

        self._in_parts(solve)

    def subtract_served(self, chosen: Ints, amounts: Floats, duals: Floats, out: Floats) -> None:
        duals = duals.astype(np.float64)
        out -= packed(self._offers, chosen, duals, self._demands, self._is_whole, amounts)[2]


class KnapsackGain(SiteGain):
    """A site earns from the best clients that fit. Unless `is_whole`, it may take part of one.

    Each outlier pays a `discount` less than it really does.
    """

    problem: CapacitatedProblem
    sites_per_center = 3
    negligible = 0.08
    follows_duals = True

    def __init__(
        self, problem: CapacitatedProblem, is_whole: bool = False, discount: float = 0.0
    ) -> None:
        self.problem, self.is_whole = problem, is_whole
        self.selection = Selection(problem.limits, problem.min_open)
        self.weights, self.ceiling = np.ones(problem.n_clients), problem.outside - discount
        self.lowest = -np.inf if problem.min_size else 0.0
        by_demand = problem.demands / (problem.demands.mean() or 1.0)
        self.step_scales = (problem.weights / problem.weights.mean() + by_demand) / 2 + 0.01
        self._capacities = problem.capacities.clip(max=2 * problem.demands.sum())
        self._low_price = -np.inf if problem.min_size else 0.0  # the lowest usual price
        self._trust = np.ones(problem.n_clients)
        #: The price of each site's knapsack when it was last solved, or NaN.
        self.prices = np.full(problem.n_sites, np.nan)
        self._sums = problem.unsized.lower
        self._site_work = problem.costs.work(1) + paths.KNAPSACK_PAIR * problem.costs.pairs_per_site

    def _offers(self, sites: Ints, duals: Floats, room: float = 1.0) -> Offers:
        """List the clients that may be in the sites' knapsacks at these duals.

        Those are the ones with a profit at the lowest usual price. A site gets all its clients if
        those lack its own, or do not make up `room` times the least size. A knapsack's price is
        that of a listed client or zero, so the others add nothing to the bound at it.
        """
        problem, own = self.problem, self.problem.own[sites]
        most = None
        if self._low_price > -np.inf:
            most = duals - self._low_price * problem.demands
        _, starts, clients, costs, _ = problem.offers(sites, most)
        if most is not None:
            is_short = own >= 0
            is_short[
                starts.searchsorted(np.flatnonzero(clients == own.repeat(np.diff(starts))), "right")
                - 1
            ] = False
            if problem.min_size:
                sizes = np.diff(np.append(0.0, problem.demands[clients].cumsum())[starts])
                is_short |= sizes < room * problem.min_size
            if is_short.any():
                whole = problem.offers(sites[is_short])
                starts, at = spliced(starts, np.flatnonzero(is_short), whole.starts)
                clients, costs = (
                    np.append(clients, whole.clients)[at],
                    np.append(costs, whole.costs)[at],
                )
        return Offers(starts, clients, costs, own, self._capacities[sites], problem.min_size)

    def _tasks(self, sites: Ints) -> list[tuple[Ints]]:
        """Cut the sites into runs whose pairs outweigh what a task spends on each client."""
        pairs = self.problem.costs.pairs_per_site + 1
        size = max(SITES_PER_TASK, TASK_PAIRS / pairs, 4 * self.problem.n_clients / pairs)
        return [(sites[span],) for span in spans(len(sites), int(size))]

    def solve(self, sites: Ints, duals: Floats, run: Run | None = None) -> tuple[Floats, Floats]:
        """Return the gains and the prices of the sites' knapsacks. Out of time, infinite gains."""
        problem = self.problem

        def task(part: Ints) -> tuple[Floats, Floats]:
            if run is not None and run.out_of_time():
                return np.full(len(part), np.inf), np.zeros(len(part))
            at = np.arange(len(part))
            return packed(self._offers(part, duals), at, duals, problem.demands, self.is_whole)[:2]

        work = self._site_work * len(sites) * problem.costs.traits.is_threaded
        found = problem.costs.workers.map(task, self._tasks(sites), work)
        gains, prices = map(np.concatenate, zip(*found, strict=True))
        self.prices[sites] = prices
        if problem.min_size:
            self._low_price = min(0.0, LOW_PRICE_FACTOR * float(np.quantile(prices, LOW_QUANTILE)))
        return gains + self._rounding(duals, prices), prices

    def _rounding(self, duals: Floats, prices: Floats | float) -> Floats:
        """Return the most that rounding takes from a gain, whose terms can cancel."""
        size = abs(duals).sum() + abs(prices) * self.problem.demands.sum()
        return np.asarray((len(duals) + 64) * 2 * EPSILON * size)

    def at_price(
        self, sites: Ints, duals: Floats, price: float, run: Run | None
    ) -> tuple[Floats, float]:
        """Return upper bounds on the sites' gains, and the work. Out of time, infinity."""
        problem, sums, has_weight = self.problem, self._sums, self.problem.weights > 0
        profits = np.maximum(duals - price * problem.demands, 0)
        radii = np.zeros(sums.n_clients)  # rows at one point share the largest of theirs
        per_weight = profits[has_weight] / problem.weights[has_weight]
        np.maximum.at(radii, problem.merged_into[has_weight], per_weight)
        gains, work = sums.costs.gains(sites, radii * (1 + 4 * EPSILON), sums.weights, None, run)
        gains = (gains + profits[~has_weight].sum()) * (1 + (problem.n_clients + 8) * EPSILON)
        worth = price * (problem.capacities[sites] if price > 0 else problem.min_size)
        return gains + worth + self._rounding(duals, price), work

    def gains(
        self, sites: Ints, duals: Floats, likely: Ints, run: Run | None = None
    ) -> tuple[Floats, float]:
        """Solve the knapsacks of the likely sites, and of those that no price rules out."""
        if not paths.screens(self._site_work, self._sums.costs.work(1), len(sites)):
            return self.solve(sites, duals, run)[0], self._site_work * len(sites)
        selection, fees = self.selection.take(sites), self.problem.fees[sites]
        gains, is_solved, work = np.full(len(sites), np.inf), np.isin(sites, likely), 0.0
        gains[is_solved], prices = self.solve(sites[is_solved], duals, run)

        def rivals() -> Ints:
            if not np.isfinite(gains[is_solved]).all():
                return sites[:0]
            needed = selection.thresholds(gains - fees, is_solved)
            return np.flatnonzero(~is_solved & ((gains - fees > needed) | (gains == np.inf)))

        for price in dict.fromkeys([0.0, *np.quantile(prices, QUANTILES)]):
            if len(left := rivals()):
                found, spent = self.at_price(sites[left], duals, price, run)
                gains[left], work = np.minimum(found, gains[left]), work + spent
        while len(left := rivals()):  # each batch raises what the others must beat
            left = np.sort(left[largest(gains[left] - fees[left], int(is_solved.sum()))])
            gains[left], is_solved[left] = self.solve(sites[left], duals, run)[0], True
        return gains, work + self._site_work * is_solved.sum()

    def estimates(self, duals: Floats, likely: Ints, run: Run) -> tuple[Floats, float]:
        """Take the least bound at a few prices, less what that is too high for the likely sites."""
        exact, prices = self.solve(likely, duals)
        sites, work = np.arange(self.problem.n_sites), self.work(len(likely))
        gains = np.full(len(sites), np.inf)
        if self._sums.costs.work(len(sites)) > paths.LONG_PASS:  # any sites will do
            sites = union(len(sites), likely, run.rng.integers(len(sites), size=8 * len(likely)))
        for price in dict.fromkeys(np.quantile(prices, QUANTILES[:ESTIMATING_PRICES])):
            found, spent = self.at_price(sites, duals, price, None)
            gains[sites], work = np.minimum(gains[sites], found), work + spent
        gains -= np.median(gains[likely] - exact)
        gains[likely] = exact
        return np.where(gains < np.inf, gains, exact.min() - abs(exact).max()), work

    def work(self, n_sites: int) -> float:
        """Count a knapsack over all of each site's clients."""
        return self._site_work * n_sites

    def first_radii(
        self, duals: Floats, scales: Floats, solution: Solution, is_warm: bool
    ) -> Floats:
        """Trust the offers only near the duals, unless every client is offered."""
        if self._width(len(solution.centers)) >= self.problem.n_clients:
            return np.full(len(duals), np.inf)
        return duals + TRUST * (np.minimum(abs(duals), TRUSTED_SCALES * scales) + scales)

    def next_radii(self, radii: Floats, duals: Floats, scales: Floats, first: Solution) -> Floats:
        """Move the radii along with the duals, and further where those pressed against them."""
        moved = self.first_radii(duals, scales, first, is_warm=True)
        if np.isinf(moved).all():
            return moved
        self._trust = np.where(duals >= radii - 1e-3 * scales, PRESSED_TRUST * self._trust, 1.0)
        return duals + (moved - duals) * self._trust

    def _width(self, k: int) -> int:
        return int(OFFERED_CLUSTERS * self.problem.n_clients / k) + OFFERED_EXTRA

    def working_set(
        self, sites: Ints, duals: Floats, radii: Floats, k: int, unit: float
    ) -> WorkingSet:
        """Offer each site the clients that it would like best with all duals at their radii."""
        problem, hopes = self.problem, np.where(radii < np.inf, radii, duals)

        def best_offers(part: Ints) -> tuple[Ints, Ints, Floats]:
            starts, clients, costs, own, _, _ = self._offers(part, radii, OFFERED_ROOM)
            losses = costs - hopes[clients]
            if (own >= 0).any():
                losses[clients == own.repeat(np.diff(starts))] = -np.inf
            kept = least_in_lists(starts, losses, self._width(k))
            return np.diff(kept.searchsorted(starts)), clients[kept], costs[kept] / unit

        work = self.work(len(sites)) * problem.costs.traits.is_threaded
        found = problem.costs.workers.map(best_offers, self._tasks(sites), work)
        counts, clients, costs = map(np.concatenate, zip(*found, strict=True))
        capacities = self._capacities[sites]
        offers = Offers(
            pointers(counts), clients, costs, problem.own[sites], capacities, problem.min_size
        )
        return _Knapsacks(self, sites, offers, (radii / unit).clip(max=1e30).astype(np.float32))

    def point(self, opening: Floats | None, incumbent: Solution, is_optimal: bool) -> Fractional:
        """Return the nearest fill of the openings, which the rounding reads, at the plan's cost."""
        if opening is None or opening.sum() < FULL:
            opening = np.zeros(self.problem.n_sites)
            opening[incumbent.centers] = 1.0
        return replace(serve(self.problem.unsized, opening), value=incumbent.objective)

    def lp_service(self, duals: Floats, point: Fractional, incumbent: Solution) -> PairLp:
        """State a variable for each pair."""
        return PairLp(self.problem, self.problem.unit(incumbent))
