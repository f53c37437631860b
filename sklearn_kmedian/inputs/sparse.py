"""Reads a sparse matrix in any format, as costs or as features.

SciPy's compiled code trusts every index and pointer, so those are checked first. Its conversions
may also add up cells that are stored twice, drop zeros, or sort the caller's arrays. Costs are
spared the first two, and all matrices the last.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..runtime.arrays import owners, pointers


def _require(is_sound: Any, name: str, fault: str) -> None:
    if not is_sound:
        raise ValueError(f"{name} is not a valid sparse matrix: {fault}. Build it again.")


def _rebuilt(name: str, X: Any) -> Any:
    """Return a new matrix on the arrays of X, checked by SciPy, and without the caller's flags.

    Those may wrongly say that it is sorted.
    """
    is_coo = X.format == "coo"
    places = X.coords if is_coo else (X.indices, X.indptr)
    _require(all(part.dtype.kind in "iu" for part in places), name, "its indices are no integers")
    # SciPy skips this test if the last pointer is 0.
    _require(is_coo or (X.indptr[1:] >= X.indptr[:-1]).all(), name, "indptr must not fall")
    try:
        if is_coo:
            return type(X)((X.data, places), shape=X.shape)
        X = type(X)((X.data, *places), shape=X.shape)
        X.check_format(full_check=True)
    except ValueError as error:
        raise ValueError(
            f"{name} is not a valid sparse matrix: {error}. Build it again, and leave out any "
            "padding, such as the index -1 from a search for neighbors."
        ) from None
    return X


def _checked(name: str, X: Any) -> Any:
    """Return the stored entries of X in CSR, CSC or COO format. They may share its arrays."""
    if X.ndim != 2 or 0 in X.shape:
        raise ValueError(f"{name} must be a matrix with rows and columns; got the shape {X.shape}.")
    if X.dtype.kind not in "biuf":
        raise ValueError(f"Complex data not supported: {name} has the dtype {X.dtype}.")
    if X.format == "dia":  # SciPy would drop its zeros
        _require(len(X.offsets) == len(X.data), name, "offsets and data differ in length")
        columns = np.broadcast_to(np.arange(X.data.shape[1]), X.data.shape)
        rows = columns - X.offsets[:, None]
        inside = (rows >= 0) & (rows < X.shape[0]) & (columns < X.shape[1])
        return sparse.coo_array((X.data[inside], (rows[inside], columns[inside])), shape=X.shape)
    if X.format == "lil":
        lengths = list(map(len, X.rows))
        is_even = len(lengths) == X.shape[0] and lengths == list(map(len, X.data))
        _require(is_even, name, "rows and data differ in length")
        X = X.tocsr()
    X = _rebuilt(name, X.tocoo() if X.format == "dok" else X)
    if X.format == "bsr":
        return X.tocoo()
    return X


def _is_padded(X: Any) -> bool:
    return bool(X.format == "dia" or getattr(X, "blocksize", (1, 1)) != (1, 1))


def sparse_features(X: Any) -> Any:
    """Return a CSR matrix with sorted indices and no cell twice, which SciPy will not rewrite."""
    rows = _checked("X", X).tocsr()
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    if sparse.isspmatrix(X):
        return sparse.csr_matrix(rows)
    return rows


def stored_cells(name: str, X: Any) -> tuple[Any, Any]:
    """Return the rows and the columns of the stored entries, without a format's padding."""
    cells = _checked(name, X).tocoo()
    is_kept = cells.data != 0 if _is_padded(X) else slice(None)
    return cells.row[is_kept], cells.col[is_kept]


def cell_of(matrix: Any, entry: Any) -> tuple[Any, Any]:
    """Return the row and the column of an entry of a CSC matrix, or of an array of them."""
    return matrix.indices[entry], matrix.indptr.searchsorted(entry, "right") - 1


def sparse_costs(name: str, X: Any) -> Any:
    """Return a float32 or float64 copy in CSC format, with an entry for each stored one."""
    cells = _checked(name, X)
    if cells.format == "coo":
        order = cells.col.argsort(kind="stable")
        starts = pointers(np.bincount(cells.col, minlength=X.shape[1]))
        matrix = sparse.csc_array((cells.data[order], cells.row[order], starts), shape=X.shape)
    else:
        matrix = sparse.csc_array(cells.tocsc(copy=True))
    matrix.sort_indices()
    if matrix.dtype != np.float32:
        matrix.data = matrix.data.astype(np.float64, copy=False)
    is_twice = np.append(False, matrix.indices[1:] == matrix.indices[:-1])[: matrix.nnz]
    is_twice[matrix.indptr[matrix.indptr < matrix.nnz]] = False
    if is_twice.any():
        row, column = cell_of(matrix, is_twice.argmax())
        raise ValueError(
            f"{name}[{row}, {column}] is stored twice, the first of {is_twice.sum():,} repeats, "
            "and SciPy would add the two. Keep one cost for each pair, such as the least."
        )
    return matrix


def padding(name: str, X: Any, matrix: Any, has_free_diagonal: bool) -> str | None:
    """Find zeros in the `sparse_costs` of X that its format may have added.

    If it `has_free_diagonal`, an absent entry of the diagonal would count as a stored zero does.
    """
    if not _is_padded(X) or np.isinf(matrix.data).any():  # then it was padded with infinity
        return None
    rows, columns = cell_of(matrix, np.flatnonzero(matrix.data == 0))
    if not ((rows != columns) | (not has_free_diagonal)).any():
        return None
    return (
        f"{name} stores zeros, which count as costs, but the {X.format.upper()} format also pads "
        "with zeros. Build the sparse matrix as CSR, and never pass through this format."
    )


def with_diagonal(matrix: Any) -> Any:
    """Return a square CSC matrix with a zero for each absent entry of its diagonal."""
    is_absent = np.ones(matrix.shape[0], dtype=bool)
    is_absent[matrix.indices[matrix.indices == owners(matrix.indptr)]] = False
    if not len(absent := np.flatnonzero(is_absent)):
        return matrix
    before = matrix.indptr[absent]
    parts = np.insert(matrix.data, before, 0), np.insert(matrix.indices, before, absent)
    return sparse.csc_array((*parts, matrix.indptr + pointers(is_absent)), shape=matrix.shape)
