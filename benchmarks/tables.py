"""The cost path, the check of stability, and warm starts."""

import numpy as np
from sklearn.datasets import make_blobs

from sklearn_kmedian import KMedianLP
from sklearn_kmedian.model_selection import cluster_stability, cost_path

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


def stability(data):
    """Check 20 bootstrap samples of 5,000 real rows, beside the median of three fits."""
    header("table", "k", "least overlap", "silhouette", "shuffled", "seconds", "one fit", "fits")
    for name, X, metric, k in [
        ("Adult, one-hot", real.adult_dense(data, 5000), "euclidean", 8),
        ("Adult", real.adult(data, 5000), "gower", 6),
        ("MNIST", real.mnist(data), "euclidean", 10),
        ("flights", real.flights(data, 5000), "euclidean", 12),
    ]:
        model = KMedianLP(k, metric=metric)
        one = np.median([timed(model.set_params(random_state=s).fit, X)[1] for s in range(3)])
        found, seconds = timed(cluster_stability, model, X, random_state=0)
        figures = found.jaccard.min(), found.silhouette, found.shuffled_silhouette, seconds, one
        row(name, k, *(f"{figure:.2f}" for figure in figures), f"{seconds / one:.1f}")


def next_month(data):
    """Refit on a second sample of 5,000 rows, relative to cold fits, on three seeds."""
    header("table", "k", "worst cost", "time", "rows that keep their number", "when cold")
    for name, X, metric, k in [
        ("Adult", real.adult(data, 10_000), "gower", 6),
        ("flights", real.flights(data, 10_000), "euclidean", 12),
        ("flights", real.flights(data, 10_000), "euclidean", 100),
    ]:
        runs = []
        for seed in range(3):
            warm = KMedianLP(k, metric=metric, warm_start=True, random_state=seed).fit(X[::2])
            before = warm.predict(X[1::2])
            cold, theirs = timed(KMedianLP(k, metric=metric, random_state=seed).fit, X[1::2])
            ours = timed(warm.fit, X[1::2])[1]
            kept = [np.mean(model.labels_ == before) for model in (warm, cold)]
            runs.append((warm.objective_ / cold.objective_ - 1, ours / theirs, *kept))
        _, time, *kept = np.median(runs, axis=0)
        row(name, k, f"{max(runs)[0]:+.3%}", f"{time:.2f}", *(f"{share:.0%}" for share in kept))
