"""Finds some plan where the limits are so tight that this is bin packing.

The clients are placed in order of falling demand. Such a plan takes little account of distances,
and is only a start for the search.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from ..distances.lists import ByClient
from ..problem.problem import Solution
from ..runtime.arrays import Floats, Ints, clusters
from ..runtime.run import Run
from .problem import NO_PLAN, CapacitatedProblem
from .search import options_at, recentered

#: Among the clusters with room: the nearest, the first, the fullest, and the emptiest.
RULES = ("nearest", "first", "best", "worst")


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
