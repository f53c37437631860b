"""Puts rows into the coordinates in which a named metric is one of the plain formulas."""

from typing import Any

import numpy as np
from scipy import sparse

from ..runtime.arrays import Floats, Ints, spans

WORD_BITS = 64
# The cells that are read at a time, so that no temporary array is as large as X.
CELLS = 1 << 20


def dense(points: Any) -> Any:
    """Return sparse points as an array, and an array as it is."""
    return points.toarray() if sparse.issparse(points) else points


def packed(X: Any) -> Ints:
    """Return rows of words, with a bit for each column that is not zero."""
    n_rows, n_columns = X.shape
    words = np.zeros((n_rows, -(-n_columns // WORD_BITS)), dtype=np.uint64)
    for span in spans(n_rows, CELLS // n_columns):
        octets = np.packbits(dense(X[span] != 0), axis=1)
        words.view(np.uint8)[span, : octets.shape[1]] = octets
    return words


def rows_near_one(X: Any) -> Any:
    """Scale each row by a power of two, so that its squares neither underflow nor overflow."""
    powers = -np.frexp(dense(abs(X).max(axis=1)).ravel())[1]
    if abs(powers).max() < 300:
        return X
    if sparse.issparse(X):
        X.data = np.ldexp(X.data, powers.repeat(np.diff(X.indptr)))
        return X
    return np.ldexp(X, powers[:, None])


def multiplied(X: Any, factors: Floats) -> Any:
    """Return X times a row or a column of factors, in its own layout."""
    return sparse.csr_array(X * factors).sorted_indices() if sparse.issparse(X) else X * factors


def unit_rows(X: Any) -> Any:
    """Scale rows so that their squared distance is the cosine distance. X is overwritten.

    A row of zeros gets a direction of its own, at distance 1 from every other row.
    """
    norms = np.sqrt(2 * (X * X).sum(axis=1))[:, None]
    extra = np.sqrt(0.5) * (norms == 0)
    if sparse.issparse(X):
        scaled = multiplied(X, 1 / np.where(norms > 0, norms, 1))
        return sparse.hstack([scaled, sparse.csr_array(extra)], format="csr").sorted_indices()
    X /= np.where(norms > 0, norms, 1)
    return np.hstack([X, extra])


def standardized_rows(X: Floats, weights: Floats, is_centered: bool) -> Floats:
    """Return rows whose squared distance is 1 less their correlation; NaN for a constant row."""
    if is_centered:
        X = X - np.average(X, axis=1, weights=weights)[:, None]
    X = X * np.sqrt(weights)
    with np.errstate(invalid="ignore"):
        return X / np.sqrt(2 * (X * X).sum(axis=1, keepdims=True))


def principal_axes(form: Floats) -> tuple[Floats, Floats]:
    """Return a matrix of axes, along which a quadratic form is a sum of squares, and their weights.

    The form is first brought to a unit diagonal, so that the columns' units cost no digits.
    """
    units = np.sqrt(abs(form.diagonal()))
    units[units == 0] = 1
    weights, axes = np.linalg.eigh((form + form.T) / 2 / np.outer(units, units))
    weights[(weights < 0) & (weights > -1e-12 * weights.max())] = 0  # round-off of a singular form
    return units[:, None] * axes, weights
