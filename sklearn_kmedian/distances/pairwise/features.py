"""Distances that the compiled loops compute from rows of numbers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ...runtime import paths
from ...runtime.arrays import Floats, Ints, spans
from ...runtime.workers import Workers
from ..formulas.loop import Loop, Side
from ..formulas.warping import Warping
from ..quantize.differences import Differences
from ..quantize.inner_products import Products
from ..quantize.quantizers import Quantizer
from ..traits import Traits
from .base import BLOCK_PAIRS, PairwiseDistances

# With fewer columns than this a loop over them is not worth vectorizing.
NARROW = 32


def euclidean_quantizer(points: Any, scale: float, root: bool) -> Quantizer:
    """Return the quicker quantizer of Euclidean distances, or of their squares unless `root`."""
    if sparse.issparse(points) or paths.multiplies(points.shape[1]):
        return Products(points, scale, root)
    return Differences(points, scale, root)


class Compiled(PairwiseDistances):
    """The symmetric distances that a `loop` finds between `points` and `centers`.

    `quick_quantizer` may give, for a scale, a quantizer that is quicker than the loop.
    """

    def __init__(
        self,
        name: str,
        loop: Loop | Warping,
        sides: tuple[Side, Side],
        pair_work: float,
        traits: Traits,
        quick_quantizer: Callable[[float], Quantizer | None] | None = None,
    ) -> None:
        self._name = name
        self._loop = loop
        self._points, self._centers = sides
        self._quick_quantizer = quick_quantizer
        self.pair_work = pair_work
        self.traits = traits

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Run the loop. It is vectorized over the columns, so a narrow block is transposed."""
        if len(columns) < min(NARROW, len(rows)):
            out = np.empty((len(columns), len(rows)))
            is_finite = self._loop.write(self._centers, columns, self._points, rows, out)
            out = np.ascontiguousarray(out.T)
        else:
            out = np.empty((len(rows), len(columns)))
            is_finite = self._loop.write(self._points, rows, self._centers, columns, out)
        if not is_finite:
            raise ValueError(
                f"{self.fault(self._name, out, rows, columns)[2]}. It is not defined there, as for "
                "rows that add up to zeros, or have no column in common. Drop such rows."
            )
        return out

    def at_pairs(self, rows: Ints, columns: Ints, workers: Workers) -> Floats:
        """Run the loop on pairs of dense rows. A block names a distance that is not finite."""
        loop = self._loop
        if isinstance(loop, Loop) and isinstance(self._points[0], np.ndarray):
            distances = np.empty(len(rows))
            tasks = [
                (self._points, rows[span], self._centers, columns[span], distances[span])
                for span in spans(len(rows), int(paths.THREAD_WORK / self.pair_work))
            ]
            workers.map(loop.write_pairs, tasks, len(rows) * self.pair_work)
            if (distances < np.inf).all():
                return distances
        return self.by_columns(rows, columns, workers)

    def quantizer(self, scale: float) -> Quantizer:
        """Work in float32 where that is possible."""
        return (self._quick_quantizer and self._quick_quantizer(scale)) or super().quantizer(scale)


class SparseEuclidean(PairwiseDistances):
    """Euclidean distances, or their squares unless `root`, between sparse rows."""

    def __init__(self, points: Any, centers: Any, root: bool, traits: Traits) -> None:
        self._points = points
        self._centers = centers
        self._norms = points.power(2).sum(axis=1)
        self._center_norms = centers.power(2).sum(axis=1)
        self._root = root
        self.pair_work = paths.sparse_euclidean_pair(points.nnz / points.shape[0])
        self.traits = traits

    def quantizer(self, scale: float) -> Quantizer:
        """Work in float32."""
        return Products(self._points, scale, self._root)

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Use inner products."""
        products = (self._points[rows] @ self._centers[columns].T).toarray(order="C")
        return self._from_products(products, rows[:, None], columns)

    def at_pairs(self, rows: Ints, columns: Ints, workers: Workers) -> Floats:
        """Add each pair's products up in the order of a block."""
        ones = np.ones(self._points.shape[1])
        products = np.empty(len(rows))
        for span in spans(len(rows), BLOCK_PAIRS // 16):
            products[span] = self._points[rows[span]].multiply(self._centers[columns[span]]) @ ones
        return self._from_products(products, rows, columns)

    def _from_products(self, products: Floats, rows: Ints, columns: Ints) -> Floats:
        """Take exact differences wherever the products have lost digits."""
        norms = self._norms[rows] + self._center_norms[columns]
        squares: Floats = norms - 2 * products
        lost = np.flatnonzero(squares < 0.02 * norms)
        rows, columns = np.broadcast_arrays(rows, columns)
        for span in spans(len(lost), BLOCK_PAIRS // 16):
            at = lost[span]
            apart = self._points[rows.flat[at]] - self._centers[columns.flat[at]]
            squares.flat[at] = apart.power(2).sum(axis=1)
        return np.sqrt(squares) if self._root else squares
