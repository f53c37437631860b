"""Finds the `KMedianLP` at the end of a pipeline, and the rows that reach it."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from ._estimator import KMedianLP
from ._fitted import labels_of, measure
from .distances.reductions.silhouette import sample_of
from .inputs.labels import names_of
from .runtime.arrays import Floats, Ints
from .tables.columns import as_frame, refuse_lazy


def own_columns(estimator: Any, X: Any) -> Any:
    """Return a frame without the columns that an estimator was not fitted on, if it knows them."""
    names = getattr(estimator, "feature_names_in_", None)
    if names is None and getattr(estimator, "_columns", None):
        names = estimator._columns[0]
    if names is None or (frame := as_frame(X)) is None:
        return X
    given = {str(name): position for position, name in enumerate(frame.columns)}
    return frame[:, [given[name] for name in names]].to_native() if set(names) < set(given) else X


def center_names(model: KMedianLP, X: Any, labels: Ints) -> list[str] | None:
    """Return the centers' labels: as fitted, or from X if its `labels` show it to be the fit's."""
    if model._names is None and np.array_equal(labels, model.labels_):
        return names_of(X, model.medoid_indices_)
    return model._names


def last_step(estimator: Any, X: Any, *, fit: bool = False) -> tuple[KMedianLP, Any]:
    """Return the clusterer and its input. If `fit`, fit the steps before it on the way."""
    refuse_lazy(X)
    X = own_columns(estimator, X)
    while isinstance(estimator, Pipeline):
        if len(estimator) > 1:
            X = estimator[:-1].fit_transform(X) if fit else estimator[:-1].transform(X)
        estimator = estimator[-1]
    if not isinstance(estimator, KMedianLP):
        raise TypeError(f"Expected a KMedianLP, or a Pipeline that ends in one; got {estimator!r}.")
    return estimator, X


def labeled_silhouettes(
    estimator: Any, X: Any, most: int | None = None
) -> tuple[Ints, Floats, list[str] | None]:
    """Return the labels and silhouettes of all rows, or at `most` so many, and `center_names`."""
    model, given = last_step(estimator, X)
    measured = measure(model, given)
    labels = labels_of(model, measured)
    rows = sample_of(np.arange(measured.n_rows), most or measured.n_rows)
    scores = measured.silhouettes(rows, labels, model.labels_, model.n_jobs)
    if np.isnan(scores).all():
        raise ValueError("A silhouette needs rows in at least two clusters.")
    return labels[rows], scores, center_names(model, X, labels)
