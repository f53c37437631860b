"""Solves a problem by running the stages on it, and before that on easier ones that give a start."""

from dataclasses import replace

import numpy as np

from ..capacitated.problem import CapacitatedProblem
from ..problem.problem import Problem, Start, cheapest
from ..problem.settings import Settings
from ..relaxation.weak_bounds import weak_certificate
from ..runtime import paths
from ..runtime.arrays import inner
from ..runtime.run import Run
from .capacitated_search import CapacitatedSearch
from .ladder import Rung, first_rung, next_rung, step_pairs
from .nearest_search import NearestSearch
from .search import BEFORE_EXACT, Outcome
from .stages import run_stages

# A problem whose bound is not reported stops at this gap: a sample, and a problem without its sizes.
SAMPLE_TOL = 1e-3
UNSIZED_TOL = 5e-3
# It gets this share of the time that is left, and a sample or a shortlist no more than this effort.
START_TIME = 0.2
SAMPLE_EFFORT = 0.15
# Distances that make up less than this share of the objective get a fit of their own. No cost in it
# is more than CEILING times the longest distance at which a client is served.
DWARFED = 0.01
CEILING = 30


def _for_a_start(settings: Settings) -> Settings:
    """Return the settings of a fit whose answer is only a start for another."""
    return replace(settings, solver="dual", solver_options=None, polish=True, exact=False)


def _roughly(run: Run) -> Run:
    """Return the run of a sample or a shortlist, on which more work finds no better centers."""
    return replace(run.quiet(), tol=max(run.tol, SAMPLE_TOL), effort=min(run.effort, SAMPLE_EFFORT))


def _on_a_shortlist(problem: Problem, rung: Rung, settings: Settings, run: Run) -> Outcome:
    """Solve the problem on the sites of its last rung, and add a bound that holds for all sites."""
    # The lists for all clients take most of the working memory.
    rough = replace(_roughly(run.share(1 - START_TIME)), room=run.room / 4)
    outcome = run_stages(NearestSearch(rung.sample.problem, settings, rough), rung.start, rough)
    n_pairs = 2 * step_pairs(problem, run)
    certificate = weak_certificate(problem, outcome.answer, n_pairs, run)
    status = "work_limit"
    if run.affordable() < run.max_pass * run.effort:
        status = "time_limit"
    bound = certificate.bound
    return replace(
        outcome,
        relaxation=replace(outcome.relaxation, certificate=certificate, bound=bound, status=status),
        bound=bound,
        sites=rung.sample.sites,
        proof_work=rung.proof_work,
    )


def _without_sizes(problem: Problem, settings: Settings, run: Run, start: Start) -> Outcome:
    """Climb from a small sample to the whole problem, or to a shortlist of its sites."""
    if problem.costs.work(problem.n_sites) > paths.LONG_PASS:
        problem = problem.quantized()
    rung = first_rung(problem, start, run)
    while not rung.is_last:
        rough = run.share(START_TIME).quiet()
        if rung.sample.cells is None:
            rough = _roughly(rough)
        search = NearestSearch(rung.sample.problem, _for_a_start(settings), rough)
        outcome = run_stages(search, rung.start, rough)
        rung = next_rung(problem, rung, outcome, start.centers, run)
        del search, outcome  # they hold the sample's codes
    if rung.proof_work is None:
        outcome = run_stages(NearestSearch(problem, settings, run), rung.start, run)
    else:
        outcome = _on_a_shortlist(problem, rung, settings, run)
    if not start.is_given:
        return outcome
    given = outcome.problem.padded(rung.sample.sites.searchsorted(start.centers), outcome.answer)
    return replace(outcome, answer=cheapest(outcome.problem.evaluate(given), outcome.answer))


def _with_sizes(problem: CapacitatedProblem, settings: Settings, run: Run, start: Start) -> Outcome:
    """Solve the problem without its sizes, and from there with them."""
    rough = replace(run.share(START_TIME).quiet(), tol=max(run.tol, UNSIZED_TOL), cut_short=set())
    first = replace(start, duals=None)
    unsized = _without_sizes(problem.unsized, _for_a_start(settings), rough, first)
    return run_stages(CapacitatedSearch(problem, settings, run, unsized), start, run)


def _solve_once(problem: Problem, settings: Settings, run: Run, start: Start) -> Outcome:
    if isinstance(problem, CapacitatedProblem):
        return _with_sizes(problem, settings, run, start)
    return _without_sizes(problem, settings, run, start)


def solve(problem: Problem, settings: Settings, run: Run, start: Start) -> Outcome:
    """Solve a problem, and then its distances alone if opening costs or outliers dwarf those.

    Any answer with that many centers and outliers is then within `tol`, and float32 cannot tell
    them apart. So the second fit leaves those large costs out.
    """
    outcome = _solve_once(problem, settings, run, start)
    problem = outcome.problem
    answer = outcome.answer
    distances = answer.distances[:, 0]
    is_served = (answer.labels >= 0) & (distances < problem.costs.ceiling)
    inertia = inner(problem.weights[is_served], distances[is_served])
    is_dwarfed = 0 < inertia < DWARFED * answer.objective
    if not (is_dwarfed and problem.serves(answer) and (settings.polish or settings.exact)):
        return outcome
    tempered = problem.tempered(len(answer.centers), CEILING * distances[is_served].max())
    first = tempered.repriced(answer)
    if first.objective == np.inf:
        return outcome
    fine = replace(run.quiet(), tol=max(run.tol, BEFORE_EXACT) * inertia / first.objective)
    start = Start(answer.centers, incumbent=first)
    second = _solve_once(tempered, _for_a_start(settings), fine, start)
    if second.sites is not None:
        return outcome
    return replace(outcome, answer=cheapest(answer, problem.repriced(second.answer)))
