"""Costs of which only some pairs are listed. Time and memory follow the number of those."""

from copy import copy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..distances.traits import Traits
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, entries, inner, kernel, spans
from ..runtime.memory import require_memory
from ..runtime.run import Run
from ..runtime.workers import Workers
from .base import Costs
from .lists import ByClient, Neighbors
from .reductions.nearest_listed import fill_from_lists
from .reductions.nearest_sites import Nearest

# The entries that one thread reads at a time.
TASK_ENTRIES = 1 << 18


class _Lists(NamedTuple):
    """The part of `Neighbors` that the kernels read, so that they compile for few types."""

    starts: Ints
    clients: Ints
    costs: Floats


@kernel(fastmath=True)
def _sum_gains(lists: _Lists, at: Ints, unit: float, per_client: Floats, gains: Floats) -> None:
    """Sum the gains of the lists `at`. `per_client` has rows of radius, weight, max_travel."""
    for s in range(len(at)):
        total = 0.0
        for entry in range(np.uintp(lists.starts[at[s]]), np.uintp(lists.starts[at[s] + 1])):
            client = lists.clients[entry]
            cost = lists.costs[entry] * unit
            radius = per_client[client, 0]
            is_inside = (cost < radius) & (cost <= per_client[client, 2])
            total += per_client[client, 1] * (radius - cost) if is_inside else 0.0
        gains[s] = total


@kernel()
def _keep_inside(
    lists: _Lists, at: Ints, unit: float, per_client: Floats, out: tuple[Ints, Ints, Floats]
) -> int:
    """Copy the entries of the lists `at` that are inside their radius, and count them.

    A row of `per_client` has its radius and weight. `out` gets the counts, clients and costs.
    """
    counts, clients, costs = out
    end = np.uintp(0)
    for s in range(len(at)):
        start = end
        for entry in range(np.uintp(lists.starts[at[s]]), np.uintp(lists.starts[at[s] + 1])):
            client = lists.clients[entry]
            cost = lists.costs[entry] * unit
            clients[end] = client  # without a branch, which would be mispredicted
            costs[end] = per_client[client, 1] * cost
            end += np.uintp(cost < per_client[client, 0])
        counts[s] = end - start
    return int(end)


class ListedCosts(Costs):
    """Site i has the list ``lists.sites[i]``. A pair that is not in it costs the `cap`.

    Listed costs count in multiples of `unit`, and may be too high by `error` times the sum of
    the cost and the unit. The lists' `caps` only give the number of clients.
    """

    has_all_pairs = False
    traits = Traits()

    def __init__(
        self,
        lists: Neighbors,
        workers: Workers,
        cap: Any = np.inf,
        unit: float = 1.0,
        error: float = 0.0,
    ) -> None:
        self.lists = lists
        self._read = _Lists(lists.starts.astype(np.intp, copy=False), lists.clients, lists.costs)
        self.workers = workers
        self.cap = cap
        self.unit = unit
        self.error = error
        self.n_clients = len(lists.caps)
        self.n_sites = len(lists.sites)
        n_pairs = max(1, self.n_clients * (len(lists.starts) - 1))
        self.pair_work = paths.LISTED_PAIR * (len(lists.costs) + len(lists.starts)) / n_pairs

    @property
    def pairs_per_site(self) -> float:
        """The mean length of a list."""
        return len(self.lists.costs) / max(1, len(self.lists.starts) - 1)

    def lists_only(self, radius: float) -> bool:
        """Tell whether the `lists`, as they are, hold the pairs that cost at most a radius."""
        longest = self.lists.costs.max(initial=0)
        is_in_order = np.array_equal(self.lists.sites, np.arange(len(self.lists.starts) - 1))
        return is_in_order and self.unit == 1 and longest <= radius and longest < np.min(self.cap)

    def _entries(self, sites: Ints) -> tuple[Ints, Ints, Floats]:
        """Return each entry's position in `sites`, its client, and its cost."""
        lists = self.lists
        at = lists.sites[sites]
        positions = entries(lists.starts, at)
        columns = np.repeat(np.arange(len(at)), lists.starts[at + 1] - lists.starts[at])
        return columns, lists.clients[positions], lists.costs[positions] * np.float64(self.unit)

    def _caps(self) -> Floats:
        return np.broadcast_to(np.float64(self.cap), self.n_clients)

    def _runs(self, n_sites: int) -> list[slice]:
        """Cut some sites into runs whose lists have about TASK_ENTRIES entries."""
        return spans(n_sites, int(TASK_ENTRIES / (self.pairs_per_site + 1)))

    def block(self, clients: Ints, sites: Ints) -> Floats:
        """Scatter the sites' lists into a matrix."""
        require_memory(
            8 * len(clients) * len(sites), f"A {len(clients):,} by {len(sites):,} matrix"
        )
        distinct, inverse = np.unique(clients, return_inverse=True)
        block = np.repeat(self._caps()[distinct, None], len(sites), axis=1)
        if block.size:
            columns, listed, costs = self._entries(sites)
            rows = distinct.searchsorted(listed).clip(max=len(distinct) - 1)
            is_wanted = distinct[rows] == listed
            np.minimum.at(block, (rows[is_wanted], columns[is_wanted]), costs[is_wanted])
        return block if np.array_equal(distinct, clients) else block[inverse]

    def paired(self, sites: Ints) -> Floats:
        """Go through the lists of the sites that occur."""
        distinct = np.unique(sites[sites >= 0])
        columns, clients, costs = self._entries(distinct)
        is_own = sites[clients] == distinct[columns]
        paid = np.where(sites >= 0, self._caps(), np.nan)
        np.minimum.at(paid, clients[is_own], costs[is_own])
        return paid

    def by_client(self, sites: Ints) -> ByClient:
        """Transpose the sites' lists."""
        return self.pairs(sites, self._caps(), np.ones(self.n_clients), np.float64).by_client()

    def pairs(self, sites: Ints, radii: Floats, weights: Floats, dtype: DTypeLike) -> Neighbors:
        """Filter the sites' lists."""
        lists = self.lists
        radii = np.minimum(radii, self.cap)
        per_client = np.column_stack([radii, weights])

        def task(at: Ints) -> list[tuple[Ints, Ints, Floats]]:
            size = int((lists.starts[at + 1] - lists.starts[at]).sum()) + 1
            counts = np.empty(len(at), np.intp)
            clients = np.empty(size, np.uint32)
            costs = np.empty(size)
            used = _keep_inside(self._read, at, self.unit, per_client, (counts, clients, costs))
            with np.errstate(over="ignore"):
                return [(counts, clients[:used].copy(), costs[:used].astype(dtype))]

        tasks = [(lists.sites[sites[span]],) for span in self._runs(len(sites)) or [slice(0)]]
        found = self.workers.map(task, tasks, self.work(len(sites)))
        return Neighbors.joined(sites, found, radii, weights, dtype)

    def gains(
        self,
        sites: Ints,
        radii: Floats,
        weights: Floats,
        max_travel: Floats | None = None,
        run: Run | None = None,
    ) -> tuple[Floats, float]:
        """Sum over the lists. Every site also gains what the radii exceed the cap by."""
        radii = radii + self.error * (radii + self.unit) * (radii > 0)
        max_travel = np.full(self.n_clients, np.inf) if max_travel is None else max_travel
        inside = np.where(max_travel < self.cap, radii, np.minimum(radii, self.cap))
        per_client = np.column_stack(
            [inside, weights, np.where(inside < radii, np.inf, max_travel)]
        )

        at = self.lists.sites[sites]
        gains = np.empty(len(sites))
        tasks = [
            (self._read, at[span], self.unit, per_client, gains[span])
            for span in self._runs(len(sites))
        ]
        work = self.work(len(sites))
        self.workers.map(_sum_gains, tasks, work)
        return gains + inner(weights, radii - inside), work

    def fill(self, sites: Ints, volumes: Floats) -> Nearest:
        """Fill from the lists. What those lack comes from other sites, at the cap."""
        return fill_from_lists(self.by_client(sites), volumes, self._caps().copy(), self.workers)

    def client_at(self) -> Ints:
        """Return the cheapest client in each list."""
        client_at = np.zeros(self.n_sites, dtype=np.intp)
        for span in self._runs(self.n_sites):
            columns, clients, costs = self._entries(np.arange(span.start, span.stop))
            least = np.full(span.stop - span.start, np.inf)
            np.minimum.at(least, columns, costs)
            is_least = costs == least[columns]
            client_at[span.start + columns[is_least]] = clients[is_least]
        return client_at

    def take(self, clients: Ints | None = None, sites: Ints | None = None) -> "ListedCosts":
        """Share the lists, unless some clients go. Those must be distinct."""
        taken = copy(self)
        if sites is not None:
            taken.lists = self.lists._replace(sites=self.lists.sites[sites])
            taken.n_sites = len(sites)
        if clients is None or len(clients) == self.n_clients:
            return taken
        radii = np.zeros(self.n_clients)
        radii[clients] = np.inf
        everything = np.arange(taken.n_sites)
        lists = taken.pairs(everything, radii, np.full(self.n_clients, 1 / self.unit), np.float64)
        names = np.zeros(self.n_clients, dtype=np.uint32)
        names[clients] = np.arange(len(clients))
        lists = lists._replace(clients=names[lists.clients], caps=np.zeros(len(clients)))
        cap = self.cap[clients] if np.ndim(self.cap) else self.cap
        taken = ListedCosts(lists, self.workers, cap, self.unit, self.error)
        taken.traits = self.traits
        return taken

    def capped(self, cap: float, is_forbidding: bool) -> "ListedCosts":
        """Share the lists."""
        capped = copy(self)
        capped.cap = min(self.cap, cap)
        capped.traits = Traits(is_forbidding=is_forbidding)
        return capped
