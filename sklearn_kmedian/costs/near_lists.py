"""Lists each client's nearest sites in one pass, as lower bounds for a fit with many centers.

A client's cap is the radius up to which its list is complete. A pair that is not listed costs the
cap, which is no more than it really does. So every bound on these lists holds for all pairs.
"""

from itertools import chain

import numpy as np
from scipy import sparse

from ..distances.quantize import codes
from ..distances.quantize.quantizers import Quantizer
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, spans
from ..runtime.run import Run
from .listed import ListedCosts
from .lists import Neighbors
from .quantized import QuantizedCosts, lists_task
from .reductions.inside_radii import Balls

# A code can be too high by the last bits of ``1 + distance`` in float64.
CODE_ERROR = 2.0**-50
# The radius of a client's list is the mean of this many estimates.
RADIUS_SAMPLES = 3
# A block whose codes serve both its rows and its columns has this length, and three tiles' width.
BLOCK_LENGTH = 4096


def _radii(costs: QuantizedCosts, length: float, rng: np.random.Generator) -> Floats:
    """Estimate the radius within which each client has `length` sites.

    That is about the distance to the third nearest of a random ``3 / length`` of the sites.
    """
    size = round(3 * costs.n_sites / length)
    if size <= 3:
        return np.full(costs.n_clients, np.inf)
    samples = [np.sort(rng.permutation(costs.n_sites)[:size]) for _ in range(RADIUS_SAMPLES)]
    return np.mean([costs.nearest(sample, 3)[1][:, -1] for sample in samples], axis=0)


def _mirrored_task(
    quantizer: Quantizer, points: Ints, limits: Ints, strip: Ints
) -> list[tuple[Ints, Ints, Ints]]:
    """Return the codes, clients and sites of near pairs among a strip of points and later ones."""
    found: list[tuple[Ints, Ints, Ints]] = []
    strip = strip.astype(np.int32)
    later = np.arange(strip[0], len(points), dtype=np.int32)
    for span in spans(len(later), BLOCK_LENGTH):
        others = later[span]
        block = quantizer.codes(points[strip], points[others])
        down, across = np.divmod(np.flatnonzero(block < limits[others]), len(others))
        found.append((block[down, across], others[across], strip[down]))
        down, across = np.divmod(np.flatnonzero(block < limits[strip, None]), len(others))
        is_new = others[across] > strip[-1]  # the first test has seen those within the strip
        found.append((block[down, across][is_new], strip[down[is_new]], others[across[is_new]]))
    return found


def _mirrored(costs: QuantizedCosts, limits: Ints, caps: Floats, run: Run) -> Neighbors | None:
    """List the pairs below the `limits`, and make each code once for both of its points."""
    sites = np.arange(costs.n_sites)
    width = 3 * paths.block_sizes().tile
    strips: list[tuple[Ints]] = [(sites[span],) for span in spans(len(sites), width)]
    run.rng.shuffle(strips)  # so that the pass advances evenly
    shared = (costs.source.to_codes,)
    found = list(costs.long_pass(_mirrored_task, shared, (costs.rows, limits), strips, run))
    if len(found) < len(strips):
        return None
    listed, clients, columns = map(np.concatenate, zip(*chain(*found), strict=True))
    del found
    matrix = sparse.csc_array((listed, (clients, columns)), shape=(len(sites),) * 2)
    del listed, clients, columns
    units = codes.units_of(np.arange(codes.LAST + 1)).astype(np.float32)[matrix.data]
    clients = matrix.indices.astype(np.uint32)
    return Neighbors(sites, matrix.indptr.astype(np.intp), clients, units, caps)


def near_lists(costs: QuantizedCosts, length: float, run: Run) -> ListedCosts | None:
    """Return lists of about `length` sites per client, or None if the time runs out first."""
    # Pairs that tie with the radius are left out, since there may be any number of them.
    source = costs.source
    radii = _radii(costs, length, run.rng)
    radii = np.clip(radii * (1 - codes.STEP) - codes.STEP * source.unit, 0, costs.cap)
    return lists_inside(costs, radii, run)


def lists_inside(costs: QuantizedCosts, radii: Floats, run: Run) -> ListedCosts | None:
    """Return the codes inside the clients' radii as lists, or None if the time runs out first."""
    source = costs.source
    limits = costs.limits(radii)
    caps = codes.units_of(limits) * source.unit
    sites = np.arange(costs.n_sites)
    ones = np.ones(costs.n_clients, dtype=np.float32)
    is_symmetric = source.to_codes.is_symmetric and np.array_equal(costs.rows, costs.columns)
    lists: Neighbors | None
    if is_symmetric and paths.mirrors(source.to_codes.pair_work):
        if (lists := _mirrored(costs, limits, caps, run)) is None:
            return None
    else:
        balls = Balls.around(source, costs.rows, caps, ones)
        groups = costs.groups(sites)
        found = list(costs.long_pass(lists_task, (source,), (balls, limits), groups, run))
        if len(found) < len(groups):
            return None
        lists = Neighbors.joined(sites, found, caps, ones, np.float64)
    caps = np.maximum(caps - 2 * CODE_ERROR * (caps + source.unit), 0)
    return ListedCosts(lists, costs.workers, caps, source.unit, CODE_ERROR)
