"""The MILP under a graph. A client joins a center only with some node of each set between them.

Those are the separator cuts of Oehrlein and Haunert (2017). The model starts with each client's
neighbors as separators, and gets more whenever its answer falls apart.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...problem.problem import Problem
from ...runtime.arrays import Ints, entries, largest, owners, pointers
from ..sizes.formulations import PairMilp, Pairs
from .graph import graph_of, pieces

# A piece that is apart gets cuts for so many of its clients, the heaviest.
CUT_CLIENTS = 4


class ConnectedMilp(PairMilp):
    """Assigns clients to connected clusters."""

    keeps = "are connected and keep all the limits"

    def __init__(self, problem: Problem, sites: Ints, pairs: Pairs, unit: float) -> None:
        rule = graph_of(problem)
        self._graph = rule.graph
        self._roots = rule.own[sites]
        # A cluster holds a whole path from its center to each member.
        steps = self._graph.copy()
        steps.data = rule.demands[steps.indices]
        loads = dijkstra(steps, indices=self._roots) + rule.demands[self._roots, None]
        room = rule.capacities[sites].clip(max=rule.demands.sum()) * (1 + 1e-9)
        is_kept = (loads <= room[:, None])[pairs.sites, pairs.clients]
        pairs = Pairs(pairs.clients[is_kept], pairs.sites[is_kept], pairs.costs[is_kept])
        super().__init__(problem, sites, pairs, unit)
        self._pair_at = np.full((problem.n_clients, len(sites)), -1)
        self._pair_at[pairs.clients, pairs.sites] = np.arange(len(pairs.costs))

    def _separated(self, pairs: Ints, counts: Ints, nodes: Ints) -> list[Any]:
        """Return rows that take each of the `pairs` only with one of so many `nodes` of its own."""
        if not len(pairs):
            return []
        rows = owners(pointers(counts))
        columns = self._pair_at[nodes, self.pairs.sites[pairs][rows]]
        cells = rows[columns >= 0], columns[columns >= 0]
        shape = len(pairs), len(self.pairs.costs)
        between = sparse.csr_array((np.ones(len(cells[0])), cells), shape=shape)
        return [self._shares[pairs] <= between @ self._shares]

    def state(self, opening: Any) -> tuple[Any, list[Any]]:
        """Add that each client but the center has a neighbor in its cluster."""
        paid, rows = super().state(opening)
        pairs = np.flatnonzero(self.pairs.clients != self._roots[self.pairs.sites])
        clients = self.pairs.clients[pairs]
        starts = self._graph.indptr.astype(np.intp)
        neighbors = self._graph.indices[entries(starts, clients)]
        return paid, rows + self._separated(pairs, np.diff(starts)[clients], neighbors)

    def cuts(self, centers: Ints, opening: Any) -> list[Any]:
        """Separate each piece that is apart, from every site that it does not touch."""
        graph = self._graph
        found = pieces(graph, self.labels(centers))
        pairs: list[Ints] = []
        separators: list[Ints] = []
        for piece in np.setdiff1d(found, found[self._roots[centers]]):
            is_inside = found == piece
            is_border = (graph @ is_inside > 0) & ~is_inside
            beyond = pieces(graph, 1 * (is_inside | is_border))
            members = np.flatnonzero(is_inside)
            members = members[largest(self.problem.weights[members], CUT_CLIENTS)]
            for side in np.unique(beyond[~is_inside & ~is_border]):
                cut = self._pair_at[members][:, beyond[self._roots] == side]
                pairs.append(cut[cut >= 0])
                separator = np.flatnonzero(is_border & (graph @ (beyond == side) > 0))
                separators += [separator] * len(pairs[-1])
        if not pairs:
            return super().cuts(centers, opening)
        counts = np.array(list(map(len, separators)))
        return self._separated(np.concatenate(pairs), counts, np.concatenate(separators))
