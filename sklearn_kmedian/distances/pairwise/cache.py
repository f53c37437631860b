"""Codes, held for some sites and clients, and made on demand for others."""

import math
from copy import copy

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
BLOCK_COLUMNS, BLOCK_ROWS = 384, 1536


class QuantizedCache:
    """Gives codes of `source`'s distances in multiples of `unit`, which suits the given pairs."""

    def __init__(self, source: PairwiseDistances, rows: Ints, columns: Ints) -> None:
        some = source.block(
            rows[:: 1 + len(rows) // 16].copy(), columns[:: 1 + len(columns) // 15].copy()
        )
        some = np.sort(some[some > 0])
        typical = float(some[len(some) // 2]) if len(some) else 1.0
        self.unit = 2.0 ** max(math.floor(math.log2(typical) - math.log2(TYPICAL_UNITS)), -1000)
        self.source, self.encoder = source, source.encoder(1 / self.unit)
        self._rows = self._columns = np.arange(0)
        self._matrix: Ints | None = None

    @property
    def n_bytes(self) -> int:
        """The size of what is held."""
        return 0 if self._matrix is None else self._matrix.nbytes

    def holding(self, rows: Ints, columns: Ints, workers: Workers) -> "QuantizedCache":
        """Return a cache that holds the codes of these sorted rows and columns."""
        columns, encoder = np.unique(columns), self.encoder
        matrix = np.empty((len(columns), len(rows)), dtype=np.uint16)
        is_mirrored = encoder.is_symmetric and np.array_equal(rows, columns)
        is_mirrored = is_mirrored and paths.mirrors(encoder.pair_work)

        def fill(down: slice, across: slice) -> None:
            encoder.write(columns[down], rows[across], matrix, down.start, across.start)
            if is_mirrored and (first := max(across.start, down.stop)) < across.stop:
                height, width = down.stop - down.start, across.stop - first
                put_transposed(matrix, down.start, first, height, width, matrix, first, down.start)

        tasks = [
            (down, slice(start, min(start + BLOCK_ROWS, len(rows))))
            for down in spans(len(columns), BLOCK_COLUMNS)
            for start in range(down.start if is_mirrored else 0, len(rows), BLOCK_ROWS)
        ]
        workers.map(fill, tasks, matrix.size * encoder.pair_work * self.source.is_threaded)
        held = copy(self)
        held._rows, held._columns, held._matrix = rows, columns, matrix
        return held

    def emptied(self) -> "QuantizedCache":
        """Return a cache with the same encoder that holds nothing."""
        empty = copy(self)
        empty._rows, empty._columns, empty._matrix = np.arange(0), np.arange(0), None
        return empty

    def between(self, rows: Ints) -> "QuantizedCache":
        """Return the cache for pairs of `rows`: this one only if it holds them as columns."""
        return self if np.isin(rows, self._columns).all() else self.emptied()

    def holds(self, rows: Ints) -> bool:
        """Tell whether codes are held for exactly these rows."""
        return rows is self._rows or np.array_equal(rows, self._rows)

    def codes(self, columns: Ints, rows: Ints) -> tuple[Ints, Ints]:
        """Return a matrix with an entry for each of the `rows`, and its row for each column."""
        if self._matrix is not None:
            at = self._columns.searchsorted(columns)
            if (self._columns.take(at, mode="clip") == columns).all():
                if self.holds(rows):
                    return self._matrix, at
                across = self._rows.searchsorted(rows)
                if (self._rows.take(across, mode="clip") == rows).all():
                    first, last = across[0], across[-1]
                    is_run = last - first == len(rows) - 1
                    if is_run:
                        part = self._matrix[at, first : last + 1]
                    else:
                        part = self._matrix[np.ix_(at, across)]
                    return part, np.arange(len(columns))
        matrix = np.empty((len(columns), len(rows)), dtype=np.uint16)
        self.encoder.write(columns, rows, matrix, 0, 0)
        return matrix, np.arange(len(columns))

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Return distances that are a little too low."""
        matrix, at = self.codes(columns, rows)
        return units_of(np.ascontiguousarray(matrix[at].T)) * self.unit
