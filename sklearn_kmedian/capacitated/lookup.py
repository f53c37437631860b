"""Compiled lookups in lists whose entries are sorted by name."""

import numpy as np

from ..distances.lists import ByClient
from ..runtime.arrays import Floats, Ints, kernel, part


@part()
def find(starts: Ints, names: Ints, width: int, row: int, name: int) -> int:
    """Return the position of a name in a list, or -1. `width` is that of `width_of`."""
    if width:
        return row * width + name
    low, high = starts[row], starts[row + 1]
    while low < high:
        middle = (low + high) >> 1
        if names[middle] < name:
            low = middle + 1
        else:
            high = middle
    return int(low) if low < starts[row + 1] and names[low] == name else -1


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
                labels[client], least[client] = sites[entry], paid


def cheapest_options(options: ByClient, prices: Floats) -> tuple[Ints, Floats]:
    """Return each client's site of least cost plus price, and that sum. Failing all, the last."""
    n_clients = len(options.starts) - 1
    labels, least = np.full(n_clients, len(prices) - 1), np.full(n_clients, np.inf)
    _cheapest(*options, prices, labels, least)
    return labels, least
