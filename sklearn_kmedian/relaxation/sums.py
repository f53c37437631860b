"""A site's plain gain: ``sum_j w_j max(0, dual_j - d_ij)``."""

import numpy as np

from ..constraints.selection import Selection
from ..optimize.working import ListedSums, WorkingSet
from ..problem.problem import Fractional, Problem, Solution
from ..problem.sample import estimated_gains
from ..runtime.arrays import Floats, Ints
from ..runtime.run import Run
from .cuts import CutFormulation
from .fractional import cheaper_point, integral
from .gains import SiteGain

# Gains are estimated from this many clients, if there are five times as many.
SAMPLED_CLIENTS = 1500
# The first radii lie this share of a typical distance beyond a client's second center.
FIRST_MARGIN = 0.01
# A dual within PRESSING typical distances of its radius gets WIDENING of them more, and half again
# of what the radius had beyond the nearest center.
PRESSING = 0.02
WIDENING = 0.12


class SumGain(SiteGain):
    """A site earns from every client for which it costs less than the dual."""

    sites_per_center = 25
    takes_max_travel = True

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.selection = Selection(problem.limits)
        self.weights = problem.weights
        self.highest = problem.costs.cap
        # A light client steps by about the mean distance, a heavy one by at most the total.
        self.step_scales = np.minimum(problem.weights / problem.weights.mean(), problem.n_clients)
        self.has_leaders = problem.costs.traits.is_tiled and problem.max_travel is None
        self._site_work = problem.costs.work(1)
        self.overshoot = problem.costs.overshoot

    def gains(
        self, sites: Ints, duals: Floats, likely: Ints, run: Run | None = None
    ) -> tuple[Floats, float]:
        """Ask the costs."""
        return self.problem.costs.gains(sites, duals, self.weights, self.problem.max_travel, run)

    def work(self, n_sites: int) -> float:
        """Count all pairs, until a sample has shown how many a pass skips."""
        return self._site_work * n_sites

    def estimates(self, duals: Floats, run: Run) -> tuple[Floats, float] | None:
        """Sum over a sample of the clients, if each of those has many sites."""
        problem = self.problem
        if problem.n_clients < 5 * SAMPLED_CLIENTS or not problem.costs.has_all_pairs:
            return None
        sites = np.arange(problem.n_sites)
        gains, work = estimated_gains(problem, duals, sites, SAMPLED_CLIENTS, run.rng)
        self._site_work = work * problem.n_clients / problem.n_sites
        return gains, work * SAMPLED_CLIENTS

    def first_caps(
        self, duals: Floats, scales: Floats, solution: Solution, is_warm: bool
    ) -> Floats:
        """An optimal dual lies between a client's first and second center."""
        if is_warm:
            return duals + 2 * WIDENING * scales
        return np.maximum(self.problem.radii(solution, 2), duals) + FIRST_MARGIN * scales

    def next_caps(self, radii: Floats, duals: Floats, scales: Floats, first: Solution) -> Floats:
        """Widen the radii that duals press against."""
        wider = radii + WIDENING * scales + 0.5 * np.abs(radii - first.distances[:, 0])
        return np.where(duals > radii - PRESSING * scales, wider, radii)

    def working_set(
        self, sites: Ints, duals: Floats, radii: Floats, k: int, unit: float
    ) -> WorkingSet:
        """List the pairs inside the radii."""
        return ListedSums(self.problem.neighbors(sites, radii, unit), self.problem.costs.workers)

    def point(self, opening: Floats | None, incumbent: Solution, is_optimal: bool) -> Fractional:
        """Take the cheaper of the openings and the incumbent."""
        if opening is None or is_optimal:
            return integral(self.problem, incumbent)
        return cheaper_point(self.problem, opening, incumbent)

    def lp_formulation(
        self, duals: Floats, point: Fractional, incumbent: Solution
    ) -> CutFormulation:
        """Start with two cuts for each client."""
        return CutFormulation(self.problem, [duals, point.furthest], incumbent)

    def lp_size(self, n_sites: int, k: int) -> float:
        """Each cut holds about one cluster's share of the sites."""
        return 2 * self.problem.n_clients * (1 + n_sites / k)

    def lower(self) -> SiteGain:
        """Use the costs' lower bounds."""
        lower = self.problem.lower
        return self if lower is self.problem else SumGain(lower)
