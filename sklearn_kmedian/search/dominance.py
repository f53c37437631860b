"""Covering as k-median: a pair within a radius costs nothing, and any other costs a cap.

Dominated sites and clients are dropped first, as by Toregas and ReVelle, "Optimal location under
time or distance constraints", 1972.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..costs.listed import ListedCosts
from ..costs.lists import Neighbors
from ..problem.problem import Problem
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, Mask, kernel, pointers, spans
from ..runtime.run import Run

# The share of the time left that dropping sites and clients may take.
DOMINANCE_TIME = 0.3


class _Sets(NamedTuple):
    """Sorted lists of `members`, each with a kind and an opening cost."""

    starts: Ints
    members: Ints
    kinds: Floats
    opening_costs: Floats
    is_kept: Mask


@kernel()
def _drop_nested(
    sets: _Sets, order: Ints, drops_inner: bool, firsts: Ints, ends: Ints, holders: Ints
) -> None:
    """Of two sets of a kind, where the outer costs no more, drop the inner or else the outer one.

    The sets come in `order`, largest first. Those kept so far that hold element e are noted in
    ``holders[firsts[e]:ends[e]]``.
    """
    starts, members, kinds, opening_costs, is_kept = sets
    for inner in order:
        own = members[starts[inner] : starts[inner + 1]]
        rarest = own[0]
        for element in own:  # an outer set holds the rarest element too
            if ends[element] - firsts[element] < ends[rarest] - firsts[rarest]:
                rarest = element
        for outer in holders[firsts[rarest] : ends[rarest]]:
            if (
                not is_kept[outer]
                or kinds[outer] != kinds[inner]
                or opening_costs[outer] > opening_costs[inner]
            ):
                continue
            at, stop = starts[outer], starts[outer + 1]
            n_found = 0
            while n_found < len(own) <= stop - at + n_found and members[at] <= own[n_found]:
                n_found += members[at] == own[n_found]
                at += 1
            if n_found == len(own):
                is_kept[inner if drops_inner else outer] = False
                if drops_inner:
                    break
        for element in own[: len(own) * is_kept[inner]]:
            holders[ends[element]] = inner
            ends[element] += 1


def _undominated(
    matrix: Any, kinds: Floats, opening_costs: Floats, drops_inner: bool, run: Run
) -> Mask:
    """Apply `_drop_nested` to the rows of a sparse matrix that are not empty, while time lasts."""
    if run.out_of_time():
        return np.ones(len(kinds), bool)
    matrix = matrix.tocsr()
    members = matrix.indices.astype(np.int32, copy=False)
    sets = _Sets(
        matrix.indptr.astype(np.intp), members, kinds, opening_costs, np.ones(len(kinds), bool)
    )
    sizes = np.diff(sets.starts)
    order = np.lexsort((opening_costs, -sizes))[: np.count_nonzero(sizes)]
    firsts = pointers(np.bincount(members, minlength=matrix.shape[1]))
    holders = firsts, firsts.copy(), np.empty_like(members)
    most_work = sizes.max(initial=1) * np.diff(firsts).max(initial=1) or 1
    for span in spans(len(order), int(paths.MAX_UNWATCHED / most_work)):
        _drop_nested(sets, order[span], drops_inner, *holders)
        if run.out_of_time():
            break
    return sets.is_kept


class Covering(NamedTuple):
    """A `problem` on `lists` of zero cost, and the `clients` and `sites` that it has kept."""

    problem: Problem
    lists: Neighbors
    clients: Ints
    sites: Ints


def covering(
    problem: Problem, lists: Neighbors, kept: Ints, must_serve: bool, run: Run
) -> Covering:
    """Return the problem of serving clients through the pairs in `lists`, which has all sites.

    If it `must_serve` everyone, the opening costs are the cost; else the weight of the unserved
    clients is. A site goes if another serves all its clients as cheaply, unless it is among the
    `kept` ones. A client that must be served goes if any site that serves some other client serves
    it too.
    """
    run.check_time(paths.COVERED_PAIR * len(lists.clients))
    run = run.share(DOMINANCE_TIME)
    limits = problem.limits
    cells = np.ones(len(lists.clients), bool), lists.clients.astype(np.int32), lists.starts
    matrix = sparse.csr_array(cells, shape=(problem.n_sites, len(lists.caps)))
    matrix.sort_indices()
    sites = np.arange(problem.n_sites)
    clients = np.arange(len(lists.caps))
    kinds = limits.kinds()
    kept = np.union1d(kept, limits.fixed_sites)
    n_pairs = np.inf
    while matrix.nnz < 0.9 * n_pairs:
        n_pairs = matrix.nnz
        is_kept = _undominated(matrix, kinds[sites], problem.opening_costs[sites], True, run)
        is_kept &= (np.diff(matrix.indptr) > 0) | limits.has_minimums
        is_kept |= np.isin(sites, kept)
        matrix = matrix if is_kept.all() else matrix[is_kept]
        sites = sites[is_kept]
        if not must_serve or run.out_of_time():
            break
        alike = np.zeros(len(clients))
        is_kept = _undominated(matrix.T, alike, alike, False, run)
        matrix = matrix[:, is_kept]
        clients = clients[is_kept]

    lists = Neighbors(
        np.arange(len(sites)),
        matrix.indptr.astype(np.intp),
        matrix.indices.astype(np.uint32),
        np.zeros(matrix.nnz, dtype=np.float32),
        np.zeros(len(clients), dtype=np.float32),
    )
    opening_costs = problem.opening_costs[sites]
    cap = (4 * opening_costs.sum() or 1.0) if must_serve else 1.0
    costs = ListedCosts(lists, problem.costs.workers).capped(cap, is_forbidding=must_serve)
    reduced = Problem(
        costs=costs,
        weights=np.ones(len(clients)) if must_serve else problem.weights,
        opening_costs=opening_costs,
        limits=limits.take(sites, max_open=min(limits.max_open, len(sites))),
        min_open=min(problem.min_open, len(sites)),
        client_at=costs.client_at(),
        assignment=problem.assignment,
    )
    return Covering(reduced, lists, clients, sites)


def at_no_cost(costs: Any, cap: float) -> ListedCosts:
    """Return listed costs in which each listed pair is free, and any other costs the cap."""
    lists = costs.lists._replace(costs=np.zeros(len(costs.lists.costs), dtype=np.float32))
    free = ListedCosts(lists, costs.workers, cap)
    free.traits = replace(costs.traits)
    return free
