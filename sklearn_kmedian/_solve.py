"""Wires the stages: start, relaxation, rounding, search."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ._arrays import Ints, inner
from ._problem import Problem, Solution
from ._run import Run
from ._settings import Settings
from .relaxation.certificate import reduced_gains
from .relaxation.fractional import Relaxation
from .relaxation.solvers import solve_lp
from .rounding.phases import Rounding, round_lp
from .search.polish import follow_opening, polish
from .search.start import first_solution

# The share of a time limit that the relaxation may use.
RELAXATION_TIME = 0.7


@dataclass(frozen=True)
class Outcome:
    """What each stage gave: `rounded` is the best raw draw, `answer` the final solution."""

    relaxation: Relaxation
    rounding: Rounding
    rounded: Ints
    answer: Solution
    bound: float


def _relax(problem: Problem, settings: Settings, run: Run) -> Relaxation:
    start = first_solution(problem, run)
    run.progress.stage("relaxation")
    return solve_lp(problem, start, partial(follow_opening, problem, run), settings, run)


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


def solve_problem(problem: Problem, settings: Settings, run: Run) -> Outcome:
    """Solve the relaxation, round it, and improve the rounded solution."""
    relaxation = _relax(problem, settings, run.share(RELAXATION_TIME))
    incumbent, bound = relaxation.incumbent, relaxation.bound

    run.progress.stage("rounding")
    rounding = round_lp(problem, relaxation.fractional)
    draws = _ranked_draws(problem, rounding, settings.n_draws, run)
    is_known = np.array_equal(draws[0], incumbent.centers)
    answer = incumbent if is_known else problem.evaluate(draws[0])

    if settings.polish or settings.exact:
        run.progress.stage("polishing")
        answer = min(answer, incumbent, key=lambda solution: solution.objective)
        reduced = reduced_gains(problem, relaxation.certificate)
        answer = polish(problem, answer, draws, reduced, bound, run)
    return Outcome(relaxation, rounding, draws[0], answer, bound)
