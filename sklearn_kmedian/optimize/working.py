"""The working set as the volume algorithm sees it: the gains of some sites, and whom they serve."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..distances.lists import Neighbors
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, spans
from ..runtime.workers import Workers
from .steps import add_listed_gains, subtract_listed


class WorkingSet(ABC):
    """Some `sites`, whose gains are right as long as no dual exceeds its entry in `caps`.

    Duals and gains are weighted, in one common unit. `work` is that of finding all gains once.
    """

    def __init__(self, sites: Ints, caps: Floats, work: float, workers: Workers) -> None:
        self.sites = sites
        self.caps = caps
        self.work = work
        self._workers = workers

    @abstractmethod
    def add_gains(self, duals: Floats, gains: Floats) -> None:
        """Add each site's gain at these duals to `gains`."""

    @abstractmethod
    def subtract_served(self, chosen: Ints, amounts: Floats, duals: Floats, out: Floats) -> None:
        """Subtract how much of each client is served by `amounts` of the sites at `chosen`."""

    def _in_parts(self, function: Callable[[slice], None]) -> None:
        """Call the function on runs of the sites, on several threads if that pays."""
        if self.work < paths.THREAD_WORK:
            function(slice(0, len(self.sites)))
            return
        size = 2 * -(-len(self.sites) // (4 * self._workers.threads))
        self._workers.map(function, [(part,) for part in spans(len(self.sites), size)], self.work)


class ListedSums(WorkingSet):
    """Gains that are sums over lists of near pairs: over all of `lists`, or those `at`."""

    def __init__(self, lists: Neighbors, workers: Workers, at: Ints | None = None) -> None:
        self.lists = lists
        self.at = np.arange(len(lists.sites)) if at is None else at
        n_pairs = float((lists.starts[self.at + 1] - lists.starts[self.at]).sum())
        super().__init__(lists.sites[self.at], lists.caps, paths.STEP_PAIR * n_pairs, workers)

    def add_gains(self, duals: Floats, gains: Floats) -> None:
        """Walk each list."""
        self._in_parts(lambda part: add_listed_gains(self.lists, self.at[part], duals, gains[part]))

    def subtract_served(self, chosen: Ints, amounts: Floats, duals: Floats, out: Floats) -> None:
        """A site serves each client for which it costs less than the dual."""
        subtract_listed(self.lists, self.at, chosen, amounts, duals, out)
