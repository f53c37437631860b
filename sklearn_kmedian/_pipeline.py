"""Finds the `KMedianLP` at the end of a pipeline, and the rows that reach it."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from ._estimator import KMedianLP
from ._fitted import labels_of, measure
from .distances.reductions.silhouette import sample_of
from .runtime.arrays import Floats, Ints
from .tables.columns import refuse_lazy


def last_step(estimator: Any, X: Any, *, fit: bool = False) -> tuple[KMedianLP, Any]:
    """Return the clusterer and its input. If `fit`, fit the steps before it on the way."""
    refuse_lazy(X)
    while isinstance(estimator, Pipeline):
        if len(estimator) > 1:
            X = estimator[:-1].fit_transform(X) if fit else estimator[:-1].transform(X)
        estimator = estimator[-1]
    if not isinstance(estimator, KMedianLP):
        raise TypeError(f"Expected a KMedianLP, or a Pipeline that ends in one; got {estimator!r}.")
    return estimator, X


def labeled_silhouettes(estimator: Any, X: Any, most: int | None = None) -> tuple[Ints, Floats]:
    """Return the labels and the silhouettes of all rows, or of a sample of at `most` so many."""
    model, X = last_step(estimator, X)
    measured = measure(model, X)
    labels = labels_of(model, measured)
    rows = sample_of(np.arange(measured.n_rows), most or measured.n_rows)
    scores = measured.silhouettes(rows, labels, model.labels_, model.n_jobs)
    if np.isnan(scores).all():
        raise ValueError("A silhouette needs rows in at least two clusters.")
    return labels[rows], scores
