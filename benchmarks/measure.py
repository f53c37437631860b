"""Timing, independent re-costing and table printing for all benchmarks."""

import time

import numpy as np
from scipy.spatial.distance import cdist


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


def geometric_mean(values):
    """Return the mean that suits ratios."""
    return float(np.exp(np.mean(np.log(values))))


def row(*cells):
    """Print a row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*titles):
    """Print the head of a Markdown table."""
    row(*titles)
    row(*["---"] * len(titles))
