"""Outliers and pairs that are ruled out: both are k-median on distances with a ceiling."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..distances.lists import Neighbors
from ..distances.space import Space
from ..inputs.row_data import RowData
from ..problem.problem import Problem
from ..problem.settings import Settings
from .merging import Rows
from .search import Outcome


def _costliest(space: Space, data: RowData, settings: Settings) -> float:
    """Return the most that an answer can cost which uses no pair that is ruled out."""
    fees = len(data.fixed) if data.center_cost is None else data.center_cost.sum()
    return float((space.largest_finite or 0.0) * data.weights.sum() + settings.fee * fees)


def with_ceiling(space: Space, data: RowData, settings: Settings) -> Space:
    """Return the space in which an outlier pays its distance, or infinity is a large cost."""
    if settings.outlier_distance is not None:
        costs = space.costs.capped(float(settings.outlier_distance), is_forbidding=False)
    elif space.largest_finite is not None:
        lightest = data.weights[data.weights > 0].min()
        ceiling = 4 * _costliest(space, data, settings) / lightest or 1.0
        costs = space.costs.capped(ceiling, is_forbidding=True)
    else:
        return space
    return replace(space, costs=costs)


def check_reachable(problem: Problem, rows: Rows) -> None:
    """Raise if no site can serve some client."""
    costs = problem.costs
    if not costs.traits.is_forbidding:
        return
    everywhere = np.arange(problem.n_sites)
    if costs.has_all_pairs:
        is_lost = costs.nearest(everywhere)[1][:, 0] >= costs.ceiling
    else:
        radii = np.full(problem.n_clients, np.inf)
        weights = np.zeros(problem.n_clients)
        lists = costs.pairs(everywhere, radii, weights, np.float32)
        is_lost = np.ones(problem.n_clients, dtype=bool)
        is_lost[lists.clients] = False
    lost = rows.client_rows[is_lost]
    if len(lost):
        others = f", the first of {len(lost):,}" if len(lost) > 1 else ""
        cause = "its cost is infinity or masked for every possible center"
        if not costs.has_all_pairs:
            cause = "it has no entry for any possible center"
        raise ValueError(
            f"Nothing can serve row {lost.min()}{others}: {cause}. Drop it, or set "
            "outlier_distance."
        )
    if not costs.has_all_pairs:
        _check_components(lists, problem.limits.max_open)


def _check_components(lists: Neighbors, most: int) -> None:
    """Raise if the pairs fall into more separate parts than the `most` centers there may be."""
    n_clients = len(lists.caps)
    n_sites = len(lists.sites)
    starts = np.append(np.zeros(n_clients, dtype=np.intp), lists.starts)
    starts = starts.astype(np.int32) if starts[-1] < 2**31 else starts
    cells = np.ones(len(lists.clients)), lists.clients.view(np.int32), starts
    graph = sparse.csr_array(cells, shape=(n_clients + n_sites,) * 2)
    parts = connected_components(graph, directed=False)[1][:n_clients]
    if len(sizes := np.unique(parts, return_counts=True)[1]) > most:
        raise ValueError(
            f"No answer exists: the entries fall into {len(sizes):,} separate parts, and {most:,} "
            f"centers leave at least {np.sort(sizes)[:-most].sum():,} rows unserved. Allow more "
            "centers, give each row more neighbors, or set outlier_distance."
        )


def check_init_serves(problem: Problem, rows: Rows) -> None:
    """Raise if the caller's start leaves a client unserved, and has all the centers allowed."""
    if (
        rows.given is not None
        and len(rows.given) == problem.limits.max_open
        and problem.costs.traits.is_forbidding
    ):
        lost = problem.costs.nearest(rows.given)[1][:, 0] == problem.costs.ceiling
        if lost.any():
            raise ValueError(f"No center of init can serve row {rows.client_rows[lost].min()}.")


def check_served(
    outcome: Outcome, rows: Rows, space: Space, data: RowData, settings: Settings
) -> None:
    """Raise if the answer leaves a client unserved, and say whether every answer would."""
    distances = outcome.answer.distances[:, 0]
    is_lost = distances == outcome.problem.costs.ceiling
    is_lost &= outcome.problem.costs.traits.is_forbidding
    most = _costliest(space, data, settings)
    cure = "give each row more neighbors or allowed pairs, or set outlier_distance"
    if settings.objective == "max":
        most = space.largest_finite or 0.0
    if settings.max_distance is not None:
        is_lost |= distances > settings.max_distance
        most = settings.max_distance if settings.objective == "max" else most
        cure = 'raise max_distance, or use objective="uncovered"'
    if settings.objective == "uncovered" or not is_lost.any():
        return
    lost = rows.client_rows[is_lost]
    state = (
        f"The best found leave {len(lost)} unserved, such as row {lost.min()}. Allow more centers, "
        f"{cure}."
    )
    if outcome.bound > most:
        raise ValueError(f"No answer exists: no allowed centers can serve every row. {state}")
    raise ValueError(
        f"The search found no centers that serve every row, but some may exist. {state} To search "
        'longer, raise solver_options={"effort": ...}, or set exact=True to settle it.'
    )
