"""Turns the choice of ``solver`` into a solved relaxation."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from ..exceptions import SolverError, SolverWarning
from ..problem.problem import Problem, Solution, Start
from ..problem.settings import Settings
from ..runtime.run import Run
from .ascent import Improver, ascend
from .cvxpy_lp import finish, model_size
from .fractional import Relaxation
from .guessing import search_guess
from .young import young

# "auto" calls CVXPY if the LP's two sides are this many times `tol` apart (the second figure if
# the ascent converged under a count of few centers, where swaps close most of it anyway) ...
LOOSE, FEW_CENTERS = (10, 50), 30
# ... and the model has at most this many nonzeros, which HiGHS solves in under a second.
CHEAP_MODEL = 30_000
# It then solves at most this many models.
AUTO_ROUNDS = 12


def _solve_lp(
    improve: Improver,
    settings: Settings,
    run: Run,
    problem: Problem,
    solution: Solution,
    start: Start,
    goal: float = np.inf,
) -> Relaxation:
    """Solve LP(1), or stop once its bound reaches `goal`. Every solver starts by dual ascent."""
    warm = ascend(problem, solution, start, improve, run, goal)
    if settings.solver == "young":
        return young(problem, warm, settings.delta, run)
    if settings.solver == "cvxpy":
        return finish(problem, warm, settings.cvxpy_options, run, goal)
    value = min(warm.fractional.value, goal)
    is_few = problem.limits.is_count and len(warm.incumbent.centers) <= FEW_CENTERS
    is_easy = is_few and warm.status != "work_limit"
    is_loose = value - warm.bound > max(LOOSE[is_easy] * run.tol, 1e-8) * value
    may_finish = settings.solver == "auto" and problem.limits.is_explicit
    if may_finish and is_loose and model_size(problem, warm) <= CHEAP_MODEL * min(1, run.effort):
        try:
            return finish(problem, warm, settings.cvxpy_options, run, goal, AUTO_ROUNDS)
        except SolverError as error:
            warnings.warn(f"{error} Going on with the dual solution.", SolverWarning, stacklevel=2)
    return warm


def relax(
    problem: Problem,
    solution: Solution,
    start: Start,
    improve: Improver,
    settings: Settings,
    run: Run,
) -> Relaxation:
    """Solve the relaxation that suits the constraint, given a feasible solution."""
    relaxation = _solve_lp(improve, settings, run, problem, solution, start)
    if not problem.limits.needs_guess:
        return relaxation
    if settings.solver == "dual":
        # A guess that is too low makes the LP barely infeasible, which an ascent is slow to see.
        settings = replace(settings, solver="auto")
    solve = partial(_solve_lp, improve, settings, run.quiet())
    return search_guess(problem, relaxation, solve, run)
