"""One fit, from checked input to a result. The estimator and ``solve`` both end here."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from .._result import Result
from ..assignments.base import Labeling
from ..costs.space import Space
from ..inputs.row_data import RowData
from ..problem.problem import Problem, Start
from ..runtime.memory import require_memory
from ..runtime.run import OutOfTime, Run
from .advice import warn_if_cut_short
from .building import build_problem
from .report import report
from .settings import Settings

# The least that a fit needs besides X and its distances.
BYTES_PER_ROW = 1500


def _check_feasible(problem: Problem, labeling: Labeling) -> None:
    """Raise if the centers or the labels break a limit, which would be a bug."""
    limits = problem.limits
    answer = labeling.answer
    centers = answer.centers
    if not limits.allows(centers) or limits.fixed[centers].sum() < len(limits.fixed_sites):
        limits.refute("the centers that were found break the constraint")
    labels = labeling.labels[labeling.client_rows]
    if violation := problem.assignment.violation(problem, answer, labels):
        raise RuntimeError(f"This is a bug in sklearn-kmedian: {violation}.")


@contextmanager
def _in_time(settings: Settings) -> Iterator[None]:
    try:
        yield
    except OutOfTime:
        raise ValueError(
            f"The time ran out at time_limit={settings.time_limit} s, before the fit had any "
            "answer. Allow more time."
        ) from None


def fit(
    space: Space, data: RowData, settings: Settings, run: Run, start: Start | None = None
) -> Result:
    """Build the problem, solve it, and report. `start` and the result use the caller's rows."""
    require_memory(BYTES_PER_ROW * len(data.weights), f"A fit of {len(data.weights):,} rows")
    if settings.solver == "young":  # it works on the whole matrix, in three copies
        require_memory(24 * len(data.weights) * len(data.fixed), 'solver="young"')
    objective = settings.goal
    method = settings.method
    rule = settings.rule(data)

    with _in_time(settings):
        space = objective.restricted(space, data, rule, run)
    can_hold = rule.usable_sites(space)
    relaxed, rows = build_problem(
        objective.capped(space, data), data, settings, run.workers, rule, can_hold
    )
    objective.check_problem(relaxed, rows)
    problem = rule.imposed(relaxed, rows, space)
    start = Start() if start is None else rows.translate(start)
    if rows.given is not None:
        start = Start(rows.given, is_given=True)

    with _in_time(settings):
        outcome = objective.solve(problem, rows, method, run, start)
        objective.check_outcome(outcome, rows, space, data, run)

    problem = outcome.problem
    labeling = problem.assignment.label_rows(
        problem, rows, outcome.answer, space, objective.reach, method
    )
    _check_feasible(problem, labeling)
    result = report(outcome, labeling, rows, data, settings, run)
    run.progress.show(result.objective, result.lower_bound)
    run.progress.stage("done")
    warn_if_cut_short(result, outcome, settings, run)
    return result


def shared_space(space: Space, data: RowData, settings: Settings, run: Run) -> Space:
    """Return the space with its quantized distances held, for fits with no more sites than this."""
    objective = settings.goal
    rule = settings.rule(data)
    if objective.has_radius or not rule.merges_rows:
        return space
    capped = objective.capped(space, data)
    problem = build_problem(capped, data, settings, run.workers, rule, None)[0]
    lower = problem.prepared(1, run).lower_costs
    return replace(space, shared=lower) if lower and lower.codes.held else space
