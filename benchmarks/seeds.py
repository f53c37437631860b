"""How often, and how far, a default fit misses: small mixed problems, and several seeds."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial.distance import cdist

from sklearn_kmedian import Knapsack, PartitionMatroid, solve

from .measure import header, row, spread, timed
from .suite import CASES


def mixed_problem(seed):
    """Return the costs and options of 25 to 60 clients. Half of these problems have capacities."""
    rng = np.random.default_rng(seed)
    n, m, k = rng.integers(25, 61), rng.integers(20, 51), int(rng.integers(4, 13))
    costs = cdist(rng.random((n, 2)), rng.random((m, 2)))
    options = {"n_clusters": k, "center_cost": rng.uniform(1, 5, m)}
    if seed % 2:
        demand = options["demand"] = rng.integers(1, 10, n) if rng.random() < 0.7 else np.ones(n)
        mean = demand.sum() / k
        options["max_cluster_size"] = max(np.ceil(mean * rng.uniform(1.01, 1.15)), demand.max())
        if rng.random() < 0.3:
            options["min_cluster_size"] = np.floor(mean * rng.uniform(0.6, 0.9))
    if (kind := seed % 3) == 1:
        options["constraint"] = Knapsack(k * rng.uniform(1.8, 2.6))
    elif kind == 2:
        options["constraint"] = PartitionMatroid(-(-k // 4), rng.integers(4, size=m))
    if rng.random() < 0.3:
        options["outlier_distance"] = rng.uniform(0.25, 0.5)
    if rng.random() < 0.4:
        options["opening_cost"] = rng.uniform(0.02, 0.3)
    elif kind != 1:
        del options["center_cost"]
    return costs, options


def plain_milp(costs, options, seconds=10):
    """Return the optimum by SciPy's MILP on all pairs; None if there is none, or time runs out."""
    (n, m), k, constraint = costs.shape, options["n_clusters"], options.get("constraint")
    prices, eye = options.get("center_cost", np.zeros(m)), sparse.eye_array(m)
    demand, outside = options.get("demand", np.ones(n)), options.get("outlier_distance")
    sizes, none = sparse.kron(demand[None], eye), sparse.csr_array((1, n * m))
    shares = sparse.kron(sparse.eye_array(n), np.ones((1, m)))
    is_plain = constraint is None and "opening_cost" not in options
    rows = [
        ([shares, sparse.csr_array((n, m))], outside is None, 1),
        ([sparse.eye_array(n * m), -sparse.kron(np.ones((n, 1)), eye)], -np.inf, 0),
        ([sizes, -options.get("max_cluster_size", n) * eye], -np.inf, 0),
        ([sizes, -options.get("min_cluster_size", 0) * eye], 0, np.inf),
        ([none, np.ones((1, m))], k if is_plain else 1, k),
    ]
    if isinstance(constraint, Knapsack):
        rows.append(([none, prices[None]], 0, constraint.budget))
    elif constraint is not None:
        groups = np.eye(4)[constraint.groups].T
        rows.append(([sparse.csr_array((4, n * m)), groups], 0, constraint.limits))
    found = milp(
        np.append(costs - (outside or 0), options.get("opening_cost", 0) * prices),
        constraints=[LinearConstraint(sparse.hstack(parts), *ends) for parts, *ends in rows],
        integrality=1,
        bounds=Bounds(0, np.append(costs <= (outside or np.inf), np.ones(m))),
        options={"mip_rel_gap": 1e-6, "time_limit": seconds},
    )
    return found.fun + n * (outside or 0) if found.status == 0 else None


def small_mixed(data, seeds=range(100, 300)):
    """Compare default fits of small problems with mixed limits with a plain MILP."""
    figures = []
    for seed in seeds:
        costs, options = mixed_problem(seed)
        optimum, theirs = timed(plain_milp, costs, options)
        if optimum is not None:
            result, ours = timed(solve, costs, random_state=0, **options)
            assert result.lower_bound <= optimum * (1 + 1e-6)
            figures.append((result.objective / optimum - 1, ours, theirs))
    excess, ours, theirs = np.transpose(figures)
    header("problems", "missed by over tol", "worst", "mean seconds", "MILP seconds")
    times = f"{ours.mean():.2f}", f"{theirs.mean():.2f}"
    row(len(excess), (excess > 1e-4).sum(), f"{excess.max():.2%}", *times)


def five_seeds(data):
    """Fit large mixed tables, and sizes under tight constraints, with five seeds."""
    header("case", "spread", "mean gap", "median seconds")
    for name in (
        "diamonds-9000",
        "gower-32k",
        "gower-54k",
        "adult-32k",
        "one-hot-40k",
        "balanced-quotas",
        "balanced-budget",
    ):
        run = CASES[name](data)
        found, seconds = zip(*(timed(run, seed) for seed in range(5)), strict=True)
        costs, bounds = np.transpose(found)
        row(name, spread(costs), f"{np.mean(1 - bounds / costs):.2%}", f"{np.median(seconds):.1f}")
