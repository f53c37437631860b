"""Rules out sites and pairs by their reduced costs, which leaves the MILP few."""

import numpy as np

from ..relaxation.certificate import bound_from
from ..runtime.arrays import Floats, Ints
from .gain import KnapsackGain
from .model import BYTES_PER_PAIR, Pairs, pairs_of, require_room

# What a pair takes while it is tested.
BYTES_PER_CANDIDATE = 64


def useful_pairs(gain: KnapsackGain, duals: Floats, limit: float) -> tuple[Ints, Pairs]:
    """Return the sites and the pairs that a plan which costs at most `limit` can use.

    Opening a site raises the bound of the duals by its reduced cost. Serving a client from it adds
    what that client loses at the price of the site's knapsack.
    """
    problem = gain.problem
    gains, prices = gain.solve(np.arange(problem.n_sites), duals)
    reduced = gain.selection.reduced(gains - problem.fees)
    room = limit - bound_from(gain, duals, gains).bound
    room = room - (-reduced).clip(0, 1e300) * (1 - 1e-9)
    sites = np.flatnonzero(room >= 0)
    require_room(BYTES_PER_CANDIDATE * len(sites) * problem.costs.pairs_per_site)
    clients, positions, costs = pairs_of(problem, sites)
    at = sites[positions]
    losses = costs + problem.demands[clients] * prices[at] - duals[clients]
    is_kept = (costs <= limit) & ((losses <= room[at]) | (clients == problem.own[at]))
    require_room(BYTES_PER_PAIR * is_kept.sum())
    return sites, Pairs(clients[is_kept], positions[is_kept], costs[is_kept])
