"""The stages of every fit: a first solution, the relaxation, its rounding, and the search."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..assignments.base import Search
from ..problem.method import Method
from ..problem.problem import Problem, Solution, Start
from ..relaxation.fractional import Relaxation
from ..relaxation.solvers import relax
from ..rounding.phases import Rounding, round_lp
from ..runtime.arrays import Ints, inner
from ..runtime.run import Run

# The share of a time limit that the first solution and the relaxation may use.
RELAXATION_TIME = 0.85
# The share that a problem may use which is solved only for a start.
START_TIME = 0.2


@dataclass(frozen=True)
class Outcome:
    """What each stage gave for a problem.

    Attributes
    ----------
    problem : Problem
        The problem that was solved, with its costs prepared.
    rounded : ndarray
        The sites of the best raw draw.
    answer : Solution
        The final solution, for which `bound` is the lower bound.
    remark : str
        Why the gap is wide, if more work would not narrow it.
    shortlist : ndarray or None
        If `problem` has only a shortlist of the sites, those. The bound holds for all the same.
    proof_work : float or None
        After a shortlist, the work of the pass that a full proof would need.
    """

    problem: Problem
    relaxation: Relaxation
    rounding: Rounding
    rounded: Ints
    answer: Solution
    bound: float
    remark: str = ""
    shortlist: Ints | None = None
    proof_work: float | None = None

    def renamed(self, larger: Problem, clients: Ints, sites: Ints) -> "Outcome":
        """Return the centers and the phases by the numbers of a problem that this is a part of."""
        fractional = self.relaxation.fractional
        opening = np.zeros(larger.n_sites)
        opening[sites] = fractional.opening
        fractional = replace(fractional, opening=opening, support=sites[fractional.support])
        return replace(
            self,
            problem=larger,
            relaxation=replace(self.relaxation, fractional=fractional),
            rounding=self.rounding.renamed(clients, sites),
            rounded=sites[self.rounded],
            answer=replace(self.answer, centers=sites[self.answer.centers]),
            shortlist=None,
        )


class Task(NamedTuple):
    """A search of one problem, where it starts, and what becomes of its outcome `afterwards`."""

    search: Search
    start: Start
    run: Run
    afterwards: tuple[Callable[[Outcome], Outcome], ...] = ()


def _ranked_draws(problem: Problem, rounding: Rounding, n_draws: int, run: Run) -> list[Ints]:
    """Return the distinct ones of `n_draws` draws, cheapest first."""
    drawn = rounding.sampler.draw(n_draws, run.rng, run)
    draws = list({draw.tobytes(): draw for draw in drawn}.values())
    if len(draws) == 1:
        return draws
    costs = []
    for draw in draws:
        distances = problem.costs.nearest(draw)[1][:, 0]
        costs.append(inner(problem.weights, distances) + problem.opening_costs[draw].sum())
        if run.out_of_time():
            break
    return [draws[number] for number in np.argsort(costs, kind="stable")]


def run_stages(task: Task) -> Outcome:
    """Find a first solution, relax the problem, round the relaxation, and improve the draws."""
    search, start, run, afterwards = task
    method = search.method
    early = search.run.share(RELAXATION_TIME)
    gain, solution, start = search.begin(start, early)

    run.progress.stage("relaxation")
    # In an exact fit, branching closes the last of a gap sooner.
    suits_simplex = search.suits_simplex and not method.exact
    relaxation = relax(gain, solution, start, search.follow, method, early, suits_simplex)

    run.progress.stage("rounding")
    relaxed = gain.problem.relaxed
    rounding = round_lp(relaxed, relaxation.fractional, method.solver == "cvxpy", search.run)
    draws = _ranked_draws(relaxed.lower, rounding, method.n_draws, run)

    outcome = Outcome(search.problem, relaxation, rounding, *search.finish(relaxation, draws, run))
    for step in afterwards:
        outcome = step(outcome)
    return outcome


def solve_for_a_start(problem: Problem, method: Method, run: Run, start: Start) -> Outcome:
    """Run the stages on a sample, in a part of the time that is left."""
    run = run.share(START_TIME).quiet()
    search = problem.assignment.search(problem, method.for_a_start(), run, None)
    return run_stages(Task(search, start, run))
