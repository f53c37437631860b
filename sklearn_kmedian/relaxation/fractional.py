"""A fractional solution of LP(1), and the relaxation that the later stages receive."""

from dataclasses import dataclass, replace

import numpy as np

from ..costs.reductions.nearest_sites import FULL, Nearest
from ..problem.problem import Fractional, Problem, Solution
from ..runtime.arrays import Floats, Ints, inner
from ..runtime.run import Run
from .certificate import Certificate


@dataclass(frozen=True)
class Relaxation:
    """What a solver found: the two sides of the LP, and the best integral solution seen.

    `bound` holds for the problem as given. It is the certificate's bound, or more.
    `vertices` are feasible sets near the LP's optimum, for a constraint without inequalities.
    `work` is what the ascent took.
    """

    fractional: Fractional
    certificate: Certificate
    incumbent: Solution
    bound: float
    solver: str
    status: str
    vertices: tuple[Ints, ...] = ()
    work: float = 0.0

    def at_most(self, cost: float, run: Run) -> "Relaxation":
        """Return the relaxation with a solution's `cost` as its value, if it knows no lower one."""
        bound = max(self.certificate.bound, 0.0)
        value = max(bound, min(self.fractional.value, cost))
        status = "optimal" if run.closed(value, bound) else self.status
        return replace(self, fractional=replace(self.fractional, value=value), status=status)


def serve(problem: Problem, opening: Floats) -> Fractional:
    """Let each client fill one unit from its nearest fractionally open sites."""
    support = opening.nonzero()[0]
    assignment = problem.costs.fill(support, opening[support])
    client_cost = assignment.averages()
    value = inner(problem.weights, client_cost) + inner(problem.opening_costs, opening)
    return Fractional(opening, support, assignment, client_cost, value)


def integral(problem: Problem, solution: Solution) -> Fractional:
    """Return an integral solution as a point of the LP."""
    opening = np.zeros(problem.n_sites)
    opening[solution.centers] = 1.0
    cost = solution.distances[:, 0].copy()
    assignment = Nearest(np.arange(len(cost) + 1), solution.labels, cost, np.ones(len(cost)))
    return Fractional(opening, solution.centers, assignment, cost, solution.objective)


def keeps_max_travel(problem: Problem, fractional: Fractional) -> bool:
    """Tell whether no client is sent further than the problem allows."""
    return problem.max_travel is None or bool((fractional.furthest <= problem.max_travel).all())


def cheaper_point(problem: Problem, opening: Floats, incumbent: Solution) -> Fractional:
    """Return `opening` as a point of the LP, unless it is none or the incumbent is cheaper."""
    if opening.sum() >= FULL:
        fractional = serve(problem, opening)
        if fractional.value < incumbent.objective and keeps_max_travel(problem, fractional):
            return fractional
    return integral(problem, incumbent)
