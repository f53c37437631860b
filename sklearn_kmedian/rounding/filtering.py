"""Section 2.1: choose clients that are far apart and stand for all the others."""

from dataclasses import dataclass

import numpy as np

from ..costs.base import Costs
from ..costs.lists import ByClient
from ..runtime.arrays import Floats, Ints, kernel
from .clients import ClientDistances, Direct

# The paper's 4: a client is dropped within this many times its cost of a chosen one.
SEPARATION = 4
# Clients are taken a batch at a time, which gives the same result in fewer passes.
FIRST_BATCH, LAST_BATCH = 64, 1024


@dataclass(frozen=True)
class Filtered:
    """The sorted clients C', and for every client the one that stands for it (pi)."""

    clients: Ints
    parents: Ints


def filter_clients(between: ClientDistances, client_cost: Floats) -> Filtered:
    """Take the client of least cost (d_av), drop those near it, and repeat.

    This gives Lemma 1. Two chosen clients are more than 4 times either's cost apart. Any
    other client is within 4 times its cost of a chosen one whose cost is no higher.
    """
    limit = SEPARATION * client_cost
    rank = client_cost.argsort(kind="stable")
    parents = np.full(len(rank), -1, dtype=np.intp)
    if isinstance(between, Direct):
        _filter_in_batches(between.costs, rank, limit, parents)
    else:
        to_chosen, chosen = np.full(between.n_sites, np.inf), np.zeros(between.n_sites, np.intp)
        _filter_through_sites(between.lists, between.far, rank, limit, to_chosen, chosen, parents)
    return Filtered(np.flatnonzero(parents == np.arange(len(parents))), parents)


@kernel()
def _filter_through_sites(
    lists: ByClient,
    far: float,
    rank: Ints,
    limit: Floats,
    to_chosen: Floats,
    chosen: Ints,
    parents: Ints,
) -> None:
    """Go through the clients in `rank`. Each site remembers the nearest chosen one so far."""
    for client in rank:
        parent, distance = rank[0], far
        for entry in range(lists.starts[client], lists.starts[client + 1]):
            site = lists.sites[entry]
            if lists.costs[entry] + to_chosen[site] < distance:
                parent, distance = chosen[site], lists.costs[entry] + to_chosen[site]
        if distance <= limit[client] and client != rank[0]:
            parents[client] = parent
            continue
        parents[client] = client
        for entry in range(lists.starts[client], lists.starts[client + 1]):
            site = lists.sites[entry]
            if lists.costs[entry] < to_chosen[site]:
                chosen[site], to_chosen[site] = client, lists.costs[entry]


def _filter_in_batches(between: Costs, rank: Ints, limit: Floats, parents: Ints) -> None:
    """Go through the clients in `rank`, and drop all that a batch's chosen ones stand for."""
    size = FIRST_BATCH
    while len(rank):
        batch = rank[:size]
        drops = np.triu(limit[batch] >= between.block(batch, batch).T, 1)
        parent = np.arange(len(batch))
        is_left = np.ones(len(batch), dtype=bool)
        for position in np.flatnonzero(drops.any(axis=1)).tolist():
            if is_left[position]:
                dropped = drops[position] & is_left
                parent[dropped], is_left[dropped] = position, False
        parents[batch] = batch[parent]

        chosen, rest = np.sort(batch[is_left]), np.flatnonzero(parents < 0)
        if len(rest):
            if 2 * len(rest) > len(parents):  # the costs of all clients can skip pairs
                nearest, distance = between.nearest(chosen)
                nearest, distance = nearest[rest], distance[rest]
            else:
                nearest, distance = between.take(rest).nearest(chosen)
            dropped = distance[:, 0] <= limit[rest]
            parents[rest[dropped]] = chosen[nearest[dropped, 0]]
        rank, size = rank[parents[rank] < 0], min(2 * size, LAST_BATCH)
