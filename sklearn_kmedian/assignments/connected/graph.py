"""The graph of a problem's clients: its pieces under some labels, and clusters grown in it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from ...problem.problem import Problem
from ...runtime.arrays import Ints, Mask, owners, pointers
from ..sizes.limits import SizeLimits

# An error names at most so many rows.
NAMED = 10


class Islands(NamedTuple):
    """The separate parts of the graph: each client's, and how many centers each can have."""

    of_client: Ints
    fewest: Ints
    most: Ints


@dataclass(frozen=True, kw_only=True)
class GraphLimits(SizeLimits):
    """Each cluster is connected in the `graph`, a symmetric CSR matrix. Each site is a client."""

    client_rows: Ints
    graph: Any
    islands: Islands


def graph_of(problem: Problem) -> GraphLimits:
    """Return the graph and the limits on size of a problem that has a graph."""
    assert isinstance(problem.assignment, GraphLimits)
    return problem.assignment


def pieces(graph: Any, labels: Ints) -> Ints:
    """Number the connected pieces into which the clusters fall."""
    is_inside = labels[owners(graph.indptr)] == labels[graph.indices]
    starts = pointers(is_inside)[graph.indptr].astype(graph.indices.dtype)
    inside = sparse.csr_array((np.ones(starts[-1]), graph.indices[is_inside], starts), graph.shape)
    return np.asarray(connected_components(inside, connection="strong")[1])


def reach_their_roots(graph: Any, roots: Ints, labels: Ints) -> Mask:
    """Tell for each node whether a path within its cluster leads to that cluster's root."""
    found = pieces(graph, labels)
    return np.asarray(found == found[roots][labels])


def grown(graph: Any, roots: Ints, labels: Ints) -> Ints | None:
    """Return connected clusters around the `roots`, or None if those do not reach every node.

    A cluster keeps the piece that holds its root. Any other node joins the kept piece that is the
    fewest edges away.
    """
    labels = labels.copy()
    labels[roots] = np.arange(len(roots))
    kept = np.flatnonzero(reach_their_roots(graph, roots, labels))
    if len(kept) == len(labels):
        return labels
    sources = dijkstra(graph, indices=kept, return_predecessors=True, min_only=True)[2]
    return None if sources.min() < 0 else labels[sources]


def named(rows: Ints) -> str:
    """Name some of the caller's rows in an error."""
    more = f" and {len(rows) - NAMED:,} more" if len(rows) > NAMED else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, np.sort(rows)[:NAMED]))}{more}"
