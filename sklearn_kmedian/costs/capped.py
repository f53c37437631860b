"""Distances cut off at a cap: that of outliers, or a large one in place of infinity."""

from dataclasses import replace

import numpy as np

from ..distances.pairwise.base import PairwiseDistances
from ..distances.quantize.codes import encode_exact
from ..distances.quantize.quantizers import Quantizer
from ..runtime.arrays import Floats, Ints
from ..runtime.workers import Workers


class _CappedQuantizer(Quantizer):
    def __init__(self, quantizer: Quantizer, units: float) -> None:
        self._quantizer = quantizer
        self._last = np.empty((1, 1), dtype=np.uint16)
        self.pair_work = quantizer.pair_work
        self.is_symmetric = quantizer.is_symmetric
        encode_exact(np.full((1, 1), units), 1.0, self._last)

    def write(self, columns: Ints, rows: Ints, out: Ints) -> None:
        self._quantizer.write(columns, rows, out)
        np.minimum(out, self._last[0, 0], out=out)


class Capped(PairwiseDistances):
    """The lesser of a source's distance and a `cap`, which of a metric is a metric."""

    def __init__(self, source: PairwiseDistances, cap: float, is_forbidding: bool) -> None:
        self._source = source
        self.cap = cap
        self.pair_work = source.pair_work
        self.traits = replace(source.traits, is_forbidding=is_forbidding)

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Cut the source's block off."""
        block = self._source.block(rows, columns)
        return np.minimum(block, self.cap, out=block)

    def at_pairs(self, rows: Ints, columns: Ints, workers: Workers) -> Floats:
        """Cut the source's distances off."""
        return np.minimum(self._source.at_pairs(rows, columns, workers), self.cap)

    def quantizer(self, scale: float) -> Quantizer:
        """Cut the source's codes off."""
        return _CappedQuantizer(self._source.quantizer(scale), self.cap * scale)
