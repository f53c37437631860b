"""One try at a region: some clusters are changed and annealed, and the others stay."""

from typing import NamedTuple

import numpy as np

from ...problem.problem import Problem
from ...problem.sample import draw_by_odds
from ...runtime import paths
from ...runtime.arrays import Ints, owners, rank_in_group
from ...runtime.run import Run
from ..sizes.neighborhoods import perturbed
from ..sizes.schedule import SCHEDULE, cool, prepared
from .graph import graph_of, grown
from .moves import anneal
from .plans import Plan, plan_of

# The most pairs that an annealing holds.
MAX_PAIRS = 2**23
# An annealing has at least so many sweeps, and sites per cluster.
FEWEST_SWEEPS = 15
SITES_PER_CLUSTER = 8
# It takes all of its sweeps if this share of the edges joins two clusters. With shorter boundaries
# there is less to move.
LONG_BOUNDARY = 0.1
# The work of a client in a sweep, and how many times that is added if all edges join two clusters.
SWEPT_CLIENT = 15.0
BOUNDARY_FACTOR = 15


class Cooling(NamedTuple):
    """An annealing's most `sweeps`; and its heat and first penalty, as multiples of the usual."""

    sweeps: float
    heat: float
    strictness: float


class Region:
    """The clusters as they were `before`, in a solution with `all_centers`, and a new `plan`."""

    def __init__(self, problem: Problem, before: Plan, all_centers: Ints, run: Run) -> None:
        rule = graph_of(problem)
        self.problem = problem
        self.before = self.plan = before
        self.run = run
        self._others = np.setdiff1d(all_centers, before.centers, assume_unique=True)
        self._graph = rule.graph[before.clients][:, before.clients]
        self._sites = np.flatnonzero(np.isin(rule.own, before.clients))
        self._site_at = before.clients.searchsorted(rule.own[self._sites])

    def perturb(self) -> None:
        """Move, close or open a center. A new one takes the clients that are nearer to it."""
        problem = self.problem
        clients, old, labels, distances, _, _ = self.plan
        # As in k-means++, a costly client is a likely center.
        odds = 1.0 + rank_in_group(0 * self._sites, -distances[self._site_at])
        centers = perturbed(problem, np.append(self._others, old), old, self._sites, odds, self.run)
        block = problem.costs.block(clients, centers)
        position = (old[:, None] == centers).argmax(axis=1)
        labels = np.where(np.isin(old, centers)[labels], position[labels], block.argmin(axis=1))
        if centers[-1] not in old:
            labels[block[:, -1] < distances] = len(centers) - 1
        roots = clients.searchsorted(graph_of(problem).own[centers])
        if (found := grown(self._graph, roots, labels)) is not None:
            distances = block[np.arange(len(found)), found]
            self.plan = plan_of(problem, clients, centers[found], distances)

    def prepare(self, cooling: Cooling, unit: float, moves_centers: bool) -> float:
        """Set up the annealing, on a sample of sites at all scales around the centers.

        Return its work.
        """
        clients, centers, labels, distances, _, _ = self.plan
        starts, neighbors = self._graph.indptr.astype(np.intp), self._graph.indices
        boundary = (labels[owners(starts)] != labels[neighbors]).sum() / (len(neighbors) or 1)
        sweep_work = SWEPT_CLIENT * (1 + BOUNDARY_FACTOR * boundary) * len(clients)
        sweeps = cooling.sweeps * min(1, np.sqrt(boundary / LONG_BOUNDARY))
        self._sweeps = int(max(FEWEST_SWEEPS, min(sweeps, paths.MAX_REPAIR / sweep_work)))
        self._heat = cooling.heat

        count = max(self._sweeps // 2, SITES_PER_CLUSTER * len(centers))
        count = min(count, MAX_PAIRS // len(clients) - len(centers))
        drawn = centers
        if moves_centers and count > 0:
            ranks = rank_in_group(labels[self._site_at], -distances[self._site_at])
            drawn = self._sites[draw_by_odds(1 / (2 + ranks), count, self.run.rng)[0]]
        self._sites = np.union1d(drawn, centers)
        near = starts, neighbors.astype(np.uint32)
        all_centers = np.append(self._others, centers)
        self._given, self._state = prepared(
            self.problem, clients, self._sites, centers, all_centers, unit, self.run, labels, near
        )
        self._state.penalties[:] *= cooling.strictness
        setting_up = paths.MOVE * len(clients) * len(self._sites) + 10 * paths.NODE
        return float(sweep_work * (self._sweeps + SCHEDULE.cold_sweeps) + setting_up)

    def anneal(self) -> None:
        """Run the annealing. This calls no metric, so a thread may do it."""
        cool(self._given, self._state, self._sweeps, self.run, self._heat, anneal)

    def annealed(self) -> Plan:
        """Return the best state that has kept all limits, or else the last one."""
        state = self._state
        serving = state.centers[state.labels]
        if state.best_cost[0] < np.inf:
            serving = state.best_centers[state.best_labels]
        return plan_of(self.problem, self.plan.clients, self._sites[serving])
