"""Checks the centers that a caller gives to start from."""

from typing import Any

import numpy as np

from ..constraints.base import Limits
from ..runtime.arrays import Ints, Mask


def check_init(init: Any, limits: Limits, is_allowed: Mask) -> Ints:
    """Return the rows of `init`, or raise and say which limit on the centers they break."""
    rows, n_rows = np.asarray(list(init) if isinstance(init, set) else init), len(is_allowed)
    if rows.ndim != 1 or not len(rows) or rows.dtype.kind not in "iu":
        raise ValueError(
            "init must be None, or the row positions of some centers as integers, such as another "
            f"model's medoid_indices_; got {init!r:.80}."
        )
    if len(bad := rows[(rows < 0) | (rows >= n_rows)]):
        raise ValueError(
            f"init is out of range: it has {bad[0]}, and the rows are 0 to {n_rows - 1}."
        )
    rows, counts = np.unique(rows.astype(np.intp), return_counts=True)
    if counts.max() > 1:
        raise ValueError(f"init has row {rows[counts.argmax()]} more than once.")
    if len(bad := rows[~is_allowed[rows]]):
        raise ValueError(
            f"init has row {bad[0]}, which cannot be a center: it is not among the candidates, has "
            "weight zero, or cannot hold a cluster."
        )
    if len(bad := np.setdiff1d(limits.fixed_sites, rows)):
        raise ValueError(f"init lacks the fixed row {bad[0]}.")
    if len(rows) > limits.max_open:
        raise ValueError(
            f"init has {len(rows)} rows, and n_clusters or the constraint allows {limits.max_open}."
        )
    if not limits.allows(rows):
        raise ValueError(f"The rows of init break the constraint: {limits.explain(rows)}.")
    return rows
