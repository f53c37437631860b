"""Checks X for a metric, with errors that name the column."""

import warnings
from collections.abc import Mapping, Set, Sized
from typing import Any, NoReturn

import narwhals as nw
import numpy as np
from scipy import sparse
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from ..distances.columns import as_frame, read_columns
from ..exceptions import DataWarning
from ..runtime.arrays import Ints
from .numbers import as_floats, unmasked


def _refuse_cell(name: Any, row: int, is_empty: bool) -> NoReturn:
    if not is_empty:
        raise ValueError(f"Column {name!r} of X contains infinity, in row {row}.")
    raise ValueError(
        f"Column {name!r} of X has empty cells (NaN), the first in row {row}. Use "
        'metric="gower", which skips them, or fill them with an imputer such as SimpleImputer.'
    )


def _numeric(X: Any, frame: Any, allow_empty: bool) -> Any:
    rows = as_floats(X)
    values = rows.data if sparse.issparse(rows) else rows
    is_bad = np.isinf(values) if allow_empty else ~np.isfinite(values)
    if is_bad.any():
        at = int(is_bad.argmax())
        if sparse.issparse(rows):
            row, position = (
                int(rows.indptr.searchsorted(at, side="right")) - 1,
                int(rows.indices[at]),
            )
        else:
            row, position = divmod(at, rows.shape[1])
        name = position if frame is None else frame.columns[position]
        _refuse_cell(name, row, np.isnan(rows[row, position]))
    return rows


def _table(estimator: Any, X: Any, frame: Any) -> Any:
    if frame is not None:
        if 0 in frame.shape:
            raise ValueError(f"X must have a row and a column; got shape {frame.shape}.")
        return X
    if isinstance(X, np.ndarray) and X.dtype.kind in "mM" and X.ndim == 2 and X.size:
        return X
    # Left to NumPy, a list that mixes numbers and text would become all text.
    dtype = object if isinstance(X, list | tuple) else None
    return check_array(X, dtype=dtype, ensure_all_finite=False, estimator=estimator)


def _warn_about_degrees(rows: Any) -> None:
    if rows.shape[1] == 2 and (
        abs(rows[:, [0]]).max() > 1.0001 * np.pi / 2 or abs(rows).max() > 2.0001 * np.pi
    ):
        warnings.warn(
            'metric="haversine" takes latitude and then longitude in radians, but X has values '
            f"up to {abs(rows).max():g}. If they are degrees, use np.radians(X).",
            DataWarning,
            stacklevel=2,
        )


def _is_table(X: Any, n_columns: int | None) -> bool:
    """Tell whether a function is to get rows of floats, rather than the objects themselves."""
    if sparse.issparse(X):
        return True
    if (frame := as_frame(X)) is not None:
        return all(column.numbers() is not None for column in read_columns(frame.to_native()))
    is_sequence = isinstance(X, list | tuple)
    if is_sequence and not (X and all(type(row) in (list, tuple, np.ndarray) for row in X)):
        return False
    if not is_sequence and hasattr(X, "to_list"):  # a Series
        return False
    try:
        array = np.asarray(X)
        if array.ndim == 1 and array.dtype.kind == "f":  # it most likely lacks a reshape
            return True
        is_text = array.dtype.kind in "SU"
        if array.ndim != 2 or array.dtype.kind in "cmM" or (is_text and is_sequence):
            return False
        array.astype(float)
    except (TypeError, ValueError):
        return False
    return not is_sequence or n_columns in (None, array.shape[1])


def _objects(X: Any) -> Any:
    if isinstance(X, str | bytes | Set | Mapping) or not isinstance(X, Sized):
        raise TypeError(f"X must be a sequence with an object per row; got a {type(X).__name__}.")
    if not len(X):
        raise ValueError("X must have a row; got an empty sequence.")
    return X


def validate_rows(
    estimator: Any, X: Any, metric: Any, *, reset: bool, has_objects: bool = False
) -> Any:
    """Return X as a float array or CSR matrix; for Gower or objects, as it came.

    If `reset`, the estimator learns the columns' number and names; else X must match them.
    """
    n_columns = None if reset else getattr(estimator, "n_features_in_", None)
    X, frame = unmasked(X), as_frame(X)
    if frame is not None:  # a wrong column is the likelier cause of any error
        validate_data(estimator, X, reset=reset, skip_check_array=True)
    if callable(metric) and (has_objects or not _is_table(X, n_columns)):
        if reset and frame is None:
            for name in ("n_features_in_", "feature_names_in_"):
                vars(estimator).pop(name, None)
        return _objects(X)
    if metric == "gower":
        rows = _table(estimator, X, frame)
    elif callable(metric):
        rows = as_floats(X)
    else:
        rows = _numeric(X, frame, allow_empty=metric == "nan_euclidean")
    if frame is None:
        validate_data(estimator, rows, reset=reset, skip_check_array=True)
    if metric == "haversine":
        _warn_about_degrees(rows)
    return rows


def take_rows(rows: Any, positions: Ints) -> Any:
    """Return a copy of some validated rows, in the same kind of container."""
    if isinstance(rows, np.ndarray) or sparse.issparse(rows):
        return rows[positions]
    view = nw.from_native(rows, eager_only=True, allow_series=True, pass_through=True)
    if isinstance(view, nw.DataFrame):
        return view[positions.tolist(), :].to_native()
    if isinstance(view, nw.Series):
        return view[positions.tolist()].to_native()
    return [rows[position] for position in positions.tolist()]
