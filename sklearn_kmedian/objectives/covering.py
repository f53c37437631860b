"""The objectives within ``max_distance``, each as k-median on the pairs within it.

"sum" rules the other pairs out. "count" and "uncovered" also make the listed ones free, and pay for
each center or for each unserved client. They are the location set covering problem of Toregas,
Swain, ReVelle and Bergman, 1971, and the maximal covering problem of Church and ReVelle, 1974.
"""

from abc import abstractmethod
from dataclasses import replace
from functools import partial

import numpy as np

from .._result import Result
from ..assignments.base import Rule
from ..costs.space import Space
from ..costs.within import within
from ..inputs.row_data import RowData
from ..problem.merging import Rows
from ..problem.method import Method
from ..problem.problem import Problem, Solution, Start
from ..runtime.arrays import Floats, Ints
from ..runtime.run import Run
from ..search.dominance import at_no_cost, covering
from ..search.seeding import seed
from ..solver.refine import without_large_costs
from ..solver.stages import Outcome, run_stages
from ..solver.start import set_up
from .base import Objective
from .cover_search import lifted, run_cover
from .radius import (
    BRIEF_EFFORT,
    centers_that_serve,
    nearer,
    served_inertia,
    space_within,
)
from .sum import Sum

# Where distances only break ties, a mean opening cost counts as so many times their sum, and an
# unserved client as so many radii.
TIE_FACTOR = 100
# Under a rule, the share of a time limit that comes before the tie-break.
COVER_TIME = 0.8
# The gap at which that tie-break stops.
TIE_TOL = 0.01


def _with_outliers_at(problem: Problem, distance: float) -> Problem:
    """Return a problem under a rule in which a client that stays out costs this distance."""
    relaxed = problem.relaxed
    relaxed = replace(relaxed, costs=relaxed.costs.capped(distance, is_forbidding=False))
    return replace(problem, assignment=problem.assignment.capped(distance)).with_relaxed(relaxed)


class _Within(Objective):
    """An objective whose answers use only the pairs within `max_distance`."""

    max_distance: float

    def restricted(self, space: Space, data: RowData, rule: Rule, run: Run) -> Space:
        """List those pairs."""
        return space_within(space, data, self.max_distance, rule, run)

    def _serving_start(
        self, problem: Problem, rows: Rows, method: Method, run: Run, start: Start
    ) -> Start:
        """Return centers that serve everyone, unless the caller gave some; or raise if none do."""
        centers = centers_that_serve(problem.relaxed, rows, self.max_distance, method, run)
        return start if start.is_given else Start(centers)


class SumWithin(_Within, Sum):
    """The sum of distances, none of which may exceed `max_distance`."""

    has_radius = True

    def solve(
        self, problem: Problem, rows: Rows, method: Method, run: Run, start: Start
    ) -> Outcome:
        """Run the stages from a cover."""
        start = self._serving_start(problem, rows, method, run, start)
        return super().solve(problem, rows, method, run, start)


class _Covering(_Within):
    """An objective for which a pair within `max_distance` is free."""

    reads_distances = False

    def _cover(
        self,
        problem: Problem,
        rows: Rows,
        centers: Ints,
        must_serve: bool,
        method: Method,
        run: Run,
    ) -> Outcome:
        """Run the stages on the covering problem, from some feasible centers."""
        found = covering(problem, within(problem.costs, np.inf, run), centers, must_serve, run)
        outcome = lifted(found, run_cover(found, centers, method, run), problem, rows)
        return replace(outcome, answer=problem.serve_nearest(outcome.answer.centers))

    @abstractmethod
    def _breaking_ties(self, problem: Problem, answer: Solution) -> Problem:
        """Return the sum of distances for so many centers, with this objective first."""

    def _free(self, problem: Problem) -> Problem:
        """Return a problem under a rule with its pairs at no cost."""
        relaxed = problem.relaxed
        relaxed = replace(relaxed, costs=at_no_cost(relaxed.costs, max(1.0, relaxed.costs.cap)))
        return replace(problem.with_relaxed(relaxed), costs=at_no_cost(problem.costs, np.inf))

    def _under_a_rule(
        self, problem: Problem, free: Problem, method: Method, run: Run, start: Start
    ) -> Outcome:
        """Solve the `free` problem, in which no site or client is dominated, and break the ties."""
        outcome = run_stages(set_up(free, method, run.share(COVER_TIME), start))
        answer = problem.assignment.repriced(problem, outcome.answer)
        if method.is_polished and not run.out_of_time():
            summed = self._breaking_ties(problem, answer)
            start = Start(answer.centers, incumbent=summed.assignment.repriced(summed, answer))
            brief = replace(run.quiet(), effort=run.effort * BRIEF_EFFORT, tol=TIE_TOL)
            found = run_stages(set_up(summed, method.for_a_start(), brief, start)).answer
            found = problem.assignment.repriced(problem, found)
            answer = min(found, answer, key=partial(self.value, problem))
        return replace(outcome, problem=problem, answer=answer)

    def score(self, labels: Ints, distances: Floats, weights: Floats) -> float:
        """Add up the weight beyond `max_distance`."""
        return float(weights[labels < 0].sum())


class Uncovered(_Covering):
    """The weight of the rows beyond `max_distance`."""

    name = "uncovered"

    @property
    def outside_distance(self) -> float:
        """Any client may stay out. That costs 1 in the end, and many radii in the tie-break."""
        return max(1.0, TIE_FACTOR * self.max_distance)

    def check_problem(self, problem: Problem, rows: Rows) -> None:
        """Any centers are an answer."""

    def solve(
        self, problem: Problem, rows: Rows, method: Method, run: Run, start: Start
    ) -> Outcome:
        """Cover, add the centers that are left, and shorten the distances."""
        if problem.relaxed is not problem:
            free = _with_outliers_at(self._free(problem), 1.0)
            free = replace(free, is_integral=not (problem.weights % 1).any())
            return self._under_a_rule(problem, free, method, run, start)
        value = partial(self.value, problem)
        centers = seed(problem, problem.limits.complete(start.centers), run).centers
        outcome = self._cover(problem, rows, centers, False, method, run)
        answer = outcome.answer
        if start.is_given:
            answer = min(answer, problem.serve_nearest(start.centers), key=value)
        if method.polish or len(answer.centers) < problem.min_open:
            answer = seed(problem, answer.centers, run)
        if method.is_polished:
            found = problem.serve_nearest(nearer(problem, answer, self.max_distance, run))
            answer = min(found, answer, key=value)
        return replace(outcome, answer=answer)

    def _breaking_ties(self, problem: Problem, answer: Solution) -> Problem:
        return _with_outliers_at(problem, TIE_FACTOR * self.max_distance or 1.0)

    def check_outcome(
        self, outcome: Outcome, rows: Rows, space: Space, data: RowData, run: Run
    ) -> None:
        """Rows may be left unserved."""

    def value(self, problem: Problem, solution: Solution) -> float:
        """Add up the weight of the clients that are left out, or whose pairs are all ruled out."""
        is_out = (solution.labels < 0) | (solution.distances[:, 0] >= problem.costs.cap)
        return float(problem.weights[is_out].sum())

    def describe(self, result: Result) -> str:
        """Give the share that is covered."""
        value = result.objective
        share = 1 - value / (value + result._cluster_weights.sum())
        whose = "a" if result._nearest_labels is None else "its"
        return (
            f"{share:.2%} of the weight is within {self.max_distance:,.7g} of {whose} center, and "
            f"{value:,.7g} is not; no feasible centers leave out less than "
            f"{result.lower_bound:,.7g}."
        )


class Count(_Covering):
    """The number of centers, or their ``center_cost``, that serve all within `max_distance`."""

    name = "count"

    @property
    def cost_per_center(self) -> float:
        """Each center counts once."""
        return 1.0

    def solve(
        self, problem: Problem, rows: Rows, method: Method, run: Run, start: Start
    ) -> Outcome:
        """Cover, and shorten the distances."""
        start = self._serving_start(problem, rows, method, run, start)
        if problem.relaxed is not problem:
            free = replace(self._free(problem), is_integral=not (problem.opening_costs % 1).any())
            return self._under_a_rule(problem, free, method, run, start)
        value = partial(self.value, problem)
        outcome = self._cover(
            problem, rows, problem.limits.complete(start.centers), True, method, run
        )
        answer = outcome.answer
        if start.is_given and problem.serves(given := problem.serve_nearest(start.centers)):
            answer = min(answer, given, key=value)
        if method.is_polished and problem.serves(answer):
            part = self._breaking_ties(problem, answer)
            found = problem.serve_nearest(nearer(part, answer, self.max_distance, run))
            answer = min(found, answer, key=value) if problem.serves(found) else answer
        return replace(outcome, answer=answer)

    def _breaking_ties(self, problem: Problem, answer: Solution) -> Problem:
        part = without_large_costs(problem, len(answer.centers), np.inf)
        factor = (
            TIE_FACTOR * served_inertia(problem, answer)[1] / (part.opening_costs.mean() or 1.0)
        )
        relaxed = replace(part.relaxed, opening_costs=factor * part.opening_costs)
        return relaxed if part.relaxed is part else part.with_relaxed(relaxed)

    def value(self, problem: Problem, solution: Solution) -> float:
        """Add up the opening costs."""
        return float(problem.opening_costs[solution.centers].sum())

    def describe(self, result: Result) -> str:
        """Give the count, or else the cost."""
        k = len(result.centers)
        bound = result.lower_bound
        claim = f"{k:,} center{'s' * (k > 1)} put{'s' * (k == 1)}"
        claim += f" every row within {self.max_distance:,.7g}"
        if not result._counts_centers:
            return f"{claim}, at a cost of {result.objective:,.7g}; lower bound {bound:,.7g}."
        return f"{claim}{f'; no {bound - 1:,.0f} can' * (bound > 1)}."
