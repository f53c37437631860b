"""Searches for a plan by the MILP, on the pairs that reduced costs leave."""

import math

import numpy as np

from ..optimize.milp import solve_milp
from ..problem.problem import Solution
from ..relaxation.certificate import bound_from
from ..runtime.arrays import Floats, Ints, spans
from ..runtime.run import Run
from .gain import KnapsackGain
from .model import PairMilp, Pairs, pairs_of, require_room
from .problem import NO_PLAN, CapacitatedProblem

# The solver's tolerances are absolute, so a plan's cost is scaled to this.
SCALED_COST = 1e3
# Costs are checked for being whole numbers up to this many pairs, and up to this total.
MAX_CHECKED_PAIRS, LARGEST_WHOLE_COST = 1 << 22, 1e9


def has_whole_costs(problem: CapacitatedProblem, plan: Solution) -> bool:
    """Tell whether every plan is known to cost a whole number."""
    n_pairs = problem.n_sites * problem.costs.pairs_per_site
    if n_pairs > MAX_CHECKED_PAIRS or plan.objective >= LARGEST_WHOLE_COST:
        return False
    parts = problem.fees, problem.outside, problem.offers(np.arange(problem.n_sites)).costs
    return all((values == np.floor(values)).all() for values in parts)


def useful_pairs(problem: CapacitatedProblem, duals: Floats, limit: float) -> tuple[Ints, Pairs]:
    """Return the sites and the pairs that a plan which costs at most `limit` can use.

    Opening a site raises the bound of the duals by its reduced cost. Serving a client from it adds
    what that client loses at the price of the site's knapsack.
    """
    gain, everywhere = KnapsackGain(problem), np.arange(problem.n_sites)
    gains, prices = gain.solve(everywhere, duals)
    reduced = gain.selection.reduced(gains - problem.fees)
    room = limit - bound_from(gain, duals, gains).bound
    room = room - np.maximum(-reduced, 0).clip(max=1e300) * (1 - 1e-9)
    sites, parts, size = np.flatnonzero(room >= 0), [], 0
    for span in spans(len(sites), int(2**20 / (problem.costs.pairs_per_site + 1))):
        clients, positions, costs = pairs_of(problem, sites[span])
        at = sites[span][positions]
        losses = costs + problem.demands[clients] * prices[at] - duals[clients]
        is_kept = (costs <= limit) & ((losses <= room[at]) | (clients == problem.own[at]))
        parts.append((clients[is_kept], positions[is_kept] + span.start, costs[is_kept]))
        size += is_kept.sum()
        require_room(size)
    return sites, Pairs(*map(np.concatenate, zip(*parts, strict=True)))


def search_pairs(
    problem: CapacitatedProblem,
    sites: Ints,
    pairs: Pairs,
    cost: float,
    gap: float,
    run: Run,
    max_nodes: int | None = None,
) -> tuple[Solution, float]:
    """Return the best plan found on these pairs, and a bound; that is infinite if there is none.

    `cost` is about that of a plan. The search may end at the absolute `gap`, or after `max_nodes`.
    """
    unit = max(cost, 1e-6 * pairs.costs.max(initial=0)) / SCALED_COST or 1.0
    service, selection = PairMilp(problem, sites, pairs, unit), KnapsackGain(problem).selection
    fees = problem.fees[sites] / unit
    found, proven = solve_milp(service, selection.take(sites), fees, gap / unit, run, max_nodes)
    if found is None:
        return NO_PLAN, math.inf if proven == math.inf else 0.0
    return problem.plan(sites[found], service.labels(found)), proven * unit * (1 - 5e-10)
