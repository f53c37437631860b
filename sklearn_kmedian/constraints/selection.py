"""The relaxation's choice of sites: the constraint's, with a least number of them."""

from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import EPSILON, Floats, Ints, Mask, largest
from .base import Choice, Limits


@dataclass(frozen=True)
class Selection:
    """The sets within `limits` that have at least `min_open` sites.

    The row ``sum(y) >= min_open`` is relaxed: each site earns a bonus, of which `min_open` are
    paid back. That gives an upper bound for any bonus. The one that is used is the best under a
    count alone.
    """

    limits: Limits
    min_open: int = 0

    def _bonus(self, gains: Floats) -> float:
        """Return the least bonus that leaves `min_open` sites with a gain that is not negative."""
        missing = self.min_open - len(self.limits.fixed_sites)
        if missing <= 0:
            return 0.0
        free = gains[self.limits.free_sites]
        last = float(free[largest(free, missing)].min())
        return -last if -np.inf < last < 0 else 0.0

    def best(self, gains: Floats) -> Choice:
        """Do as `Limits.best`."""
        if not (bonus := self.min_open and self._bonus(gains)):
            return self.limits.best(gains)
        sites, amounts, value = self.limits.best(gains + bonus)
        rounding = (len(sites) + 8) * EPSILON * (abs(value) + bonus * self.min_open)
        return Choice(sites, amounts, value - bonus * self.min_open + rounding)

    def thresholds(self, gains: Floats, is_offered: Mask | None = None) -> Floats:
        """Do as `Limits.thresholds`, as if there were only the offered sites to displace."""
        if is_offered is not None:
            gains = np.where(is_offered, gains, -np.inf)
        bonus = self._bonus(gains)
        return self.limits.thresholds(gains + bonus) - bonus

    def reduced(self, gains: Floats) -> Floats:
        """Return what a bound rises by if a site is closed (positive) or opened (negative)."""
        return np.where(self.limits.fixed, np.inf, gains - self.thresholds(gains))

    def take(self, sites: Ints) -> "Selection":
        """Return the choice among some sites, which include the fixed ones."""
        return Selection(self.limits.take(sites), self.min_open)
