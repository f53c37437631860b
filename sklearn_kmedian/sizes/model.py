"""The LP with limits on size, stated in CVXPY, and the same as a MILP."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..exceptions import SolverError
from ..problem.lp import opening_variable, solve_model
from ..runtime.arrays import Floats, Ints, spans
from ..runtime.memory import require_memory
from ..runtime.run import Run
from .pricing import Dual
from .problem import NO_PLAN, Plan, Sized

BYTES_PER_PAIR = 4000
OPTIONS = {
    "mip_rel_gap": 0.0,
    "mip_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
# A matroid's inequalities are added as solutions break them, at most so many times.
MAX_CUTS = 300


class Pairs(NamedTuple):
    """The pairs of a client and a site that a model has, and their weighted costs."""

    clients: Ints
    sites: Ints
    costs: Floats


def pairs_below(problem: Sized, dual: Dual | None, limit: float) -> Pairs:
    """Return the pairs that a plan cheaper than `limit` can use, by the duals of split clients."""
    parts, size, sites = [], 0, np.arange(problem.n_sites)
    room = np.full(problem.n_sites, np.inf)
    if dual is not None and dual.bound > -np.inf:
        room = limit - dual.bound - np.maximum(-problem.reduced(dual.gains), 0) * (1 - 1e-9)
    for span in spans(problem.n_sites, (1 << 20) // problem.n_clients):
        costs = problem.block(sites[span])
        is_kept = (costs < np.inf) & (costs <= limit) & (room[span] >= 0)
        if dual is not None:
            losses = costs + np.outer(problem.demands, dual.prices[span]) - dual.duals[:, None]
            is_kept &= (losses <= room[span]) | (
                np.arange(problem.n_clients)[:, None] == problem.own[span]
            )
        clients, columns = is_kept.nonzero()
        parts.append((clients, columns + span.start, costs[is_kept]))
        size += len(clients)
        require_memory(
            BYTES_PER_PAIR * size,
            "The model with limits on size",
            'Use exact=False and solver="dual".',
        )
    return Pairs(*map(np.concatenate, zip(*parts, strict=True)))


def _state(
    problem: Sized, pairs: Pairs, unit: float, integer: bool
) -> tuple[Any, Any, Any, list[Any]]:
    """Return x, y, the objective in multiples of `unit`, and the rows; first, the clients'."""
    import cvxpy as cp

    n_pairs = len(pairs.costs)
    by_client, by_site = (
        sparse.csr_array((np.ones(n_pairs), (owners, np.arange(n_pairs))), shape=(size, n_pairs))
        for owners, size in [(pairs.clients, problem.n_clients), (pairs.sites, problem.n_sites)]
    )
    opening, rows = opening_variable(problem.limits, integer)
    shares = cp.Variable(n_pairs, bounds=[0, 1], integer=integer)
    served, paid = by_client @ shares, pairs.costs / unit @ shares + problem.fees / unit @ opening
    if problem.radius < np.inf:
        is_out = cp.Variable(problem.n_clients, nonneg=True)
        served, paid = served + is_out, paid + problem.outside / unit @ is_out
    scale = problem.demands.max() or 1.0
    sizes = by_site @ cp.multiply(problem.demands[pairs.clients] / scale, shares)
    capacities = problem.capacities.clip(max=problem.demands.sum()) / scale
    rows = [
        served == 1,
        shares <= opening[pairs.sites],
        sizes <= cp.multiply(capacities, opening),
        *rows,
    ]
    rows.append(cp.sum(opening) >= (problem.limits.max_open if problem.is_plain else 1))
    if problem.floor:
        rows.append(sizes >= problem.floor / scale * opening)
    if problem.serves_home:
        rows.append(
            by_site @ cp.multiply(pairs.clients == problem.homes[pairs.sites], shares) >= opening
        )
    return shares, opening, cp.Minimize(paid), rows


def solve_lp(
    problem: Sized, unit: float, options: Mapping[str, Any], run: Run
) -> tuple[Floats, Floats, float] | None:
    """Return the openings, the duals and the value of the whole LP, unless the time ran out."""
    import cvxpy as cp

    _, opening, objective, rows = _state(problem, pairs_below(problem, None, np.inf), unit, False)
    if not solve_model(model := cp.Problem(objective, rows), options, run):
        return None
    openings = np.where(opening.value > 1e-9, np.minimum(opening.value, 1), 0)
    return openings, -unit * rows[0].dual_value, unit * float(model.value)


def solve_milp(
    problem: Sized, best: Plan, dual: Dual, estimate: float, gap: float, run: Run
) -> tuple[Plan, float]:
    """Return the best plan found, and a bound; that is infinite if no plan exists.

    The search may end at the absolute `gap`.
    """
    import cvxpy as cp

    has_plan = best is not NO_PLAN
    pairs = pairs_below(problem, dual if has_plan else None, best.objective * (1 + 1e-9))
    if not len(pairs.costs):
        return NO_PLAN, math.inf if not has_plan and problem.serves_home else 0.0
    # Tolerances are absolute, so the objective is made large.
    unit = (best.objective if has_plan else max(estimate, 1e-6 * pairs.costs.max())) / 1e3 or 1.0
    shares, opening, objective, rows = _state(problem, pairs, unit, True)
    for _ in range(MAX_CUTS):
        model = cp.Problem(objective, rows)
        try:
            if not solve_model(model, OPTIONS | {"mip_abs_gap": gap / unit}, run):
                break
        except SolverError as error:
            if has_plan or "kInfeasible" not in str(error):
                raise
            return NO_PLAN, math.inf
        centers, labels = np.flatnonzero(opening.value > 0.5), np.full(problem.n_clients, -1)
        if problem.limits.allows(centers):
            taken = shares.value > 0.5
            labels[pairs.clients[taken]] = centers.searchsorted(pairs.sites[taken])
            proven = model.solver_stats.extra_stats.mip_dual_bound * unit
            return problem.plan(centers, labels), proven * (1 - 5e-10)
        for site in centers:  # shrink the set to one that only just breaks the constraint
            if not problem.limits.allows(rest := centers[centers != site]):
                centers = rest
        rows.append(cp.sum(opening[centers]) <= len(centers) - 1)
    return NO_PLAN, 0.0
