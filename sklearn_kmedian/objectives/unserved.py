"""The errors for rows that no center can serve, since their pairs are ruled out."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..costs.lists import Neighbors
from ..problem.merging import Rows
from ..problem.problem import Problem
from ..runtime.run import Run
from ..solver.stages import Outcome


def check_reachable(problem: Problem, rows: Rows) -> None:
    """Raise if no site can serve some client."""
    costs = problem.costs
    if not costs.traits.is_forbidding:
        return
    everywhere = np.arange(problem.n_sites)
    if costs.has_all_pairs:
        is_lost = costs.nearest(everywhere)[1][:, 0] >= costs.cap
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
        lost = problem.costs.nearest(rows.given)[1][:, 0] == problem.costs.cap
        if lost.any():
            raise ValueError(f"No center of init can serve row {rows.client_rows[lost].min()}.")


def refuse_unserved(
    outcome: Outcome, rows: Rows, max_distance: float | None, costliest: float, run: Run
) -> None:
    """Raise if the answer leaves a client unserved, and say whether every answer would.

    No answer that serves everyone costs more than `costliest`.
    """
    costs = outcome.problem.costs
    distances = outcome.answer.distances[:, 0]
    is_lost = (distances == costs.cap) & costs.traits.is_forbidding
    cure = "give each row more neighbors or allowed pairs, or set outlier_distance"
    if max_distance is not None:
        is_lost |= distances > max_distance
        cure = 'raise max_distance, or use objective="uncovered"'
    if not is_lost.any():
        return
    lost = rows.client_rows[is_lost]
    state = (
        f"The best found leave {len(lost)} unserved, such as row {lost.min()}. Allow more centers, "
        f"{cure}."
    )
    if outcome.bound > costliest:
        raise ValueError(f"No answer exists: no allowed centers can serve every row. {state}")
    run.check_time()
    raise ValueError(
        f"The search found no centers that serve every row, but some may exist. {state} To search "
        'longer, raise solver_options={"effort": ...}, or set exact=True to settle it.'
    )
