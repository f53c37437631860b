"""Checks X for a metric, with errors that name the column."""

import re
import warnings
from collections.abc import Mapping, Set, Sized
from typing import Any, NoReturn

import narwhals as nw
import numpy as np
from scipy import sparse
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from ..exceptions import DataWarning
from ..runtime.arrays import Ints
from ..tables.columns import as_frame, read_columns
from ..tables.suspects import loading_mistake
from .numbers import as_floats, floats_would_round, integer_table, python_numbers, unmasked

# A function is tried on about so many pairs of rows, to see which numbers it takes.
TRIAL_PAIRS = 4
# The words of a column's name, as in "pickup_lon", "decimalLongitude" or "LAT2".
WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
LATITUDE = re.compile(r"lats?|latitud(?:e|es|ine)?")
LONGITUDE = re.compile(r"lons?|lngs?|longs?|longitud(?:e|es|ine)?")
# The largest latitude and longitude in radians, with room for values that were rounded up.
POLE, FULL_TURN = 1.0001 * np.pi / 2, 1.0001 * 2 * np.pi
POLE_IN_DEGREES = 90


def _refuse_cell(name: Any, row: int, *, is_empty: bool, is_sparse: bool) -> NoReturn:
    if not is_empty:
        raise ValueError(f"Column {name!r} of X contains infinity, in row {row}.")
    metric = "gower"
    if is_sparse:  # Gower takes only dense tables
        metric = "nan_euclidean"
    raise ValueError(
        f"Column {name!r} of X has empty cells (NaN), the first in row {row}. Use "
        f'metric="{metric}", which skips them, or fill them with an imputer such as SimpleImputer.'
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
        _refuse_cell(
            name, row, is_empty=np.isnan(rows[row, position]), is_sparse=sparse.issparse(rows)
        )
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


def _has_word(name: Any, word: re.Pattern[str]) -> bool:
    return any(word.fullmatch(found.lower()) for found in WORD.findall(str(name)))


def _is_named_longitude_first(frame: Any) -> bool:
    """Tell whether the names of two columns speak for longitude first, more than against it."""
    if frame is None:
        return False
    first, second = frame.columns
    swapped = _has_word(first, LONGITUDE) + _has_word(second, LATITUDE)
    in_order = _has_word(first, LATITUDE) + _has_word(second, LONGITUDE)
    return swapped > in_order


def _warn_about_coordinates(rows: Any, frame: Any) -> None:
    """Warn about two columns that seem to be in degrees, or to have the longitude first."""
    if rows.shape[1] != 2:
        return
    first, second = abs(rows[:, [0]]).max(), abs(rows[:, [1]]).max()
    faults, latitude = [], first
    if _is_named_longitude_first(frame):
        latitude = second
        faults.append(f"The columns of X are {frame.columns}. Swap them.")
    elif second <= POLE < first <= FULL_TURN or second <= POLE_IN_DEGREES < first:
        faults.append(
            f"The first column of X reaches {first:g}, which is beyond the poles. If it is the "
            "longitude, swap the columns."
        )
    largest = max(first, second)
    if largest > FULL_TURN or latitude > POLE:
        faults.append(f"X has values up to {largest:g}. If they are degrees, use np.radians(X).")
    if faults:
        warnings.warn(
            f'metric="haversine" takes latitude and then longitude in radians. {" ".join(faults)}',
            DataWarning,
            stacklevel=2,
        )


def _warn_about_loading(X: Any, frame: Any) -> None:
    """Warn about one numeric column that is all that is left of a file's lines."""
    if frame is None or len(names := frame.columns) != 1:
        return
    if not isinstance(names[0], str) or not any(mark in names[0] for mark in ";\t"):
        return
    if mistake := loading_mistake(names, read_columns(X)[0]):
        warnings.warn(mistake, DataWarning, stacklevel=2)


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
    except (TypeError, ValueError, OverflowError):
        return False
    return not is_sequence or n_columns in (None, array.shape[1])


def _objects(X: Any) -> Any:
    if isinstance(X, str | bytes | Set | Mapping) or not isinstance(X, Sized):
        raise TypeError(f"X must be a sequence with an object per row; got a {type(X).__name__}.")
    if not len(X):
        raise ValueError("X must have a row; got an empty sequence.")
    return X


def _takes(function: Any, params: Any, rows: Any, dtype: Any) -> bool:
    """Tell whether a function gives a number for the first row and each other, in a dtype."""
    try:
        for other in rows[1:]:
            float(function(rows[0].astype(dtype), other.astype(dtype), **params))
    except Exception:
        return False
    return True


def _unrounded_rows(function: Any, params: Any, table: Any, *, reset: bool) -> Any:
    """Return an `integer_table` as a function is to get it, or None if it is to get floats.

    Floats come first, since ``a - b`` wraps around on unsigned integers and fails on booleans.
    A function that fails on floats, as ``a ^ b`` does, gets the table's own dtype. Where floats
    would round, any other function gets Python's integers.
    """
    # Equal rows may take a shortcut through the function, so one row differs from the first.
    different = (table != table[0]).any(axis=1).argmax()
    spread = np.linspace(0, len(table) - 1, TRIAL_PAIRS, dtype=np.intp)
    trial = table[np.append(spread, different)]
    if reset and not _takes(function, params, trial, np.float64):
        if _takes(function, params, trial, table.dtype):
            return table
        return None
    if not floats_would_round(table):
        return None
    if _takes(function, params, python_numbers(trial), object):
        return python_numbers(table)
    warnings.warn(
        "X has integers that floats cannot hold. The metric fails on rows of Python's integers, "
        "so it gets floats, which round them. For the exact values, convert the rows inside the "
        "metric, as with row.astype(np.uint64). To accept the rounding, pass X.astype(float).",
        DataWarning,
        stacklevel=2,
    )
    return None


def _like_centers(table: Any, centers: Any) -> Any:
    """Return new rows in the dtype of the centers, unless that would change a value."""
    if centers.dtype == object:
        return python_numbers(table)
    try:
        with np.errstate(invalid="ignore"):
            converted = table.astype(centers.dtype)
    except (OverflowError, ValueError):
        return table
    if (converted == table).all():
        return converted
    return table


def _function_rows(estimator: Any, X: Any, function: Any, *, reset: bool, has_objects: bool) -> Any:
    """Return a table of numbers as a function gets it, or None if X is a sequence of objects."""
    n_columns = None
    if not reset:
        n_columns = getattr(estimator, "n_features_in_", None)
    centers = getattr(estimator, "cluster_centers_", None)
    if has_objects and (not isinstance(centers, np.ndarray) or integer_table(centers) is None):
        return None
    table = integer_table(X)
    if table is not None and isinstance(X, list | tuple) and n_columns not in (None, len(X[0])):
        return None  # series of a length that the fit did not see
    if table is not None:
        if has_objects:
            return _like_centers(table, centers)
        rows = _unrounded_rows(function, estimator.metric_params or {}, table, reset=reset)
        if rows is not None:
            return rows
    if not _is_table(X, n_columns):
        return None
    rows = as_floats(X)
    if has_objects and not sparse.issparse(rows):
        return _like_centers(rows, centers)
    return rows


def validate_rows(
    estimator: Any, X: Any, metric: Any, *, reset: bool, has_objects: bool = False
) -> Any:
    """Return X as a float array or CSR matrix; for Gower or objects, as it came.

    A function may also get an array of integers or booleans, as `_unrounded_rows` decides.
    If `reset`, the estimator learns the columns' number and names; else X must match them.
    """
    X, frame = unmasked(X), as_frame(X)
    if frame is not None:  # a wrong column is the likelier cause of any error
        validate_data(estimator, X, reset=reset, skip_check_array=True)
    if callable(metric):
        rows = _function_rows(estimator, X, metric, reset=reset, has_objects=has_objects)
        if rows is None:
            if reset and frame is None:
                for name in ("n_features_in_", "feature_names_in_"):
                    vars(estimator).pop(name, None)
            return _objects(X)
    elif metric == "gower":
        rows = _table(estimator, X, frame)
    else:
        rows = _numeric(X, frame, allow_empty=metric == "nan_euclidean")
        _warn_about_loading(X, frame)
    if frame is None:
        validate_data(estimator, rows, reset=reset, skip_check_array=True)
    if metric == "haversine":
        _warn_about_coordinates(rows, frame)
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
