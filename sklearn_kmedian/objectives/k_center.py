"""``objective="max"``: the k-center problem, as a loop over radii around a covering problem."""

from dataclasses import replace

import numpy as np

from .._result import Result
from ..costs.space import Space
from ..inputs.row_data import RowData
from ..problem.merging import Rows
from ..problem.method import Method
from ..problem.problem import Problem, Solution, Start
from ..runtime.arrays import Floats, Ints
from ..runtime.run import Run
from ..search.reach import longest
from ..search.seeding import seed
from ..solver.stages import Outcome
from .base import Objective
from .bisection import Bisection
from .cover_search import lifted
from .radius import centers_that_serve, nearer
from .unserved import refuse_unserved

# The share of a time limit that goes to the search, before any bound is proven.
SEARCH_TIME = 0.6


class KCenter(Objective):
    """The longest distance of a row from its center."""

    name = "max"
    adds_up = False

    def _least_radius(
        self, problem: Problem, rows: Rows, method: Method, run: Run, start: Start
    ) -> Outcome:
        """Search, prove a bound by the LP, search on from its rounding, and close the gap."""
        bisection = Bisection(problem, start.centers, run)
        run.progress.stage("search")
        bisection.shorten(run.share(SEARCH_TIME))
        found, outcome = bisection.relax(method)
        outcome = lifted(found, outcome, problem, rows)
        # That LP counts unserved clients, and so proves a radius.
        certificate = replace(outcome.relaxation.certificate, bound=bisection.bound)
        relaxation = replace(outcome.relaxation, certificate=certificate, bound=bisection.bound)
        if method.is_polished:
            run.progress.stage("exact search" if method.exact else "polishing")
            bisection.try_centers(outcome.rounded, np.inf)
            bisection.shorten(run)
            if method.exact or not bisection.n_drawn:
                bisection.prove(method.exact)
            answer = bisection.best
        else:
            answer = problem.serve_nearest(outcome.rounded)
            is_near = self.max_distance is None or longest(answer) <= self.max_distance
            answer = answer if is_near and problem.serves(answer) else bisection.best
        return replace(outcome, relaxation=relaxation, answer=answer, bound=bisection.bound)

    def solve(
        self, problem: Problem, rows: Rows, method: Method, run: Run, start: Start
    ) -> Outcome:
        """Find the least radius, add the centers that are left, and shorten the other distances."""
        outcome = self._least_radius(problem, rows, method, run, start)
        answer = outcome.answer
        if self.max_distance is not None and longest(answer) > self.max_distance:
            centers = centers_that_serve(problem, rows, self.max_distance, method, run)
            answer = min(answer, problem.serve_nearest(centers), key=longest)
        if start.is_given:
            answer = min(answer, problem.serve_nearest(start.centers), key=longest)
        if method.polish or len(answer.centers) < problem.min_open:
            answer = seed(problem, answer.centers, run)
        if method.is_polished and problem.serves(answer):
            found = problem.serve_nearest(nearer(problem, answer, longest(answer), run))
            answer = min(found, answer, key=longest)
        fractional = replace(outcome.relaxation.fractional, value=np.inf)  # it is no radius
        relaxation = replace(outcome.relaxation, fractional=fractional, status="converged")
        return replace(outcome, relaxation=relaxation.at_most(longest(answer), run), answer=answer)

    def check_outcome(
        self, outcome: Outcome, rows: Rows, space: Space, data: RowData, run: Run
    ) -> None:
        """No answer has a distance beyond `max_distance`, or the largest that is not ruled out."""
        largest = (space.largest_finite or 0.0) if self.max_distance is None else self.max_distance
        refuse_unserved(outcome, rows, self.max_distance, largest, run)

    def value(self, problem: Problem, solution: Solution) -> float:
        """Weights do not count."""
        return longest(solution)

    def score(self, labels: Ints, distances: Floats, weights: Floats) -> float:
        """Leave out the rows of weight zero."""
        return float(np.where(labels < 0, np.inf, distances)[weights > 0].max(initial=0))

    def describe(self, result: Result) -> str:
        """Give the distance."""
        bound = result.lower_bound
        return f"The longest distance is {result.objective:,.7g}; lower bound {bound:,.7g}."
