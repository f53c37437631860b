"""The lower bound that any duals prove.

Give each client j a number lambda_j, and each site the gain
``g_i = sum_j w_j max(0, lambda_j - d_ij) - f_i``. A client served at distance d has
``d >= lambda_j - max(0, lambda_j - d)``, so any feasible set S costs at least
``sum_j w_j lambda_j - sum_{i in S} g_i``, whether or not the costs are a metric. The
constraint's oracle bounds the last sum. Everything here is float64, over all sites.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..problem.problem import Problem
from ..runtime.arrays import EPSILON, Floats, Ints, inner, largest, owners, safe_difference, union
from ..runtime.run import Run

# A site is done with below this share of its threshold. Closer ones guide the search.
RULED_OUT = 0.98


@dataclass(frozen=True)
class Certificate:
    """Duals per unit of weight, each site's gain before fees, and the bound that they prove.

    A gain may be only an upper bound. If `is_priced`, none of those decides the bound.
    """

    duals: Floats
    gains: Floats
    bound: float
    is_priced: bool = True


def bound_from(problem: Problem, duals: Floats, gains: Floats) -> Certificate:
    """Return the certificate of `duals`, given upper bounds on all sites' gains."""
    choice = problem.limits.best(gains - problem.fees)
    bound = safe_difference(
        inner(problem.weights, duals),
        choice.value,
        float(problem.fees[choice.sites].sum()),
        problem.n_clients + len(choice.sites),
    )
    return Certificate(duals, gains, bound)


def trivial_certificate(problem: Problem) -> Certificate:
    """Return the certificate of duals that are all zero."""
    return bound_from(problem, np.zeros(problem.n_clients), np.zeros(problem.n_sites))


def certify(
    problem: Problem, duals: Floats, run: Run | None = None
) -> tuple[Certificate | None, float]:
    """Price every site. Return the certificate, unless `run` ran out of time, and the work."""
    sites = np.arange(problem.n_sites)
    gains, work = problem.costs.gains(sites, duals, problem.weights, problem.reach, run)
    return (bound_from(problem, duals, gains) if np.isfinite(gains).all() else None), work


def with_repeats(problem: Problem, certificate: Certificate, repeats: Ints) -> Certificate:
    """Return as good a certificate for plain k-median where site i appears `repeats[i]` times.

    A user who checks the duals against all rows counts a duplicated row's gain twice. That
    does no harm once no gain exceeds the k-th, and lowering duals to that end costs nothing.
    """
    k, weights, gains = problem.limits.max_open, problem.weights, certificate.gains.copy()
    top = np.sort(largest(gains, k))
    if (repeats[top] == 1).all():
        return certificate
    kept = gains[top].min() / np.maximum(gains[top], 1e-300)
    lists = problem.costs.pairs(top, certificate.duals, np.ones(len(weights)), np.float64)
    duals = certificate.duals.copy()
    surplus = duals[lists.clients] - lists.costs
    np.minimum.at(duals, lists.clients, lists.costs + kept[owners(lists.starts)] * surplus)

    # No gain has risen, so only sites whose old gain beats the new k-th need pricing.
    gains[top] = problem.costs.gains(top, duals, weights)[0]
    least = gains[top].min()
    for costs in (problem.rough.costs, problem.costs)[problem.rough is problem :]:
        if len(rivals := np.flatnonzero(gains > least)):
            gains[rivals] = costs.gains(rivals, duals, weights)[0]
    repeated = np.repeat(gains, np.minimum(repeats, k))
    best = float(repeated[largest(repeated, k)].sum())
    bound = safe_difference(inner(weights, duals), best, 0.0, len(weights) + k)
    return Certificate(duals, gains, bound, is_priced=False)


def sharpened(problem: Problem, rough: Certificate, run: Run) -> Certificate:
    """Replace each overestimated gain that lowers the bound by the exact one."""
    if not rough.is_priced or not rough.duals.any():
        return rough
    gains, is_exact, limits = rough.gains.copy(), rough.gains == 0, problem.limits
    while len(sites := limits.best(gains - problem.fees).sites) and not is_exact[sites].all():
        if (gains < rough.gains).any():  # the first sites have shown what rivals must beat
            needed = limits.thresholds(np.where(is_exact, gains - problem.fees, -1.0))
            sites = np.append(sites, np.flatnonzero(gains - problem.fees > needed))
        sites = union(problem.n_sites, sites[~is_exact[sites]])
        found = problem.costs.gains(sites, rough.duals, problem.weights, None, run)[0]
        gains[sites], is_exact[sites] = np.minimum(found, gains[sites]), True
        if not np.isfinite(found).all():
            return replace(bound_from(problem, rough.duals, gains), is_priced=False)
    return bound_from(problem, rough.duals, gains)


def recertify(
    problem: Problem, known: Certificate, duals: Floats, likely: Ints, run: Run
) -> tuple[Certificate | None, float]:
    """Do as `certify`, but price only the sites that the `known` gains cannot rule out.

    No gain has risen by more than all duals together. `likely` sites have gains near the top.
    """
    weights, fees = problem.weights, problem.fees
    rise = inner(weights, np.maximum(duals - known.duals, 0))
    gains = (known.gains + rise) * (1 + (problem.n_clients + 8) * EPSILON)
    gains[likely], work = problem.costs.gains(likely, duals, weights, problem.reach)
    offered = np.full(len(gains), -1.0)
    offered[likely] = gains[likely] - fees[likely]
    rivals = np.flatnonzero(gains > RULED_OUT * (problem.limits.thresholds(offered) + fees))
    if len(rivals):
        gains[rivals], work = problem.costs.gains(rivals, duals, weights, problem.reach, run)
    return (bound_from(problem, duals, gains) if np.isfinite(gains).all() else None), work
