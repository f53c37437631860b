"""Named fits of every kind, for comparing two versions of the package, or two of its paths.

Each entry takes the data folder, and returns a function from a seed to the cost and the bound.
This module uses only the public API, so that it runs against any release.
"""

import numpy as np
from scipy.spatial.distance import cdist
from sklearn import datasets
from sklearn.preprocessing import scale

from sklearn_kmedian import KMedianLP, Knapsack, PartitionMatroid, solve
from sklearn_kmedian.model_selection import cost_path
from tests import instances

from . import constrained, real


def fit(X, k, per_row=None, **options):
    """Return the fit of a table."""

    def run(seed):
        model = KMedianLP(k, random_state=seed, **options).fit(X, **(per_row or {}))
        return model.objective_, model.lower_bound_

    return run


def matrix(costs, k=None, **options):
    """Return the fit of a matrix."""

    def run(seed):
        result = solve(costs, k, random_state=seed, **options)
        return result.objective, result.lower_bound

    return run


def path(X, **options):
    """Return a cost path with silhouettes."""

    def run(seed):
        model = KMedianLP(random_state=seed, **options)
        found = cost_path(model, X, range(2, 6), silhouette=True)
        return found.objective.sum(), found.lower_bound.sum()

    return run


def limited(kind, shape, n, seed):
    """Return one of the fits of `constrained`."""
    X = constrained.points(shape, n, seed)
    model, per_row, _, _ = constrained.case(kind, X, seed)
    return fit(X, model.n_clusters, per_row, constraint=model.constraint)


def capacitated(data, name, **options):
    """Return the fit of a published capacitated instance."""
    costs, k, per_row = instances.capacitated(data, name)
    return fit(costs, k, per_row, metric="precomputed", **options)


def balanced(X, k, **options):
    """Return a fit whose sizes are within 10% of equal."""
    least, most = int(np.ceil(0.9 * len(X) / k)), int(1.1 * len(X) / k)
    return fit(X, k, min_cluster_size=least, max_cluster_size=most, **options)


def balanced_within(X, kind):
    """Return a balanced fit of 12 centers under quotas by region, or a budget that favors edges."""
    if kind == "quotas":
        regions = X[:, 0].argsort().argsort() * 4 // len(X)
        constraint = PartitionMatroid({0: 1, 1: 2, 2: 4, 3: 5}, regions)
    else:
        from_middle = np.linalg.norm(X, axis=1)
        noise = np.random.default_rng(0).uniform(0.9, 1.1, len(X))
        constraint = Knapsack(12 * 4.0, (1 + 9 * np.exp(-from_middle / 2)) * noise)
    return balanced(X, 12, constraint=constraint)


def facilities(data, name, ruled_out=np.inf):
    """Return the fit of a UflLib instance, with infinity for costs above `ruled_out`."""
    costs, fees = instances.facility_location(data, name)
    costs[costs > ruled_out] = np.inf
    return matrix(costs, center_cost=fees, opening_cost=1)


def tsplib(data, name, k, **options):
    """Return the fit of a TSPLIB instance."""
    return matrix(instances.floored_matrix(instances.tsplib(data, name)), k, **options)


def _plane(n):
    return np.random.default_rng(0).random((n, 2))


def _blobs(n):
    return datasets.make_blobs(n, 10, centers=10, cluster_std=3, random_state=0)[0]


SMALL = {
    "iris": lambda data: fit(scale(datasets.load_iris().data), 3),
    "diabetes": lambda data: fit(scale(datasets.load_diabetes().data), 10),
    "flights-700": lambda data: fit(real.flights(data, 700), 20),
    "digits": lambda data: fit(datasets.load_digits().data, 10),
    "cvxpy": lambda data: fit(real.flights(data, 700), 20, solver="cvxpy"),
    "pmed15": lambda data: matrix(*instances.orlib(data, "pmed15")),
    "pmed36": lambda data: matrix(*instances.orlib(data, "pmed36")),
    "pmed22-exact": lambda data: matrix(*instances.orlib(data, "pmed22"), exact=True),
    "rl1304-10": lambda data: tsplib(data, "rl1304", 10),
    "rl1304-100": lambda data: tsplib(data, "rl1304", 100),
    "fl1400-300": lambda data: tsplib(data, "fl1400", 300),
    "pcb3038-300": lambda data: tsplib(data, "pcb3038", 300),
}
CONSTRAINED = {
    "budget-200": lambda data: limited("budget", "blobs", 200, 0),
    "budget-and-k-200": lambda data: limited("budget and k", "uniform", 200, 7),
    "quotas-200": lambda data: limited("regional quotas", "gaussian", 200, 14),
    "budget-5000": lambda data: limited("budget", "uniform", 5000, 1),
    "quotas-5000": lambda data: limited("quotas", "blobs", 5000, 9),
    "opening-costs": lambda data: facilities(data, "111EuclS"),
    "ruled-out": lambda data: facilities(data, "332GapAS", 3000),
}
TABLES = {
    "adult-10k": lambda data: fit(real.adult_dense(data, 10_000), 8),
    "adult-20k": lambda data: fit(real.adult_dense(data, 20_000), 50),
    "adult-manhattan": lambda data: fit(real.adult_dense(data, 6000), 10, metric="manhattan"),
    "gower-10k": lambda data: fit(real.adult(data, 10_000), 5, metric="gower"),
    "gower-5k": lambda data: fit(real.adult(data, 5000), 100, metric="gower"),
    "gower-1500": lambda data: fit(real.adult(data, 1500), 20, metric="gower"),
    "diamonds-9000": lambda data: fit(
        real.diamonds(data).sample(9000, random_state=0), 12, metric="gower"
    ),
    "mnist-10": lambda data: fit(real.mnist(data), 10),
    "mnist-100": lambda data: fit(real.mnist(data), 100),
    "flights-15k": lambda data: fit(real.flights(data, 15_000), 12),
    "flights-8k": lambda data: fit(real.flights(data, 8000), 200),
    "tfidf": lambda data: fit(real.tfidf(data, 8000), 20, metric="cosine"),
    "silhouettes": lambda data: path(real.flights(data, 6000)),
    "silhouettes-gower": lambda data: path(real.adult(data, 6000), metric="gower"),
}
SIZED = {
    "cpmp05": lambda data: capacitated(data, "cpmp05"),
    "cpmp15": lambda data: capacitated(data, "cpmp15"),
    "cpmp07-exact": lambda data: capacitated(data, "cpmp07", exact=True),
    "SJC2": lambda data: capacitated(data, "SJC2"),
    "lin318-40": lambda data: capacitated(data, "lin318_040"),
    "rl1304-50-sized": lambda data: capacitated(data, "rl1304_050"),
    "balanced-10": lambda data: balanced(real.flights(data, 5000), 10),
    "balanced-100": lambda data: balanced(real.flights(data, 5000), 100),
    "balanced-adult": lambda data: balanced(real.adult_dense(data, 10_000), 10),
}
LARGE = {
    "towns-30k": lambda data: fit(real.places(data, 30_000), 20, metric="haversine"),
    "plane-100k": lambda data: fit(_plane(100_000), 50),
    "blobs-100k": lambda data: fit(_blobs(100_000), 10),
    "gower-32k": lambda data: fit(real.adult(data), 10, metric="gower"),
    "adult-32k": lambda data: fit(real.adult_dense(data), 8),
}
#: Slow ones, which run only by name.
OTHERS = {
    "balanced-20k": lambda data: balanced(real.flights(data, 20_000), 100),
    "balanced-quotas": lambda data: balanced_within(real.flights(data, 5000), "quotas"),
    "balanced-budget": lambda data: balanced_within(real.flights(data, 5000), "budget"),
    "groups-of-5": lambda data: fit(real.flights(data, 5000), 1000, min_cluster_size=5),
    "tokens-within": lambda data: fit(
        real.tokens(data, 10_000), None, metric="cosine", objective="count", max_distance=0.4
    ),
    "molecules-within": lambda data: fit(
        real.molecules(data), None, metric="tanimoto", objective="count", max_distance=0.6
    ),
    "flights-50k": lambda data: fit(real.flights(data, 50_000), 2000),
    "one-hot-50k": lambda data: fit(real.flights_one_hot(data, 50_000), 500),
    "gower-50k": lambda data: fit(real.flights_mixed(data, 50_000), 5000, metric="gower"),
    "gower-54k": lambda data: fit(real.flights_mixed(data, 54_000), 8, metric="gower"),
    "diamonds": lambda data: fit(real.diamonds(data), 8, metric="gower"),
    "plane-1m": lambda data: fit(_plane(1_000_000), 50),
    "rl1304-400-exact": lambda data: tsplib(data, "rl1304", 400, exact=True, time_limit=30),
    "123UnifS": lambda data: facilities(data, "123UnifS"),
    "one-hot-40k": lambda data: fit(real.flights_one_hot(data, 40_000), 15),
    "one-hot-100k": lambda data: fit(real.flights_one_hot(data, 100_000), 10),
    "tokens-40k": lambda data: fit(real.tokens(data, 40_000), 4000, metric="cosine"),
    "tokens-250k": lambda data: fit(real.tokens(data, 250_000), 100, metric="cosine"),
    "plane-30k": lambda data: fit(_plane(30_000), 3000),
    "function": lambda data: fit(_plane(300), 50, metric=lambda a, b: cdist([a], [b])[0, 0]),
    "adult-10k-20": lambda data: fit(real.adult_dense(data, 10_000), 20),
    "sparse-rows": lambda data: fit(real.adult_sparse(data, 8000), 20, metric="manhattan"),
}
GROUPS = {
    "small": SMALL,
    "constrained": CONSTRAINED,
    "tables": TABLES,
    "sized": SIZED,
    "large": LARGE,
}
CASES = SMALL | CONSTRAINED | TABLES | SIZED | LARGE | OTHERS
