"""Warns of a fit that has ended on a limit, and names the settings that would take it further."""

import math

from sklearn.exceptions import ConvergenceWarning

from .._result import Result
from ..runtime.remarks import warn
from ..runtime.run import PASS_WORK_PER_SECOND, Run
from ..solver.stages import Outcome
from .settings import Settings

# A gap this wide deserves a warning, if more work would narrow it.
WEAK = 0.01
# A proof takes about so many passes. The advice allows for an estimate of one that is too low.
PROOF_PASSES = 3
EFFORT_MARGIN = 1.3


def _rounded_up(number: float) -> float:
    """Round up to one significant digit."""
    digit = 10.0 ** math.floor(math.log10(number))
    return math.ceil(number / digit) * digit


def _advice_on_proof(proof_work: float, settings: Settings, run: Run) -> str:
    """Name the settings that give the proof, whose pass takes `proof_work`."""
    needed = proof_work * EFFORT_MARGIN
    changes = []
    if needed > run.max_pass * run.effort or settings.time_limit is None:
        changes.append(f'solver_options={{"effort": {_rounded_up(needed / run.max_pass):g}}}')
    if settings.time_limit is not None:
        seconds = settings.time_limit + needed / PASS_WORK_PER_SECOND
        changes.append(f"time_limit={_rounded_up(seconds):g}")
    seconds = PROOF_PASSES * proof_work / 1e9 / run.workers.threads
    duration = f"{seconds / 60:,.0f} minutes" if seconds > 120 else f"{math.ceil(seconds)} seconds"
    return (
        f"For the proof, set {' and '.join(changes)}. "
        f"That fit should take about {duration} on {run.workers.threads} thread(s)."
    )


def warn_if_cut_short(result: Result, outcome: Outcome, settings: Settings, run: Run) -> None:
    """Warn if a limit on time or work has left a gap."""
    if run.closed(result.objective, result.lower_bound) or run.stop.is_set():
        return
    state = (
        f"The centers are feasible and the bound is valid; the gap is {result.optimality_gap:.3%}."
    )
    if outcome.proof_work is not None and result.optimality_gap > WEAK and not settings.exact:
        limit = "is allowed"
        if result.lp.status == "time_limit":
            limit = f"fits into time_limit={settings.time_limit} s"
        advice = _advice_on_proof(outcome.proof_work, settings, run)
        if outcome.problem.costs.traits.is_called_per_pair:
            advice += " A function of whole blocks is far quicker: see PairwiseMetric."
        message = f"A full certificate needs more work than {limit}. {state} {advice}"
    elif "time" in run.cut_short or result.lp.status == "time_limit":
        message = f"The fit stopped at time_limit={settings.time_limit} s. {state}"
    elif result.lp.status == "work_limit" and result.optimality_gap > WEAK and not outcome.remark:
        advice = (
            f'For a tighter bound, set solver_options={{"effort": {10 * run.effort:g}}} or more.'
        )
        message = f"A full certificate needs more work than is allowed. {state} {advice}"
    elif settings.exact and result.optimality_gap > 2 * run.tol:
        message = f"exact=True could not close the gap, within its solver's tolerances. {state}"
    else:
        return
    warn(message, ConvergenceWarning)
