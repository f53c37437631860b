"""Reads a sparse matrix of costs. A stored entry is a cost, a stored zero too.

SciPy's own conversions may add up cells that are stored twice, drop zeros, or sort the caller's
arrays. None of that happens here.
"""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from ..exceptions import DataWarning
from ..runtime.arrays import Mask, owners, pointers
from ..runtime.checks import LARGEST

# An entry below zero by at most so many roundings of the largest one reads as zero.
ROUNDINGS = 8


def _cell(name: str, matrix: Any, is_bad: Mask) -> str:
    """Name the first entry of a CSC matrix that is bad."""
    entry = is_bad.argmax()
    return f"{name}[{matrix.indices[entry]}, {matrix.indptr.searchsorted(entry, 'right') - 1}]"


def _from_cells(X: Any) -> Any:
    """Return a CSC matrix with an entry for each stored one, in any order within the columns."""
    if X.format == "dia":
        columns = np.broadcast_to(np.arange(X.data.shape[1]), X.data.shape)
        rows = columns - X.offsets[:, None]
        is_inside = (rows >= 0) & (rows < X.shape[0]) & (columns < X.shape[1])
        rows, columns, values = rows[is_inside], columns[is_inside], X.data[is_inside]
    else:
        cells = X.tocoo()
        rows, columns, values = cells.row, cells.col, cells.data
    order = columns.argsort(kind="stable")
    starts = pointers(np.bincount(columns, minlength=X.shape[1]))
    return sparse.csc_array((values[order], rows[order], starts), shape=X.shape)


def _by_column(X: Any) -> Any:
    """Return a copy in CSC format, with sorted indices."""
    if X.format == "csr":
        return sparse.csc_array(X.tocsc())
    if X.format == "csc":
        matrix = sparse.csc_array((X.data, X.indices, X.indptr), shape=X.shape, copy=True)
    else:
        matrix = _from_cells(X)
    matrix.sort_indices()
    return matrix


def read_sparse(name: str, X: Any) -> tuple[Any, float]:
    """Return a float32 or float64 copy in CSC format, and its largest finite cost."""
    if X.ndim != 2 or 0 in X.shape:
        raise ValueError(f"{name} must be a matrix with rows and columns; got the shape {X.shape}.")
    if X.dtype.kind not in "biuf":
        raise ValueError(f"Complex data not supported: {name} has the dtype {X.dtype}.")
    matrix = _by_column(X)
    if matrix.dtype != np.float32:
        matrix.data = matrix.data.astype(np.float64, copy=False)
    is_twice = np.append(False, matrix.indices[1:] == matrix.indices[:-1])[: matrix.nnz]
    is_twice[matrix.indptr[matrix.indptr < matrix.nnz]] = False
    if is_twice.any():
        raise ValueError(
            f"{_cell(name, matrix, is_twice)} is stored twice, the first of {is_twice.sum():,} "
            "repeats, and SciPy would add the two. Keep one cost for each pair, such as the least."
        )
    costs = matrix.data
    if (is_nan := np.isnan(costs)).any():
        raise ValueError(
            f"{_cell(name, matrix, is_nan)} is NaN, the first of {is_nan.sum():,}. Leave out the "
            "entry, or store np.inf, for a site that cannot serve a client."
        )
    high, low = float(costs.max(where=costs < np.inf, initial=0)), float(costs.min(initial=0))
    if low < -ROUNDINGS * np.finfo(costs.dtype).eps * high:
        cell = _cell(name, matrix, costs == costs.min())
        raise ValueError(f"Negative values in data passed as distances: {cell} is {low:g}.")
    if high > LARGEST:
        raise ValueError(f"{name} has distances beyond {LARGEST:g}, too large to be added up.")
    np.maximum(costs, 0, out=costs)
    return matrix, high


def with_diagonal(matrix: Any) -> Any:
    """Return a square CSC matrix with a zero for each absent entry of its diagonal."""
    is_absent = np.ones(matrix.shape[0], dtype=bool)
    is_absent[matrix.indices[matrix.indices == owners(matrix.indptr)]] = False
    if not len(absent := np.flatnonzero(is_absent)):
        return matrix
    before = matrix.indptr[absent]
    parts = np.insert(matrix.data, before, 0), np.insert(matrix.indices, before, absent)
    return sparse.csc_array((*parts, matrix.indptr + pointers(is_absent)), shape=matrix.shape)


def warn_about_connectivity(matrix: Any) -> None:
    """Warn about a graph that says only which rows are neighbors."""
    if matrix.nnz > 1 and (matrix.data == 1).all():
        warnings.warn(
            "Every entry of X is 1, as in a graph that only marks neighbors, so all neighbors "
            'count as equally near. For their distances, make the graph with mode="distance".',
            DataWarning,
            stacklevel=2,
        )
