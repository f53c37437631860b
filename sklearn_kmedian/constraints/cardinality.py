"""At most k sites: plain k-median."""

from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask, largest
from .base import Choice, Limits


@dataclass(frozen=True)
class Cardinality(Limits):
    """Any `max_open` sites."""

    factor = 3.25
    is_count = True

    def best(self, gains: Floats) -> Choice:
        """Take the fixed sites and the largest gains that are not negative."""
        fixed, free = self.fixed_sites, self.free_sites
        if len(fixed):
            sites = free[largest(gains[free], self.max_open - len(fixed))]
            sites = np.concatenate([fixed, sites[gains[sites] >= 0]])
        else:
            sites = largest(gains, self.max_open)
            sites = sites[gains[sites] >= 0]
        return Choice(sites, np.ones(len(sites)), float(gains[sites].sum()))

    def thresholds(self, gains: Floats) -> Floats:
        """A site enters at the smallest gain taken, and leaves at the largest one left."""
        room = self.max_open - len(self.fixed_sites)
        offered = np.maximum(gains[self.free_sites], 0)
        if room == 0:
            return np.full(len(gains), np.inf)
        if room >= len(offered):
            return np.zeros(len(gains))
        offered.partition((-room - 1, -room))
        return np.where(gains >= offered[-room], offered[-room - 1], offered[-room])

    def greedy(self, order: Ints) -> Ints:
        """Take the first sites."""
        return order[: self.max_open]

    def usable(self) -> Mask:
        """Any site will do, unless the fixed ones take all the room."""
        return self.fixed | (len(self.fixed_sites) < self.max_open)
