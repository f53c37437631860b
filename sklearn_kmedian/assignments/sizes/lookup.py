"""Compiled lists: lookups in those that are sorted by name, and the members of clusters."""

import numpy as np

from ...costs.lists import ByClient
from ...runtime.arrays import Floats, Ints, index, kernel, part


@part()
def find(starts: Ints, names: Ints, width: int, row: int, name: int) -> int:
    """Return the position of a name in a list, or -1. `width` is that of `width_of`."""
    if width:
        return row * width + name
    low = np.uintp(starts[row])
    count = np.uintp(starts[row + 1]) - low
    while count > 1:  # without a branch to mispredict
        half = count >> np.uintp(1)
        low += half * np.uintp(names[low + half] <= name)
        count -= half
    return index(low) if count and names[low] == name else -1


@part()
def link(links: Ints, heads: Ints, client: int, cluster: int) -> None:
    """Put a client at the head of its cluster's list. Its `links` are the next and the previous."""
    head = heads[cluster]
    links[client, 0] = head
    links[client, 1] = -1
    heads[cluster] = client
    if head >= 0:
        links[head, 1] = client


@part()
def unlink(links: Ints, heads: Ints, client: int, cluster: int) -> None:
    """Take a client out of its cluster's list."""
    after = links[client, 0]
    before = links[client, 1]
    if before >= 0:
        links[before, 0] = after
    else:
        heads[cluster] = after
    if after >= 0:
        links[after, 1] = before


def width_of(starts: Ints, n_names: int) -> int:
    """Return the `width` that `find` takes: the number of names if each list has all, else 0."""
    return n_names if starts[-1] == n_names * (len(starts) - 1) else 0


@kernel()
def _cheapest(
    starts: Ints, sites: Ints, costs: Floats, prices: Floats, labels: Ints, least: Floats
) -> None:
    for client in range(len(labels)):
        for entry in range(starts[client], starts[client + 1]):
            paid = costs[entry] + prices[sites[entry]]
            if paid < least[client]:
                labels[client] = sites[entry]
                least[client] = paid


def cheapest_options(options: ByClient, prices: Floats) -> tuple[Ints, Floats]:
    """Return each client's site of least cost plus price, and that sum. Failing all, the last."""
    n_clients = len(options.starts) - 1
    labels = np.full(n_clients, len(prices) - 1)
    least = np.full(n_clients, np.inf)
    _cheapest(*options, prices, labels, least)
    return labels, least
