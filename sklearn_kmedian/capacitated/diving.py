"""Diving: fixes the most open sites, lets the relaxation adapt the others, and repeats."""

import numpy as np

from ..constraints.selection import Selection
from ..optimize.volume import Volume
from ..problem.problem import Solution
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, rank_in_group, union
from ..runtime.run import Run
from .gain import KnapsackGain

# A dive fixes the centers in at most so many stages, and takes so many steps of this size in each.
MAX_STAGES, STEPS, STEP_SIZE = 30, 50, 0.05
# A site that is this far open is fixed at once.
SURE = 0.9


def dive(
    gain: KnapsackGain,
    duals: Floats,
    opening: Floats,
    plan: Solution,
    run: Run,
    kept: Ints | None = None,
) -> tuple[Ints, float]:
    """Return the centers and the work.

    There are at most as many centers as the plan has, or as the relaxation opens if that is more.
    `duals` and `opening` solve the relaxation. The sites in `kept` are fixed from the start.
    """
    problem, k = gain.problem, len(plan.centers)
    unit, limits = problem.unit(plan), problem.limits
    has_short_memory = problem.n_clients > paths.FEW_CLIENTS
    volume = Volume(
        (duals / unit).astype(np.float32), gain.step_scales, gain.lowest, has_short_memory
    )
    working = union(problem.n_sites, plan.centers, opening.nonzero()[0])
    regions = problem.unsized.costs.nearest(plan.centers)[0][problem.unsized.homes[working], 0]

    def adapted(fixed: Ints) -> Floats:
        now = volume.duals * np.float64(unit)
        radii = np.minimum(gain.first_radii(now, gain.step_scales * unit, plan, True), gain.ceiling)
        selection = Selection(limits.take(working, fixed=np.isin(working, fixed)), problem.min_open)
        offered = gain.working_set(working, now, radii, k, unit)
        volume.attach(offered, selection, problem.fees[working] / unit)
        volume.step_size = STEP_SIZE
        volume.climb(STEPS, plan.objective / unit, np.inf, run)
        return volume.opening(problem.n_sites)

    fixed, n_stages = limits.fixed_sites, min(MAX_STAGES, 1 + k // 3)
    if kept is not None:
        fixed, opening, n_stages = kept, adapted(kept), min(k - len(kept), max(4, n_stages))
    for stages_left in range(n_stages, 0, -1):
        if not problem.has_fixed_count:
            k = max(len(plan.centers), round(opening.sum()))
        is_free = ~np.isin(working, fixed)
        shares = opening[working[is_free]]
        # Neighbors stand in for each other, so the most open site of each region goes first.
        leading = np.where(rank_in_group(regions[is_free], shares) == 0, shares, 0.0)
        count = max(-(-(k - len(fixed)) // stages_left), int((leading > SURE).sum()))
        if run.out_of_time():
            count = k
        order = np.append(fixed, working[is_free][np.lexsort((-shares, -leading))])
        fixed = limits.greedy(order)[: min(k, len(fixed) + count)]
        if len(fixed) >= k or stages_left == 1 or run.out_of_time():
            break
        opening = adapted(fixed)
    return np.sort(fixed), volume.work
