"""What an objective plugs into a fit."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

from .._result import Result
from ..assignments.base import Rule
from ..costs.space import Space
from ..inputs.row_data import RowData
from ..problem.merging import Rows
from ..problem.method import Method
from ..problem.problem import Problem, Solution, Start
from ..runtime.arrays import Floats, Ints
from ..runtime.run import Run
from ..solver.stages import Outcome
from .unserved import check_init_serves, check_reachable, refuse_unserved


@dataclass(frozen=True)
class Objective(ABC):
    """What a fit makes least. Its fields are the caller's parameters of the same names."""

    #: The caller's ``objective``.
    name: ClassVar[str]
    #: Whether it is about a radius. Its fits then share no codes, and may find no answer.
    has_radius: ClassVar[bool] = True
    #: Whether distances count, and not only which pairs are within reach.
    reads_distances: ClassVar[bool] = True
    #: Whether its value is a sum, which round-off can have raised.
    adds_up: ClassVar[bool] = True
    #: Whether the paper's theorems cover it.
    has_factor: ClassVar[bool] = False

    max_distance: float | None = None
    outlier_distance: float | None = None
    opening_cost: float = 0.0

    @property
    def cost_per_center(self) -> float:
        """What a center costs, times its ``center_cost``."""
        return self.opening_cost

    @property
    def reach(self) -> float | None:
        """The distance beyond which a row has no center."""
        return self.outlier_distance or self.max_distance

    @property
    def outside_distance(self) -> float:
        """What a row costs that a rule leaves out of every cluster; infinite if none may be."""
        return self.outlier_distance or math.inf

    # ---- In a fit, in this order

    def restricted(self, space: Space, data: RowData, rule: Rule, run: Run) -> Space:
        """Return the space with only the pairs that an answer may use."""
        return space

    def _costliest(self, space: Space, data: RowData) -> float:
        """Return the most that the stages can pay without a pair that is ruled out."""
        center_costs = len(data.fixed) if data.center_cost is None else data.center_cost.sum()
        travel = (space.largest_finite or 0.0) * data.weights.sum()
        return float(travel + self.cost_per_center * center_costs)

    def capped(self, space: Space, data: RowData) -> Space:
        """Return the space in which an outlier pays its distance, and infinity is a big-M."""
        if self.outlier_distance is not None:
            costs = space.costs.capped(float(self.outlier_distance), is_forbidding=False)
        elif space.largest_finite is not None:
            lightest = data.weights[data.weights > 0].min()
            big_m = 4 * self._costliest(space, data) / lightest or 1.0
            costs = space.costs.capped(big_m, is_forbidding=True)
        else:
            return space
        return replace(space, costs=costs)

    def check_problem(self, problem: Problem, rows: Rows) -> None:
        """Raise if it is plain at once that no centers, or the caller's, serve every row."""
        if self.max_distance is None:
            check_reachable(problem, rows)
        check_init_serves(problem, rows)

    @abstractmethod
    def solve(
        self, problem: Problem, rows: Rows, method: Method, run: Run, start: Start
    ) -> Outcome:
        """Solve the problem. The outcome has the problem's own numbers of clients and sites."""

    def check_outcome(
        self, outcome: Outcome, rows: Rows, space: Space, data: RowData, run: Run
    ) -> None:
        """Raise if the answer leaves a row unserved."""
        refuse_unserved(outcome, rows, self.max_distance, self._costliest(space, data), run)

    @abstractmethod
    def value(self, problem: Problem, solution: Solution) -> float:
        """Return what a solution costs."""

    # ---- For a fitted model

    @abstractmethod
    def score(self, labels: Ints, distances: Floats, weights: Floats) -> float:
        """Return what rows cost at their nearest centers. One without a center has the label -1."""

    @abstractmethod
    def describe(self, result: Result) -> str:
        """Say what a fit has reached and what it has proven, in this objective's own unit."""
