"""Some clusters of a plan, which are changed and annealed while the others stay as they are."""

from typing import NamedTuple

import numpy as np

from ...problem.problem import Problem
from ...problem.sample import draw_by_odds
from ...runtime.arrays import Floats, Ints, inner, rank_in_group, sums_by
from ...runtime.run import Run
from ..sizes.layout import Instance, Layout
from ..sizes.neighborhoods import perturbed
from ..sizes.schedule import cool, prepared
from .graph import graph_of, grown
from .moves import anneal

# The most pairs that an annealing holds.
MAX_PAIRS = 2**23


class Plan(NamedTuple):
    """Connected clusters of some sorted clients. They may break the limits on size.

    Its `fault` is by how many typical demands they do so, plus the pairs that are ruled out.
    """

    clients: Ints
    centers: Ints
    labels: Ints
    distances: Floats
    fault: float
    cost: float

    @property
    def rank(self) -> tuple[float, float]:
        """The lower, the better."""
        return self.fault, self.cost

    def part(self, problem: Problem, chosen: Ints) -> "Plan":
        """Return the plan of some sorted clusters."""
        is_inside = np.isin(self.labels, chosen)
        labels = chosen.searchsorted(self.labels[is_inside])
        clients = self.clients[is_inside]
        return plan_of(problem, clients, self.centers[chosen], labels, self.distances[is_inside])

    def merged(self, problem: Problem, part: "Plan") -> "Plan":
        """Return the plan of all clients, with those of a `part` in its clusters."""
        serving = self.centers[self.labels]
        serving[part.clients] = part.centers[part.labels]
        distances = self.distances.copy()
        distances[part.clients] = part.distances
        return plan_of(problem, self.clients, *np.unique(serving, return_inverse=True), distances)


def misfits(problem: Problem, clients: Ints, centers: Ints, labels: Ints) -> Floats:
    """Return by how much each cluster's size is off."""
    rule = graph_of(problem)
    sizes = sums_by(labels, rule.demands[clients], len(centers))
    return np.maximum(sizes - rule.capacities[centers], rule.min_size - sizes).clip(0)


def plan_of(
    problem: Problem, clients: Ints, centers: Ints, labels: Ints, distances: Floats | None = None
) -> Plan:
    """Price some clusters, given their `distances` if those are known."""
    if distances is None:
        distances = problem.costs.take(clients).paired(centers[labels])
    is_served = distances < np.inf
    typical = graph_of(problem).demands.mean() or 1.0
    fault = misfits(problem, clients, centers, labels).sum() / typical + (~is_served).sum()
    cost = inner(problem.weights[clients[is_served]], distances[is_served])
    cost += problem.opening_costs[centers].sum()
    return Plan(clients, centers, labels, distances, float(fault), float(cost))


class Region:
    """One try at improving the `plan` of some clusters, in a solution with `all_centers`."""

    def __init__(self, problem: Problem, plan: Plan, all_centers: Ints, run: Run) -> None:
        self.problem = problem
        self.before = self.plan = plan
        self.run = run
        self._others = np.setdiff1d(all_centers, plan.centers)
        rule = graph_of(problem)
        self._graph = rule.graph
        if len(plan.clients) < problem.n_clients:
            self._graph = rule.graph[plan.clients][:, plan.clients]
        self._sites = np.flatnonzero(np.isin(rule.own, plan.clients))
        self._site_at = plan.clients.searchsorted(rule.own[self._sites])

    def perturb(self) -> None:
        """Move, close or open a center. A new one takes the clients that are nearer to it."""
        problem = self.problem
        clients, old, labels, distances, _, _ = self.plan
        far = distances[self._site_at].clip(max=np.finfo(np.float32).max)
        odds = (far + (far.mean() or 1.0) / 10) * (problem.weights[clients[self._site_at]] + 1e-300)
        odds = odds / odds.max() + 1e-3
        all_centers = np.append(self._others, old)
        centers = perturbed(problem, all_centers, old, self._sites, odds, self.run)
        block = problem.costs.block(clients, centers)
        serving = old[labels]
        is_moved = ~np.isin(serving, centers)
        serving[is_moved] = centers[block[is_moved].argmin(axis=1)]
        if centers[-1] not in old:
            serving[block[:, -1] < distances] = centers[-1]
        order = centers.argsort()
        labels = order[centers.searchsorted(serving, sorter=order)]
        roots = clients.searchsorted(graph_of(problem).own[centers])
        if (found := grown(self._graph, roots, labels)) is not None:
            distances = block[np.arange(len(found)), found]
            self.plan = plan_of(problem, clients, centers, found, distances)

    def prepare(self, n_sites: int, unit: float, strictness: float) -> tuple[Instance, Layout]:
        """Set up the annealing on the centers and about `n_sites` more, mostly near them."""
        clients, centers, labels, distances, _, _ = self.plan
        ranks = rank_in_group(labels[self._site_at], -distances[self._site_at])
        count = min(n_sites, MAX_PAIRS // len(clients) - len(centers))
        drawn = draw_by_odds(1 / (2 + ranks), count, self.run.rng)[0] if count > 0 else ranks[:0]
        self._sites = np.union1d(self._sites[drawn], centers)
        near = self._graph.indptr.astype(np.intp), self._graph.indices.astype(np.uint32)
        all_centers = np.append(self._others, centers)
        given, state = prepared(
            self.problem, clients, self._sites, centers, all_centers, unit, self.run, labels, near
        )
        state.penalties[:] *= strictness
        return given, state

    def anneal(self, given: Instance, state: Layout, sweeps: int, heat: float) -> None:
        """Replace the plan by the best state that keeps all limits, or else by the last one."""
        cool(given, state, sweeps, self.run, heat, anneal)
        centers, labels = state.centers, state.labels
        if state.best_cost[0] < np.inf:
            centers, labels = state.best_centers, state.best_labels
        self.found = self._sites[centers[:-1]], labels
