"""The search under a graph: the stages run without it, and their answer is then connected."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...problem.method import Method
from ...problem.problem import Problem, Solution, Start
from ...relaxation.fractional import Relaxation
from ...relaxation.gains import SiteGain
from ...runtime.arrays import Floats, Ints
from ...runtime.run import OutOfTime, Run
from ..base import Found, NotFound, RelaxedFit, Search
from ..sizes.gain import KnapsackGain
from ..sizes.limits import INFEASIBLE
from ..sizes.milp import by_milp
from .graph import graph_of, named
from .neighborhoods import Planner
from .plans import Plan
from .separators import ConnectedMilp
from .starts import along_a_chain

# The share of a time limit for the problem without the graph.
LOOSER_TIME = 0.6
# From this gap on, the summary says so if most of it is the graph's.
WIDE_GAP = 0.01
# With so few clients the MILP needs few rounds of cuts, and also improves a default fit.
TINY = 10


class ConnectedSearch(Search):
    """Leaves the relaxation to the search of the `looser` problem, which has no graph."""

    def __init__(
        self, problem: Problem, looser: Problem, method: Method, run: Run, fit: RelaxedFit
    ) -> None:
        super().__init__(problem, method, run)
        self.run = self.run.share(LOOSER_TIME).quiet()
        inexact = replace(method, polish=method.is_polished, exact=False)
        self._looser = looser.assignment.search(looser, inexact, self.run, fit)
        self._has_sizes = looser is not problem.relaxed
        self._fit = fit
        self._start = Start()

    def begin(self, start: Start, run: Run) -> tuple[SiteGain, Solution, Start]:
        """Without sizes, go on where the rough fit has stopped."""
        self._start = start
        if not self._has_sizes:
            start = Start(self._fit.centers, self._fit.duals, is_warm=True)
        return self._looser.begin(start, run)

    def follow(self, problem: Problem, best: Solution, opening: Floats) -> Solution:
        """Ignore the graph."""
        return self._looser.follow(problem, best, opening)

    def finish(self, relaxation: Relaxation, draws: list[Ints], run: Run) -> Found:
        """Connect the answer without the graph, improve it, and end with the MILP if it is due."""
        problem = self.problem
        method = self.method
        loose = Found(draws[0], INFEASIBLE, max(relaxation.bound, self._fit.bound))
        with suppress(NotFound, OutOfTime):
            loose = self._looser.finish(relaxation, draws, self.run)
        run.progress.stage("polishing")
        run.progress.show(bound=loose.bound)
        planner = Planner(problem, relaxation.fractional.opening, replace(run, tol=self.run.tol))
        best = self._planned(planner, loose, relaxation.incumbent.centers)

        bound = loose.bound
        duals = relaxation.certificate.duals
        if not self._has_sizes:
            duals = problem.weights * duals[graph_of(problem).merged_into]
        if method.exact:
            run.progress.stage("exact search")
        is_tiny = problem.n_clients <= TINY and method.polish
        # One MILP looks for any answer, and one for the best.
        for _ in range((best is INFEASIBLE) + (method.exact or is_tiny)):
            estimate = self._fit.cost or problem.weights.sum()
            best, bound = by_milp(
                KnapsackGain(problem), duals, best, bound, estimate, method, run, ConnectedMilp
            )
        if best is INFEASIBLE:
            run.check_time()
            raise NotFound(_refusal(problem, planner.best))
        return Found(loose.rounded, best, bound, _remark(best, loose.answer, bound))

    def _planned(self, planner: Planner, loose: Found, fallback: Ints) -> Solution:
        """Return the best solution from the caller's start, the looser problem's, and a chain's."""
        start = self._start
        is_polished = self.method.is_polished
        if start.incumbent is not None:
            planner.start_from(start.incumbent.centers, start.incumbent.labels, is_polished)
        elif start.is_given:
            planner.start_from(start.centers, None, is_polished)
        if (answer := loose.answer) is INFEASIBLE:
            planner.start_from(fallback, None, is_polished)
        else:  # without sizes, its labels are those of merged rows
            labels = answer.labels if self._has_sizes else None
            planner.start_from(answer.centers, labels, is_polished)
        if not is_polished:
            planner.improve(np.inf)
            return planner.solution()
        if runs := along_a_chain(self.problem, len((planner.best or answer).centers), planner.run):
            planner.start_from(*runs, True)
        # A connected answer is not likely to beat the one without the graph.
        planner.improve(loose.bound if answer is INFEASIBLE else answer.objective)
        return planner.recenter()


def _refusal(problem: Problem, plan: Plan | None) -> str:
    """Say how near the search came, and what to loosen."""
    state = "It found no allowed centers for all islands. Loosen the constraint, or join islands."
    if plan is not None and plan.faults.any():
        worst = plan.faults.argmax()
        rows = named(graph_of(problem).client_rows[plan.labels == worst])
        fault, cure = "breaks the limits on size", "Widen those"
        if (plan.distances[plan.labels == worst] == np.inf).any():
            fault, cure = "has a pair that is ruled out", "Allow more pairs"
        state = f"In the best plan, the cluster of {rows} {fault}. {cure}, or add edges."
    return (
        f"The search found no connected clusters that keep the limits, but some may exist. {state} "
        'To search longer, raise solver_options={"effort": ...}, or set exact=True to settle it.'
    )


def _remark(best: Solution, loose: Solution, bound: float) -> str:
    gap = best.objective - bound
    if gap < WIDE_GAP * best.objective or best.objective - loose.objective <= gap / 2:
        return ""
    return (
        f"The bound ignores the graph. Clusters that need not be connected cost "
        f"{loose.objective:,.7g}, so more effort would not close this gap."
    )
