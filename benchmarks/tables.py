"""The cost path."""

import numpy as np
from sklearn.datasets import make_blobs

from sklearn_kmedian import KMedianLP
from sklearn_kmedian.model_selection import cost_path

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
