"""Rows in a fitted metric: the one way from a caller's X to distances."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..distances.costs import Costs
from ..distances.metrics import Metric, check_metric_name, fit_metric
from ..distances.source import Source, Stored
from ..distances.space import Space, feature_space, square_space
from ..runtime.arrays import Floats, Ints
from ..runtime.checks import check_mapping
from ..runtime.run import Run
from ..runtime.workers import Workers
from .row_data import check_square_costs
from .rows import take_rows, validate_rows


@dataclass(frozen=True)
class Measured:
    """Checked `rows`, and the `metric` that the caller named `name`; None if "precomputed".

    After a fit, `centers` holds the centers' points, or their columns if "precomputed".
    """

    name: Any
    metric: Metric | None
    rows: Any
    centers: Any = None

    @classmethod
    def learn(cls, estimator: Any, X: Any) -> Self:
        """Check X, let the estimator learn its columns, and fit the estimator's metric to it."""
        name = estimator.metric
        check_metric_name(name)
        params = check_mapping("metric_params", estimator.metric_params)
        rows = validate_rows(estimator, X, name, reset=True)
        if name == "precomputed":
            check_square_costs(rows, params)
            return cls(name, None, rows)
        return cls(name, fit_metric(name, params, rows), rows)

    @property
    def n_rows(self) -> int:
        """The number of rows."""
        return int(self.rows.shape[0])

    @cached_property
    def points(self) -> Any:
        """The rows as the metric computes with them."""
        return self.rows if self.metric is None else self.metric.encode(self.rows)

    def take(self, positions: Ints) -> Self:
        """Return some of the rows, in the same kind of container."""
        return replace(self, rows=take_rows(self.rows, positions))

    def space(self, run: Run) -> Space:
        """Return the distinct rows, ready for a fit."""
        if self.metric is None:
            return square_space(self.rows)
        return feature_space(self.metric, self.points, run)

    def among(self) -> Source:
        """Return the distances between the rows; if precomputed, to the rows of the fit."""
        if self.metric is None:
            return Stored(self.rows)
        return self.metric.source(self.points, self.points)

    def to_centers(self, workers: Workers) -> Costs:
        """Return the distances of the rows from the centers."""
        everyone = np.arange(self.n_rows)
        if self.metric is None:
            return Costs(Stored(self.rows), everyone, self.centers.copy(), workers)
        source = self.metric.source(self.points, self.centers.copy())
        return Costs(source, everyone, np.arange(self.centers.shape[0]), workers)

    def nearest(self, n_jobs: int | None) -> tuple[Ints, Floats]:
        """Return each row's nearest center, and its distance."""
        with Workers(n_jobs) as workers:
            costs = self.to_centers(workers)
            labels, distances = costs.nearest(np.arange(len(costs.columns)))
        return labels[:, 0], distances[:, 0]
