"""Improves the draws of the rounding: annealed swaps, and recombination of the results."""

from typing import NamedTuple

import numpy as np

from ..problem.problem import Problem, Solution
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, inner, largest, union
from ..runtime.progress import relative_gap
from ..runtime.run import Run
from .recombine import recombine
from .swaps import LEAST_GAIN, Local, SwapSearch

# The sites searched: those of least reduced cost, this many per center and some more.
CORE_PER_CENTER, CORE_EXTRA = 4, 60
# During the ascent, swaps try this many of the most open sites per center.
FOLLOWED = 5
# The search ends after this many pairs of runs.
MAX_PAIRS = 40
# With this few clients, or this loose a `tol`, one try at each temperature is enough.
FEW_CLIENTS, LOOSE_TOL = 1000, 1e-3
# What breaking an inequality costs while annealing, as multiples of its price in the LP.
PENALTIES = (1.1, 1.5, 3.0)


class _Schedule(NamedTuple):
    """How to anneal, and when to give up."""

    #: Runs start at these temperatures, in units of the gap per center, and keep one while it
    #: pays. Data in many dimensions gains most from the coolest.
    temperatures: tuple[float, ...]
    #: No run is hotter than this share of a cluster's cost.
    hottest: float
    #: The factor on the temperature for each sweep.
    cooling: Floats
    #: The search ends after so many pairs of runs that close less than a share of the gap.
    patience: int
    progress: float


SCHEDULES = {
    "brief": _Schedule((0.7, 2.0, 0.3, 1.0), 0.03, np.array([1, 1 / 3]), 4, 0.02),
    "thorough": _Schedule((2.0, 40.0, 0.7, 10.0), 0.03, np.geomspace(1, 1 / 15, 10), 8, 0),
    "hot": _Schedule((400.0, 400.0, 400.0, 10.0), 0.15, np.geomspace(1, 1 / 30, 20), 24, 0),
}


def _schedule(
    problem: Problem, best: Solution, bound: float, sweep_work: float, run: Run
) -> _Schedule:
    """Choose how to anneal, where a sweep takes `sweep_work`."""
    gap, k = relative_gap(best.objective, bound), len(best.centers)
    contrast = inner(problem.weights, best.distances[:, :2].max(axis=1)) / (best.objective or 1.0)
    n_plain = problem.n_clients if problem.limits.is_count else 0
    if paths.anneals_briefly(gap, contrast, sweep_work, k, n_plain) and run.effort <= 1:
        return SCHEDULES["brief"]
    return SCHEDULES[
        "hot" if paths.anneals_hot(gap, contrast, k, problem.n_clients) else "thorough"
    ]


def follow_opening(
    run: Run, problem: Problem, incumbent: Solution, radii: Floats, opening: Floats
) -> Solution:
    """Return the better of `incumbent` and what swaps make of the most open sites."""
    unit = problem.unit(incumbent)
    likely = largest(opening, FOLLOWED * len(incumbent.centers) + 10)
    sites = union(problem.n_sites, likely[opening[likely] > 0], incumbent.centers)
    lists = problem.neighbors(sites, radii, unit)
    search, listed = SwapSearch(problem, lists, unit, run), opening[lists.sites]
    order = (-listed).argsort(kind="stable")
    start = search.limits.complete(order[: max(problem.min_open, np.count_nonzero(listed > 0.3))])
    return _kept(problem, incumbent, search, search.descend(start), unit)


def _kept(
    problem: Problem, incumbent: Solution, search: SwapSearch, found: Local, unit: float
) -> Solution:
    centers = search.sites[found.centers]
    if found.total * unit >= incumbent.objective or np.array_equal(centers, incumbent.centers):
        return incumbent
    solution = problem.evaluate(centers)
    return solution if solution.objective < incumbent.objective else incumbent


def polish(
    problem: Problem, best: Solution, draws: list[Ints], gains: Floats, bound: float, run: Run
) -> Solution:
    """Return a solution no worse than `best`, searching from the `draws`, best first.

    `gains` are those that prove `bound`. A site whose reduced gain is below minus the gap
    is in no better solution.
    """
    if run.closed(best.objective, bound) or run.out_of_time():
        return best
    reduced = problem.reduced(gains)
    core = largest(
        reduced, min(CORE_PER_CENTER * len(best.centers) + CORE_EXTRA, problem.listable(best) // 2)
    )
    core = core[reduced[core] > bound - best.objective]
    draws = draws[: max(1, problem.listable(best) // (2 * len(best.centers)))]
    sites, unit = union(problem.n_sites, core, best.centers, *draws), problem.unit(best)
    radii = problem.wide_radii(best)
    search = SwapSearch(problem, problem.neighbors(sites, radii, unit), unit, run)
    leader = search.descend(sites.searchsorted(best.centers))
    best = _kept(problem, best, search, leader, unit)

    loads = search.limits.packing().loads[leader.centers].sum()
    worth = (gains - problem.fees - np.maximum(reduced, 0))[best.centers].clip(0).sum()
    price = worth / unit / loads if loads else 0.0
    sweep_work = paths.SWEEP_PAIR * search.n_pairs + paths.SWEEP_SITE * len(sites)
    schedule = _schedule(problem, best, bound, sweep_work, run)
    run_work = sweep_work * (len(schedule.cooling) + 4)
    n_pairs = min(MAX_PAIRS, paths.MAX_POLISH / (2 * run_work + 1)) * run.effort
    is_thorough = problem.n_clients > FEW_CLIENTS and run.tol < LOOSE_TOL
    patience: float = schedule.patience if is_thorough else len(schedule.temperatures)
    if schedule is not SCHEDULES["hot"]:  # that gains only after many runs
        patience = min(patience, paths.idle_runs(run_work, problem.n_clients * problem.n_sites))
    patience *= run.effort
    idle = failures = 0
    for number in range(int(n_pairs)):
        if run.closed(best.objective, bound) or run.out_of_time() or idle >= patience:
            break
        gap = best.objective - bound
        first = schedule.temperatures[failures % len(schedule.temperatures)] * gap
        first = min(first, schedule.hottest * best.objective) / unit / len(best.centers)
        temperatures = first * schedule.cooling
        penalty = PENALTIES[number % len(PENALTIES)] * price
        origins = sites.searchsorted(draws[number % len(draws)]), leader.centers
        tasks = [(start, temperatures, penalty, run.rng.integers(2**63)) for start in origins]
        before = best
        # A matroid that learns its inequalities on the way is searched by one thread.
        work = run_work if problem.limits.is_explicit else 0.0
        for found in problem.costs.workers.map(search.descend, tasks, work):
            base, other = (found, leader) if found.total < leader.total else (leader, found)
            mixed = recombine(search, base, other)
            if not np.array_equal(mixed, base.centers):
                base = search.descend(mixed)
            if base.total <= leader.total + LEAST_GAIN:
                leader = base
        best = _kept(problem, best, search, leader, unit)
        if leader.total * unit < best.objective * (1 - 1e-6):
            # The lists were too short to show the leader's whole cost.
            wider = problem.wide_radii(problem.evaluate(sites[leader.centers]))
            radii = np.maximum(radii, wider)
            search = SwapSearch(problem, problem.neighbors(sites, radii, unit), unit, run)
            leader = search.measure(sites.searchsorted(best.centers))
        enough = max(run.tol / 20 * best.objective, schedule.progress * gap)
        if best.objective < before.objective - enough:
            idle = 0
        else:
            idle, failures = idle + 1, failures + 1
        run.progress.show(cost=best.objective)
    return best
