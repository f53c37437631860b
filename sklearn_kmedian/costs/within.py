"""Lists the pairs within a radius, with their exact costs and without a matrix of all pairs."""

import numpy as np

from ..distances.quantize.codes import LARGEST_UNITS
from ..runtime import paths
from ..runtime.arrays import spans
from ..runtime.memory import require_memory
from ..runtime.run import OutOfTime, Run
from .base import Costs
from .dense import DenseCosts
from .listed import ListedCosts
from .lists import Neighbors
from .lower import on_demand
from .near_lists import lists_inside
from .screened import ScreenedCosts

# The lists of so many sites show how long all will be.
PROBED_SITES = 64
# So few pairs are quicker to read as one block than tile by tile.
FEW_PAIRS = 1e7
# What a listed pair takes, with all the copies that a fit makes.
BYTES_PER_PAIR = 60


def within(costs: Costs, radius: float, run: Run) -> Neighbors:
    """List for each site the clients that cost at most `radius`, or raise if they cannot fit.

    A long pass raises `OutOfTime` at the deadline.
    """
    sites = np.arange(costs.n_sites)
    radii = np.full(costs.n_clients, np.nextafter(radius, np.inf))
    ones = np.ones(costs.n_clients)
    if (
        costs.traits.tiles
        and costs.n_clients * costs.n_sites < FEW_PAIRS
        and costs.work(len(sites)) < paths.MAX_UNWATCHED
    ):
        block = costs.dense().T
        owners, clients = np.nonzero((block <= radius) & (block < costs.cap))
        starts = owners.searchsorted(np.arange(costs.n_sites + 1))
        return Neighbors(sites, starts, clients.astype(np.uint32), block[owners, clients], radii)
    n_pairs = 0.0
    if costs.work(costs.n_sites) > paths.LONG_PASS:
        some = sites[:: 1 + len(sites) // PROBED_SITES]
        n_pairs = len(costs.pairs(some, radii, ones, np.float64).costs) * len(sites) / len(some)
        purpose = f"Listing the {n_pairs:,.0f} or so pairs within {radius:g}"
        require_memory(BYTES_PER_PAIR * n_pairs, purpose, "Use a smaller one, or fewer candidates.")
    share = n_pairs / (costs.n_clients * costs.n_sites)
    if paths.screens(costs.pair_work, share) and (lower := on_demand(costs)):
        unit = lower.codes.source.unit
        if radius < LARGEST_UNITS * unit:
            if (near := lists_inside(lower.codes, radii + unit / 1000, run)) is None:
                raise OutOfTime
            assert isinstance(costs, DenseCosts)
            costs = ScreenedCosts(costs, near)
    if isinstance(costs, ListedCosts) and costs.lists_only(radius):
        return costs.lists
    if not (run.is_watched and costs.has_all_pairs):
        return costs.pairs(sites, radii, ones, np.float64)
    found = []
    site_work = costs.work(1) + paths.COVERED_PAIR * share * costs.n_clients + 1
    for span in spans(len(sites), int(paths.MAX_UNWATCHED / site_work)):
        lists = costs.pairs(sites[span], radii, ones, np.float64)
        run.check_time(site_work * len(sites))
        run.progress.passing(span.stop / len(sites))
        found.append([(np.diff(lists.starts), lists.clients, lists.costs)])
    run.progress.passing(None)
    return Neighbors.joined(sites, found, np.minimum(radii, costs.cap), ones, np.float64)
