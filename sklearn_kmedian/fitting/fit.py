"""One whole fit, from checked input to a result. The estimator and ``solve`` both end here."""

import warnings
from dataclasses import replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._result import Result
from ..distances.space import Space
from ..inputs.row_data import RowData
from ..problem.problem import Start
from ..problem.settings import Settings
from ..runtime.memory import require_memory
from ..runtime.run import Run
from .merging import build_problem
from .report import report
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
    else:
        return
    warnings.warn(message, ConvergenceWarning, stacklevel=2)


def fit(
    space: Space, data: RowData, settings: Settings, run: Run, start: Start | None = None
) -> Result:
    """Build the problem, solve it, and report. `start` and the result use the caller's rows."""
    require_memory(BYTES_PER_ROW * len(data.weights), f"A fit of {len(data.weights):,} rows")
    if settings.solver == "young":  # it works on the whole matrix, in three copies
        require_memory(24 * len(data.weights) * len(data.fixed), 'solver="young"')
    problem, rows = build_problem(space, data, settings, run.workers)
    start = Start(np.arange(0)) if start is None else rows.translate(start)
    sites, outcome = solve_problem(problem, settings, run, start)
    rows = rows if sites is None else rows.with_sites(sites)
    result = report(outcome.problem, rows, outcome, settings)
    run.progress.show(result.objective, result.lower_bound)
    run.progress.stage("done")
    _warn_if_cut_short(result, settings, run)
    return result


def shared_space(space: Space, data: RowData, settings: Settings, run: Run) -> Space:
    """Return the space with its rounded distances held, for fits with no more sites than this."""
    problem = build_problem(space, data, settings, run.workers)[0]
    store = problem.with_store(problem.min_open, run).costs.store
    return replace(space, store=store if store and store.n_bytes else None)
