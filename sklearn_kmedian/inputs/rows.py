"""Reads X as the rows of a metric, with errors that name the column."""

from typing import Any

import narwhals as nw
import numpy as np
from scipy import sparse
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from ..runtime.arrays import Ints, owners
from ..tables.checks import loaded_wrongly, warn
from ..tables.columns import Table, named_table, unmasked
from .functions import check_objects, function_rows
from .numbers import as_floats
from .sparse import sparse_features


def _numeric(X: Any, table: Table | None, allow_empty: bool) -> Any:
    rows = as_floats(X, table)
    is_sparse = sparse.issparse(rows)
    values = rows.data if is_sparse else rows
    is_bad = np.isinf(values) if allow_empty else ~np.isfinite(values)
    if not is_bad.any():
        return rows
    at = int(is_bad.argmax())
    row, name = divmod(at, rows.shape[1])
    metric = "gower"
    if is_sparse:
        row = owners(rows.indptr)[at]
        name = int(rows.indices[at])
        metric = "nan_euclidean"  # Gower takes only dense tables
    if table is not None:
        name = table.names[name]
    if np.isinf(values.flat[at]):
        raise ValueError(f"Column {name!r} of X contains infinity, in row {row}.")
    raise ValueError(
        f"Column {name!r} of X has empty cells (NaN), the first in row {row}. Use "
        f'metric="{metric}", which skips them, or fill them with an imputer such as SimpleImputer.'
    )


def _mixed(estimator: Any, X: Any, table: Table | None) -> Table:
    if table is not None:
        if 0 in table.shape:
            raise ValueError(f"X must have a row and a column; got shape {table.shape}.")
        return table
    if isinstance(X, np.ndarray) and X.dtype.kind in "mM" and X.ndim == 2 and X.size:
        return Table(np.asarray(X))
    # Left to NumPy, a list that mixes numbers and text would become all text.
    dtype = object if isinstance(X, list | tuple) else None
    return Table(check_array(X, dtype=dtype, ensure_all_finite=False, estimator=estimator))


def check_columns(estimator: Any, rows: Any, table: Table | None, *, reset: bool) -> None:
    """If `reset`, let the estimator learn the columns' number and names; else they must match."""
    if table is not None:
        rows = table.native
        if table.frame is None:  # scikit-learn sees no columns in a structured array
            rows = np.broadcast_to(0.0, table.shape)
    validate_data(estimator, rows, reset=reset, skip_check_array=True)


def read_rows(
    estimator: Any, X: Any, metric: Any, *, reset: bool, has_objects: bool = False
) -> tuple[Any, Table | None]:
    """Return the rows, and their table if it has named columns or is for Gower.

    The rows are a float array or a CSR matrix; for Gower or objects, they stay as they came. A
    function may also get an array of integers or booleans. `reset` is as in `check_columns`.
    """
    X = sparse_features(X) if sparse.issparse(X) else unmasked(X)
    table = named_table(X)
    # A function gets the records of a structured array as its objects.
    if table is not None and callable(metric) and table.frame is None:
        table = None
    if table is not None:  # a wrong column is the likelier cause of any error
        check_columns(estimator, X, table, reset=reset)
    if metric == "gower":
        mixed = _mixed(estimator, X, table)
        if table is None:
            check_columns(estimator, mixed.native, None, reset=reset)
        return mixed.native, mixed
    if not callable(metric):
        rows = _numeric(X, table, allow_empty=metric == "nan_euclidean")
        if table is not None:
            warn(loaded_wrongly(table))
    elif (
        rows := function_rows(estimator, X, table, metric, reset=reset, has_objects=has_objects)
    ) is None:
        if reset and table is None:
            for name in ("n_features_in_", "feature_names_in_"):
                vars(estimator).pop(name, None)
        check_objects(X)
        return X, table
    if table is None:
        check_columns(estimator, rows, None, reset=reset)
    return rows, table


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
