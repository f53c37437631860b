"""Connected clusters that may still break a limit, and what they cost."""

from typing import NamedTuple

import numpy as np

from ...problem.problem import Problem
from ...runtime.arrays import Floats, Ints, inner, sums_by
from .graph import graph_of


class Plan(NamedTuple):
    """Connected clusters of some sorted clients, around sorted centers.

    A cluster's entry in `faults` is by how many typical demands its size is off, plus its pairs
    that are ruled out. The `cost` leaves those pairs out.
    """

    clients: Ints
    centers: Ints
    labels: Ints
    distances: Floats
    faults: Floats
    cost: float

    @property
    def rank(self) -> tuple[float, float]:
        """The lower, the better."""
        return float(self.faults.sum()), self.cost

    def part(self, problem: Problem, chosen: Ints) -> "Plan":
        """Return the plan of some clusters."""
        is_inside = np.isin(self.labels, chosen)
        serving = self.centers[self.labels[is_inside]]
        return plan_of(problem, self.clients[is_inside], serving, self.distances[is_inside])

    def merged(self, problem: Problem, part: "Plan") -> "Plan":
        """Return this plan of all clients, with those of a `part` in the part's clusters."""
        serving = self.centers[self.labels]
        serving[part.clients] = part.centers[part.labels]
        distances = self.distances.copy()
        distances[part.clients] = part.distances
        return plan_of(problem, self.clients, serving, distances)


def plan_of(
    problem: Problem, clients: Ints, serving: Ints, distances: Floats | None = None
) -> Plan:
    """Price the clusters in which each client has its `serving` site."""
    rule = graph_of(problem)
    centers, labels = np.unique(serving, return_inverse=True)
    if distances is None:
        distances = problem.costs.take(clients, centers).paired(labels)
    is_served = distances < np.inf
    sizes = sums_by(labels, rule.demands[clients])
    misfits = np.maximum(sizes - rule.capacities[centers], rule.min_size - sizes).clip(0)
    faults = misfits / (rule.demands.mean() or 1.0) + sums_by(labels, 1.0 * ~is_served)
    travel = inner(problem.weights[clients[is_served]], distances[is_served])
    cost = travel + float(problem.opening_costs[centers].sum())
    return Plan(clients, centers, labels, distances, faults, cost)
