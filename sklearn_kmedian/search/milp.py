"""What reduced costs leave of a problem, as a MILP.

It suits many small clusters, whose independent doubts would multiply in a plain search tree,
and gaps too narrow for the tree's ascents to resolve.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..constraints.base import Limits
from ..distances.costs import Neighbors
from ..problem.lp import opening_variable, solve_model
from ..runtime.arrays import Floats, Ints, owners, pointers, ranges
from ..runtime.run import Run

# The search starts next to the optimum, so HiGHS's dearer heuristics only take time.
OPTIONS = {
    "mip_rel_gap": 0.0,
    "mip_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


@dataclass(frozen=True)
class Milp:
    """Open listed sites within `limits`, up to an absolute `gap`.

    A client pays one for each radius within which no site is open. The model is exact for a
    client with at most one open site below its floor and at least one up to its cap. It
    charges any other too little, so its bound always holds.
    """

    lists: Neighbors
    floors: Floats
    limits: Limits
    fees: Floats
    gap: float


def _balls(
    sites: Ints, firsts: Ints, lengths: Floats, n_sites: int
) -> tuple[Floats, Any, Any, Floats]:
    """Merge the clients' balls that hold the same sites, and state each by a smaller one.

    Entry e stands for the ball of the sites from entry ``firsts[e]`` to e. Return each ball's
    total length; matrices that pick its inner ball and its further sites; 1 if it has no inner.
    """
    keys = np.random.default_rng(0).integers(2**63, size=(n_sites, 2), dtype=np.uint64)[sites]
    sums = keys.cumsum(axis=0)
    kept = np.flatnonzero(lengths > 0)
    names = (sums - (sums - keys)[firsts])[kept]  # two sets share these once in 2^126
    _, picks, ball = np.unique(names, axis=0, return_index=True, return_inverse=True)
    ball, n_balls = ball.ravel(), len(picks)
    has_inner = (picks > 0) & (kept[picks - 1] >= firsts[kept[picks]])
    begins = np.where(has_inner, kept[picks - 1] + 1, firsts[kept[picks]])
    counts = kept[picks] + 1 - begins
    added, starts = sites[ranges(begins, counts)], pointers(counts)
    inner = (np.ones(has_inner.sum()), ball[picks - 1][has_inner], pointers(has_inner))
    return (
        np.bincount(ball, lengths[kept], minlength=n_balls),
        sparse.csr_array(inner, shape=(n_balls, n_balls)),
        sparse.csr_array((np.ones(len(added)), added, starts), shape=(n_balls, n_sites)),
        1.0 * ~has_inner,
    )


def solve_milp(milp: Milp, run: Run) -> tuple[Ints | None, float]:
    """Return the positions of the best solution found, if any, and a bound."""
    import cvxpy as cp

    lists, floors, n_sites = milp.lists, milp.floors, len(milp.fees)
    order = np.lexsort((lists.costs, lists.clients))
    clients, costs, sites = lists.clients[order], lists.costs[order], owners(lists.starts)[order]
    is_first = np.append(True, clients[1:] != clients[:-1])
    least = lists.caps.copy()
    least[clients[is_first]] = costs[is_first]
    savings = np.bincount(sites, np.maximum(floors[clients] - costs, 0), minlength=n_sites)
    ends = np.where(np.roll(is_first, -1), lists.caps[clients], np.roll(costs, -1))
    lengths, inner, added, is_innermost = _balls(
        sites, clients.searchsorted(clients), ends - np.maximum(costs, floors[clients]), n_sites
    )

    opening, rows = opening_variable(milp.limits, integer=True)
    paid = (milp.fees - savings) @ opening
    if len(lengths):
        is_empty = cp.Variable(len(lengths), nonneg=True)
        paid += lengths @ is_empty
        rows.append(is_empty >= is_innermost + inner @ is_empty - added @ opening)
    model = cp.Problem(cp.Minimize(paid), [cp.sum(opening) >= 1, *rows])
    if not solve_model(model, OPTIONS | {"mip_abs_gap": milp.gap}, run):
        return None, -math.inf
    proven = model.solver_stats.extra_stats.mip_dual_bound
    return np.flatnonzero(opening.value > 0.5), float(np.maximum(least, floors).sum() + proven)
