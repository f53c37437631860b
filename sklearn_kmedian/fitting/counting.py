"""Turns the caller's limits on size into a problem, and refuses those that cannot add up."""

import math
from dataclasses import replace

import numpy as np

from ..distances.costs import Costs
from ..distances.space import Space
from ..inputs.row_data import RowData
from ..problem.problem import Problem
from ..problem.settings import Settings
from ..runtime.arrays import Floats, Mask
from ..sizes.problem import ALLOWANCE, Sized
from .merging import Rows

# Sums of whole numbers are exact in float64 up to this.
LARGEST_WHOLE = 2.0**53


def _in_steps(data: RowData, settings: Settings) -> tuple[Floats, float, Floats, float]:
    """Return the demands, the floor and the capacities as multiples of a step, and that step.

    Equal demands become ones, and limits on whole demands are rounded inwards.
    """
    demands = data.weights if data.demand is None else data.demand
    most = math.inf if settings.max_cluster_size is None else settings.max_cluster_size
    capacities = np.full(len(data.fixed), float(most))
    if data.center_capacity is not None:
        capacities = np.minimum(capacities, data.center_capacity)
    floor = float(settings.min_cluster_size or 0)
    step = float(demands.max()) if len(np.unique(demands[demands > 0])) == 1 else 1.0
    if not (demands % 1).any() and demands.sum() <= LARGEST_WHOLE:
        # A limit such as 1.1 * 100 is off by a rounding error, which must not cost a unit.
        floor -= min(1e-12 * floor, 1e-3)
        capacities += np.minimum(1e-12 * capacities, 1e-3)
    else:
        floor, capacities = floor * (1 - ALLOWANCE), capacities * (1 + ALLOWANCE)
    demands = demands / step
    if (demands % 1).any():
        return demands, floor, capacities, step
    is_finite = capacities < np.inf
    capacities[is_finite] //= step
    return demands, abs(-floor // step), capacities, step


def usable_sites(space: Space, data: RowData, settings: Settings) -> Mask:
    """Tell which rows have room for a cluster as centers; raise if a fixed one has none."""
    demands, floor, capacities, step = _in_steps(data, settings)
    least = np.maximum(floor, demands if space.sites_are_rows else np.zeros(len(capacities)))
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


def _check_counts(problem: Sized, step: float, are_rows: bool) -> None:
    demands, limits, total = problem.demands, problem.limits, problem.demands.sum()
    whole = f"{total * step:.9g} {'rows' if are_rows else 'units of demand'}"
    fewest = limits.max_open if problem.is_plain else max(1, len(limits.fixed_sites))
    if fewest * problem.floor > total * (1 + 1e-12):
        raise ValueError(
            f"{fewest} clusters of at least {problem.floor * step:.9g} need "
            f"{fewest * problem.floor * step:.9g} of {whole}."
        )
    if problem.radius < np.inf:  # whatever does not fit stays out
        return
    capacities = problem.capacities.clip(max=total)
    if demands.max() > capacities.max():
        raise ValueError(
            f"Nothing can serve row {demands.argmax()}: its demand is {demands.max() * step:.9g}, "
            f"and a cluster holds at most {capacities.max() * step:.9g}."
        )
    if problem.floor:
        limits = replace(
            limits, max_open=min(limits.max_open, int(total * (1 + 1e-12) // problem.floor))
        )
    sites, amounts, held = limits.best(capacities)
    if held < total * (1 - 1e-12):
        raise ValueError(
            f"{amounts.sum():.4g} clusters of at most {capacities[sites].max() * step:.9g} hold "
            f"{held * step:.9g} of {whole}."
        )


def sized_problem(
    space: Space, problem: Problem, rows: Rows, data: RowData, settings: Settings
) -> Sized:
    """Return the problem with sizes on the sites of `problem`, having checked its counts."""
    demands, floor, capacities, step = _in_steps(data, settings)
    sized = Sized(
        costs=Costs(
            space.source, space.client_points, problem.costs.columns, problem.costs.workers
        ),
        weights=data.weights,
        demands=demands,
        floor=floor,
        capacities=capacities[rows.site_rows],
        fees=problem.fees,
        limits=problem.limits,
        is_plain=settings.is_plain,
        homes=rows.site_rows if space.sites_are_rows else rows.client_rows[problem.homes],
        serves_home=space.sites_are_rows,
        radius=math.inf if settings.outlier_distance is None else float(settings.outlier_distance),
        free=problem,
        merged_into=rows.client_of_row,
    )
    _check_counts(sized, step, are_rows=step == 1 and bool((demands == 1).all()))
    return sized
