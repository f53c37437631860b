"""The problem that the stages solve, in the paper's terms, and solutions to it."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..constraints.base import Limits
from ..constraints.selection import Selection
from ..costs.base import Costs
from ..costs.lists import Neighbors
from ..costs.lower import LowerCosts, on_demand, prepared
from ..costs.reductions.nearest_sites import Nearest
from ..runtime.arrays import Floats, Ints, inner
from ..runtime.run import Run

if TYPE_CHECKING:
    from ..assignments.base import Assignment

# Solutions remember this many centers per client: the radius of neighbor lists that let
# a swap search close one center, and then another, without looking further.
RANKS = 3
# Neighbor lists are kept to about this many pairs, at up to 24 bytes each.
MAX_PAIRS = 3e7
# A pair that is ruled out first counts as so many times the longest that a solution uses.
FINE = 1.2


@dataclass(frozen=True)
class Solution:
    """Sorted open sites, with each client's label and its distances from its first few centers."""

    centers: Ints
    labels: Ints
    distances: Floats
    objective: float


def cheapest(*solutions: Solution) -> Solution:
    """Return the first of the solutions of least cost."""
    return min(solutions, key=lambda solution: solution.objective)


@dataclass(frozen=True)
class Start:
    """What is known beforehand: `centers` to set out from, and perhaps duals and good sites.

    If `is_warm`, they come from nearly the same problem, so the duals are nearly optimal.
    If `is_given`, the centers are the caller's, and the answer must be no worse. `estimate` is
    about what the optimum costs, in case the first solution is far from it or not feasible. An
    `incumbent` has the labels too, which under some assignments the centers do not settle.
    """

    centers: Ints = field(default_factory=lambda: np.arange(0))
    duals: Floats | None = None
    promising: Ints = field(default_factory=lambda: np.arange(0))
    is_warm: bool = False
    is_given: bool = False
    estimate: float = np.inf
    incumbent: Solution | None = None


class Shares(NamedTuple):
    """An assignment x under a rule: some pairs with their `amounts`, and each client's d_av."""

    clients: Ints
    sites: Ints
    amounts: Floats
    client_cost: Floats


@dataclass(frozen=True)
class Fractional:
    """The openings y, the assignment x that is best for them, d_av per client, and the cost.

    The columns of `assignment` are positions in `support`, the sites with y > 0. Under a rule,
    `assignment` and `client_cost` ignore it, and are only for the rounding. Then `shares` keep the
    rule and cost `value`, if any are known.
    """

    opening: Floats
    support: Ints
    assignment: Nearest
    client_cost: Floats
    value: float
    shares: Shares | None = None

    @property
    def furthest(self) -> Floats:
        """Each client's distance to the furthest site that serves it."""
        return self.assignment.furthest


@dataclass(frozen=True)
class Problem:
    """Open sites within `limits` so that `opening_costs` plus weighted distances are least.

    Attributes
    ----------
    costs : Costs
        Distances of the clients from the sites.
    weights : ndarray of shape (n_clients,)
        Positive, if each client goes to its nearest center. Otherwise some may be zero.
    opening_costs : ndarray of shape (n_sites,)
        Opening costs.
    limits : Limits
        The feasible sets. Every site is in one.
    min_open : int
        The fewest sites in an answer: k for plain k-median, else 1.
    client_at : ndarray of shape (n_sites,)
        A client close to each site. It only guides the search.
    assignment : Assignment
        The rule by which clients join the centers.
    max_travel : ndarray of shape (n_clients,) or None
        The furthest that the relaxation may send each client: L_j of section 4.
    lower_costs : LowerCosts or None
        Costs that are quicker to read than `costs`, and never higher.
    is_integral : bool
        Whether every solution is known to cost an integer.
    """

    costs: Costs
    weights: Floats
    opening_costs: Floats
    limits: Limits
    min_open: int
    client_at: Ints
    assignment: "Assignment"
    max_travel: Floats | None = None
    lower_costs: LowerCosts | None = None
    is_integral: bool = False

    @property
    def n_clients(self) -> int:
        """The number of clients."""
        return len(self.weights)

    @property
    def n_sites(self) -> int:
        """The number of sites."""
        return len(self.opening_costs)

    @property
    def lower(self) -> "Problem":
        """The same on costs that are quicker to read and never higher, if any; else itself."""
        if self.max_travel is not None or self.lower_costs is None:
            return self
        return replace(self, costs=self.lower_costs.quickest, lower_costs=None)

    @property
    def relaxed(self) -> "Problem":
        """The problem in which each client goes to its nearest center. The rounding reads it."""
        return self.assignment.relaxed or self

    def with_relaxed(self, relaxed: "Problem") -> "Problem":
        """Return the problem with another `relaxed` one, whose opening costs and limits hold."""
        return replace(
            self,
            opening_costs=relaxed.opening_costs,
            limits=relaxed.limits,
            assignment=replace(self.assignment, relaxed=relaxed),
        )

    def quantized(self) -> "Problem":
        """Return the problem with `lower` costs that take no preparation."""
        return replace(self, lower_costs=self.lower_costs or on_demand(self.costs))

    def prepared(self, k: float, run: Run) -> "Problem":
        """Return the problem with slow costs stored, and `lower` ones that suit about k centers."""
        costs, lower_costs = prepared(self.costs, self.lower_costs, k, run)
        return replace(self, costs=costs, lower_costs=lower_costs)

    def serve_nearest(self, centers: Ints) -> Solution:
        """Serve each client from its nearest of the sorted `centers`, at finite costs."""
        labels, distances = self.costs.nearest(centers, RANKS)
        objective = inner(self.weights, distances[:, 0]) + float(self.opening_costs[centers].sum())
        return Solution(centers, labels[:, 0], distances, objective)

    def padded(self, centers: Ints, other: Solution) -> Ints:
        """Return sorted `centers`, with those of `other` added while there are too few."""
        missing = self.min_open - len(centers)
        if missing <= 0:
            return centers
        return np.union1d(centers, np.setdiff1d(other.centers, centers)[:missing])

    def reduced(self, gains: Floats) -> Floats:
        """Return what a bound rises by if a site is closed (positive) or opened (negative)."""
        return Selection(self.limits).reduced(gains - self.opening_costs)

    def unit(self, solution: Solution) -> float:
        """Return the cost that counts as 1 in float32 work, so that scale does not matter."""
        unit = solution.objective / self.n_clients or 1.0
        if not (unit > 1e-300 and float(self.weights.max()) / unit < 1e300):
            raise ValueError(
                f"The weighted distances, of about {unit:.0e}, are too small for float64. "
                "Scale X or the weights."
            )
        return unit

    def radii(self, solution: Solution, rank: int) -> Floats:
        """Return each client's distance to its `rank`-th center, or a radius as wide.

        No radius is so wide that one client would cost more than the whole solution.
        """
        with np.errstate(over="ignore"):
            cap = 1.01 * solution.objective / self.weights
        if solution.distances.shape[1] < rank:
            return np.minimum(cap, 4 * solution.distances.max() or np.inf)
        return np.minimum(cap, solution.distances[:, rank - 1])

    def fine(self, solution: Solution) -> float:
        """Return a first guess at the price of a pair that is ruled out; else infinity."""
        if not self.costs.traits.is_forbidding:
            return np.inf
        nearest = solution.distances[:, 0]
        return FINE * float(nearest.max(initial=0, where=nearest < self.costs.cap)) or np.inf

    def balanced_duals(self, solution: Solution) -> Floats:
        """Return duals at which all centers have the same net gain, as they do at an optimum.

        A dual lies between a client's first and second center. The common gain is what a center
        is worth: no more than closing one costs, nor than two whole clusters do.
        """
        nearest = solution.distances[:, 0]
        if len(solution.centers) == 1:
            return nearest
        to_second = np.maximum(
            np.minimum(self.radii(solution, 2), self.fine(solution)) - nearest, 0
        )
        losses = np.bincount(solution.labels, self.weights * to_second, len(solution.centers))
        opening_costs = self.opening_costs[solution.centers]
        costliest = np.bincount(solution.labels, self.weights * nearest).max()
        common_gain = np.clip((losses - opening_costs).min(), 0, 2 * costliest)
        shares = np.minimum(common_gain + opening_costs, losses) / np.where(losses > 0, losses, 1)
        return nearest + shares[solution.labels] * to_second

    def wide_radii(self, solution: Solution) -> Floats:
        """Return the radii of lists in which swaps see all of each client's known centers."""
        return np.minimum(self.radii(solution, RANKS) * 1.001, self.costs.cap)

    def serves(self, solution: Solution) -> bool:
        """Tell whether no client is left with a pair that is ruled out."""
        costs = self.costs
        if not costs.traits.is_forbidding:
            return True
        return bool(solution.distances[:, 0].max() < costs.cap)

    def listable(self, solution: Solution) -> int:
        """Return how many sites can have neighbor lists at once."""
        k = len(solution.centers)
        return int(max(2 * k, MAX_PAIRS * max(k, RANKS) / (RANKS * self.n_clients)))

    def neighbors(
        self, sites: Ints, radii: Floats, unit: float, dtype: Any = np.float32
    ) -> Neighbors:
        """List the pairs inside the clients' `radii`, with costs as multiples of `unit`."""
        weights = self.weights / unit
        if self.max_travel is None:
            return self.costs.pairs(sites, radii, weights, dtype)
        allowed = np.minimum(radii, np.nextafter(self.max_travel, np.inf))
        lists = self.costs.pairs(sites, allowed, weights, dtype)
        caps = np.where(allowed < self.costs.cap, radii * weights, lists.caps)
        return lists._replace(caps=caps.astype(dtype))

    def with_sites(self, sites: Ints) -> "Problem":
        """Return the problem on some sorted sites, which include the fixed ones."""
        costs = self.costs.take(sites=sites)
        return replace(
            self,
            costs=costs,
            lower_costs=self.lower_costs and self.lower_costs.like(costs),
            opening_costs=self.opening_costs[sites],
            limits=self.limits.take(sites),
            client_at=self.client_at[sites],
        )

    def with_clients(self, clients: Ints, weights: Floats, client_at: Ints) -> "Problem":
        """Return the problem for some sorted clients, with new weights."""
        costs = self.costs.take(clients)
        return replace(
            self,
            costs=costs,
            lower_costs=self.lower_costs and self.lower_costs.like(costs),
            weights=weights,
            client_at=client_at,
            max_travel=None,
        )
