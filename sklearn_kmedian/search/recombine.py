"""Takes from each of two solutions the regions in which it is the better one."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..runtime.arrays import Floats, Ints, Mask, spans
from .swaps import Local, SwapSearch

# How far the number of centers may stray while regions are chosen one after another.
MAX_IMBALANCE = 24
# Where that mixture breaks the constraint, the regions are tried in at most so many batches.
MAX_TRIES = 200


def _cheapest_regions(changes: Floats, extra: Ints, fewest: int, most: int) -> Mask:
    """Choose regions of least total change whose `extra` centers add up to within a range."""
    chosen = (extra == 0) & (changes < 0)
    uneven = np.flatnonzero((extra != 0) & (np.abs(extra) <= MAX_IMBALANCE))
    balances = np.arange(-MAX_IMBALANCE, MAX_IMBALANCE + 1)
    least = np.where(balances == 0, 0.0, np.inf)
    taken = np.zeros((len(uneven), len(balances)), dtype=bool)
    beyond = np.full(MAX_IMBALANCE, np.inf)
    for step, region in enumerate(uneven):
        shifted = np.concatenate([beyond, least, beyond])[MAX_IMBALANCE - extra[region] :]
        with_region = shifted[: len(balances)] + changes[region]
        taken[step] = with_region < least
        least = np.minimum(least, with_region)
    at = np.where((balances >= fewest) & (balances <= most), least, np.inf).argmin()
    for step, region in reversed(list(enumerate(uneven))):
        if taken[step, at]:
            chosen[region] = True
            at = at - extra[region]
    return chosen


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
    graph = sparse.csr_array((np.ones(len(links[0])), links), shape=(n_sites, n_sites))
    n_regions, region = connected_components(graph, directed=False)

    moved = leaves | joins
    side = side[:-1]
    anchors = np.where(leaves, base.served_by, other.served_by)[moved]
    changes = np.bincount(region, side * search.fees, minlength=n_regions)
    changes += np.bincount(region[anchors], (other.costs - base.costs)[moved], minlength=n_regions)
    extra = np.bincount(region, side, minlength=n_regions).astype(np.intp)

    def mixture(chosen: Mask) -> Ints:
        is_open = np.zeros(n_sites, dtype=np.intp)
        is_open[base.centers] = 1
        return np.flatnonzero(is_open + side * chosen[region])

    count = len(base.centers)
    chosen = _cheapest_regions(
        changes, extra, search.min_open - count, search.limits.max_open - count
    )
    if search.limits.allows(mixture(chosen)):
        return mixture(chosen)
    chosen[:] = False
    gainful = changes.argsort()[: np.count_nonzero(changes < 0)]
    for span in spans(len(gainful), -(-len(gainful) // MAX_TRIES)):
        chosen[gainful[span]] = True
        centers = mixture(chosen)
        chosen[gainful[span]] = len(centers) >= search.min_open and search.limits.allows(centers)
    return mixture(chosen)
