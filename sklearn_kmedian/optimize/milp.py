"""The MILP: whole sites within the constraint, and a model of how they serve the clients."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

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
# Solving a model anew counts as so many nodes.
NODES_PER_MODEL = 20
# The objective is magnified until HiGHS's tolerances take at most this share of the wanted gap.
# Beyond the largest factor, HiGHS's own round-off could exceed those tolerances.
TOLERANCE_SHARE = 0.25
MAX_FACTOR = 2.0**20
# HiGHS's gap and its tolerances take this share of the wanted gap. The rest is for ROUND_OFF, the
# relative error of the model's coefficients and of their sums.
GAP_SHARE = 0.97
ROUND_OFF = 1e-12


class Precision(NamedTuple):
    """How a model's costs relate to the problem's, and how closely to solve it.

    A cost of 1 in the service is `unit` in the problem. The search may end once its bound is within
    `gap` of its answer. If `is_integral`, every answer costs an integer, so a gap below 1 is none.
    """

    unit: float
    gap: float
    is_integral: bool = False


class MilpFormulation(ABC):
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


def _tolerance(options: dict[str, Any], n_variables: int) -> float:
    """Return by how much HiGHS's bound can exceed the optimum of a model with variables in [0, 1].

    HiGHS drops a node that is within its feasibility tolerance of the best answer. Its presolve
    ignores a reduced cost within the dual tolerance, and its LPs one within a tenth of the
    feasibility tolerance; each variable can hide that much. That also covers the far smaller error
    of costs that it takes for multiples of one number. A row or an integer that is kept only within
    a tolerance lowers the bound, and so does the gap at which it stops.
    """
    feasibility: float = options["mip_feasibility_tolerance"]
    dual: float = options["dual_feasibility_tolerance"]
    return feasibility + n_variables * max(dual, feasibility / 10)


def _proven(constant: float, reported: float, tolerance: float, precision: Precision) -> float:
    """Return a true bound on the problem's costs, from the one that HiGHS has `reported`."""
    round_off = ROUND_OFF * (abs(constant) + abs(reported))
    bound = precision.unit * (constant + reported - tolerance - round_off)
    return float(np.ceil(bound)) if precision.is_integral else bound


def solve_milp(
    formulation: MilpFormulation,
    selection: Selection,
    opening_costs: Floats,
    precision: Precision,
    run: Run,
    max_nodes: int | None = None,
) -> tuple[Ints | None, float]:
    """Return the best open sites found, if any, and a bound: infinite if the model has no answer.

    The `opening_costs` and the bound are in the problem's own costs. The bound allows for the
    solver's tolerances, and is rounded up where costs are integral. The search ends after
    `max_nodes` nodes.
    """
    import cvxpy as cp

    limits = selection.limits
    opening, rows = opening_variable(limits, integer=True)
    paid, client_rows = formulation.state(opening)
    rows += [cp.sum(opening) >= max(1, selection.min_open), *client_rows]
    cost = paid + opening_costs / precision.unit @ opening
    n_variables = sum(variable.size for variable in cost.variables())
    gap = max(precision.gap, precision.is_integral) / precision.unit
    options = OPTIONS | formulation.options
    if max_nodes is not None:
        options["mip_max_nodes"] = max_nodes
    for _ in range(MAX_CUTS):
        if run.out_of_time():
            break
        tolerance = _tolerance(options, n_variables)
        needed = tolerance / max(TOLERANCE_SHARE * gap, tolerance / MAX_FACTOR)
        factor = 2.0 ** math.ceil(math.log2(max(needed, 1)))
        options["mip_abs_gap"] = max(GAP_SHARE * gap * factor - tolerance, 0.0)
        model = cp.Problem(cp.Minimize(factor * cost), rows)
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
        elif cuts := formulation.cuts(centers, opening):
            rows += cuts
            if max_nodes is not None:  # all models together take no more nodes
                options["mip_max_nodes"] -= (
                    NODES_PER_MODEL + model.solver_stats.extra_stats.mip_node_count
                )
                if options["mip_max_nodes"] <= 0:
                    break
        else:
            reported = model.solver_stats.extra_stats.mip_dual_bound / factor
            return centers, _proven(formulation.constant, reported, tolerance / factor, precision)
    return None, -math.inf
