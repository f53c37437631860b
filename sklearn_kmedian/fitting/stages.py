"""Wires the stages: start, relaxation, rounding, search."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..problem.problem import Problem, Solution, Start
from ..problem.settings import Settings
from ..relaxation.certificate import Certificate
from ..relaxation.fractional import Relaxation
from ..relaxation.solvers import relax
from ..rounding.phases import Rounding, round_lp
from ..runtime.arrays import Ints, inner
from ..runtime.run import Run
from ..search.cover import serve_everyone
from ..search.exact import prove, settle, tighten
from ..search.polish import follow_opening, polish
from ..search.start import recenter, refine, seed
from .coarse import coarsen
from .shortlist import shortlist, survey_sites, trial_problem, weak_certificate

# The share of a time limit that the relaxation may use.
RELAXATION_TIME = 0.85
# The gap at which the stages before an exact search may stop.
BEFORE_EXACT = 1e-5
# Swaps trust rounded distances that are at most this much too low.
MAX_ROUGHNESS = 2e-3


@dataclass(frozen=True)
class Outcome:
    """What each stage gave: `rounded` is the best raw draw, `answer` the final solution."""

    problem: Problem
    relaxation: Relaxation
    rounding: Rounding
    rounded: Solution
    answer: Solution
    bound: float


def preliminary(settings: Settings) -> Settings:
    """Return the settings for a problem that is solved only to get a start."""
    return replace(settings, solver="dual", solver_options=None, polish=True, exact=False)


def _first_solution(
    problem: Problem, settings: Settings, run: Run, start: Start
) -> tuple[Solution, Start]:
    """Return a feasible solution, and the best start: if it helps, from merged clients."""
    problem, exact = problem.rough, problem
    solution = seed(problem, start.centers, run)
    coarse = coarsen(exact, solution, run)
    if coarse is None:
        solution = refine(problem, solution, run)
        is_forbidding = problem.costs.source.is_forbidding
        return serve_everyone(problem, solution, run) if is_forbidding else solution, start
    small_start = Start(coarse.sites.searchsorted(solution.centers))
    held = exact.costs.store.n_bytes if exact.costs.store else 0
    part = replace(run.share(0.5).quiet(), room=run.room - held)
    small = _stages(coarse.problem, preliminary(settings), part, small_start)
    duals, opening = small.relaxation.certificate.duals, small.relaxation.fractional.opening
    start = coarse.start(small.answer.centers, duals, opening, problem.n_sites)
    return recenter(problem, problem.evaluate(start.centers), run), start


def ranked_draws(problem: Problem, rounding: Rounding, n_draws: int, run: Run) -> list[Ints]:
    """Return the distinct ones of `n_draws` draws, cheapest first."""
    draws = list(
        {draw.tobytes(): draw for draw in rounding.sampler.draw(n_draws, run.rng)}.values()
    )
    costs = []
    for draw in draws if len(draws) > 1 else []:
        distances = problem.costs.nearest(draw)[1][:, 0]
        costs.append(inner(problem.weights, distances) + problem.fees[draw].sum())
        if run.out_of_time():
            break
    return [draws[number] for number in np.argsort(costs or [0], kind="stable")]


def _polished(
    problem: Problem, best: Solution, draws: list[Ints], certificate: Certificate, run: Run
) -> Solution:
    """Search on the rough problem, unless its costs are far off."""
    rough, found = problem.rough, best
    if rough is not problem:
        found = rough.evaluate(best.centers)
        if found.objective < (1 - MAX_ROUGHNESS) * best.objective:
            rough, found = problem, best
    bound = certificate.bound - (best.objective - found.objective)
    found = recenter(rough, polish(rough, found, draws, certificate.gains, bound, run), run)
    if np.array_equal(found.centers, best.centers):
        return best
    found = found if rough is problem else problem.evaluate(found.centers)
    return min(best, found, key=lambda solution: solution.objective)


def _stages(problem: Problem, settings: Settings, run: Run, start: Start) -> Outcome:
    """Solve the relaxation, round it, and improve the rounded solution."""
    exact = run
    if settings.exact:  # the search closes the last of the gap faster than the LP would
        run = replace(run, tol=max(run.tol, BEFORE_EXACT))
        settings = replace(settings, solver=settings.solver.replace("auto", "dual"))
    early = run.share(RELAXATION_TIME)
    problem = problem.with_store(problem.min_open, early)
    solution, start = _first_solution(problem, settings, early, start)

    run.progress.stage("relaxation")
    improve = partial(follow_opening, early)
    relaxation = relax(problem, solution, start, improve, settings, early)
    incumbent, certificate, bound = relaxation.incumbent, relaxation.certificate, relaxation.bound

    run.progress.stage("rounding")
    rounding = round_lp(problem, relaxation.fractional, must_solve=settings.solver == "cvxpy")
    draws = ranked_draws(problem.rough, rounding, settings.n_draws, run)
    is_known = np.array_equal(draws[0], incumbent.centers)
    rounded = incumbent if is_known else problem.evaluate(draws[0])
    if not (settings.polish or settings.exact):
        return Outcome(problem, relaxation, rounding, rounded, rounded, bound)

    run.progress.stage("polishing")
    answer = min(rounded, incumbent, key=lambda solution: solution.objective)
    if not run.closed(answer.objective, bound):
        answer = _polished(problem, answer, draws, certificate, run)

    if settings.exact or not (settings.is_plain or run.closed(answer.objective, bound)):
        run.progress.stage("exact search" if settings.exact else "polishing")
        search = prove if settings.exact else tighten
        answer, proven = search(
            problem, answer, certificate.duals, certificate.gains, certificate.bound, exact
        )
        bound = max(bound, proven)
    elif not run.closed(answer.objective, bound):  # a plain fit keeps the bound that duals prove
        answer = settle(problem, answer, certificate.duals, certificate.gains, bound, run)
    return Outcome(problem, relaxation, rounding, rounded, answer, bound)


def _solve(
    problem: Problem, settings: Settings, run: Run, start: Start
) -> tuple[Ints | None, Outcome]:
    budget = run.affordable()
    trial = trial_problem(problem, start, budget, run)
    if trial is None:
        return None, _stages(problem, settings, run, start)
    given = Start(trial.sites.searchsorted(start.centers))
    small = _stages(trial.problem, preliminary(settings), run.share(0.2).quiet(), given)
    survey = survey_sites(problem, trial, small.answer, small.relaxation.certificate, budget, run)
    if survey.is_in_reach:
        return None, _stages(problem, settings, run, Start(survey.centers))

    sites, short = shortlist(problem, survey, start.centers, budget, run)
    outcome = _stages(
        short, settings, run.share(0.7).quiet(), Start(sites.searchsorted(survey.centers))
    )
    certificate = weak_certificate(problem, survey, outcome.relaxation.incumbent, budget, run)
    is_hurried = budget < run.max_pass * run.effort
    run.cut_short.update(["time"] * is_hurried)
    relaxation = replace(
        outcome.relaxation,
        certificate=certificate,
        bound=certificate.bound,
        status="time_limit" if is_hurried else "work_limit",
    )
    return sites, replace(outcome, relaxation=relaxation, bound=certificate.bound)


def solve_problem(
    problem: Problem, settings: Settings, run: Run, start: Start
) -> tuple[Ints | None, Outcome]:
    """Run the stages: on all sites, or on a shortlist if a pass over all pairs is too dear.

    Return the shortlist, in which the outcome then counts its sites. The bound always holds
    for all sites.
    """
    sites, outcome = _solve(problem, settings, run, start)
    if start.is_given:
        centers = start.centers if sites is None else sites.searchsorted(start.centers)
        given = outcome.problem.evaluate(outcome.problem.padded(centers, outcome.answer))
        if given.objective <= outcome.answer.objective:
            outcome = replace(outcome, answer=given)
    return sites, outcome
