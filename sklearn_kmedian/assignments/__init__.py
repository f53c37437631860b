"""Private: the rules by which clients join their centers. `base` has the interface."""

import math
from typing import Any

from ..inputs.row_data import RowData
from ..runtime.remarks import warn
from .base import Rule
from .connected.rule import ConnectedRule
from .nearest import NearestRule
from .sizes.rule import SizeRule


def choose_rule(
    data: RowData,
    min_cluster_size: float | None,
    max_cluster_size: float | None,
    outlier_distance: float,
    graph: Any = None,
) -> Rule:
    """Return the rule that the parameters of a fit ask for."""
    least = min_cluster_size or 0
    most = max_cluster_size or math.inf
    has_sizes = bool(least or most < math.inf or data.center_capacity is not None)
    if data.demand is not None and not has_sizes:
        warn("demand is ignored: this fit has no limit on size.")
    if graph is not None:
        return ConnectedRule(data, least, most, has_sizes, graph)
    return SizeRule(data, least, most, outlier_distance) if has_sizes else NearestRule()
