"""Exact costs of every pair, and the choice of the lower bounds that stand in for them."""

from typing import Any

import numpy as np

from ..runtime import paths
from ..runtime.arrays import Floats, Ints, spans
from ..runtime.run import Run
from ..runtime.workers import Workers
from .blocks import BlockCosts
from .costs import Costs
from .listed import ListedCosts
from .lists import Neighbors
from .near_lists import near_lists
from .pairwise.base import PairwiseDistances, PartlyPrecomputed
from .pairwise.cache import QuantizedCache
from .pairwise.capped import Capped
from .pairwise.screening import Screened
from .quantized import QuantizedCosts
from .reductions.nearest import Nearest, nearest
from .reductions.within import Balls, column_groups, gains_task, pairs_task

# A list that proves too short is made this many times as long.
LENGTHENING = 4


class DenseCosts(BlockCosts):
    """Exact costs. Lower bounds on them, where there are any, spare a pass most exact pairs.

    Those are the codes of a `cache`, and with many centers `near`: lists of each client's nearest
    sites, about `list_length` of them.
    """

    def __init__(
        self,
        source: PairwiseDistances,
        rows: Ints,
        columns: Ints,
        workers: Workers,
        cache: QuantizedCache | None = None,
    ) -> None:
        super().__init__(source, rows, columns, workers)
        self.cache = cache
        self.near: ListedCosts | None = None
        self.list_length = 0.0
        self.n_bytes += cache.n_bytes if cache else 0

    @property
    def _reader(self) -> PairwiseDistances:
        if self.cache is not None and self.source.can_skip:
            return Screened(self.source, self.cache)
        return self.source

    def _exact_lists(self, near: ListedCosts, sites: Ints, radii: Floats) -> ListedCosts:
        """Return exact costs of the sites, for the near pairs that may lie inside the radii."""
        wider = radii + near.error * (radii + near.unit)
        lists = near.pairs(sites, wider, np.ones(self.n_clients), np.float64)

        def measure(span: slice) -> None:
            for s in range(span.start, span.stop):
                at = slice(lists.starts[s], lists.starts[s + 1])
                if at.start < at.stop:
                    rows, column = self.rows[lists.clients[at]], self.columns[sites[s : s + 1]]
                    lists.costs[at] = self.source.block(rows, column)[:, 0]

        work = len(lists.costs) * self.pair_work * (self.is_threaded and self.source.can_skip)
        self.workers.map(measure, [(span,) for span in spans(len(sites), 64)], work)
        return ListedCosts(lists._replace(sites=np.arange(len(sites))), self.workers, near.ceiling)

    def fill(self, sites: Ints, volumes: Floats) -> Nearest:
        """Go through exact blocks, but only for clients whose lists hold less than a unit."""
        columns, near = self.columns[sites], self.near
        if near is None:
            return nearest(self._reader, self.workers, self.rows, columns, volumes)
        found = self._exact_lists(near, sites, near.ceiling).fill(np.arange(len(sites)), volumes)
        if not len(short := np.flatnonzero(found.furthest >= near.ceiling)):
            return found
        rest = nearest(self._reader, self.workers, self.rows[short], columns, volumes)
        return found.replaced(short, rest)

    def gains(
        self,
        sites: Ints,
        radii: Floats,
        weights: Floats,
        reach: Floats | None = None,
        run: Run | None = None,
    ) -> tuple[Floats, float]:
        """Sum over exact blocks, or over the lists if those reach as far as the radii."""
        if self.near is not None and (radii <= self.near.ceiling).all():
            lists = self._exact_lists(self.near, sites, radii)
            return lists.gains(np.arange(len(sites)), radii, weights, reach)
        reach = radii if reach is None else reach
        balls = Balls.around(self.source, self.rows, radii, weights, reach)
        is_local = self.cache is not None  # a cluster has been sent the codes' encoder instead
        return self._sum_in_groups(gains_task, self._reader, (balls,), sites, is_local, run)

    def pairs(self, sites: Ints, radii: Floats, weights: Floats, dtype: Any) -> Neighbors:
        """Go through exact blocks."""
        columns = self.columns[sites]
        balls = Balls.around(self.source, self.rows, radii, weights, radii)
        groups = column_groups(self.source, columns)
        tasks = [(self._reader, balls, columns[group], dtype) for group in groups]
        found = self.workers.map(pairs_task, tasks, self.work(len(sites)) * self.is_threaded)
        with np.errstate(invalid="ignore"):
            return Neighbors.joined(sites, found, (radii * weights).astype(dtype))

    def take(self, clients: Ints | None = None, sites: Ints | None = None) -> "DenseCosts":
        """Keep the codes, but not the lists."""
        rows = self.rows if clients is None else self.rows[clients]
        columns = self.columns if sites is None else self.columns[sites]
        return DenseCosts(self.source, rows, columns, self.workers, self.cache)

    def capped(self, ceiling: float, is_forbidding: bool) -> "DenseCosts":
        """Wrap the source."""
        source = Capped(self.source, ceiling, is_forbidding)
        return DenseCosts(source, self.rows, self.columns, self.workers, self.cache)

    def between_clients(self) -> "DenseCosts | None":
        """Use the rows as columns."""
        if not self.source.is_square:
            return None
        cache = self.cache and self.cache.between(self.rows)
        return DenseCosts(self.source, self.rows, self.rows, self.workers, cache)

    def stored(self) -> "DenseCosts":
        """Hold the distinct columns as a matrix."""
        columns, first = np.unique(self.columns, return_index=True)
        source = PartlyPrecomputed(self.source, self.rows, columns, self.take(sites=first).dense())
        return DenseCosts(source, self.rows, self.columns, self.workers)

    @property
    def lower(self) -> Costs:
        """The lists if there are any, or else the codes."""
        if self.near is not None:
            return self.near
        return self if self.cache is None else QuantizedCosts(self, self.cache)

    def _with_cache(self, cache: QuantizedCache | None) -> "DenseCosts":
        return DenseCosts(self.source, self.rows, self.columns, self.workers, cache)

    def quantized(self) -> "DenseCosts":
        """Attach codes that are made on demand, if they are quicker than exact costs."""
        if self.is_forbidding or self.cache is not None:
            return self
        cache = QuantizedCache(self.source, self.rows, self.columns)
        return self._with_cache(cache) if cache.encoder.pair_work < self.pair_work else self

    def prepared(self, k: int, run: Run) -> "DenseCosts":
        """Choose between codes that are held, lists of near pairs, codes on demand, and nothing."""
        n_pairs, cache = self.n_clients * self.n_sites, self.cache
        is_done = self.near is not None or (cache is not None and cache.holds(self.rows))
        # Codes would saturate far below the cost of a pair that is ruled out.
        if is_done or self.is_forbidding or not paths.quantizes(n_pairs * self.pair_work):
            return self
        cache = cache.emptied() if cache else QuantizedCache(self.source, self.rows, self.columns)
        code_work, room = cache.encoder.pair_work, run.room - self.source.n_bytes
        if paths.holds_codes(n_pairs, code_work, self.is_tiled, run.affordable(), room):
            return self._with_cache(cache.holding(self.rows, self.columns, self.workers))
        taken = self.source.copied_bytes
        if length := paths.list_length(self.n_clients, self.n_sites, k, room, taken):
            listed = self._with_cache(cache)
            listed.near = near_lists(QuantizedCosts(self, cache), length, run)
            listed.list_length = length
            return listed
        return self._with_cache(cache if code_work < self.pair_work else None)

    def raise_lower(self, needed: Floats, run: Run) -> bool:
        """Make one more pass, for the clients whose lists are too short."""
        if self.near is None or self.cache is None or self.list_length >= 2 * self.n_sites:
            return False
        quantized, caps = QuantizedCosts(self, self.cache), self.near.ceiling
        short = np.flatnonzero((needed >= caps * (1 - 1e-6)) & (caps < quantized.ceiling))
        if not len(short):
            return False
        room_length = run.room / paths.BYTES_PER_LISTED_PAIR / len(short)
        if room_length < 2 * self.list_length < self.n_sites:
            return False
        self.list_length = min(
            LENGTHENING * self.list_length, max(room_length, 2 * self.list_length)
        )
        longer = near_lists(quantized.take(short), self.list_length, run)
        if longer is not None:
            self.near = self.near.replaced(short, longer)
        return longer is not None

    def sharing(self, prepared: Costs) -> "DenseCosts":
        """Share codes that are held."""
        cache = prepared.cache if isinstance(prepared, DenseCosts) else None
        return self._with_cache(cache) if cache is not None and cache.n_bytes else self
