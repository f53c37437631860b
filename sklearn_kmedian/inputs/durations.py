"""Reads a matrix of durations, such as travel times, as numbers."""

import datetime as dt
from typing import Any

import numpy as np

from ..runtime.arrays import Floats
from ..tables.columns import Table

SECOND = np.timedelta64(1, "s")


def unit_of(X: Any, table: Table | None) -> np.timedelta64 | None:
    """Return what counts as 1 if X holds durations, which its first cell tells; else None.

    NumPy's ``timedelta64`` counts in the unit of its dtype, and all others in seconds, as do
    those of a `table` with named columns.
    """
    first = X
    if table is not None and 0 not in table.shape:
        first = table.column(0).example()
    while isinstance(first, list | tuple) and len(first):
        first = first[0]
    dtype = getattr(first, "dtype", None)
    if table is None and isinstance(dtype, np.dtype) and dtype.kind == "m":
        unit, multiple = np.datetime_data(np.asarray(X).dtype)
        return np.timedelta64(multiple, unit)  # type: ignore[call-overload]
    first = np.asarray(first).flat[:1]
    if first.dtype.kind == "m" or any(isinstance(cell, dt.timedelta) for cell in first):
        return SECOND
    return None


def read_durations(name: str, cells: Any, table: Table | None, unit: np.timedelta64) -> Floats:
    """Return an array of durations in a `unit`, with NaN for empty ones. It may be of a `table`."""
    # Polars and Arrow turn a column of numbers beside durations into durations, too.
    if cells.dtype.kind == "m" and (table is None or len(set(table.frame.schema.dtypes())) == 1):
        return np.asarray(cells / unit)
    seconds = []
    for column in (table or Table(cells.reshape(len(cells), -1))).columns:
        if not column.holds_only(dt.timedelta):
            raise ValueError(
                f"{name} has durations, but column {column.name!r} has other values. Give all "
                "costs as durations, or all as numbers in one unit."
            )
        seconds.append(column.mapped(dt.timedelta.total_seconds))
    return np.asarray(np.column_stack(seconds).reshape(cells.shape) / (unit / SECOND))
