"""The problem with limits on the clusters' sizes, in which equal rows stay separate clients."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..distances.costs import LARGEST_FLOAT
from ..distances.lists import ByClient, Neighbors
from ..problem.problem import Problem, Solution
from ..runtime.arrays import UNDERFLOW, Floats, Ints, inner, owners

# A sum of demands may be off by this share.
ROUND_OFF = 1e-12

#: A plan is a `Solution` that keeps the sizes, with -1 for outliers. This one stands for none.
NO_PLAN = Solution(np.arange(0), np.arange(0), np.empty((0, 1)), np.inf)


@dataclass(frozen=True, kw_only=True)
class CapacitatedProblem(Problem):
    """Open sites, and give each a cluster whose demands add up to within its limits.

    Here `costs` are the true distances, which may be infinite, and a weight may be zero.

    Attributes
    ----------
    demands : ndarray of shape (n_clients,)
        What each client adds to a size.
    min_size : float
        The least size of a cluster.
    capacities : ndarray of shape (n_sites,)
        The largest size of each site's cluster.
    own : ndarray of shape (n_sites,)
        The client that must be in an open site's cluster, which is then its `client_at`; or -1.
    radius : float
        No member is further from its center, and any client may stay out at this distance.
    rows : ndarray of shape (n_clients,)
        The caller's row of each client.
    unsized : Problem
        The same sites without limits on size, at distances that are no larger.
    merged_into : ndarray of shape (n_clients,)
        The client of `unsized` that each one with a weight is part of.
    """

    demands: Floats
    min_size: float
    capacities: Floats
    own: Ints
    radius: float
    rows: Ints
    unsized: Problem
    merged_into: Ints

    @property
    def without_sizes(self) -> Problem:
        """That is `unsized`."""
        return self.unsized

    @cached_property
    def outside(self) -> Floats:
        """What each client costs as an outlier."""
        if self.radius == np.inf:
            return np.full(self.n_clients, np.inf)
        return self.weights * self.radius

    @cached_property
    def is_uniform(self) -> bool:
        """Whether each demand is 0 or 1, so that sizes are counts."""
        return bool(np.isin(self.demands, (0, 1)).all())

    @cached_property
    def fewest_outliers(self) -> int:
        """How many clients stay out even if the smallest demands fill all the room there is."""
        if self.radius == np.inf:
            return 0
        room = self.limits.best(self.capacities.clip(max=self.demands.sum())).value
        n_inside = np.sort(self.demands).cumsum().searchsorted(room * (1 + 1e-9), side="right")
        return self.n_clients - int(n_inside)

    @cached_property
    def max_open(self) -> int:
        """The most centers that the limits allow, and whose clusters the demands can fill."""
        if not self.min_size:
            return self.limits.max_open
        return min(self.limits.max_open, int(self.demands.sum() * (1 + ROUND_OFF) // self.min_size))

    @property
    def has_fixed_count(self) -> bool:
        """Whether every plan has the same number of centers."""
        return self.min_open >= self.max_open

    def _weighted(self, distances: Floats, weights: Floats) -> Floats:
        """Multiply in place, with infinity where a pair is ruled out."""
        is_out = distances > min(self.radius, LARGEST_FLOAT)
        with np.errstate(invalid="ignore"):
            distances *= weights
        distances[is_out] = np.inf
        return distances

    def block(self, clients: Ints, sites: Ints) -> Floats:
        """Return weighted costs, clients by sites, with infinity where a pair is ruled out."""
        return self._weighted(self.costs.block(clients, sites), self.weights[clients, None])

    def offers(self, sites: Ints, most: Floats | None = None) -> Neighbors:
        """List the clients that each of the sorted sites can serve, with weighted costs.

        Pairs that cost at least their client's entry in `most` are left out.
        """
        radii = np.full(self.n_clients, np.nextafter(self.radius, np.inf))
        if most is not None:
            with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
                radii = np.where(most > 0, np.minimum(radii, most / self.weights + UNDERFLOW), 0.0)
        return self.costs.pairs(sites, radii, self.weights, np.float64)

    def distances_to(self, sites: Ints, clients: Ints | None = None) -> ByClient:
        """List the distances of some sorted clients from sites in any order."""
        return self.costs.take(clients, sites).by_client(np.arange(len(sites)))

    def options(self, distances: ByClient, n_sites: int, clients: Ints | None = None) -> ByClient:
        """Turn `distances` into weighted costs, and end each list with staying out.

        That counts as site number `n_sites`. A pair that is ruled out is absent or infinite.
        """
        starts, sites, costs = distances
        chosen = slice(None) if clients is None else clients
        costs = self._weighted(costs, self.weights[chosen][owners(starts)])
        costs = np.insert(costs, starts[1:], self.outside[chosen])
        sites = np.insert(sites, starts[1:], n_sites)
        return ByClient(starts + np.arange(len(starts)), sites, costs)

    def without_large_costs(self, k: int, ceiling: float) -> "CapacitatedProblem":
        """Do as `Problem.without_large_costs`. Only the outliers' distance is lowered."""
        unsized = self.unsized.without_large_costs(k, ceiling)
        radius = min(self.radius, ceiling) if self.radius < np.inf else np.inf
        return replace(
            self,
            fees=unsized.fees,
            limits=unsized.limits,
            min_open=k,
            radius=radius,
            unsized=unsized,
        )

    def repriced(self, solution: Solution) -> Solution:
        """Keep the clusters."""
        return self.plan(solution.centers, solution.labels)

    def with_free_clients_nearest(self, plan: Solution) -> Solution:
        """Send each client that takes no room to its nearest center, as annealing may not have."""
        is_free = self.demands == 0
        own = self.own[plan.centers]
        is_free[own[own >= 0]] = False
        if not is_free.any():
            return plan
        nearest = self.costs.take(sites=plan.centers).nearest_within(self.radius)[0]
        return self.plan(plan.centers, np.where(is_free, nearest, plan.labels))

    def plan(self, centers: Ints, labels: Ints) -> Solution:
        """Return the plan of these sites in any order, or NO_PLAN if it breaks any limit."""
        limits = self.limits
        inside = labels >= 0
        own = self.own[centers]
        sizes = np.bincount(labels[inside], self.demands[inside], len(centers))
        is_feasible = (
            len(set(centers.tolist())) == len(centers) >= self.min_open
            and limits.fixed[centers].sum() == len(limits.fixed_sites)
            and limits.allows(centers)
            and ((sizes >= self.min_size) & (sizes <= self.capacities[centers])).all()
            and ((own < 0) | (labels[own] == np.arange(len(centers)))).all()
        )
        if not is_feasible:
            return NO_PLAN
        distances = self.costs.paired(np.append(centers, -1)[labels])
        distances[~inside] = self.radius
        if distances.max() > min(self.radius, LARGEST_FLOAT):
            return NO_PLAN
        order = centers.argsort()
        objective = inner(self.weights, distances) + float(self.fees[centers].sum())
        labels = np.append(order.argsort(), -1)[labels]
        return Solution(centers[order], labels, distances[:, None], objective)
