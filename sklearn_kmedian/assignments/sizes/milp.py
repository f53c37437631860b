"""Ends a search under a rule with a MILP on the pairs that a better solution can use."""

import math
from dataclasses import replace

import numpy as np

from ...optimize.milp import Precision
from ...problem.integrality import has_integral_costs
from ...problem.method import Method
from ...problem.problem import Solution, cheapest
from ...runtime import paths
from ...runtime.arrays import Floats
from ...runtime.run import Run
from ...search.milp_fallback import is_small, try_milp
from .formulations import PairMilp
from .gain import KnapsackGain
from .limits import INFEASIBLE, checked_solution, has_fixed_count, outside_costs, sizes_of
from .reduction import useful_pairs

# The MILP solver's tolerances are absolute, so a solution's cost is scaled to this.
SCALED_COST = 1e3
# The share of the usual nodes for a MILP that only tries to improve a solution.
POLISHING_NODES = 0.1


def by_milp(
    gain: KnapsackGain,
    duals: Floats,
    solution: Solution,
    bound: float,
    estimate: float,
    method: Method,
    run: Run,
    kind: type[PairMilp] = PairMilp,
) -> tuple[Solution, float]:
    """Return a solution and a bound that are no worse: from a whole search, or from a brief one.

    Without a solution, look for any that costs about the `estimate`, and raise if there is none.
    """
    problem = gain.problem
    is_exact = method.exact
    is_integral = is_exact and has_integral_costs(problem, solution, run)
    is_integral &= (
        sizes_of(problem).outlier_distance == np.inf or not (outside_costs(problem) % 1).any()
    )
    if is_integral:
        bound = np.ceil(bound)
    is_done = run.closed(solution.objective, bound) or run.out_of_time()
    if is_done or not (is_exact or is_small(problem, run)):
        return solution, bound
    cost = estimate if solution is INFEASIBLE else solution.objective
    gap = (0.01 if solution is INFEASIBLE else run.tol / 3) * (bound or cost)
    try:
        sites, pairs = useful_pairs(gain, duals, solution.objective * (1 + 1e-9))
    except MemoryError:
        if is_exact:
            raise
        return solution, bound
    if not is_exact and solution is not INFEASIBLE:
        is_plain = problem.limits.is_count and has_fixed_count(problem)
        if len(pairs.costs) > paths.polished_pairs(is_plain, run.effort):
            return solution, bound
        run = replace(run, effort=POLISHING_NODES * run.effort)
    unit = max(cost, 1e-6 * pairs.costs.max(initial=0)) / SCALED_COST or 1.0
    formulation = kind(problem, sites, pairs, unit)
    selection = gain.selection.take(sites)
    precision = Precision(unit, gap, is_integral)
    found, proven = try_milp(
        formulation, selection, problem.opening_costs[sites], precision, run, is_exact
    )
    if found is None:
        if proven == math.inf and solution is INFEASIBLE:
            raise ValueError(f"No answer exists: no centers and clusters {kind.keeps}.")
        return solution, bound
    best = cheapest(solution, checked_solution(problem, sites[found], formulation.labels(found)))
    # The solver's bound rests on its tolerances, so only an exact fit takes it.
    if is_exact and solution is not INFEASIBLE:
        bound = max(bound, min(proven, best.objective))
    return best, bound
