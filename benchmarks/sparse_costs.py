"""Fits of sparse costs: a road network, and neighbor graphs of up to a million rows."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from sklearn_kmedian import solve

from . import real
from .large import peak_gigabytes
from .measure import cost_in_matrix, header, row, spread, timed

#: k and the outlier distance.
PHILADELPHIA = [(300, 12), (300, None), (1500, 12), (1500, None)]


def roads(data):
    """Fit Philadelphia's travel times up to 12 minutes: three seeds sparse, and one dense."""
    minutes = real.roads(data)
    entries = real.finite_entries(minutes)
    solve(entries[:500], 50, outlier_distance=12)  # loads the kernels
    header("k", "outlier_distance", "cost vs dense", "spread", "gap", "seconds", "dense", "ratio")
    for k, radius in PHILADELPHIA:
        fits = [timed(solve, entries, k, outlier_distance=radius, random_state=s) for s in range(3)]
        capped = np.minimum(minutes, radius or np.inf)
        costs = [cost_in_matrix(capped, result.centers) for result, _ in fits]
        gap = np.mean([1 - result.lower_bound / result.objective for result, _ in fits])
        ours = np.median([seconds for _, seconds in fits])
        result, dense = timed(solve, minutes, k, outlier_distance=radius, random_state=0)
        reference = cost_in_matrix(capped, result.centers)
        shares = f"{np.mean(costs) / reference - 1:+.3%}", spread(costs), f"{gap:.3%}"
        row(k, radius, *shares, f"{ours:.1f}", f"{dense:.1f}", f"{ours / dense:.2f}")


def _graph(n):
    """Return each of n random points' 30 nearest, at a density of one point per unit square."""
    points = np.random.default_rng(0).random((n, 2)) * n**0.5
    tree, distances, sites = KDTree(points), np.empty((n, 30)), np.empty((n, 30), dtype=np.int32)
    for start in range(0, n, 50_000):
        part = slice(start, start + 50_000)
        distances[part], sites[part] = tree.query(points[part], 30, workers=-1)
    starts = 30 * np.arange(n + 1, dtype=np.int32)
    return sparse.csr_array((distances.ravel(), sites.ravel(), starts), shape=(n, n))


def _fit_graph(n):
    solve(_graph(20_000), 2000, outlier_distance=4, random_state=0)
    graph = _graph(n)
    before = peak_gigabytes()
    result, seconds = timed(solve, graph, n // 10, outlier_distance=4, random_state=0)
    return result.optimality_gap, seconds, peak_gigabytes() - before


def graphs(data):
    """Fit neighbor graphs of points in the plane, in random order, with a center for ten rows."""
    header("rows", "entries", "gap", "seconds", "GB beyond the matrix")
    for n in (100_000, 1_000_000):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            gap, seconds, memory = pool.submit(_fit_graph, n).result()
        row(n, 30 * n, f"{gap:.3%}", f"{seconds:.1f}", f"{memory:.2f}")
