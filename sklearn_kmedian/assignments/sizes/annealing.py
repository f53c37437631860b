"""Anneals clusters of unequal demands: clients shift and swap, and centers move within clusters.

A cluster pays a penalty for each unit by which its size is off. The penalty rises while it is, and
falls while it is not. So does the fine that a client pays for a pair that is ruled out. The last
cluster holds the outliers, and has no limits.
"""

from typing import NamedTuple

import numpy as np

from ...costs.lists import ByClient
from ...runtime.arrays import Floats, Ints, Mask, index, kernel, part
from .lookup import find, link, unlink

# A sweep multiplies a penalty by one of these, within the limits that follow.
RISE = 1.08
FALL = 0.97
FINE_FALL = 0.1
MIN_PENALTY = 1e-6
MAX_PENALTY = 1e12
# A pair is ruled out from this cost on, where a typical client costs 1.
FORBIDDEN = 1e9
# One move in this many goes to a random client's cluster, and one to a random cluster or outside.
RANDOM_MOVES = 16


class Instance(NamedTuple):
    """Some clients and sites. The site after the last stands for staying out."""

    options: ByClient  # with finite costs
    width: int  # as `find` takes it
    rules_out: bool  # whether any pair is ruled out
    least_fines: Floats
    demands: Floats
    near_starts: Ints  # per client: a list of some sites close to it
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
def _random(seed: Ints, count: int) -> int:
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
def _cost(given: Instance, state: Layout, client: int, site: int) -> float:
    cost = _true_cost(given, client, site)
    return cost if cost < FORBIDDEN else float(state.fines[client])


@part()
def _misfit(given: Instance, site: int, size: float) -> float:
    """Return by how much a size is off for a site."""
    if site == len(given.client_at):
        return 0.0
    return max(0.0, size - given.capacities[site], given.min_size - size)


@part()
def _penalty(given: Instance, state: Layout, cluster: int, site: int, change: float) -> float:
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
def _move(given: Instance, state: Layout, client: int, cluster: int) -> None:
    unlink(state.links, state.heads, client, state.labels[client])
    state.sizes[state.labels[client]] -= given.demands[client]
    _join(given, state, client, cluster)


@part()
def _recenter(given: Instance, state: Layout, cluster: int, site: int, allowed: float) -> None:
    """Move a cluster's center to a site, if that costs less than is `allowed`."""
    old = state.centers[cluster]
    if old == len(given.client_at) or given.is_stuck[old] or state.is_open[site]:
        return
    change = (
        given.opening_costs[site]
        - given.opening_costs[old]
        + _penalty(given, state, cluster, site, 0.0)
    )
    member = state.heads[cluster]
    while member >= 0:
        change += _cost(given, state, member, site) - _cost(given, state, member, old)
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
def _try(given: Instance, state: Layout, client: int, allowed: float, per_center: int) -> None:
    """Try to shift a client to a near cluster or swap it with a member, or to move its center.

    A move is made if it costs less than is `allowed`. One in `per_center` tries moves a center.
    """
    begin = given.near_starts[client]
    end = given.near_starts[client + 1]
    if begin == end:
        return
    site = index(given.near[begin + _random(state.seed, end - begin)])
    other = given.client_at[site]
    k = len(state.centers) - 1
    kind = _random(state.seed, RANDOM_MOVES)
    if kind == 0:
        other = _random(state.seed, len(state.labels))
    a = state.labels[client]
    b = state.labels[other]
    if kind == 1:
        other = client
        b = k
        if _random(state.seed, 2):
            b = _random(state.seed, k)
    # A center moves to a site in its cluster, and at times to any site without a client of its own.
    if a == b or (kind == 2 and given.own[site] < 0):
        if kind > 1 and not _random(state.seed, per_center):
            _recenter(given, state, a, site, allowed)
        return
    here = state.centers[a]
    there = state.centers[b]
    demand = given.demands[client]
    if given.own[here] == client:
        return
    change = _cost(given, state, client, there) - _cost(given, state, client, here)
    penalty = _penalty(given, state, a, here, -demand) + _penalty(given, state, b, there, demand)
    if change + penalty < allowed:
        _move(given, state, client, b)
    elif other != client and given.own[there] != other:
        demand -= given.demands[other]
        change += _cost(given, state, other, here) - _cost(given, state, other, there)
        penalty = _penalty(given, state, a, here, -demand)
        penalty += _penalty(given, state, b, there, demand)
        if change + penalty < allowed:
            _move(given, state, client, b)
            _move(given, state, other, a)


@kernel()
def anneal(given: Instance, state: Layout, temperatures: Floats, fall: float) -> None:
    """Sweep over the clients once per temperature.

    After each sweep, the penalty of a cluster that fits is multiplied by `fall`.
    """
    n_clients = len(state.labels)
    k = len(state.centers) - 1
    for cluster in range(k + 1):
        state.heads[cluster] = -1
        state.sizes[cluster] = 0.0
    for client in range(n_clients):
        _join(given, state, client, state.labels[client])
    fine_fall = 1 - (1 - fall) * FINE_FALL
    for temperature in temperatures:
        for client in range(n_clients):
            allowed = temperature * given.variates[_random(state.seed, len(given.variates))]
            _try(given, state, client, allowed, 1 + n_clients // (4 * k))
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
