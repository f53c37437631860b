"""Silhouettes of several clusterings in one pass over the distances, a block at a time."""

import numpy as np
from scipy import sparse

from ...runtime.arrays import Floats, Ints, pointers, spans
from ...runtime.workers import Workers
from ..pairwise.base import PairwiseDistances

# A mean silhouette reads all pairs, so larger data is scored on a sample of this size.
SAMPLE = 10_000
# A block's side.
WIDTH = 384


def sample_of(rows: Ints, size: int = SAMPLE) -> Ints:
    """Return the rows, or a fixed sample of them."""
    if len(rows) <= size:
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, size, replace=False))


def _from_sums(sums: Floats, sizes: Ints, own: Ints, has_itself: bool) -> Floats:
    if np.count_nonzero(sizes) < 2:
        return np.full(len(own), np.nan)
    mates = sizes[own] - has_itself
    at = (np.arange(len(own)), own)
    inside = sums[at] / np.maximum(mates, 1)
    means = np.where(sizes > 0, sums / np.maximum(sizes, 1), np.inf)
    means[at] = np.inf
    outside = means.min(axis=1)
    larger = np.maximum(inside, outside)
    scores = np.divide(
        outside - inside, larger, out=np.zeros(len(own)), where=(mates > 0) & (larger > 0)
    )
    return np.where(own >= 0, scores, np.nan)


def silhouettes(
    source: PairwiseDistances,
    rows: Ints,
    columns: Ints,
    own: list[Ints],
    theirs: list[Ints],
    has_itself: bool,
    workers: Workers,
) -> Floats:
    """Return a row of silhouettes for each clustering.

    Clustering c labels the `rows` with ``own[c]``, and the `columns` with ``theirs[c]``. If
    `has_itself`, each row is among the columns.

    An outlier, labeled -1, is in no cluster and gets NaN. So do all rows if there is one cluster.
    """
    counts = [
        1 + max(mine.max(), others.max(), 0) for mine, others in zip(own, theirs, strict=True)
    ]
    ends = pointers(np.array(counts))
    members = [
        sparse.eye_array(k + 1, k, format="csr")[labels]
        for k, labels in zip(counts, theirs, strict=True)
    ]
    membership = sparse.hstack(members, format="csr").T.tocsr()
    sizes = membership.sum(axis=1).astype(np.intp)
    pieces = [(columns[part], membership[:, part]) for part in spans(len(columns), WIDTH)]
    scores = np.empty((len(own), len(rows)))

    def score(span: slice) -> None:
        sums = np.zeros((len(sizes), span.stop - span.start))  # of distances, clusters by rows
        for some, piece in pieces:
            sums += piece @ source.block(rows[span], some).T
        for number, labels in enumerate(own):
            at = slice(ends[number], ends[number + 1])
            scores[number, span] = _from_sums(sums[at].T, sizes[at], labels[span], has_itself)

    work = len(rows) * len(columns) * source.pair_work * source.traits.is_threaded
    workers.map(score, [(span,) for span in spans(len(rows), WIDTH)], work)
    return scores


def mean_of(scores: Floats, weights: Floats) -> float:
    """Return the weighted mean of the silhouettes that exist; NaN if none does."""
    weights = weights * ~np.isnan(scores)
    return float(np.average(np.nan_to_num(scores), weights=weights)) if weights.any() else np.nan
