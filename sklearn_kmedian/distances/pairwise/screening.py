"""Exact distances of wide rows, for only those pairs that their codes cannot rule out."""

from collections.abc import Callable

import numpy as np

from ...runtime import paths
from ...runtime.arrays import Floats, Ints
from .base import PairwiseDistances
from .cache import QuantizedCache


class Screened(PairwiseDistances):
    """Asks `source` only about pairs that the codes leave in doubt. No result depends on those."""

    def __init__(self, source: PairwiseDistances, cache: QuantizedCache) -> None:
        self._source, self._cache = source, cache
        self.pair_work, self.tiles = source.pair_work, source.tiles

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Compute every pair."""
        return self._source.block(rows, columns)

    def block_within(self, rows: Ints, columns: Ints, radii: Floats) -> Floats:
        """Leave out the pairs whose code is beyond the radius."""
        if len(columns) < paths.block_sizes().screened_columns:
            return self.block(rows, columns)
        return self._within(rows, columns, self._cache.block(rows, columns), radii)

    def block_nearest(
        self, rows: Ints, columns: Ints, radii_in: Callable[[Floats], Floats]
    ) -> Floats:
        """Compute the pairs that the codes put first, and then all that could beat those."""
        if len(columns) < paths.block_sizes().screened_columns:
            return self.block(rows, columns)
        lows = self._cache.block(rows, columns)
        first = self._within(rows, columns, lows, radii_in(lows))
        radii = radii_in(first)
        lows[first < np.inf] = np.inf
        return np.minimum(first, self._within(rows, columns, lows, radii), out=first)

    def _within(self, rows: Ints, columns: Ints, lows: Floats, radii: Floats) -> Floats:
        # A code can be too high by the last bit of 1 + d in float64.
        wanted = lows <= (radii + 1e-9 * self._cache.unit)[:, None]
        return self._source.block_where(rows, columns, wanted)
