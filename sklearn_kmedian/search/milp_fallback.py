"""The fallback to a MILP of limited effort, above all where the search has found no answer."""

from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from ..constraints.selection import Selection
from ..costs.lists import Neighbors
from ..exceptions import SolverError, SolverWarning
from ..optimize.milp import LENIENT, MilpFormulation, Precision, solve_milp
from ..problem.problem import Problem
from ..runtime import paths
from ..runtime.arrays import Floats, Ints
from ..runtime.remarks import warn
from ..runtime.run import Run


def is_small(problem: Problem, run: Run) -> bool:
    """Tell whether a fit that is not exact can afford a MILP of the problem."""
    return problem.n_sites * problem.costs.pairs_per_site <= paths.FALLBACK_PAIRS * run.effort


def try_milp(
    formulation: MilpFormulation,
    selection: Selection,
    opening_costs: Floats,
    precision: Precision,
    run: Run,
    is_exact: bool = False,
) -> tuple[Ints | None, float]:
    """Do as `solve_milp`, on a limited number of nodes unless `is_exact`. Only warn if it fails."""
    max_nodes = None if is_exact else int(paths.FALLBACK_NODES * run.effort) + 1
    try:
        return solve_milp(formulation, selection, opening_costs, precision, run, max_nodes)
    except SolverError as error:
        warn(f"{error} Going on without it.", SolverWarning)
        return None, -np.inf


class CoverFormulation(MilpFormulation):
    """Each client has an open site that lists it, or else pays its weight if there are any."""

    # These rows have only ones, so the usual tolerance is safe, and spares a second solve.
    options: ClassVar[dict[str, Any]] = LENIENT

    def __init__(self, lists: Neighbors, weights: Floats | None) -> None:
        cells = np.ones(len(lists.clients)), lists.clients.astype(np.int32), lists.starts
        self._matrix = sparse.csc_array(cells, shape=(len(lists.caps), len(lists.sites)))
        self._weights = weights

    def state(self, opening: Any) -> tuple[Any, list[Any]]:
        """State a row per client."""
        import cvxpy as cp

        if self._weights is None:
            return 0, [self._matrix @ opening >= 1]
        unserved = cp.Variable(len(self._weights), nonneg=True)
        return self._weights @ unserved, [self._matrix @ opening + unserved >= 1]
