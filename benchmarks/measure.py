"""Timing, independent re-costing and table printing for all benchmarks."""

import time

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.metrics import pairwise_distances

from .matrices import gower_columns


def timed(function, *args, repeats=1, **kwargs):
    """Return the function's result and its least time in seconds."""
    best = np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        result = function(*args, **kwargs)
        best = min(best, time.perf_counter() - start)
    return result, best


def cost_in_matrix(matrix, centers):
    """Return the cost of distinct centers, without any code of the package."""
    assert len(set(centers)) == len(centers)
    return float(matrix[:, centers].min(axis=1).sum(dtype=float))


def cost_in_space(X, centers):
    """Return the Euclidean cost of distinct centers, without any code of the package."""
    assert len(set(centers)) == len(centers)
    blocks = np.array_split(X, 1 + len(X) * len(centers) // 10**7)
    return sum(cdist(block, X[centers]).min(axis=1).sum() for block in blocks)


def cost_in_metric(X, centers, metric, weights=None):
    """Return the float64 cost of distinct centers, without any code of the package."""
    assert len(set(centers)) == len(centers)
    if metric == "precomputed":
        distances = X[:, centers].astype(float)
    elif metric == "gower":
        points = gower_columns(X)
        distances = np.transpose(
            [abs(points - points[c]).clip(max=1).mean(axis=1) for c in centers]
        )
    else:
        distances = pairwise_distances(X.astype(float), X[centers].astype(float), metric=metric)
        distances[centers, np.arange(len(centers))] = 0
    return float(np.sum(distances.min(axis=1) * (1 if weights is None else weights)))


def geometric_mean(values):
    """Return the mean that suits ratios."""
    return float(np.exp(np.mean(np.log(values))))


def spread(costs):
    """Return by how much the costliest of several seeds exceeds the cheapest, as text."""
    return f"{np.max(costs) / np.min(costs) - 1:.3%}"


def row(*cells):
    """Print a row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*titles):
    """Print the head of a Markdown table."""
    row(*titles)
    row(*["---"] * len(titles))
