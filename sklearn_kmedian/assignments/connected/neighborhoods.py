"""Large neighborhood search on connected clusters: anneals some of them anew, and repeats."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...problem.problem import Problem, Solution
from ...runtime import paths
from ...runtime.arrays import Floats, Ints, Mask, owners
from ...runtime.run import Run
from ..sizes.limits import INFEASIBLE, checked_solution
from ..sizes.repair import recentered
from .graph import graph_of, grown
from .plans import Plan, plan_of
from .regions import MAX_PAIRS, Cooling, Region
from .starts import on_all_islands


class Planning(NamedTuple):
    """What the search tries, and for how long."""

    #: The annealing of a start, which is only to mend its boundaries.
    first: Cooling = Cooling(sweeps=300, heat=0.3, strictness=1.0)
    #: Each later one is drawn from between these two, on a logarithmic scale.
    least: Cooling = Cooling(sweeps=30, heat=0.3, strictness=0.003)
    most: Cooling = Cooling(sweeps=700, heat=4.0, strictness=0.3)
    #: The most clusters of a region, and the chance that a try changes a center, or one more.
    clusters: int = 8
    perturbed: float = 0.5
    #: After so many tries per cluster without a gain, the search may go on from a plan that costs
    #: more than the best, by up to this share of a cluster's cost.
    idle: int = 3
    drift: float = 0.25
    #: The tries that threads make at once, and those in a row per cluster that may gain nothing.
    batch: int = 4
    patience: int = 80
    fewest_clusters: int = 5
    #: Until it has any answer, the search goes on for so many times as long.
    persistence: int = 3


PLANNING = Planning()


class Planner:
    """Keeps the `best` plan of all clients. `opening` says which sites the relaxation favors."""

    def __init__(self, problem: Problem, opening: Floats, run: Run) -> None:
        self.problem = problem
        self.opening = opening
        self.run = run
        self.best: Plan | None = None

    def solution(self) -> Solution:
        """Return the best plan as a solution, or INFEASIBLE."""
        if self.best is None:
            return INFEASIBLE
        return checked_solution(self.problem, self.best.centers, self.best.labels)

    def _keep(self, plan: Plan) -> Plan:
        """Keep a plan if it is the best, and return the best."""
        if self.best is None or plan.rank < self.best.rank:
            self.best = plan
            if not plan.faults.any():
                self.run.progress.show(cost=plan.cost)
        return self.best

    def start_from(self, centers: Ints, labels: Ints | None, moves_centers: bool) -> None:
        """Connect some clusters, by default those of the nearest centers, and anneal them."""
        problem = self.problem
        rule = graph_of(problem)
        if (allowed := on_all_islands(problem, centers, self.opening, self.run)) is None:
            return
        if labels is None or not np.array_equal(allowed, centers):
            labels = problem.costs.take(sites=allowed).nearest_within(None)[0].clip(0)
        labels = grown(rule.graph, rule.own[allowed], labels)
        assert labels is not None
        plan = first = plan_of(problem, np.arange(problem.n_clients), allowed[labels])
        adjacent = self._adjacent(first)
        count = max(2, int(np.sqrt(MAX_PAIRS * len(allowed) / problem.n_clients / 1.5)))
        is_free = np.ones(len(allowed), dtype=bool)
        while is_free.any() and not (plan is not first and self.run.out_of_time()):
            chosen = self._around(adjacent, int(is_free.argmax()), count, is_free)
            region = Region(problem, first.part(problem, chosen), plan.centers, self.run)
            region.prepare(PLANNING.first, self._unit(first), moves_centers)
            region.anneal()
            plan = self._with_gains(plan, [region], 0.0)
        self._keep(plan)

    def _unit(self, plan: Plan) -> float:
        """Return what a typical client costs."""
        problem = self.problem
        travel = max(plan.cost - problem.opening_costs[plan.centers].sum(), 1e-9 * plan.cost)
        return float(travel / problem.n_clients or problem.weights.mean())

    def _adjacent(self, plan: Plan) -> Any:
        """Return the graph of the clusters."""
        graph = graph_of(self.problem).graph
        a, b = plan.labels[owners(graph.indptr)], plan.labels[graph.indices]
        cells = a[a != b], b[a != b]
        return sparse.csr_array((np.ones(len(cells[0])), cells), shape=(len(plan.centers),) * 2)

    def _around(self, adjacent: Any, first: int, count: int, is_free: Mask) -> Ints:
        """Take the `first` cluster and free ones that hang together with it, up to `count`."""
        chosen: list[int] = []
        frontier = np.array([first])
        while len(chosen) < count and len(frontier):
            chosen.append(last := frontier[self.run.rng.integers(len(frontier))])
            is_free[last] = False
            beyond = adjacent.indices[adjacent.indptr[last] : adjacent.indptr[last + 1]]
            frontier = np.append(frontier, beyond)
            frontier = frontier[is_free[frontier]]
        return np.array(chosen)

    def _random_region(self, plan: Plan, adjacent: Any) -> Region:
        """Return a region, around a faulty cluster if there is one, and perhaps change its centers.

        Such a region may have two parts, so that a center can move far.
        """
        rng = self.run.rng
        k = len(plan.centers)
        n_changes = rng.geometric(1 - PLANNING.perturbed) - 1
        seeds = [rng.choice(np.flatnonzero(plan.faults) if plan.faults.any() else k)]
        if n_changes and rng.integers(2):
            seeds.append(rng.integers(k))
        count = int(rng.integers(2, PLANNING.clusters + 1)) // len(seeds)
        is_free = np.ones(k, dtype=bool)
        chosen = np.concatenate([self._around(adjacent, seed, count, is_free) for seed in seeds])
        region = Region(self.problem, plan.part(self.problem, chosen), plan.centers, self.run)
        for _ in range(n_changes):
            region.perturb()
        return region

    def _with_gains(self, plan: Plan, regions: list[Region], slack: float) -> Plan:
        """Take the annealed regions that gain and do not overlap.

        If none gains, take one with other centers that loses less than the `slack`.
        """
        problem = self.problem
        pairs = [(region.before, region.annealed()) for region in regions]
        pairs.sort(key=lambda pair: tuple(np.subtract(pair[1].rank, pair[0].rank)))
        is_taken = np.zeros(problem.n_clients, dtype=bool)
        for old, new in pairs:
            is_near = not new.faults.any() and slack / 50 < new.cost - old.cost < slack
            is_other = not is_taken.any() and not np.array_equal(new.centers, old.centers)
            if is_taken[new.clients].any() or not (new.rank < old.rank or (is_near and is_other)):
                continue
            merged = plan.merged(problem, new)
            if len(merged.centers) >= problem.min_open and problem.limits.allows(merged.centers):
                plan = merged
                is_taken[new.clients] = True
        return plan

    def improve(self, enough: float) -> None:
        """Try regions while that gains and the work lasts, until a solution is cheap `enough`."""
        run = self.run
        if (plan := self.best) is None:
            return
        best = plan
        k = len(plan.centers)
        n_clients = self.problem.n_clients
        patience = min(PLANNING.patience * max(k, PLANNING.fewest_clusters), 2 * n_clients**2)
        n_idle = 0
        work = 0.0
        while not run.out_of_time():
            is_faulty = best.faults.any()
            effort = run.effort * (PLANNING.persistence if is_faulty else 1)
            is_spent = n_idle > patience * effort or work > paths.MAX_CONNECTING * effort
            if is_spent or (not is_faulty and run.closed(best.cost, enough)):
                break
            adjacent = self._adjacent(plan)
            regions = [self._random_region(plan, adjacent) for _ in range(PLANNING.batch)]
            scales = np.log([PLANNING.least, PLANNING.most])
            batch_work = sum(
                region.prepare(Cooling(*np.exp(run.rng.uniform(*scales))), self._unit(best), True)
                for region in regions
            )
            run.workers.map(Region.anneal, [(region,) for region in regions], batch_work)
            work += batch_work + PLANNING.batch * 5 * paths.MOVE * n_clients
            slack = best.cost * (1 + PLANNING.drift / k) - plan.cost
            plan = self._with_gains(plan, regions, slack * (n_idle > PLANNING.idle * k))
            n_idle += PLANNING.batch
            if plan.rank < (best.rank[0], (1 - run.tol) * best.cost):
                n_idle = 0
            best = self._keep(plan)

    def recenter(self) -> Solution:
        """Return the best solution, with each center at its cluster's best site."""
        best = self.solution()
        while best is not INFEASIBLE and not self.run.out_of_time():
            moved = checked_solution(self.problem, recentered(self.problem, best), best.labels)
            if moved.objective >= best.objective:
                break
            best = moved
        return best
