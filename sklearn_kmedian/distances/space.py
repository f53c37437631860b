"""Maps the caller's rows to the distinct points of a source, stored or made on demand."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import issymmetric

from ..runtime import paths
from ..runtime.arrays import Floats, Ints, Mask, kernel, part, spans
from ..runtime.run import Run
from .costs import Costs
from .metrics import Metric
from .objects import distinct_objects
from .source import BLOCK_PAIRS, Source, Stored
from .store import Store
from .tiling import arrange


@dataclass(frozen=True)
class Space:
    """Client row j is row ``client_points[j]`` of the source; sites are columns likewise.

    If `is_square`, the two are the same, and the source gives distances between clients.
    If `sites_are_rows`, they are also the same to the caller, as in the estimator.
    Several fits can share a `store` of the rounded distances. `largest_finite` is the largest
    cost of a matrix that also has infinite ones.
    """

    source: Source
    client_points: Ints
    site_points: Ints
    is_square: bool
    sites_are_rows: bool = False
    store: Store | None = None
    largest_finite: float | None = None

    def own_costs(self) -> Floats:
        """Return what each row pays to be served by itself, where the sites are the rows."""
        points = self.client_points
        if isinstance(self.source, Stored):
            return self.source.matrix[points, points]
        if self.source.is_metric:
            return np.zeros(len(points))
        return np.array([self.source.block(point, point)[0, 0] for point in points[:, None]])


@part()
def _compare(points: Floats, a: int, b: int) -> int:
    """Compare two rows column by column. NaN equals NaN, and comes last."""
    for f in range(points.shape[1]):
        x, y = points[a, f], points[b, f]
        if x != y and (x == x or y == y):
            return -1 if x < y or y != y else 1
    return 0


@kernel()
def _sort_rows(points: Floats, order: Ints, spare: Ints, is_new: Mask) -> None:
    """Sort by merging. NumPy's lexsort would sort every column, also where the first decide."""
    n_rows, width = len(order), 1
    while width < n_rows:
        for begin in range(0, n_rows, 2 * width):
            middle, end = min(begin + width, n_rows), min(begin + 2 * width, n_rows)
            a, b = begin, middle
            for to in range(begin, end):
                if b == end or (a < middle and _compare(points, order[a], order[b]) <= 0):
                    spare[to], a = order[a], a + 1
                else:
                    spare[to], b = order[b], b + 1
        for at in range(n_rows):
            order[at] = spare[at]
        width *= 2
    for at in range(1, n_rows):
        is_new[at] = _compare(points, order[at - 1], order[at]) != 0


def _distinct_dense(points: Floats) -> tuple[Ints, Ints]:
    order, is_new = points[:, 0].argsort(kind="stable"), np.ones(len(points), dtype=bool)
    if not (np.diff(points[order, 0]) > 0).all():
        _sort_rows(points, order, np.empty_like(order), is_new)
    point_of_row = np.empty(len(order), dtype=np.intp)
    point_of_row[order] = is_new.cumsum() - 1
    return order[is_new], point_of_row


def distinct_rows(points: Any) -> tuple[Ints, Ints]:
    """Return one row per distinct point, and each row's point, whatever the rows' order."""
    if points.dtype == object:
        return distinct_objects(points)
    if not sparse.issparse(points):
        return _distinct_dense(points)
    keys = np.empty(points.shape[0], dtype=object)
    keys[:] = [
        points.indices[start:stop].astype(np.int64).tobytes() + points.data[start:stop].tobytes()
        for start, stop in zip(points.indptr[:-1], points.indptr[1:], strict=True)
    ]
    _, rows, point_of_row = np.unique(keys, return_index=True, return_inverse=True)
    return rows, point_of_row


def feature_space(metric: Metric, encoded: Any, run: Run) -> Space:
    """Return the space of rows that `metric` has encoded."""
    rows, point_of_row = distinct_rows(encoded)
    n_points, points = len(rows), encoded[rows]
    source = metric.source(points, points)
    if not source.is_threaded and run.deadline < np.inf:
        # Under a time limit the clock may decide, and a Python function can be very slow.
        some, before = np.arange(min(n_points, 12)), time.perf_counter()
        source.block(some, some)
        source.pair_work = 1e9 * (time.perf_counter() - before) / len(some) ** 2
    if source.is_metric and paths.tiles(n_points, run.room):
        order, tiles = arrange(source, n_points)
        points, point_of_row = points[order], order.argsort()[point_of_row]
        source = metric.source(points, points)
        source.tiles = tiles
    if paths.stores(n_points, source.pair_work, run.affordable(), run.room):
        everything = np.arange(n_points)
        stored = Stored(
            Costs(source, everything, everything, run.workers).dense(), source.is_metric
        )
        stored.n_bytes = stored.matrix.nbytes
        stored.tiles, stored.detour, source = source.tiles, source.detour, stored
    return Space(source, point_of_row, point_of_row, is_square=True, sites_are_rows=True)


def square_space(matrix: Floats, largest_finite: float | None = None) -> Space:
    """Return the space of a precomputed matrix, in which identical rows are one point."""
    own = np.arange(len(matrix))
    twin = np.concatenate(
        [matrix[span].argmin(axis=1) for span in spans(len(own), BLOCK_PAIRS // len(own))]
    )
    points = own.copy()
    for row in np.flatnonzero((twin < own) & (matrix[own, twin] == matrix.diagonal())):
        other = twin[row]
        if (matrix[row] == matrix[other]).all() and (matrix[:, row] == matrix[:, other]).all():
            points[row] = points[other]
    return Space(
        Stored(matrix),
        points,
        points,
        is_square=True,
        sites_are_rows=True,
        largest_finite=largest_finite,
    )


def matrix_space(matrix: Floats, largest_finite: float | None = None) -> Space:
    """Return the space of any matrix of costs, clients by sites."""
    n_clients, n_sites = matrix.shape
    is_square = n_clients == n_sites and not (matrix.diagonal() > 0).any() and issymmetric(matrix)
    return Space(
        Stored(matrix),
        np.arange(n_clients),
        np.arange(n_sites),
        bool(is_square),
        largest_finite=largest_finite,
    )
