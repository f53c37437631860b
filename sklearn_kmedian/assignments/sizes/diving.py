"""Diving: fixes the most open sites, lets the relaxation adapt the others, and repeats."""

from typing import NamedTuple

import numpy as np

from ...constraints.selection import Selection
from ...optimize.volume import Volume
from ...problem.problem import Solution
from ...runtime.arrays import Floats, Ints, rank_in_group, union
from ...runtime.run import Run
from .gain import KnapsackGain


class Diving(NamedTuple):
    """How slowly a dive fixes its centers. A slower one takes longer, and finds better ones."""

    #: A stage fixes about so many centers, or more to stay within `max_stages`.
    centers_per_stage: int = 3
    max_stages: int = 30
    #: The steps of the ascent between two stages, and their first size.
    steps: int = 50
    step_size: float = 0.05


DIVING = Diving()


def dive(
    gain: KnapsackGain, duals: Floats, opening: Floats, solution: Solution, fixed: Ints, run: Run
) -> tuple[Ints, float]:
    """Return centers that include the `fixed` ones, and the work.

    There are at most as many centers as the solution has, or as the relaxation opens if that is
    more. `duals` and `opening` solve the relaxation.
    """
    problem = gain.problem
    limits = problem.limits
    k = len(solution.centers)
    unit = problem.unit(solution)
    volume = Volume((duals / unit).astype(np.float32), gain.step_scales, 0.0, gain.lowest)
    working = union(problem.n_sites, solution.centers, opening.nonzero()[0])
    clusters = problem.relaxed.costs.nearest(solution.centers)[0][
        problem.relaxed.client_at[working], 0
    ]
    for stages_left in range(min(DIVING.max_stages, 1 + k // DIVING.centers_per_stage), 0, -1):
        if len(fixed) >= k or run.out_of_time():
            break
        is_fixed = np.isin(working, fixed)
        if len(fixed) > len(limits.fixed_sites):
            duals = volume.duals * np.float64(unit)
            offered = gain.working_set(working, duals, gain.highest, k, unit)
            selection = Selection(limits.take(working, fixed=is_fixed), problem.min_open)
            volume.attach(offered, selection, problem.opening_costs[working] / unit)
            volume.step_size = DIVING.step_size
            volume.climb(DIVING.steps, solution.objective / unit, np.inf, run)
            opening = volume.opening(problem.n_sites)
        k = max(len(solution.centers), round(opening.sum()))
        free = working[~is_fixed]
        # Neighbors stand in for each other, so the most open site of each cluster goes first.
        is_first = rank_in_group(clusters[~is_fixed], opening[free]) == 0
        order = np.append(fixed, free[np.lexsort((-opening[free], -opening[free] * is_first))])
        count = int(np.ceil((k - len(fixed)) / stages_left))
        fixed = limits.greedy(order)[: len(fixed) + count]
    return np.sort(fixed), volume.work
