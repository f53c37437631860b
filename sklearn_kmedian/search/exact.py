"""Closes the gap that the relaxation leaves: drops sites by reduced cost, searches the rest."""

import math
import warnings

import numpy as np

from ..constraints.selection import Selection
from ..exceptions import SolverError, SolverWarning
from ..optimize.milp import solve_milp
from ..problem.problem import RANKS, Problem, Solution, cheapest
from ..problem.whole import has_whole_costs
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, largest, union
from ..runtime.memory import require_memory
from ..runtime.run import Run
from .branching import Tree, cutoff
from .radii import RadiusService

# A short search looks at no more sites than this per center, and some more.
SITES_PER_CENTER, EXTRA_SITES = 10, 200
# A plain fit branches too, with at least this many clients and at most this many spare sites.
SETTLED_CLIENTS, SETTLED_SITES = 2000, 25
# The MILP's first windows reach this share of a client's cost, or of the gap if that is more.
WINDOW, WINDOW_OF_GAP = 0.3, 0.2
# A MILP solver's tolerances are absolute, so the weights must be of similar size.
MAX_WEIGHT_RATIO = 1e4
BYTES_PER_LISTED_PAIR, BYTES_PER_MILP_PAIR = 30, 4000


def _survivors(
    best: Solution, reduced: Floats, bound: float, limit: float, most: int
) -> tuple[Ints, float]:
    """Return up to `most` sites that a solution below `limit` can use, and a bound for the rest."""
    with_site = bound + np.maximum(-reduced, 0) * (1 - 1e-9)
    likeliest = largest(reduced, most)
    sites = union(len(reduced), likeliest[with_site[likeliest] <= limit], best.centers)
    return sites, float(np.delete(with_site, sites).min(initial=math.inf))


def tighten(
    problem: Problem, best: Solution, duals: Floats, gains: Floats, bound: float, run: Run
) -> tuple[Solution, float]:
    """Branch for a short while. Return the best solution and a lower bound.

    Under a constraint swaps are weak, because the best move often changes several centers.
    """
    if run.out_of_time():
        return best, bound
    most = min(SITES_PER_CENTER * len(best.centers) + EXTRA_SITES, problem.listable(best))
    limit = cutoff(best.objective, 0.0, run)
    sites, others = _survivors(best, problem.reduced(gains), bound, limit, most)
    tree = Tree(problem, sites, best, duals, bound, 0.0, run)
    tree.search(paths.MAX_TIGHTENING * run.effort)
    return tree.incumbent, min(tree.bound, others)


def settle(
    problem: Problem, best: Solution, duals: Floats, gains: Floats, bound: float, run: Run
) -> Solution:
    """Return the best solution of a short search, if the bound leaves only a few sites in doubt.

    Separate clusters that must share centers take several swaps at once, each of them costly.
    """
    n_left = np.count_nonzero(problem.reduced(gains) > bound - best.objective)
    if problem.n_clients < SETTLED_CLIENTS or n_left > len(best.centers) + SETTLED_SITES:
        return best
    return tighten(problem, best, duals, gains, bound, run)[0]


def _rounded_up(bound: float, grain: float) -> float:
    return float(math.ceil(bound - 1e-7)) if grain else bound


def _by_milp(
    problem: Problem,
    best: Solution,
    duals: Floats,
    reduced: Floats,
    root: float,
    grain: float,
    run: Run,
) -> tuple[Solution, float]:
    """Return the best solution and a bound, given the bound `root` that `duals` prove.

    `reduced` are the sites' reduced gains. Every cost is a multiple of `grain`, unless that is 0.

    A client that strays from its dual adds as much to that bound. So the model follows each
    client only in a window around its dual, which grows where an answer leaves it.
    """
    limit, gap, unit = cutoff(best.objective, grain, run), best.objective - root, problem.unit(best)
    sites, others = _survivors(best, reduced, root, limit, problem.n_sites)
    without_site = root + reduced * (1 - 1e-9)
    forced = best.centers[without_site[best.centers] > limit]
    limits = problem.limits.take(sites, fixed=np.isin(sites, forced))
    served = problem.costs.nearest(forced)[1][:, 0] if len(forced) else np.inf

    window = max(WINDOW * unit, WINDOW_OF_GAP * gap) / problem.weights.mean()
    lows, radii, bound = duals, duals, -math.inf
    while bound < cutoff(best.objective, grain, run) and not run.out_of_time():
        widths = np.minimum(window, gap / problem.weights)
        radii = np.minimum(
            np.maximum(radii, duals + widths), np.minimum(served, problem.costs.ceiling)
        )
        lows = np.minimum(lows, duals - widths).clip(0, radii)
        lists = problem.neighbors(sites, radii, unit, np.float64)
        if not len(lists.costs):  # the forced sites leave nothing to decide, as a tree soon sees
            break
        require_memory(BYTES_PER_MILP_PAIR * len(lists.costs), "The MILP of exact=True")
        service = RadiusService(lists, lows * (problem.weights / unit))
        allowed_gap = max(run.tol / 4 * best.objective, 0.99 * grain) / unit
        fees = problem.fees[sites] / unit
        found, proven = solve_milp(service, Selection(limits), fees, allowed_gap, run)
        if proven == math.inf:
            raise SolverError("The MILP solver found no answer, although there is one.")
        bound = max(bound, proven * unit * (1 - 1e-10))
        if found is None:
            break
        solution = problem.evaluate(problem.padded(sites[found], best))
        best = cheapest(best, solution)
        traveled = problem.costs.nearest(sites[found], 2)[1]
        second = traveled[:, 1] if len(found) > 1 else np.inf
        if (traveled[:, 0] <= radii).all() and (second >= lows).all():
            break
        lows, radii = np.minimum(lows, second), np.maximum(radii, traveled[:, 0])
        window *= 2
    return best, min(bound, others, without_site[forced].min(initial=math.inf))


def prove(
    problem: Problem, best: Solution, duals: Floats, gains: Floats, bound: float, run: Run
) -> tuple[Solution, float]:
    """Search until the gap is closed or the time is up. Return the best solution and a bound."""
    if run.out_of_time():
        return best, bound
    grain = 1.0 if has_whole_costs(problem, best, run) else 0.0
    reduced, limit = problem.reduced(gains), cutoff(best.objective, grain, run)
    if bound >= limit:
        return best, _rounded_up(bound, grain)
    sites, others = _survivors(best, reduced, bound, limit, problem.n_sites)
    n_pairs = len(sites) * problem.n_clients * min(1, RANKS / len(best.centers))
    require_memory(BYTES_PER_LISTED_PAIR * n_pairs, "exact=True", "Use exact=False.")
    tree = Tree(problem, sites, best, duals, bound, grain, run)
    tree.search(paths.MAX_BRANCHING)

    proven = -math.inf
    clients_in_gap = (tree.incumbent.objective - bound) / problem.unit(best)
    suits_milp = problem.limits.is_explicit and paths.suits_milp(len(best.centers), clients_in_gap)
    is_scaled = problem.weights.max() <= MAX_WEIGHT_RATIO * problem.weights.min()
    if not tree.is_done and suits_milp and is_scaled:
        try:
            tree.incumbent, proven = _by_milp(
                problem, tree.incumbent, duals, reduced, bound, grain, run
            )
        except SolverError as error:
            warnings.warn(f"{error} Going on by branching.", SolverWarning, stacklevel=2)
    if proven < cutoff(tree.incumbent.objective, grain, run):
        tree.search(math.inf)
    bound = min(max(tree.bound, proven), others, tree.incumbent.objective)
    return tree.incumbent, _rounded_up(bound, grain)
