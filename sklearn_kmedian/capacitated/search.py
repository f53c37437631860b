"""Makes plans from centers: assigns the clients, moves the centers, and adjusts their number."""

from dataclasses import dataclass

import numpy as np

from ..distances.lists import ByClient
from ..problem.problem import Solution, cheapest
from ..runtime.arrays import Floats, Ints, clusters, entries, largest, union
from ..runtime.run import Run
from .lookup import cheapest_options
from .problem import NO_PLAN, CapacitatedProblem
from .schedule import annealed, instance_of, slack_of, typical_cost
from .transport import transport

# Sites tried as a cluster's next center: those nearest to the present one, and half as many
# at random. Of those, the best few are checked against the constraint.
TRIED, CHECKED = 60, 8
# The annealing of all clients holds at most this many pairs.
ANNEALED_PAIRS = 1 << 24
# Where the centers stay, the annealing makes about this many moves, within these numbers of sweeps.
FIXED_MOVES, FIXED_SWEEPS = 1e6, (100, 2000)
# With equal demands, an assignment and a move of the centers stand in for so many sweeps.
SWEEPS_PER_MOVE = 100
# A change in the number of centers tries so many sites of each kind, at most so many times.
RECOUNTED_SITES, MAX_RECOUNTS = 2, 10


@dataclass
class Guide:
    """What the search has learned so far.

    `order` has the sites, most promising first. `prices` has, for each client, the price of its
    cluster in the last assignment, which is a warm start for the next.
    """

    order: Ints
    prices: Floats


def options_at(problem: CapacitatedProblem, centers: Ints) -> ByClient:
    """List the costs of the centers and of staying out. A center's own client has only that one."""
    options, own = (
        problem.options(problem.distances_to(centers), len(centers)),
        problem.own[centers],
    )
    holders = np.flatnonzero(own >= 0)
    at = entries(options.starts, own[holders])
    holders = holders.repeat(np.diff(options.starts)[own[holders]])
    options.costs[at[options.sites[at] != holders]] = np.inf
    return options


def assign(
    problem: CapacitatedProblem, options: ByClient, centers: Ints, guide: Guide
) -> tuple[Ints, Floats] | None:
    """Return the cheapest labels and the clusters' prices where sizes are counts, if any fit."""
    k, counted = len(centers), np.flatnonzero(problem.demands > 0)
    lows = np.append(np.full(k, int(problem.min_size)), 0)
    highs = np.append(problem.capacities[centers], np.inf).clip(max=problem.n_clients)
    labels = np.empty(problem.n_clients, dtype=np.intp)
    if len(counted) < problem.n_clients:
        labels, options = cheapest_options(options, np.zeros(k + 1))[0], options.take(counted)
    prices = np.append(guide.prices[problem.homes[centers]], 0.0)
    found = transport(options, lows, highs.astype(np.intp), prices)
    if found is None:
        return None
    labels[counted] = found[0]
    guide.prices = found[1][labels]
    return np.where(labels == k, -1, labels), found[1]


def recentered(problem: CapacitatedProblem, centers: Ints, labels: Ints, run: Run) -> Ints:
    """Move each center to the site in its cluster that serves it best, where the limits allow."""
    centers, k, limits = centers.copy(), len(centers), problem.limits
    is_open = np.bincount(centers, minlength=problem.n_sites) > 0
    regions = clusters(labels[problem.homes], k)
    for cluster, (members, sites) in enumerate(zip(clusters(labels, k), regions, strict=True)):
        center = centers[cluster]
        sites = sites[
            (problem.capacities[sites] >= problem.demands[members].sum()) & ~is_open[sites]
        ]
        if limits.fixed[center] or not len(sites) or not len(members):
            continue
        if len(sites) > 2 * TRIED:
            away = problem.costs.block(problem.homes[sites], np.array([center]))[:, 0]
            sites = np.append(sites[largest(-away, TRIED)], run.rng.choice(sites, TRIED // 2))
        sites = np.append(center, sites)
        totals = problem.block(members, sites).sum(axis=0) + problem.fees[sites]
        best = totals.argsort(kind="stable")[:CHECKED]
        for site in sites[best[totals[best] < totals[0]]]:
            centers[cluster] = site
            if limits.is_count or limits.allows(centers):
                is_open[center], is_open[site] = False, True
                break
            centers[cluster] = center
    return centers


def _alternated(
    problem: CapacitatedProblem, centers: Ints, guide: Guide, n_moves: int, run: Run
) -> Solution:
    """Assign equal demands and move the centers in turn, up to `n_moves` times while that pays."""
    best = NO_PLAN
    while (found := assign(problem, options_at(problem, centers), centers, guide)) is not None:
        labels, before = found[0], best
        best = cheapest(best, problem.plan(centers, labels))
        n_moves -= 1
        if n_moves < 0 or best.objective >= (1 - run.tol) * before.objective or run.out_of_time():
            break
        centers = recentered(problem, centers, labels, run)
    return best


def from_centers(
    problem: CapacitatedProblem,
    centers: Ints,
    guide: Guide,
    sweeps: int,
    run: Run,
    labels: Ints | None = None,
) -> Solution:
    """Return a plan that starts from these centers, and perhaps from `labels` that fit them.

    The centers may move to promising sites during so many `sweeps` of annealing. Without any,
    they stay.
    """
    k, pairs_per_site = len(centers), problem.costs.pairs_per_site + 1
    if not k:
        return NO_PLAN
    is_small = problem.n_sites * pairs_per_site <= ANNEALED_PAIRS
    if problem.is_uniform:
        best = _alternated(problem, centers, guide, sweeps // SWEEPS_PER_MOVE, run)
        if best is not NO_PLAN or not sweeps or not is_small:
            return best
    n_others = max(0, int(ANNEALED_PAIRS / pairs_per_site) - k) if sweeps else 0
    sites = union(problem.n_sites, centers, guide.order[:n_others])
    given = instance_of(
        problem, np.arange(problem.n_clients), sites, k, typical_cost(problem, centers)
    )
    state = annealed(
        given,
        sites.searchsorted(centers),
        slack_of(problem, centers),
        sweeps or int(np.clip(FIXED_MOVES / problem.n_clients, *FIXED_SWEEPS)),
        int(run.rng.integers(2**63)),
        run,
        labels,
    )
    centers = sites[state.best_centers[:-1]]
    labels = np.where(state.best_labels == k, -1, state.best_labels)
    best = problem.plan(centers, labels)
    if sweeps and best is not NO_PLAN:
        best = cheapest(best, problem.plan(recentered(problem, centers, labels, run), labels))
    return best


def fitting_count(problem: CapacitatedProblem, centers: Ints, order: Ints, extra: int = 0) -> Ints:
    """Add sites in `order` until the demand fits, and `extra` more. Drop what cannot fill."""
    limits, fixed = problem.limits, problem.limits.fixed_sites
    needed = problem.demands.sum() if problem.radius == np.inf else 0.0
    if extra or len(centers) < problem.min_open or problem.capacities[centers].sum() < needed:
        # The centers may use up a budget on small sites, so try without them too.
        for first in (centers[~limits.fixed[centers]], centers[:0]):
            rest = order[~np.isin(order, first) & ~limits.fixed[order]]
            grown = limits.greedy(np.concatenate([fixed, first, rest]))
            if problem.capacities[grown].sum() >= needed and len(grown) >= problem.min_open:
                count = problem.capacities[grown].cumsum().searchsorted(needed) + 1
                centers = grown[: max(count, len(fixed) + len(first), problem.min_open) + extra]
                break
    most = len(centers)
    if problem.min_size:
        most = max(problem.min_open, len(fixed), int(problem.demands.sum() // problem.min_size))
    return np.sort(centers[np.argsort(~limits.fixed[centers], kind="stable")][:most])


def recounted(
    problem: CapacitatedProblem, plan: Solution, guide: Guide, sweeps: int, run: Run
) -> Solution:
    """Try a center more or fewer, for as long as that pays."""
    if problem.has_fixed_count:
        return plan
    for _ in range(int(MAX_RECOUNTS * run.effort)):
        centers, limits, before = plan.centers, problem.limits, plan
        closed = guide.order[~np.isin(guide.order, centers)][: 10 * RECOUNTED_SITES]
        larger = [np.sort(np.append(centers, site)) for site in closed]
        tries = [sites for sites in larger if limits.allows(sites)][:RECOUNTED_SITES]
        if len(centers) > problem.min_open:
            sizes = np.bincount(plan.labels + 1, problem.demands, len(centers) + 1)[1:]
            smallest = [at for at in sizes.argsort() if not limits.fixed[centers[at]]]
            tries += [np.delete(centers, at) for at in smallest[:RECOUNTED_SITES]]
        for tried in tries:
            if not run.out_of_time():
                plan = cheapest(plan, from_centers(problem, tried, guide, sweeps, run))
        if plan is before:
            break
    return plan
