"""Distances cut off at a ceiling: that of outliers, or a large one in place of infinity."""

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ..quantize.codes import encode_exact
from ..quantize.encoders import Encoder
from .base import PairwiseDistances


class _CappedEncoder(Encoder):
    def __init__(self, encoder: Encoder, units: float) -> None:
        self._encoder, self._last = encoder, np.empty((1, 1), dtype=np.uint16)
        self.pair_work, self.is_symmetric = encoder.pair_work, encoder.is_symmetric
        encode_exact(np.full((1, 1), units), 1.0, self._last)

    def write(self, columns: Ints, rows: Ints, out: Ints, top: int, left: int) -> None:
        self._encoder.write(columns, rows, out, top, left)
        written = out[top : top + len(columns), left : left + len(rows)]
        np.minimum(written, self._last[0, 0], out=written)


class Capped(PairwiseDistances):
    """The lesser of a source's distance and a `ceiling`, which of a metric is a metric."""

    def __init__(self, source: PairwiseDistances, ceiling: float, is_forbidding: bool) -> None:
        self._source, self.ceiling, self.is_forbidding = source, ceiling, is_forbidding
        self.pair_work, self.is_threaded = source.pair_work, source.is_threaded
        self.is_metric, self.detour, self.tiles = source.is_metric, source.detour, source.tiles
        self.group_width, self.n_bytes = source.group_width, source.n_bytes
        self.is_square, self.can_skip = source.is_square, source.can_skip
        self.copied_bytes = source.copied_bytes

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Cut the source's block off."""
        block = self._source.block(rows, columns)
        return np.minimum(block, self.ceiling, out=block)

    def block_where(self, rows: Ints, columns: Ints, wanted: Mask) -> Floats:
        """Cut the wanted pairs off."""
        block = self._source.block_where(rows, columns, wanted)
        return np.minimum(block, self.ceiling, out=block, where=wanted)

    def encoder(self, scale: float) -> Encoder:
        """Cut the source's codes off."""
        return _CappedEncoder(self._source.encoder(scale), self.ceiling * scale)
