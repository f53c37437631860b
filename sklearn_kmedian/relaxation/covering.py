"""A certificate for all sites of a metric in few dimensions, without pricing each of them.

A site within r of a leader is at most r closer than it to any client. So it gains no more
than the leader does with all duals raised by r. Sites that this puts below the constraint's
threshold are done with. The others get leaders at half the radius, and in the end their own
price, for as long as the work and the time allow.
"""

from dataclasses import replace

import numpy as np

from ..distances.costs import Costs
from ..distances.source import SLACK
from ..distances.within import column_groups
from ..problem.problem import Problem
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, inner, kernel, largest, union
from ..runtime.run import Run
from .certificate import RULED_OUT, Certificate, bound_from


@kernel()
def _follow(block: Floats, radius: float, leaders: Ints) -> None:
    for a in range(len(leaders)):
        if leaders[a] < 0:
            leaders[a] = a
            for b in range(a + 1, len(leaders)):
                if leaders[b] < 0 and block[a, b] <= radius:
                    leaders[b] = a


def leaders_within(costs: Costs, sites: Ints, radius: float) -> Ints:
    """Return, for each of the sorted `sites`, one of them within `radius` that many share."""
    columns, tile = costs.columns[sites], paths.sizes().tile

    def lead(group: slice) -> Ints:
        leaders = np.full(group.stop - group.start, -1)
        _follow(costs.source.block(columns[group], columns[group]), radius, leaders)
        return sites[group][leaders]

    # Sites can share a point, so a tile can hold any number of them.
    tasks = [
        (slice(start, min(start + 2 * tile, group.stop)),)
        for group in column_groups(costs.source, columns)
        for start in range(group.start, group.stop, 2 * tile)
    ]
    work = tile * len(sites) * costs.source.pair_work * costs.source.is_threaded
    return np.concatenate(costs.workers.map(lead, tasks, work))


def first_share(problem: Problem, mean_dual: float) -> float:
    """Estimate the share of a full pass that the first, roughest certificate takes."""
    if problem.costs.source.tiles is None:
        return 1.0
    groups = column_groups(problem.costs.source, problem.costs.columns)
    sites = np.r_[tuple(groups[:: 1 + len(groups) // 20])]
    leaders = leaders_within(problem.costs, sites, paths.sizes().first_radius * mean_dual)
    share = float(np.mean(leaders == sites))
    return share if share < paths.sizes().leaders / 2 else 1.0


def certify_by_leaders(
    problem: Problem, duals: Floats, likely: Ints, run: Run
) -> tuple[Certificate | None, float]:
    """Return a certificate, unless `run` ran out of time before it had any, and the work.

    The `likely` sites are some whose gains are near the top.
    """
    costs, weights, fees, n_sites = problem.costs, problem.weights, problem.fees, problem.n_sites
    gains, is_priced = np.full(n_sites, np.inf), np.zeros(n_sites, dtype=bool)
    radius = paths.sizes().first_radius * inner(weights, duals) / weights.sum()
    left, n_done, spent, site_work = np.arange(n_sites), n_sites, 0.0, 0.0
    while len(left) and not (spent and run.out_of_time()):
        leaders = leaders_within(costs, left, radius)
        chosen = union(n_sites, leaders)
        has_stalled = len(chosen) > n_done and site_work * len(left) <= run.affordable() - spent
        if has_stalled or not radius or len(chosen) > paths.sizes().leaders * len(left):
            chosen, leaders, radius = left, left, 0.0
        if spent + site_work * len(chosen) > run.max_pass * run.effort:
            break
        raised = (duals + radius) * SLACK if radius else duals
        found, work = costs.gains(chosen, raised, weights, None, run)
        gains[left] = np.minimum(gains[left], found[chosen.searchsorted(leaders)])
        spent, site_work = spent + max(work, 1.0), work / len(chosen)
        if not np.isfinite(gains).all():
            return None, spent
        if not radius:
            left = left[~np.isfinite(found)]
            break
        probed = union(n_sites, likely, largest(problem.reduced(gains), paths.sizes().probed))
        gains[probed], is_priced[probed] = costs.gains(probed, duals, weights)[0], True
        needed = problem.limits.thresholds(np.where(is_priced, gains - fees, -1.0)) + fees
        is_left = ~is_priced[left] & (gains[left] > RULED_OUT * needed[left])
        left, n_done, radius = left[is_left], len(left) - int(is_left.sum()), radius / 2
    return replace(bound_from(problem, duals, gains), is_priced=not len(left)), spent
