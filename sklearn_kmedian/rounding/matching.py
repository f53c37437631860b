"""Section 2.3: pair the bundles greedily."""

import numpy as np

from ..runtime.arrays import Floats, Ints
from ..runtime.run import Run
from .clients import ClientDistances

# Up to this many clients, one sorted list of all pairs is quickest.
SORTED_CLIENTS = 48
# The rounds may look at each client so many times on average, and take EXTRA_LOOKS besides.
LOOKS_PER_CLIENT, EXTRA_LOOKS = 6, 50_000


def _shortest_first(first: Ints, second: Ints, distances: Floats) -> Ints:
    """Go through some pairs by rising distance, and return the ends of those still unmatched."""
    order = distances.argsort(kind="stable")
    taken: dict[int, None] = {}
    for a, b in zip(first[order].tolist(), second[order].tolist(), strict=True):
        if a not in taken and b not in taken:
            taken[a] = taken[b] = None
    return np.array(list(taken), dtype=np.intp)


def match(between: ClientDistances, clients: Ints, run: Run | None = None) -> Ints:
    """Pair the two closest unmatched of the sorted `clients` until at most one is left.

    Return the pairs as positions in `clients`. Two clients that are each other's nearest
    will be paired sooner or later, so a large set is thinned out in rounds of many pairs.

    On ties or along a chain, a round finds only one pair. So if the rounds take too long, only the
    pairs of a client and its nearest are tried, and the rest are paired in any order. That keeps
    what the paper's proofs use: a client's nearest has a partner that is no further from it.
    """
    pairs: list[Ints] = []
    left = stale = clients
    partner = np.zeros(between.n_clients, dtype=np.intp)
    distance = np.zeros(between.n_clients)
    looks = LOOKS_PER_CLIENT * len(clients) + EXTRA_LOOKS
    while len(left) > SORTED_CLIENTS:
        if len(stale):
            partner[stale], distance[stale] = between.nearest_other(stale, left)
        looks -= len(left)
        if looks < 0 or (run is not None and run.out_of_time()):
            pairs.append(_shortest_first(left, partner[left], distance[left]))
            break
        first = left[(partner[partner[left]] == left) & (left < partner[left])]
        if not len(first):  # asymmetric costs need not have a mutual pair
            first = left[[distance[left].argmin()]]
        pairs.append(np.column_stack([first, partner[first]]).ravel())
        left = left[~np.isin(left, pairs[-1])]
        stale = left[np.isin(partner[left], pairs[-1])]
    else:
        first, second = np.triu_indices(len(left), 1)
        pairs.append(_shortest_first(left[first], left[second], between.among(left)[first, second]))
    ends = np.concatenate([*pairs, left[~np.isin(left, pairs[-1])]])
    return clients.searchsorted(ends[: len(ends) // 2 * 2]).reshape(-1, 2)
