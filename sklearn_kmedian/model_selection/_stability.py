"""Whether clusters come back in other samples, and stand further apart than in shuffled columns."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import clone

from .._summary import as_table
from ..descriptions.pipelines import last_step, own_columns
from ..fitting.fitted import labels_of, learn, measure
from ..fitting.refits import N_RESAMPLES, Refits, check_resampling, for_a_sample
from ..fitting.settings import Settings
from ..inputs.row_data import RowData, check_order, constraint_data
from ..runtime.arrays import Floats, Ints
from ..runtime.checks import check_number
from ..runtime.run import Run
from ..tables.columns import as_frame

# Hennig's marks for a mean overlap: a valid, stable cluster, and one not to be trusted.
STABLE = 0.75
DISSOLVED = 0.6
# Kaufman and Rousseeuw's marks for a silhouette: a strong structure, and a reasonable one.
STRONG = 0.7
REASONABLE = 0.5
# A silhouette counts as higher than the shuffled one from this difference on.
CLEAR = 0.05
# A mean silhouette of so many rows is good to about 0.01.
SILHOUETTE_ROWS = 2000


@dataclass(frozen=True, eq=False, repr=False)
class _Stability:
    jaccard: Floats
    silhouette: float
    shuffled_silhouette: float | None
    _sizes: Ints

    @property
    def _is_apart(self) -> bool:
        """Shuffling keeps clusters that lie on a grid, so a strong silhouette is enough."""
        shuffled = self.shuffled_silhouette
        needed = REASONABLE if shuffled is None else min(STRONG, shuffled + CLEAR)
        return not self.silhouette < needed

    def _reading(self) -> str:
        k = len(self.jaccard)
        if k == 1:
            return "A single cluster says nothing about groups in the rows."
        if n_weak := np.count_nonzero(self.jaccard < STABLE):
            return f"Do not rely on {n_weak} of the {k} clusters: other samples cut elsewhere."
        if not self._is_apart:
            return (
                "The cuts repeat, but nothing shows separate groups: one cloud can be cut so too."
            )
        return f"All {k} clusters are stable."

    def __repr__(self) -> str:
        marks = np.array(["dissolves", "doubtful", "stable" if self._is_apart else "repeats"])
        columns = {
            "cluster": [str(label) for label in range(len(self.jaccard))],
            "rows": [f"{size:,}" for size in self._sizes],
            "overlap": [f"{overlap:.2f}" for overlap in self.jaccard],
            "reading": marks[np.digitize(self.jaccard, [DISSOLVED, STABLE])].tolist(),
        }
        apart = "" if np.isnan(self.silhouette) else f"Silhouette {self.silhouette:.2f}. "
        if self.shuffled_silhouette is not None:
            apart += f"With each column shuffled, {self.shuffled_silhouette:.2f}."
        return "\n".join([*as_table(columns), "", *filter(None, [apart.strip(), self._reading()])])


def _shuffled(X: Any, rng: np.random.Generator) -> Any:
    """Return a copy with each column in an order of its own, or None if X has no columns."""
    if (frame := as_frame(X)) is not None:
        columns = [column[rng.permutation(len(frame))] for column in frame.iter_columns()]
        return frame.with_columns(columns).to_native()
    if isinstance(X, np.ndarray) and X.dtype.names:
        X = X.copy()
        for name in X.dtype.names:
            X[name] = rng.permutation(X[name])
        return X
    if sparse.issparse(X):
        X = X.tocsc(copy=True)
        X.sum_duplicates()
        for rows in np.split(X.indices, X.indptr[1:-1]):
            rows[:] = rng.choice(X.shape[0], len(rows), replace=False)
        return X.tocsr()
    if isinstance(X, list | tuple) and isinstance(X[0], list | tuple):
        is_table = len(set(map(len, X))) == 1
        return rng.permuted(np.array(X, dtype=object), axis=0).tolist() if is_table else None
    return rng.permuted(X, axis=0) if isinstance(X, np.ndarray) and X.ndim > 1 else None


def _shuffled_silhouette(
    estimator: Any, X: Any, data: RowData, settings: Settings, run: Run
) -> float | None:
    """Shuffle the caller's columns, so that an encoder's stay together; or else the last step's."""
    with warnings.catch_warnings(action="ignore"):  # they would speak of rows that nobody has
        table = _shuffled(X, run.rng)
        model, rows = last_step(estimator, X if table is None else table)
        rows = _shuffled(rows, run.rng) if table is None else rows
        if rows is None:
            return None
        unchecked = clone(model).set_params(check_input=False)
        try:
            refits = Refits.of(learn(unchecked, rows, data.weights), data, settings, run)
            [result] = refits.fit([(data, for_a_sample(settings))])
        except ValueError:  # the limits or the metric do not suit the shuffled rows
            return None
    score = refits.silhouettes([result.labels], SILHOUETTE_ROWS)[0]
    return None if np.isnan(score) else float(score)


def cluster_stability(
    estimator: Any,
    X: ArrayLike,
    n_resamples: int = N_RESAMPLES,
    random_state: Any = None,
    **fit_params: Any,
) -> _Stability:
    """Tell whether a model's clusters are in the data, by fitting it anew on bootstrap samples.

    Parameters
    ----------
    estimator : KMedianLP or Pipeline
        A fitted estimator, or a fitted pipeline that ends in one. Only that last step is fitted
        anew, never from its own centers, and to a gap of 0.1%. The estimator is left as it is.
    X : array-like, sparse matrix or DataFrame of shape (n_samples, n_features)
        The rows that were fitted.
    n_resamples : int, default=20
        The number of bootstrap samples.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the samples and their fits.
    **fit_params : dict
        The per-row parameters of :meth:`KMedianLP.fit <sklearn_kmedian.KMedianLP.fit>`. Rows are
        drawn with equal odds, and keep their weights.

    Returns
    -------
    object
        It prints as a table with a plain reading. Its ``jaccard`` holds each cluster's mean overlap
        with its best match, from 0 to 1. ``silhouette`` is the model's mean silhouette on at most
        2,000 rows, or NaN for one cluster and for sparse or infinite costs.
        ``shuffled_silhouette`` is that of a fit after each column is shuffled on its own; None if
        there are no columns, or no such fit.

    References
    ----------
    C. Hennig, "Cluster-wise assessment of cluster stability", 2007.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> from sklearn_kmedian import KMedianLP
    >>> X, _ = make_blobs(90, centers=[[0, 0], [9, 0], [0, 9]], random_state=0)
    >>> cluster_stability(KMedianLP(3).fit(X), X, random_state=0).jaccard.tolist()
    [1.0, 1.0, 1.0]
    """
    check_number("n_resamples", n_resamples, 1, integral=True)
    X = own_columns(estimator, X)
    model, rows = last_step(estimator, X)
    check_resampling(model, "cluster_stability")
    labels = labels_of(model, measure(model, rows))
    check_order(model, X, **fit_params, **constraint_data(model.constraint))
    measured = learn(clone(model), rows, fit_params.get("sample_weight"))
    settings = replace(
        Settings.of(model, measured, rows), init=None, verbose=0, random_state=random_state
    )
    data = measured.row_data(**fit_params)
    k = model.n_clusters_
    with settings.start() as run:
        refits = Refits.of(measured, data, settings, run)
        jaccard = refits.jaccard(labels, k, settings, n_resamples)
        silhouette = np.nan
        if measured.largest_finite is None:
            silhouette = float(refits.silhouettes([labels], SILHOUETTE_ROWS)[0])
        del refits  # its distances make room for the shuffled ones
        shuffled = None
        if measured.metric is not None:
            shuffled = _shuffled_silhouette(estimator, X, data, settings, run)
    return _Stability(jaccard, silhouette, shuffled, np.bincount(labels + 1, minlength=k + 1)[1:])
