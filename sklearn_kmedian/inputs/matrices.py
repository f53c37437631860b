"""Reads a matrix of costs as people have it, with messages that name the cell."""

import math
import warnings
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import squareform

from ..distances.columns import as_frame
from ..exceptions import DataWarning
from ..runtime.arrays import Floats, Ints, kernel
from ..runtime.checks import LARGEST
from .numbers import as_floats

# A cost this far below zero, as a share of the largest, is round-off.
ROUND_OFF = 1e-5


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


def _empty_triangle(matrix: Floats, is_empty: Any) -> str | None:
    """Return "upper" or "lower" if only that half is empty, by a test of cells."""
    n_rows = len(matrix)
    if matrix.shape[1] != n_rows or n_rows < 3:
        return None
    halves = [
        half
        for half, view in [("upper", matrix), ("lower", matrix.T)]
        if all(is_empty(view[row, row + 1 :]).all() for row in range(n_rows - 1))
    ]
    return halves[0] if len(halves) == 1 else None


def _cell(name: str, X: Any, is_bad: Any) -> str:
    row, column = np.unravel_index(is_bad.argmax(), is_bad.shape)
    frame = as_frame(X)
    label = "" if frame is None else f" (column {frame.columns[column]!r})"
    return f"{name}[{row}, {column}]{label}"


def _refuse_odd(name: str, X: Any, matrix: Floats) -> None:
    if half := _empty_triangle(matrix, np.isnan):
        raise ValueError(
            f"The {half} triangle of {name} is empty (NaN). Fill it with "
            f"np.fmax({name}, {name}.T), and put zeros on the diagonal."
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


def read_costs(name: str, X: Any, n_columns: int | None = None) -> tuple[Floats, float | None]:
    """Return a float32 or float64 matrix, and its largest finite cost if it has infinite ones.

    A masked cell becomes infinite. Any entry below zero is round-off.
    """
    if sparse.issparse(X):
        raise TypeError(
            f"{name} is sparse, but a matrix of distances must be dense: a missing entry would "
            "mean a distance of zero."
        )
    if isinstance(X, np.ma.MaskedArray):
        X = np.where(X.mask, np.inf, X.data) if X.mask.any() else X.data
    if _is_condensed(X, n_columns):
        X = squareform(as_floats(np.asarray(X)[None, :], name)[0])
    matrix: Floats = as_floats(X, name, has_gower=False)
    low, high, n_odd = _extremes(matrix)
    if n_odd:
        _refuse_odd(name, X, matrix)
    noise = min(64 * float(np.finfo(matrix.dtype).eps), high / 100)  # as of 1 - similarity
    if -low > max(ROUND_OFF * high, noise):
        cell = _cell(name, X, matrix == matrix.dtype.type(low))
        raise ValueError(f"Negative values in data passed as distances: {cell} is {low:g}.")
    if high > LARGEST:
        raise ValueError(f"{name} has distances beyond {LARGEST:g}, too large to be added up.")
    return matrix, high if n_odd else None


def warn_if_half_filled(name: str, matrix: Floats) -> None:
    """Warn about a square matrix that is half filled."""
    for value, cells, meaning, fill in [
        (0, "all zeros", "at distance 0", f"{name} + {name}.T"),
        (np.inf, "infinite or masked", "ruled out", f"np.minimum({name}, {name}.T)"),
    ]:
        if half := _empty_triangle(matrix, partial(np.equal, value)):
            warnings.warn(
                f"The {half} triangle of {name} is {cells}, so those pairs count as {meaning}. "
                f"If it is meant as empty, fill it with {fill}.",
                DataWarning,
                stacklevel=2,
            )


def check_square(matrix: Floats, params: dict[str, Any]) -> None:
    """Raise unless the matrix is square, and warn if it does not look like distances."""
    if params:
        raise ValueError(f'metric="precomputed" takes no metric_params; got {list(params)}.')
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f'With metric="precomputed" X must be a square matrix; got shape {matrix.shape}. '
            "Write inf for a pair that is ruled out. For clients and sites that differ, use "
            "sklearn_kmedian.solve."
        )
    warn_if_half_filled("X", matrix)
    diagonal = matrix.diagonal()
    if diagonal.all() and (diagonal > matrix.mean(axis=1)).all():
        warnings.warn(
            "X looks like a matrix of similarities: its diagonal is larger than its other "
            "entries. Distances are expected, such as 1 - similarity.",
            DataWarning,
            stacklevel=2,
        )


def _texts(labels: Any) -> list[str]:
    """Return labels as text, since a CSV's index can be numbers where its header is not."""
    return [str(label).strip() for label in labels]


def order_of(labels: list[str], X: Any) -> Ints | None:
    """Return where a frame has the column of each label, if it has just these."""
    if (frame := as_frame(X)) is None:
        return None
    positions = {label: position for position, label in enumerate(_texts(frame.columns))}
    if not len(labels) == len(positions) == len(frame.columns) or positions.keys() != set(labels):
        return None
    return np.array([positions[label] for label in labels])


def match_columns(X: Any, matrix: Floats) -> tuple[list[str], Ints] | None:
    """Return the rows' labels and their columns, if a frame's columns carry those labels.

    Columns that are merely numbered, beside shuffled rows, have the smaller diagonal as they are.
    """
    if not hasattr(X, "columns") or not hasattr(X, "index"):
        return None
    if (order := order_of(labels := _texts(X.index), X)) is None:
        return None
    by_label = matrix[np.arange(len(order)), order].sum(dtype=np.float64)
    return (labels, order) if by_label <= matrix.diagonal().sum(dtype=np.float64) else None
