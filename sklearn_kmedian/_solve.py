"""Wires the stages: start, relaxation, rounding, search."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ._arrays import Floats, Ints, inner
from ._problem import Problem, Solution
from ._run import Run
from ._settings import Settings
from .relaxation.fractional import Relaxation
from .relaxation.solvers import relax
from .rounding.phases import Rounding, round_lp
from .search.exact import prove, tighten
from .search.polish import follow_opening, polish
from .search.start import first_solution

# The share of a time limit that the relaxation may use.
RELAXATION_TIME = 0.7


@dataclass(frozen=True)
class Start:
    """Sites to set out from, and perhaps duals."""

    sites: Ints
    duals: Floats | None = None


@dataclass(frozen=True)
class Outcome:
    """What each stage gave: `rounded` is the best raw draw, `answer` the final solution."""

    relaxation: Relaxation
    rounding: Rounding
    rounded: Solution
    answer: Solution
    bound: float


def _relax(problem: Problem, settings: Settings, run: Run, start: Start) -> Relaxation:
    solution = first_solution(problem, start.sites, run)
    run.progress.stage("relaxation")
    improve = partial(follow_opening, problem, run)
    return relax(problem, solution, improve, settings, run, start.duals)


def _ranked_draws(problem: Problem, rounding: Rounding, n_draws: int, run: Run) -> list[Ints]:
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


def solve_problem(
    problem: Problem, settings: Settings, run: Run, start: Start | None = None
) -> Outcome:
    """Solve the relaxation, round it, and improve the rounded solution."""
    relaxation = _relax(problem, settings, run.share(RELAXATION_TIME), start or Start(np.arange(0)))
    incumbent, certificate, bound = relaxation.incumbent, relaxation.certificate, relaxation.bound

    run.progress.stage("rounding")
    rounding = round_lp(problem, relaxation.fractional, must_solve=settings.solver == "cvxpy")
    draws = _ranked_draws(problem, rounding, settings.n_draws, run)
    is_known = np.array_equal(draws[0], incumbent.centers)
    rounded = incumbent if is_known else problem.evaluate(draws[0])
    if not (settings.polish or settings.exact):
        return Outcome(relaxation, rounding, rounded, rounded, bound)

    run.progress.stage("polishing")
    answer = min(rounded, incumbent, key=lambda solution: solution.objective)
    if not run.closed(answer.objective, bound):
        answer = polish(problem, answer, draws, certificate.gains, certificate.bound, run)

    if not run.closed(answer.objective, bound) and (settings.exact or not settings.is_plain):
        run.progress.stage("exact search" if settings.exact else "polishing")
        search = prove if settings.exact else tighten
        answer, proven = search(
            problem, answer, certificate.duals, certificate.gains, certificate.bound, run
        )
        bound = max(bound, proven)
    return Outcome(relaxation, rounding, rounded, answer, bound)
