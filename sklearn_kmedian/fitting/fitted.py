"""Reads rows in a model's metric, and tells the fitted rows from others."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from ..distances.metrics import is_function
from ..inputs.measured import Measured
from ..inputs.sparse import with_diagonal
from ..inputs.suspicion import refuse
from ..objectives import choose_objective, kind_named
from ..objectives.base import Objective
from ..runtime.arrays import Floats, Ints
from ..runtime.remarks import warn

# Distances that differ by less than this share of the largest may differ by round-off alone.
_ROUND_OFF = 1e-6


def learn(model: Any, X: Any, sample_weight: Any) -> Measured:
    """Return the rows of a fit in the model's metric, and let the model learn their columns."""
    return Measured.learn(model, X, sample_weight, kind_named(model.objective).reads_distances)


def objective_of(model: Any) -> Objective:
    """Return the objective that a model was fitted for."""
    max_distance = model._result._max_distance
    outlier_distance = model._radius if max_distance is None else None
    return choose_objective(model._result._objective, max_distance, outlier_distance)


def measure(model: Any, X: Any) -> Measured:
    """Return X, checked against a fit, in its metric and with its centers."""
    check_is_fitted(model)
    centers = model.medoid_indices_ if model._metric is None else model._center_points
    measured = Measured(
        model._metric_name,
        model._metric,
        None,
        centers,
        model._columns,
        model._radius,
        model._unit,
        is_swapped=model._is_swapped,
        is_literal=model._is_literal,
    ).of(model, X, objective_of(model).reads_distances)
    if model._metric is None and sparse.issparse(X) and X.shape[0] == X.shape[1]:
        # The fit read an absent diagonal as zeros. New rows have none, even if they are as many.
        fitted = model._result._nearest_labels
        completed = replace(measured, rows=with_diagonal(measured.rows))
        labels = completed.nearest(model.n_jobs)[0]
        if np.array_equal(labels, model.labels_ if fitted is None else fitted):
            return completed
    return measured


def _closest(model: Any, labels: Ints, distances: Floats) -> tuple[Floats, float]:
    """Return each center's distance from its closest row, and by how much round-off can change it.

    `labels` and `distances` are those of each row's nearest center.
    """
    closest = np.full(model.n_clusters_, np.inf)
    np.minimum.at(closest, labels[labels >= 0], distances[labels >= 0])
    return closest, _ROUND_OFF * distances.max(where=labels >= 0, initial=0)


def _has_centers_in_place(model: Any, labels: Ints, distances: Floats) -> bool:
    """Tell whether no row is closer to a center than the row at that center's fitted position."""
    if model._metric is None or is_function(model._metric_name):
        return True  # such costs need not be least from a row to itself
    closest, slack = _closest(model, labels, distances)
    centers = model.medoid_indices_
    return bool((distances[centers] <= closest[labels[centers]] + slack).all())


def labels_of(model: Any, measured: Measured) -> Ints:
    """Return the nearest centers; for the rows of a fit under a rule, the labels that keep it."""
    labels, distances = measured.nearest(model.n_jobs)
    fitted = model._result._nearest_labels
    if fitted is None:
        return labels
    if np.array_equal(labels, fitted) and _has_centers_in_place(model, labels, distances):
        return np.asarray(model.labels_)
    closest, slack = _closest(model, labels, distances)
    has_centers = (closest[labels[labels >= 0]] <= slack).all()
    if model.check_input and has_centers and np.array_equal(np.sort(labels), np.sort(fitted)):
        refuse(
            "X seems to be the fitted rows in another order: it has the centers, and as many rows "
            "nearest to each. The clusters that keep the limits on size or the graph are known "
            "only by position, so pass X as it was fitted."
        )
    warn(
        "These are not the fitted rows in their order, so each goes to its nearest center, as in "
        "predict. The limits on cluster size bind only the fit, and so does a graph."
    )
    return labels
