"""The problem with limits on the clusters' sizes, in which every row is a client of its own."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..constraints.base import Choice, Limits
from ..distances.costs import Costs
from ..problem.problem import Problem
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, Mask, inner, largest

# Demands of 0.1 and 0.2 fit a limit of 0.3, although their float sum exceeds it.
ALLOWANCE = 1e-9


class Plan(NamedTuple):
    """Sorted open sites, each client's cluster (-1 for an outlier), and the cost."""

    centers: Ints
    labels: Ints
    objective: float


NO_PLAN = Plan(np.arange(0), np.arange(0), np.inf)


def cheapest(*plans: Plan) -> Plan:
    """Return the first of the plans of least cost."""
    return min(plans, key=lambda plan: plan.objective)


@dataclass(frozen=True)
class Sized:
    """Open sites, and give each a cluster whose demands add up to within its limits.

    Attributes
    ----------
    costs : Costs
        True distances, which may be infinite. Its rows need not be sorted.
    weights, demands : ndarray of shape (n_clients,)
        What a client's distance counts, and what it adds to a size.
    floor : float
        The least size of a cluster.
    capacities, fees : ndarray of shape (n_sites,)
        The largest size of each site's cluster, and its opening cost.
    limits : Limits
        The feasible sets of sites.
    is_plain : bool
        Whether an answer has exactly ``limits.max_open`` sites.
    homes : ndarray of shape (n_sites,)
        A client close to each site.
    serves_home : bool
        Whether an open site's home must be in its cluster.
    radius : float
        No member is further from its center, and any client may stay out at this distance.
    free : Problem
        The same sites without sizes, at distances that are no larger.
    merged_into : ndarray of shape (n_clients,)
        The client of `free` that each one with a weight is part of.
    """

    costs: Costs
    weights: Floats
    demands: Floats
    floor: float
    capacities: Floats
    fees: Floats
    limits: Limits
    is_plain: bool
    homes: Ints
    serves_home: bool
    radius: float
    free: Problem
    merged_into: Ints

    @property
    def n_clients(self) -> int:
        """The number of clients."""
        return len(self.weights)

    @property
    def n_sites(self) -> int:
        """The number of sites."""
        return len(self.fees)

    @property
    def site_work(self) -> float:
        """The nominal nanoseconds of one site's knapsack over all clients."""
        return self.costs.work(1) + paths.KNAPSACK_PAIR * self.n_clients

    @cached_property
    def own(self) -> Ints:
        """The client that each site must serve, or -1."""
        return self.homes if self.serves_home else np.full(self.n_sites, -1)

    @cached_property
    def outside(self) -> Floats:
        """What each client costs as an outlier."""
        return (
            self.weights * self.radius if self.radius < np.inf else np.full(self.n_clients, np.inf)
        )

    @cached_property
    def is_idle(self) -> Mask:
        """Whether a client has neither weight nor demand, so that it need not be served."""
        return (self.weights == 0) & (self.demands == 0)

    @cached_property
    def is_uniform(self) -> bool:
        """Whether each demand is 0 or 1, so that sizes are counts."""
        return bool(np.isin(self.demands, (0, 1)).all())

    def block(self, sites: Ints, clients: Ints | None = None) -> Floats:
        """Return weighted costs, clients by sites, with infinity where a pair is ruled out."""
        view = self.costs.take(clients, sites)
        block = (
            view.dense()
            if len(view.rows) * len(sites) > paths.sizes().block_pairs
            else view.source.block(view.rows, view.columns)
        )
        is_out = block > min(self.radius, np.finfo(float).max)
        with np.errstate(invalid="ignore"):
            block *= (self.weights if clients is None else self.weights[clients])[:, None]
        block[is_out] = np.inf
        block[self.is_idle if clients is None else self.is_idle[clients]] = 0.0
        return block

    def shift(self, gains: Floats) -> float:
        """Return what makes the gains that a plain problem must take no less than zero."""
        free, room = self.limits.free_sites, self.limits.max_open - len(self.limits.fixed_sites)
        if not self.is_plain or not room:
            return 0.0
        return max(0.0, -float(gains[free][largest(gains[free], room)].min()))

    def best(self, gains: Floats) -> Choice:
        """Do as the constraint's oracle, but open all k sites of a plain problem."""
        shift = self.shift(gains)
        sites, amounts, value = self.limits.best(gains + shift)
        return Choice(sites, amounts, value - shift * self.limits.max_open)

    def reduced(self, gains: Floats) -> Floats:
        """Return what a bound rises by if a site is closed (positive) or opened (negative)."""
        shifted = gains + self.shift(gains)
        return np.where(self.limits.fixed, np.inf, shifted - self.limits.thresholds(shifted))

    def distances(self, plan: Plan) -> Floats:
        """Return each client's distance from its center; the radius for an outlier."""
        distances = np.full(self.n_clients, self.radius)
        for at, members in enumerate(clusters(plan.labels, len(plan.centers))):
            distances[members] = self.costs.block(members, plan.centers[at : at + 1])[:, 0]
        return distances

    def plan(self, centers: Ints, labels: Ints) -> Plan:
        """Return the plan of these sites in any order, or NO_PLAN if it breaks any limit."""
        limits, inside = self.limits, labels >= 0
        sizes = np.bincount(labels[inside], self.demands[inside], len(centers))
        is_feasible = (
            len(set(centers.tolist())) == len(centers) >= (limits.max_open if self.is_plain else 1)
            and limits.fixed[centers].sum() == len(limits.fixed_sites)
            and limits.allows(centers)
            and ((sizes >= self.floor) & (sizes <= self.capacities[centers])).all()
            and (
                not self.serves_home
                or (labels[self.homes[centers]] == np.arange(len(centers))).all()
            )
        )
        if not is_feasible:
            return NO_PLAN
        order = centers.argsort()
        plan = Plan(centers[order], np.append(order.argsort(), -1)[labels], np.inf)
        distances = np.where(self.is_idle, 0.0, self.distances(plan))
        if distances.max() > min(self.radius, np.finfo(float).max):
            return NO_PLAN
        return plan._replace(
            objective=inner(self.weights, distances) + float(self.fees[centers].sum())
        )


def clusters(labels: Ints, k: int) -> list[Ints]:
    """Return the members of each cluster."""
    order = labels.argsort(kind="stable")
    return np.split(order, labels[order].searchsorted(np.arange(k)))[1:]
