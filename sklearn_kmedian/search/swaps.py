"""Local search by swaps, openings and closings among the sites of some neighbor lists."""

import sys
from typing import Any, NamedTuple

import numpy as np

from ..costs.lists import Neighbors
from ..problem.problem import Problem
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, pointers
from ..runtime.run import Run
from .moves import CLIENT, LINK, SITE, SLOT, WINDOW, Rules, sweep

# A move must gain this many units, a unit being about one client's cost. It is well above
# the rounding of float32, so that the search cannot cycle.
LEAST_GAIN = 1e-5
MAX_SWEEPS = 50
# A descent ends after a sweep that moves no more than this share of the centers.
FEW_MOVES = 0.001
# A penalty per client that no saving outweighs, even for a row that is over by a billionth.
PROHIBITIVE = 1e12
# How often a search restarts with inequalities that an implicit matroid has just revealed.
MAX_CUT_ROUNDS = 12


class Local(NamedTuple):
    """Open positions in the lists; each client's position (-1 for none) and cost; the total."""

    centers: Ints
    served_by: Ints
    costs: Floats
    total: float


class _State:
    """Some open sites of the lists, and how they serve the clients."""

    def __init__(self, search: "SwapSearch", centers: Ints, kept: Any = ()) -> None:
        """Open the `centers`, of which the `kept` ones must then stay open."""
        lists = search.lists
        limits = search.limits
        n_sites = len(search.sites)
        self._lists = lists
        self._links = np.empty(len(lists.costs), LINK)
        self.min_open = search.min_open
        self.max_open = min(limits.max_open, n_sites)
        if self.min_open < self.max_open:  # the sweep walks over slots, so keep few spare
            self.max_open = min(self.max_open, 2 * len(centers) + 8)
        rows, loads, capacities = limits.packing()
        self.rules = Rules(
            rows, loads, capacities.copy(), np.arange(0), np.arange(0), limits.has_minimums
        )
        self.clients = np.zeros(len(lists.caps), CLIENT)
        self.sites = search.closed_sites.copy()
        self.sites["refund"][list(kept)] = -np.inf
        self.clients["cost1"] = self.clients["cost2"] = lists.caps
        self.clients["link"] = -1
        self._slots = np.zeros(self.max_open + 2, SLOT)
        self._slots["site"] = -1
        self._slots["free"] = np.arange(1, self.max_open + 3)
        self._slots["loss"] = np.inf
        self.sweep(centers, np.zeros(len(centers)), 0.0, is_forced=True)

    @property
    def centers(self) -> Ints:
        """The open sites."""
        return self.sites["slot"].nonzero()[0]

    def _with_holders(self) -> Rules:
        """Return the rules with the open sites that load each inequality."""
        rules = self.rules
        centers = self.centers
        at, levels = rules.loads[centers].nonzero()
        rows = rules.rows[centers[at], levels]
        starts = pointers(np.bincount(rows, minlength=len(rules.slack)))
        return rules._replace(starts=starts, holders=centers[at[rows.argsort(kind="stable")]])

    def sweep(
        self,
        order: Ints,
        allowances: Floats,
        penalty: float,
        is_forced: bool = False,
        unsettled: int = sys.maxsize,
    ) -> tuple[int, int]:
        """Do as `moves.sweep`."""
        lists = self._lists
        n_open = int(np.count_nonzero(self._slots["site"] >= 0))
        rules = self.rules
        if n_open > WINDOW and len(rules.slack):
            rules = self._with_holders()
        state: Any = rules, self._links, self.clients, self.sites, self._slots
        counts = (n_open, self.min_open, self.max_open)
        state += order, allowances, counts, float(penalty), is_forced, unsettled
        return sweep(lists.clients, lists.costs, lists.caps, *state)

    def read(self) -> Local:
        """Return the present solution."""
        centers = self.centers
        costs = self.clients["cost1"].copy()
        total = float(costs.sum(dtype=np.float64) + self.sites["fee"][centers].sum())
        return Local(centers, self._slots["site"][self.clients["first"]], costs, total)


class SwapSearch:
    """Searches some `sites`, on their pairs within the clients' `radii`, in multiples of `unit`.

    A client beyond the radius of every center is charged only its radius, so totals can be
    too low: the caller evaluates whatever it keeps.
    """

    def __init__(self, problem: Problem, sites: Ints, radii: Floats, unit: float, run: Run) -> None:
        lists = problem.neighbors(sites, radii, unit)
        self.sites = sites
        self.radii = radii
        self.unit = unit
        self.limits = problem.limits.take(lists.sites)
        self.opening_costs = problem.opening_costs[lists.sites] / unit
        #: The work of one sweep.
        self.work = paths.SWEEP_PAIR * len(lists.costs) + paths.SWEEP_SITE * len(sites) + paths.STEP
        self.min_open = problem.min_open
        self._run = run
        self._few_moves = int(FEW_MOVES * problem.min_open)
        self._prohibitive = PROHIBITIVE * len(lists.caps)
        self.lists: Neighbors = lists
        self.closed_sites = np.zeros(len(sites), SITE)
        self.closed_sites["begin"] = lists.starts[:-1]
        self.closed_sites["end"] = lists.starts[1:]
        self.closed_sites["fee"] = self.opening_costs
        self.closed_sites["refund"] = np.where(self.limits.fixed, -np.inf, self.opening_costs)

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
        for _ in range(MAX_CUT_ROUNDS):
            found = self._search(
                start, np.empty(0) if temperatures is None else temperatures, penalty, rng
            )
            if self.limits.allows(found.centers):
                return found
            if not self.limits.learn(found.centers, self._run):
                break
        if not self.limits.is_explicit:
            found = self._search_checked(start, rng)
        return found if self.limits.allows(found.centers) else self.measure(start)

    def measure(self, centers: Ints) -> Local:
        """Serve the clients from the given positions."""
        return _State(self, centers).read()

    def _search_checked(self, centers: Ints, rng: np.random.Generator) -> Local:
        """Ask the matroid about each move, where it has too many inequalities to learn."""
        state = _State(self, centers)
        allowance = np.full(1, -LEAST_GAIN)
        limits = self.limits
        for _ in range(MAX_SWEEPS):
            before = centers
            for visit in rng.permutation(len(self.sites))[:, None]:
                if self._run.out_of_time():
                    return state.read()
                if not state.sweep(visit, allowance, self._prohibitive)[0]:
                    continue
                if not limits.allows(state.centers):
                    # Try again, closing only a center that makes room for the site.
                    circuit = limits.circuit(np.append(centers, visit), self._run)
                    if self._run.out_of_time():
                        return self.measure(centers)
                    swap_only = _State(self, centers, np.setdiff1d(centers, circuit))
                    swap_only.max_open = len(centers)
                    has_moved = swap_only.sweep(visit, allowance, self._prohibitive)[0]
                    state = _State(self, swap_only.centers)
                    if not has_moved:
                        continue
                centers = state.centers
            if centers is before:
                break
        return state.read()

    def _search(
        self, start: Ints, temperatures: Floats, penalty: float, rng: np.random.Generator
    ) -> Local:
        state = _State(self, start)
        order = rng.permutation(len(self.sites))
        for temperature in temperatures:
            if self._run.out_of_time():
                break
            allowances = temperature * rng.standard_exponential(len(order))
            state.sweep(order, allowances, penalty or self._prohibitive)
        allowances = np.full(len(order), -LEAST_GAIN)
        penalties = [self._prohibitive]
        if penalty:  # one that rises by steps lets the cheapest repairs come first
            penalties = [penalty, 2 * penalty, 8 * penalty, self._prohibitive]
        for level in penalties:
            unsettled = len(order)
            for _ in range(MAX_SWEEPS):
                n_moves, unsettled = state.sweep(order, allowances, level, unsettled=unsettled)
                if n_moves <= self._few_moves or self._run.out_of_time():
                    break
            if (state.rules.slack >= 0).all():
                break
        return state.read()
