"""Costs that are rounded down to 16 bits, on which the ascent and the swaps run."""

from typing import Any

import numpy as np

from ..runtime import paths
from ..runtime.arrays import Floats, Ints, spans
from ..runtime.run import Run
from .blocks import BlockCosts
from .costs import Costs
from .listed import ListedCosts
from .lists import DenseRows, Neighbors
from .pairwise.base import PairwiseDistances
from .pairwise.cache import QuantizedCache
from .quantize import codes
from .reductions.passes import in_batches
from .reductions.within import Balls, column_groups, near_rows

# Pairs whose codes a task makes at a time, and reads at a time where they are held.
MADE_PAIRS, HELD_PAIRS = 1 << 19, 1 << 22
# A code can be too high by the last bits of ``1 + distance`` in float64.
CODE_ERROR = 2.0**-50
# The radius of a client's list is the mean of this many estimates.
RADIUS_SAMPLES = 3


def _near(source: PairwiseDistances, balls: Balls, columns: Ints) -> Ints:
    """An exact distance per row, to rule it out, costs as much as some dozens of codes."""
    return near_rows(source, balls, columns, by_row=len(columns) >= 64)


def _gains_task(
    cache: QuantizedCache, balls: Balls, levels: Floats, weights: Floats, columns: Ints
) -> tuple[Floats, int]:
    """Return the gains of some columns at the clients' `levels`, and the pairs seen."""
    gains, near = np.zeros(len(columns)), _near(cache.source, balls, columns)
    width = max(codes.RUN, MADE_PAIRS // len(columns))
    # One buffer, since a Dask worker hands each freed one back to the system.
    made, at = np.empty((len(columns), min(width, len(near))), np.uint16), np.arange(len(columns))
    for span in spans(len(near), width):
        some = near[span]
        cache.encoder.write(columns, balls.rows[some], made, 0, 0)
        codes.add_gains(made, at, levels[some], weights[some], gains)
    return gains, len(near) * len(columns)


def _lists(
    matrix: Ints, at: Ints, limits: Ints, names: Ints, weights: Floats
) -> tuple[Ints, Ints, Floats]:
    """List the codes of the rows `at` that are below the `limits` of the clients `names`."""
    counts = np.empty(len(at), dtype=np.intp)
    codes.count_inside(matrix, at, limits, counts)
    size = int(counts.sum())
    clients, costs = np.empty(size + 1, dtype=np.uint32), np.empty(size + 1, dtype=np.float32)
    codes.collect_inside(matrix, at, limits, names, weights, clients, costs)
    return counts, clients[:size], costs[:size]


def _lists_task(
    cache: QuantizedCache, balls: Balls, limits: Ints, weights: Floats, columns: Ints
) -> list[tuple[Ints, Ints, Floats]]:
    """Return, for runs of the columns, the counts, clients and costs of their lists."""
    near = _near(cache.source, balls, columns)
    rows, limits, weights = balls.rows[near], limits[near], weights[near]
    runs = spans(len(columns), max(24, 4 * HELD_PAIRS // (len(near) + 1)))
    return [_lists(*cache.codes(columns[run], rows), limits, near, weights) for run in runs]


class QuantizedCosts(BlockCosts):
    """The `exact` costs, rounded down, so that gains are never too low.

    The methods that passes do not need, such as `block`, still give exact costs.
    """

    overshoot = codes.SUM_ERROR

    def __init__(self, exact: BlockCosts, cache: QuantizedCache) -> None:
        super().__init__(exact.source, exact.rows, exact.columns, exact.workers)
        self.exact, self.cache = exact, cache
        self.is_held = cache.holds(self.rows)
        self.pair_work = paths.CODE_PAIR + (0 if self.is_held else cache.encoder.pair_work)
        self.ceiling = exact.ceiling * (1 - 2.6e-4)  # just below what the exact one is rounded to

    def take(self, clients: Ints | None = None, sites: Ints | None = None) -> "QuantizedCosts":
        """Share the cache."""
        exact = self.exact.take(clients, sites)
        assert isinstance(exact, BlockCosts)
        return QuantizedCosts(exact, self.cache)

    def capped(self, ceiling: float, is_forbidding: bool) -> Costs:
        """Cap the exact costs, since codes cannot hold every ceiling."""
        return self.exact.capped(ceiling, is_forbidding)

    def between_clients(self) -> Costs | None:
        """Round the distances between clients down too."""
        between = self.exact.between_clients()
        return None if between is None else between.lower

    def nearest(self, sites: Ints, count: int = 1) -> tuple[Ints, Floats]:
        """Return each client's `count` nearest sites, at most three, and their costs."""
        if len(sites) > codes.LAST:
            return super().nearest(sites, count)
        keys = np.full((3, self.n_clients), 2**32 - 1, dtype=np.uint32)
        columns = self.columns[sites]

        def rank(span: slice) -> None:
            matrix, at = self.cache.codes(columns, self.rows if self.is_held else self.rows[span])
            codes.rank_three(matrix, at, keys[0, span], keys[1, span], keys[2, span])

        size = self.n_clients if self.is_held else max(codes.RUN, MADE_PAIRS // len(sites))
        tasks = [(span,) for span in spans(self.n_clients, size)]
        self.workers.map(rank, tasks, self.work(len(sites)) * self.is_threaded)
        keys = keys[: min(count, len(sites))].T
        return (keys & 0xFFFF).astype(np.intp), codes.units_of(keys >> 16) * self.cache.unit

    def gains(
        self,
        sites: Ints,
        radii: Floats,
        weights: Floats,
        reach: Floats | None = None,
        run: Run | None = None,
    ) -> tuple[Floats, float]:
        """Return upper bounds on the exact gains, whatever the `reach`, and the work done."""
        cache, heaviest = self.cache, weights.max()
        if radii.max() > 1e29 * cache.unit:  # beyond float32
            return self.exact.gains(sites, radii, weights, reach, run)
        levels = codes.levels_of(radii / cache.unit)
        shares = np.maximum(weights / heaviest, 1e-30).astype(np.float32)
        if self.is_held:
            matrix, at = cache.codes(self.columns[sites], self.rows)
            gains, work = np.zeros(len(sites)), self.work(len(sites))
            parts = spans(len(sites), HELD_PAIRS // self.n_clients)
            tasks = [(matrix, at[part], levels, shares, gains[part]) for part in parts]
            self.workers.map(codes.add_gains, tasks, work)
        else:
            given = Balls.around(self.source, self.rows, radii, weights, radii), levels, shares
            is_local = cache.n_bytes > 0  # a cluster cannot read what is held here
            gains, work = self._sum_in_groups(_gains_task, self.cache, given, sites, is_local, run)
        return gains * (cache.unit * heaviest * (1 + self.overshoot)), work

    def _limits(self, radii: Floats) -> Ints:
        """Return the least code that is not inside each radius, or else the last one."""
        units = np.minimum(radii, 1e6 * self.cache.unit) / self.cache.unit
        bits = codes.levels_of(units).view(np.uint32)
        limits = (bits - (codes.ONE + 1 - (1 << codes.SHIFT))) >> codes.SHIFT
        return np.minimum(limits, codes.LAST).astype(np.uint16)

    def _per_unit(self, weights: Floats) -> Floats:
        """Return what a unit of distance costs each client, within the range of float32."""
        return (weights * self.cache.unit).clip(1e-30, 1e30).astype(np.float32)

    def _made_lists(
        self, sites: Ints, radii: Floats, limits: Ints, per_unit: Floats, run: Run | None
    ) -> list[Any]:
        """Return the results of `_lists_task` for all sites, or for the first if time runs out."""
        columns = self.columns[sites]
        balls = Balls.around(self.source, self.rows, radii, radii, radii)
        found = in_batches(
            _lists_task,
            self.cache,
            (balls, limits, per_unit),
            [columns[group] for group in column_groups(self.source, columns)],
            work=self.work(len(sites)) + paths.STEP_PAIR * len(sites) * self.n_clients,
            is_threaded=self.is_threaded,
            is_local=run is None or self.cache.n_bytes > 0,
            workers=self.workers,
            run=run,
        )
        return list(found)

    def pairs(self, sites: Ints, radii: Floats, weights: Floats, dtype: Any) -> Neighbors:
        """List the pairs inside the clients' radii, in float32."""
        limits, per_unit = self._limits(radii), self._per_unit(weights)
        if self.is_held:
            matrix, at = self.cache.codes(self.columns[sites], self.rows)
            everyone = np.arange(self.n_clients)
            parts = spans(len(sites), max(8, MADE_PAIRS // self.n_clients))
            tasks = [(matrix, at[part], limits, everyone, per_unit) for part in parts]
            work = self.work(len(sites)) + paths.STEP_PAIR * len(sites) * self.n_clients
            found = [self.workers.map(_lists, tasks, work)]
        else:
            found = self._made_lists(sites, radii, limits, per_unit, None)
        return Neighbors.joined(sites, found, (radii * weights).astype(np.float32))

    def dense_rows(
        self, sites: Ints, radii: Floats, weights: Floats, room: float
    ) -> DenseRows | None:
        """Return the sites' codes, if a sample shows that many of their pairs are near."""
        cache, columns = self.cache, self.columns[sites]
        n_pairs = len(sites) * self.n_clients
        some = columns[:: 1 + len(sites) // 16].copy()
        counts = np.empty(len(some), dtype=np.intp)
        codes.count_inside(*cache.codes(some, self.rows), self._limits(radii), counts)
        if not paths.reads_rows(counts.mean() / self.n_clients, n_pairs, self.is_held, room):
            return None
        if self.is_held:
            matrix, at = cache.codes(columns, self.rows)
        else:
            matrix, at = np.empty((len(sites), self.n_clients), np.uint16), np.arange(len(sites))
            parts = spans(self.n_clients, 8 * codes.RUN)
            tasks = [(columns, self.rows[part], matrix, 0, part.start) for part in parts]
            self.workers.map(cache.encoder.write, tasks, self.work(len(sites)) * self.is_threaded)
        caps = (radii * weights).astype(np.float32)
        return DenseRows(sites, matrix, at, self._per_unit(weights), caps)

    def _radii_of(self, length: float, rng: np.random.Generator) -> Floats:
        """Estimate the radius within which each client has `length` sites.

        That is about the distance to the third nearest of a random ``3 / length`` of the sites.
        """
        size = round(3 * self.n_sites / length)
        if size <= 3:
            return np.full(self.n_clients, np.inf)
        samples = [np.sort(rng.permutation(self.n_sites)[:size]) for _ in range(RADIUS_SAMPLES)]
        return np.mean([self.nearest(sample, 3)[1][:, -1] for sample in samples], axis=0)

    def near_lists(self, length: float, run: Run, least: Any = 0.0) -> ListedCosts | None:
        """Return lists of about `length` sites per client, or all within a radius of `least`.

        This takes one pass. A client's cap is the radius up to which its list is complete, so no
        cost is higher than the exact one. If the time runs out first, return None.
        """
        unit, sites = self.cache.unit, np.arange(self.n_sites)
        radii = np.maximum(self._radii_of(length, run.rng), least)
        limits = self._limits(np.minimum(radii, self.ceiling))
        caps = codes.units_of(limits) * unit
        ones = np.ones(self.n_clients, dtype=np.float32)
        found = self._made_lists(sites, caps, limits, ones, run)
        lists = Neighbors.joined(sites, found, np.zeros(self.n_clients))
        if len(lists.starts) <= self.n_sites:
            return None
        caps = np.maximum(caps - 2 * CODE_ERROR * (caps + unit), 0)
        return ListedCosts(lists, self.workers, caps, unit, CODE_ERROR)
