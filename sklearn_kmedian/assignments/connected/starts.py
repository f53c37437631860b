"""Where the search starts: centers that suit the islands, and the best runs along a chain."""

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...problem.problem import Problem
from ...runtime import paths
from ...runtime.arrays import Floats, Ints, rank_in_group
from ...runtime.run import Run
from ..sizes.limits import max_open
from ..sizes.pairs import weighted_block
from .graph import graph_of

# Under a constraint, so many random choices are tried.
TRIES = 30
# A graph counts as a chain if some order of its nodes joins this share of them to the next.
CHAINED = 0.9
# The most pairs in the recursion along a chain, and the work of one for each cluster.
CHAIN_PAIRS = 2**22
CHAIN_PAIR = 10.0


def on_all_islands(problem: Problem, centers: Ints, opening: Floats, run: Run) -> Ints | None:
    """Return allowed centers that are as near to these as the islands let them be, or None.

    New ones are the sites of most `opening`, and failing those, cheap random ones.
    """
    rule = graph_of(problem)
    limits = problem.limits
    of_client, fewest, most = rule.islands
    islands = of_client[rule.own]
    count = min(max(len(centers), problem.min_open, fewest.sum()), max_open(problem))
    liking = opening + 2 * np.isin(np.arange(problem.n_sites), centers)
    for number in range(TRIES):
        ranks = rank_in_group(islands, np.where(limits.fixed, np.inf, liking))
        order = np.lexsort((-liking, ranks >= fewest[islands], ~limits.fixed))
        fitting = limits.greedy(order[ranks[order] < most[islands[order]]])
        if not limits.has_minimums:
            fitting = fitting[:count]
        has_enough = (np.bincount(islands[fitting], minlength=len(fewest)) >= fewest).all()
        if has_enough and len(fitting) >= problem.min_open and limits.allows(fitting):
            return np.sort(fitting)
        liking = run.rng.random(problem.n_sites) / (limits.prices() + 1e-9) ** (number % 3)
    return None


def along_a_chain(problem: Problem, k: int, run: Run) -> tuple[Ints, Ints] | None:
    """Return the centers and labels of the k best runs, if the graph is a chain.

    This is Bellman's recursion, on evenly spaced sites if they are many. It ignores all limits.
    """
    rule = graph_of(problem)
    n = problem.n_clients
    order = reverse_cuthill_mckee(rule.graph, symmetric_mode=True).astype(np.intp)
    n_pairs = min(CHAIN_PAIRS, paths.MAX_CONNECTING * run.effort / (4 * CHAIN_PAIR * k))
    n_sites = int(min(problem.n_sites, n_pairs / n))
    if not 1 < k <= n_sites or rule.graph[order[:-1], order[1:]].mean() < CHAINED:
        return None
    positions = order.argsort()[rule.own]
    sites = np.sort(positions.argsort()[np.linspace(0, problem.n_sites - 1, n_sites, dtype=int)])
    costs = weighted_block(problem, np.arange(n), sites)[order].T
    costs = costs.clip(max=n * costs.max(where=costs < np.inf, initial=0))
    sums = np.column_stack([np.zeros(n_sites), costs.cumsum(axis=1)])
    may_begin = np.arange(n + 1) <= positions[sites, None]
    least = np.append(0.0, np.full(n, np.inf))  # the cost of the clients before each position
    choices = []
    for _ in range(k):
        if run.out_of_time():
            return None
        opened = np.where(may_begin, least - sums, np.inf)
        ended = np.where(may_begin, np.inf, opened.min(axis=1, keepdims=True) + sums)
        least = ended.min(axis=0)
        choices.append((ended.argmin(axis=0), opened.argmin(axis=1)))
    serving = np.empty(n, dtype=np.intp)
    end = n
    for site_by_end, begin_by_site in reversed(choices):
        site = site_by_end[end]
        serving[order[begin_by_site[site] : end]] = sites[site]
        end = begin_by_site[site]
    return np.unique(serving, return_inverse=True)
