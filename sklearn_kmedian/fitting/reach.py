"""Outliers and pairs that are ruled out: both are k-median on distances with a ceiling."""

from dataclasses import replace

import numpy as np

from ..distances.capped import Capped, nearest_within
from ..distances.costs import Costs
from ..distances.space import Space
from ..inputs.row_data import RowData
from ..problem.problem import Problem
from ..problem.settings import Settings
from ..runtime.arrays import Floats, Ints, spans
from ..runtime.run import Run
from .merging import Rows
from .stages import Outcome


def _dearest(space: Space, data: RowData, settings: Settings) -> float:
    """Return the most that an answer can cost which uses no pair that is ruled out."""
    fees = len(data.fixed) if data.center_cost is None else data.center_cost.sum()
    return float((space.largest_finite or 0.0) * data.weights.sum() + settings.opening_cost * fees)


def with_ceiling(space: Space, data: RowData, settings: Settings) -> Space:
    """Return the space in which an outlier pays its distance, or infinity is a large cost."""
    if settings.outlier_distance is not None:
        source = Capped(space.source, float(settings.outlier_distance), is_forbidding=False)
    elif space.largest_finite is not None:
        ceiling = 4 * _dearest(space, data, settings) / data.weights[data.weights > 0].min() or 1.0
        source = Capped(space.source, ceiling, is_forbidding=True)
    else:
        return space
    return replace(space, source=source)


def check_reachable(problem: Problem, rows: Rows) -> None:
    """Raise if no site can serve some client."""
    sites = np.arange(problem.n_sites)
    for span in spans(problem.n_clients if problem.costs.source.is_forbidding else 0, 256):
        clients = np.arange(span.start, span.stop)
        lost = clients[problem.costs.block(clients, sites).min(axis=1) == problem.costs.ceiling]
        if len(lost):
            raise ValueError(
                f"Nothing can serve row {rows.client_rows[lost[0]]}: its cost is infinity or "
                "masked for every possible center. Drop it, or set outlier_distance."
            )


def check_init_serves(problem: Problem, rows: Rows) -> None:
    """Raise if the caller's start leaves a client unserved, and has all the centers allowed."""
    if (
        rows.given is not None
        and len(rows.given) == problem.limits.max_open
        and problem.costs.source.is_forbidding
    ):
        lost = problem.costs.nearest(rows.given)[1][:, 0] == problem.costs.ceiling
        if lost.any():
            raise ValueError(f"No center of init can serve row {rows.client_rows[lost].min()}.")


def check_served(
    outcome: Outcome, rows: Rows, space: Space, data: RowData, settings: Settings
) -> None:
    """Raise if the answer leaves a client unserved, and say whether every answer would."""
    if outcome.problem.serves(outcome.answer):
        return
    lost = rows.client_rows[outcome.answer.distances[:, 0] == outcome.problem.costs.ceiling]
    state = f"The best found leave {len(lost)} unserved, such as row {lost.min()}."
    if outcome.bound > _dearest(space, data, settings):
        raise ValueError(
            f"No answer exists: no allowed centers can serve every row. {state} Allow more "
            "centers or more pairs, or set outlier_distance."
        )
    raise ValueError(
        f"The search found no centers that serve every row, but some may exist. {state} Allow more "
        'centers or time, raise solver_options={"effort": ...}, or set exact=True to settle it.'
    )


def true_nearest(
    space: Space, centers: Ints, radius: float | None, run: Run
) -> tuple[Ints, Floats]:
    """Return each row's nearest center, or -1 if that is too far, and its true distance."""
    points, point_of_row = np.unique(space.client_points, return_inverse=True)
    costs = Costs(space.source, points, space.site_points[centers], run.workers)
    labels, distances = nearest_within(costs, radius)
    return labels[point_of_row], distances[point_of_row]
