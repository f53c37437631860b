"""Costs that are rounded down to 16 bits, on which the ascent and the swaps run."""

from functools import partial
from typing import Any

import numpy as np

from ..runtime import paths
from ..runtime.arrays import Floats, Ints, spans
from ..runtime.run import Run
from .blocks import BlockCosts
from .costs import Costs
from .lists import Neighbors
from .pairwise.base import PairwiseDistances
from .pairwise.cache import QuantizedCache
from .quantize import codes
from .reductions.nearest import near_columns, row_groups
from .reductions.within import Balls, column_groups, near_rows

# Pairs whose codes a task makes at a time, and reads at a time where they are held.
MADE_PAIRS, HELD_PAIRS = 1 << 19, 1 << 22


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


def lists_inside(
    matrix: Ints, at: Ints, limits: Ints, names: Ints, weights: Floats
) -> tuple[Ints, Ints, Floats]:
    """List the codes of the rows `at` that are below the `limits` of the clients `names`."""
    counts = np.empty(len(at), dtype=np.intp)
    codes.count_inside(matrix, at, limits, counts)
    size = int(counts.sum())
    clients, costs = np.empty(size + 1, dtype=np.uint32), np.empty(size + 1, dtype=np.float32)
    codes.collect_inside(matrix, at, limits, names, weights, clients, costs)
    return counts, clients[:size], costs[:size]


def lists_task(
    cache: QuantizedCache, balls: Balls, limits: Ints, weights: Floats, columns: Ints
) -> list[tuple[Ints, Ints, Floats]]:
    """Return, for runs of the columns, the counts, clients and costs of their lists."""
    near = _near(cache.source, balls, columns)
    rows, limits, weights = balls.rows[near], limits[near], weights[near]
    runs = spans(len(columns), max(24, 4 * HELD_PAIRS // (len(near) + 1)))
    return [lists_inside(*cache.codes(columns[run], rows), limits, near, weights) for run in runs]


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
        columns, thirds = self.columns[sites], np.full(len(sites), 1 / 3)

        def rank(span: slice, tile: int | None) -> None:
            rows, near = self.rows if self.is_held else self.rows[span], np.arange(len(sites))
            if tile is not None:
                near = near_columns(self.source, tile, rows, columns, thirds, 5)
            matrix, at = self.cache.codes(columns[near], rows)
            codes.rank_three(matrix, at, near, keys[0, span], keys[1, span], keys[2, span])

        tasks: list[tuple[slice, int | None]] = [(slice(None), None)]
        if not self.is_held:
            size = max(codes.RUN, MADE_PAIRS // len(sites))
            tasks = row_groups(self.source, self.rows, len(sites) if len(sites) > 3 else 0, size)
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

    def limits(self, radii: Floats) -> Ints:
        """Return the least code that is not inside each radius, or else the last one."""
        units = np.minimum(radii, 1e6 * self.cache.unit) / self.cache.unit
        bits = codes.levels_of(units).view(np.uint32)
        limits = (bits - (codes.ONE + 1 - (1 << codes.SHIFT))) >> codes.SHIFT
        return np.minimum(limits, codes.LAST).astype(np.uint16)

    def _per_unit(self, weights: Floats) -> Floats:
        """Return what a unit of distance costs each client, within the range of float32."""
        return (weights * self.cache.unit).clip(1e-30, 1e30).astype(np.float32)

    def pairs(self, sites: Ints, radii: Floats, weights: Floats, dtype: Any) -> Neighbors:
        """List the pairs inside the clients' radii, in float32."""
        limits, per_unit = self.limits(radii), self._per_unit(weights)
        work = self.work(len(sites)) + paths.STEP_PAIR * len(sites) * self.n_clients
        if self.is_held:
            matrix, at = self.cache.codes(self.columns[sites], self.rows)
            everyone = np.arange(self.n_clients)
            parts = spans(len(sites), max(8, MADE_PAIRS // self.n_clients))
            tasks = [(matrix, at[part], limits, everyone, per_unit) for part in parts]
            found = [self.workers.map(lists_inside, tasks, work)]
        else:
            columns = self.columns[sites]
            balls = Balls.around(self.source, self.rows, radii, weights, radii)
            groups = column_groups(self.source, columns)
            task = partial(lists_task, self.cache, balls, limits, per_unit)
            found = self.workers.map(task, [(columns[g],) for g in groups], work * self.is_threaded)
        return Neighbors.joined(sites, found, (radii * weights).astype(np.float32))
