"""The stages of every fit: a first solution, the relaxation, its rounding, and the search."""

from dataclasses import replace

import numpy as np

from ..problem.problem import Problem, Start
from ..problem.settings import Settings
from ..relaxation.solvers import relax
from ..rounding.phases import Rounding, round_lp
from ..runtime.arrays import Ints, inner
from ..runtime.run import Run
from .nearest_search import NearestSearch
from .search import Outcome, Search

# The share of a time limit that the first solution and the relaxation may use.
RELAXATION_TIME = 0.85
# The share that a problem may use which is solved only for a start.
START_TIME = 0.2


def _ranked_draws(problem: Problem, rounding: Rounding, n_draws: int, run: Run) -> list[Ints]:
    """Return the distinct ones of `n_draws` draws, cheapest first."""
    drawn = rounding.sampler.draw(n_draws, run.rng, run)
    draws = list({draw.tobytes(): draw for draw in drawn}.values())
    if len(draws) == 1:
        return draws
    costs = []
    for draw in draws:
        distances = problem.costs.nearest(draw)[1][:, 0]
        costs.append(inner(problem.weights, distances) + problem.fees[draw].sum())
        if run.out_of_time():
            break
    return [draws[number] for number in np.argsort(costs, kind="stable")]


def run_stages(search: Search, start: Start, run: Run) -> Outcome:
    """Solve the problem of a search: relax it, round the relaxation, and improve the draws."""
    settings = search.settings
    if settings.exact and settings.solver == "auto":  # branching closes the last of a gap sooner
        settings = replace(settings, solver="dual")
    early = search.run.share(RELAXATION_TIME)
    gain, solution, start = search.begin(start, early)

    run.progress.stage("relaxation")
    relaxation = relax(gain, solution, start, search.follow, settings, early)

    run.progress.stage("rounding")
    unsized = gain.problem.without_sizes
    rounding = round_lp(unsized, relaxation.fractional, settings.solver == "cvxpy", search.run)
    draws = _ranked_draws(unsized.lower, rounding, settings.n_draws, run)

    rounded, answer, bound = search.finish(relaxation, draws, run)
    return Outcome(gain.problem, relaxation, rounding, rounded, answer, bound)


def for_a_start(settings: Settings) -> Settings:
    """Return the settings of a fit whose answer is only a start for another."""
    return replace(settings, solver="dual", solver_options=None, polish=True, exact=False)


def solve_for_a_start(problem: Problem, settings: Settings, run: Run, start: Start) -> Outcome:
    """Run the stages on a sample, in a part of the time that is left."""
    run = run.share(START_TIME).quiet()
    return run_stages(NearestSearch(problem, for_a_start(settings), run), start, run)
