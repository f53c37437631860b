"""The view of distances that are rounded down, on which the ascent and the swaps run."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..runtime import paths
from ..runtime.arrays import Floats, Ints, spans
from ..runtime.run import Run
from . import codes
from .costs import Costs, Neighbors
from .store import Store
from .within import Balls, column_groups, near_rows

# Pairs whose codes a task makes at a time, and reads at a time where they are held.
MADE_PAIRS, HELD_PAIRS = 1 << 19, 1 << 22


class DenseRows(NamedTuple):
    """The codes of some `sites` for all clients: site ``sites[s]`` has ``codes[at[s]]``.

    A unit of distance costs client j ``weights[j]``. `caps` are the weighted radii.
    """

    sites: Ints
    codes: Ints
    at: Ints
    weights: Floats
    caps: Floats


def _near(store: Store, balls: Balls, columns: Ints) -> Ints:
    """An exact distance per row, to rule it out, costs as much as some dozens of codes."""
    return near_rows(store.source, balls, columns, by_row=len(columns) >= 64)


def _gains_task(
    store: Store, balls: Balls, levels: Floats, weights: Floats, columns: Ints
) -> tuple[Floats, int]:
    gains, near = np.zeros(len(columns)), _near(store, balls, columns)
    width = max(codes.RUN, MADE_PAIRS // len(columns))
    # One buffer, since a Dask worker hands each freed one back to the system.
    made, at = np.empty((len(columns), min(width, len(near))), np.uint16), np.arange(len(columns))
    for span in spans(len(near), width):
        some = near[span]
        store.floor.write(columns, balls.rows[some], made, 0, 0)
        codes.add_gains(made, at, levels[some], weights[some], gains)
    return gains, len(near) * len(columns)


def _per_unit(weights: Floats, store: Store) -> Floats:
    """Return what a unit of distance costs each client, within the range of float32."""
    return (weights * store.unit).clip(1e-30, 1e30).astype(np.float32)


def _lists(
    matrix: Ints, at: Ints, limits: Ints, names: Ints, weights: Floats
) -> tuple[Ints, Ints, Floats]:
    counts = np.empty(len(at), dtype=np.intp)
    codes.count_inside(matrix, at, limits, counts)
    size = int(counts.sum())
    clients, costs = np.empty(size + 1, dtype=np.uint32), np.empty(size + 1, dtype=np.float32)
    codes.collect_inside(matrix, at, limits, names, weights, clients, costs)
    return counts, clients[:size], costs[:size]


@dataclass(frozen=True)
class RoughCosts(Costs):
    """Costs that are never too high, and so gains that are never too low.

    `source` is still the exact one, whose tiles say which pairs can be skipped.
    """

    store: Store = field()
    overshoot = codes.SUM_ERROR

    @property
    def is_held(self) -> bool:
        """Whether passes only read."""
        return self.store.holds(self.rows)

    @property
    def pair_work(self) -> float:
        """The nominal nanoseconds of a pair in a pass."""
        return paths.CODE_PAIR + (0 if self.is_held else self.store.floor.pair_work)

    @property
    def ceiling(self) -> float:
        """Just below the least that a distance at the exact ceiling is rounded to."""
        return self.source.ceiling * (1 - 2.6e-4)

    def nearest(self, sites: Ints, count: int = 1) -> tuple[Ints, Floats]:
        """Return each client's `count` nearest sites, at most three, and their distances."""
        if len(sites) > codes.LAST:
            return super().nearest(sites, count)
        keys = np.full((3, len(self.rows)), 2**32 - 1, dtype=np.uint32)
        columns = self.columns[sites]

        def rank(span: slice) -> None:
            matrix, at = self.store.codes(columns, self.rows if self.is_held else self.rows[span])
            codes.rank_three(matrix, at, keys[0, span], keys[1, span], keys[2, span])

        size = len(self.rows) if self.is_held else max(codes.RUN, MADE_PAIRS // len(sites))
        self.workers.map(
            rank, [(span,) for span in spans(len(self.rows), size)], self.work(len(sites))
        )
        keys = keys[: min(count, len(sites))].T
        return (keys & 0xFFFF).astype(np.intp), codes.units_of(keys >> 16) * self.store.unit

    def gains(
        self,
        sites: Ints,
        radii: Floats,
        weights: Floats,
        reach: Floats | None = None,
        run: Run | None = None,
    ) -> tuple[Floats, float]:
        """Return upper bounds on the exact gains, whatever the `reach`, and the work done."""
        store, columns, heaviest = self.store, self.columns[sites], weights.max()
        if radii.max() > 1e29 * store.unit:  # beyond float32
            return self.exact.gains(sites, radii, weights, reach, run)
        levels = codes.levels_of(radii / store.unit)
        shares = np.maximum(weights / heaviest, 1e-30).astype(np.float32)
        if self.is_held:
            (matrix, at), gains = store.codes(columns, self.rows), np.zeros(len(sites))
            parts = spans(len(sites), HELD_PAIRS // len(self.rows))
            tasks = [(matrix, at[part], levels, shares, gains[part]) for part in parts]
            self.workers.map(codes.add_gains, tasks, work := self.work(len(sites)))
        else:
            balls = Balls.around(self.source, self.rows, radii, weights, radii)
            gains, work = self._price(_gains_task, store, (balls, levels, shares), columns, run)
        return gains * (store.unit * heaviest * (1 + self.overshoot)), work

    def _limits(self, radii: Floats) -> Ints:
        """Return the least code that is not inside each radius, or else the last one."""
        bits = codes.levels_of(np.minimum(radii, 1e6 * self.store.unit) / self.store.unit).view(
            np.uint32
        )
        limits = (bits - (codes.ONE + 1 - (1 << codes.SHIFT))) >> codes.SHIFT
        return np.minimum(limits, codes.LAST).astype(np.uint16)

    def pairs(self, sites: Ints, radii: Floats, weights: Floats, dtype: Any) -> Neighbors:
        """List the pairs inside the clients' radii, in float32."""
        store, columns, limits = self.store, self.columns[sites], self._limits(radii)
        per_unit = _per_unit(weights, store)

        def held(part: slice) -> list[tuple[Ints, Ints, Floats]]:
            return [
                _lists(
                    *store.codes(columns[part], self.rows), limits, np.arange(len(limits)), per_unit
                )
            ]

        def made(part: slice) -> list[tuple[Ints, Ints, Floats]]:
            near = _near(store, balls, columns[part])
            rows, inside, paid = self.rows[near], limits[near], per_unit[near]
            runs = spans(part.stop - part.start, max(24, 4 * HELD_PAIRS // (len(near) + 1)))
            return [
                _lists(*store.codes(columns[part][run], rows), inside, near, paid) for run in runs
            ]

        if self.is_held:
            parts = spans(len(sites), max(8, MADE_PAIRS // len(self.rows)))
        else:
            balls = Balls.around(self.source, self.rows, radii, weights, radii)
            parts = column_groups(self.source, columns)
        work = self.work(len(sites)) + paths.STEP_PAIR * len(sites) * len(self.rows)
        found = self.workers.map(held if self.is_held else made, [(part,) for part in parts], work)
        return Neighbors.joined(sites, found, (radii * weights).astype(np.float32))

    def density(self, sites: Ints, radii: Floats) -> float:
        """Estimate the share of the pairs of `sites` that lie inside the radii."""
        some = self.columns[sites[:: 1 + len(sites) // 16]]
        counts = np.empty(len(some), dtype=np.intp)
        codes.count_inside(*self.store.codes(some, self.rows), self._limits(radii), counts)
        return float(counts.sum() / len(some) / len(self.rows))

    def dense_rows(self, sites: Ints, radii: Floats, weights: Floats) -> DenseRows:
        """Return all pairs of `sites`, which are quicker to read than lists of many of them."""
        store, columns = self.store, self.columns[sites]
        if self.is_held:
            matrix, at = store.codes(columns, self.rows)
        else:
            matrix, at = np.empty((len(sites), len(self.rows)), np.uint16), np.arange(len(sites))
            parts = spans(len(self.rows), 8 * codes.RUN)
            tasks = [(columns, self.rows[part], matrix, 0, part.start) for part in parts]
            self.workers.map(store.floor.write, tasks, self.work(len(sites)))
        per_unit = _per_unit(weights, store)
        return DenseRows(sites, matrix, at, per_unit, (radii * weights).astype(np.float32))

    @property
    def exact(self) -> Costs:
        """The same view of the exact distances."""
        return Costs(self.source, self.rows, self.columns, self.workers, self.store)
