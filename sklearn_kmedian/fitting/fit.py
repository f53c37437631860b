"""One whole fit, from checked input to a result. The estimator and ``solve`` both end here."""

import warnings
from dataclasses import replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._result import Result
from ..distances.space import Space
from ..exceptions import DataWarning
from ..inputs.row_data import RowData
from ..problem.problem import Start
from ..problem.settings import Settings
from ..runtime.memory import require_memory
from ..runtime.run import Run
from .counting import sized_problem, usable_sites
from .merging import build_problem
from .reach import check_init_serves, check_reachable, check_served, true_nearest, with_ceiling
from .report import relabeled, report
from .sized import solve_sized
from .stages import solve_problem

# A gap this wide deserves a warning, if more work would narrow it.
WEAK = 0.01
# The least that a fit needs besides X and its distances.
BYTES_PER_ROW = 1500


def _warn_if_cut_short(result: Result, settings: Settings, run: Run) -> None:
    if run.closed(result.objective, result.lower_bound) or run.stop.is_set():
        return
    state = (
        f"The centers are feasible and the bound is valid; the gap is {result.optimality_gap:.3%}."
    )
    if "time" in run.cut_short:
        message = f"The fit stopped at time_limit={settings.time_limit} s. {state}"
    elif result.lp.status == "work_limit" and result.optimality_gap > WEAK:
        message = (
            f"A full certificate needs more work than is allowed by default. {state} For a "
            f'tighter bound, set solver_options={{"effort": {10 * run.effort:g}}} or more.'
        )
    elif settings.exact and result.optimality_gap > 2 * run.tol:
        message = f"exact=True could not close the gap, within its solver's tolerances. {state}"
    else:
        return
    warnings.warn(message, ConvergenceWarning, stacklevel=2)


def _is_sized(data: RowData, settings: Settings) -> bool:
    has_most = settings.max_cluster_size not in (None, np.inf) or data.center_capacity is not None
    is_sized = has_most or bool(settings.min_cluster_size)
    if is_sized and settings.solver == "young":
        raise ValueError(
            'solver="young" takes no min_cluster_size, max_cluster_size or center_capacity.'
        )
    if data.demand is not None and not is_sized:
        warnings.warn(
            "demand is ignored: this fit has no limit on size.", DataWarning, stacklevel=2
        )
    return is_sized


def fit(
    space: Space, data: RowData, settings: Settings, run: Run, start: Start | None = None
) -> Result:
    """Build the problem, solve it, and report. `start` and the result use the caller's rows."""
    require_memory(BYTES_PER_ROW * len(data.weights), f"A fit of {len(data.weights):,} rows")
    if settings.solver == "young":  # it works on the whole matrix, in three copies
        require_memory(24 * len(data.weights) * len(data.fixed), 'solver="young"')
    is_sized = _is_sized(data, settings)
    has_room = usable_sites(space, data, settings) if is_sized else None
    capped = with_ceiling(space, data, settings)
    problem, rows = build_problem(capped, data, settings, run.workers, has_room)
    check_reachable(problem, rows)
    start = Start(np.arange(0)) if start is None else rows.translate(start)
    if rows.given is not None:
        check_init_serves(problem, rows)
        start = Start(rows.given, is_given=True)
    radius = settings.outlier_distance
    if is_sized:
        sized = sized_problem(space, problem, rows, data, settings)
        start = replace(start, duals=None)
        outcome, plan, duals = solve_sized(sized, settings, run, start)
        result = report(problem, rows, outcome, settings, is_sized=True)
        nearest, to_nearest = true_nearest(space, result.centers, radius, run)
        is_free = sized.demands == 0  # such a row takes no room, so it goes to its nearest center
        if sized.serves_home:
            is_free[result.centers] = False
        labels = np.where(is_free, nearest, plan.labels)
        distances = np.where(is_free, to_nearest, sized.distances(plan))
        result = relabeled(result, labels, distances, data.weights, radius)
        demands = (
            None
            if data.demand is None
            else np.bincount(plan.labels + 1, data.demand, len(plan.centers) + 1)[1:]
        )
        result = replace(
            result,
            lp=replace(result.lp, duals=duals),
            _cluster_demands=demands,
            _nearest_labels=nearest,
        )
    else:
        sites, outcome = solve_problem(problem, settings, run, start)
        rows = rows if sites is None else rows.with_sites(sites)
        check_served(outcome, rows, space, data, settings)
        result = report(outcome.problem, rows, outcome, settings)
        if capped is not space:
            labels, distances = true_nearest(space, result.centers, radius, run)
            result = relabeled(result, labels, distances, data.weights, radius)
    run.progress.show(result.objective, result.lower_bound)
    run.progress.stage("done")
    _warn_if_cut_short(result, settings, run)
    return result


def shared_space(space: Space, data: RowData, settings: Settings, run: Run) -> Space:
    """Return the space with its rounded distances held, for fits with no more sites than this."""
    if _is_sized(data, settings):
        return space
    problem = build_problem(with_ceiling(space, data, settings), data, settings, run.workers)[0]
    store = problem.with_store(problem.min_open, run).costs.store
    return replace(space, store=store if store and store.n_bytes else None)
