"""Wires the stages for every problem: a first solution, relaxation, rounding and search."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..capacitated.problem import CapacitatedProblem
from ..problem.problem import Problem, Start, cheapest
from ..problem.settings import Settings
from ..relaxation.solvers import relax
from ..rounding.phases import Rounding, round_lp
from ..runtime import paths
from ..runtime.arrays import Ints, inner
from ..runtime.run import Run
from .capacitated_search import CapacitatedSearch
from .nearest_search import NearestSearch
from .search import Outcome, Search
from .shortlist import (
    Sample,
    Trial,
    first_sample,
    pass_work,
    second_sample,
    shortlist,
    survey_sites,
)
from .weak_bounds import by_leaders, of_few_clients, weak_certificate

# The share of a time limit that the relaxation may use.
RELAXATION_TIME = 0.85
# The gap at which the stages before an exact search may stop.
BEFORE_EXACT = 1e-5
# Below this share of the objective, distances get a fit of their own. In that, no cost is more than
# TEMPERED times the longest distance that a client is served at.
DWARFED, TEMPERED = 0.01, 30
# The gap at which the stages stop on a sample or a shortlist, and their effort on each. Their bound
# does not hold for all sites, and more work on it finds no better centers.
SHORTLIST_TOL, SAMPLE_EFFORT, SHORTLIST_EFFORT = 1e-3, 0.25, 0.1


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


def _stages(problem: Problem, settings: Settings, run: Run, start: Start) -> Outcome:
    """Solve the relaxation, round it, and improve the rounded solution."""
    last = run
    if settings.exact:  # the search closes the last of the gap faster than the LP would
        run = replace(run, tol=max(run.tol, BEFORE_EXACT))
        settings = replace(settings, solver=settings.solver.replace("auto", "dual"))
    search: Search
    if isinstance(problem, CapacitatedProblem):
        loose = replace(run.share(0.17), tol=max(run.tol, 5e-3), cut_short=set())
        first = _preliminary(solve, settings, problem.unsized, loose, replace(start, duals=None))
        search = CapacitatedSearch(problem, settings, run, first)
    else:
        search = NearestSearch(problem, settings, run)
    early = run.share(RELAXATION_TIME)
    gain, solution, start = search.begin(start, early)

    run.progress.stage("relaxation")
    relaxation = relax(gain, solution, start, search.follow, settings, early)

    run.progress.stage("rounding")
    unsized = gain.problem.unsized if isinstance(gain.problem, CapacitatedProblem) else gain.problem
    rounding = round_lp(unsized, relaxation.fractional, settings.solver == "cvxpy", run)
    draws = _ranked_draws(unsized.lower, rounding, settings.n_draws, run)
    return Outcome(gain.problem, relaxation, rounding, *search.finish(relaxation, draws, last))


def _preliminary(
    solver: Callable[..., Outcome], settings: Settings, problem: Problem, run: Run, start: Start
) -> Outcome:
    """Solve a problem only to get a start."""
    quick = replace(settings, solver="dual", solver_options=None, polish=True, exact=False)
    return solver(problem, quick, run.quiet(), start)


def _roughly(run: Run, effort: float, time_share: float) -> Run:
    """Return the run of a problem whose bound will not be reported."""
    rough = replace(run, tol=max(run.tol, SHORTLIST_TOL), effort=min(run.effort, effort))
    return rough.share(time_share).quiet()


def _trial(sample: Sample, centers: Ints, settings: Settings, run: Run) -> Trial:
    """Solve a sample, setting out from `centers` of the whole problem."""
    part, start = _roughly(run, SAMPLE_EFFORT, 0.25), sample.start(centers)
    return Trial.of(sample, _preliminary(_stages, settings, sample.problem, part, start))


def _on_a_shortlist(problem: Problem, settings: Settings, run: Run, start: Start) -> Outcome:
    """Run the stages on some promising sites, unless a trial shows that all are within reach."""
    n_clients, kept = problem.n_clients, start.centers
    budget = paths.shortlist_pairs(n_clients, problem.lower.costs.pair_work, run.affordable())
    first = _trial(first_sample(problem, kept, budget, run), kept, settings, run)
    survey, affordable = survey_sites(problem, first, budget, run), run.affordable()
    if not paths.shortlists(
        survey.pass_work, survey.covered_work, affordable, n_clients, run.seconds_left()
    ):
        return _stages(problem, settings, run, Start(first.centers))

    found = []
    if problem.costs.traits.detour == np.inf:
        found.append(of_few_clients(problem, first, survey.n_clients, run))
    can_cover = problem.costs.traits.is_tiled and survey.covered_work <= affordable
    if can_cover and (covered := by_leaders(problem, first, run.share(0.6))):
        found.append(covered)
    second = _trial(
        second_sample(problem, first, survey, budget, run), first.centers, settings, run
    )
    short = shortlist(problem, second, kept, budget, run)
    # The stages' lists for all clients take most of the working memory.
    last = replace(_roughly(run, SHORTLIST_EFFORT, 0.7), room=run.room / 4)
    outcome = _stages(short.problem, settings, last, short.start(second.centers))
    certificate = weak_certificate(problem, found, outcome.relaxation.incumbent, budget, run)
    status = "work_limit"
    if run.affordable() < run.max_pass * run.effort:
        status = "time_limit"
    relaxation = replace(
        outcome.relaxation, certificate=certificate, bound=certificate.bound, status=status
    )
    return replace(
        outcome,
        relaxation=relaxation,
        bound=certificate.bound,
        sites=short.sites,
        proof_work=survey.pass_work,
    )


def _with_distances_resolved(outcome: Outcome, settings: Settings, run: Run) -> Outcome:
    """Improve the distances where opening costs or outliers dwarf them.

    Any answer with that many centers and outliers is then within `tol`, and float32 cannot tell
    them apart. So the distances are fitted again without those large costs.
    """
    problem, answer = outcome.problem, outcome.answer
    distances = answer.distances[:, 0]
    is_served = (answer.labels >= 0) & (distances < problem.costs.ceiling)
    inertia = inner(problem.weights[is_served], distances[is_served])
    is_polished = settings.polish or settings.exact
    if (
        not is_polished
        or not 0 < inertia < DWARFED * answer.objective
        or not problem.serves(answer)
    ):
        return outcome
    tempered = problem.tempered(len(answer.centers), TEMPERED * distances[is_served].max())
    if (first := tempered.repriced(answer)).objective == np.inf:
        return outcome
    tol = max(run.tol, BEFORE_EXACT) * inertia / first.objective
    start = Start(answer.centers, incumbent=first)
    found = _preliminary(_stages, settings, tempered, replace(run, tol=tol), start).answer
    return replace(outcome, answer=cheapest(answer, problem.repriced(found)))


def solve(problem: Problem, settings: Settings, run: Run, start: Start) -> Outcome:
    """Run the stages: on all sites, or on a shortlist if a pass over all pairs takes too long."""
    if isinstance(problem, CapacitatedProblem):
        return _with_distances_resolved(_stages(problem, settings, run, start), settings, run)
    affordable = run.affordable() if problem.costs.has_all_pairs else np.inf
    if pass_work(problem.costs) > affordable:  # codes may bring a pass within reach
        problem = problem.quantized()
    if affordable < np.inf and paths.tries_a_sample(pass_work(problem.lower.costs), affordable):
        outcome = _on_a_shortlist(problem, settings, run, start)
    else:
        outcome = _stages(problem, settings, run, start)
    if start.is_given:
        centers = (
            start.centers if outcome.sites is None else outcome.sites.searchsorted(start.centers)
        )
        given = outcome.problem.evaluate(outcome.problem.padded(centers, outcome.answer))
        outcome = replace(outcome, answer=cheapest(given, outcome.answer))
    return _with_distances_resolved(outcome, settings, run)
