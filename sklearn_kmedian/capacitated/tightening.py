"""Bounds beyond the LP's, from further ascents with another gain."""

from dataclasses import replace

import numpy as np

from ..problem.problem import Solution, Start
from ..relaxation.ascent import ascend
from ..runtime.arrays import EPSILON
from ..runtime.run import Run
from .gain import KnapsackGain
from .problem import CapacitatedProblem

# Whole clients tighten the bound in clusters of up to this many.
SMALL_CLUSTER = 40
# The prices of staying out that are tried, as multiples of the most that a served client pays.
OUTLIER_PRICES = np.geomspace(1 / 2, 8, 6)


def splits_matter(problem: CapacitatedProblem, k: int) -> bool:
    """Tell whether the LP is likely to gain much by splitting clients between k clusters."""
    return not problem.is_uniform and problem.n_clients <= SMALL_CLUSTER * k


def by_outliers(problem: CapacitatedProblem, plan: Solution, run: Run) -> float:
    """Return a bound that uses the least number of outliers, which the LP does not round up.

    That row is relaxed: each outlier gets a discount, and the least number of them pay it back.
    """
    n_out = problem.fewest_outliers
    paid = np.where(plan.labels >= 0, problem.weights * plan.distances[:, 0], 0.0)
    duals = paid
    best = 0.0
    for factor in OUTLIER_PRICES:
        discount = float(problem.outside.min() - factor * paid.max())
        if discount <= 0 or run.closed(plan.objective, best) or run.out_of_time():
            break
        gain = KnapsackGain(problem, splits_matter(problem, len(plan.centers)), discount)
        first = replace(plan, objective=max(plan.objective - n_out * discount, 0.0))
        found = ascend(gain, first, Start(plan.centers, duals), lambda _, s, *__: s, run, np.inf)
        rounding = 4 * EPSILON * (problem.outside.sum() + abs(found.bound))
        if (bound := found.bound + n_out * discount - rounding) < best:
            break
        best = bound
        duals = found.certificate.duals
    return best
