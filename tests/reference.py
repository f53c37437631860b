"""Independent answers that the tests compare with: brute force, and the plain LP."""

from itertools import combinations

import numpy as np
from dtaidistance import dtw_ndim
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist
from sklearn.metrics import pairwise_distances


def cost_of(costs, centers, weights=None, fees=None):
    centers = list(centers)
    nearest = np.asarray(costs, dtype=float)[:, centers].min(axis=1)
    total = nearest.sum() if weights is None else nearest @ weights
    return total + (0.0 if fees is None else np.asarray(fees)[centers].sum())


def brute_force(costs, is_feasible, weights=None, fees=None, max_size=None):
    """The least cost of any feasible set of sites; infinity if there is none."""
    n_sites = costs.shape[1]
    sizes = range(1, min(max_size or n_sites, n_sites) + 1)
    sets = (subset for size in sizes for subset in combinations(range(n_sites), size))
    return min(
        (cost_of(costs, subset, weights, fees) for subset in sets if is_feasible(list(subset))),
        default=np.inf,
    )


def best_k(costs, k, weights=None):
    return brute_force(costs, lambda subset: len(subset) == k, weights, max_size=k)


def plain_lp(costs, rows, limits, weights=None, fees=None):
    """The value of LP(1) with all its variables, subject to ``rows @ y <= limits``."""
    n, m = costs.shape
    weighted = costs if weights is None else costs * weights[:, None]
    links = sparse.hstack([sparse.eye(n * m), -sparse.kron(np.ones((n, 1)), sparse.eye(m))])
    rows = np.atleast_2d(rows)
    extra = sparse.hstack([sparse.csr_array((len(rows), n * m)), rows])
    result = linprog(
        np.append(weighted.ravel(), np.zeros(m) if fees is None else fees),
        A_ub=sparse.vstack([links, extra]),
        b_ub=np.append(np.zeros(n * m), limits),
        A_eq=sparse.hstack([sparse.kron(sparse.eye(n), np.ones((1, m))), sparse.csr_array((n, m))]),
        b_eq=np.ones(n),
        bounds=(0, 1),
    )
    assert result.success
    return result.fun


def bound_from_duals(costs, duals, k, weights=None):
    """The three lines with which a user checks a certificate."""
    weights = np.ones(len(duals)) if weights is None else weights
    gains = weights @ np.maximum(0, duals[:, None] - costs)
    return weights @ duals - np.sort(gains)[-k:].sum()


def is_forest(edges):
    incidence = np.zeros((len(edges), edges.max() + 1))
    np.add.at(incidence, (np.arange(len(edges)), edges[:, 0]), 1)
    np.add.at(incidence, (np.arange(len(edges)), edges[:, 1]), -1)
    return np.linalg.matrix_rank(incidence) == len(edges)


def is_fractional(opening):
    return ((opening > 0.05) & (opening < 0.95)).sum() >= 2


def warped(one, other, window=None):
    """Time warping of two series by the whole table. The band widens along the longer one."""
    short, long = sorted((np.reshape(x, (len(x), -1)) for x in (one, other)), key=len)
    window = len(long) if window is None else window
    squares = cdist(short, long, "sqeuclidean")
    table = np.full((len(short) + 1, len(long) + 1), np.inf)
    table[0, 0] = 0
    for i, j in np.ndindex(squares.shape):
        if i - window <= j <= i + window + len(long) - len(short):
            table[i + 1, j + 1] = squares[i, j] + min(table[i, j], table[i, j + 1], table[i + 1, j])
    return table[-1, -1] ** 0.5


def distances_in(name, X, Y=None, **params):
    """A named metric by SciPy, scikit-learn or dtaidistance, whose window is ours plus 1."""
    if name == "dtw":
        window = None if params.get("window") is None else params["window"] + 1
        series = np.atleast_3d(X).astype(float)
        return dtw_ndim.distance_matrix(series, window=window, use_c=True)
    if name == "haversine_km":
        return 6371.0088 * pairwise_distances(np.radians(X), metric="haversine")
    if name in ("haversine", "nan_euclidean", "l1", "l2", "manhattan") or (
        name in ("seuclidean", "mahalanobis") and not params
    ):
        return pairwise_distances(X, metric=name)
    Y = X if Y is None else Y
    if name == "tanimoto_counts":
        shared, either = (pick(X[:, None], Y).sum(axis=2) for pick in (np.minimum, np.maximum))
        return 1 - np.divide(shared, either, out=np.ones(shared.shape), where=either > 0)
    name = "jaccard" if name == "tanimoto" else name
    if name in ("dice", "jaccard", "rogerstanimoto", "russellrao", "sokalsneath", "yule"):
        X, Y = X != 0, Y != 0
    return cdist(X, Y, name, **params)


def best_segments(costs, k):
    """The least cost of k runs of consecutive rows, each around one of its own, by recursion."""
    n = len(costs)
    sums = np.vstack([np.zeros(n), costs.cumsum(axis=0)])
    is_ahead = np.arange(n + 1)[:, None] <= np.arange(n)
    best = np.append(0.0, np.full(n, np.inf))  # of the rows before each position
    for _ in range(k):
        opened = np.where(is_ahead, best[:, None] - sums, np.inf).min(axis=0)
        best = np.where(is_ahead, np.inf, opened + sums).min(axis=1)
    return best[n]


def are_connected(graph, labels):
    """Whether every cluster is connected in a sparse graph."""
    graph = sparse.csr_array(graph)
    parts = (graph[labels == label][:, labels == label] for label in np.unique(labels))
    return all(connected_components(part, directed=False)[0] == 1 for part in parts)
