"""Finds each client's nearest sites, up to one unit of volume, in lists of some of the pairs."""

import numpy as np

from ...runtime import paths
from ...runtime.arrays import Floats, Ints, kernel, pointers, spans
from ...runtime.workers import Workers
from ..lists import ByClient
from .nearest import BLOCK_ROWS, FULL, Nearest


@kernel()
def _fill(
    lists: ByClient,
    first: int,
    volumes: Floats,
    caps: Floats,
    spare: Ints,
    out: tuple[Ints, Ints, Floats, Floats],
) -> int:
    """Fill the units of the clients from `first` on, and return how many entries that takes.

    A client whose list holds too little takes the rest from the `spare` sites, at its cap. `out`
    gets the clients' counts of entries, and each entry's site, distance and share.
    """
    counts, sites, distances, shares = out
    start = 0
    for client in range(first, first + len(counts)):
        end, total, limit = start, 0.0, np.inf
        for entry in range(lists.starts[client], lists.starts[client + 1]):
            site, distance = lists.sites[entry], lists.costs[entry]
            if distance >= limit:
                continue
            at = end
            while at > start and distances[at - 1] > distance:
                distances[at], sites[at] = distances[at - 1], sites[at - 1]
                at -= 1
            distances[at], sites[at] = distance, site
            end += 1
            total += volumes[site]
            while total - volumes[sites[end - 1]] >= FULL:
                end -= 1
                total -= volumes[sites[end]]
            if total >= FULL:
                limit = distances[end - 1]
        listed_end = end
        for turn in range(len(spare)):
            if total >= FULL:
                break
            site, is_used = spare[(client + turn) % len(spare)], False
            for at in range(start, listed_end):
                is_used |= sites[at] == site
            if not is_used:
                distances[end], sites[end] = caps[client], site
                end += 1
                total += volumes[site]
        for at in range(start, end):
            shares[at] = volumes[sites[at]]
        if abs(total - 1.0) > 1e-14:
            shares[end - 1] += 1.0 - total
        counts[client - first] = end - start
        start = end
    return start


def fill_from_lists(lists: ByClient, volumes: Floats, caps: Floats, workers: Workers) -> Nearest:
    """Let each client take one unit from the `volumes` of its listed sites, and then of others.

    Those others are the sites of large volume, so that few are needed. Each client starts at a
    different one, since the rounding cuts a site into a copy for each share that is taken of it.
    """
    spare = np.flatnonzero(volumes >= volumes.max() / 2)
    if volumes[spare].sum() < FULL:
        spare = np.arange(len(volumes))
    most_spare = int(np.sort(volumes[spare]).cumsum().searchsorted(FULL)) + 1

    def task(span: slice) -> tuple[Ints, Ints, Floats, Floats]:
        counts = np.empty(span.stop - span.start, dtype=np.intp)
        size = lists.starts[span.stop] - lists.starts[span.start] + most_spare * len(counts)
        sites, distances, shares = np.empty(size, np.int32), np.empty(size), np.empty(size)
        used = _fill(lists, span.start, volumes, caps, spare, (counts, sites, distances, shares))
        return counts, sites[:used].copy(), distances[:used].copy(), shares[:used].copy()

    tasks = [(span,) for span in spans(len(caps), BLOCK_ROWS)]
    found = workers.map(task, tasks, 5 * paths.LISTED_PAIR * len(lists.costs))
    counts, sites, distances, shares = map(np.concatenate, zip(*found, strict=True))
    return Nearest(pointers(counts), sites, distances, shares)
