"""Writes a dense matrix with infinite costs as a sparse one that means the same."""

import numpy as np
from scipy import sparse

FORMATS = ["csr", "csc", "coo", "lil", "dok", "bsr", "dia"]


def as_sparse(costs, form="csr", rng=None, *, is_stored=None, index=np.int32, kind="array"):
    """The cells that `is_stored` marks, by default the finite ones, in a shuffled order.

    Zeros are stored. The "dia" format holds whole diagonals, so it stores infinite costs too.
    """
    build = getattr(sparse, f"{form}_{kind}")
    rows, columns = np.nonzero(np.isfinite(costs) if is_stored is None else is_stored)
    order = np.random.default_rng(rng or 0).permutation(len(rows))
    rows, columns = rows[order], columns[order]
    values = costs[rows, columns]
    if form == "dia":
        offsets, everywhere = np.unique(columns - rows), np.arange(costs.shape[1])
        data = costs[(everywhere - offsets[:, None]) % len(costs), everywhere]
        return build((data, offsets), shape=costs.shape)
    if form in ("coo", "lil", "dok"):
        cells = getattr(sparse, f"coo_{kind}")((values, (rows, columns)), shape=costs.shape)
        cells.coords = rows.astype(index), columns.astype(index)
        return cells.asformat(form)
    major, minor, count = rows, columns, costs.shape[0]
    if form == "csc":
        major, minor, count = columns, rows, costs.shape[1]
    order = major.argsort(kind="stable")
    starts = np.append(0, np.bincount(major, minlength=count).cumsum())
    data = values[order].reshape(-1, 1, 1) if form == "bsr" else values[order]
    matrix = build((data, minor[order], starts), shape=costs.shape)
    matrix.indices, matrix.indptr = matrix.indices.astype(index), matrix.indptr.astype(index)
    return matrix


def draw_sparse(costs, radius, is_estimator, seed):
    """One of the many sparse matrices that state the same problem as `costs`."""
    rng = np.random.default_rng([seed, 1])
    # A pair out of reach may be stored or not, which makes symmetric costs asymmetric.
    is_stored = np.isfinite(costs)
    is_stored &= (costs <= (radius or np.inf)) | (rng.random(costs.shape) < rng.choice([0, 0.5, 1]))
    is_stored |= rng.random(costs.shape) < rng.choice([0, 0, 0.2])
    if is_estimator:  # it reads an absent entry of the diagonal as 0
        is_kept = rng.random(len(costs)) < rng.choice([0, 0.5, 1])
        np.fill_diagonal(is_stored, (costs.diagonal() != 0) | is_kept)
    return as_sparse(
        costs,
        rng.choice(["csr", "csr", "csc", "coo", *FORMATS]),
        rng,
        is_stored=is_stored,
        index=rng.choice(["int32", "int64"]),
        kind=rng.choice(["array", "matrix"]),
    )
