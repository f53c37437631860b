"""The one local search: swaps among some sites, and then annealed runs that are recombined."""

import numpy as np

from ..problem.problem import Problem, Solution, cheapest
from ..runtime.arrays import Floats, Ints, union
from ..runtime.run import Run
from .recombine import recombine
from .schedules import Annealing, schedule_for
from .swaps import LEAST_GAIN, Local, SwapSearch

# What breaking an inequality costs while annealing, as multiples of its price in the LP.
PENALTIES = (1.1, 1.5, 3.0)
# The fine of a client that is left unserved rises by this factor, up to so many times in a row.
RISE = 1.5
MAX_RISES = 30


def _kept(problem: Problem, best: Solution, search: SwapSearch, found: Local) -> Solution:
    """Return the better of `best` and what a search has found, which it may have priced too low."""
    centers = search.sites[found.centers]
    if found.total * search.unit >= best.objective or np.array_equal(centers, best.centers):
        return best
    return cheapest(best, problem.serve_nearest(centers))


def improve(
    problem: Problem,
    best: Solution,
    sites: Ints,
    run: Run,
    start: Ints | None = None,
    annealing: Annealing | None = None,
    fines: Floats | float = np.inf,
) -> Solution:
    """Return a solution no worse than `best`, by swaps among its centers and some other `sites`.

    The swaps set out from the centers `start`, by default those of `best`. No client costs more
    than its entry in `fines` at first, so that the swaps can pass through pairs that are ruled out.
    """
    if best.objective == 0 or run.out_of_time():
        return best
    start = best.centers if start is None else start
    sites = union(problem.n_sites, sites, best.centers, start)
    radii = np.minimum(problem.wide_radii(best), fines)
    search = SwapSearch(problem, sites, radii, problem.unit(best), run)
    local = search.descend(sites.searchsorted(start))
    if np.min(fines) < np.inf:
        best, search, local = _at_true_costs(problem, best, search, local, run)
    else:
        best = _kept(problem, best, search, local)
    if annealing is None:
        return best
    return _anneal(problem, best, search, local, annealing, run)


def _load_price(problem: Problem, best: Solution, gains: Floats) -> float:
    """Return about what a unit of the constraint's inequalities is worth in the LP."""
    loads = problem.limits.packing().loads[best.centers].sum()
    worth = gains - problem.opening_costs - np.maximum(problem.reduced(gains), 0)
    return float(worth[best.centers].clip(0).sum() / loads) if loads else 0.0


def _at_true_costs(
    problem: Problem, best: Solution, search: SwapSearch, local: Local, run: Run
) -> tuple[Solution, SwapSearch, Local]:
    """Widen the radii and descend, while a local optimum beats `best` only by their shortness."""
    sites = search.sites
    for _ in range(MAX_RISES):
        if local.total * search.unit >= best.objective * (1 - 1e-6) or run.out_of_time():
            break
        found = problem.serve_nearest(sites[local.centers])
        best = cheapest(best, found)
        radii = np.maximum(search.radii, problem.wide_radii(found))
        is_short = found.distances[:, 0] > search.radii
        if not (is_short & (radii > search.radii)).any():
            break
        if problem.costs.traits.is_forbidding:
            radii = np.minimum(radii, search.radii * np.where(is_short, RISE, 1))
        search = SwapSearch(problem, sites, radii, search.unit, run)
        kept = search.measure(sites.searchsorted(best.centers))
        local = min(kept, search.descend(local.centers), key=lambda each: each.total)
    return _kept(problem, best, search, local), search, local


def _anneal(
    problem: Problem,
    best: Solution,
    search: SwapSearch,
    local: Local,
    annealing: Annealing,
    run: Run,
) -> Solution:
    """In each round, anneal a draw and the best `local` optimum, and recombine it with both."""
    sites = search.sites
    k = len(best.centers)
    schedule = schedule_for(problem, best, annealing, search)
    price = _load_price(problem, best, annealing.gains) / search.unit
    n_idle = 0
    n_failures = 0
    patience = schedule.patience * run.effort
    work = schedule.run_work
    for number in range(int(schedule.n_rounds * run.effort)):
        if run.closed(best.objective, annealing.bound) or run.out_of_time() or n_idle >= patience:
            break
        before = best.objective
        hottest = schedule.temperatures[n_failures % len(schedule.temperatures)]
        temperatures = hottest / (search.unit * k) * schedule.cooling
        penalty = PENALTIES[number % len(PENALTIES)] * price
        draw = sites.searchsorted(annealing.draws[number % len(annealing.draws)])
        tasks = [
            (centers, temperatures, penalty, run.rng.integers(2**63))
            for centers in (draw, local.centers)
        ]
        # A matroid that learns its inequalities on the way is searched by one thread.
        for found in run.workers.map(search.descend, tasks, work * problem.limits.is_explicit):
            base, other = sorted([local, found], key=lambda each: each.total)
            mixed = recombine(search, base, other)
            if not np.array_equal(mixed, base.centers):
                base = search.descend(mixed)
            if base.total <= local.total + LEAST_GAIN:
                local = base
        best, search, local = _at_true_costs(problem, best, search, local, run)
        n_idle += 1
        if before - best.objective > max(run.tol / 4, schedule.progress) * before:
            n_idle = 0
        n_failures += n_idle > 0
        run.progress.show(cost=best.objective)
    return best
