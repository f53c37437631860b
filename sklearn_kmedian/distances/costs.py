"""The view through which every stage reads distances: chosen clients by chosen sites."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..runtime import paths
from ..runtime.arrays import Floats, Ints, pointers, spans
from ..runtime.memory import require_memory
from ..runtime.run import Run
from ..runtime.workers import Workers
from .nearest import Nearest, nearest
from .screening import Screened
from .source import BLOCK_PAIRS, PartlyStored, Source
from .store import Store
from .within import Balls, column_groups, gains_task, pairs_task


class Neighbors(NamedTuple):
    """For each of some `sites`, the clients within whose radius it lies.

    Site ``sites[s]`` has the entries ``starts[s]:starts[s + 1]`` of `clients` and `costs`.
    Costs are weighted distances; `caps` are the weighted radii.
    """

    sites: Ints
    starts: Ints
    clients: Ints
    costs: Floats
    caps: Floats

    @classmethod
    def joined(cls, sites: Ints, found: list[list[Any]], caps: Floats) -> "Neighbors":
        """Join the tasks' lists of (counts, clients, costs)."""
        parts = [part for task in found for part in task]
        counts, clients, costs = (
            parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        )
        return cls(sites, pointers(counts), clients, costs, caps)


@dataclass(frozen=True)
class Costs:
    """Client j is row ``rows[j]`` of the source, and site i is its column ``columns[i]``.

    Both are sorted, and so is every array of clients or sites that a pass is given. The `store`,
    if any, has the same distances rounded down, which spare a pass most of the dear pairs.
    """

    source: Source
    rows: Ints
    columns: Ints
    workers: Workers
    store: Store | None = None
    #: The share by which gains are raised, to make up for rounding in their sums.
    overshoot: ClassVar[float] = 0.0

    @property
    def pair_work(self) -> float:
        """The nominal nanoseconds of a pair in a pass."""
        return self.source.pair_work

    @property
    def ceiling(self) -> float:
        """The largest useful radius: a wider one would hold every site."""
        return self.source.ceiling

    @property
    def _reader(self) -> Source:
        """The source, behind the store where that pays."""
        return Screened(self.store) if self.store and self.source.can_skip else self.source

    def take(self, clients: Ints | None = None, sites: Ints | None = None) -> "Costs":
        """Return the view of some clients and sites."""
        return replace(
            self,
            rows=self.rows if clients is None else self.rows[clients],
            columns=self.columns if sites is None else self.columns[sites],
        )

    def block(self, clients: Ints, sites: Ints) -> Floats:
        """Return the float64 distances of the clients from the sites."""
        if not len(clients) or not len(sites):
            return np.empty((len(clients), len(sites)))
        return self.source.block(self.rows[clients], self.columns[sites])

    def work(self, n_sites: int) -> float:
        """Return the nominal nanoseconds of a pass over `n_sites` that skips no pair."""
        return len(self.rows) * n_sites * self.pair_work

    def dense(self) -> Floats:
        """Return the whole view as a matrix."""
        n_clients, n_sites = len(self.rows), len(self.columns)
        require_memory(8 * n_clients * n_sites, f"A {n_clients:,} by {n_sites:,} distance matrix")
        matrix = np.empty((n_clients, n_sites))

        def fill(clients: slice, sites: slice) -> None:
            matrix[clients, sites] = self.source.block(self.rows[clients], self.columns[sites])

        tasks = [
            (clients, sites)
            for sites in spans(n_sites, 512)
            for clients in spans(n_clients, BLOCK_PAIRS // (sites.stop - sites.start))
        ]
        self.workers.map(fill, tasks, self.work(n_sites) * self.source.is_threaded)
        return matrix

    def stored(self) -> "Costs":
        """Return this view with its distances computed once and for all."""
        columns, first = np.unique(self.columns, return_index=True)
        matrix = self.take(sites=first).dense()
        return replace(self, source=PartlyStored(self.source, self.rows, columns, matrix))

    def homes(self, is_square: bool) -> Ints:
        """Return a client close to each site: its own point, if that is a client."""
        homes = self.rows.searchsorted(self.columns).clip(max=len(self.rows) - 1)
        away = np.flatnonzero((self.rows[homes] != self.columns) | (not is_square))
        if len(away):
            clients = np.arange(0, len(self.rows), 1 + len(self.rows) // 2000)
            for sites in np.array_split(away, 1 + len(away) // 256):
                homes[sites] = clients[self.block(clients, sites).argmin(axis=0)]
        return homes

    def fill(self, sites: Ints, volumes: Floats) -> Nearest:
        """Let each client take one unit from the `volumes` of its nearest `sites`."""
        return nearest(self._reader, self.workers, self.rows, self.columns[sites], volumes)

    def nearest(self, sites: Ints, count: int = 1) -> tuple[Ints, Floats]:
        """Return each client's `count` nearest sites, as positions, and their distances."""
        count = min(count, len(sites))
        found = self.fill(sites, np.full(len(sites), 1 / count))
        return found.columns.astype(np.intp).reshape(-1, count), found.distances.reshape(-1, count)

    def gains(
        self,
        sites: Ints,
        radii: Floats,
        weights: Floats,
        reach: Floats | None = None,
        run: Run | None = None,
    ) -> tuple[Floats, float]:
        """Return each site's sum of weight * max(0, radius - distance), and the work done.

        Sites that a long pass has not reached by the deadline of `run` get infinity.
        """
        columns = self.columns[sites]
        balls = Balls.around(
            self.source, self.rows, radii, weights, radii if reach is None else reach
        )
        return self._price(gains_task, self._reader, (balls,), columns, run)

    def _price(
        self, task: Any, shared: Any, given: tuple[Any, ...], columns: Ints, run: Run | None
    ) -> tuple[Floats, float]:
        """Join the gains of ``task(shared, *given, group)`` over groups of the columns."""
        tasks = [(columns[group],) for group in column_groups(self.source, columns)]
        work, threaded = self.work(len(columns)), self.source.is_threaded
        # A cluster cannot read what is held here.
        is_local = self.store is not None and (self.store.n_bytes > 0 or shared is not self.store)
        timed = run is not None and (run.deadline < np.inf or is_local)
        batches = spans(len(tasks), int(len(tasks) * paths.MAX_UNWATCHED / work) + 2)
        gains, done, seen = np.full(len(columns), np.inf), 0, 0
        for batch in batches if timed else [slice(None)]:
            if done and run is not None and run.out_of_time():
                break
            for part, count in self.workers.map_shared(
                task, shared, given, tasks[batch], work, threaded, is_local
            ):
                gains[done : done + len(part)] = part
                done, seen = done + len(part), seen + count
        return gains, seen * self.pair_work

    def pairs(self, sites: Ints, radii: Floats, weights: Floats, dtype: Any) -> Neighbors:
        """List the pairs of a client and one of `sites` that is inside its radius."""
        columns = self.columns[sites]
        balls = Balls.around(self.source, self.rows, radii, weights, radii)
        groups = column_groups(self.source, columns)
        tasks = [(self._reader, balls, columns[group], dtype) for group in groups]
        work = self.work(len(sites)) * self.source.is_threaded
        found = self.workers.map(pairs_task, tasks, work)
        return Neighbors.joined(sites, found, (radii * weights).astype(dtype))
