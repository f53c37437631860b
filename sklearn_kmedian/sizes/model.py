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
from .problem import NO_PLAN, Plan, Sized, clusters

BYTES_PER_PAIR = 4000
OPTIONS = {
    "mip_rel_gap": 0.0,
    "mip_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
# The MILP counts sizes in steps of about this share of the largest demand, rounded so that no
# answer is lost. Given finer differences, HiGHS can call a feasible model infeasible.
SIZE_STEP = 2.0**-18
# Answers that break a limit or a matroid's inequality are cut off, at most so many times.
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


def _sums(owners: Ints, n_owners: int) -> Any:
    """Return the matrix that adds up the pairs of each client, or of each site."""
    entries = np.ones(len(owners)), (owners, np.arange(len(owners)))
    return sparse.csr_array(entries, shape=(n_owners, len(owners)))


def _state(
    problem: Sized, pairs: Pairs, unit: float, integer: bool
) -> tuple[Any, Any, Any, list[Any]]:
    """Return x, y, the objective in multiples of `unit`, and the rows; first, the clients'."""
    import cvxpy as cp

    n_pairs = len(pairs.costs)
    by_client, by_site = (
        _sums(pairs.clients, problem.n_clients),
        _sums(pairs.sites, problem.n_sites),
    )
    opening, rows = opening_variable(problem.limits, integer)
    shares = cp.Variable(n_pairs, bounds=[0, 1], integer=integer)
    served, paid = by_client @ shares, pairs.costs / unit @ shares + problem.fees / unit @ opening
    if problem.radius < np.inf:
        is_out = cp.Variable(problem.n_clients, nonneg=True)
        served, paid = served + is_out, paid + problem.outside / unit @ is_out
    rows = [served == 1, shares <= opening[pairs.sites], *rows]
    rows.append(cp.sum(opening) >= (problem.limits.max_open if problem.is_plain else 1))
    scale = 2.0 ** np.frexp(problem.demands.max())[1]

    def in_steps(amounts: Any, rounded: Any) -> Any:
        if not integer:
            return amounts / scale
        return rounded(amounts / scale / SIZE_STEP) * SIZE_STEP

    demands = problem.demands[pairs.clients]
    capacities = problem.capacities.clip(max=problem.demands.sum() * (1 + 1e-12))
    sizes = by_site @ cp.multiply(in_steps(demands, np.floor), shares)
    rows.append(sizes <= cp.multiply(in_steps(capacities, np.floor), opening))
    if problem.floor:
        sizes = by_site @ cp.multiply(in_steps(demands, np.ceil), shares)
        rows.append(sizes >= in_steps(problem.floor, np.ceil) * opening)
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


def _size_cuts(
    problem: Sized, pairs: Pairs, centers: Ints, labels: Ints, shares: Any, opening: Any
) -> list[Any]:
    """Return rows that forbid each cluster whose size is off, at every site where it would be."""
    import cvxpy as cp

    cuts = []
    for center, members in zip(centers, clusters(labels, len(centers)), strict=True):
        members = members[problem.demands[members] > 0]
        size, is_member = (
            problem.demands[members].cumsum()[-1:].sum(),
            np.isin(pairs.clients, members),
        )
        if size > problem.capacities[center]:
            taken = _sums(pairs.sites, problem.n_sites) @ cp.multiply(is_member, shares)
            cuts.append(taken[np.flatnonzero(problem.capacities < size)] <= len(members) - 1)
        elif size < problem.floor:
            is_other = ~is_member & (problem.demands[pairs.clients] > 0)
            cuts.append(
                _sums(pairs.sites, problem.n_sites) @ cp.multiply(is_other, shares) >= opening
            )
    return cuts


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
        needs_pairs = problem.serves_home or problem.floor > 0 or problem.radius == np.inf
        return NO_PLAN, math.inf if needs_pairs and not has_plan else 0.0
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
            if cuts := _size_cuts(problem, pairs, centers, labels, shares, opening):
                rows += cuts
                continue
            proven = model.solver_stats.extra_stats.mip_dual_bound * unit
            return problem.plan(centers, labels), proven * (1 - 5e-10)
        for site in centers:  # shrink the set to one that only just breaks the constraint
            if not problem.limits.allows(rest := centers[centers != site]):
                centers = rest
        rows.append(cp.sum(opening[centers]) <= len(centers) - 1)
    return NO_PLAN, 0.0
