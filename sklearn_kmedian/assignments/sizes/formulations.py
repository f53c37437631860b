"""The clients' part of the LP and of the MILP under limits on size: a variable for each pair."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...optimize.milp import MilpFormulation
from ...problem.problem import Fractional, Problem, Shares
from ...relaxation.cvxpy_lp import NOISE
from ...relaxation.fractional import serve
from ...relaxation.gains import LpFormulation
from ...runtime.arrays import Floats, Ints, clusters, inner, owners, sums_by
from ...runtime.memory import require_memory
from .limits import (
    ROUND_OFF,
    outside_costs,
    sizes_of,
)
from .pairs import item_lists

BYTES_PER_PAIR = 4000
# The MILP counts sizes in steps of about this share of the largest demand, rounded so that no
# answer is lost. Given finer differences, HiGHS can call a feasible model infeasible.
SIZE_STEP = 2.0**-18


class Pairs(NamedTuple):
    """The pairs that a model has: a client, a position among its sites, and the weighted cost."""

    clients: Ints
    sites: Ints
    costs: Floats


def pairs_of(problem: Problem, sites: Ints) -> Pairs:
    """Return all pairs that the sorted sites can serve."""
    lists = item_lists(problem, sites)
    return Pairs(lists.clients.astype(np.intp), owners(lists.starts), lists.costs)


def require_room(n_bytes: float) -> None:
    """Raise unless a model of so many bytes fits into memory."""
    advice = 'Use exact=False and solver="dual".'
    require_memory(n_bytes, "The model with limits on size", advice)


def _sums(groups: Ints, n_groups: int, values: Any = 1.0) -> Any:
    """Return the matrix that adds up the pairs of each client or site, times their `values`."""
    cells = np.broadcast_to(values, len(groups)).astype(float), (groups, np.arange(len(groups)))
    return sparse.csr_array(cells, shape=(n_groups, len(groups)))


def _state(
    problem: Problem, sites: Ints, pairs: Pairs, opening: Any, unit: float, integer: bool
) -> tuple[Any, Any, list[Any]]:
    """Return x, its cost in multiples of `unit`, and the rows, of which the clients' come first."""
    rule = sizes_of(problem)
    import cvxpy as cp

    # CVXPY takes no empty variable, so without pairs there is one that cannot be used.
    n_pairs = len(pairs.costs)
    shares = cp.Variable(max(1, n_pairs), bounds=[0, 1], integer=integer)
    if not n_pairs:
        pairs = Pairs(*np.zeros((3, 1), np.intp))
    served = _sums(pairs.clients, problem.n_clients) @ shares
    paid = pairs.costs / unit @ shares
    if rule.outlier_distance < np.inf:
        is_out = cp.Variable(problem.n_clients, nonneg=True)
        served += is_out
        paid += outside_costs(problem) / unit @ is_out
    rows = [served == 1, shares <= min(n_pairs, 1) * opening[pairs.sites]]
    scale = 2.0 ** np.frexp(rule.demands.max())[1]

    def scaled(amounts: Any, rounded: Any) -> Any:
        if integer:
            return rounded(amounts / scale / SIZE_STEP) * SIZE_STEP
        return amounts / scale

    demands = rule.demands[pairs.clients]
    capacities = rule.capacities[sites].clip(max=rule.demands.sum() * (1 + ROUND_OFF))
    sizes = _sums(pairs.sites, len(sites), scaled(demands, np.floor)) @ shares
    rows.append(sizes <= cp.multiply(scaled(capacities, np.floor), opening))
    if rule.min_size:
        sizes = _sums(pairs.sites, len(sites), scaled(demands, np.ceil)) @ shares
        rows.append(sizes >= scaled(rule.min_size, np.ceil) * opening)
    if (own := rule.own[sites]).max() >= 0:
        own_shares = _sums(pairs.sites, len(sites), pairs.clients == own[pairs.sites]) @ shares
        rows.append(own_shares >= cp.multiply(own >= 0, opening))
    return shares, paid, rows


class PairLp(LpFormulation):
    """Lets clients be split between the sites."""

    def __init__(self, problem: Problem, unit: float) -> None:
        self.problem = problem
        self.unit = unit

    def state(self, sites: Ints, opening: Any) -> tuple[Any, list[Any]]:
        """State every pair of the sites."""
        require_room(BYTES_PER_PAIR * len(sites) * self.problem.costs.pairs_per_site)
        self._sites = sites
        self._pairs = pairs_of(self.problem, sites)
        self._shares, paid, self._rows = _state(
            self.problem, sites, self._pairs, opening, self.unit, False
        )
        return paid, self._rows

    def duals(self) -> Floats:
        """Read them off the clients' rows."""
        return np.minimum(-self.unit * self._rows[0].dual_value, outside_costs(self.problem))

    def review(self, opening: Floats) -> tuple[Fractional, bool]:
        """No row is missing, so the solver's point is one of the LP."""
        problem = self.problem
        taken = np.flatnonzero(self._shares.value[: len(self._pairs.costs)] > NOISE)
        clients = self._pairs.clients[taken]
        sites = self._sites[self._pairs.sites[taken]]
        amounts = self._shares.value[taken]
        support, at = np.unique(sites, return_inverse=True)
        distances = problem.costs.block(np.arange(problem.n_clients), support)[clients, at]
        client_cost = sums_by(clients, amounts * distances, problem.n_clients)
        if (distance := sizes_of(problem).outlier_distance) < np.inf:
            client_cost += distance * (1 - sums_by(clients, amounts, problem.n_clients)).clip(0)
        value = inner(problem.weights, client_cost) + inner(problem.opening_costs, opening)
        shares = Shares(clients, sites, amounts, client_cost)
        return replace(serve(problem.relaxed, opening), value=value, shares=shares), False


class PairMilp(MilpFormulation):
    """Assigns unsplit clients to some `sites`, by the given `pairs`."""

    #: What the clusters of an answer do, for the error that says there are none.
    keeps = "keep all the limits on size"

    def __init__(self, problem: Problem, sites: Ints, pairs: Pairs, unit: float) -> None:
        self.problem = problem
        self.sites = sites
        self.pairs = pairs
        self.unit = unit

    def state(self, opening: Any) -> tuple[Any, list[Any]]:
        """State the pairs."""
        self._shares, paid, rows = _state(
            self.problem, self.sites, self.pairs, opening, self.unit, True
        )
        return paid, rows

    def labels(self, centers: Ints) -> Ints:
        """Return each client's position among the open sites, once the model is solved."""
        labels = np.full(self.problem.n_clients, -1)
        is_taken = np.flatnonzero(self._shares.value > 0.5)
        labels[self.pairs.clients[is_taken]] = centers.searchsorted(self.pairs.sites[is_taken])
        return labels

    def cuts(self, centers: Ints, opening: Any) -> list[Any]:
        """Forbid each cluster whose true size is off, at every site where it would be."""
        problem = self.problem
        rule = sizes_of(problem)
        pairs = self.pairs
        n_sites = len(self.sites)
        cuts = []
        capacities = rule.capacities[self.sites]
        for center, members in zip(
            centers, clusters(self.labels(centers), len(centers)), strict=True
        ):
            members = members[rule.demands[members] > 0]
            size = rule.demands[members].cumsum()[-1:].sum()  # in the order of `solution`
            is_member = np.isin(pairs.clients, members)
            if size > capacities[center]:
                taken = _sums(pairs.sites, n_sites, is_member) @ self._shares
                cuts.append(taken[np.flatnonzero(capacities < size)] <= len(members) - 1)
            elif size < rule.min_size:
                is_other = ~is_member & (rule.demands[pairs.clients] > 0)
                cuts.append(_sums(pairs.sites, n_sites, is_other) @ self._shares >= opening)
        return cuts
