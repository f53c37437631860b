"""Section 2.1: choose clients that are far apart and stand for all the others."""

from dataclasses import dataclass

import numpy as np

from ..distances.costs import Costs
from ..runtime.arrays import Floats, Ints

# The paper's 4: a client is dropped within this many times its cost of a chosen one.
SEPARATION = 4
# Clients are taken a batch at a time, which gives the same result in fewer passes.
FIRST_BATCH, LAST_BATCH = 64, 1024


@dataclass(frozen=True)
class Filtered:
    """The sorted clients C', and for every client the one that stands for it (pi)."""

    clients: Ints
    parents: Ints


def filter_clients(between: Costs, client_cost: Floats) -> Filtered:
    """Take the client of least cost (d_av), drop those near it, and repeat.

    This gives Lemma 1. Two chosen clients are more than 4 times either's cost apart. Any
    other client is within 4 times its cost of a chosen one whose cost is no higher.
    """
    limit = SEPARATION * client_cost
    rank = client_cost.argsort(kind="stable")
    parents = np.full(len(rank), -1, dtype=np.intp)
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
            nearest, distance = between.take(rest).nearest(chosen)
            dropped = distance[:, 0] <= limit[rest]
            parents[rest[dropped]] = chosen[nearest[dropped, 0]]
        rank, size = rank[parents[rank] < 0], min(2 * size, LAST_BATCH)
    return Filtered(np.flatnonzero(parents == np.arange(len(parents))), parents)
