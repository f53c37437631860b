"""Reads a matrix of costs as people have it, with messages that name the cell."""

import math
import warnings
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import squareform

from ..exceptions import DataWarning
from ..runtime.arrays import Floats, kernel
from ..runtime.checks import LARGEST
from ..tables.columns import as_frame
from .durations import has_durations, read_durations
from .layouts import find_layout
from .numbers import as_floats
from .round_off import is_round_off
from .sparse import read_sparse
from .suspicious import empty_triangle, mirroring


@kernel(fastmath=True)
def _scan(matrix: Floats, lows: Floats, highs: Floats) -> int:
    """Find the least and the largest finite cost in each column, and count all others."""
    n_odd = 0
    for a in range(matrix.shape[0]):
        for b in range(matrix.shape[1]):
            cost = matrix[a, b]
            is_finite = abs(cost) < np.inf
            n_odd += not is_finite
            lows[b] = cost if is_finite & (cost < lows[b]) else lows[b]
            highs[b] = cost if is_finite & (cost > highs[b]) else highs[b]
    return n_odd


def _extremes(matrix: Floats) -> tuple[float, float, int]:
    view = (matrix.T if matrix.flags.f_contiguous else matrix).view()
    view.flags.writeable = False  # one flag for all matrices means one compiled kernel
    lows, highs = np.zeros((2, view.shape[1]), dtype=matrix.dtype)
    n_odd = _scan(view, lows, highs)
    return float(lows.min()), float(highs.max()), n_odd


def _cell(name: str, X: Any, is_bad: Any) -> str:
    row, column = np.unravel_index(is_bad.argmax(), is_bad.shape)
    frame = as_frame(X)
    label = "" if frame is None else f" (column {frame.columns[column]!r})"
    return f"{name}[{row}, {column}]{label}"


def _refuse_odd(name: str, X: Any, matrix: Floats) -> None:
    if half := empty_triangle(matrix, np.isnan):
        raise ValueError(
            f"The {half} triangle of {name} is empty (NaN). Fill it with "
            f"{mirroring(name, X, matrix, 'fmax')}."
        )
    if (is_nan := np.isnan(matrix)).any():
        raise ValueError(
            f"{_cell(name, X, is_nan)} is empty (NaN), the first of {is_nan.sum():,}. Every cost "
            "must be given; use np.inf for a site that cannot serve a client."
        )
    if (is_bad := np.isneginf(matrix)).any():
        raise ValueError(f"Negative values in data: {_cell(name, X, is_bad)} is minus infinity.")


def _is_condensed(X: Any, n_rows: int | None) -> bool:
    """Tell whether X is a vector of the pairs of `n_rows`, or of any number of rows."""
    if len(X.shape if hasattr(X, "shape") else np.asarray(X).shape) != 1:
        return False
    side = (1 + math.isqrt(1 + 8 * len(X))) // 2
    if len(X) and side * (side - 1) == 2 * len(X) and n_rows in (None, side):
        return True
    if n_rows is None:
        raise ValueError(
            "Expected a matrix of distances, or a condensed vector as from pdist; got a 1D array "
            f"of length {len(X)}, which is n (n - 1) / 2 for no n."
        )
    return False


def _masked_as_infinite(name: str, X: np.ma.MaskedArray) -> Any:
    if not np.ma.is_masked(X):
        return X.data
    cells = read_durations(name, X.data, None) if X.dtype.kind == "m" else X.data
    return np.where(X.mask, np.inf, cells)


def _check_layout(name: str, X: Any, frame: Any, n_columns: int | None, is_square: bool) -> None:
    """Refuse or warn about a list of pairs or a column of ids. The rest is as in `read_costs`.

    A doubtful table is refused only if its shape is wrong as well.
    """
    shape: tuple[int, ...] = getattr(X, "shape", ())
    has_fixed_width = len(shape) == 2 and (is_square or n_columns is not None)
    is_right_shape = has_fixed_width and shape[1] == (n_columns or shape[0])
    if is_right_shape and (n_columns is not None or frame is None):
        return
    if (finding := find_layout(name, X, frame)) is None:
        return
    if finding.is_certain or (has_fixed_width and not is_right_shape):
        raise ValueError(finding.message)
    if not is_right_shape:
        warnings.warn(
            f"{finding.message} If it is a matrix as it is, ignore this warning.",
            DataWarning,
            stacklevel=2,
        )


def read_costs(
    name: str, X: Any, n_columns: int | None = None, *, is_square: bool = False
) -> tuple[Any, float | None]:
    """Return a float32 or float64 matrix, and its largest finite cost if it has infinite ones.

    A sparse matrix stays sparse, and counts as having infinite costs.
    A masked cell becomes infinite, and a duration a number. Any entry below zero is round-off.
    `name` is what the caller calls X. `n_columns` and `is_square` say what shape is expected, which
    helps to explain a wrong one; it is for the caller of this function to enforce.
    """
    if sparse.issparse(X):
        return read_sparse(name, X)
    given, frame = X, as_frame(X)
    if isinstance(X, np.ma.MaskedArray):
        X = _masked_as_infinite(name, X)
    _check_layout(name, X, frame, n_columns, is_square)
    if has_durations(X, frame):
        X = read_durations(name, X, frame)
    if _is_condensed(X, n_columns):
        X = squareform(as_floats(np.asarray(X)[None, :], name)[0])
    matrix: Floats = as_floats(X, name, has_gower=False)
    if isinstance(given, list | tuple):
        _check_layout(name, matrix, None, n_columns, is_square)
    low, high, n_odd = _extremes(matrix)
    if n_odd:
        _refuse_odd(name, given, matrix)
    if low < 0 and not is_round_off(-low, matrix, high):
        cell = _cell(name, given, matrix == matrix.dtype.type(low))
        raise ValueError(f"Negative values in data passed as distances: {cell} is {low:g}.")
    if high > LARGEST:
        raise ValueError(f"{name} has distances beyond {LARGEST:g}, too large to be added up.")
    return matrix, high if n_odd else None


def check_square(matrix: Floats, params: dict[str, Any]) -> None:
    """Raise unless the matrix is square, and comes without `metric_params`."""
    if params:
        raise ValueError(f'metric="precomputed" takes no metric_params; got {list(params)}.')
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f'With metric="precomputed" X must be a square matrix; got shape {matrix.shape}. '
            "If a column holds ids, drop it. Write inf for a pair that is ruled out. For "
            "clients and sites that differ, use sklearn_kmedian.solve."
        )
