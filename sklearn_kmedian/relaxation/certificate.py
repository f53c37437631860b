"""The lower bound that any duals prove.

Give each client j a number lambda_j, and each site the gain
``g_i = sum_j w_j max(0, lambda_j - d_ij) - f_i``. A client served at distance d has
``d >= lambda_j - max(0, lambda_j - d)``, so any feasible set S costs at least
``sum_j w_j lambda_j - sum_{i in S} g_i``, whether or not the costs are a metric. The
constraint's oracle bounds the last sum. Everything here is float64, over all sites.
"""

from dataclasses import dataclass

import numpy as np

from ..problem.problem import Problem
from ..runtime.arrays import Floats, Ints, inner, largest, owners, safe_difference
from ..runtime.run import Run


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
    kept = gains[top].min() / np.maximum(gains[top], 1e-300)
    lists = problem.costs.pairs(top, certificate.duals, np.ones(len(weights)), np.float64)
    duals = certificate.duals.copy()
    surplus = duals[lists.clients] - lists.costs
    np.minimum.at(duals, lists.clients, lists.costs + kept[owners(lists.starts)] * surplus)

    # No gain has risen, so only sites whose old gain beats the new k-th need pricing.
    gains[top] = problem.costs.gains(top, duals, weights)[0]
    rivals = np.flatnonzero(gains > gains[top].min())
    if len(rivals):
        gains[rivals] = problem.costs.gains(rivals, duals, weights)[0]
    repeated = np.repeat(gains, np.minimum(repeats, k))
    best = float(repeated[largest(repeated, k)].sum())
    bound = safe_difference(inner(weights, duals), best, 0.0, len(weights) + k)
    return Certificate(duals, gains, bound, is_priced=False)
