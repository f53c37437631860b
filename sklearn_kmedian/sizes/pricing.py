"""The sites' gains under limits on size, and the lower bound that they prove.

Duals are weighted here, and may be negative, since a client can help to fill a cluster.

At any one price per unit of demand, the bound on a site's knapsack is an ordinary gain, which a
pass over rounded distances finds for all sites at once. A few such passes rule most sites out.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..runtime import paths
from ..runtime.arrays import EPSILON, Floats, Ints, Mask, largest, safe_difference, spans
from ..runtime.run import Run
from .knapsacks import Offers, packed
from .problem import Sized

# The passes try no price, and then these quantiles of the working sites' prices.
QUANTILES = (0.5, 0.85, 0.15, 0.7, 0.3, 0.97, 0.03, 0.6, 0.4, 0.78, 0.22, 0.92, 0.08)


class Dual(NamedTuple):
    """Duals, the bound that they prove, and some sites' net gains and prices per unit of demand.

    A gain may be only an upper bound. `work` is what finding them took.
    """

    duals: Floats
    bound: float
    gains: Floats
    prices: Floats
    work: float


def _solved(
    problem: Sized, sites: Ints, duals: Floats, is_whole: bool, run: Run
) -> tuple[Floats, Floats]:
    """Return the net gains and the prices of the sites' knapsacks. Out of time, infinity."""
    everyone = np.arange(problem.n_clients)[None, :]

    def task(part: Ints) -> tuple[Floats, Floats]:
        if run.out_of_time():
            return np.full(len(part), np.inf), np.zeros(len(part))
        costs = np.empty((len(part), problem.n_clients))
        for span in spans(problem.n_clients, 4096):
            costs[:, span] = problem.block(part, everyone[0, span]).T
        offers = Offers(costs, everyone, problem.own[part], problem.capacities[part], problem.floor)
        return packed(offers, np.arange(len(part)), duals, problem.demands, is_whole)[:2]

    work = problem.site_work * len(sites) * problem.costs.source.is_threaded
    found = run.workers.map(task, [(sites[span],) for span in spans(len(sites), 32)], work)
    gains, prices = map(np.concatenate, zip(*found, strict=True))
    return gains - problem.fees[sites], prices


def at_price(
    problem: Sized, sites: Ints, duals: Floats, price: float, run: Run
) -> tuple[Floats, float]:
    """Return upper bounds on the sites' net gains, and the work. Out of time, infinity."""
    free, weighted = problem.free, problem.weights > 0
    profits = np.maximum(duals - price * problem.demands, 0)
    radii = np.zeros(free.n_clients)  # rows at one point share the largest of theirs
    np.maximum.at(
        radii, problem.merged_into[weighted], profits[weighted] / problem.weights[weighted]
    )
    gains, work = free.costs.gains(sites, radii * (1 + 4 * EPSILON), free.weights, None, run)
    gains = (gains + profits[~weighted].sum()) * (1 + (problem.n_clients + 8) * EPSILON)
    worth = price * (problem.capacities[sites] if price > 0 else problem.floor)
    return gains + worth - problem.fees[sites], work


def excess(problem: Sized, sites: Ints, gains: Floats, inside: Mask) -> Floats:
    """Return by how much each of the sites beats what it takes to displace one of those inside."""
    some = replace(problem, limits=problem.limits.take(sites))
    offered = np.where(inside, gains, gains[inside].min() - abs(gains[inside]).max() - 1)
    shift = some.shift(offered)
    return gains + shift - some.limits.thresholds(offered + shift)


def price(
    problem: Sized, sites: Ints, duals: Floats, working: Ints, is_whole: bool, run: Run
) -> Dual:
    """Return the bound if there were only these `sites`, of which the `working` ones do well."""
    duals, work = np.minimum(duals, problem.outside), 0.0
    gains, prices = np.full(len(sites), np.inf), np.zeros(len(sites))
    is_solved = np.isin(sites, working)
    if not paths.screens(problem.site_work, problem.free.costs.work(1), len(sites)):
        is_solved[:] = True
    gains[is_solved], prices[is_solved] = _solved(problem, sites[is_solved], duals, is_whole, run)

    def rivals() -> Ints:
        if is_solved.all() or not np.isfinite(gains[is_solved]).all():
            return sites[:0]
        return np.flatnonzero(~is_solved & ~(excess(problem, sites, gains, is_solved) <= 0))

    for tried in dict.fromkeys([0.0, *np.quantile(prices[is_solved], QUANTILES)]):
        if len(left := rivals()):
            found, spent = at_price(problem, sites[left], duals, tried, run)
            prices[left[found < gains[left]]] = tried
            gains[left], work = np.minimum(found, gains[left]), work + spent
    while len(left := rivals()):  # each batch raises what the others must beat
        left = np.sort(left[largest(gains[left], int(is_solved.sum()))])
        gains[left], prices[left] = _solved(problem, sites[left], duals, is_whole, run)
        is_solved[left] = True
    work += problem.site_work * is_solved.sum()
    if not np.isfinite(gains).all():
        return Dual(duals, -np.inf, gains, prices, work)

    some = replace(problem, limits=problem.limits.take(sites))
    best, _, value = some.best(gains)
    # Terms of either sign can cancel, so the margin is that of their sizes.
    size = abs(duals).sum() + abs(prices).max() * problem.demands.sum() + some.shift(gains)
    size = len(best) * size + problem.fees[sites[best]].sum()
    margin = -safe_difference(0.0, 0.0, float(size), problem.n_clients + len(best))
    return Dual(duals, float(duals.sum()) - value - margin, gains, prices, work)
