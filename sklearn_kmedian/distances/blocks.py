"""What the costs share that have every pair, and compute them a block at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..runtime.arrays import Floats, Ints, clusters, spans
from ..runtime.memory import require_memory
from ..runtime.run import Run
from ..runtime.workers import Workers
from .costs import Costs
from .lists import ByClient
from .pairwise.base import BLOCK_PAIRS, PairwiseDistances, Precomputed
from .reductions.leaders import leaders_within
from .reductions.nearest import Nearest, nearest
from .reductions.passes import in_batches
from .reductions.within import column_groups

# A site's home is looked for among about this many clients.
HOME_CANDIDATES = 2000


class BlockCosts(Costs):
    """Client j is row ``rows[j]`` of `source`, and site i is its column ``columns[i]``.

    Both are sorted, and may repeat.
    """

    def __init__(
        self, source: PairwiseDistances, rows: Ints, columns: Ints, workers: Workers
    ) -> None:
        self.source, self.rows, self.columns, self.workers = source, rows, columns, workers
        self.n_clients, self.n_sites = len(rows), len(columns)
        self.pair_work, self.is_threaded = source.pair_work, source.is_threaded
        self.ceiling, self.is_forbidding = source.ceiling, source.is_forbidding
        self.is_metric, self.detour = source.is_metric, source.detour
        self.is_tiled, self.n_bytes = source.tiles is not None, source.n_bytes

    def block(self, clients: Ints, sites: Ints) -> Floats:
        """Ask the source: for a large block, in parts and on all threads."""
        rows, columns, size = self.rows[clients], self.columns[sites], len(clients) * len(sites)
        if 0 < size <= 8 * BLOCK_PAIRS:
            return self.source.block(rows, columns)
        require_memory(8 * size, f"A {len(rows):,} by {len(columns):,} distance matrix")
        matrix = np.empty((len(rows), len(columns)))

        def fill(down: slice, across: slice) -> None:
            matrix[down, across] = self.source.block(rows[down], columns[across])

        tasks = [
            (down, across)
            for across in spans(len(columns), 512)
            for down in spans(len(rows), BLOCK_PAIRS // (across.stop - across.start))
        ]
        self.workers.map(fill, tasks, size * self.source.pair_work * self.is_threaded)
        return matrix

    def paired(self, sites: Ints) -> Floats:
        """Read a matrix's cells, or ask the source for one column at a time."""
        paid = np.full(self.n_clients, np.nan)
        if isinstance(self.source, Precomputed):
            served = np.flatnonzero(sites >= 0)
            cells = self.source.matrix[self.rows[served], self.columns[sites[served]]]
            paid[served] = np.maximum(cells, 0)
            return paid
        distinct = np.unique(sites[sites >= 0])
        labels = np.where(sites >= 0, distinct.searchsorted(sites), -1)
        for site, members in zip(distinct[:, None], clusters(labels, len(distinct)), strict=True):
            paid[members] = self.source.block(self.rows[members], self.columns[site])[:, 0]
        return paid

    def by_client(self, sites: Ints) -> ByClient:
        """List every pair."""
        block = self.block(np.arange(self.n_clients), sites)
        names = np.tile(np.arange(len(sites), dtype=np.uint32), self.n_clients)
        return ByClient(np.arange(self.n_clients + 1) * len(sites), names, block.ravel())

    def fill(self, sites: Ints, volumes: Floats) -> Nearest:
        """Go through exact blocks."""
        return nearest(self.source, self.workers, self.rows, self.columns[sites], volumes)

    def homes(self) -> Ints:
        """Return a site's own point if that is a client, and else the nearest of a sample."""
        homes = self.rows.searchsorted(self.columns).clip(max=self.n_clients - 1)
        away = np.arange(self.n_sites)
        if self.source.is_square:
            away = np.flatnonzero(self.rows[homes] != self.columns)
        clients = np.arange(0, self.n_clients, 1 + self.n_clients // HOME_CANDIDATES)
        for span in spans(len(away), 256):
            homes[away[span]] = clients[self.block(clients, away[span]).argmin(axis=0)]
        return homes

    def leaders(self, sites: Ints, radius: float) -> Ints:
        """Look for leaders within each tile."""
        return sites[leaders_within(self.source, self.columns[sites], radius, self.workers)]

    def _sum_in_groups(
        self,
        task: Callable[..., tuple[Floats, int]],
        shared: Any,
        given: tuple[Any, ...],
        sites: Ints,
        is_local: bool,
        run: Run | None,
    ) -> tuple[Floats, float]:
        """Do as `gains`. ``task(shared, *given, columns)`` gives some gains, and the pairs seen."""
        columns = self.columns[sites]
        groups = [columns[group] for group in column_groups(self.source, columns)]
        gains, done, seen = np.full(len(columns), np.inf), 0, 0
        for part, count in in_batches(
            task,
            shared,
            given,
            groups,
            work=self.work(len(sites)),
            is_threaded=self.is_threaded,
            is_local=is_local,
            workers=self.workers,
            run=run,
        ):
            gains[done : done + len(part)] = part
            done, seen = done + len(part), seen + count
        return gains, seen * self.pair_work
