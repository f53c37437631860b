"""Large neighborhood search on connected clusters: anneals some of them anew, and repeats."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...problem.problem import Problem, Solution, cheapest
from ...runtime import paths
from ...runtime.arrays import Floats, Ints, owners
from ...runtime.run import Run
from ..sizes.limits import INFEASIBLE, checked_solution
from ..sizes.repair import recentered
from .graph import graph_of, grown
from .regions import MAX_PAIRS, Plan, Region, misfits, plan_of
from .starts import on_all_islands


class Planning(NamedTuple):
    """What the search tries. Heats are multiples of the usual temperature under limits on size."""

    #: The sweeps for a start, and their heat.
    first_sweeps: int = 300
    first_heat: float = 0.3
    #: A try draws its sweeps, its heat and its first penalty from these ranges, by their logarithms.
    sweeps: tuple[float, float] = (30, 1000)
    heats: tuple[float, float] = (0.3, 30)
    strictness: tuple[float, float] = (0.003, 0.3)
    #: The most clusters of a region, and the share of the tries that first change a center.
    clusters: int = 8
    perturbed: float = 0.6
    #: The tries that threads make at once, and those in a row per cluster that may gain nothing.
    batch: int = 4
    patience: int = 40
    #: The work of all tries, and how many times that goes to finding any answer.
    work: float = 6e9
    persistence: int = 3


PLANNING = Planning()


class Planner:
    """Keeps the best `plan` of all clients. `opening` says which sites the relaxation favors."""

    def __init__(self, problem: Problem, opening: Floats, run: Run) -> None:
        self.problem = problem
        self.opening = opening
        self.run = run
        self.plan: Plan | None = None

    def solution(self) -> Solution:
        """Return the plan as a solution, or INFEASIBLE."""
        if self.plan is None:
            return INFEASIBLE
        return checked_solution(self.problem, self.plan.centers, self.plan.labels)

    def start_from(self, centers: Ints, labels: Ints | None, moves: bool) -> None:
        """Connect clusters, by default the nearest, and anneal them. Centers stay unless it `moves`."""
        problem = self.problem
        rule = graph_of(problem)
        if (allowed := on_all_islands(problem, centers, self.opening, self.run)) is None:
            return
        if labels is None or not np.array_equal(allowed, centers):
            labels = problem.costs.take(sites=allowed).nearest_within(None)[0].clip(0)
        labels = grown(rule.graph, rule.own[allowed], labels)
        assert labels is not None
        before = self.plan
        self.plan = plan_of(problem, np.arange(problem.n_clients), allowed, labels)
        k = len(allowed)
        count = int(np.sqrt(MAX_PAIRS / 1.5 * k / problem.n_clients))
        sweeps = self._affordable(PLANNING.first_sweeps, problem.n_clients)
        left = np.ones(k, dtype=bool)
        adjacent = self._adjacent()
        tries = []
        while left.any():
            chosen = self._around(adjacent, int(left.argmax()), max(count, 2), left)
            left[chosen] = False
            tries.append(self.plan.part(problem, chosen))
        for part in tries:
            region = Region(problem, part, self.plan.centers, self.run)
            self._try([(region, sweeps * moves, sweeps, PLANNING.first_heat, 1.0)])
        if before is not None and before.rank <= self.plan.rank:
            self.plan = before

    def _affordable(self, sweeps: float, n_clients: int) -> int:
        return int(max(10, min(sweeps, paths.MAX_REPAIR / paths.MOVE / n_clients)))

    def _adjacent(self) -> sparse.csr_array:
        """Return the graph of the clusters."""
        assert self.plan is not None
        graph = graph_of(self.problem).graph
        a, b = self.plan.labels[owners(graph.indptr)], self.plan.labels[graph.indices]
        k = len(self.plan.centers)
        return sparse.csr_array((np.ones((a != b).sum()), (a[a != b], b[a != b])), shape=(k, k))

    def _around(self, adjacent: sparse.csr_array, first: int, count: int, is_free) -> Ints:
        """Return up to `count` free clusters that hang together with the `first`, sorted."""
        chosen = [first]
        frontier = []
        while len(chosen) < count:
            last = chosen[-1]
            frontier += adjacent.indices[adjacent.indptr[last] : adjacent.indptr[last + 1]].tolist()
            frontier = [
                each for each in frontier if each != last and is_free[each] and each not in chosen
            ]
            if not frontier:
                break
            chosen.append(frontier[self.run.rng.integers(len(frontier))])
        return np.sort(chosen)

    def _try(self, tries) -> float:
        """Anneal some regions, take those that gain and do not overlap, and return the work."""
        problem = self.problem
        plan = self.plan
        assert plan is not None
        travel = plan.cost - problem.opening_costs[plan.centers].sum()
        unit = max(travel, 1e-9 * plan.cost) / problem.n_clients or problem.weights.mean()
        tasks = [
            (region, *region.prepare(n_sites, unit, strictness), sweeps, heat)
            for region, n_sites, sweeps, heat, strictness in tries
        ]
        work = sum(
            paths.MOVE * (sweeps + 60) * len(region.plan.clients)
            for region, _, sweeps, _, _ in tries
        )
        self.run.workers.map(Region.anneal, tasks, work)
        found = [
            (plan_of(problem, region.plan.clients, *region.found), region.before)
            for region, *_ in tries
        ]
        self.gains = [
            (old.fault - new.fault, (old.cost - new.cost) / plan.cost) for new, old in found
        ]
        is_taken = np.zeros(problem.n_clients, dtype=bool)
        for new, old in sorted(
            found, key=lambda pair: (pair[0].fault - pair[1].fault, pair[0].cost - pair[1].cost)
        ):
            if new.rank < old.rank and not is_taken[new.clients].any():
                merged = plan.merged(problem, new)
                if problem.min_open <= len(merged.centers) and problem.limits.allows(
                    merged.centers
                ):
                    plan = merged
                    is_taken[new.clients] = True
        self.plan = plan
        if not plan.fault:
            self.run.progress.show(cost=plan.cost)
        return work + len(tries) * (5 * paths.NODE + paths.MOVE * problem.n_clients)

    def improve(self, enough: float) -> None:
        """Try regions while that gains and the work lasts, until the cost is low `enough`."""
        problem = self.problem
        run = self.run
        rng = run.rng
        n_idle = 0
        work = 0.0
        while (plan := self.plan) is not None and not run.out_of_time():
            k = len(plan.centers)
            effort = run.effort * (PLANNING.persistence if plan.fault else 1)
            patience = min(PLANNING.patience * max(k, 5), 4 * problem.n_clients)
            is_done = not plan.fault and (plan.cost <= enough or run.closed(plan.cost, enough))
            if is_done or n_idle > patience * effort or work > PLANNING.work * effort:
                break
            adjacent = self._adjacent()
            off = misfits(problem, plan.clients, plan.centers, plan.labels) > 0
            off[plan.labels[plan.distances == np.inf]] = True
            tries = []
            for _ in range(PLANNING.batch):
                is_free = np.ones(k, dtype=bool)
                count = int(rng.integers(2, PLANNING.clusters + 1))
                first = rng.choice(np.flatnonzero(off)) if off.any() else rng.integers(k)
                is_perturbed = rng.random() < PLANNING.perturbed
                chosen = self._around(adjacent, int(first), count, is_free)
                if is_perturbed and rng.random() < 0.5:
                    other = self._around(adjacent, int(rng.integers(k)), (count + 1) // 2, is_free)
                    chosen = np.union1d(
                        self._around(adjacent, int(first), (count + 1) // 2, is_free), other
                    )
                region = Region(problem, plan.part(problem, chosen), plan.centers, run)
                if is_perturbed:
                    region.perturb()
                ranges = PLANNING.sweeps, PLANNING.heats, PLANNING.strictness
                sweeps, heat, strictness = np.exp(rng.uniform(*np.log(ranges).T))
                sweeps = self._affordable(sweeps, len(region.plan.clients))
                tries.append((region, max(sweeps // 2, 8 * len(chosen)), sweeps, heat, strictness))
                region.info = len(chosen), is_perturbed
            work += self._try(tries)
            if hasattr(run.progress, "x") or LOG is not None:
                LOG.extend((work, *t[0].info, *t[2:], *g) for t, g in zip(tries, self.gains))
            n_idle += len(tries)
            if self.plan.fault < plan.fault or self.plan.cost < (1 - run.tol) * plan.cost:
                n_idle = 0
        best = self.solution()
        while best is not INFEASIBLE and enough < np.inf and not run.out_of_time():
            moved = checked_solution(problem, recentered(problem, best), best.labels)
            if cheapest(best, moved) is best:
                break
            best = moved
            self.plan = plan_of(problem, self.plan.clients, best.centers, best.labels)

    def refusal(self) -> str:
        """Say how near the search came, and what to loosen."""
        return "The search found no connected clusters that keep the limits, but some may exist."


LOG = []
