"""Silhouettes of several clusterings in one pass over the distances, a block at a time."""

import numpy as np
from scipy import sparse

from ..runtime.arrays import Floats, Ints, pointers, spans
from .costs import Costs
from .source import BLOCK_PAIRS

# A mean silhouette reads all pairs, so larger data is scored on a sample of this size.
SAMPLE = 10_000


def sample_of(rows: Ints, size: int = SAMPLE) -> Ints:
    """Return the rows, or a fixed sample of them."""
    return (
        rows
        if len(rows) <= size
        else np.sort(np.random.default_rng(0).choice(rows, size, replace=False))
    )


def _from_sums(sums: Floats, sizes: Ints, own: Ints, has_itself: bool) -> Floats:
    if np.count_nonzero(sizes) < 2:
        return np.full(len(own), np.nan)
    mates, at = sizes[own] - has_itself, (np.arange(len(own)), own)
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
    costs: Costs, own: list[Ints], theirs: list[Ints], has_itself: bool = True
) -> Floats:
    """Return a row of silhouettes for each pair of labels of the view's rows and of its columns.

    An outlier, labeled -1, is in no cluster and gets NaN. So do all rows if there is one cluster.
    """
    counts = [
        1 + max(mine.max(), others.max(), 0) for mine, others in zip(own, theirs, strict=True)
    ]
    ends, n_columns = pointers(np.array(counts)), len(costs.columns)
    members = [
        sparse.eye_array(k + 1, k, format="csr")[labels]
        for k, labels in zip(counts, theirs, strict=True)
    ]
    membership = sparse.hstack(members, format="csr").T.tocsr()
    sizes, scores = membership.sum(axis=1).astype(np.intp), np.empty((len(own), len(costs.rows)))

    def task(span: slice) -> None:
        sums = np.zeros((span.stop - span.start, ends[-1]))
        for part in spans(n_columns, 1024):
            block = costs.source.block(costs.rows[span], costs.columns[part])
            sums += (pieces[part.start] @ block.T).T
        for number, labels in enumerate(own):
            at = slice(ends[number], ends[number + 1])
            scores[number, span] = _from_sums(sums[:, at], sizes[at], labels[span], has_itself)

    pieces = {part.start: membership[:, part] for part in spans(n_columns, 1024)}
    tasks = [(span,) for span in spans(len(costs.rows), BLOCK_PAIRS // 1024)]
    costs.workers.map(task, tasks, costs.work(n_columns) * costs.source.is_threaded)
    return scores


def mean_of(scores: Floats, weights: Floats) -> float:
    """Return the weighted mean of the silhouettes that exist; NaN if none does."""
    weights = weights * ~np.isnan(scores)
    return float(np.average(np.nan_to_num(scores), weights=weights)) if weights.any() else np.nan
