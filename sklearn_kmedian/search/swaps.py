"""Local search by swaps, openings and closings among the sites of some neighbor lists."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..distances.lists import Neighbors
from ..problem.problem import Problem
from ..runtime.arrays import Floats, Ints
from ..runtime.run import Run
from .moves import Rules, State, sweep

# A move must gain this many units, a unit being about one client's cost. It is well above
# the rounding of float32, so that the search cannot cycle.
LEAST_GAIN = 1e-5
MAX_SWEEPS = 50
# A penalty per client that no saving outweighs, even for a row that is over by a billionth.
PROHIBITIVE = 1e12
# How often a search restarts with inequalities that an implicit matroid has just revealed.
MAX_LESSONS = 12


class Local(NamedTuple):
    """Open positions in the lists; each client's position (-1 for none) and cost; the total."""

    centers: Ints
    served_by: Ints
    costs: Floats
    total: float


class SwapSearch:
    """Searches the sites of `lists`, in which costs are multiples of `unit`.

    A client beyond the radius of every center is charged only its radius, so totals can be
    too low: the caller evaluates whatever it keeps.
    """

    def __init__(self, problem: Problem, lists: Neighbors, unit: float, run: Run) -> None:
        self.sites = lists.sites
        self.limits = problem.limits.take(lists.sites)
        self.fees = problem.fees[lists.sites] / unit
        self.n_pairs = len(lists.costs)
        self.min_open = problem.min_open
        self._run = run
        self._caps = lists.caps
        self._sweep = partial(sweep, lists, lists.by_client())

    def descend(
        self,
        start: Ints,
        temperatures: Floats | None = None,
        penalty: float = 0.0,
        seed: Any = None,
    ) -> Local:
        """Return a feasible local optimum, reached from the feasible positions `start`.

        The search first anneals, for one sweep at each temperature in `temperatures`.
        During those, it may break an inequality for a `penalty` per unit.
        """
        rng = self._run.rng if seed is None else np.random.default_rng(seed)
        for _ in range(MAX_LESSONS):
            found = self._search(
                start, np.empty(0) if temperatures is None else temperatures, penalty, rng
            )
            if self.limits.allows(found.centers):
                return found
            if not self.limits.learn(found.centers):
                break
        if not self.limits.is_explicit:
            found = self._search_checked(start, rng)
        return found if self.limits.allows(found.centers) else self.measure(start)

    def measure(self, centers: Ints) -> Local:
        """Serve the clients from the given positions."""
        return self._read(self._open(centers)[1])

    def _open(self, centers: Ints) -> tuple[Rules, State]:
        n_sites, n_clients = len(self.sites), len(self._caps)
        max_open = min(self.limits.max_open, n_sites)
        if self.min_open < max_open:  # the sweep walks over slots, so keep few spare
            max_open = min(max_open, 2 * len(centers) + 8)
        n_slots = max_open + 2
        packing = self.limits.packing()
        rules = Rules(
            self.fees, self.limits.fixed, packing.rows, packing.loads, self.min_open, max_open
        )
        state = State(
            slot_of=np.zeros(n_sites, dtype=np.intp),
            site_in=np.full(n_slots, -1, dtype=np.intp),
            free_slots=np.arange(1, n_slots),
            n_open=np.zeros(1, dtype=np.intp),
            slack=packing.capacities.copy(),
            first=np.zeros(n_clients, dtype=np.uint32),
            second=np.zeros(n_clients, dtype=np.uint32),
            cost1=self._caps.copy(),
            cost2=self._caps.copy(),
            loss=np.zeros(n_slots),
            saved=np.zeros(n_slots),
        )
        self._sweep(rules, state, centers, np.zeros(len(centers)), 0.0, True)
        return rules, state

    def _read(self, state: State) -> Local:
        centers, costs = state.slot_of.nonzero()[0], state.cost1
        total = float(costs.sum(dtype=np.float64) + self.fees[centers].sum())
        return Local(centers, state.site_in[state.first], costs, total)

    def _search_checked(self, centers: Ints, rng: np.random.Generator) -> Local:
        """Ask the matroid about each move, where it has too many inequalities to learn."""
        rules, state = self._open(centers)
        allowance, penalty = np.full(1, -LEAST_GAIN), PROHIBITIVE * len(self._caps)
        for _ in range(MAX_SWEEPS):
            before = centers
            for visit in rng.permutation(len(self.sites))[:, None]:
                if not self._sweep(rules, state, visit, allowance, penalty, False):
                    continue
                if not self.limits.allows(state.slot_of.nonzero()[0]):
                    # Try again, closing only a center that makes room for the site.
                    rules, state = self._open(centers)
                    larger, kept = np.append(centers, visit), self.limits.fixed.copy()
                    kept[centers] |= [not self.limits.allows(larger[larger != c]) for c in centers]
                    swap_only = rules._replace(fixed=kept, max_open=len(centers))
                    if not self._sweep(swap_only, state, visit, allowance, penalty, False):
                        continue
                centers = state.slot_of.nonzero()[0]
            if centers is before or self._run.out_of_time():
                break
        return self._read(state)

    def _search(
        self, start: Ints, temperatures: Floats, penalty: float, rng: np.random.Generator
    ) -> Local:
        rules, state = self._open(start)
        order = rng.permutation(len(self.sites))
        prohibitive = PROHIBITIVE * len(self._caps)
        for temperature in temperatures:
            if self._run.out_of_time():
                break
            allowances = temperature * rng.standard_exponential(len(order))
            self._sweep(rules, state, order, allowances, penalty or prohibitive, False)
        allowances = np.full(len(order), -LEAST_GAIN)
        # A penalty that rises by steps lets the cheapest repairs come first.
        for level in [penalty, 2 * penalty, 8 * penalty, prohibitive] if penalty else [prohibitive]:
            for _ in range(MAX_SWEEPS):
                moved = self._sweep(rules, state, order, allowances, level, False)
                if not moved or self._run.out_of_time():
                    break
            if (state.slack >= 0).all():
                break
        return self._read(state)
