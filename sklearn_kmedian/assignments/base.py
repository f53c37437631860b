"""What a rule for assigning clients to centers plugs into a fit.

A `Rule` holds what the caller asked for, by the caller's rows. Imposed on a problem, it becomes
that problem's `Assignment`, which gives the stages a gain and a `Search`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

from ..costs.space import Space
from ..problem.merging import Rows
from ..problem.method import Method
from ..problem.problem import Problem, Solution, Start
from ..relaxation.fractional import Relaxation
from ..relaxation.gains import SiteGain
from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.run import Run

# The gap at which the stages before an exact search may stop.
BEFORE_EXACT = 1e-5


class Found(NamedTuple):
    """The sites of the best raw draw, the final solution, and the bound.

    A `remark` says why the gap is wide, if more work would not narrow it.
    """

    rounded: Ints
    answer: Solution
    bound: float
    remark: str = ""


class NotFound(ValueError):
    """A search has found no solution, and has not proven that there is none."""


class Search(ABC):
    """Finds solutions of one problem, before, during and after the relaxation.

    `run` has the gap at which the stages may stop. An exact search goes on to that of `finish`.
    """

    #: Whether ``solver="auto"`` may finish the LP by the simplex method.
    suits_simplex = True

    def __init__(self, problem: Problem, method: Method, run: Run) -> None:
        self.problem = problem
        self.method = method
        self.run = run
        if method.exact:
            self.run = replace(run, tol=max(run.tol, BEFORE_EXACT))

    @abstractmethod
    def begin(self, start: Start, run: Run) -> tuple[SiteGain, Solution, Start]:
        """Return the gain, a first solution, and the best start for the relaxation."""

    @abstractmethod
    def follow(self, problem: Problem, best: Solution, opening: Floats) -> Solution:
        """Return the better of `best` and what the ascent's openings lead to."""

    @abstractmethod
    def finish(self, relaxation: Relaxation, draws: list[Ints], run: Run) -> Found:
        """Make the answer from the rounding's draws, which come best first."""


class RelaxedFit(NamedTuple):
    """A fit of `Problem.relaxed`: its centers, their cost, its bound and its duals."""

    centers: Ints
    cost: float
    bound: float
    duals: Floats


class Labeling(NamedTuple):
    """An answer, and the `labels` of the caller's rows. Client j is the row ``client_rows[j]``.

    `nearest` has the rows' nearest centers, if the labels can differ from those. `sizes` has each
    cluster's sum of the caller's ``demand``, if that counts.
    """

    answer: Solution
    labels: Ints
    client_rows: Ints
    nearest: Ints | None = None
    sizes: Floats | None = None


@dataclass(frozen=True, kw_only=True)
class Assignment(ABC):
    """The rule by which the clients of one problem join its centers.

    `relaxed` is that problem without the rule, or None if clients go to their nearest centers. Its
    bound holds under any rule, and its answer is where the search starts.
    """

    #: Whether the paper's theorems cover this assignment.
    has_factor: ClassVar[bool] = False
    #: Whether a blank row keeps its cluster, in place of the label -1.
    labels_blank_rows: ClassVar[bool] = False

    relaxed: Problem | None = None

    @abstractmethod
    def gain(self, problem: Problem) -> SiteGain:
        """Return what a site earns in the relaxation. It also gives CVXPY its rows."""

    @abstractmethod
    def search(self, problem: Problem, method: Method, run: Run, fit: RelaxedFit | None) -> Search:
        """Return the search for solutions, given a `fit` of the `relaxed` problem, if any."""

    @abstractmethod
    def repriced(self, problem: Problem, solution: Solution) -> Solution:
        """Return what a solution costs that was found for the same clients, sites and rule."""

    def capped(self, cap: float) -> "Assignment":
        """Return the assignment in which any costs of its own are at most `cap`."""
        return self

    @abstractmethod
    def label_rows(
        self,
        problem: Problem,
        rows: Rows,
        answer: Solution,
        space: Space,
        reach: float | None,
        method: Method,
    ) -> Labeling:
        """Label the caller's rows. One that is beyond the `reach` of every center gets -1."""

    @abstractmethod
    def violation(self, problem: Problem, answer: Solution, labels: Ints) -> str | None:
        """Say how the clients' `labels` for the centers of an answer break the rule, if they do."""

    @abstractmethod
    def reported(
        self, problem: Problem, rows: Rows, relaxation: Relaxation, answer: Solution, run: Run
    ) -> tuple[Relaxation, Floats]:
        """Return the relaxation to report, and each row's dual. The `answer` has the LP's costs."""


class Rule(ABC):
    """What the caller asks of the clusters."""

    #: The parameters that ask for it, as `objectives.compatibility` names them.
    name: ClassVar[str]
    #: Whether equal rows may become one client, and one site.
    merges_rows: ClassVar[bool]

    def usable_sites(self, space: Space) -> Mask | None:
        """Tell which rows can hold a cluster as its center; None if all can."""
        return None

    @abstractmethod
    def imposed(self, relaxed: Problem, rows: Rows, space: Space) -> Problem:
        """Return the problem under this rule, or raise if it surely has no answer."""
