"""Closes the gap that the relaxation leaves: drops sites by reduced cost, searches the rest."""

import math

import numpy as np

from .._arrays import Floats, Ints, largest, union
from .._problem import Problem, Solution
from .._run import Run
from .branching import Tree, cutoff

# Nominal nanoseconds of branching in a fit with a constraint or opening costs. Swaps are
# weak there, because the best move often changes several centres at once.
TIGHTENING_WORK = 1e8
# That search looks at no more sites than this per centre, and some more.
SITES_PER_CENTER, EXTRA_SITES = 10, 200


def _survivors(
    problem: Problem, best: Solution, reduced: Floats, bound: float, limit: float
) -> tuple[Ints, float]:
    """Return the sites that a solution below `limit` can use, and a bound for all others."""
    with_site = bound + np.maximum(-reduced, 0) * (1 - 1e-9)
    sites = union(problem.n_sites, np.flatnonzero(with_site < limit), best.centers)
    return sites, float(np.delete(with_site, sites).min(initial=math.inf))


def tighten(
    problem: Problem, best: Solution, duals: Floats, gains: Floats, bound: float, run: Run
) -> tuple[Solution, float]:
    """Branch for a short while. Return the best solution and a lower bound."""
    reduced = problem.reduced(gains)
    allowed = SITES_PER_CENTER * len(best.centers) + EXTRA_SITES
    limit = min(
        cutoff(best.objective, 0.0, run),
        bound - reduced[largest(reduced, allowed)].min() * (1 - 1e-9)
        if allowed < problem.n_sites
        else math.inf,
    )
    sites, others = _survivors(
        problem, best, reduced, bound, max(limit, np.nextafter(bound, np.inf))
    )
    if run.out_of_time() or 50 * problem.n_clients > TIGHTENING_WORK * run.effort / 20:
        return best, bound
    tree = Tree(problem, sites, best, duals, bound, 0.0, run)
    tree.search(TIGHTENING_WORK * run.effort)
    return tree.incumbent, min(tree.bound, others)


def prove(
    problem: Problem, best: Solution, duals: Floats, gains: Floats, bound: float, run: Run
) -> tuple[Solution, float]:
    sites, others = _survivors(
        problem, best, problem.reduced(gains), bound, cutoff(best.objective, 0.0, run)
    )
    tree = Tree(problem, sites, best, duals, bound, 0.0, run)
    tree.search(math.inf)
    return tree.incumbent, min(tree.bound, others)
