"""The MILP: whole sites within the constraint, and a model of how they serve the clients."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from ..constraints.selection import Selection
from ..exceptions import SolverError
from ..runtime.arrays import Floats, Ints
from ..runtime.run import Run
from .models import opening_variable, solve_model

OPTIONS = {
    "mip_rel_gap": 0.0,
    "mip_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
# At so tight a tolerance, HiGHS can call a feasible model infeasible. So that verdict counts
# only at its default tolerance.
LENIENT = {"mip_feasibility_tolerance": 1e-6}
# Answers that break a row which the model lacks are cut off, at most so many times.
MAX_CUTS = 300


class Service(ABC):
    """States in CVXPY what it costs to serve the clients from the open sites."""

    #: Options of HiGHS that suit this model.
    options: ClassVar[dict[str, Any]] = {}
    #: A cost that every answer has, and that the model leaves out.
    constant: float = 0.0

    @abstractmethod
    def state(self, opening: Any) -> tuple[Any, list[Any]]:
        """Return the cost and the rows, given the variable y."""

    def cuts(self, centers: Ints, opening: Any) -> list[Any]:
        """Return further rows, if the solver's answer with these open sites is not feasible."""
        return []


def solve_milp(
    service: Service,
    selection: Selection,
    fees: Floats,
    gap: float,
    run: Run,
    max_nodes: int | None = None,
) -> tuple[Ints | None, float]:
    """Return the best open sites found, if any, and a bound: infinite if the model has no answer.

    The search may end at the absolute `gap`, or after `max_nodes` nodes.
    """
    import cvxpy as cp

    limits = selection.limits
    opening, rows = opening_variable(limits, integer=True)
    paid, service_rows = service.state(opening)
    rows += [cp.sum(opening) >= max(1, selection.min_open), *service_rows]
    options = OPTIONS | service.options | {"mip_abs_gap": gap}
    if max_nodes is not None:
        options["mip_max_nodes"] = max_nodes
    for _ in range(MAX_CUTS):
        if run.out_of_time():
            break
        model = cp.Problem(cp.Minimize(paid + fees @ opening), rows)
        try:
            if not solve_model(model, options, run):
                break
        except SolverError as error:
            if "kInfeasible" not in str(error):
                raise
            if LENIENT.items() <= options.items():
                return None, math.inf
            options |= LENIENT
            continue
        centers: Ints = np.flatnonzero(opening.value > 0.5)
        if not limits.allows(centers):
            centers = limits.circuit(centers, run)
            rows.append(cp.sum(opening[centers]) <= len(centers) - 1)
        elif cuts := service.cuts(centers, opening):
            rows += cuts
        else:
            return centers, service.constant + model.solver_stats.extra_stats.mip_dual_bound
    return None, -math.inf
