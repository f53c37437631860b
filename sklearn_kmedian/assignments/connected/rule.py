"""Turns the caller's graph into a problem, and refuses islands that cannot have their clusters."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...costs.space import Space
from ...inputs.row_data import RowData
from ...problem.merging import Rows
from ...problem.problem import Problem
from ...runtime.arrays import Ints, sums_by
from ..sizes.assignment import Sizes
from ..sizes.limits import ROUND_OFF
from ..sizes.rule import SizeRule
from .assignment import Connected
from .graph import Islands, named


def _islands(problem: Problem, rule: Sizes, graph: Any, step: float) -> Islands:
    """Return the islands, or raise if counting shows that they cannot all have clusters."""
    limits = problem.limits
    count, of_client = connected_components(graph, directed=False)
    of_site = of_client[rule.own]
    n_sites = np.bincount(of_site, minlength=count)

    def rows_of(islands: Any) -> str:
        return named(rule.client_rows[np.isin(of_client, islands)])

    smaller = np.bincount(of_client).argsort(kind="stable")[:-1]
    if count > limits.max_open:
        raise ValueError(
            f"No answer exists: connectivity falls into {count:,} islands, each of which needs a "
            f"center, and {limits.max_open:,} are allowed. Outside the largest are "
            f"{rows_of(smaller)}. Join each island to its nearest row, or allow more centers."
        )
    if not n_sites.all():
        raise ValueError(
            f"No answer exists: the island of {rows_of(n_sites.argmin())} in connectivity has no "
            "row that can be a center. Join it to its nearest row, or name one in candidates."
        )
    demands = sums_by(of_client, rule.demands)
    capacities = np.zeros(count)
    np.maximum.at(capacities, of_site, rule.capacities)
    with np.errstate(divide="ignore", invalid="ignore"):
        fewest = np.fmax(np.ceil(demands * (1 - ROUND_OFF) / capacities), 1)
        most = np.fmin(np.floor(demands * (1 + ROUND_OFF) / rule.min_size), n_sites)
    fewest = np.maximum(fewest, sums_by(of_site, 1.0 * limits.fixed, count))
    if len(bad := np.flatnonzero(fewest > most)):
        bad = bad[demands[bad].argmin()]
        raise ValueError(
            f"No answer exists: the island of {rows_of(bad)} in connectivity has a size of "
            f"{demands[bad] * step:.9g}, which needs {fewest[bad]:,.0f} or more clusters and can "
            f"fill {most[bad]:,.0f}. Join it to its nearest row, or widen the limits on size."
        )
    if fewest.sum() > limits.max_open or most.sum() < problem.min_open:
        outside = f" Outside the largest are {rows_of(smaller)}." * (count > 1)
        raise ValueError(
            f"No answer exists: within their limits, the islands of connectivity take "
            f"{fewest.sum():,.0f} to {most.sum():,.0f} clusters, and not {limits.max_open:,}."
            f"{outside} Join each island to its nearest row, or change n_clusters."
        )
    return Islands(of_client, fewest.astype(np.intp), most.astype(np.intp))


class ConnectedRule(SizeRule):
    """Each cluster is connected in a `graph` on the rows, and keeps any limits on size."""

    name = "connectivity"

    def __init__(
        self, data: RowData, least: float, most: float, has_sizes: bool, graph: Any
    ) -> None:
        super().__init__(data if has_sizes else replace(data, demand=None), least, most, np.inf)
        self._has_sizes = has_sizes
        self._graph = graph

    def _client_rows(self) -> Ints:
        """Every row is a node."""
        return np.arange(len(self._data.weights))

    def imposed(self, relaxed: Problem, rows: Rows, space: Space) -> Problem:
        """Add the graph to the problem with limits on size."""
        problem = super().imposed(relaxed, rows, space)
        sizes = problem.assignment
        assert isinstance(sizes, Sizes)
        graph = self._graph[sizes.client_rows][:, sizes.client_rows].astype(float)
        islands = _islands(problem, sizes, graph, self._step)
        own = {field.name: getattr(sizes, field.name) for field in fields(sizes)}
        rule = Connected(**own, graph=graph, islands=islands, has_sizes=self._has_sizes)
        return replace(problem, assignment=rule, min_open=max(problem.min_open, len(islands.most)))
