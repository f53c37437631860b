"""The state of an annealing of clusters with limits on size, and the compiled steps that change it.

A cluster pays a penalty for each unit by which its size is off. The penalty rises while it is, and
falls while it is not. So does the fine that a client pays for a pair that is ruled out. The last
cluster holds the outliers, and has no limits.
"""

from typing import NamedTuple

import numpy as np

from ...costs.lists import ByClient
from ...runtime.arrays import Floats, Ints, Mask, index, part
from .lookup import find, link, unlink

# A sweep multiplies a penalty by one of these, within the limits that follow.
RISE = 1.08
FALL = 0.97
MIN_PENALTY = 1e-6
MAX_PENALTY = 1e12
# A fine falls by this share of what a penalty does.
FINE_FALL = 0.1
# A pair is ruled out from this cost on, where a typical client costs 1.
FORBIDDEN = 1e9


class Instance(NamedTuple):
    """Some clients and sites. The site after the last stands for staying out."""

    options: ByClient  # with finite costs
    width: int  # as `find` takes it
    rules_out: bool  # whether any pair is ruled out
    least_fines: Floats
    demands: Floats
    near_starts: Ints  # per client: a list of the sites or the clients that its moves go towards
    near: Ints
    client_at: Ints  # per site, as are the next six: a client close to it
    own: Ints
    capacities: Floats
    opening_costs: Floats
    is_stuck: Mask
    rows: Ints  # those of a `Packing`
    loads: Floats
    min_size: float
    variates: Floats  # exponential ones, which decide how much a move may cost


class Layout(NamedTuple):
    """The state of one search, and the best feasible one that it has seen."""

    labels: Ints
    links: Ints  # per client: the next and the previous member of its cluster
    fines: Floats  # per client
    centers: Ints  # per cluster, as are the next three
    heads: Ints
    sizes: Floats
    penalties: Floats
    is_open: Mask
    slack: Floats
    seed: Ints
    best_labels: Ints
    best_centers: Ints
    best_cost: Floats


@part()
def random(seed: Ints, count: int) -> int:
    """Return a number below `count`, from Marsaglia's xorshift generator."""
    bits = seed[0] ^ (seed[0] << np.uint64(13))
    bits ^= bits >> np.uint64(7)
    seed[0] = bits ^ (bits << np.uint64(17))
    return index(seed[0] >> np.uint64(33)) * count >> 31


@part()
def _true_cost(given: Instance, client: int, site: int) -> float:
    options = given.options
    entry = find(options.starts, options.sites, given.width, client, site)
    return float(options.costs[np.uintp(entry)]) if entry >= 0 else FORBIDDEN


@part()
def fined_cost(given: Instance, state: Layout, client: int, site: int) -> float:
    """Return a pair's cost, or the client's fine if it is ruled out."""
    cost = _true_cost(given, client, site)
    return cost if cost < FORBIDDEN else float(state.fines[client])


@part()
def _misfit(given: Instance, site: int, size: float) -> float:
    """Return by how much a size is off for a site."""
    if site == len(given.client_at):
        return 0.0
    return max(0.0, size - given.capacities[site], given.min_size - size)


@part()
def penalty_change(given: Instance, state: Layout, cluster: int, site: int, change: float) -> float:
    """Return how a cluster's penalty changes with its site and its size."""
    size = state.sizes[cluster]
    before = state.centers[cluster]
    misfit = _misfit(given, site, size + change) - _misfit(given, before, size)
    return float(state.penalties[cluster] * misfit)


@part()
def _join(given: Instance, state: Layout, client: int, cluster: int) -> None:
    link(state.links, state.heads, client, cluster)
    state.labels[client] = cluster
    state.sizes[cluster] += given.demands[client]


@part()
def move(given: Instance, state: Layout, client: int, cluster: int) -> None:
    """Put a client into another cluster."""
    unlink(state.links, state.heads, client, state.labels[client])
    state.sizes[state.labels[client]] -= given.demands[client]
    _join(given, state, client, cluster)


@part()
def recenter(given: Instance, state: Layout, cluster: int, site: int, allowed: float) -> None:
    """Move a cluster's center to a site, if that costs less than is `allowed`."""
    old = state.centers[cluster]
    if old == len(given.client_at) or given.is_stuck[old] or state.is_open[site]:
        return
    change = (
        given.opening_costs[site]
        - given.opening_costs[old]
        + penalty_change(given, state, cluster, site, 0.0)
    )
    member = state.heads[cluster]
    while member >= 0:
        change += fined_cost(given, state, member, site) - fined_cost(given, state, member, old)
        member = state.links[member, 0]
    if change >= allowed:
        return
    for level in range(given.rows.shape[1]):
        state.slack[given.rows[old, level]] += given.loads[old, level]
    for level in range(given.rows.shape[1]):
        if state.slack[given.rows[site, level]] < given.loads[site, level]:
            site = old
            break
    for level in range(given.rows.shape[1]):
        state.slack[given.rows[site, level]] -= given.loads[site, level]
    state.is_open[old] = False
    state.centers[cluster] = site
    state.is_open[site] = True


@part()
def fill(given: Instance, state: Layout) -> None:
    """Make the clusters' lists and sizes from the labels."""
    for cluster in range(len(state.centers)):
        state.heads[cluster] = -1
        state.sizes[cluster] = 0.0
    for client in range(len(state.labels)):
        _join(given, state, client, state.labels[client])


@part()
def end_sweep(given: Instance, state: Layout, fall: float) -> None:
    """Raise the penalties that are due, multiply the others by `fall`, and keep a best state."""
    n_clients = len(state.labels)
    k = len(state.centers) - 1
    fine_fall = 1 - (1 - fall) * FINE_FALL
    cost = 0.0
    for cluster in range(k):
        penalty = state.penalties[cluster] * fall
        cost += given.opening_costs[state.centers[cluster]]
        if _misfit(given, state.centers[cluster], state.sizes[cluster]) > 0:
            penalty = state.penalties[cluster] * RISE
            cost = np.inf
        state.penalties[cluster] = min(max(penalty, MIN_PENALTY), MAX_PENALTY)
    for client in range(n_clients * (cost < np.inf or given.rules_out)):
        paid = _true_cost(given, client, state.centers[state.labels[client]])
        cost += paid if paid < FORBIDDEN else np.inf
        if given.rules_out:
            fine = state.fines[client] * (fine_fall if paid < FORBIDDEN else RISE)
            state.fines[client] = min(max(fine, given.least_fines[client]), MAX_PENALTY)
    if cost < state.best_cost[0]:
        state.best_cost[0] = cost
        for client in range(n_clients):
            state.best_labels[client] = state.labels[client]
        for cluster in range(k + 1):
            state.best_centers[cluster] = state.centers[cluster]
