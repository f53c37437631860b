"""The objectives within ``max_distance``, each as k-median on the pairs within it.

"sum" rules the other pairs out. "count" and "uncovered" also make the listed ones free, and pay for
each center or for each unserved client. They are the location set covering problem of Toregas,
Swain, ReVelle and Bergman, 1971, and the maximal covering problem of Church and ReVelle, 1974.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from .._result import Result
from ..assignments.base import Rule
from ..costs.listed import ListedCosts
from ..costs.space import Space
from ..costs.within import within
from ..inputs.row_data import RowData
from ..problem.merging import Rows
from ..problem.method import Method
from ..problem.problem import Problem, Solution, Start
from ..runtime.arrays import Floats, Ints
from ..runtime.run import DEFAULT_TOL, Run
from ..search.dominance import at_no_cost, covering
from ..search.seeding import seed
from ..solver.refine import refine_distances, without_large_costs
from ..solver.stages import Outcome, run_stages
from ..solver.start import set_up
from .base import Objective
from .cover_search import lifted, run_cover
from .radius import (
    BRIEF_EFFORT,
    centers_that_serve,
    nearer,
    only_through,
    served_inertia,
    space_within,
)
from .sum import Sum

# Where distances only guide the search, a mean opening cost counts as so many times their sum.
OPENING_FACTOR = 100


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

    def score(self, labels: Ints, distances: Floats, weights: Floats) -> float:
        """Add up the weight beyond `max_distance`."""
        return float(weights[labels < 0].sum())


class Uncovered(_Covering):
    """The weight of the rows beyond `max_distance`."""

    name = "uncovered"

    def check_problem(self, problem: Problem, rows: Rows) -> None:
        """Any centers are an answer."""

    def solve(
        self, problem: Problem, rows: Rows, method: Method, run: Run, start: Start
    ) -> Outcome:
        """Cover, add the centers that are left, and shorten the distances."""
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

    def check_outcome(
        self, outcome: Outcome, rows: Rows, space: Space, data: RowData, run: Run
    ) -> None:
        """Rows may be left unserved."""

    def value(self, problem: Problem, solution: Solution) -> float:
        """Add up the weight of the clients whose pairs are all ruled out."""
        return float(problem.weights[solution.distances[:, 0] >= problem.costs.cap].sum())

    def describe(self, result: Result) -> str:
        """Give the share that is covered."""
        value = result.objective
        share = 1 - value / (value + result._cluster_weights.sum())
        return (
            f"{share:.2%} of the weight is within {self.max_distance:,.7g} of a center, and "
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
            return self._under_a_rule(problem, method, run, start)
        value = partial(self.value, problem)
        outcome = self._cover(
            problem, rows, problem.limits.complete(start.centers), True, method, run
        )
        answer = outcome.answer
        if start.is_given and problem.serves(given := problem.serve_nearest(start.centers)):
            answer = min(answer, given, key=value)
        if method.is_polished and problem.serves(answer):
            part = without_large_costs(problem, len(answer.centers), np.inf)
            inertia = served_inertia(problem, answer)[1]
            factor = OPENING_FACTOR * inertia / (part.opening_costs.mean() or 1.0)
            part = replace(part, opening_costs=part.opening_costs * factor)
            found = problem.serve_nearest(nearer(part, answer, self.max_distance, run))
            answer = min(found, answer, key=value) if problem.serves(found) else answer
        return replace(outcome, answer=answer)

    def _by_distances(self, problem: Problem, method: Method, run: Run, start: Start) -> Solution:
        """Return a solution for the sum of distances, with opening costs that come first."""
        travel = self.max_distance * problem.weights.sum()
        factor = OPENING_FACTOR * travel / (problem.opening_costs.mean() or 1.0) or 1.0
        relaxed = replace(problem.relaxed, opening_costs=factor * problem.opening_costs)
        assert isinstance(relaxed.costs, ListedCosts)
        summed = problem.with_relaxed(
            only_through(relaxed.costs.lists, relaxed, self.max_distance, run)
        )
        if start.incumbent is not None:
            start = replace(start, incumbent=summed.assignment.repriced(summed, start.incumbent))
        summing = replace(method.for_a_start(), is_plain=problem.limits.is_count)
        brief = replace(
            run.share(1 / 2).quiet(), effort=run.effort / 3, tol=max(run.tol, DEFAULT_TOL)
        )
        outcome = run_stages(set_up(summed, summing, brief, start))
        return problem.assignment.repriced(
            problem, refine_distances(outcome, summing, brief).answer
        )

    def _under_a_rule(self, problem: Problem, method: Method, run: Run, start: Start) -> Outcome:
        """Count where the nearest center may not do, so that no site or client is dominated.

        Pairs at no cost give the bound. True distances guide the search far better, so they lead.
        """
        relaxed = problem.relaxed
        relaxed = replace(relaxed, costs=at_no_cost(relaxed.costs, relaxed.costs.cap))
        free = replace(
            problem.with_relaxed(relaxed),
            costs=at_no_cost(problem.costs, np.inf),
            is_integral=not (problem.opening_costs % 1).any(),
        )
        guided = []
        if method.is_polished:
            with suppress(ValueError):  # the fit below searches on, and says why if it fails too
                guided.append(first := self._by_distances(problem, method, run, start))
                start = Start(first.centers, incumbent=free.assignment.repriced(free, first))
                run = replace(run, effort=run.effort * (1 if method.exact else BRIEF_EFFORT))
        outcome = run_stages(set_up(free, method, run, start))
        answer = problem.assignment.repriced(problem, outcome.answer)
        value = partial(self.value, problem)
        if method.is_polished and not (guided and value(guided[0]) <= value(answer)):
            start = Start(answer.centers, incumbent=answer)
            guided = [self._by_distances(problem, method, run, start)]
        return replace(outcome, problem=problem, answer=min([*guided, answer], key=value))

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
