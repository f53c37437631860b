"""A site's gain: what opening it earns at given duals. All else in the relaxation is shared.

Where each client goes to its nearest center it is a sum, in `sums`. An assignment can bring its
own.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..constraints.selection import Selection
from ..optimize.working import WorkingSet
from ..problem.problem import Fractional, Problem, Solution
from ..runtime.arrays import Floats, Ints
from ..runtime.run import Run


class LpFormulation(ABC):
    """States in CVXPY what it costs to serve the clients from fractionally open sites."""

    @abstractmethod
    def state(self, sites: Ints, opening: Any) -> tuple[Any, list[Any]]:
        """Return the cost and the rows, given the variable y of some sites."""

    @abstractmethod
    def duals(self) -> Floats:
        """Return the clients' duals, once the model is solved."""

    @abstractmethod
    def review(self, opening: Floats) -> tuple[Fractional | None, bool]:
        """Return the solved y as a point of the LP if it is one, and whether rows were added."""


class SiteGain(ABC):
    """The gain of the sites of `problem`.

    Attributes
    ----------
    selection : Selection
        The sets of sites among which the Lagrangian chooses.
    weights : ndarray of shape (n_clients,)
        What a unit of each client's dual adds to the bound. All are positive.
    step_scales : ndarray of shape (n_clients,)
        How far each weighted dual moves in a step, about 1 on average.
    lowest, highest : float, and float or ndarray
        Duals beyond these gain nothing.
    sites_per_center : int
        The size of the working set, besides the sites that are fractionally open.
    follows_duals : bool
        Whether a working set holds only for the duals that it was made at, and those nearby.
    has_leaders : bool
        Whether near sites can be bounded together, as in `leaders`.
    takes_max_travel : bool
        Whether the limits L_j of section 4 hold. They need clients that go to their nearest center.
    overshoot : float
        The share by which `gains` are raised, to make up for rounding in float32.
    """

    problem: Problem
    selection: Selection
    weights: Floats
    step_scales: Floats
    lowest: float = 0.0
    highest: Any
    sites_per_center: int
    follows_duals: bool = False
    has_leaders: bool = False
    takes_max_travel: bool = False
    overshoot: float = 0.0

    # ---- For pricing and the certificate

    @abstractmethod
    def gains(
        self, sites: Ints, duals: Floats, likely: Ints, run: Run | None = None
    ) -> tuple[Floats, float]:
        """Return upper bounds on the gains of the sites before opening costs, and the work done.

        They are tight for each site that can displace one of the `likely` ones. Sites that are
        not reached by the deadline of `run` get infinity.
        """

    @abstractmethod
    def work(self, n_sites: int) -> float:
        """Estimate the work of finding the gains of so many sites."""

    def estimates(self, duals: Floats, run: Run) -> tuple[Floats, float] | None:
        """Return rough gains of all sites and the work done, if that is much less than a pass."""
        return None

    # ---- For the ascent

    @abstractmethod
    def first_caps(
        self, duals: Floats, scales: Floats, solution: Solution, is_warm: bool
    ) -> Floats:
        """Return how far each dual may rise on the first working set.

        `scales` are typical sizes of the duals. If `is_warm`, these are nearly optimal.
        """

    @abstractmethod
    def next_caps(
        self, dual_caps: Floats, duals: Floats, scales: Floats, first: Solution
    ) -> Floats:
        """Return how far each dual may rise next. The ascent began at the solution `first`."""

    @abstractmethod
    def working_set(
        self, sites: Ints, duals: Floats, dual_caps: Floats, k: int, unit: float
    ) -> WorkingSet:
        """Return the sites for duals up to their caps and about k centers, in this `unit`."""

    @abstractmethod
    def point(self, opening: Floats | None, incumbent: Solution, is_optimal: bool) -> Fractional:
        """Return a point of the LP, given the ascent's openings, if any, and the best solution."""

    # ---- For CVXPY

    @abstractmethod
    def lp_formulation(
        self, duals: Floats, point: Fractional, incumbent: Solution
    ) -> LpFormulation:
        """Return the clients' part of the LP, in multiples of ``problem.unit(incumbent)``."""

    def lp_size(self, n_sites: int, k: int) -> float:
        """Estimate the nonzeros of that part on so many sites; infinite if it is never cheap."""
        return np.inf

    # ---- For speed

    def lower(self) -> "SiteGain":
        """Return the gain on `Problem.lower`, if the ascent should start on that; else itself."""
        return self
