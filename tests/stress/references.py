"""The cost of an answer, and the optimum by brute force or by a plain MILP.

None of this uses the package.
"""

from bisect import bisect_left
from dataclasses import replace
from functools import cache
from itertools import combinations, product

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


def are_allowed(problem, sets):
    """Whether each row of `sets` keeps the constraint, the candidates and the fixed sites."""
    rows, limits = problem.inequalities
    return (
        problem.is_site[sets].all(axis=1)
        & (problem.fixed[sets].sum(axis=1) == problem.fixed.sum())
        & (limits >= rows[:, sets].sum(axis=2).T).all(axis=1)
    )


def may_open(problem, centers):
    fewest, most = problem.counts
    is_counted = fewest <= len(set(centers)) == len(centers) <= most
    return is_counted and are_allowed(problem, np.array([centers]))[0]


def costs_of_sets(problem, sets):
    """The cost of each row of `sets`, if every client takes its cheapest choice."""
    paid = np.minimum(problem.paid[:, sets].min(axis=2), problem.paid[:, -1:])
    total = np.max if problem.objective == "max" else np.sum
    return total(paid, axis=0) + problem.fees[sets].sum(axis=1)


def allowance(problem, limit):
    """By how much a size may miss a limit: whole demands keep it to the unit."""
    if (problem.sizes % 1).any() or problem.sizes.sum() > 2**53:
        return 1e-9 * limit
    return min(1e-12 * limit, 1e-3)


def are_connected(graph, members, root):
    """Whether each row of `members` marks nodes that the root reaches without leaving them."""
    joined = ((graph != 0) | (graph != 0).T | np.eye(len(graph), dtype=bool)).astype(np.float32)
    reached = members & (np.arange(len(graph)) == root)
    for _ in graph:
        reached = members & (reached @ joined > 0)
    return (reached == members).all(axis=1)


def costs_of_labelings(problem, centers, labels):
    """The cost of each row of `labels`, with -1 for outliers; infinity if it breaks a limit."""
    paid = problem.paid[:, [*centers, -1]]
    total = np.max if problem.objective == "max" else np.sum
    totals = total(paid[np.arange(len(paid)), labels], axis=1) + problem.fees[centers].sum()
    for label, center in enumerate(centers if problem.has_rule else []):
        sizes = (labels == label) @ problem.sizes
        least, most = problem.least or 0, problem.ceilings[center]
        totals[sizes < least - allowance(problem, least)] = np.inf
        totals[sizes > most + allowance(problem, most)] = np.inf
        if problem.has_homes:
            totals[labels[:, center] != label] = np.inf
        if problem.graph is not None:
            totals[~are_connected(problem.graph, labels == label, center)] = np.inf
    return totals


def brute_force(problem):
    best = np.inf
    n_clients, n_sites = problem.costs.shape
    for count in range(problem.counts[0], min(problem.counts[1], n_sites) + 1):
        sets = np.array(list(combinations(range(n_sites), count)))
        sets = sets[are_allowed(problem, sets)]
        if not problem.has_rule:
            best = costs_of_sets(problem, sets).min(initial=best)
        elif len(sets):
            labels = np.array(
                list(product(range(-(problem.graph is None), count), repeat=n_clients))
            )
            best = min(best, *(costs_of_labelings(problem, s, labels).min() for s in sets.tolist()))
    return best


def cheapest_cover(is_near, prices):
    """The least sum of whole prices of columns that leave no row without a True, in integers.

    Some site must serve the first row that is left, so it tries each. Rows with few come first.
    """
    is_near = is_near[is_near.sum(axis=1).argsort()]
    served = [sum(1 << int(row) for row in np.flatnonzero(column)) for column in is_near.T]
    choices = [[(served[at], int(prices[at])) for at in np.flatnonzero(row)] for row in is_near]

    @cache
    def cheapest(left):
        if not left:
            return 0
        first = (left & -left).bit_length() - 1
        return min(price + cheapest(left & ~rows) for rows, price in choices[first])

    return cheapest(2 ** len(is_near) - 1)


def in_integers(problem):
    """The optimum of a problem from `draw_with_ties`, with no tolerance and no round-off."""
    if problem.objective == "count":
        return cheapest_cover(problem.costs <= problem.reach, problem.fees)
    paid = np.minimum(problem.paid[:, :-1], problem.paid[:, -1:]).astype(np.int64)
    fees = problem.fees.astype(np.int64)
    total = np.max if problem.objective == "max" else np.sum
    sets = (np.array(list(combinations(range(len(fees)), k + 1))) for k in range(problem.k))
    return int(min((total(paid[:, s].min(axis=2), axis=0) + fees[s].sum(1)).min() for s in sets))


def _by_bisection(problem):
    """The least radius within which the MILP covers every row."""
    radii = np.unique(problem.costs[(problem.costs <= problem.reach) & (problem.costs < np.inf)])

    def covers(radius):
        return by_milp(replace(problem, objective="count", max_distance=radius))[0] < np.inf

    return np.append(radii, np.inf)[bisect_left(radii, True, key=covers)], True


def by_milp(problem, max_nodes=2000, is_lp=False):
    """The cost of the best answer that SciPy's MILP finds, and whether that is proven the best.

    The cost is recomputed from the labels, so it is never below the optimum. If `is_lp`, it is the
    optimum of the LP relaxation.
    """
    if problem.objective == "max":
        return _by_bisection(problem)
    sites = np.flatnonzero(problem.is_site)
    paid = problem.paid[:, [*sites, -1]]
    clients, columns = np.nonzero(paid < np.inf)
    n_pairs, n_sites = len(clients), len(sites)
    if not n_pairs or not n_sites:
        return np.inf, True

    def per(owners, count, values):
        return sparse.csr_array((values, (owners, np.arange(n_pairs))), shape=(count, n_pairs))

    def rows(of_pairs, of_sites, low, high):
        height = (of_sites if of_pairs is None else of_pairs).shape[0]
        of_pairs = sparse.csr_array((height, n_pairs)) if of_pairs is None else of_pairs
        of_sites = np.zeros((height, n_sites)) if of_sites is None else of_sites
        return LinearConstraint(sparse.hstack([of_pairs, sparse.csr_array(of_sites)]), low, high)

    ones, eye, is_inside = np.ones(n_pairs), np.eye(n_sites), columns < n_sites
    matrix, limits = problem.inequalities
    constraints = [
        rows(per(clients, len(paid), ones), None, 1, 1),
        rows(sparse.eye_array(n_pairs).tocsr()[is_inside], -eye[columns[is_inside]], -np.inf, 0),
        rows(None, matrix[:, sites] * 1.0, -np.inf, limits),
        rows(None, np.ones((1, n_sites)), *problem.counts),
    ]
    if problem.is_sized:
        unit = problem.sizes.max() or problem.least or 1.0
        loads = per(columns, n_sites + 1, problem.sizes[clients] / unit)[:n_sites]
        ceilings = problem.ceilings[sites].clip(max=problem.sizes.sum())
        constraints.append(rows(loads, -eye * ceilings / unit, -np.inf, 0))
        constraints.append(rows(loads, -eye * (problem.least or 0) / unit, 0, np.inf))
    if problem.has_homes:
        is_own = clients == np.append(sites, -1)[columns]
        constraints.append(rows(per(columns, n_sites + 1, 1.0 * is_own)[:n_sites], -eye, 0, np.inf))
    costs = np.append(paid[clients, columns], problem.fees[sites])
    found = milp(
        costs / (costs.mean() or 1.0),
        constraints=constraints,
        integrality=np.append(ones * problem.is_sized, np.ones(n_sites)) * (not is_lp),
        bounds=Bounds(np.append(0 * ones, problem.fixed[sites]), 1),
        options={"mip_rel_gap": 1e-9, "node_limit": max_nodes},
    )
    if found.x is None:
        return np.inf, found.status == 2
    if is_lp:
        return costs @ found.x, True
    is_open = found.x[n_pairs:] > 0.5
    shares = np.zeros(paid.shape)
    shares[clients, columns] = found.x[:n_pairs]
    labels = np.append(is_open.cumsum() - 1, -1)[shares.argmax(axis=1)]
    centers = sites[is_open].tolist()
    cost = costs_of_labelings(problem, centers, labels[None])[0]
    if cost == np.inf or not may_open(problem, centers):  # within the solver's tolerance only
        return np.inf, False
    return cost, found.status == 0
