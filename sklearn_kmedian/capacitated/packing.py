"""Bin packing, for limits so tight that annealing finds no plan. It takes no account of costs."""

import numpy as np

from ..runtime import paths
from ..runtime.arrays import Ints
from ..runtime.run import Run
from .problem import CapacitatedProblem


def first_fit_decreasing(problem: CapacitatedProblem, run: Run) -> tuple[Ints, Ints]:
    """Return centers and labels, with -1 for each client that found no room.

    The clusters are filled one after another, each with the largest demands that still fit. The
    next center is a fixed site, or else one of most capacity whose own client is the largest left.
    """
    limits = problem.limits
    demands = np.append(problem.demands, 0.0)  # the last entry is that of no client, -1
    labels = np.full(len(demands), -1)
    is_waiting = np.ones(len(demands), dtype=bool)
    # Sites that are sure to open keep their own clients.
    roomiest = limits.complete((-problem.capacities).argsort())
    is_sure = limits.fixed | (problem.capacities > problem.capacities[roomiest].min())
    is_waiting[problem.own[is_sure]] = False
    centers = np.arange(0)
    for label in range(problem.max_open):
        is_done = labels[:-1].min() >= 0 and label >= max(problem.min_open, limits.fixed.sum())
        is_long = label * problem.n_clients * paths.MOVE > paths.MAX_UNWATCHED
        if is_done or (is_long and run.out_of_time()):
            break
        order = np.lexsort(
            (-(demands * is_waiting)[problem.own], -problem.capacities, ~limits.fixed)
        )
        closed = order[~np.isin(order, centers)]
        site = next((site for site in closed if limits.admits(np.append(centers, site))), None)
        if site is None:
            break
        centers = np.append(centers, site)
        own = problem.own[site]
        labels[own] = label
        is_waiting[own] = False
        room = problem.capacities[site] - demands[own]
        clients = problem.offers(centers[-1:]).clients
        clients = clients[(-demands[clients]).argsort(kind="stable")]
        while len(clients := clients[is_waiting[clients] & (demands[clients] <= room)]):
            taken = clients[demands[clients].cumsum() <= room]
            labels[taken] = label
            is_waiting[taken] = False
            room -= demands[taken].sum()
    return centers, labels[:-1]
