"""Costs that have every pair, and compute them a block at a time."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike

from ..distances.pairwise.base import BLOCK_PAIRS, PairwiseDistances, Stored
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, spans
from ..runtime.memory import require_memory
from ..runtime.run import Run
from ..runtime.workers import Workers
from .base import Costs
from .capped import Capped
from .filling import filled
from .lists import ByClient, Neighbors
from .reductions.inside_radii import Balls, column_groups, gains_task, pairs_task
from .reductions.nearest_sites import Nearest, nearest
from .reductions.nets import leaders_within

Output = TypeVar("Output")

# A client close to a site is looked for among about this many clients.
SEARCHED_CLIENTS = 2000


class DenseCosts(Costs):
    """Client j is row ``rows[j]`` of `source`, and site i is its column ``columns[i]``.

    Both are sorted, and may repeat.
    """

    def __init__(
        self, source: PairwiseDistances, rows: Ints, columns: Ints, workers: Workers
    ) -> None:
        self.source = source
        self.rows = rows
        self.columns = columns
        self.workers = workers
        self.n_clients = len(rows)
        self.n_sites = len(columns)
        self.pair_work = source.pair_work
        self.cap = source.cap
        self.traits = source.traits

    def block(self, clients: Ints, sites: Ints) -> Floats:
        """Ask the source: for a large block, in parts and on all threads."""
        rows = self.rows[clients]
        columns = self.columns[sites]
        source = self.source
        size = len(clients) * len(sites)
        work = source.pair_work * self.traits.is_threaded
        if 0 < size <= 8 * BLOCK_PAIRS and size * source.pair_work < paths.LONG_PASS:
            return source.block(rows, columns)
        require_memory(8 * size, f"A {len(rows):,} by {len(columns):,} distance matrix")
        is_symmetric = self.traits.is_symmetric
        return filled(source.block, rows, columns, np.float64, is_symmetric, self.workers, work)

    def paired(self, sites: Ints) -> Floats:
        """Ask the source for one column at a time."""
        paid = np.full(self.n_clients, np.nan)
        at = np.flatnonzero(sites >= 0)
        paid[at] = self.source.by_columns(self.rows[at], self.columns[sites[at]], self.workers)
        return paid

    def by_client(self, sites: Ints) -> ByClient:
        """List every pair."""
        block = self.block(np.arange(self.n_clients), sites)
        names = np.tile(np.arange(len(sites), dtype=np.uint32), self.n_clients)
        return ByClient(np.arange(self.n_clients + 1) * len(sites), names, block.ravel())

    def fill(self, sites: Ints, volumes: Floats) -> Nearest:
        """Go through blocks."""
        return nearest(self.source, self.workers, self.rows, self.columns[sites], volumes)

    def client_at(self) -> Ints:
        """Return a site's own point if that is a client, and else the nearest of a sample."""
        client_at = self.rows.searchsorted(self.columns).clip(max=self.n_clients - 1)
        away = np.arange(self.n_sites)
        if self.traits.is_square:
            away = np.flatnonzero(self.rows[client_at] != self.columns)
        clients = np.arange(0, self.n_clients, 1 + self.n_clients // SEARCHED_CLIENTS)
        for span in spans(len(away), 256):
            client_at[away[span]] = clients[self.block(clients, away[span]).argmin(axis=0)]
        return client_at

    def leaders(self, sites: Ints, radius: float) -> Ints:
        """Look for leaders within each tile."""
        return sites[leaders_within(self.source.exact, self.columns[sites], radius, self.workers)]

    def gains(
        self,
        sites: Ints,
        radii: Floats,
        weights: Floats,
        max_travel: Floats | None = None,
        run: Run | None = None,
    ) -> tuple[Floats, float]:
        """Sum over blocks."""
        balls = Balls.around(self.source, self.rows, radii, weights, max_travel)
        return self._summed(gains_task, (self.source,), (balls,), sites, run)

    def pairs(self, sites: Ints, radii: Floats, weights: Floats, dtype: DTypeLike) -> Neighbors:
        """Go through blocks."""
        balls = Balls.around(self.source, self.rows, radii, weights)
        task = partial(pairs_task, self.source, balls, dtype)
        work = self.work(len(sites)) * self.traits.is_threaded
        found = self.workers.map(task, self.groups(sites), work)
        return Neighbors.joined(sites, found, radii, weights, dtype)

    def groups(self, sites: Ints) -> list[tuple[Ints]]:
        """Return the sites' columns, in groups that lie close together."""
        columns = self.columns[sites]
        return [(columns[group],) for group in column_groups(self.source, columns)]

    def long_pass(
        self,
        task: Callable[..., Output],
        shared: tuple[object, ...],
        given: tuple[object, ...],
        groups: list[tuple[Ints]],
        run: Run | None,
    ) -> Iterator[Output]:
        """Yield ``task(*shared, *given, columns)`` for each of the `groups`, while there is time.

        The groups run in batches, between which the clock and the progress bar act. A Dask
        cluster gets each of `shared` only once in a fit.
        """
        work = self.work(sum(len(columns) for (columns,) in groups))
        run_batch = partial(
            self.workers.map_shared, task, shared, given, work, self.traits.is_threaded
        )
        if run is None or not run.is_watched:
            yield from run_batch(groups)
            return
        size = max(2 * self.workers.threads, int(len(groups) * paths.MAX_UNWATCHED / max(work, 1)))
        for batch in spans(len(groups), size):
            if batch.start and run.out_of_time():
                break
            if size < len(groups):
                run.progress.passing(batch.start / len(groups))
            yield from run_batch(groups[batch])
        run.progress.passing(None)

    def _summed(
        self,
        task: Callable[..., tuple[Floats, int]],
        shared: tuple[object, ...],
        given: tuple[object, ...],
        sites: Ints,
        run: Run | None,
    ) -> tuple[Floats, float]:
        """Do as `gains`, by a long pass whose `task` gives some gains and the pairs seen."""
        gains = np.full(len(sites), np.inf)
        done = seen = 0
        for part, count in self.long_pass(task, shared, given, self.groups(sites), run):
            gains[done : done + len(part)] = part
            done += len(part)
            seen += count
        return gains, seen * self.pair_work

    def _part(self, rows: Ints, columns: Ints) -> "DenseCosts":
        return DenseCosts(self.source, rows, columns, self.workers)

    def take(self, clients: Ints | None = None, sites: Ints | None = None) -> "DenseCosts":
        """Share the source."""
        rows = self.rows if clients is None else self.rows[clients]
        columns = self.columns if sites is None else self.columns[sites]
        return self._part(rows, columns)

    def capped(self, cap: float, is_forbidding: bool) -> "DenseCosts":
        """Wrap the exact source, since codes cannot hold every cap."""
        source = Capped(self.source.exact, cap, is_forbidding)
        return DenseCosts(source, self.rows, self.columns, self.workers)

    def between_clients(self) -> "DenseCosts | None":
        """Use the rows as columns."""
        if not self.traits.is_square:
            return None
        return self if np.array_equal(self.rows, self.columns) else self._part(self.rows, self.rows)

    def stored(self) -> "DenseCosts":
        """Return these costs, computed once and for all."""
        columns, first = np.unique(self.columns, return_index=True)
        source = Stored(self.source, self.rows, columns, self.take(sites=first).dense())
        return DenseCosts(source, self.rows, self.columns, self.workers)
