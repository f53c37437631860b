"""Reads a matrix of durations, such as travel times.

NumPy's ``timedelta64`` counts in the unit of its dtype, and all other durations in seconds.
"""

import datetime as dt
from typing import Any

import narwhals as nw
import numpy as np

from ..runtime.arrays import Floats
from ..tables.columns import read_columns

SECOND = np.timedelta64(1, "s")


def column_at(X: Any, frame: Any, at: int) -> Any:
    """Return a column of X, whose Narwhals view is `frame`, as an array."""
    if hasattr(X, "iloc"):  # several times as quick as through Narwhals
        return X.iloc[:, at].to_numpy()
    return frame[:, at].to_numpy()


def has_durations(X: Any, frame: Any = None) -> bool:
    """Tell whether X holds durations, by its first cell. `frame` is its Narwhals view, if any."""
    if frame is not None:
        return frame.shape[1] > 0 and has_durations(column_at(X, frame, 0))
    while isinstance(X, list | tuple) and len(X):
        X = X[0]
    dtype = getattr(X, "dtype", None)
    if isinstance(X, dt.timedelta) or getattr(dtype, "kind", None) == "m":
        return True
    if getattr(dtype, "kind", None) == "O":
        return isinstance(next(np.asarray(X).flat, None), dt.timedelta)
    return False


def numpy_unit(X: Any) -> tuple[str, int] | None:
    """Return the unit and its multiple, if X is an array, Series or list of ``timedelta64``."""
    first = X
    while isinstance(first, list | tuple) and len(first):
        first = first[0]
    if not isinstance(getattr(first, "dtype", None), np.dtype):
        return None
    dtype = np.asarray(X).dtype
    return np.datetime_data(dtype) if dtype.kind == "m" else None


def read_durations(name: str, X: Any, frame: Any) -> Floats:
    """Return durations as float64, with NaN for the empty ones."""
    cells = np.asarray(X)
    if numpy_unit(X) is not None:
        return np.where(np.isnat(cells), np.nan, cells.astype(np.float64))
    if cells.dtype.kind == "m":
        is_uniform = frame is None or all(dtype == nw.Duration for dtype in frame.schema.values())
        if is_uniform:
            return np.asarray(cells / SECOND)
    seconds = []
    for column in read_columns(cells.reshape(len(cells), -1) if frame is None else X):
        if not all(isinstance(cell, dt.timedelta) for cell in column.labels()):
            raise ValueError(
                f"{name} has durations, but column {column.name!r} has other values. Give all "
                "costs as durations, or all as numbers in one unit."
            )
        seconds.append(column.mapped(dt.timedelta.total_seconds))
    return np.column_stack(seconds).reshape(cells.shape)
