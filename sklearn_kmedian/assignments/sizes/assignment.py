"""What limits on size plug into the stages and the report."""

from dataclasses import dataclass, replace

import numpy as np

from ...costs.space import Space
from ...problem.merging import Rows
from ...problem.method import Method
from ...problem.problem import Problem, Shares, Solution
from ...relaxation.fractional import Relaxation
from ...runtime.arrays import Floats, Ints, sums_by
from ...runtime.run import Run
from ..base import Labeling, RelaxedFit, Search
from ..nearest import nearest_labels
from .gain import KnapsackGain
from .limits import SizeLimits, checked_solution
from .search import SizesSearch


@dataclass(frozen=True, kw_only=True)
class Sizes(SizeLimits):
    """Client j is the caller's row ``client_rows[j]``. `row_demands` is the caller's ``demand``."""

    client_rows: Ints
    row_demands: Floats | None

    def gain(self, problem: Problem) -> KnapsackGain:
        """A site earns from the best clients that fit."""
        return KnapsackGain(problem)

    def search(self, problem: Problem, method: Method, run: Run, fit: RelaxedFit | None) -> Search:
        """Repair the fit without sizes, and go on from there."""
        assert fit is not None
        return SizesSearch(problem, self.gain(problem), method, run, fit)

    def repriced(self, problem: Problem, solution: Solution) -> Solution:
        """Keep the clusters."""
        return checked_solution(problem, solution.centers, solution.labels)

    def capped(self, cap: float) -> "Sizes":
        """Lower the outliers' distance, if there may be any."""
        if self.outlier_distance == np.inf:
            return self
        return replace(self, outlier_distance=min(self.outlier_distance, cap))

    def _with_free_clients_nearest(self, problem: Problem, answer: Solution) -> Solution:
        """Send each client without demand to its nearest center, as annealing may not have."""
        is_free = self.demands == 0
        own = self.own[answer.centers]
        is_free[own[own >= 0]] = False
        if not is_free.any():
            return answer
        nearest = problem.costs.take(sites=answer.centers).nearest_within(self.outlier_distance)[0]
        return checked_solution(problem, answer.centers, np.where(is_free, nearest, answer.labels))

    def label_rows(
        self,
        problem: Problem,
        rows: Rows,
        answer: Solution,
        space: Space,
        reach: float | None,
        method: Method,
    ) -> Labeling:
        """A row that is no client goes to its nearest center; or to its own, if it is one."""
        answer = self._with_free_clients_nearest(problem, answer)
        k = len(answer.centers)
        nearest = nearest_labels(problem, rows, answer.centers, space, reach)
        labels = nearest.copy()
        labels[self.client_rows] = answer.labels
        if space.sites_are_rows:
            labels[rows.site_rows[answer.centers]] = np.arange(k)
        sizes = None
        if self.row_demands is not None:
            sizes = sums_by(labels + 1, self.row_demands, k + 1)[1:]
        return Labeling(answer, labels, self.client_rows, nearest, sizes)

    def violation(self, problem: Problem, answer: Solution, labels: Ints) -> str | None:
        """Add up each cluster's demands anew."""
        found = self.distances(problem, answer.centers, labels)
        return found if isinstance(found, str) else None

    def reported(
        self, problem: Problem, rows: Rows, relaxation: Relaxation, answer: Solution, run: Run
    ) -> tuple[Relaxation, Floats]:
        """Report CVXPY's point of the LP, or else the answer: the ascent knows no other.

        The duals are weighted.
        """
        point = relaxation.fractional
        if point.shares is None or point.value > answer.objective:
            inside = np.flatnonzero(answer.labels >= 0)
            sites = answer.centers[answer.labels[inside]]
            shares = Shares(inside, sites, np.ones(len(inside)), answer.distances[:, 0])
            opening = np.bincount(answer.centers, minlength=problem.n_sites).astype(float)
            point = replace(point, opening=opening, value=answer.objective, shares=shares)
        duals = np.zeros(len(rows.client_of_row))
        weights = np.where(problem.weights > 0, problem.weights, 1)
        duals[self.client_rows] = relaxation.certificate.duals / weights
        return replace(relaxation, fractional=point).at_most(answer.objective, run), duals
