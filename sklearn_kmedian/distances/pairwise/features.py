"""Distances that are computed from rows of features."""

import reprlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import manhattan_distances

from ...runtime import paths
from ...runtime.arrays import Floats, Ints, spans
from ...runtime.interrupts import is_interruption
from ..quantize.differences import Differences, Sums
from ..quantize.encoders import Encoder
from ..quantize.inner_products import Products
from ..round_off import is_half_precision, round_off
from ..traits import Traits
from . import formulas, kernels
from .base import BLOCK_PAIRS, PairwiseDistances

#: Metrics with a compiled kernel: the kernel and its flag.
COMPILED = {
    "euclidean": (kernels.euclidean, True),
    "sqeuclidean": (kernels.euclidean, False),
    "cosine": (kernels.euclidean, False),
    "manhattan": (kernels.absolute, True),
    "chebyshev": (kernels.absolute, False),
}
# Rounding can leave a library's distance between equal rows this far below zero.
ROUNDING = 1e-12
# Up to so many units, float64 moves a transformed coordinate by less than 1e-8 of a unit.
LARGEST_SCALED = 1e5


class Features(PairwiseDistances):
    """Costs of serving rows of `points` from rows of `centers`."""

    def __init__(
        self,
        name: Any,
        params: Mapping[str, Any],
        points: Any,
        centers: Any,
        triangle_factor: float = np.inf,
    ) -> None:
        self.name = name
        self.params = params
        self.points = points
        self.centers = centers
        self.pair_work = self._pair_work(points.shape[-1])
        # The size of a sparse matrix counts its entries.
        self.traits = Traits(
            triangle_factor, is_threaded=not callable(name), copied_bytes=8 * points.size
        )

    def _pair_work(self, n_features: int) -> float:
        return paths.library_pair(self.name, n_features)

    def _checked(self, distances: Floats, rows: Ints, columns: Ints) -> Floats:
        """Return the distances of a metric that is not known to give valid ones."""
        if not distances.min() >= -ROUNDING or distances.max() == np.inf:
            is_valid = (distances >= -ROUNDING) & (distances < np.inf)
            a, b = np.unravel_index(is_valid.argmin(), distances.shape)
            row, center = (
                _shown(_dense(points[[index]])[0])
                for points, index in [(self.points, rows[a]), (self.centers, columns[b])]
            )
            value = f"{distances[a, b]:g}".replace("nan", "NaN")
            raise ValueError(
                f"The metric {getattr(self.name, '__name__', self.name)!r} gave {value} for the "
                f"rows {row} and {center}. Distances must be finite and not negative."
            )
        return np.maximum(distances, 0.0, order="C")


def _euclidean_encoder(points: Any, scale: float, root: bool) -> Encoder:
    """Return the quicker encoder of Euclidean distances, or of their squares unless `root`."""
    if sparse.issparse(points) or paths.multiplies(points.shape[1]):
        return Products(points, scale, root)
    return Differences(points, scale, root)


def _shown(row: Any) -> str:
    if isinstance(row, np.ndarray):
        return np.array2string(row, threshold=8, precision=4)
    return reprlib.repr(row)


def _dense(points: Any) -> Floats:
    dense: Floats = points.toarray() if sparse.issparse(points) else points
    return dense


class Compiled(Features):
    """A metric of `COMPILED`, on dense rows."""

    def _pair_work(self, n_features: int) -> float:
        return paths.compiled_pair(n_features)

    def encoder(self, scale: float) -> Encoder:
        """Work in float32."""
        if self.name == "chebyshev":
            return super().encoder(scale)
        if self.name == "manhattan":
            return Sums.manhattan(self.points, scale)
        return _euclidean_encoder(self.points, scale, root=self.name == "euclidean")

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Run the kernel. Its inner loop is over the columns, so let those be the many."""
        function, flag = COMPILED[self.name]
        out = np.empty((len(rows), len(columns)))
        function(self.points, rows, self.centers[columns].T.copy(), flag, out)
        return out


class SparseEuclidean(Features):
    """Euclidean distances, or their squares, between sparse rows."""

    def _pair_work(self, n_features: int) -> float:
        return paths.sparse_pair(self.name, self.points.nnz / self.points.shape[0])

    def encoder(self, scale: float) -> Encoder:
        """Work in float32."""
        return _euclidean_encoder(self.points, scale, root=self.name == "euclidean")

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Use inner products, and exact differences wherever those have lost digits."""
        left = self.points[rows]
        right = self.centers[columns]
        norms = left.power(2).sum(axis=1)[:, None] + right.power(2).sum(axis=1)
        squares: Floats = norms - 2 * (left @ right.T).toarray(order="C")
        a, b = np.nonzero(squares < 0.02 * norms)
        for span in spans(len(a), BLOCK_PAIRS // 16):
            squares[a[span], b[span]] = (left[a[span]] - right[b[span]]).power(2).sum(axis=1)
        return np.sqrt(squares) if self.name == "euclidean" else squares


def _as_euclidean(source: Features, scale: float) -> Floats | None:
    """Return points with the source's distances, if float64 moves none by 1e-8 of a unit."""
    points = source.points
    params = source.params
    if source.name == "correlation" and not params:
        moved = points - points.mean(axis=1, keepdims=True)
        norms = np.sqrt(2 * (moved * moved).sum(axis=1, keepdims=True))
        is_safe = (norms > 1e-7 * scale * abs(points).max(axis=1, keepdims=True) + 1e-100).all()
        if is_safe and scale < LARGEST_SCALED:
            return moved / norms
        return None
    if source.name == "seuclidean" and source.traits.is_metric:
        moved = (points - points[0]) / np.sqrt(params["V"])
    elif source.name == "mahalanobis" and source.traits.is_metric:
        factor = np.linalg.cholesky((params["VI"] + params["VI"].T) / 2)
        moved = np.einsum("if,fg->ig", points - points[0], factor)
    else:
        return None
    if abs(moved).max() * scale < LARGEST_SCALED:
        return moved
    return None


class Library(Features):
    """Any other named metric, through SciPy, scikit-learn or a formula."""

    def _pair_work(self, n_features: int) -> float:
        if self.name == "manhattan":
            return paths.sparse_pair(self.name, self.points.nnz / self.points.shape[0])
        return super()._pair_work(n_features)

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Call the library, on as few dense rows at a time as fit a block."""
        right = self.centers[columns]
        if self.name == "manhattan":  # only sparse rows come here
            return np.ascontiguousarray(manhattan_distances(self.points[rows], right))
        out = np.empty((len(rows), len(columns)))
        height = 16 * BLOCK_PAIRS // right.shape[1]
        for across in spans(len(columns), height):
            for down in spans(len(rows), height):
                out[down, across] = self._call(
                    _dense(self.points[rows[down]]), _dense(right[across])
                )
        return self._checked(out, rows, columns)

    def encoder(self, scale: float) -> Encoder:
        """Work in float32, where the metric is a Euclidean one in other coordinates."""
        points = self.points
        params = self.params
        if sparse.issparse(points) or "w" in params or not 1e-15 < scale < 1e15:
            return super().encoder(scale)
        if self.name == "hamming":
            return Sums.hamming(points, scale)
        if self.name == "haversine" and self.traits.is_metric:
            cos_lat, cos_lon = np.cos(points.T)
            sin_lat, sin_lon = np.sin(points.T)
            on_sphere = np.column_stack([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat])
            return Differences(on_sphere, scale, root=True, is_sphere=True)
        if (moved := _as_euclidean(self, scale)) is None:
            return super().encoder(scale)
        return _euclidean_encoder(moved, scale * (1 - 1e-6), root=self.name != "correlation")

    def _call(self, left: Floats, right: Floats) -> Any:
        if self.name in ("haversine", "jensenshannon", "minkowski", "nan_euclidean"):
            return getattr(formulas, self.name)(left, right, **self.params)
        return cdist(left, right, self.name, **self.params)


def _arguments(points: Any) -> list[Any]:
    """Return the rows one by one. Arrays are copied, since a function may write to them."""
    if sparse.issparse(points):
        return [points[[number]] for number in range(points.shape[0])]
    return [row.copy() if isinstance(row, np.ndarray) else row for row in points]


class Called(Features):
    """A Python function of two rows."""

    def _pair_work(self, n_features: int) -> float:
        return paths.CALLED_PAIR

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Call the function on copies of the rows, or on the caller's objects."""
        function: Callable[..., float] = self.name
        left = _arguments(self.points[rows])
        right = _arguments(self.centers[columns])
        out = np.empty((len(rows), len(columns)))
        try:
            for number, row in enumerate(left):
                out[number] = [float(function(row, center, **self.params)) for center in right]
        except Exception as error:
            if is_interruption(error):
                raise
            raise ValueError(
                f"The metric {getattr(function, '__name__', function)!r} must take two rows and "
                f"return a number, but failed with {type(error).__name__}: {error}"
            ) from error
        if -np.inf < out.min() < -ROUNDING:
            # The function's digits may be those of its rows. As in 1 - similarity, its round-off
            # is relative to 1, however small the distances of one block are.
            is_half = is_half_precision(out) and not out.min().is_integer()
            if isinstance(left[0], np.ndarray) and left[0].dtype.kind == "f":
                is_half = is_half or is_half_precision(left[0])
            if -out.min() <= round_off(np.append(out, 1), is_half):
                out = out.clip(0)
        return self._checked(out, rows, columns)
