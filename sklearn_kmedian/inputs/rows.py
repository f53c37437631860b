"""Checks X for a metric, with errors that name the column."""

import warnings
from typing import Any, NoReturn

import numpy as np
from scipy import sparse
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from ..distances.columns import Column, as_frame, read_columns
from ..exceptions import DataWarning
from ..runtime.arrays import Floats
from .row_data import check_costs

FLOATS = [np.float64, np.float32]


def _numbers(column: Column) -> Floats:
    if (numbers := column.numbers()) is None:
        raise ValueError(
            f"Column {column.name!r} is not numeric: it has values such as {column.example()!r}. "
            'Use metric="gower", which takes text, categories and dates, or encode the column.'
        )
    return numbers


def _refuse_cell(name: Any, row: int, is_empty: bool) -> NoReturn:
    if not is_empty:
        raise ValueError(f"Column {name!r} of X contains infinity, in row {row}.")
    raise ValueError(
        f"Column {name!r} of X has empty cells (NaN), the first in row {row}. Use "
        'metric="gower", which skips them, or fill them with an imputer such as SimpleImputer.'
    )


def _numeric_frame(frame: Any) -> Any:
    """Return the frame as an array if a column needs more than scikit-learn's conversion."""
    if all(dtype.is_integer() or dtype.is_float() for dtype in frame.schema.values()):
        return frame.to_native()
    return np.column_stack([_numbers(column) for column in read_columns(frame.to_native())])


def _floats(estimator: Any, X: Any, frame: Any) -> Any:
    if type(X) is np.ndarray and X.ndim == 2 and X.size and X.dtype in FLOATS:
        return X  # as scikit-learn would, which takes a tenth of a small fit to say so
    options = {"accept_sparse": "csr", "ensure_all_finite": False, "estimator": estimator}
    try:
        return check_array(X if frame is None else _numeric_frame(frame), dtype=FLOATS, **options)
    except ValueError as error:
        if frame is None and "string" in str(error) and np.ndim(X) == 2:
            for column in read_columns(np.asarray(X, dtype=object)):
                _numbers(column)
        raise


def _numeric(estimator: Any, X: Any, frame: Any, allow_empty: bool) -> Any:
    rows = _floats(estimator, X, frame)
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


def validate_rows(estimator: Any, X: Any, metric: Any, *, reset: bool) -> Any:
    """Return X as a float array or CSR matrix; for Gower, as a frame or an array of any dtype.

    If `reset`, the estimator learns the columns' number and names; else X must match them.
    """
    if metric == "precomputed":
        rows = check_array(
            X, accept_sparse="csr", dtype=FLOATS, estimator=estimator, input_name="X"
        )
        check_costs("X", rows)
        validate_data(estimator, X, reset=reset, skip_check_array=True)
        return rows
    frame = as_frame(X)
    if frame is not None:  # a wrong column is the likelier cause of any error
        validate_data(estimator, X, reset=reset, skip_check_array=True)
    if metric == "gower":
        rows = _table(estimator, X, frame)
    else:
        rows = _numeric(estimator, X, frame, allow_empty=metric == "nan_euclidean")
    if frame is None:
        validate_data(estimator, rows, reset=reset, skip_check_array=True)
    if metric == "haversine":
        _warn_about_degrees(rows)
    return rows


def take_rows(rows: Any, positions: Any) -> Any:
    """Return a copy of some validated rows, in the same kind of container."""
    frame = as_frame(rows)
    return rows[positions] if frame is None else frame[positions.tolist(), :].to_native()
