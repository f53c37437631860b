"""Turns the caller's limits on size into a problem, and refuses those that cannot add up."""

from dataclasses import replace

import numpy as np

from ...costs.space import Space
from ...inputs.row_data import RowData
from ...problem.merging import Rows
from ...problem.problem import Problem
from ...runtime.arrays import Floats, Ints, Mask
from ..base import Rule
from .assignment import Sizes
from .limits import ROUND_OFF, max_open

# Sums of integers are exact in float64 up to this.
LARGEST_INTEGER = 2.0**53
# Demands of 0.1 and 0.2 fit a limit of 0.3, although their float sum exceeds it.
ALLOWANCE = 1e-9
# A limit such as 1.1 * 100 is off by a rounding error, which must not cost a unit of demand.
# Such an error is at most this large.
MAX_ERROR = 1e-3


def _in_steps(data: RowData, least: float, most: float) -> tuple[Floats, float, Floats, float]:
    """Return the demands, the least size and the capacities as multiples of a step, and that step.

    Equal demands become ones, and limits on integral demands are rounded inwards.
    """
    demands = data.weights if data.demand is None else data.demand
    capacities = np.full(len(data.fixed), float(most))
    if data.center_capacity is not None:
        capacities = np.minimum(capacities, data.center_capacity)
    min_size = float(least)
    step = float(demands.max()) if len(np.unique(demands[demands > 0])) == 1 else 1.0
    if not (demands % 1).any() and demands.sum() <= LARGEST_INTEGER:
        min_size -= min(ROUND_OFF * min_size, MAX_ERROR)
        capacities += np.minimum(ROUND_OFF * capacities, MAX_ERROR)
    else:
        min_size *= 1 - ALLOWANCE
        capacities *= 1 + ALLOWANCE
    demands = demands / step
    if (demands % 1).any():
        return demands, min_size, capacities, step
    is_finite = capacities < np.inf
    capacities[is_finite] //= step
    return demands, abs(-min_size // step), capacities, step


def _check_counts(problem: Problem, rule: Sizes, step: float) -> None:
    """Raise if counting shows that no solution exists."""
    demands = rule.demands
    limits = problem.limits
    total = demands.sum()
    are_rows = step == 1 and (demands == 1).all()
    in_all = f"{total * step:.9g} {'rows' if are_rows else 'units of demand'}"
    fewest = max(problem.min_open, len(limits.fixed_sites))
    if fewest * rule.min_size > total * (1 + ROUND_OFF):
        raise ValueError(
            f"{fewest} clusters of at least {rule.min_size * step:.9g} need "
            f"{fewest * rule.min_size * step:.9g} of {in_all}."
        )
    if rule.outlier_distance < np.inf:  # whatever does not fit stays out
        return
    capacities = rule.capacities.clip(max=total)
    if demands.max() > capacities.max():
        raise ValueError(
            f"Nothing can serve row {rule.client_rows[demands.argmax()]}: its demand is "
            f"{demands.max() * step:.9g}, and a cluster holds at most "
            f"{capacities.max() * step:.9g}."
        )
    sites, amounts, held = replace(limits, max_open=max_open(problem)).best(capacities)
    if held < total * (1 - ROUND_OFF):
        raise ValueError(
            f"{amounts.sum():.4g} clusters of at most {capacities[sites].max() * step:.9g} hold "
            f"{held * step:.9g} of {in_all}."
        )


def _fewest_centers(rule: Sizes) -> int:
    """Return a number of centers that is needed for all demand, and for the large demands."""
    if rule.outlier_distance < np.inf:
        return 1
    capacities = -np.sort(-rule.capacities.clip(max=rule.demands.sum()))
    for_all = capacities.cumsum().searchsorted(rule.demands.sum() * (1 - ROUND_OFF)) + 1
    return int(max(for_all, np.count_nonzero(rule.demands > capacities[0] / 2 * (1 + ROUND_OFF))))


class SizeRule(Rule):
    """Each cluster's sum of demands lies between `least` and `most`, and within its capacity."""

    name = "min_cluster_size, max_cluster_size or center_capacity"
    merges_rows = False

    def __init__(self, data: RowData, least: float, most: float, outlier_distance: float) -> None:
        self._data = data
        self._outlier_distance = float(outlier_distance)
        self._demands, self._min_size, self._capacities, self._step = _in_steps(data, least, most)

    def usable_sites(self, space: Space) -> Mask:
        """A center must have the capacity for a cluster. Raise if a fixed one has not."""
        capacities = self._capacities
        fixed = self._data.fixed
        own = self._demands if space.sites_are_rows else np.zeros(len(capacities))
        least = np.maximum(self._min_size, own)
        is_usable = capacities >= least
        if space.sites_are_rows and self._outlier_distance < np.inf:
            is_usable &= space.own_costs() <= self._outlier_distance
        elif space.sites_are_rows and space.largest_finite is not None:
            is_usable &= space.own_costs() < np.inf
        if len(bad := np.flatnonzero(~is_usable & (fixed | ~is_usable.any()))):
            site = bad[0]
            what = f"The fixed row {site}" if fixed[site] else f"No row can be a center: row {site}"
            if capacities[site] >= least[site]:
                raise ValueError(
                    f"{what} cannot serve itself, and a center belongs to its cluster."
                )
            raise ValueError(
                f"{what} holds at most {capacities[site] * self._step:.9g} as a center, and its "
                f"cluster needs at least {least[site] * self._step:.9g}."
            )
        return is_usable

    def _client_rows(self) -> Ints:
        """A row with neither weight nor demand need not be served."""
        return np.flatnonzero((self._data.weights > 0) | (self._demands > 0))

    def imposed(self, relaxed: Problem, rows: Rows, space: Space) -> Problem:
        """Make a client of each row that must be served."""
        weights = self._data.weights
        client_rows = self._client_rows()
        client_rows = client_rows[space.client_points[client_rows].argsort(kind="stable")]
        client_of_row = np.full(len(weights), -1)
        client_of_row[client_rows] = np.arange(len(client_rows))
        own = (
            client_of_row[rows.site_rows] if space.sites_are_rows else np.full(relaxed.n_sites, -1)
        )
        rule = Sizes(
            relaxed=relaxed,
            demands=self._demands[client_rows],
            min_size=self._min_size,
            capacities=self._capacities[rows.site_rows],
            own=own,
            outlier_distance=self._outlier_distance,
            merged_into=rows.client_of_row[client_rows],
            client_rows=client_rows,
            row_demands=self._data.demand,
        )
        points = space.client_points[client_rows], space.site_points[rows.site_rows]
        problem = Problem(
            costs=space.view(*points, relaxed.costs.workers),
            weights=weights[client_rows],
            opening_costs=relaxed.opening_costs,
            limits=relaxed.limits,
            min_open=relaxed.min_open,
            client_at=np.where(own >= 0, own, client_of_row[rows.client_rows[relaxed.client_at]]),
            assignment=rule,
        )
        _check_counts(problem, rule, self._step)
        if (fewest := _fewest_centers(rule)) > min(problem.limits.max_open, problem.n_sites):
            raise ValueError(
                f"No answer exists: the demands need at least {fewest} centers, since no two that "
                "each take over half of the largest capacity can share one."
            )
        return replace(problem, min_open=max(problem.min_open, fewest))
