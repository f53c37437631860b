"""Distances cut off at a ceiling: that of outliers, or a large one in place of infinity."""

from dataclasses import replace

import numpy as np

from ...runtime.arrays import Floats, Ints
from ..quantize.codes import encode_exact
from ..quantize.encoders import Encoder
from .base import PairwiseDistances


class _CappedEncoder(Encoder):
    def __init__(self, encoder: Encoder, units: float) -> None:
        self._encoder = encoder
        self._last = np.empty((1, 1), dtype=np.uint16)
        self.pair_work = encoder.pair_work
        self.is_symmetric = encoder.is_symmetric
        encode_exact(np.full((1, 1), units), 1.0, self._last)

    def write(self, columns: Ints, rows: Ints, out: Ints) -> None:
        self._encoder.write(columns, rows, out)
        np.minimum(out, self._last[0, 0], out=out)


class Capped(PairwiseDistances):
    """The lesser of a source's distance and a `ceiling`, which of a metric is a metric."""

    def __init__(self, source: PairwiseDistances, ceiling: float, is_forbidding: bool) -> None:
        self._source = source
        self.ceiling = ceiling
        self.pair_work = source.pair_work
        self.traits = replace(source.traits, is_forbidding=is_forbidding)

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Cut the source's block off."""
        block = self._source.block(rows, columns)
        return np.minimum(block, self.ceiling, out=block)

    def encoder(self, scale: float) -> Encoder:
        """Cut the source's codes off."""
        return _CappedEncoder(self._source.encoder(scale), self.ceiling * scale)
