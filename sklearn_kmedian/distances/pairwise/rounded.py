"""Distances that are rounded down to codes, and the matrix in which codes are held."""

import math
from typing import NamedTuple

import numpy as np

from ...runtime import paths
from ...runtime.arrays import Floats, Ints, spans
from ...runtime.workers import Workers
from ..quantize.codes import put_transposed, units_of
from .base import PairwiseDistances

# A typical distance is this many units, or up to twice as many. That leaves full precision
# down to a hundredth of it, and room for 250 times it.
TYPICAL_UNITS = 128
# A matrix is filled in blocks of so many columns by so many rows.
BLOCK_COLUMNS = 384
BLOCK_ROWS = 4 * BLOCK_COLUMNS


class HeldCodes(NamedTuple):
    """The `matrix` has a line for each of the sorted `columns`, with a code for each of `rows`."""

    rows: Ints
    columns: Ints
    matrix: Ints


class Rounded(PairwiseDistances):
    """A source's distances, rounded down to codes. Their `unit` suits the given pairs."""

    def __init__(self, source: PairwiseDistances, rows: Ints, columns: Ints) -> None:
        some = source.block(
            rows[:: 1 + len(rows) // 16].copy(), columns[:: 1 + len(columns) // 15].copy()
        )
        some = np.sort(some[some > 0])
        typical = float(some[len(some) // 2]) if len(some) else 1.0
        self.unit = 2.0 ** max(math.floor(math.log2(typical) - math.log2(TYPICAL_UNITS)), -1000)
        self.coder = source.encoder(1 / self.unit)
        self.pair_work = paths.CODE_PAIR + self.coder.pair_work
        self.ceiling = source.ceiling * (1 - 2.6e-4)  # just below what the exact one is rounded to
        self.traits = source.traits
        self._source = source

    @property
    def exact(self) -> PairwiseDistances:
        """The source."""
        return self._source

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Return distances that are a little too low."""
        return units_of(self.coder.codes(columns, rows).T.copy()) * self.unit

    def held(self, rows: Ints, columns: Ints, workers: Workers) -> HeldCodes:
        """Return the codes of these sorted rows and columns."""
        columns = np.unique(columns)
        matrix = np.empty((len(columns), len(rows)), dtype=np.uint16)
        # A symmetric distance is computed once, for both its rows.
        is_mirrored = self.coder.is_symmetric and np.array_equal(rows, columns)

        def fill(down: slice, across: slice) -> None:
            block = self.coder.codes(columns[down], rows[across])
            matrix[down, across] = block
            if is_mirrored:
                put_transposed(block, matrix, across.start, down.start)

        tasks = [
            (down, slice(start, min(start + BLOCK_ROWS, len(rows))))
            for down in spans(len(columns), BLOCK_COLUMNS)
            for start in range(down.start if is_mirrored else 0, len(rows), BLOCK_ROWS)
        ]
        workers.map(fill, tasks, matrix.size * self.pair_work * self.traits.is_threaded)
        return HeldCodes(rows, columns, matrix)
