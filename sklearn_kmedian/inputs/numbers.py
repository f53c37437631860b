"""Turns an array, a list or a frame into floats, with errors that name the column."""

from typing import Any

import numpy as np
from sklearn.utils import check_array

from ..distances.columns import Column, as_frame, read_columns
from ..runtime.arrays import Floats

FLOATS = [np.float64, np.float32]


def unmasked(X: Any) -> Any:
    """Return a masked array with its masked cells empty, and anything else as it is."""
    if not isinstance(X, np.ma.MaskedArray):
        return X
    if not np.ma.is_masked(X):
        return X.data
    return np.where(X.mask, np.nan, X.data if X.dtype.kind in "biuf" else X.data.astype(object))


def _numbers(column: Column, has_gower: bool) -> Floats:
    if (numbers := column.numbers()) is None:
        advice = (
            'Use metric="gower", which takes text, categories and dates, or encode the column.'
            if has_gower
            else "If it holds the rows' labels, make it the index or drop it."
        )
        raise ValueError(
            f"Column {column.name!r} is not numeric: it has values such as {column.example()!r}. "
            f"{advice}"
        )
    return numbers


def as_floats(X: Any, name: str = "X", has_gower: bool = True) -> Any:
    """Return a 2-D float32 or float64 array or CSR matrix, which need not be finite."""
    if type(X) is np.ndarray and X.ndim == 2 and X.size and X.dtype in FLOATS:
        return X  # as scikit-learn would, which takes a tenth of a small fit to say so
    frame = as_frame(X)
    if frame is not None and not all(t.is_integer() or t.is_float() for t in frame.schema.values()):
        X = np.column_stack([_numbers(column, has_gower) for column in read_columns(X)])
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
            for column in read_columns(np.asarray(X, dtype=object)):
                _numbers(column, has_gower)
        if frame is None and any(word in str(error) for word in ("string", "sequence", "dim 3")):
            raise ValueError(
                f"{error} For strings, sets or series, pass a function as the metric."
            ) from None
        raise
