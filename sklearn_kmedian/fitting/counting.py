"""Turns the caller's limits on size into a problem, and refuses those that cannot add up."""

import math
from dataclasses import replace

import numpy as np

from ..capacitated.problem import ROUND_OFF, CapacitatedProblem
from ..distances.space import Space
from ..inputs.row_data import RowData
from ..problem.problem import Problem
from ..problem.settings import Settings
from ..runtime.arrays import Floats, Mask
from .merging import Rows

# Sums of whole numbers are exact in float64 up to this.
LARGEST_WHOLE = 2.0**53
# Demands of 0.1 and 0.2 fit a limit of 0.3, although their float sum exceeds it.
ALLOWANCE = 1e-9
# A limit such as 1.1 * 100 is off by a rounding error, which must not cost a unit of demand.
# Such an error is at most this large.
MAX_ERROR = 1e-3


def _in_steps(data: RowData, settings: Settings) -> tuple[Floats, float, Floats, float]:
    """Return the demands, the least size and the capacities as multiples of a step, and that step.

    Equal demands become ones, and limits on whole demands are rounded inwards.
    """
    demands = data.weights if data.demand is None else data.demand
    most = math.inf if settings.max_cluster_size is None else settings.max_cluster_size
    capacities = np.full(len(data.fixed), float(most))
    if data.center_capacity is not None:
        capacities = np.minimum(capacities, data.center_capacity)
    min_size = float(settings.min_cluster_size or 0)
    step = float(demands.max()) if len(np.unique(demands[demands > 0])) == 1 else 1.0
    if not (demands % 1).any() and demands.sum() <= LARGEST_WHOLE:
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


def usable_sites(space: Space, data: RowData, settings: Settings) -> Mask:
    """Tell which rows have room for a cluster as centers; raise if a fixed one has none."""
    demands, min_size, capacities, step = _in_steps(data, settings)
    least = np.maximum(min_size, demands if space.sites_are_rows else np.zeros(len(capacities)))
    is_usable = capacities >= least
    if space.sites_are_rows and settings.outlier_distance is not None:
        is_usable &= space.own_costs() <= settings.outlier_distance
    elif space.sites_are_rows and space.largest_finite is not None:
        is_usable &= space.own_costs() < np.inf
    if len(bad := np.flatnonzero(~is_usable & (data.fixed | ~is_usable.any()))):
        site = bad[0]
        what = (
            f"The fixed row {site}" if data.fixed[site] else f"No row can be a center: row {site}"
        )
        if capacities[site] >= least[site]:
            raise ValueError(f"{what} cannot serve itself, and a center belongs to its cluster.")
        raise ValueError(
            f"{what} holds at most {capacities[site] * step:.9g} as a center, and its cluster "
            f"needs at least {least[site] * step:.9g}."
        )
    return is_usable


def _check_counts(problem: CapacitatedProblem, step: float, are_rows: bool) -> None:
    """Raise if counting shows that no plan exists."""
    demands = problem.demands
    limits = problem.limits
    total = demands.sum()
    whole = f"{total * step:.9g} {'rows' if are_rows else 'units of demand'}"
    fewest = max(problem.min_open, len(limits.fixed_sites))
    if fewest * problem.min_size > total * (1 + ROUND_OFF):
        raise ValueError(
            f"{fewest} clusters of at least {problem.min_size * step:.9g} need "
            f"{fewest * problem.min_size * step:.9g} of {whole}."
        )
    if problem.radius < np.inf:  # whatever does not fit stays out
        return
    capacities = problem.capacities.clip(max=total)
    if demands.max() > capacities.max():
        raise ValueError(
            f"Nothing can serve row {problem.rows[demands.argmax()]}: its demand is "
            f"{demands.max() * step:.9g}, and a cluster holds at most "
            f"{capacities.max() * step:.9g}."
        )
    sites, amounts, held = replace(limits, max_open=problem.max_open).best(capacities)
    if held < total * (1 - ROUND_OFF):
        raise ValueError(
            f"{amounts.sum():.4g} clusters of at most {capacities[sites].max() * step:.9g} hold "
            f"{held * step:.9g} of {whole}."
        )


def _fewest_centers(problem: CapacitatedProblem) -> int:
    """Return a number of centers that every plan needs: for all demand, and for the large ones."""
    if problem.radius < np.inf:
        return 1
    capacities = -np.sort(-problem.capacities.clip(max=problem.demands.sum()))
    for_all = capacities.cumsum().searchsorted(problem.demands.sum() * (1 - ROUND_OFF)) + 1
    return int(
        max(for_all, np.count_nonzero(problem.demands > capacities[0] / 2 * (1 + ROUND_OFF)))
    )


def capacitated_problem(
    space: Space, unsized: Problem, rows: Rows, data: RowData, settings: Settings
) -> CapacitatedProblem:
    """Return the problem with sizes on the sites of `unsized`.

    A row with neither weight nor demand need not be served, so it is no client.
    """
    demands, min_size, capacities, step = _in_steps(data, settings)
    client_rows = np.flatnonzero((data.weights > 0) | (demands > 0))
    client_rows = client_rows[space.client_points[client_rows].argsort(kind="stable")]
    client_of_row = np.full(len(demands), -1)
    client_of_row[client_rows] = np.arange(len(client_rows))
    own = client_of_row[rows.site_rows] if space.sites_are_rows else np.full(unsized.n_sites, -1)
    points = space.client_points[client_rows], space.site_points[rows.site_rows]
    problem = CapacitatedProblem(
        costs=space.view(*points, unsized.costs.workers),
        weights=data.weights[client_rows],
        fees=unsized.fees,
        limits=unsized.limits,
        min_open=unsized.min_open,
        client_at=np.where(own >= 0, own, client_of_row[rows.client_rows[unsized.client_at]]),
        demands=demands[client_rows],
        min_size=min_size,
        capacities=capacities[rows.site_rows],
        own=own,
        radius=float(settings.outlier_distance or math.inf),
        rows=client_rows,
        unsized=unsized,
        merged_into=rows.client_of_row[client_rows],
    )
    _check_counts(problem, step, are_rows=step == 1 and bool((demands == 1).all()))
    if (fewest := _fewest_centers(problem)) > min(problem.limits.max_open, problem.n_sites):
        raise ValueError(
            f"No answer exists: the demands need at least {fewest} centers, since no two that "
            "each take over half of the largest capacity can share one."
        )
    return replace(problem, min_open=max(problem.min_open, fewest))
