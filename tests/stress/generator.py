"""Draws a problem: its costs, its centers' limits, its assignment, its objective and its method."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from tests.paths import PATHS
from tests.stress.constraints import KINDS, Constraint, draw_constraint
from tests.stress.costs import LEARNED, at_any_scale, in_the_plane, on_a_grid, pick
from tests.stress.problems import Problem

MAGNITUDES = [1.0, 1.0, 1.0, 1e-9, 1e-3, 1e6, 1e9, 1e12]
RADII = [None, None, None, None, np.inf, 1.0, 2.5, 4.0]


def sometimes(rng, chance, value):
    return value if rng.random() < chance else None


def has_prices(problem):
    """A knapsack takes ``center_cost`` for its own prices."""
    return problem.constraint is not None and problem.constraint.kind == "knapsack"


def draw(seed, is_tiny=True, kind=None, is_classic=None):
    """A problem of 20 to 80 rows, or a tiny one of 3 to 6, or a tiny classic one of 2 to 14.

    A classic problem has no sizes, radius or other objective, so brute force can take more rows.
    """
    rng = np.random.default_rng(seed)
    kind = kind or pick(rng, ["plain", *KINDS])
    if is_classic is None:
        is_classic = is_tiny and rng.random() < 0.45
    n = rng.integers(3, 7) if is_tiny else rng.integers(20, 81)
    k = rng.integers(1, 4) if is_tiny else rng.integers(2, 7)
    if is_classic:
        n = rng.integers(2, 11) + 4 * (kind == "plain" and seed % 2)
        k = pick(rng, [1, 2, 3, 4, n])
    problem, unit = draw_costs(rng, n, is_classic)
    problem = with_limits_on_centers(problem, rng, kind, int(k), unit, is_classic)
    if not is_classic:
        problem = with_sizes(problem, rng, k)
        radius = pick(rng, RADII)
        problem = replace(problem, radius=radius and float(np.array(radius * unit, problem.dtype)))
    if unit == 1:  # the others have a scale of their own
        problem = problem.scaled(pick(rng, MAGNITUDES))
    if not is_classic and rng.random() < 0.5:
        problem = with_a_radius(problem, rng)
    return with_a_method(replace(problem, seed=seed), rng)


def draw_costs(rng, n, is_classic):
    """A problem with only costs and weights, and a typical distance in it."""
    choices = [np.ones(n), rng.integers(0, 4, n), rng.uniform(0.1, 9, n) * (rng.random(n) < 0.9)]
    if n < 20:  # the MILP cannot tell such weights apart
        choices.append(10 ** (rng.uniform(-1, 1, n) * (6 if is_classic else 4)))
    weights = pick(rng, choices).astype(float)
    weights[0] = weights[0] or 1
    if n < 20 and rng.random() < (0.9 if is_classic else 0.15):
        problem = Problem(**at_any_scale(rng, weights), check_input=is_classic)
    else:
        weights *= pick(rng, MAGNITUDES)
        form = pick(rng, ["features", "precomputed", "solve"])
        m = n if form != "solve" else rng.integers(3, 7) if n < 20 else rng.integers(8, 21)
        if form != "features" or rng.random() < 0.5:
            return Problem(**in_the_plane(rng, form, n, m, not is_classic), weights=weights), 1
        problem = Problem(**on_a_grid(rng, n), weights=weights)
    # No multiple in RADII then ties with a distance, which round-off would decide.
    return problem, (problem.costs.mean() or 1.0) / np.pi


def with_limits_on_centers(problem, rng, kind, k, unit, is_classic):
    """The problem with a constraint, a number of centers, opening costs and rows that may open."""
    m = len(problem.fixed)
    constraint = draw_constraint(kind, m, rng)
    if constraint and not is_classic and (not problem.is_tiny or rng.random() < 0.8):
        constraint = with_room(constraint, rng, k)
    n_offered = rng.integers(3, 7) if problem.is_tiny else rng.integers(8, 21)
    candidates = rng.permutation(m) < n_offered - rng.integers(2)
    if is_classic:
        candidates = sometimes(rng, 0.5, rng.random(m) < 0.8)
    has_fees = kind == "fees" or (kind != "plain" and rng.random() < 0.3)
    typical = problem.weights.sum() * unit * 10 ** rng.uniform(-2.5, 1 if is_classic else 0.5)
    problem = replace(
        problem,
        constraint=constraint,
        candidates=sometimes(rng, 0.5 if m <= 25 else 1, candidates),
        fixed=rng.random(m) < pick(rng, [0, 0, 1 / m]),
        opening_cost=typical * has_fees,
        center_cost=sometimes(rng, 0.5 * (has_fees and kind != "knapsack"), rng.random(m)),
    )
    if kind != "plain" and rng.random() < (0.6 if is_classic else 0.3):
        return problem
    return replace(problem, k=min(k, max(1, int(problem.is_site.sum()))))


def with_room(constraint, rng, k):
    """A constraint that allows about `k` centers, so that other limits can be met too."""
    kind, m = constraint.kind, len(constraint.tags)
    if kind == "knapsack":
        prices = pick(rng, [rng.uniform(1, 5, m), rng.integers(0, 5, m) / 2])
        budget = np.ceil(k * prices.mean() * rng.uniform(0.7, 1.3) + 0.1)
        unit = pick(rng, MAGNITUDES)
        return Constraint(kind, prices * unit, budget * unit)
    if kind == "partition":
        least = np.minimum(rng.integers(0, [2, 2, 3]), np.bincount(constraint.tags, minlength=3))
        least *= rng.random() < 0.6
        return Constraint(kind, constraint.tags, at_least=tuple(least.tolist()))
    return Constraint(kind, rng.integers(25, size=m)) if kind == "graphic" else constraint


def with_sizes(problem, rng, k):
    """The problem with demands, both limits on size and capacities. Each may be None."""
    weights, m, is_tiny = problem.weights, len(problem.fixed), problem.is_tiny
    n, unit = len(weights), pick(rng, MAGNITUDES)
    whole = rng.integers(0, 5, n) * unit
    choices = [None, None, np.full(n, unit), whole, rng.random(n) * unit]
    if is_tiny and unit >= 1e9:  # only brute force can tell these last units
        choices.append(whole + rng.integers(0, 2, n))
    demand = pick(rng, choices)
    sizes = weights if demand is None else demand
    even = (sizes.sum() or unit) / k
    least = sometimes(rng, 0.35, even * rng.uniform(0.2, 1))
    most = sometimes(rng, 0.5, even * pick(rng, [rng.uniform(1, 1.3), rng.uniform(1, 2), 100]))
    if is_tiny and most and rng.random() < 0.3:  # a limit that some cluster meets to the unit
        most = max(sizes[rng.random(n) < 1.3 / k].sum(), sizes.max(), least or 0) or most
    capacity = sometimes(rng, 0.25, even * rng.uniform(0.6, 2.5, m))
    return replace(problem, demand=demand, least=least, most=most, capacity=capacity)


def with_a_radius(problem, rng):
    """The problem under any objective, at a radius that one of its distances equals."""
    objective = pick(rng, ["sum", "count", "count", "uncovered", "max"])
    costs = np.unique(np.append(problem.costs[problem.costs < np.inf], 0))
    at = int(len(costs) * rng.uniform(0.1, 1))
    radius = costs[at]
    is_euclidean = problem.metric == "euclidean" and not problem.metric_params
    if problem.form == "features" and not (
        is_euclidean and not (problem.X % 1).any() and costs[-1] < 100
    ):
        # Round-off would decide a tie, so the radius goes between two distances.
        radius = costs[np.isclose(costs, radius, rtol=1e-6, atol=0)].max() * (1 + 1e-6)
    radius = None if objective == "max" and rng.random() < 0.7 else radius
    problem = replace(problem, objective=objective, max_distance=radius, radius=None)
    if objective == "sum":
        return problem
    problem = replace(problem, opening_cost=0.0)
    if objective == "count":
        fees = sometimes(rng, 0.3 * (not has_prices(problem)), rng.random(len(problem.fixed)))
        return replace(problem, k=sometimes(rng, 0.3, problem.k), center_cost=fees)
    k = problem.k or (None if problem.constraint else 1)
    sizes = dict.fromkeys(["demand", "least", "most", "capacity"] * (objective == "max"))
    return replace(problem, k=k, center_cost=None, **sizes)


def with_a_method(problem, rng):
    """The problem with a solver, a mode and a path."""
    solvers = ["auto", "auto", "auto", "dual", "cvxpy"]
    modes = ["default", "default", "default", "default", "exact", "raw"]
    if problem.is_classic and problem.is_tiny:
        solvers = ["auto", "auto", "dual", "dual", "cvxpy"] + ["young"] * problem.is_plain
        modes = ["default", "default", "exact", "raw", "hurried", "loose"]
    mode = pick(rng, modes)
    path = pick(rng, ["default"] * (1 if problem.is_classic else 4) + list(PATHS))
    limit = 10 ** rng.uniform(-6, -2) if mode == "hurried" else None
    problem = replace(problem, solver=pick(rng, solvers), mode=mode, time_limit=limit, path=path)
    if path == "default":
        return problem
    choices = {name: rng.random() < 0.5 for name in ("priced", "screened", "settled")}
    # The MILP settles a tiny problem, and would hide the faults of the search.
    return replace(problem, choices=choices, polishes_by_milp=rng.random() < 0.5)


def nearly_equal(rng, base, count):
    return base + rng.integers(0, pick(rng, [2, 10, 10, 100]), count)


def with_large_numbers(problem):
    """The problem with large prices or weights that differ only in their last digits."""
    rng = np.random.default_rng([problem.seed, 2])
    n, m = problem.costs.shape
    problem = problem.as_matrix() if str(problem.metric) in LEARNED else problem
    base = 10.0 ** rng.integers(6, 13)
    has_fees = problem.objective == "count" or problem.opening_cost > 0
    if not has_fees or rng.random() < 0.5:
        weights = nearly_equal(rng, base, n) * (problem.weights > 0)
        demand = problem.sizes if problem.is_sized else problem.demand
        problem = replace(problem, weights=weights, demand=demand)
    if has_prices(problem):
        price = base + base // 7  # a round one would tie with the allowance on the budget
        budget = rng.integers(1, 5) * (price + rng.integers(10))
        constraint = Constraint("knapsack", nearly_equal(rng, price, m), budget)
        problem = replace(problem, constraint=constraint)
    elif has_fees:
        problem = replace(problem, center_cost=nearly_equal(rng, base, m))
    if problem.opening_cost:
        problem = replace(problem, opening_cost=base if has_prices(problem) else 1.0)
    if rng.random() < 0.5:
        problem = replace(problem, mode="exact", time_limit=None)
    return replace(problem, prefers_milp=rng.random() < 0.7, check_input=False)


def draw_with_ties(seed):
    """A problem of 30 to 50 rows with whole costs, which large numbers' last digits decide.

    Its LP often leaves a gap, so the fit goes on to the MILP or the tree.
    """
    rng = np.random.default_rng([seed, 3])
    objective = pick(
        rng, ["count", "count", "count", "uncovered", "uncovered", "sum", "sum", "max"]
    )
    n = int(rng.integers(30, 51))
    m = n if objective == "count" else 16
    X = rng.random((n, 4))
    costs = np.ceil(cdist(X, X[:m]) / 0.55)
    if objective != "count":
        costs = rng.integers(1, pick(rng, [3, 6]), (n, m)) + 1.0 * (rng.random((n, m)) < 0.5)
    problem = Problem(
        costs,
        k=None if objective == "count" else int(rng.integers(2, 6)),
        opening_cost=float(objective == "sum" and rng.random() < 0.5),
        seed=seed,
        objective=objective,
        max_distance=1.0 if objective in ("count", "uncovered") else None,
    )
    return with_large_numbers(problem)


def draw_far_to_fill(seed):
    """A problem of 100 rows and nearly equal sizes, in which some clusters must reach far.

    By the seed's last bits, it has skewed weights, squared distances, and a few far rows.
    """
    rng = np.random.default_rng([seed, 4])
    X = rng.normal(size=(100, 2)) * np.where(np.arange(100) < 75, 0.1, 1)[:, None]
    X[-4:] *= 20 if seed & 4 else 1
    weights = np.ceil(rng.lognormal(0, 1 if seed & 1 else 0.2, 100).clip(max=8) * 100)
    metric = "sqeuclidean" if seed & 2 else "euclidean"
    k = int(rng.integers(5, 9))
    least, most = np.round(weights.sum() / k * np.array([0.99, 1.01]))
    sizes = {"k": k, "least": least, "most": most, "candidates": rng.permutation(100) < 50}
    return Problem(cdist(X, X, metric), "features", X, metric, weights=weights, seed=seed, **sizes)


def draw_connected(seed):
    """A tiny problem with a graph: a chain, a tree, or random edges, which may leave islands."""
    rng = np.random.default_rng([seed, 5])
    problem = draw(seed, is_classic=False)
    while problem.form == "solve" or problem.objective != "sum" or problem.solver == "young":
        problem = draw(int(rng.integers(2**31)), is_classic=False)
    n = len(problem.weights)
    tree = np.zeros((n, n))
    tree[np.arange(1, n), rng.integers(np.arange(1, n))] = 1
    graph = pick(rng, [np.eye(n, k=1), tree, rng.random((n, n)) < 0.2, rng.random((n, n)) < 0.4])
    order = rng.permutation(n)
    if rng.random() < 0.3:
        problem = replace(problem, demand=None, least=None, most=None, capacity=None)
    return replace(problem, graph=graph[order][:, order], radius=None, max_distance=None)
