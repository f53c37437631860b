"""The cost path."""

import numpy as np
from sklearn.datasets import make_blobs

from sklearn_kmedian import KMedianLP
from sklearn_kmedian.model_selection import cost_path

from . import real
from .measure import cost_in_space, header, row, timed


def path(data):
    """Fit k = 2 to 20 on 5,000 rows. Times and costs are relative to separate default fits."""
    header(
        "data", "separate: seconds", "path: time", "worst cost", "with tol=None: time", "worst cost"
    )
    choices = range(2, 21)
    for name, X in {
        "blobs, 2 columns": make_blobs(5000, 2, centers=10, random_state=0)[0],
        "blobs, 10 columns": make_blobs(5000, 10, centers=10, cluster_std=2, random_state=0)[0],
        "Gaussian, 5 columns": np.random.default_rng(0).normal(size=(5000, 5)),
    }.items():
        fits, seconds = zip(
            *(timed(KMedianLP(k, random_state=0).fit, X) for k in choices), strict=True
        )
        alone, cells = np.array([cost_in_space(X, fit.medoid_indices_) for fit in fits]), []
        for options in ({}, {"tol": None}):
            found, together = timed(cost_path, KMedianLP(random_state=0), X, choices, **options)
            costs = np.array([cost_in_space(X, centers) for centers in found.medoid_indices])
            cells += [f"{together / sum(seconds):.2f}", f"{(costs / alone).max() - 1:+.3%}"]
        row(name, f"{sum(seconds):.1f}", *cells)


def silhouette_path(data):
    """Choose k from 2 to 10 by the silhouette on 5,000 real rows, relative to one fit at k = 10."""
    header("table", "metric", "path: seconds", "one fit", "ratio")
    for name, X, metric in [
        ("Adult, one-hot", real.adult_dense(data, 5000), "euclidean"),
        ("Adult", real.adult(data, 5000), "gower"),
        ("MNIST", real.mnist(data), "euclidean"),
        ("flights", real.flights(data, 5000), "euclidean"),
    ]:
        model = KMedianLP(10, metric=metric, random_state=0)
        one = timed(model.fit, X, repeats=2)[1]
        whole = timed(cost_path, model, X, range(2, 11), silhouette=True, repeats=2)[1]
        row(name, metric, f"{whole:.2f}", f"{one:.2f}", f"{whole / one:.1f}")
