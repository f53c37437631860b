"""Sources that compute distances from rows of features."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances, manhattan_distances

from ..runtime import paths
from ..runtime.arrays import Floats, Ints, spans
from . import kernels
from .screening import Screen
from .source import BLOCK_PAIRS, Source

#: Metrics with a compiled kernel: the kernel and its flag.
COMPILED = {
    "euclidean": (kernels.euclidean, True),
    "sqeuclidean": (kernels.euclidean, False),
    "cosine": (kernels.euclidean, False),
    "manhattan": (kernels.absolute, True),
    "chebyshev": (kernels.absolute, False),
}
# Fewer columns than this are not worth screening.
SCREENED_COLUMNS = 8
# Rounding can leave a library's distance between equal rows this far below zero.
ROUNDING = 1e-12


class Features(Source):
    """Costs of serving rows of `points` from rows of `centers`."""

    def __init__(self, name: Any, params: Mapping[str, Any], points: Any, centers: Any) -> None:
        self.name, self.params, self.points, self.centers = name, params, points, centers
        self.pair_work = self._pair_work(points.shape[1])

    def _pair_work(self, n_features: int) -> float:
        return paths.library_pair(self.name, n_features)

    def _checked(self, distances: Floats, rows: Ints, columns: Ints) -> Floats:
        """Return the distances of a metric that is not known to give valid ones."""
        if not distances.min() >= -ROUNDING or distances.max() == np.inf:
            is_valid = (distances >= -ROUNDING) & (distances < np.inf)
            a, b = np.unravel_index(is_valid.argmin(), distances.shape)
            row, center = (
                np.array2string(_dense(points[[index]])[0], threshold=8, precision=4)
                for points, index in [(self.points, rows[a]), (self.centers, columns[b])]
            )
            value = "NaN" if np.isnan(distances[a, b]) else f"{distances[a, b]:g}"
            raise ValueError(
                f"The metric {getattr(self.name, '__name__', self.name)!r} gave {value} for the "
                f"rows {row} and {center}. Distances must be finite and not negative."
            )
        return np.maximum(distances, 0.0, order="C")


def _dense(points: Any) -> Floats:
    dense: Floats = points.toarray() if sparse.issparse(points) else points
    return dense


class Compiled(Features):
    """A metric of `COMPILED`, on dense rows."""

    def _pair_work(self, n_features: int) -> float:
        return paths.compiled_pair(n_features, self._is_screened())

    def __init__(self, name: Any, params: Mapping[str, Any], points: Any, centers: Any) -> None:
        super().__init__(name, params, points, centers)
        if self._is_screened():  # the screen's rows are cheap only if they are long
            self.widening = 4

    def _is_screened(self) -> bool:
        return COMPILED[self.name][0] is kernels.euclidean and paths.screens(*self.points.shape)

    def blocks_within(
        self, rows: Ints, columns: Ints, radii: Floats
    ) -> Iterator[tuple[Ints, Floats]]:
        """Screen the pairs first, where that pays."""
        if not self._is_screened() or len(columns) < SCREENED_COLUMNS:
            yield from super().blocks_within(rows, columns, radii)
            return
        screen = Screen(self.points, self.centers[columns], COMPILED[self.name][1])
        for span in spans(len(rows), 4 * BLOCK_PAIRS // len(columns)):
            positions, block = screen(rows[span], radii[span])
            yield positions + span.start, block

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Run the kernel. Its inner loop is over the columns, so let those be the many."""
        function, flag = COMPILED[self.name]
        out = np.empty((len(rows), len(columns)))
        function(self.points, rows, self.centers.take(columns, axis=0).T.copy(), flag, out)
        return out


class SparseEuclidean(Features):
    """Euclidean distances, or their squares, between sparse rows."""

    def _pair_work(self, n_features: int) -> float:
        return paths.sparse_pair(self.name, self.points.nnz / self.points.shape[0])

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Use inner products, and exact differences wherever those have lost digits."""
        left, right = self.points[rows], self.centers[columns]
        norms = left.power(2).sum(axis=1)[:, None] + right.power(2).sum(axis=1)
        squares: Floats = norms - 2 * (left @ right.T).toarray(order="C")
        a, b = np.nonzero(squares < 0.02 * norms)
        for span in spans(len(a), BLOCK_PAIRS // 16):
            squares[a[span], b[span]] = (left[a[span]] - right[b[span]]).power(2).sum(axis=1)
        return np.sqrt(squares) if self.name == "euclidean" else squares


def _nan_euclidean(left: Floats, right: Floats) -> Floats:
    """Compute scikit-learn's ``nan_euclidean`` from exact differences."""
    squares, shared = np.zeros((2, len(left), len(right)))
    for x, y in zip(left.T, right.T, strict=True):
        difference = x[:, None] - y
        is_present = ~np.isnan(difference)
        squares += np.where(is_present, difference, 0) ** 2
        shared += is_present
    distances: Floats = np.sqrt(squares * left.shape[1] / np.where(shared > 0, shared, np.nan))
    return distances


class Library(Features):
    """Any other named metric, through SciPy or scikit-learn."""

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

    def _call(self, left: Floats, right: Floats) -> Any:
        if self.name == "haversine":
            return haversine_distances(left, right)
        if self.name == "nan_euclidean":
            return _nan_euclidean(left, right)
        return cdist(left, right, self.name, **self.params)


class Called(Features):
    """A Python function of two rows."""

    is_threaded = False

    def _pair_work(self, n_features: int) -> float:
        return paths.CALLED_PAIR

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Call the function on copies of the rows."""
        function: Callable[..., float] = self.name
        left, right = (
            [part[[number]] for number in range(part.shape[0])]
            if sparse.issparse(part)
            else list(part)
            for part in (self.points[rows], self.centers[columns])
        )
        out = np.empty((len(rows), len(columns)))
        try:
            for number, row in enumerate(left):
                out[number] = [float(function(row, center, **self.params)) for center in right]
        except Exception as error:
            raise ValueError(
                f"The metric {getattr(function, '__name__', function)!r} must take two rows and "
                f"return a number, but failed with {type(error).__name__}: {error}"
            ) from error
        return self._checked(out, rows, columns)
