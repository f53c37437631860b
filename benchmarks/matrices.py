"""The quickest ways that we know to a float32 matrix of distances, for the peer."""

import numba
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.preprocessing import normalize


def _dense(X):
    return (X.toarray() if sparse.issparse(X) else X).astype(np.float32)


def _rooted(squares):
    np.fill_diagonal(squares, 0)
    return np.sqrt(np.maximum(squares, 0, out=squares), out=squares)


def euclidean_by_one_product(X):
    """Put the norms into the product, as two more columns."""
    X = _dense(X)
    X -= X.mean(axis=0)
    norms, ones = (X * X).sum(axis=1), np.ones(len(X), dtype=np.float32)
    return _rooted(np.column_stack([X, norms, ones]) @ np.column_stack([-2 * X, ones, norms]).T)


def euclidean_by_symmetry(X):
    """Let BLAS compute one triangle."""
    X = _dense(X)
    X = (X - X.mean(axis=0)) * np.float32(2**0.5)
    squares = X @ X.T
    norms = squares.diagonal() / 2
    np.subtract(norms[:, None], squares, out=squares)
    squares += norms
    return _rooted(squares)


def cosine(X):
    """Multiply unit rows, sparse ones by a dense copy."""
    X = normalize(X.astype(np.float32))
    matrix = X @ (X.T.toarray(order="C") if sparse.issparse(X) else X.T)
    np.fill_diagonal(matrix, 1)
    return np.subtract(1, matrix, out=matrix)


def cosine_by_sparse_product(X):
    """Multiply unit rows as they are; dense ones by a copy, so that BLAS mirrors nothing."""
    X = normalize(X.astype(np.float32))
    matrix = (X @ X.T).toarray() if sparse.issparse(X) else X @ X.T.copy()
    np.fill_diagonal(matrix, 1)
    return np.subtract(1, matrix, out=matrix)


@numba.njit(parallel=True, fastmath=True)
def _capped_sums(columns, cap, out):
    for a in numba.prange(len(out)):
        for column in columns:
            for b in range(len(out)):
                out[a, b] += min(abs(column[a] - column[b]), cap)
    return out


def manhattan(X, cap=1e30):
    """Run a compiled loop on all cores, which is several times as quick as SciPy's."""
    out = np.zeros((X.shape[0], X.shape[0]), dtype=np.float32)
    return _capped_sums(_dense(X).T.copy(), np.float32(cap), out)


def gower_columns(table):
    """Return numbers whose differences, capped at 1, are Gower's for a complete table."""
    columns = [
        cells / np.ptp(cells) if cells.dtype.kind in "if" else pd.factorize(cells)[0]
        for _, cells in table.items()
    ]
    return np.column_stack(columns)


def gower(table):
    """Run the same loop. The matrix is Gower's times the number of columns."""
    return manhattan(gower_columns(table), cap=1)


WAYS = {
    "euclidean": (euclidean_by_one_product, euclidean_by_symmetry),
    "cosine": (cosine, cosine_by_sparse_product),
    "manhattan": (manhattan,),
    "gower": (gower,),
    "precomputed": (np.asarray,),
}
