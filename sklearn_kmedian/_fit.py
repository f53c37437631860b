"""One whole fit, from checked input to a result. The estimator and ``solve`` both end here."""

import warnings
from collections.abc import Callable
from contextlib import closing

from sklearn.exceptions import ConvergenceWarning

from ._inputs import RowData
from ._report import report
from ._result import Result
from ._rows import build_problem
from ._run import Run
from ._settings import Settings
from ._solve import Start, solve_problem
from ._workers import Workers
from .distances.space import Space


def _warn_if_cut_short(result: Result, settings: Settings, run: Run) -> None:
    if run.closed(result.objective, result.lower_bound):
        return
    state = (
        f"The centers are feasible and the bound is valid; the gap is {result.optimality_gap:.3%}."
    )
    if "time" in run.cut_short:
        message = f"The fit stopped at time_limit={settings.time_limit} s. {state}"
    elif result.lp.status == "work_limit":
        message = (
            f"A full certificate needs more work than is allowed by default. {state} For a "
            f'tighter bound, set solver_options={{"effort": {10 * run.effort:g}}} or more.'
        )
    else:
        return
    warnings.warn(message, ConvergenceWarning, stacklevel=2)


def fit(
    make_space: Callable[[Workers], Space],
    data: RowData,
    settings: Settings,
    sites_are_rows: bool,
    start: Start | None = None,
) -> Result:
    """Build the problem, solve it, and report in the caller's row numbers."""
    run = settings.start()
    with closing(run.progress), Workers(settings.n_jobs) as workers:
        problem, rows = build_problem(make_space(workers), data, settings, workers, sites_are_rows)
        result = report(problem, rows, solve_problem(problem, settings, run, start), settings)
        run.progress.show(result.objective, result.lower_bound)
        run.progress.stage("done")
    _warn_if_cut_short(result, settings, run)
    return result
