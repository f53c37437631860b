"""What all matroids share: the greedy algorithm is their oracle."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.run import Run
from .base import Choice, Limits, Packing

# The most rank inequalities that an implicit matroid keeps for the swap search.
MAX_FLATS = 32
# It tells about so many thresholds apart. Each takes a test of the whole basis.
MAX_LEVELS = 256


@dataclass(frozen=True)
class Matroid(Limits):
    """The independent sets of a matroid, truncated to `max_open`."""

    factor = 9.0

    @abstractmethod
    def blocked_at(self, chosen: Ints) -> Ints:
        """Return for each site the least t for which ``chosen[: t + 1]`` leaves it no room.

        It is ``len(chosen)`` if there is none. The count plays no part.
        """

    def best(self, gains: Floats) -> Choice:
        """Take the fixed sites, and then whatever fits by falling gain."""
        free = self.free_sites[gains[self.free_sites] >= 0]
        sites = self.greedy(np.concatenate([self.fixed_sites, free[(-gains[free]).argsort()]]))
        return Choice(sites, np.ones(len(sites)), float(gains[sites].sum()))

    def thresholds(self, gains: Floats) -> Floats:
        """A site must beat the one whose choice left it no room."""
        chosen = self.best(gains).sites
        levels = np.where(self.fixed[chosen], np.inf, gains[chosen])
        levels = np.append(levels, levels[-1] if len(chosen) == self.max_open else 0.0)
        thresholds = levels[self.blocked_at(chosen)]
        runner_up = np.delete(gains, chosen).max(initial=0.0)
        thresholds[chosen] = np.minimum(thresholds[chosen], runner_up)
        return thresholds

    def usable(self) -> Mask:
        """Drop the sites that the fixed ones leave no room, and those that never fit."""
        fixed = self.fixed_sites
        return self.fixed | (
            ~self.spanned(fixed, np.arange(len(self.fixed))) & (len(fixed) < self.max_open)
        )

    @abstractmethod
    def spanned(self, basis: Ints, sites: Ints) -> Mask:
        """Tell which `sites`, if not in the independent set `basis`, cannot be added to it."""


@dataclass(frozen=True)
class ImplicitMatroid(Matroid):
    """A matroid with too many inequalities to list. It learns those that the search needs.

    `names` are the sites' row numbers. `flats` holds each inequality learned so far, as a mask
    over all `n_rows` rows and its rank; it is shared with all restrictions of the matroid.
    """

    names: Ints
    n_rows: int
    flats: list[tuple[Mask, int]]

    per_site = ("fixed", "names")
    is_explicit = False

    @abstractmethod
    def rows_spanned(self, basis: Ints, rows: Ints) -> Mask:
        """Do as `spanned`, in row numbers. The members of `basis` count as spanned."""

    def spanned(self, basis: Ints, sites: Ints) -> Mask:
        """Translate to row numbers."""
        return self.rows_spanned(self.names[basis], self.names[sites])

    def blocked_at(self, chosen: Ints) -> Ints:
        """Bisect on the length of the prefix, for many sites at a time.

        In a long basis the result may be too late, which only lowers a closed site's threshold.
        """
        blocked = np.empty(len(self.names), dtype=np.intp)
        waiting = [(0, len(chosen), np.arange(len(blocked)))]
        while waiting:
            low, high, sites = waiting.pop()
            if high - low <= len(chosen) // MAX_LEVELS or not len(sites):
                blocked[sites] = high
                continue
            middle = (low + high) // 2
            is_spanned = self.spanned(chosen[: middle + 1], sites)
            waiting += [(low, middle, sites[is_spanned]), (middle + 1, high, sites[~is_spanned])]
        blocked[chosen] = np.arange(len(chosen))
        return blocked

    def learn(self, sites: Ints, run: Run) -> bool:
        """For each site too many, find its circuit, and limit all that the circuit spans."""
        basis = self.greedy(sites)
        surplus, learned = np.setdiff1d(sites, basis), False
        while len(surplus) and len(self.flats) < MAX_FLATS and not run.out_of_time():
            circuit = self.circuit(np.append(basis, surplus[0]), run)
            rest = self.names[circuit[circuit != surplus[0]]]
            flat = self.rows_spanned(rest, np.arange(self.n_rows))
            is_explained = flat[self.names[surplus]]
            if not is_explained[0]:
                break
            self.flats.append((flat, len(rest)))
            surplus, learned = surplus[~is_explained], True
        return learned

    def packing(self) -> Packing:
        """Return a row for each learned flat."""
        if not self.flats:
            return super().packing()
        holds = np.column_stack([flat[self.names] for flat, _ in self.flats])
        rows = (~holds).argsort(axis=1, kind="stable")[:, : holds.sum(axis=1).max()].copy()
        loads = np.take_along_axis(holds, rows, axis=1).astype(float)
        return Packing(rows, loads, np.array([float(rank) for _, rank in self.flats]))

    def kinds(self) -> Floats:
        """No two rows are known to be interchangeable."""
        return self.names.astype(float)
