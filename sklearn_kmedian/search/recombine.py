"""Takes from each of two solutions the regions in which it is the better one."""

import numpy as np

from ..runtime.arrays import Ints
from .swaps import Local, SwapSearch

# Regions that change the number of centers, or break the constraint, are tried in so many batches.
N_BATCHES = 100


def _components(n_nodes: int, tails: Ints, heads: Ints) -> Ints:
    """Name each node by the least one in its component. SciPy takes ten times as long to start."""
    names = np.arange(n_nodes)
    while (is_apart := tails != heads).any():
        tails, heads = tails[is_apart], heads[is_apart]
        names[np.maximum(tails, heads)] = np.minimum(tails, heads)
        while ((further := names[names]) != names).any():
            names = further
        tails, heads = names[tails], names[heads]
    return names


def recombine(search: SwapSearch, base: Local, other: Local) -> Ints:
    """Return a feasible mixture of two solutions that costs no more than `base`.

    Centers that only one of them has fall into regions, linked where a client passes from
    one to another. No client sees two regions, so each can be decided on its own.
    """
    n_sites = len(search.sites)
    side = np.zeros(n_sites + 1, dtype=np.intp)  # the last entry serves "no center"
    side[base.centers] -= 1
    side[other.centers] += 1
    if np.count_nonzero(side) < 4:
        return base.centers
    leaves = side[base.served_by] != 0
    joins = side[other.served_by] != 0
    links = base.served_by[leaves & joins], other.served_by[leaves & joins]
    region = _components(n_sites, *links)

    moved = leaves | joins
    side = side[:-1]
    anchors = np.where(leaves, base.served_by, other.served_by)[moved]
    changes = np.bincount(region, side * search.opening_costs, minlength=n_sites)
    changes += np.bincount(region[anchors], (other.costs - base.costs)[moved], minlength=n_sites)
    extra = np.bincount(region, side, minlength=n_sites)

    # Take the regions that gain and keep the count: alone, or one with a center more together with
    # one that has a center less. Then try any others that gain, in batches.
    order = changes.argsort()
    gainful = order[changes[order] < 0]
    even = list(gainful[extra[gainful] == 0])
    for pair in zip(order[extra[order] == 1], order[extra[order] == -1], strict=False):
        if changes[pair[0]] + changes[pair[1]] < 0:
            even += pair
    is_taken = np.zeros(n_sites, dtype=bool)
    centers = base.centers
    in_base = np.bincount(centers, minlength=n_sites)
    if not len(gainful):
        return centers
    batches = np.array_split(gainful, min(len(gainful) + 1, N_BATCHES))
    for batch in [np.array(even, dtype=np.intp), *batches]:
        if is_taken[batch].all():
            continue
        is_tried = is_taken.copy()
        is_tried[batch] = True
        mixture = np.flatnonzero(in_base + side * is_tried[region])
        if len(mixture) >= search.min_open and search.limits.allows(mixture):
            is_taken = is_tried
            centers = mixture
    return centers
