"""Costs that are rounded down to 16 bits, on which the ascent and the swaps run."""

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import DTypeLike

from ..distances.pairwise.base import PairwiseDistances, Precomputed
from ..distances.quantize import codes
from ..distances.quantize.quantizers import Quantizer
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, positions_in, spans
from ..runtime.run import Run
from ..runtime.workers import Workers
from .dense import DenseCosts
from .lists import Neighbors
from .quantized_distances import HeldCodes, QuantizedDistances
from .reductions.inside_radii import Balls, near_rows
from .reductions.nearest_sites import Nearest, near_columns, nearest, row_groups

# Pairs whose codes a task makes at a time, and reads at a time where they are held.
MADE_PAIRS = 1 << 19
HELD_PAIRS = 1 << 22
# Codes that a task makes at a time for lists, which need all clients of a site at once.
LISTED_PAIRS = 1 << 24


def _near(source: PairwiseDistances, balls: Balls, columns: Ints) -> Ints:
    """Ruling a row out takes an exact distance, which only pays if that spares many codes."""
    by_row = len(columns) >= paths.block_sizes().pruned_columns
    return near_rows(source, balls, columns, by_row)


def _gains_task(
    source: PairwiseDistances, quantizer: Quantizer, balls: Balls, levels: Floats, columns: Ints
) -> tuple[Floats, int]:
    """Return the gains of some columns at the clients' `levels`, and the pairs seen."""
    gains = np.zeros(len(columns))
    near = _near(source, balls, columns)
    width = max(codes.RUN, MADE_PAIRS // len(columns))
    # One buffer, since a Dask worker hands each freed one back to the system.
    buffer = np.empty(len(columns) * min(width, len(near)), np.uint16)
    for span in spans(len(near), width):
        some = near[span]
        made = buffer[: len(columns) * len(some)].reshape(len(columns), -1)
        quantizer.write(columns, balls.rows[some], made)
        codes.add_gains(made, np.arange(len(columns)), levels[some], balls.weights[some], gains)
    return gains, len(near) * len(columns)


def _lists_inside(
    matrix: Ints, at: Ints, limits: Ints, names: Ints, weights: Floats
) -> tuple[Ints, Ints, Floats]:
    """List the codes of the rows `at` that are below the `limits` of the clients `names`."""
    counts = np.empty(len(at), dtype=np.intp)
    codes.count_inside(matrix, at, limits, counts)
    size = int(counts.sum())
    clients = np.empty(size, dtype=np.uint32)
    costs = np.empty(size, dtype=np.float32)
    codes.collect_inside(matrix, at, limits, names, weights, clients, costs)
    return counts, clients, costs


def lists_task(
    source: QuantizedDistances, balls: Balls, limits: Ints, columns: Ints
) -> list[tuple[Ints, Ints, Floats]]:
    """Return, for runs of the columns, the counts, clients and costs of their lists."""
    near = _near(source.exact, balls, columns)
    rows = balls.rows[near]
    per_client = limits[near], near, balls.weights[near]
    runs = spans(len(columns), LISTED_PAIRS // (len(near) + 1))
    return [
        _lists_inside(
            source.to_codes.codes(columns[run], rows), np.arange(run.stop - run.start), *per_client
        )
        for run in runs
    ]


class QuantizedCosts(DenseCosts):
    """Costs that are rounded down, so that gains are never too low.

    Passes read the `held` codes, if those are of these very rows and have all the columns.
    Otherwise they make codes as they go.
    """

    overshoot = codes.SUM_ERROR
    source: QuantizedDistances

    def __init__(
        self,
        source: QuantizedDistances,
        rows: Ints,
        columns: Ints,
        workers: Workers,
        held: HeldCodes | None = None,
    ) -> None:
        super().__init__(source, rows, columns, workers)
        self.held = None
        if held is not None and np.array_equal(rows, held.rows):
            lines = positions_in(held.columns, columns)
            if lines is not None:
                self.held = held
                self._lines = lines
                self.pair_work = paths.HELD_PAIR

    def _part(self, rows: Ints, columns: Ints) -> "QuantizedCosts":
        return QuantizedCosts(self.source, rows, columns, self.workers, self.held)

    def like(self, exact: DenseCosts) -> "QuantizedCosts":
        """Return the codes of the pairs of `exact`, which reads the same distances."""
        return self._part(exact.rows, exact.columns).on(exact.workers)

    def nearest(self, sites: Ints, count: int = 1) -> tuple[Ints, Floats]:
        """Return each client's `count` nearest sites, at most three, and their costs."""
        if len(sites) > codes.LAST:
            return super().nearest(sites, count)
        keys = np.full((3, self.n_clients), 2**32 - 1, dtype=np.uint32)
        columns = self.columns[sites]
        everywhere = np.arange(len(sites))
        count = min(count, len(sites))
        volumes = np.full(len(sites), 1 / count)

        def rank(span: slice, tile: int | None) -> None:
            rows = self.rows[span]
            near: Ints = everywhere
            if tile is not None:
                near = near_columns(self.source, tile, rows, columns, volumes)
            matrix = self.source.to_codes.codes(columns[near], rows)
            codes.rank_three(matrix, everywhere[: len(near)], near, *(key[span] for key in keys))

        if self.held is None:
            size = max(codes.RUN, MADE_PAIRS // len(sites))
            tasks = row_groups(self.source, self.rows, len(sites), size)
            self.workers.map(rank, tasks, self.work(len(sites)) * self.traits.is_threaded)
        else:
            codes.rank_three(self.held.matrix, self._lines[sites], everywhere, *keys)
        keys = keys[:count].T
        return (keys & 0xFFFF).astype(np.intp), codes.units_of(keys >> 16) * self.source.unit

    def fill(self, sites: Ints, volumes: Floats) -> Nearest:
        """Held codes are in the order of their distances, so only the nearest are decoded."""
        if self.held is None:
            return super().fill(sites, volumes)
        pairs = np.arange(self.n_clients), self._lines[sites]
        source = Precomputed(cast(Floats, self.held.matrix.T))
        found = nearest(source, self.workers, *pairs, volumes)
        units = codes.units_of(cast(Ints, found.distances))
        return replace(found, distances=units * self.source.unit)

    def gains(
        self,
        sites: Ints,
        radii: Floats,
        weights: Floats,
        max_travel: Floats | None = None,
        run: Run | None = None,
    ) -> tuple[Floats, float]:
        """Return upper bounds on the exact gains, whatever the `max_travel`, and the work done."""
        source = self.source
        if radii.max() > 1e29 * source.unit:  # beyond float32
            exact = DenseCosts(source.exact, self.rows, self.columns, self.workers)
            return exact.gains(sites, radii, weights, max_travel, run)
        levels = codes.levels_of(radii / source.unit)
        heaviest = weights.max()
        shares = np.maximum(weights / heaviest, 1e-30).astype(np.float32)
        if self.held is None:
            given = Balls.around(source, self.rows, radii, shares), levels
            gains, work = self._summed(
                _gains_task, (source.exact, source.to_codes), given, sites, run
            )
        else:
            gains = np.zeros(len(sites))
            work = self.work(len(sites))
            tasks = [
                (self.held.matrix, self._lines[sites[part]], levels, shares, gains[part])
                for part in spans(len(sites), HELD_PAIRS // self.n_clients)
            ]
            self.workers.map(codes.add_gains, tasks, work)
        return gains * (source.unit * heaviest * (1 + self.overshoot)), work

    def limits(self, radii: Floats) -> Ints:
        """Return the least code that is not inside each radius, or else the last one."""
        units = np.minimum(radii, 1e6 * self.source.unit) / self.source.unit
        bits = codes.levels_of(units).view(np.uint32)
        limits = (bits - (codes.ONE + 1 - (1 << codes.SHIFT))) >> codes.SHIFT
        return np.minimum(limits, codes.LAST).astype(np.uint16)

    def pairs(self, sites: Ints, radii: Floats, weights: Floats, dtype: DTypeLike) -> Neighbors:
        """List the pairs inside the clients' radii, in float32."""
        source = self.source
        limits = self.limits(radii)
        # What a unit of distance costs each client, within the range of float32.
        per_unit = (weights * source.unit).clip(1e-30, 1e30).astype(np.float32)
        work = self.work(len(sites)) + paths.STEP_PAIR * len(sites) * self.n_clients
        if self.held is None:
            balls = Balls.around(source, self.rows, radii, per_unit)
            task = partial(lists_task, source, balls, limits)
            found = self.workers.map(task, self.groups(sites), work * self.traits.is_threaded)
        else:
            everyone = np.arange(self.n_clients)
            tasks = [
                (self.held.matrix, self._lines[sites[part]], limits, everyone, per_unit)
                for part in spans(len(sites), MADE_PAIRS // self.n_clients)
            ]
            found = [self.workers.map(_lists_inside, tasks, work)]
        return Neighbors.joined(sites, found, radii, weights, np.float32)
