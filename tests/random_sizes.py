"""Tiny random problems with sizes, outliers and pairs ruled out, and their brute force.

``python -m tests.random_sizes FIRST COUNT`` checks as many as one likes.
"""

import warnings
from itertools import combinations, product

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sklearn_kmedian import KMedianLP, solve
from sklearn_kmedian.exceptions import SolverWarning
from tests.paths import PATHS, taking
from tests.random_cases import KINDS, random_constraint, run_seeds


def costs_of_labelings(case, centers, labels):
    """The cost of each row of `labels`, with -1 for outliers; infinity if it breaks a limit."""
    costs, weights, radius = case["costs"][:, centers], case["weights"], case["radius"]
    costs = np.column_stack([np.where(costs <= radius, costs, np.inf), np.full(len(costs), radius)])
    paid = costs[np.arange(len(costs)), labels]
    counts = case["is_sized"] | (weights > 0)
    is_kept = np.isfinite(paid[:, counts]).all(axis=1)
    for label, center in enumerate(centers if case["is_sized"] else []):
        sizes = (labels == label) @ case["demand"]
        is_kept &= (sizes >= case["least"] * (1 - 1e-9)) & (
            sizes <= case["most"][center] * (1 + 1e-9)
        )
        if case["has_homes"]:
            is_kept &= labels[:, center] == label
    totals = np.where(np.isfinite(paid), paid, 0) @ weights + case["fees"][centers].sum()
    return np.where(is_kept, totals, np.inf)


def brute_force(case):
    n_clients, n_sites = case["costs"].shape
    best = np.inf
    for count in case["counts"]:
        labels = np.array(list(product(range(-1, count), repeat=n_clients)))
        for centers in map(list, combinations(range(n_sites), count)):
            if case["is_feasible"](centers):
                best = min(best, costs_of_labelings(case, centers, labels).min())
    return best


def check(seed, kind=None):
    rng = np.random.default_rng(seed)
    kind, n = kind or rng.choice(["plain", "plain", *KINDS]), int(rng.integers(3, 7))
    form = rng.choice(["features", "precomputed", "solve"])
    m = int(rng.integers(3, 6)) if form == "solve" else n
    X = np.round(2 * rng.normal(size=(n, 2))) if rng.random() < 0.5 else rng.normal(size=(n, 2))
    X[1] = X[rng.integers(2)]
    scale = 2.0 ** rng.choice([0, 0, -30, 30])
    costs = cdist(X, X)
    if form != "features":
        costs = rng.integers(0, 9, (n, m)) + rng.random((n, m)) * rng.integers(2)
        costs[rng.random((n, m)) < rng.choice([0, 0.2, 0.5])] = np.inf
    X, costs = X * scale, costs * scale
    weights = [np.ones(n), rng.integers(0, 4, n) + np.eye(n)[0], rng.uniform(0.1, 9, n)][
        rng.integers(3)
    ]
    demand = [None, None, np.ones(n), rng.integers(0, 5, n), rng.random(n)][rng.integers(5)]
    sizes, k = weights if demand is None else demand, int(rng.integers(1, 4))
    even = max(sizes.sum(), 1) / k
    least = even * rng.uniform(0.2, 1) if rng.random() < 0.4 else None
    most = even * rng.uniform(1, 2) if rng.random() < 0.5 else None
    capacity = even * rng.uniform(0.6, 2.5, m) if rng.random() < 0.3 else None
    radius = scale * rng.choice([1, 2.5, 4]) if rng.random() < 0.35 else None
    constraint, is_allowed = random_constraint(kind, m, rng)
    fixed, candidates = rng.random(m) < rng.choice([0, 0, 0.15]), np.ones(m, dtype=bool)
    candidates[rng.integers(m)] = rng.random() < 0.7
    fee, mode = (
        scale * 2.0 * (kind == "fees"),
        rng.choice(["default", "default", "exact", "raw", "cvxpy"]),
    )
    is_sized = least is not None or most is not None or capacity is not None
    case = {
        "costs": costs,
        "weights": weights,
        "demand": sizes,
        "least": least or 0,
        "is_sized": is_sized,
        "most": np.minimum(most or np.inf, np.full(m, np.inf) if capacity is None else capacity),
        "radius": radius or np.inf,
        "fees": np.full(m, fee),
        "has_homes": form != "solve",
        "counts": [k] if kind == "plain" and is_sized else range(1, k + 1),
        "is_feasible": lambda rows: (
            (candidates | fixed)[rows].all()
            and fixed[rows].sum() == fixed.sum()
            and is_allowed(rows)
        ),
    }
    options = {
        "constraint": constraint,
        "opening_cost": fee,
        "exact": bool(mode == "exact"),
        "polish": bool(mode != "raw"),
        "solver": "cvxpy" if mode == "cvxpy" else "auto",
        "random_state": seed,
        "min_cluster_size": least,
        "max_cluster_size": most,
        "outlier_distance": radius,
    }
    per_row = {
        "sample_weight": weights,
        "demand": demand,
        "center_capacity": capacity,
        "fixed": fixed,
        "candidates": candidates,
    }
    if kind == "plain" and k > (candidates | fixed).sum():
        return

    def fit():
        if form == "solve":
            return solve(costs, k, **options, **per_row)
        model = KMedianLP(k, metric="euclidean" if form == "features" else "precomputed", **options)
        return model.fit(X if form == "features" else costs, **per_row)._result

    optimum, has_milp = brute_force(case), rng.random() < 0.5
    path = taking(rng.choice(list(PATHS)), whole=has_milp, screened=rng.random() < 0.5)
    with path, warnings.catch_warnings(action="ignore"):
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("error", SolverWarning)
        if optimum == np.inf:
            with pytest.raises(
                ValueError, match=r"No |Nothing|found no|clusters of|fixed|n_clusters"
            ):
                fit()
            return
        try:
            result = fit()
        except ValueError as error:
            if (
                "some may exist" in str(error)
                and not options["exact"]
                and not (has_milp and is_sized)
            ):
                return
            raise
    centers = result.centers.tolist()
    assert case["is_feasible"](centers)
    assert len(set(centers)) == len(centers) in case["counts"]
    paid = costs_of_labelings(case, centers, result.labels[None, :])[0]
    assert result.objective == pytest.approx(paid, rel=1e-12, abs=0)
    assert 0 <= result.lp.bound <= result.lower_bound <= optimum * (1 + 1e-15)
    assert not options["exact"] or result.optimality_gap <= 2e-9


if __name__ == "__main__":
    run_seeds(check)
