"""Section 2.3: pair the bundles greedily."""

import numpy as np

from ..runtime.arrays import Ints
from .clients import ClientDistances

# Up to this many clients, one sorted list of all pairs is quickest.
SORTED_CLIENTS = 48


def _match_sorted(between: ClientDistances, clients: Ints) -> list[Ints]:
    first, second = np.triu_indices(len(clients), 1)
    order = between.among(clients)[first, second].argsort(kind="stable")
    pairs, taken = [], set[int]()
    for a, b in zip(first[order].tolist(), second[order].tolist(), strict=True):
        if a not in taken and b not in taken:
            taken |= {a, b}
            pairs.append(clients[[a, b]])
    return pairs


def match(between: ClientDistances, clients: Ints) -> Ints:
    """Pair the two closest unmatched of the sorted `clients` until at most one is left.

    Return the pairs as positions in `clients`. Two clients that are each other's nearest
    will be paired sooner or later, so a large set is thinned out many pairs at a time.
    """
    pairs: list[Ints] = [np.arange(0)]
    left = stale = clients
    partner = np.zeros(between.n_clients, dtype=np.intp)
    distance = np.zeros(between.n_clients)
    while len(left) > SORTED_CLIENTS:
        if len(stale):
            partner[stale], distance[stale] = between.nearest_other(stale, left)
        first = left[(partner[partner[left]] == left) & (left < partner[left])]
        if not len(first):  # asymmetric costs need not have a mutual pair
            first = left[[distance[left].argmin()]]
        pairs.append(np.column_stack([first, partner[first]]).ravel())
        left = left[~np.isin(left, pairs[-1])]
        stale = left[np.isin(partner[left], pairs[-1])]
    pairs += _match_sorted(between, left)
    return clients.searchsorted(np.concatenate(pairs)).reshape(-1, 2)
