"""Reads the labels that name groups and vertices."""

from typing import Any

import numpy as np

from ..runtime.arrays import Ints
from ..runtime.checks import is_missing


def label_table(name: str, values: Any, n_rows: int, n_columns: int | None = None) -> Any:
    """Return labels as an object array: one per row, or else `n_columns` per row."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), np.array(None), values.data)
    if hasattr(values, "to_list") and not hasattr(values, "columns"):
        values = values.to_list()
    if n_columns is None and isinstance(values, list | tuple):  # a tuple can be a label
        table = np.fromiter(values, dtype=object, count=len(values))
    else:
        table = np.array(values.rows() if hasattr(values, "rows") else values, dtype=object)
    shape = (n_rows,) if n_columns is None else (n_rows, n_columns)
    if table.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, a row per row of X; got {table.shape}.")
    return table


def number_labels(name: str, labels: Any) -> tuple[Ints, list[Any]]:
    """Return a number for each of the flat `labels`, and the distinct labels in that order."""
    try:
        distinct = dict.fromkeys(labels.tolist())
    except TypeError as error:
        raise ValueError(f"{name} must hold one plain label per cell: {error}") from None
    if any(is_missing(label) for label in distinct):
        rows = [row for row, label in enumerate(labels) if is_missing(label)]
        raise ValueError(f"{name} has {len(rows)} missing label(s); the first is in row {rows[0]}.")
    plain = [
        label.item() if isinstance(label, np.number | np.str_) else label for label in distinct
    ]
    plain.sort(key=repr)  # so that the order of the rows does not matter
    numbers = {label: number for number, label in enumerate(plain)}
    return np.fromiter(map(numbers.__getitem__, labels), dtype=np.intp, count=len(labels)), plain
