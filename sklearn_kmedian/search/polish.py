"""Improves the draws of the rounding: annealed swaps, and recombination of the results."""

import numpy as np

from ..distances.costs import Neighbors
from ..problem.problem import RANKS, Problem, Solution
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, largest, union
from ..runtime.run import Run
from .recombine import recombine
from .swaps import LEAST_GAIN, Local, SwapSearch

# The sites searched: those of least reduced cost, this many per center and some more.
CORE_PER_CENTER, CORE_EXTRA = 6, 40
# Runs start at these temperatures, in units of the gap per center, and keep one while it
# pays. Data in many dimensions gains most from the coolest, grids from the hottest.
HEATS = (2.0, 40.0, 0.7, 10.0)
# No run is hotter than this share of a cluster's cost. Each cools by COOLING in SWEEPS.
HOTTEST, COOLING, SWEEPS = 0.03, 15, 10
# The search ends after this many pairs of runs without gain, or this many in all.
PATIENCE, MAX_PAIRS = 8, 40
# With this few clients, or this loose a `tol`, one try at each temperature is enough.
FEW_CLIENTS, LOOSE_TOL = 1000, 1e-3
# What breaking an inequality costs while annealing, as multiples of its price in the LP.
FINES = (1.1, 1.5, 3.0)


def follow_opening(
    problem: Problem, run: Run, incumbent: Solution, lists: Neighbors, unit: float, opening: Floats
) -> Solution:
    """Return the better of `incumbent` and what swaps make of the most open listed sites."""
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
    radii = problem.radii(best, RANKS) * 1.001
    search = SwapSearch(problem, problem.neighbors(sites, radii, unit), unit, run)
    leader = search.descend(sites.searchsorted(best.centers))
    best = _kept(problem, best, search, leader, unit)

    loads = search.limits.packing().loads[leader.centers].sum()
    worth = (gains - problem.fees - np.maximum(reduced, 0))[best.centers].clip(0).sum()
    price = worth / unit / loads if loads else 0.0
    run_work = (paths.SWEEP_PAIR * search.n_pairs + paths.SWEEP_SITE * len(sites)) * (SWEEPS + 4)
    n_pairs = min(MAX_PAIRS, paths.MAX_POLISH / (2 * run_work + 1)) * run.effort
    is_thorough = problem.n_clients > FEW_CLIENTS and run.tol < LOOSE_TOL
    patience = (PATIENCE if is_thorough else len(HEATS)) * run.effort
    idle = failures = 0
    for number in range(int(n_pairs)):
        if run.closed(best.objective, bound) or run.out_of_time() or idle >= patience:
            break
        hot = min(HEATS[failures % len(HEATS)] * (best.objective - bound), HOTTEST * best.objective)
        heat = hot / unit / len(best.centers) / COOLING ** np.linspace(0, 1, SWEEPS)
        fine = FINES[number % len(FINES)] * price
        starts = sites.searchsorted(draws[number % len(draws)]), leader.centers
        tasks = [(start, heat, fine, run.rng.integers(2**63)) for start in starts]
        before = best
        # A matroid that learns its inequalities on the way is searched by one thread.
        work = run_work * problem.limits.is_explicit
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
            wider = problem.radii(problem.evaluate(sites[leader.centers]), RANKS) * 1.001
            radii = np.maximum(radii, wider)
            search = SwapSearch(problem, problem.neighbors(sites, radii, unit), unit, run)
            leader = search.measure(sites.searchsorted(best.centers))
        idle = 0 if best.objective < before.objective * (1 - run.tol / 20) else idle + 1
        failures += idle > 0
        run.progress.show(cost=best.objective)
    return best
