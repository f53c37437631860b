"""Anneals clusters of unequal demands: clients shift and swap, and centers move within clusters."""

from ...runtime.arrays import Floats, index, kernel, part
from .layout import (
    Instance,
    Layout,
    end_sweep,
    fill,
    fined_cost,
    move,
    penalty_change,
    random,
    recenter,
)

# One move in this many goes to a random client's cluster, and one to a random cluster or outside.
RANDOM_MOVES = 16


@part()
def _try(given: Instance, state: Layout, client: int, allowed: float, per_center: int) -> None:
    """Try to shift a client to a near cluster or swap it with a member, or to move its center.

    A move is made if it costs less than is `allowed`. One in `per_center` tries moves a center.
    """
    begin = given.near_starts[client]
    end = given.near_starts[client + 1]
    if begin == end:
        return
    site = index(given.near[begin + random(state.seed, end - begin)])
    other = given.client_at[site]
    k = len(state.centers) - 1
    kind = random(state.seed, RANDOM_MOVES)
    if kind == 0:
        other = random(state.seed, len(state.labels))
    a = state.labels[client]
    b = state.labels[other]
    if kind == 1:
        other = client
        b = k
        if random(state.seed, 2):
            b = random(state.seed, k)
    # A center moves to a site in its cluster, and at times to any site without a client of its own.
    if a == b or (kind == 2 and given.own[site] < 0):
        if kind > 1 and not random(state.seed, per_center):
            recenter(given, state, a, site, allowed)
        return
    here = state.centers[a]
    there = state.centers[b]
    demand = given.demands[client]
    if given.own[here] == client:
        return
    change = fined_cost(given, state, client, there) - fined_cost(given, state, client, here)
    penalty = penalty_change(given, state, a, here, -demand) + penalty_change(
        given, state, b, there, demand
    )
    if change + penalty < allowed:
        move(given, state, client, b)
    elif other != client and given.own[there] != other:
        demand -= given.demands[other]
        change += fined_cost(given, state, other, here) - fined_cost(given, state, other, there)
        penalty = penalty_change(given, state, a, here, -demand)
        penalty += penalty_change(given, state, b, there, demand)
        if change + penalty < allowed:
            move(given, state, client, b)
            move(given, state, other, a)


@kernel()
def anneal(given: Instance, state: Layout, temperatures: Floats, fall: float) -> None:
    """Sweep over the clients once per temperature. `fall` is that of `end_sweep`."""
    n_clients = len(state.labels)
    per_center = 1 + n_clients // (4 * (len(state.centers) - 1))
    fill(given, state)
    for temperature in temperatures:
        for client in range(n_clients):
            allowed = temperature * given.variates[random(state.seed, len(given.variates))]
            _try(given, state, client, allowed, per_center)
        end_sweep(given, state, fall)
