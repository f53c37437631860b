"""What each cluster is like, in the columns and units of the caller's table."""

from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.stats import rankdata

from ._estimator import labels_of, measure
from ._pipeline import last_step
from .distances.columns import Column, as_frame, read_columns
from .inputs.numbers import unmasked
from .runtime.arrays import Floats, Ints


@dataclass(frozen=True)
class Trait:
    """One column's typical value in each cluster, or None, and how that differs from the table.

    For numbers and dates, `contrast` runs from -1 to 1 with the cluster's mean rank. Otherwise it
    is how much more common the value is there. `power` is the share of the column's variation
    that the clusters explain.
    """

    name: Any
    values: list[Any]
    contrast: Floats
    power: float
    is_ordered: bool


def _ordered(column: Column, numbers: Floats, labels: Ints, k: int, is_time: bool) -> Trait:
    rows = np.flatnonzero(~np.isnan(numbers) & (labels >= 0))
    rows = rows[np.lexsort((numbers[rows], labels[rows]))]
    counts, values = np.bincount(labels[rows], minlength=k), list[Any]()
    for end, count in zip(counts.cumsum(), counts, strict=True):
        middle = rows[[end - count + (count - 1) // 2, end - count + count // 2]] if count else ()
        cells = [column.cell(row) if is_time else float(numbers[row]) for row in middle]
        try:
            values.append(
                None
                if not cells
                else cells[0]
                if cells[0] == cells[1]
                else cells[0] + (cells[1] - cells[0]) / 2
            )
        except TypeError:  # times of day have no difference
            values.append(cells[0])
    ranks = (2 * rankdata(numbers[rows]) - 1) / max(len(rows), 1) - 1
    means = np.bincount(labels[rows], ranks, k) / np.maximum(counts, 1)
    power = (counts * means**2).sum() / ((ranks**2).sum() or 1.0)
    return Trait(column.name, values, means, float(power), is_ordered=True)


def _unordered(column: Column, labels: Ints, k: int) -> Trait:
    try:
        names = sorted(dict.fromkeys(column.labels()), key=str)
    except TypeError:
        raise TypeError(
            f"Column {column.name!r} must hold one plain value per cell to be described."
        ) from None
    codes = column.mapped({name: code for code, name in enumerate(names)}.__getitem__)
    rows = np.flatnonzero(~np.isnan(codes) & (labels >= 0))
    at = (labels[rows], codes[rows].astype(np.intp))
    table = sparse.csr_array((np.ones(len(rows)), at), shape=(k, max(len(names), 1)))
    counts, overall = table.sum(axis=1), table.sum(axis=0) / max(len(rows), 1)
    modes = np.ravel(table.argmax(axis=1))
    shares = table.max(axis=1).toarray().ravel() / np.maximum(counts, 1)
    # Goodman and Kruskal's tau: how much less often two rows differ within a cluster.
    agreeing = (table.power(2).sum(axis=1) / np.maximum(counts, 1)).sum() / max(len(rows), 1)
    power = (agreeing - overall @ overall) / (1 - overall @ overall or 1.0)
    values = [names[mode] if count else None for mode, count in zip(modes, counts, strict=True)]
    return Trait(
        column.name, values, (shares - overall[modes]).clip(0), float(power), is_ordered=False
    )


def _trait(column: Column, labels: Ints, k: int) -> Trait:
    if column.is_categorical and column.values is None:  # booleans, which were read as numbers
        column = Column(
            column.name,
            np.nan_to_num(column.cells, nan=2).astype(np.intp),
            [False, True, None],
            True,
        )
    is_boolean = column.values is not None and all(
        isinstance(v, bool | np.bool_) for v in column.labels()
    )
    if not column.is_categorical and not is_boolean:
        for is_time, read in enumerate((column.numbers, column.seconds)):
            if (numbers := read()) is not None:
                return _ordered(column, numbers, labels, k, bool(is_time))
    return _unordered(column, labels, k)


def _columns(X: Any) -> list[Column]:
    if as_frame(X) is not None:
        return read_columns(X)
    if hasattr(X, "to_frame"):
        return read_columns(X.to_frame())
    if isinstance(X, list | tuple):
        X = np.array(X, dtype=object)
    table = np.asarray(unmasked(X.toarray() if sparse.issparse(X) else X))
    if table.ndim > 2:
        raise ValueError(f"X must be a table to be described; got shape {table.shape}.")
    table = table.reshape(len(table), -1)
    columns = read_columns(table.astype(object) if table.dtype == bool else table)
    return [Column(f"x{column.name}", column.cells, column.values) for column in columns]


def traits(estimator: Any, X: Any) -> tuple[Ints, list[Trait]]:
    """Return each cluster's number of rows, and the trait of each column of X."""
    model, rows = last_step(estimator, X)
    measured = measure(model, rows)
    if measured.metric is None and rows is X:
        raise ValueError('With metric="precomputed", X has no columns to describe.')
    labels, k = labels_of(model, measured), model.n_clusters_
    return np.bincount(labels[labels >= 0], minlength=k), [
        _trait(c, labels, k) for c in _columns(X)
    ]


def describe_clusters(estimator: Any, X: ArrayLike) -> Any:
    """Return what each cluster is like, in the columns and units of X.

    Parameters
    ----------
    estimator : KMedianLP or Pipeline
        A fitted estimator, or a fitted pipeline that ends in one.
    X : DataFrame or array-like of shape (n_samples, n_features)
        The table that goes into the estimator or the pipeline.

    Returns
    -------
    DataFrame of shape (n_clusters, 1 + n_features)
        A row per cluster, in the order of the labels: "n_rows", and for each column of X the
        median of numbers and dates, or else the most frequent value. Empty cells and outliers
        are left out, and every row counts once. It is a frame of the kind of X; for an array,
        one of pandas, or else of Polars, with the columns "x0", "x1" and so on.

    Examples
    --------
    >>> from sklearn_kmedian import KMedianLP
    >>> X = [[1], [2], [3], [20], [30]]
    >>> describe_clusters(KMedianLP(2, random_state=0).fit(X), X)["x0"].to_list()
    [2.0, 25.0]
    """
    sizes, found = traits(estimator, X)
    columns = {trait.name: trait.values for trait in found}
    if "n_rows" in columns:
        raise ValueError(
            "X has a column 'n_rows', which is the name of the clusters' sizes. Rename it."
        )
    given = nw.from_native(X, eager_only=True, allow_series=True, pass_through=True)
    backend: Any = getattr(given, "implementation", None) or next(
        filter(find_spec, ("pandas", "polars")), None
    )
    if backend is None:
        raise ImportError("describe_clusters returns a frame, so it needs pandas or Polars.")
    table = nw.from_dict({"n_rows": sizes, **columns}, backend=backend).to_native()
    return table.rename_axis("cluster") if hasattr(table, "rename_axis") else table
