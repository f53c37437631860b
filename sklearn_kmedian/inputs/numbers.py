"""Reads the numbers of an array, a list or a frame, with errors that name the column."""

from typing import Any, NoReturn

import narwhals as nw
import numpy as np
from sklearn.utils import check_array

from ..runtime.arrays import Floats
from ..tables.columns import Column, as_frame, read_columns
from ..tables.suspects import loading_mistake

FLOATS = [np.float64, np.float32]
# Float64 holds every integer up to this size.
LARGEST_EXACT = 2**53
OBJECTS_ADVICE = "For strings, sets or series, pass a function as the metric."


def unmasked(X: Any) -> Any:
    """Return a masked array with its masked cells empty, and anything else as it is."""
    if not isinstance(X, np.ma.MaskedArray):
        return X
    if not np.ma.is_masked(X):
        return X.data
    return np.where(X.mask, np.nan, X.data if X.dtype.kind in "biuf" else X.data.astype(object))


def _refuse_text(column: Column, columns: list[Column], has_gower: bool) -> NoReturn:
    """Raise an error for the one of a table's `columns` that is not numeric."""
    if mistake := loading_mistake([other.name for other in columns], columns[0]):
        advice = mistake
    elif has_gower:
        advice = 'Use metric="gower", which takes text, categories and dates, or encode the column.'
    else:
        advice = "If it holds the rows' labels, make it the index or drop it."
    raise ValueError(
        f"Column {column.name!r} is not numeric: it has values such as {column.example()!r}. "
        f"{advice}"
    )


def _numbers(columns: list[Column], has_gower: bool) -> Floats:
    """Return the columns side by side as floats, or raise for the first that is not numeric."""
    parts = []
    for column in columns:
        if (numbers := column.numbers()) is None:
            _refuse_text(column, columns, has_gower)
        parts.append(numbers)
    return np.column_stack(parts)


def as_floats(X: Any, name: str = "X", has_gower: bool = True) -> Any:
    """Return a 2-D float32 or float64 array or CSR matrix, which need not be finite."""
    if type(X) is np.ndarray and X.ndim == 2 and X.size and X.dtype in FLOATS:
        return X  # as scikit-learn would, which takes a tenth of a small fit to say so
    frame = as_frame(X)
    if frame is not None and not all(t.is_integer() or t.is_float() for t in frame.schema.values()):
        X = _numbers(read_columns(X), has_gower)
    try:
        return check_array(
            X,
            accept_sparse="csr",
            dtype=FLOATS,
            ensure_all_finite=False,
            estimator="KMedianLP",
            input_name=name,
        )
    except ValueError as error:
        if frame is None and "string" in str(error) and np.ndim(X) == 2:
            _numbers(read_columns(np.asarray(X, dtype=object)), has_gower)
        if frame is None and any(word in str(error) for word in ("string", "sequence", "dim 3")):
            raise ValueError(f"{error} {OBJECTS_ADVICE}") from None
        raise
    except TypeError as error:
        if has_gower and "argument must be" in str(error):
            raise TypeError(f"{error}. {OBJECTS_ADVICE}") from None
        raise


def _frame_values(frame: Any) -> Any:
    """Return the cells of a frame in its columns' one dtype, or else as objects."""
    dtypes = list(frame.schema.values())
    if not any(dtype.is_integer() or dtype in (nw.Boolean, nw.Object) for dtype in dtypes):
        return None
    columns = list(frame.iter_columns())
    if len(set(dtypes)) == 1 and not any(column.null_count() for column in columns):
        return np.column_stack([column.to_numpy() for column in columns])
    cells = [np.fromiter(column.to_list(), object, len(column)) for column in columns]
    return np.column_stack(cells)


def integer_table(X: Any) -> Any:
    """Return a dense table of numbers unrounded, if it has integers or booleans; else None.

    The result is a 2-D array. It holds objects if no one dtype suits all cells.
    """
    if (frame := as_frame(X)) is not None:
        table = _frame_values(frame)
    elif isinstance(X, np.ndarray):
        table = np.asarray(X)
    elif isinstance(X, list | tuple) and all(type(row) in (list, tuple, np.ndarray) for row in X):
        try:
            table = np.asarray(X)
        except ValueError:  # the rows differ in length
            return None
        if table.dtype.kind == "f":  # NumPy rounds integers that share no dtype
            table = np.asarray(X, dtype=object)
    else:
        return None
    if table is None or table.ndim != 2 or not table.size:
        return None
    if table.dtype.kind in "biu":
        return table
    if table.dtype != object:
        return None
    kinds = set(map(type, table.flat))
    integers = {kind for kind in kinds if issubclass(kind, int | np.integer | np.bool_)}
    if integers and all(issubclass(kind, float | np.floating) for kind in kinds - integers):
        return table
    return None


def python_numbers(table: Any) -> Any:
    """Return an array of Python's numbers, whose integers neither round nor wrap around."""
    cells = table.astype(object)
    for position, cell in enumerate(cells.flat):
        if isinstance(cell, np.generic):
            cells.flat[position] = cell.item()
    return cells


def floats_would_round(table: Any) -> bool:
    """Tell whether an `integer_table` has a value that float64 cannot hold."""
    if table.dtype != object:
        table = table[(table > LARGEST_EXACT) | (table < -LARGEST_EXACT)]
    try:
        return any(cell == cell and float(cell) != cell for cell in python_numbers(table).flat)
    except OverflowError:
        return True
