"""Lists each client's nearest sites in one pass, as lower bounds for a fit with many centers.

A client's cap is the radius up to which its list is complete. A pair that is not listed costs the
cap, which is no more than it really does. So every bound on these lists holds for all pairs.
"""

from typing import Any, NamedTuple

import numpy as np

from ..runtime import paths
from ..runtime.arrays import Floats, Ints, pointers, ranges, spans
from ..runtime.run import Run
from .listed import ListedCosts
from .lists import Neighbors
from .pairwise.cache import QuantizedCache
from .quantize import codes
from .quantized import QuantizedCosts, lists_inside, lists_task
from .reductions.passes import in_batches
from .reductions.within import Balls, column_groups

# A code can be too high by the last bits of ``1 + distance`` in float64.
CODE_ERROR = 2.0**-50
# The radius of a client's list is the mean of this many estimates.
RADIUS_SAMPLES = 3
# Where each block serves its rows and its columns, it has this shape.
STRIP_WIDTH, BLOCK_LENGTH = 768, 4096


class _Part(NamedTuple):
    """Some entries of the lists of the sites from `first` on: so many `counts` for each."""

    first: int
    counts: Ints
    clients: Ints
    costs: Floats


def _radii(costs: QuantizedCosts, length: float, rng: np.random.Generator) -> Floats:
    """Estimate the radius within which each client has `length` sites.

    That is about the distance to the third nearest of a random ``3 / length`` of the sites.
    """
    size = round(3 * costs.n_sites / length)
    if size <= 3:
        return np.full(costs.n_clients, np.inf)
    samples = [np.sort(rng.permutation(costs.n_sites)[:size]) for _ in range(RADIUS_SAMPLES)]
    return np.mean([costs.nearest(sample, 3)[1][:, -1] for sample in samples], axis=0)


def _group_task(
    cache: QuantizedCache, balls: Balls, limits: Ints, columns: Ints, group: slice
) -> list[_Part]:
    """List the near clients of a group of sites."""
    ones, parts, first = np.ones(len(limits), dtype=np.float32), [], group.start
    for counts, clients, costs in lists_task(cache, balls, limits, ones, columns[group]):
        parts.append(_Part(first, counts, clients, costs))
        first += len(counts)
    return parts


def _mirrored_task(
    cache: QuantizedCache, balls: Balls, limits: Ints, points: Ints, strip: slice
) -> list[_Part]:
    """List the near pairs of a strip of points with themselves and all later ones, both ways."""
    width, names, parts = strip.stop - strip.start, np.arange(len(points)), []
    ones = np.ones(max(width, BLOCK_LENGTH), dtype=np.float32)
    block, mirror = np.empty((width, len(ones)), np.uint16), np.empty((len(ones), width), np.uint16)
    later = [slice(start, start + BLOCK_LENGTH) for start in names[strip.stop :: BLOCK_LENGTH]]
    for run in [strip, *later]:
        length = len(names[run])
        cache.encoder.write(points[strip], points[run], block, 0, 0)
        found = lists_inside(block, np.arange(width), limits[run], names[run], ones)
        parts.append(_Part(strip.start, *found))
        if run is not strip:
            codes.put_transposed(block, 0, 0, width, length, mirror, 0, 0)
            counts, *found_too = lists_inside(
                mirror, np.arange(length), limits[strip], names[strip], ones
            )
            parts.append(_Part(run.start, counts.astype(np.int16), *found_too))
    return parts


def _gathered(parts: list[_Part], n_clients: int, n_sites: int) -> Neighbors:
    """Join the parts into one list per site. This empties `parts`, to free their memory."""
    totals = np.zeros(n_sites, dtype=np.intp)
    for first, counts, _, _ in parts:
        totals[first : first + len(counts)] += counts
    starts = pointers(totals)
    clients, costs = np.empty(starts[-1], np.uint32), np.empty(starts[-1], np.float32)
    ends = starts[1:].copy()
    while parts:
        part = parts.pop()
        sites = slice(part.first, part.first + len(part.counts))
        ends[sites] -= part.counts
        at = ranges(ends[sites], part.counts.astype(np.intp))
        clients[at], costs[at] = part.clients, part.costs
    return Neighbors(np.arange(n_sites), starts, clients, costs, np.zeros(n_clients))


def near_lists(costs: QuantizedCosts, length: float, run: Run) -> ListedCosts | None:
    """Return lists of about `length` sites per client, or None if the time runs out first."""
    # Pairs that tie with the radius are left out, since there may be any number of them.
    cache, radii = costs.cache, _radii(costs, length, run.rng)
    radii = np.maximum(radii * (1 - codes.STEP) - codes.STEP * cache.unit, 0)
    limits = costs.limits(np.minimum(radii, costs.ceiling))
    caps = codes.units_of(limits) * cache.unit
    task: Any = _group_task
    groups = column_groups(costs.source, costs.columns)
    is_symmetric = cache.encoder.is_symmetric and np.array_equal(costs.rows, costs.columns)
    if is_symmetric and paths.mirrors(cache.encoder.pair_work):
        strips = spans(costs.n_sites, min(STRIP_WIDTH, 3 * paths.block_sizes().tile))
        # Long strips and short ones take turns, so that the pass advances evenly.
        turns = np.abs(np.arange(len(strips)) - len(strips) / 2 + 0.25).argsort()[::-1]
        task, groups = _mirrored_task, [strips[turn] for turn in turns]
    found = list(
        in_batches(
            task,
            cache,
            (Balls.around(costs.source, costs.rows, caps, caps, caps), limits, costs.columns),
            groups,
            work=costs.work(costs.n_sites),
            is_threaded=costs.is_threaded,
            is_local=False,
            workers=costs.workers,
            run=run,
        )
    )
    if len(found) < len(groups):
        return None
    parts = [part for parts in found for part in parts]
    del found
    lists = _gathered(parts, costs.n_clients, costs.n_sites)
    caps = np.maximum(caps - 2 * CODE_ERROR * (caps + cache.unit), 0)
    return ListedCosts(lists, costs.workers, caps, cache.unit, CODE_ERROR)
