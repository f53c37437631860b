"""Maps the caller's rows to distinct points, and gives the costs between those."""

import time
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import issymmetric

from ..distances.metrics import Metric
from ..distances.objects import distinct_objects
from ..distances.pairwise.base import BLOCK_PAIRS, PairwiseDistances, Precomputed
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, spans
from ..runtime.run import Run
from ..runtime.workers import Workers
from ..tables.columns import as_frame, take_rows
from .base import Costs
from .dense import DenseCosts
from .listed import ListedCosts
from .lists import Neighbors
from .lower import LowerCosts
from .reductions.silhouette import silhouettes
from .reductions.tiling import arrange

# Under a time limit, a function is timed on ever larger squares, until one takes this long.
PROBED_SIDES = (12, 48, 192, 768)
PROBED_SECONDS = 0.01


@dataclass(frozen=True)
class Space:
    """The caller's row j is client ``client_points[j]`` of `costs`; columns are sites likewise.

    If `sites_are_rows`, clients and sites are the same to the caller, as in the estimator.
    `largest_finite` is the largest cost of a matrix that also rules some pairs out.
    `shared` are codes that several fits read.
    """

    costs: Costs
    client_points: Ints
    site_points: Ints
    sites_are_rows: bool = False
    largest_finite: float | None = None
    shared: LowerCosts | None = None

    @property
    def n_bytes(self) -> int:
        """The working memory that stored distances and shared codes take."""
        held = self.shared.codes.held if self.shared else None
        return self.costs.traits.stored_bytes + (held.matrix.nbytes if held else 0)

    def view(self, client_points: Ints, site_points: Ints, workers: Workers) -> Costs:
        """Return the costs of some sorted points."""
        return self.costs.on(workers).take(client_points, site_points)

    def own_costs(self) -> Floats:
        """Return what each row pays to be served by itself, where the sites are the rows."""
        if self.costs.traits.is_metric:
            return np.zeros(len(self.client_points))
        return self.costs.paired(np.arange(self.costs.n_clients))[self.client_points]

    def silhouettes(self, rows: Ints, labels: list[Ints], workers: Workers) -> Floats:
        """Return the silhouettes of some rows among themselves, for each list of their labels."""
        assert isinstance(self.costs, DenseCosts)
        points = self.client_points[rows]
        itself = np.arange(len(rows))
        return silhouettes(self.costs.source, points, points, labels, labels, itself, workers)


def costs_of(source: PairwiseDistances, shape: tuple[int, int], workers: Workers) -> DenseCosts:
    """Return the costs of all rows and columns of a source."""
    return DenseCosts(source, np.arange(shape[0]), np.arange(shape[1]), workers)


def matrix_costs(matrix: Any, workers: Workers, is_square: bool = False) -> Costs:
    """Return the costs in a matrix. A sparse one is in CSC format, and has no cell twice."""
    if not sparse.issparse(matrix):
        return costs_of(Precomputed(matrix, is_square=is_square), matrix.shape, workers)
    n_clients, n_sites = matrix.shape
    clients = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
    starts = matrix.indptr.astype(np.intp)
    lists = Neighbors(np.arange(n_sites), starts, clients, matrix.data, np.zeros(n_clients))
    return ListedCosts(lists, workers)


def _distinct_dense(points: Floats) -> tuple[Ints, Ints]:
    """Sort the rows by one column after another, but only those that the earlier ones leave tied.

    NaN equals NaN, and comes last.
    """
    order = np.arange(len(points))
    is_new = np.arange(len(points)) == 0
    tied = np.arange(len(points))
    width = 1
    first = 0
    while first < points.shape[1] and len(tied):
        keys = points[order[tied], first : first + width]
        keys = keys[:, (keys != keys[0]).any(axis=0)]
        moved = np.lexsort((*keys.T[::-1], is_new.cumsum()[tied]))
        order[tied] = order[tied[moved]]
        keys = keys[moved]
        differs = (keys[1:] != keys[:-1]) & ~(np.isnan(keys[1:]) & np.isnan(keys[:-1]))
        is_new[tied[1:]] |= differs.any(axis=1)
        tied = np.flatnonzero(~(is_new & np.append(is_new[1:], True)))
        first += width
        width = min(2 * width, 16)
    point_of_row = np.empty(len(order), dtype=np.intp)
    point_of_row[order] = is_new.cumsum() - 1
    return order[is_new], point_of_row


def distinct_rows(points: Any) -> tuple[Ints, Ints]:
    """Return one row per distinct point, and each row's point, whatever the rows' order."""
    if as_frame(points) is not None:  # it may hold anything
        return np.arange(len(points)), np.arange(len(points))
    if isinstance(points, np.ndarray) and points.dtype.kind in "biuf":
        return _distinct_dense(points.reshape(len(points), -1))
    if not sparse.issparse(points):
        return distinct_objects(points)
    keys = np.empty(points.shape[0], dtype=object)
    cells = np.rec.fromarrays([points.indices.astype(np.int64), points.data])
    text = cells.tobytes()
    cuts = (points.indptr.astype(np.int64) * cells.itemsize).tolist()
    keys[:] = [text[start:stop] for start, stop in pairwise(cuts)]
    _, rows, point_of_row = np.unique(keys, return_index=True, return_inverse=True)
    return rows, point_of_row


def _timed_pair(source: PairwiseDistances, n_points: int) -> float:
    """Return the nanoseconds of a pair in a function, which can be very slow, or slow to start."""
    for side in PROBED_SIDES:
        some = np.arange(min(n_points, side))
        before = time.perf_counter()
        source.block(some, some)
        if (seconds := time.perf_counter() - before) > PROBED_SECONDS:
            break
    return 1e9 * seconds / len(some) ** 2


def feature_space(metric: Metric, encoded: Any, run: Run) -> Space:
    """Return the space of rows that `metric` has encoded."""
    rows, point_of_row = distinct_rows(encoded)
    n_points = len(rows)
    points = take_rows(encoded, rows)
    del encoded  # it is as large as the points
    source = metric.source(points, points)
    source.positions = rows
    if not source.traits.is_threaded and run.deadline < np.inf:
        source.pair_work = _timed_pair(source, n_points)
    if source.traits.is_metric and paths.tiles(n_points, run.max_bytes):
        order, tiles = arrange(source, n_points)
        points = points[order]
        point_of_row = order.argsort()[point_of_row]
        source = metric.source(points, points)
        source.positions = rows[order]
        source.traits = replace(source.traits, tiles=tiles)
    source.traits = replace(source.traits, is_square=True)
    costs = costs_of(source, (n_points, n_points), run.workers)
    if paths.stores(n_points**2, source.pair_work, run.affordable(), run.max_bytes):
        # With every pair stored, no thread will call the metric.
        source = costs.stored().source
        source.traits = replace(source.traits, is_threaded=True)
        costs = costs_of(source, (n_points, n_points), run.workers)
    return Space(costs, point_of_row, point_of_row, sites_are_rows=True)


def _first_twins(matrix: Floats) -> Ints:
    """Return for each row of a square matrix an earlier one that equals it, or else itself."""
    own = np.arange(len(matrix))
    nearest = np.concatenate(
        [matrix[span].argmin(axis=1) for span in spans(len(own), BLOCK_PAIRS // len(own))]
    )
    twins = own.copy()
    for row in np.flatnonzero((nearest < own) & (matrix[own, nearest] == matrix.diagonal())):
        other = nearest[row]
        if (matrix[row] == matrix[other]).all() and (matrix[:, row] == matrix[:, other]).all():
            twins[row] = twins[other]
    return twins


def square_space(matrix: Any, largest_finite: float | None = None) -> Space:
    """Return the space of a precomputed matrix. Identical dense rows are one point."""
    points = np.arange(matrix.shape[0]) if sparse.issparse(matrix) else _first_twins(matrix)
    costs = matrix_costs(matrix, Workers(), is_square=True)
    return Space(costs, points, points, sites_are_rows=True, largest_finite=largest_finite)


def matrix_space(matrix: Any, largest_finite: float | None = None) -> Space:
    """Return the space of any matrix of costs, clients by sites."""
    n_clients, n_sites = matrix.shape
    is_square = False
    if n_clients == n_sites and not sparse.issparse(matrix):
        is_square = not (matrix.diagonal() > 0).any() and bool(issymmetric(matrix))
    costs = matrix_costs(matrix, Workers(), is_square)
    return Space(costs, np.arange(n_clients), np.arange(n_sites), largest_finite=largest_finite)
