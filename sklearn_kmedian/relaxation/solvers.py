"""Turns the choice of ``solver`` into a solved relaxation."""

import numpy as np

from ..exceptions import SolverError, SolverWarning
from ..problem.method import Method
from ..problem.problem import Problem, Solution, Start
from ..runtime import paths
from ..runtime.remarks import warn
from ..runtime.run import DEFAULT_TOL, Run
from .ascent import Improver, ascend
from .cvxpy_lp import finish, first_sites
from .fractional import Relaxation
from .gains import SiteGain
from .guessing import search_guess
from .sums import SumGain
from .young import young


def _solve_lp(
    solver: str,
    gain: SiteGain,
    solution: Solution,
    start: Start,
    improve: Improver,
    method: Method,
    run: Run,
    goal: float = np.inf,
) -> Relaxation:
    """Solve the LP, or stop once its bound reaches `goal`. Every solver starts by the ascent."""
    warm = ascend(gain, solution, start, improve, run, goal)
    if solver == "dual" or warm.incumbent.objective == np.inf:
        return warm
    if solver == "young":
        return young(gain.problem, warm, method.delta, run)
    if solver == "cvxpy":
        return finish(gain, warm, method.cvxpy_options, run, goal)

    value = min(warm.fractional.value, goal)
    if not gain.problem.limits.is_explicit or run.closed(value, warm.bound):
        return warm
    n_nonzeros = gain.lp_size(len(first_sites(gain, warm)), len(warm.incumbent.centers))
    gap_in_tols = (value - warm.bound) / (run.tol * value)
    effort = run.effort * np.clip(DEFAULT_TOL / run.tol, 1, 10)  # a finer `tol` asks for more
    if n_models := paths.models_in_cvxpy(gap_in_tols, n_nonzeros, warm.work, effort):
        try:
            return finish(gain, warm, method.cvxpy_options, run, goal, n_models)
        except SolverError as error:
            warn(f"{error} Going on with the dual solution.", SolverWarning)
    return warm


def relax(
    gain: SiteGain,
    solution: Solution,
    start: Start,
    improve: Improver,
    method: Method,
    run: Run,
    suits_simplex: bool,
) -> Relaxation:
    """Solve the relaxation that suits the constraint, given a first solution.

    Unless the problem `suits_simplex`, ``solver="auto"`` leaves its LP to the ascent.
    """
    first_solver = "dual" if method.solver == "auto" and not suits_simplex else method.solver
    relaxation = _solve_lp(first_solver, gain, solution, start, improve, method, run)
    if not (gain.problem.limits.needs_guess and gain.takes_max_travel):
        return relaxation
    # A guess that is too low makes the LP barely infeasible, which an ascent is slow to see.
    solver = "cvxpy" if method.solver == "cvxpy" else "auto"

    def solve(problem: Problem, incumbent: Solution, start: Start, goal: float) -> Relaxation:
        gain = SumGain(problem)
        return _solve_lp(solver, gain, incumbent, start, improve, method, run.quiet(), goal)

    return search_guess(gain.problem, relaxation, solve, run)
