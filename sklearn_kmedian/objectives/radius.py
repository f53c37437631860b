"""What the objectives about a radius share: its pairs, a first cover, and the tie-break."""

from dataclasses import replace

import numpy as np

from ..assignments.base import Rule
from ..constraints.cardinality import Cardinality
from ..costs.listed import ListedCosts
from ..costs.lists import Neighbors
from ..costs.space import Space
from ..costs.within import within
from ..inputs.row_data import RowData
from ..problem.merging import Rows
from ..problem.method import Method
from ..problem.problem import Problem, Solution
from ..problem.sample import draw_by_odds
from ..runtime import paths
from ..runtime.arrays import Ints, inner, union
from ..runtime.run import OutOfTime, Run
from ..search.dominance import covering
from ..search.improve import improve
from ..search.reach import Reach
from ..search.seeding import seed
from .cover_search import run_cover

# Among equally good answers, a shorter way is looked for in this share of the sites that swaps can
# list.
TRIED_SHARE = 0.1
# The share of the effort for a fit that is to give a bound, and for a count on MANY_PAIRS that only
# goes into a message.
BRIEF_EFFORT = 0.1
MANY_PAIRS = 2e5


def space_within(space: Space, data: RowData, max_distance: float, rule: Rule, run: Run) -> Space:
    """Return the space that lists only the candidates' pairs within `max_distance`."""
    clients: Ints = np.arange(space.costs.n_clients)
    sites: Ints = np.arange(space.costs.n_sites)
    points = space.site_points
    if data.candidates is not None and data.candidates.any():
        points = points[data.candidates | data.fixed]
    points = np.unique(points)
    if (
        not rule.merges_rows and space.sites_are_rows
    ):  # equal rows stay apart, which lists cannot do later
        order = space.client_points.argsort(kind="stable")
        clients = sites = space.client_points[order]
        space = replace(space, client_points=order.argsort(), site_points=order.argsort())
    pairs = space.view(clients, points, run.workers)
    if space.largest_finite is not None:  # some costs are infinite
        pairs = pairs.capped(2 * max_distance or 1.0, is_forbidding=True)
    lists = within(pairs, max_distance, run)
    lists = lists._replace(sites=points.searchsorted(sites).clip(max=len(points) - 1))
    costs = ListedCosts(lists, run.workers)
    return replace(space, costs=costs, largest_finite=max_distance, shared=None)


def only_through(lists: Neighbors, problem: Problem, radius: float, run: Run) -> Problem:
    """Return the problem on pairs within a radius. Any other costs more than a whole answer."""
    costliest = radius * problem.weights.sum() + problem.opening_costs.sum()
    big_m = 4 * costliest / problem.weights.min() or 1.0
    costs = ListedCosts(lists, run.workers).capped(big_m, is_forbidding=True)
    return replace(problem, costs=costs)


def centers_that_serve(
    problem: Problem, rows: Rows, max_distance: float, method: Method, run: Run
) -> Ints:
    """Return centers to start from, or raise if it takes more than are allowed to serve all."""
    lists = within(problem.costs, max_distance, run)
    is_lost = np.ones(problem.n_clients, dtype=bool)
    is_lost[lists.clients] = False
    if len(lost := np.flatnonzero(is_lost)):
        raise ValueError(
            f"Nothing can serve row {rows.client_rows[lost].min()}, nor {len(lost) - 1:,} more: no "
            f"possible center is within max_distance={max_distance:g}. Raise that, or use "
            'objective="uncovered".'
        )
    limits = problem.limits
    ones = np.ones(problem.n_sites)
    most = int(limits.best(ones).value + 1e-9)
    first = limits.complete(np.arange(0))
    if most == problem.n_sites:
        return first
    reach = Reach(problem, seed(problem, first, run).centers, run)
    if reach.search(max_distance, paths.MAX_COVER, run):
        return reach.centers
    run.check_time()
    unlimited = replace(
        problem, opening_costs=ones, limits=Cardinality(len(ones), limits.fixed), min_open=1
    )
    counting = replace(method, solver="auto", polish=True)
    effort = run.effort * (BRIEF_EFFORT if len(lists.clients) > MANY_PAIRS else 1)
    quiet = replace(run.quiet(), effort=effort)
    found = covering(unlimited, lists, limits.fixed_sites, True, run)
    outcome = run_cover(found, limits.fixed_sites, counting, quiet)
    if effort < run.effort and outcome.bound <= most < len(outcome.answer.centers):
        outcome = run_cover(found, limits.fixed_sites, counting, run.quiet())
    count = len(outcome.answer.centers)
    if count > most >= outcome.bound and reach.search(max_distance, paths.LAST_COVER, run):
        return reach.centers
    if count <= most or (outcome.bound <= most and not limits.is_count):
        return limits.complete(found.sites[outcome.answer.centers])
    run.check_time()
    verdict = "No answer exists"
    if outcome.bound <= most:
        verdict = "The search found no answer, but one may exist, as exact=True would settle"
    needed = f"{count:,}" if outcome.bound >= count else f"{outcome.bound:,.0f} to {count:,}"
    raise ValueError(
        f"{verdict}: it takes {needed} centers to put every row within "
        f"max_distance={max_distance:g}, and {most:,} are allowed. Allow {count:,}, raise "
        'max_distance, or use objective="uncovered".'
    )


def served_inertia(problem: Problem, answer: Solution) -> tuple[Ints, float]:
    """Return the clients that an answer serves, and their weighted sum of distances."""
    distances = answer.distances[:, 0]
    served = np.flatnonzero(distances < problem.costs.cap)
    return served, inner(problem.weights[served], distances[served])


def nearer(problem: Problem, answer: Solution, radius: float, run: Run) -> Ints:
    """Return centers that serve the answer's clients within the radius too, by a shorter way."""
    served, inertia = served_inertia(problem, answer)
    if not inertia or run.out_of_time():
        return answer.centers
    count = int(TRIED_SHARE * problem.listable(answer))
    drawn = draw_by_odds(np.ones(problem.n_sites), count, run.rng)[0]
    sites = union(problem.n_sites, drawn, answer.centers)
    part = problem.with_sites(sites).with_clients(served, problem.weights[served], sites)
    try:
        part = only_through(within(part.costs, radius, run), part, radius, run)
    except OutOfTime:
        return answer.centers
    first = part.serve_nearest(sites.searchsorted(answer.centers))
    return sites[improve(part, first, np.arange(len(sites)), run).centers]
