"""Distances cut off at a ceiling: that of outliers, or a large one in place of infinity."""

from dataclasses import replace

import numpy as np

from ..runtime.arrays import Floats, Ints
from .codes import encode_exact
from .costs import Costs
from .floors import Floor
from .source import Source, Stored


class _CappedFloor(Floor):
    def __init__(self, floor: Floor, units: float) -> None:
        self._floor, self._last = floor, np.empty((1, 1), dtype=np.uint16)
        self.pair_work, self.is_symmetric = floor.pair_work, floor.is_symmetric
        encode_exact(np.full((1, 1), units), 1.0, self._last)

    def write(self, columns: Ints, rows: Ints, out: Ints, top: int, left: int) -> None:
        self._floor.write(columns, rows, out, top, left)
        written = out[top : top + len(columns), left : left + len(rows)]
        np.minimum(written, self._last[0, 0], out=written)


class Capped(Source):
    """The lesser of a source's distance and a `ceiling`, which of a metric is a metric."""

    def __init__(self, source: Source, ceiling: float, is_forbidding: bool) -> None:
        self._source, self.ceiling, self.is_forbidding = source, ceiling, is_forbidding
        self.pair_work, self.is_threaded = source.pair_work, source.is_threaded
        self.is_metric, self.detour, self.tiles = source.is_metric, source.detour, source.tiles
        self.group_width, self.n_bytes = source.group_width, source.n_bytes

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Cut the source's block off."""
        block = self._source.block(rows, columns)
        return np.minimum(block, self.ceiling, out=block)

    def floor(self, scale: float) -> Floor:
        """Cut the source's codes off."""
        return _CappedFloor(self._source.floor(scale), self.ceiling * scale)


def nearest_within(costs: Costs, radius: float | None) -> tuple[Ints, Floats]:
    """Return each client's nearest site and its distance; -1 if infinite, or beyond `radius`."""
    largest = float(np.finfo(float).max)
    if isinstance(costs.source, Stored):  # only a matrix can hold infinity
        costs = replace(costs, source=Capped(costs.source, largest, is_forbidding=True))
    labels, distances = (part[:, 0] for part in costs.nearest(np.arange(len(costs.columns))))
    distances[distances == largest] = np.inf
    return np.where(distances <= min(radius or largest, largest), labels, -1), distances
