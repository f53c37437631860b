"""Distances between clients, which filtering, bundling and matching read."""

from dataclasses import replace

import numpy as np

from ..distances.costs import Costs
from ..distances.source import Source
from ..problem.problem import Problem
from ..runtime.arrays import Floats, Ints


class _ThroughSites(Source):
    """The shortest way from one client to another through a site of the support."""

    def __init__(self, costs: Costs, support: Ints) -> None:
        self._costs, self._support = costs, support
        self.pair_work = 2.0 * len(support)

    def block(self, rows: Ints, columns: Ints) -> Floats:
        left = self._costs.block(rows, self._support).T.copy()
        right = self._costs.block(columns, self._support).T.copy()
        shortest = np.full((len(rows), len(columns)), np.inf)
        for to_site, from_site in zip(left, right, strict=True):
            np.minimum(shortest, to_site[:, None] + from_site, out=shortest)
        return shortest


def between_clients(problem: Problem, support: Ints) -> Costs:
    """Return the view whose sites are the clients themselves."""
    costs = problem.costs
    if problem.is_square:
        return replace(costs, columns=costs.rows)
    clients = np.arange(problem.n_clients)
    return Costs(_ThroughSites(costs, support), clients, clients, costs.workers)


def nearest_other(between: Costs, clients: Ints, among: Ints) -> tuple[Ints, Floats]:
    """Return each client's nearest other client `among` some, and the distance to it."""
    if len(among) < 2:
        return clients, np.full(len(clients), np.inf)
    positions, distances = between.take(clients).nearest(among, 2)
    pick = np.arange(len(clients)), (among[positions[:, 0]] == clients).astype(np.intp)
    return among[positions[pick]], distances[pick]
