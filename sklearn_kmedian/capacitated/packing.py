"""Finds some plan where the limits are so tight that this is bin packing.

The clients are placed in order of falling demand. Such a plan takes little account of distances,
and is only a start for the search.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from ..distances.lists import ByClient
from ..problem.problem import Solution
from ..runtime.arrays import Floats, Ints, clusters, owners
from ..runtime.run import Run
from .problem import NO_PLAN, CapacitatedProblem
from .search import Guide, assign, options_at, recentered

#: Among the clusters with room: the nearest, the first, the fullest, and the emptiest.
RULES = ("nearest", "first", "best", "worst")
# To find the clients that have no room, staying out costs this many times the costliest pair.
STAYING_OUT = 100
# Sites for those clients are chosen from lists of at most so many pairs.
MAX_OFFERS = 1 << 22


def _packed(
    problem: CapacitatedProblem, capacities: Floats, own: Ints, options: ByClient | None, rule: str
) -> Ints:
    """Return labels for clusters of these capacities; -1 for a client that fits into none.

    Each cluster starts with its `own` client, if any. Without `options`, every pair is allowed.
    """
    k, demands = len(capacities), problem.demands
    labels, sizes = np.full(problem.n_clients, -1), np.where(own >= 0, demands[own], 0.0)
    labels[own[own >= 0]] = np.flatnonzero(own >= 0)
    allowed, costs = np.arange(k), np.zeros(k)
    order = (-demands).argsort(kind="stable")
    for client in order[labels[order] < 0]:
        if options is not None:
            at = slice(options.starts[client], options.starts[client + 1] - 1)
            allowed, costs = options.sites[at], options.costs[at]
        room = capacities[allowed] - sizes[allowed]
        fitting = np.flatnonzero((room >= demands[client]) & (costs < np.inf))
        if len(fitting):
            keys = {"nearest": costs, "first": allowed, "best": room, "worst": sizes[allowed]}[rule]
            labels[client] = allowed[fitting[keys[fitting].argmin()]]
            sizes[labels[client]] += demands[client]
    return labels


def _left_over(problem: CapacitatedProblem, centers: Ints, guide: Guide) -> tuple[Ints, Ints]:
    """Return labels that keep the capacities, and the clients for which they have no room."""
    options = options_at(problem, centers)
    if problem.is_uniform:
        is_finite = options.costs < np.inf
        is_center = np.isin(np.arange(problem.n_clients), problem.own[centers])
        outside = options.starts[1:][~is_center] - 1
        options.costs[outside] = STAYING_OUT * options.costs[is_finite].max(initial=0) or 1.0
        found = assign(replace(problem, min_size=0), options, centers, guide)
        assert found is not None
        labels = found[0]
    else:
        capacities = problem.capacities[centers]
        labels = _packed(problem, capacities, problem.own[centers], options, "nearest")
    return labels, np.flatnonzero(labels < 0)


def _sites_for(problem: CapacitatedProblem, left: Ints, centers: Ints, order: Ints) -> Ints:
    """Choose closed sites that can take the clients `left`: those that hold most for their fee."""
    n_offered = 1 + int(MAX_OFFERS / (problem.costs.pairs_per_site + 1))
    closed = np.sort(order[~np.isin(order, centers)][:n_offered])
    radii = np.zeros(problem.n_clients)
    radii[left] = np.inf
    offers = problem.offers(closed, radii)
    wanted = np.bincount(owners(offers.starts), problem.demands[offers.clients], len(closed))
    held = np.minimum(wanted, problem.capacities[closed])
    worth = held / (problem.fees[closed] + (problem.fees.mean() or 1.0) / 100)
    is_left = np.isin(np.arange(problem.n_clients), left)
    chosen = []
    for at in np.lexsort((order.argsort()[closed], -worth)):
        clients = offers.clients[offers.starts[at] : offers.starts[at + 1]]
        clients = clients[is_left[clients]]
        # A site waits for the next round once those before it have taken some of its clients.
        if len(clients) and problem.demands[clients].sum() >= held[at] * (1 - 1e-9):
            room = problem.demands[clients].cumsum() <= problem.capacities[closed[at]]
            is_left[clients[room]] = False
            chosen.append(closed[at])
    return np.array(chosen, dtype=np.intp)


def with_room(
    problem: CapacitatedProblem, centers: Ints, guide: Guide, run: Run
) -> tuple[Ints, Ints] | None:
    """Open sites for the clients that the centers cannot take. Return all centers, and labels."""
    while True:
        labels, left = _left_over(problem, centers, guide)
        if not len(left):
            return centers, labels
        if len(centers) >= min(problem.limits.max_open, problem.n_sites) or run.out_of_time():
            return None
        more = np.append(centers, _sites_for(problem, left, centers, guide.order))
        more = np.sort(problem.limits.greedy(more))
        if len(more) == len(centers):
            return None
        centers = more


def _with_centers(problem: CapacitatedProblem, labels: Ints, k: int, run: Run) -> Solution:
    """Return a plan in which each of up to k clusters has one of its members as its center."""
    site_of = np.full(problem.n_clients, -1)
    site_of[problem.own[problem.own >= 0]] = np.flatnonzero(problem.own >= 0)
    limits, groups = problem.limits, [group for group in clusters(labels, k) if len(group)]
    while len(groups) < problem.min_open:  # a member leaves to make a cluster of its own
        fullest = int(np.argmax([(site_of[group] >= 0).sum() for group in groups]))
        leaver = groups[fullest][site_of[groups[fullest]] >= 0][-1:]
        groups[fullest : fullest + 1] = np.setdiff1d(groups[fullest], leaver), leaver
    centers = np.arange(0)
    for label, group in enumerate(groups):
        sites = site_of[group][site_of[group] >= 0]
        sites = sites[problem.capacities[sites] >= problem.demands[group].sum()]
        sites = sites[np.lexsort((limits.prices()[sites], ~limits.fixed[sites]))]
        site = next(
            (s for s in sites if limits.is_count or limits.allows(np.append(centers, s))), None
        )
        if site is None:
            return NO_PLAN
        centers, labels[group] = np.append(centers, site), label
    return problem.plan(recentered(problem, centers, labels, run), labels)


def _on_centers(problem: CapacitatedProblem, centers: Ints) -> Iterator[tuple[Solution, Ints]]:
    """Yield each rule's plan for these centers, and its labels."""
    options = options_at(problem, centers)
    for rule in RULES:
        labels = _packed(problem, problem.capacities[centers], problem.own[centers], options, rule)
        yield problem.plan(centers, labels), labels


def _before_centers(
    problem: CapacitatedProblem, sites: Ints, run: Run
) -> Iterator[tuple[Solution, Ints]]:
    """Pack clusters as large as those of the sites, and only then choose their centers."""
    if problem.own.max() < 0:
        return
    own = np.where(problem.limits.fixed[sites], problem.own[sites], -1)
    for rule in RULES:
        labels = _packed(problem, problem.capacities[sites], own, None, rule)
        if (labels >= 0).all():
            yield _with_centers(problem, labels.copy(), len(sites), run), labels
        else:
            yield NO_PLAN, labels


def packed_plan(problem: CapacitatedProblem, centers: Ints, run: Run) -> tuple[Solution, int]:
    """Return the first plan that a rule gives, and how many clients the best try left over.

    The rules are tried on these centers, with centers that are chosen after the packing, and on the
    sites of most capacity.
    """
    limits, left_over = problem.limits, problem.n_clients
    order = (-problem.capacities).argsort(kind="stable")
    largest = limits.greedy(np.append(limits.fixed_sites, order[~limits.fixed[order]]))
    if problem.min_size:
        largest = largest[: max(int(problem.demands.sum() // problem.min_size), problem.min_open)]
    for plan, labels in chain(
        _on_centers(problem, centers),
        _before_centers(problem, largest, run),
        _on_centers(problem, largest),
    ):
        left_over = min(left_over, int((labels < 0).sum()))
        if plan is not NO_PLAN or run.out_of_time():
            return plan, left_over
    return NO_PLAN, left_over
