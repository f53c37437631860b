"""Reads ``connectivity``: a graph on the rows of X."""

from typing import Any

import numpy as np
from scipy import sparse

from ..runtime.arrays import Ints
from .names import differ_only_in_order, meanings, order_among, texts
from .sparse import stored_cells
from .suspicion import refuse


def _ids_of(graph: Any) -> Any:
    """Return the labels of the nodes of a libpysal graph or of a pandas frame; else None."""
    names = "unique_ids", "id_order", "index"
    found = next((getattr(graph, name) for name in names if hasattr(graph, name)), None)
    return None if callable(found) else found


def _other_order(ids: Any, X: Any) -> str | None:
    """Find ids that are the labels of the rows of X, but in another order."""
    index = getattr(X, "index", None)
    if ids is None or not hasattr(index, "equals"):
        return None
    given, wanted = meanings(ids), meanings(index)
    if not differ_only_in_order(given, wanted):
        return None
    row = next(row for row, label in enumerate(given) if label != wanted[row])
    return (
        f"The ids of connectivity are those of X.index in another order: row {row} is "
        f"{wanted[row]!r} in X, and {given[row]!r} in the graph. Build the graph from the table "
        "in the order of X, with its index as the ids."
    )


def _dense_cells(graph: Any) -> tuple[tuple[int, ...], Ints, Ints]:
    """Return the shape, and the rows and the columns of the cells that are not zero."""
    try:
        matrix = np.ma.filled(graph, 0) if np.ma.isMaskedArray(graph) else np.asarray(graph)
        matrix = matrix if matrix.dtype.kind in "biuf" else matrix.astype(float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or hasattr(graph, "adj"):
        raise TypeError(
            "connectivity must be a square matrix, dense or sparse, a libpysal graph, or a "
            f"function of X that returns one; got a {type(graph).__name__}."
        )
    if (is_empty := np.isnan(matrix).any(axis=1)).any():
        raise ValueError(
            f"Row {is_empty.argmax()} of connectivity has an empty cell. Put 0 where two rows are "
            "not joined."
        )
    rows, columns = matrix.nonzero()
    if hasattr(graph, "index") and hasattr(graph, "columns"):  # its columns go by their labels
        order = order_among(texts(graph.index), texts(graph.columns))
        columns = columns if order is None else order.argsort()[columns]
    return matrix.shape, rows, columns


def read_graph(connectivity: Any, X: Any, n_rows: int, check_input: bool) -> sparse.csr_array:
    """Return the graph as a symmetric matrix of booleans, without a diagonal."""
    graph = connectivity(X) if callable(connectivity) else connectivity
    ids = _ids_of(graph)
    if sparse.issparse(getattr(graph, "sparse", None)):
        graph = graph.sparse
    if sparse.issparse(graph):
        shape, rows, columns = graph.shape, *stored_cells("connectivity", graph)
    else:
        shape, rows, columns = _dense_cells(graph)
    if shape != (n_rows, n_rows):
        raise ValueError(
            f"connectivity has the shape {shape}, and X has {n_rows:,} rows. It needs a row and a "
            "column for each. Where X is split, as in a grid search, pass a function that makes "
            "the graph from X."
        )
    if check_input:
        refuse(_other_order(ids, X))
    rows, columns = rows[rows != columns], columns[rows != columns]
    cells = np.append(rows, columns), np.append(columns, rows)
    return sparse.csr_array((np.ones(len(cells[0]), dtype=bool), cells), shape=shape)
