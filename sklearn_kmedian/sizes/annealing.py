"""Anneals clusters of unequal demands: clients shift and swap, and centers move within clusters.

A cluster pays a fine for each unit by which its size is off. The fine rises while it is, and
falls while it is not. The last cluster holds the outliers, and has no limits.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask, kernel, part

RISE, FALL = 1.08, 0.97


class Board(NamedTuple):
    """Some clients and sites. The last column of `costs`, which are finite, is that of outliers."""

    costs: Floats
    demands: Floats
    near: Ints  # per client: some sites close to it
    homes: Ints  # per site, as are the next five
    capacities: Floats
    fees: Floats
    is_stuck: Mask
    rows: Ints  # those of a `Packing`
    loads: Floats
    floor: float
    serves_home: bool


class Layout(NamedTuple):
    """The state of one search, and the best feasible one that it has seen."""

    labels: Ints
    links: Ints  # per client: the next and the previous member of its cluster
    centers: Ints  # per cluster, as are the next three
    heads: Ints
    sizes: Floats
    fines: Floats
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
    return int(np.intp(seed[0] >> np.uint64(33)) * count >> 31)


@part()
def _misfit(board: Board, site: int, size: float) -> float:
    return max(
        0.0, size - board.capacities[site], board.floor - size if site < len(board.homes) else 0.0
    )


@part()
def _fine(board: Board, state: Layout, cluster: int, site: int, change: float) -> float:
    """Return how a cluster's fine changes with its site and its size."""
    size, before = state.sizes[cluster], state.centers[cluster]
    return float(
        state.fines[cluster] * (_misfit(board, site, size + change) - _misfit(board, before, size))
    )


@part()
def _join(board: Board, state: Layout, client: int, cluster: int) -> None:
    head = state.heads[cluster]
    state.links[client, 0], state.links[client, 1], state.heads[cluster] = head, -1, client
    if head >= 0:
        state.links[head, 1] = client
    state.labels[client] = cluster
    state.sizes[cluster] += board.demands[client]


@part()
def _move(board: Board, state: Layout, client: int, cluster: int) -> None:
    after, before = state.links[client, 0], state.links[client, 1]
    if before >= 0:
        state.links[before, 0] = after
    else:
        state.heads[state.labels[client]] = after
    if after >= 0:
        state.links[after, 1] = before
    state.sizes[state.labels[client]] -= board.demands[client]
    _join(board, state, client, cluster)


@part()
def _is_center(board: Board, state: Layout, client: int) -> bool:
    site = state.centers[state.labels[client]]
    return board.serves_home and site < len(board.homes) and board.homes[site] == client


@part()
def _recenter(board: Board, state: Layout, cluster: int, site: int, allowed: float) -> None:
    old = state.centers[cluster]
    if old == len(board.homes) or board.is_stuck[old] or state.is_open[site]:
        return
    change = board.fees[site] - board.fees[old] + _fine(board, state, cluster, site, 0.0)
    member = state.heads[cluster]
    while member >= 0:
        change += board.costs[member, site] - board.costs[member, old]
        member = state.links[member, 0]
    if change >= allowed:
        return
    fits = True
    for level in range(board.rows.shape[1]):
        state.slack[board.rows[old, level]] += board.loads[old, level]
    for level in range(board.rows.shape[1]):
        fits &= state.slack[board.rows[site, level]] >= board.loads[site, level]
    site = site if fits else old
    for level in range(board.rows.shape[1]):
        state.slack[board.rows[site, level]] -= board.loads[site, level]
    state.is_open[old] = False
    state.centers[cluster], state.is_open[site] = site, True


@part()
def _try(board: Board, state: Layout, client: int, allowed: float, per_center: int) -> None:
    """Try to shift a client to a near cluster or swap it with a member, or to move its center."""
    site = board.near[client, _random(state.seed, board.near.shape[1])]
    other, n_clients, k = board.homes[site], len(state.labels), len(state.centers) - 1
    luck = _random(state.seed, 16)
    other = _random(state.seed, n_clients) if luck == 0 else other
    a, b = state.labels[client], state.labels[other]
    if luck == 1:
        b, other = k if _random(state.seed, 2) else _random(state.seed, k), client
    if a == b:
        if luck > 1 and not _random(state.seed, per_center):
            _recenter(board, state, a, site, allowed)
        return
    if _is_center(board, state, client):
        return
    here, there, demand = state.centers[a], state.centers[b], board.demands[client]
    change = board.costs[client, there] - board.costs[client, here]
    if (
        change + _fine(board, state, a, here, -demand) + _fine(board, state, b, there, demand)
        < allowed
    ):
        _move(board, state, client, b)
    elif other != client and not _is_center(board, state, other):
        demand -= board.demands[other]
        change += board.costs[other, here] - board.costs[other, there]
        if (
            change + _fine(board, state, a, here, -demand) + _fine(board, state, b, there, demand)
            < allowed
        ):
            _move(board, state, client, b)
            _move(board, state, other, a)


@kernel()
def anneal(board: Board, state: Layout, heat: Floats, luck: Floats, fall: float) -> None:
    """Sweep over the clients once per temperature. `luck` holds exponential variates."""
    n_clients, k = len(state.labels), len(state.centers) - 1
    for cluster in range(k + 1):
        state.heads[cluster], state.sizes[cluster] = -1, 0.0
    for client in range(n_clients):
        _join(board, state, client, state.labels[client])
    for temperature in heat:
        for client in range(n_clients):
            allowed = temperature * luck[_random(state.seed, len(luck))]
            _try(board, state, client, allowed, 1 + n_clients // (4 * k))
        cost = 0.0
        for cluster in range(k):
            is_off = _misfit(board, state.centers[cluster], state.sizes[cluster]) > 0
            fine = state.fines[cluster] * (RISE if is_off else fall)
            state.fines[cluster] = min(max(fine, 1e-6), 1e12)
            cost += np.inf if is_off else board.fees[state.centers[cluster]]
        for client in range(n_clients if cost < np.inf else 0):
            cost += board.costs[client, state.centers[state.labels[client]]]
        if cost < state.best_cost[0]:
            state.best_cost[0] = cost
            for client in range(n_clients):
                state.best_labels[client] = state.labels[client]
            for cluster in range(k + 1):
                state.best_centers[cluster] = state.centers[cluster]
