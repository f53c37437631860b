"""Solves a problem by running the stages on it, and before that on easier ones for a start."""

from dataclasses import replace

import numpy as np

from ..capacitated.problem import CapacitatedProblem
from ..problem.problem import Problem, Start, cheapest
from ..problem.settings import Settings
from ..runtime import paths
from ..runtime.arrays import inner
from ..runtime.run import Run
from .capacitated_search import CapacitatedSearch
from .ladder import warm_start
from .nearest_search import NearestSearch
from .search import BEFORE_EXACT, Outcome
from .shortlist import solve_on_a_shortlist
from .stages import START_TIME, for_a_start, run_stages

# A problem without its sizes is solved to this gap.
UNSIZED_TOL = 5e-3
# Distances that make up less than this share of the objective get a fit of their own. No cost in it
# is more than CEILING times the longest distance at which a client is served.
DWARFED = 0.01
CEILING = 30


def _without_sizes(problem: Problem, settings: Settings, run: Run, start: Start) -> Outcome:
    """Solve the problem on all sites if that is affordable, and else on a shortlist."""
    if paths.samples(problem.costs.work(problem.n_sites)):
        problem = problem.quantized()
    outcome = solve_on_a_shortlist(problem, settings, run, start)
    if outcome is None:
        problem = problem.prepared(problem.min_open, run)
        first = warm_start(problem, settings, run, start)
        outcome = run_stages(NearestSearch(problem, settings, run), first, run)
    if not start.is_given:
        return outcome
    given = start.centers if outcome.sites is None else outcome.sites.searchsorted(start.centers)
    given = outcome.problem.padded(given, outcome.answer)
    return replace(outcome, answer=cheapest(outcome.problem.evaluate(given), outcome.answer))


def _with_sizes(problem: CapacitatedProblem, settings: Settings, run: Run, start: Start) -> Outcome:
    """Solve the problem without its sizes, and from there with them."""
    rough = replace(run.share(START_TIME).quiet(), tol=max(run.tol, UNSIZED_TOL), cut_short=set())
    first = replace(start, duals=None)
    unsized = _without_sizes(problem.unsized, for_a_start(settings), rough, first)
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
    modest = problem.without_large_costs(len(answer.centers), CEILING * distances[is_served].max())
    first = modest.repriced(answer)
    if first.objective == np.inf:
        return outcome
    fine = replace(run.quiet(), tol=max(run.tol, BEFORE_EXACT) * inertia / first.objective)
    start = Start(answer.centers, incumbent=first)
    second = _solve_once(modest, for_a_start(settings), fine, start)
    if second.sites is not None:
        return outcome
    return replace(outcome, answer=cheapest(answer, problem.repriced(second.answer)))
