"""The questions about a radius, each as k-median on the pairs within it.

"sum" rules the other pairs out. "count" and "uncovered" also make the listed ones free, and pay
for each center or for each unserved client. "max" searches for the radius.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..capacitated.problem import CapacitatedProblem
from ..constraints.cardinality import Cardinality
from ..distances.listed import ListedCosts
from ..distances.lists import Neighbors
from ..distances.space import Space
from ..distances.within import within
from ..inputs.row_data import RowData
from ..problem.covering import at_no_cost, covering
from ..problem.problem import Problem, Solution, Start
from ..problem.sample import draw_by_odds
from ..problem.settings import DEFAULT_TOL, Settings
from ..runtime import paths
from ..runtime.arrays import Ints, inner, union
from ..runtime.run import Run
from ..search.cover import cover
from ..search.improve import improve
from ..search.start import seed
from .cover_search import CoverSearch
from .longest import least_radius, longest
from .merging import Rows
from .search import Outcome
from .solve import solve
from .stages import for_a_start, run_stages

# Among equally good answers, a shorter way is looked for in this share of the sites that swaps can
# list. Any difference in the cost of the centers then counts so many times the whole inertia.
TRIED_SHARE = 0.1
FEE_FACTOR = 100
# The share of the effort for a fit that is to give a bound, and for a count on MANY_PAIRS that only
# goes into a message.
BRIEF_EFFORT = 0.1
MANY_PAIRS = 2e5


def space_within(space: Space, data: RowData, radius: float, is_sized: bool, run: Run) -> Space:
    """Return the space that lists only the candidates' pairs within the radius."""
    clients: Ints = np.arange(space.costs.n_clients)
    sites: Ints = np.arange(space.costs.n_sites)
    offered = space.site_points
    if data.candidates is not None and data.candidates.any():
        offered = offered[data.candidates | data.fixed]
    offered = np.unique(offered)
    if is_sized and space.sites_are_rows:  # equal rows stay apart, which lists cannot do later
        order = space.client_points.argsort(kind="stable")
        clients = sites = space.client_points[order]
        space = replace(space, client_points=order.argsort(), site_points=order.argsort())
    pairs = space.view(clients, offered, run.workers)
    if space.largest_finite is not None:  # some costs are infinite
        pairs = pairs.capped(2 * radius or 1.0, is_forbidding=True)
    lists = within(pairs, radius, run)
    lists = lists._replace(sites=offered.searchsorted(sites).clip(max=len(offered) - 1))
    costs = ListedCosts(lists, run.workers)
    return replace(space, costs=costs, largest_finite=radius, shared=None)


def value_of(problem: Problem, solution: Solution, objective: str) -> float:
    """Return what a solution scores under an objective."""
    if objective == "count":
        return float(problem.fees[solution.centers].sum())
    if objective == "uncovered":
        return float(problem.weights[solution.distances[:, 0] >= problem.costs.ceiling].sum())
    return longest(solution) if objective == "max" else solution.objective


def _cover(
    problem: Problem, lists: Neighbors, centers: Ints, settings: Settings, run: Run
) -> Outcome:
    """Run the stages on the covering problem, from some feasible centers."""
    must_serve = settings.objective == "count"
    found = covering(problem, lists, centers, must_serve)
    start = Start(found.sites.searchsorted(centers))
    outcome = run_stages(CoverSearch(found, settings, run), start, run)
    is_hopeless = must_serve and outcome.bound > found.problem.fees.sum() * (1 + 1e-9)
    return replace(
        outcome,
        problem=problem,
        answer=problem.evaluate(found.sites[outcome.answer.centers]),
        bound=math.inf if is_hopeless else outcome.bound,
        covering=found,
    )


def _centers_that_serve(problem: Problem, rows: Rows, settings: Settings, run: Run) -> Ints:
    """Return centers to start from, or raise if it takes more than are allowed to serve all."""
    radius = settings.max_distance
    assert radius is not None
    lists = within(problem.costs, radius, run)
    is_lost = np.ones(problem.n_clients, dtype=bool)
    is_lost[lists.clients] = False
    if len(lost := np.flatnonzero(is_lost)):
        raise ValueError(
            f"Nothing can serve row {rows.client_rows[lost].min()}, nor {len(lost) - 1:,} more: no "
            f"possible center is within max_distance={radius:g}. Raise that, or use "
            'objective="uncovered".'
        )
    limits = problem.limits
    ones = np.ones(problem.n_sites)
    most = int(limits.best(ones).value + 1e-9)
    first = limits.complete(np.arange(0))
    if most == problem.n_sites:
        return first
    if (found := cover(lists, limits, first, most, paths.BRIEF_COVER, run)) is not None:
        return found
    unlimited = replace(problem, fees=ones, limits=Cardinality(len(ones), limits.fixed), min_open=1)
    counting = replace(settings, objective="count", opening_cost=0, solver="auto", polish=True)
    effort = run.effort * (BRIEF_EFFORT if len(lists.clients) > MANY_PAIRS else 1)
    quiet = replace(run.quiet(), effort=effort)
    outcome = _cover(unlimited, lists, limits.fixed_sites, counting, quiet)
    if effort < run.effort and outcome.bound <= most < len(outcome.answer.centers):
        outcome = _cover(unlimited, lists, limits.fixed_sites, counting, run.quiet())
    count = len(outcome.answer.centers)
    if count <= most or (outcome.bound <= most and not limits.is_count):
        return limits.complete(outcome.answer.centers)
    verdict = "No answer exists"
    if outcome.bound <= most:
        verdict = "The search found no answer, but one may exist, as exact=True would settle"
    needed = f"{count:,}" if outcome.bound >= count else f"{outcome.bound:,.0f} to {count:,}"
    raise ValueError(
        f"{verdict}: it takes {needed} centers to put every row within max_distance={radius:g}, "
        f"and {most:,} are allowed. Allow {count:,}, raise max_distance, or use "
        'objective="uncovered".'
    )


def _only_through(lists: Neighbors, problem: Problem, radius: float, run: Run) -> Problem:
    """Return the problem on pairs within a radius. Any other costs more than a whole answer."""
    costliest = radius * problem.weights.sum() + problem.fees.sum()
    ceiling = 4 * costliest / problem.weights.min() or 1.0
    costs = ListedCosts(lists, run.workers).capped(ceiling, is_forbidding=True)
    return replace(problem, costs=costs)


def _fees_first(
    problem: CapacitatedProblem, settings: Settings, run: Run, start: Start
) -> Solution:
    """Return a plan for the sum of distances, with fees so large that they come first."""
    radius = settings.max_distance or 0.0
    travel = radius * problem.weights.sum()
    factor = FEE_FACTOR * travel / (problem.fees.mean() or 1.0) or 1.0
    unsized = problem.unsized
    fees = factor * problem.fees
    assert isinstance(unsized.costs, ListedCosts)
    unsized = _only_through(unsized.costs.lists, replace(unsized, fees=fees), radius, run)
    summed = replace(problem, fees=fees, unsized=unsized)
    start = replace(start, incumbent=start.incumbent and summed.repriced(start.incumbent))
    summing = replace(for_a_start(settings), objective="sum")
    brief = replace(run.share(1 / 2).quiet(), effort=run.effort / 3, tol=max(run.tol, DEFAULT_TOL))
    return problem.repriced(solve(summed, summing, brief, start).answer)


def _count_with_sizes(
    problem: CapacitatedProblem, settings: Settings, run: Run, start: Start
) -> Outcome:
    """Pairs at no cost give the bound. True distances guide the search far better, so they lead."""
    unsized = problem.unsized
    unsized = replace(unsized, costs=at_no_cost(unsized.costs, unsized.costs.ceiling))
    free = replace(problem, costs=at_no_cost(problem.costs, np.inf), unsized=unsized)
    is_polished = settings.polish or settings.exact
    plans = []
    if is_polished:
        with suppress(ValueError):  # the fit below searches on, and says why if it fails too
            plans.append(plan := _fees_first(problem, settings, run, start))
            start = Start(plan.centers, incumbent=free.repriced(plan))
            run = replace(run, effort=run.effort * (1 if settings.exact else BRIEF_EFFORT))
    outcome = solve(free, settings, run, start)
    answer = problem.repriced(outcome.answer)
    count = partial(value_of, problem, objective="count")
    if is_polished and not (plans and count(plans[0]) <= count(answer)):
        plans = [_fees_first(problem, settings, run, Start(answer.centers, incumbent=answer))]
    return replace(outcome, problem=problem, answer=min([*plans, answer], key=count))


def _nearer(problem: Problem, answer: Solution, settings: Settings, run: Run) -> Solution:
    """Return a solution that serves the same clients within the radius, by a shorter way."""
    objective = settings.objective
    distances = answer.distances[:, 0]
    served = np.flatnonzero(distances < problem.costs.ceiling)
    inertia = inner(problem.weights[served], distances[served])
    if not inertia:
        return answer
    part = problem
    if objective == "count":
        part = problem.without_large_costs(len(answer.centers), np.inf)
        part = replace(part, fees=part.fees * (FEE_FACTOR * inertia / (part.fees.mean() or 1.0)))
    count = int(TRIED_SHARE * problem.listable(answer))
    drawn = draw_by_odds(np.ones(problem.n_sites), count, run.rng)[0]
    sites = union(problem.n_sites, drawn, answer.centers)
    part = part.with_sites(sites).with_clients(served, problem.weights[served], sites)
    radius = longest(answer) if objective == "max" else settings.max_distance or 0.0
    part = _only_through(within(part.costs, radius, run), part, radius, run)
    first = part.evaluate(sites.searchsorted(answer.centers))
    found = problem.evaluate(sites[improve(part, first, np.arange(len(sites)), run).centers])
    is_as_good = value_of(problem, found, objective) <= value_of(problem, answer, objective)
    return found if is_as_good and (objective != "count" or problem.serves(found)) else answer


def solve_within(
    problem: Problem, rows: Rows, settings: Settings, run: Run, start: Start
) -> Outcome:
    """Solve a problem under any objective. Unless that is "max", its costs end at the radius."""
    objective = settings.objective
    radius = settings.max_distance
    given = start.centers
    if radius is not None and objective in ("sum", "count"):
        centers = _centers_that_serve(problem.without_sizes, rows, settings, run)
        start = start if start.is_given else Start(centers)
    if objective == "sum":
        return solve(problem, settings, run, start)
    if isinstance(problem, CapacitatedProblem):
        return _count_with_sizes(problem, settings, run, start)
    if objective == "max":
        outcome = least_radius(problem, settings, run, start)
        if radius is not None and longest(outcome.answer) > radius:
            found = problem.evaluate(_centers_that_serve(problem, rows, settings, run))
            outcome = replace(outcome, answer=min(outcome.answer, found, key=longest))
    else:
        centers = problem.limits.complete(start.centers)
        if objective == "uncovered":
            centers = seed(problem, centers, run).centers
        outcome = _cover(problem, within(problem.costs, np.inf, run), centers, settings, run)

    answer = outcome.answer
    if start.is_given:
        first = problem.evaluate(given)
        if objective != "count" or problem.serves(first):
            answer = min(answer, first, key=lambda one: value_of(problem, one, objective))
    if objective != "count" and (settings.polish or len(answer.centers) < problem.min_open):
        answer = seed(problem, answer.centers, run)  # further centers cost nothing
    if (settings.polish or settings.exact) and (objective == "uncovered" or problem.serves(answer)):
        answer = _nearer(problem, answer, settings, run)
    return replace(outcome, answer=answer)
