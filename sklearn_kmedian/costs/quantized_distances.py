"""Distances that are quantized to codes, and the matrix in which codes are held."""

import math
from typing import NamedTuple

import numpy as np

from ..distances.pairwise.base import PairwiseDistances
from ..distances.quantize.codes import units_of
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, spans
from ..runtime.workers import Workers
from .filling import filled

# A typical distance is this many units, or up to twice as many. That leaves full precision
# down to a hundredth of it, and room for 250 times it.
TYPICAL_UNITS = 128
# The lines of held codes that a task writes. Each task gathers all the rows anew.
STRIP_LINES = 512


class HeldCodes(NamedTuple):
    """The `matrix` has a line for each of the sorted `columns`, with a code for each of `rows`."""

    rows: Ints
    columns: Ints
    matrix: Ints


class QuantizedDistances(PairwiseDistances):
    """A source's distances, rounded down to codes. Their `unit` suits the given pairs."""

    def __init__(self, source: PairwiseDistances, rows: Ints, columns: Ints) -> None:
        some = source.block(
            rows[:: 1 + len(rows) // 16].copy(), columns[:: 1 + len(columns) // 15].copy()
        )
        some = np.sort(some[some > 0])
        typical = float(some[len(some) // 2]) if len(some) else 1.0
        self.unit = 2.0 ** max(math.floor(math.log2(typical) - math.log2(TYPICAL_UNITS)), -1000)
        self.to_codes = source.quantizer(1 / self.unit)
        self.pair_work = paths.CODE_PAIR + self.to_codes.pair_work
        self.cap = source.cap * (1 - 2.6e-4)  # just below what the exact one is rounded to
        self.traits = source.traits
        self._source = source

    @property
    def exact(self) -> PairwiseDistances:
        """The source."""
        return self._source

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Return distances that are a little too low."""
        return units_of(self.to_codes.codes(columns, rows).T.copy()) * self.unit

    def held(self, rows: Ints, columns: Ints, workers: Workers) -> HeldCodes:
        """Return the codes of these sorted rows and columns."""
        columns = np.unique(columns)
        quantizer = self.to_codes
        work = self.pair_work * self.traits.is_threaded
        is_symmetric = quantizer.is_symmetric and np.array_equal(rows, columns)
        if is_symmetric and paths.mirrors(quantizer.pair_work - paths.MIRRORED_PAIR):
            matrix = filled(quantizer.codes, columns, rows, np.uint16, True, workers, work)
        else:
            matrix = np.empty((len(columns), len(rows)), dtype=np.uint16)
            strips = spans(len(columns), min(STRIP_LINES, 1 + len(columns) // 4))
            tasks = [(columns[strip], rows, matrix[strip]) for strip in strips]
            workers.map(quantizer.write, tasks, matrix.size * work)
        return HeldCodes(rows, columns, matrix)
