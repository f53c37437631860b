"""Slow exact costs, which are computed only for the pairs that lower bounds cannot rule out."""

import numpy as np
from numpy.typing import DTypeLike

from ..distances.quantize import codes
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, owners, spans, sums_by
from ..runtime.run import Run
from .dense import DenseCosts
from .listed import ListedCosts
from .lists import ByClient, Neighbors
from .near_lists import CODE_ERROR
from .quantized import QuantizedCosts
from .reductions.nearest_listed import fill_from_lists
from .reductions.nearest_sites import FULL, Nearest

# Codes are seldom too low by more than this share. Where one is, its client takes a whole block.
SHORTFALL = 2e-3
# The most listed pairs that a pass holds at a time.
HELD_PAIRS = 1 << 22


class ScreenedCosts(DenseCosts):
    """Exact costs, with `lower` bounds on them: held codes, or lists of the near ones."""

    def __init__(self, exact: DenseCosts, lower: QuantizedCosts | ListedCosts) -> None:
        super().__init__(exact.source, exact.rows, exact.columns, exact.workers)
        self._lower = lower
        if isinstance(lower, ListedCosts):
            self._unit = lower.unit
            self._reach = lower.cap  # the bounds say nothing of pairs beyond it
        else:
            self._unit = lower.source.unit
            self._reach = min(lower.cap, codes.LARGEST_UNITS * self._unit)

    def _candidates(self, sites: Ints, radii: Floats) -> Neighbors:
        """List the pairs whose lower bounds are inside the radii."""
        wider = (radii + CODE_ERROR * (radii + self._unit)) * (radii > 0)
        return self._lower.pairs(sites, wider, np.full(self.n_clients, 1 / self._unit), np.float32)

    def pairs(self, sites: Ints, radii: Floats, weights: Floats, dtype: DTypeLike) -> Neighbors:
        """Filter the exact costs of the candidates, if the bounds reach all radii."""
        if (radii > self._reach).any() or not self._pays(lists := self._candidates(sites, radii)):
            return super().pairs(sites, radii, weights, dtype)
        pairs = self.rows[lists.clients], self.columns[sites][owners(lists.starts)]
        costs = self.source.at_pairs(*pairs, self.workers)
        exact = ListedCosts(lists._replace(sites=np.arange(len(sites)), costs=costs), self.workers)
        return exact.pairs(exact.lists.sites, radii, weights, dtype)._replace(sites=sites)

    def _pays(self, candidates: Neighbors) -> bool:
        share = len(candidates.costs) / max(1, self.n_clients * len(candidates.sites))
        return paths.screens(self.pair_work, share, code_work=0)

    def _inside(self, sites: Ints, radii: Floats) -> ByClient | None:
        """List the candidates' exact costs by client, unless whole blocks are quicker."""
        if not self._pays(lists := self._candidates(sites, radii)):
            return None
        starts, listed, _ = lists.by_client()
        pairs = self.rows[owners(starts)], self.columns[sites][listed]
        return ByClient(starts, listed, self.source.at_pairs(*pairs, self.workers))

    def fill(self, sites: Ints, volumes: Floats) -> Nearest:
        """Look as far as a fill on the bounds goes. Clients that need more take whole blocks."""
        if 3 * volumes.min() >= FULL:  # three sites will do, which codes are quick to rank
            furthest = self._lower.nearest(sites, int(np.ceil(FULL / volumes.min())))[1][:, -1]
        else:
            furthest = self._lower.fill(sites, volumes).furthest
        radii = np.minimum(furthest + SHORTFALL * (furthest + self._unit), self._reach)
        if (lists := self._inside(sites, radii)) is None:
            return super().fill(sites, volumes)
        found = fill_from_lists(lists, volumes, radii, self.workers)
        short = np.flatnonzero(found.furthest >= radii)
        if not len(short):
            return found
        return found.replaced(short, self.take(short).fill(sites, volumes))

    def gains(
        self,
        sites: Ints,
        radii: Floats,
        weights: Floats,
        max_travel: Floats | None = None,
        run: Run | None = None,
    ) -> tuple[Floats, float]:
        """Take a run of the sites at a time, while there is time."""
        gains = np.full(len(sites), np.inf)
        work = 0.0
        for span in spans(len(sites), int(HELD_PAIRS / (self._lower.pairs_per_site + 1))):
            if span.start and run is not None and run.out_of_time():
                break
            gains[span], more = self._gains(sites[span], radii, weights, max_travel)
            work += more
        return gains, work

    def _gains(
        self, sites: Ints, radii: Floats, weights: Floats, max_travel: Floats | None
    ) -> tuple[Floats, float]:
        """Go through whole blocks only for clients whose radii are beyond the bounds' reach."""
        is_short = radii > self._reach
        if (lists := self._inside(sites, np.where(is_short, 0, radii))) is None:
            return super().gains(sites, radii, weights, max_travel)
        clients = owners(lists.starts)
        surplus = np.maximum(radii[clients] - lists.costs, 0)
        if max_travel is not None:
            surplus *= lists.costs <= max_travel[clients]
        gains = sums_by(lists.sites, weights[clients] * surplus, len(sites))
        work = len(clients) * self.pair_work
        if not len(short := np.flatnonzero(is_short)):
            return gains, work
        travel = None if max_travel is None else max_travel[short]
        more = self.take(short).gains(sites, radii[short], weights[short], travel)
        return gains + more[0], work + more[1]
