"""The plain assignment: each client goes to its nearest center."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..costs.space import Space
from ..problem.merging import Rows
from ..problem.method import Method
from ..problem.problem import Problem, Solution
from ..relaxation.certificate import with_repeats
from ..relaxation.fractional import Relaxation
from ..relaxation.sums import SumGain
from ..runtime.arrays import Floats, Ints
from ..runtime.remarks import warn
from ..runtime.run import Run
from .base import Assignment, Labeling, RelaxedFit, Rule
from .nearest_search import NearestSearch

# The share by which a distance may differ between two passes: ours, and a caller's function.
ROUND_OFF = 1e-9
FUNCTION_NOISE = 0.05


def nearest_labels(
    problem: Problem, rows: Rows, centers: Ints, space: Space, reach: float | None
) -> Ints:
    """Return the nearest center of each of the caller's rows, or -1 if none is within reach."""
    sites = space.site_points[rows.site_rows[centers]]
    true_costs = space.view(np.unique(space.client_points), sites, problem.costs.workers)
    return true_costs.nearest_within(reach)[0][rows.point_of_row]


def _without_idle_centers(problem: Problem, answer: Solution, method: Method) -> Solution:
    """Drop centers that serve nobody, unless the answer must have exactly k or be raw."""
    is_needed = problem.limits.fixed[answer.centers]
    is_needed[answer.labels] = True
    if is_needed.all() or not method.polish or (method.is_plain and answer.objective > 0):
        return answer
    if method.is_plain:
        warn(
            f"{is_needed.sum()} centers already serve every row at cost 0, fewer than n_clusters="
            f"{len(is_needed)}: the other rows are not distinct from them in this metric.",
            ConvergenceWarning,
        )
    centers = answer.centers[is_needed]
    return problem.serve_nearest(centers) if problem.limits.allows(centers) else answer


@dataclass(frozen=True, kw_only=True)
class NearestCenter(Assignment):
    """A client is in the cluster of its nearest center, unless all cost as much as the cap.

    Where outliers pay the cap, `uncapped` gives the true costs of some clients and sites.
    """

    has_factor: ClassVar[bool] = True

    uncapped: Callable[[Ints, Ints], Floats] | None = None

    def gain(self, problem: Problem) -> SumGain:
        """A site earns from every client that it is near to."""
        return SumGain(problem)

    def search(
        self, problem: Problem, method: Method, run: Run, fit: RelaxedFit | None
    ) -> NearestSearch:
        """Swap, and then branch."""
        return NearestSearch(problem, method, run)

    def repriced(self, problem: Problem, solution: Solution) -> Solution:
        """The centers settle the labels."""
        return problem.serve_nearest(solution.centers)

    def label_rows(
        self,
        problem: Problem,
        rows: Rows,
        answer: Solution,
        space: Space,
        reach: float | None,
        method: Method,
    ) -> Labeling:
        """Take the answer's labels, unless it has capped costs or lacks rows of weight zero."""
        answer = _without_idle_centers(problem, answer, method)
        is_capped = reach is not None or space.largest_finite is not None
        if is_capped or rows.everyone.n_clients > problem.n_clients:
            labels = nearest_labels(problem, rows, answer.centers, space, reach)
        else:
            labels = answer.labels[rows.point_of_row]
        return Labeling(answer, labels, rows.client_rows)

    def violation(self, problem: Problem, answer: Solution, labels: Ints) -> str | None:
        """Price only the labels in doubt: those that differ from the answer's, or cost the cap."""
        costs = problem.costs
        least = answer.distances[:, 0]
        is_inside = labels >= 0
        share = ROUND_OFF if costs.traits.is_threaded else FUNCTION_NOISE
        at_cap = np.flatnonzero(is_inside & (least >= costs.cap))
        for label in np.unique(labels[at_cap]):
            pairs = at_cap[labels[at_cap] == label], answer.centers[[label]]
            if self.uncapped is None or self.uncapped(*pairs).max() > (1 + share) * costs.cap:
                return f"cluster {label} has a client that is beyond the reach of its center"
        differs = labels != answer.labels
        if not differs.any():
            return None
        paid = costs.paired(np.where(differs & is_inside, answer.centers[labels], -1))
        paid[~is_inside] = costs.cap
        slack = share * (least + least.max(initial=0, where=least < costs.cap))
        if (is_off := paid > least + slack).any():
            return f"client {is_off.argmax()} is not in the cluster of its nearest center"
        return None

    def reported(
        self, problem: Problem, rows: Rows, relaxation: Relaxation, answer: Solution, run: Run
    ) -> tuple[Relaxation, Floats]:
        """Merged rows share their client's dual."""
        certificate = with_repeats(SumGain(problem), relaxation.certificate, rows.repeats)
        duals = np.append(certificate.duals, 0.0)[rows.client_of_row]
        return replace(relaxation, certificate=certificate), duals


class NearestRule(Rule):
    """The caller asks nothing of the clusters."""

    name = "the nearest center"
    merges_rows = True

    def imposed(self, relaxed: Problem, rows: Rows, space: Space) -> Problem:
        """Keep the problem, and the way to the costs that outliers do not pay."""
        if relaxed.costs.cap == np.inf or relaxed.costs.traits.is_forbidding:
            return relaxed

        def uncapped(clients: Ints, sites: Ints) -> Floats:
            client_points = space.client_points[rows.client_rows[clients]]
            return space.costs.block(client_points, space.site_points[rows.site_rows[sites]])

        return replace(relaxed, assignment=NearestCenter(uncapped=uncapped))
