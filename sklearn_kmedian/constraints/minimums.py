"""Quotas with a least number of centers in each group.

The sets that can be completed to an answer form a matroid, which `greedy` follows. An answer itself
has its minimums: `allows` demands them, `complete` adds them, and `packing` has a row for each.
"""

from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask, rank_in_group
from .base import Choice, Packing
from .groups import Quotas


@dataclass(frozen=True)
class Minimums(Quotas):
    """Quotas of one level, where group g also needs ``least[g]`` sites."""

    least: Ints

    has_minimums = True

    def _ranks(self, order: Ints) -> tuple[Ints, Ints]:
        """Return the group of each of some sites, and how many of that group come before it."""
        groups = self.groups[order, 0]
        return groups, rank_in_group(groups, -np.arange(len(order), dtype=float))

    def _is_needed(self, order: Ints) -> Mask:
        """Tell which of some sites are the first of their groups, up to the minimums."""
        groups, ranks = self._ranks(order)
        return np.asarray(ranks < self.least[groups])

    def greedy(self, order: Ints) -> Ints:
        """Take the needed sites, and others while their groups and the count have room."""
        groups, ranks = self._ranks(order)
        is_needed = ranks < self.least[groups]
        is_extra = ~is_needed & (ranks < self.quotas[groups])
        is_extra &= is_extra.cumsum() <= self.max_open - self.least.sum()
        return np.asarray(order[is_needed | is_extra])

    def best(self, gains: Floats) -> Choice:
        """Go by falling gain, and take a site that loses only if it is needed."""
        free = self.free_sites[(-gains[self.free_sites]).argsort()]
        sites = self.greedy(np.concatenate([self.fixed_sites, free]))
        is_gainful = (gains[sites] >= 0) | self.fixed[sites]
        sites = sites[is_gainful | (self._is_needed(sites) & (gains[sites] > -np.inf))]
        return Choice(sites, np.ones(len(sites)), float(gains[sites].sum()))

    def thresholds(self, gains: Floats) -> Floats:
        """A site enters as under plain quotas beside the needed ones, or in place of one."""
        chosen = self.best(gains).sites
        is_held = self.fixed.copy()
        is_held[chosen[self._is_needed(chosen)]] = True
        plain = Quotas(self.max_open, is_held, self.groups, self.quotas, self.titles)
        chosen = chosen[~self.fixed[chosen]]
        weakest = np.full(len(self.least), np.inf)
        np.minimum.at(weakest, self.groups[chosen, 0], gains[chosen])
        return np.minimum(plain.thresholds(gains), weakest[self.groups[:, 0]])

    def spanned(self, basis: Ints, sites: Ints) -> Mask:
        """A site also has no room if the count is spoken for, and its group needs no more."""
        counts = self._counts(basis)
        is_spent = np.maximum(counts, self.least).sum() >= self.max_open
        is_content = (counts >= self.least)[self.groups[sites, 0]]
        return super().spanned(basis, sites) | (is_spent & is_content)

    def allows(self, sites: Ints) -> bool:
        """Demand the minimums too."""
        return self.admits(sites) and bool((self._counts(sites) >= self.least).all())

    def complete(self, order: Ints) -> Ints:
        """Add the first sites of each group that has too few."""
        chosen = super().complete(order)
        everything = np.append(chosen, np.delete(np.arange(len(self.fixed)), chosen))
        return np.union1d(chosen, everything[self._is_needed(everything)])

    def packing(self) -> Packing:
        """State each minimum as a quota on minus the count."""
        rows, loads, quotas = super().packing()
        rows = np.hstack([rows, rows + len(quotas)])
        return Packing(rows, np.hstack([loads, -loads]), np.append(quotas, -self.least))

    def kinds(self) -> Floats:
        """Where a group needs several sites, none stands in for another."""
        groups = self.groups[:, 0]
        return np.where(self.least[groups] > 1, -1.0 - np.arange(len(groups)), groups)

    def usage(self, sites: Ints) -> list[str]:
        """Add the minimums."""
        lines = zip(super().usage(sites), self.least, strict=True)
        return [f"{line}, at least {least}" if least else line for line, least in lines]

    def explain(self, sites: Ints) -> str:
        """Name a group that is over its quota, or else the one that lacks most."""
        counts = self._counts(sites)
        if (counts > self.quotas).any():
            return super().explain(sites)
        group = (counts - self.least).argmin()
        return (
            f"{self.titles[group]} has {counts[group]}, and at_least is {self.least[group]}; "
            f"in all they would take {np.maximum(counts, self.least).sum()} centers"
        )
