"""A short account of a fit, in words."""

import math

import numpy as np

from ._result import Result
from .objectives.base import Objective

# Longer lists are cut off, with a line that says how much is left out.
MAX_LINES = 20


class _Text(str):
    """A string that a notebook or a console shows as it reads, without quotes and escapes."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def _cut(lines: list[str], noun: str) -> list[str]:
    if len(lines) <= MAX_LINES:
        return lines
    return [*lines[:MAX_LINES], f"... and {len(lines) - MAX_LINES:,} more {noun}"]


def as_table(columns: dict[str, list[str]], noun: str = "clusters") -> list[str]:
    """Return the lines of a table, given the cells under each title."""
    widths = [max(map(len, [title, *cells[:MAX_LINES]])) for title, cells in columns.items()]
    head, *lines = (
        "  ".join(map(str.rjust, cells, widths))
        for cells in [tuple(columns), *zip(*columns.values(), strict=True)]
    )
    return [head, *_cut(lines, noun)]


def _verdict(result: Result) -> str:
    gap = 100 * result.optimality_gap
    if gap <= 2e-7:
        return "These centers are proven optimal."
    digits = max(0, 1 - math.floor(math.log10(gap)))
    rounded_up = math.ceil(gap * 10**digits) / 10**digits
    return f"No feasible choice of centers is more than {rounded_up:.{digits}f}% better."


def summarize(result: Result, objective: Objective, names: list[str] | None) -> str:
    """Return the clusters' sizes and costs, the use of each limit, and the gap."""
    sizes = np.bincount(result.labels + 1, minlength=len(result.centers) + 1)
    n_outliers, sizes = sizes[0] - result._n_blank, sizes[1:]
    weights, costs = result._cluster_weights, result._cluster_costs
    demands = result._cluster_demands
    columns = {
        "cluster": [str(label) for label in range(len(sizes))],
        "medoid": names or [],
        "medoid row": [str(center) for center in result.centers],
        "rows": [f"{size:,}" for size in sizes],
        "weight": [f"{weight:,.6g}" for weight in weights],
        "demand": [f"{demand:,.6g}" for demand in (() if demands is None else demands)],
        "cost": [f"{cost:,.6g}" for cost in costs],
        "mean distance": [f"{mean:,.4g}" for mean in costs / np.where(weights > 0, weights, 1)],
    }
    if (weights == sizes).all():
        del columns["weight"]
    columns = {title: cells for title, cells in columns.items() if cells}
    left_out = f", and {n_outliers:,} outlier{'s' * int(n_outliers > 1)}" if n_outliers else ""
    if n_outliers and result._max_distance is not None:
        left_out = f", and {n_outliers:,} beyond {result._max_distance:,.7g}"
        left_out += " or without room" * (result._nearest_labels is not None)
    if result._n_blank:
        left_out += f", and {result._n_blank:,} blank"
    blocks = [
        [f"{sizes.sum():,} rows in {len(sizes):,} cluster{'s' * (len(sizes) > 1)}{left_out}"],
        as_table(columns),
        _cut(result._usage, "groups"),
        [objective.describe(result), _verdict(result), *result._remark.splitlines()],
    ]
    return _Text("\n\n".join("\n".join(block) for block in blocks if block))
