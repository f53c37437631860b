"""What a problem plugs into the stages: its gain, and its search for solutions."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..problem.covering import Covering
from ..problem.problem import Problem, Solution, Start
from ..problem.settings import Settings
from ..relaxation.fractional import Relaxation
from ..relaxation.gains import SiteGain
from ..rounding.phases import Rounding
from ..runtime.arrays import Floats, Ints
from ..runtime.run import Run

# The gap at which the stages before an exact search may stop.
BEFORE_EXACT = 1e-5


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
    sites : ndarray or None
        If `problem` has only a shortlist of the sites, those. The bound holds for all the same.
    proof_work : float or None
        With a shortlist, the work of the pass that a full proof would need.
    covering : Covering or None
        The problem that `relaxation`, `rounding` and `rounded` belong to, if that is another.
    """

    problem: Problem
    relaxation: Relaxation
    rounding: Rounding
    rounded: Ints
    answer: Solution
    bound: float
    sites: Ints | None = None
    proof_work: float | None = None
    covering: Covering | None = None


class Found(NamedTuple):
    """The sites of the best raw draw, the final solution, and the bound."""

    rounded: Ints
    answer: Solution
    bound: float


class Search(ABC):
    """Finds solutions of one problem, before, during and after the relaxation.

    `run` has the gap at which the stages may stop. An exact search goes on to that of `finish`.
    """

    def __init__(self, problem: Problem, settings: Settings, run: Run) -> None:
        self.problem = problem
        self.settings = settings
        self.run = run
        if settings.exact:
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
