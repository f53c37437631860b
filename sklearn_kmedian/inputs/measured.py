"""Rows in a fitted metric: the one way from a caller's X to distances."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..costs.base import Costs
from ..costs.reductions.silhouette import silhouettes
from ..costs.space import Space, costs_of, feature_space, matrix_costs, square_space
from ..distances.blocks import BlockMetric
from ..distances.gower import Gower
from ..distances.metrics import (
    FeatureMetric,
    Metric,
    check_metric_name,
    fit_metric,
    is_boolean,
    is_function,
)
from ..distances.objects import ObjectMetric, is_objects
from ..distances.pairwise.base import PairwiseDistances, Precomputed
from ..distances.pairwise.named_loops import SPHERES
from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.checks import check_mapping
from ..runtime.remarks import warn
from ..runtime.run import Run
from ..runtime.workers import Workers
from ..tables.columns import Table, count_rows, named_table, take_rows
from .block_checks import block_dependence
from .cost_checks import distances_as_features, odd_costs
from .cost_sample import CostSample, spread
from .matrices import read_costs
from .names import match_columns, order_among, texts
from .places import has_longitude_first, in_order, odd_places
from .row_data import RowData, check_weights, without_blank
from .rows import check_columns, read_rows
from .sparse import with_diagonal
from .suspicion import refuse
from .table_checks import loaded_wrongly, odd_table, other_units

#: The labels of the columns in the order in which the metric reads them, and where X had each.
Columns = tuple[list[str], Ints]
# A function is sampled on the pairs of so many rows. It can be slow, so they are few.
FUNCTION_SIDE = 8


def _ordered(rows: Floats, order: Ints | None) -> Floats:
    if order is None or (np.diff(order) > 0).all():
        return rows
    return rows[:, order] if sparse.issparse(rows) else rows.take(order, axis=1)


def _is_sphere(name: Any) -> bool:
    return isinstance(name, str) and name in SPHERES


def _swapped(rows: Any, is_swapped: bool) -> Any:
    return rows[:, [1, 0]] if is_swapped else rows


def _unchecked_columns(table: Table | None) -> Columns | None:
    """Return the names that scikit-learn does not check: all but a data frame's text."""
    if table is None or not table.has_names:
        return None
    if table.frame is not None and all(isinstance(name, str) for name in table.names):
        return None
    return texts(table.names), np.arange(table.shape[1])


@dataclass(frozen=True)
class Measured:
    """Checked `rows`, and the `metric` that the caller named `name`; None if "precomputed".

    After a fit, `centers` holds the centers' points, or their columns if "precomputed".
    `columns` is what a frame's labels said about the order of its columns. `reach` is the
    fit's ``outlier_distance`` or ``max_distance``, and `unit` what counts as 1 in its matrix of
    durations. `largest_finite` is set for a matrix with infinite costs.
    `table` has the rows' columns. If `is_swapped`, the longitude comes first. If `is_literal`, as
    in the models of pickle formats 1 to 3, no row is blank and no name swaps the columns.
    `check_input` is the estimator's, in a fit.
    """

    name: Any
    metric: Metric | None
    rows: Any
    centers: Any = None
    columns: Columns | None = None
    reach: float | None = None
    unit: np.timedelta64 | None = None
    largest_finite: float | None = None
    table: Table | None = None
    is_swapped: bool = False
    is_literal: bool = False
    check_input: bool = False

    @classmethod
    def learn(cls, estimator: Any, X: Any, sample_weight: Any, reads_distances: bool) -> Self:
        """Read X, let the estimator learn its columns, and fit the estimator's metric to it.

        Unless the objective `reads_distances`, a matrix may only mark which rows are neighbors.
        """
        name = estimator.metric
        check_metric_name(name)
        params = check_mapping("metric_params", estimator.metric_params)
        if name == "precomputed":
            if params:
                raise ValueError(
                    f'metric="precomputed" takes no metric_params; got {list(params)}.'
                )
            return cls._learn_matrix(estimator, X, reads_distances)
        rows, table = read_rows(estimator, X, name, reset=True)
        weights = check_weights(sample_weight, count_rows(rows))
        is_swapped = _is_sphere(name) and bool(has_longitude_first(table))
        is_checked = estimator.check_input and table is not None and not is_function(name)
        if is_checked and table is not None:
            refuse(loaded_wrongly(table))
        given = table if name == "gower" else _swapped(rows, is_swapped)
        metric = fit_metric(name, params, given, weights)
        if is_checked and table is not None:
            refuse(odd_table(table, metric if isinstance(metric, Gower) else None))
        columns = _unchecked_columns(table)
        measured = cls(name, metric, rows, columns=columns, table=table, is_swapped=is_swapped)
        measured = replace(measured, check_input=estimator.check_input)
        numbers = measured.points if name == "gower" else rows
        if estimator.check_input:
            refuse(distances_as_features(numbers, is_default_metric=name == "euclidean"))
        measured._check_places(estimator.check_input)
        return measured

    @classmethod
    def _learn_matrix(cls, estimator: Any, X: Any, reads_distances: bool) -> Self:
        rows, largest, unit, table = read_costs(
            "X", X, is_square=True, check_input=estimator.check_input
        )
        check_columns(estimator, rows, table, reset=True)
        if (columns := match_columns(X, rows)) is not None:
            rows = _ordered(rows, columns[1])
        if estimator.check_input:
            refuse(odd_costs(CostSample.of("X", rows, is_own=True), reads_distances))
        if sparse.issparse(rows):
            rows = with_diagonal(rows)
        return cls("precomputed", None, rows, columns=columns, unit=unit, largest_finite=largest)

    def of(self, estimator: Any, X: Any, reads_distances: bool) -> Self:
        """Return other rows in this metric, checked against the estimator's fit."""
        order = None
        if self.columns is not None and (named := named_table(X)) is not None:
            order = order_among(self.columns[0], texts(named.names))
        if self.metric is None:
            rows, largest, _, table = read_costs(
                "X", X, estimator.n_features_in_, unit=self.unit, check_input=estimator.check_input
            )
            if order is None:
                check_columns(estimator, rows, table, reset=False)
                order = None if self.columns is None else self.columns[1]
            rows = _ordered(rows, order)
            if estimator.check_input:
                refuse(odd_costs(CostSample.of("X", rows), reads_distances))
            return replace(self, rows=rows, largest_finite=largest)
        if order is not None and (np.diff(order) < 0).any() and estimator.check_input:
            refuse(
                "X has the columns of the fit in another order. Put them in the order of the fit."
            )
        if _is_sphere(self.name) and not self.is_literal:
            X = in_order(X, self.is_swapped)
        metric = self.metric
        has_objects = isinstance(metric, ObjectMetric)
        rows, table = read_rows(estimator, X, self.name, reset=False, has_objects=has_objects)
        if callable(self.name) and isinstance(metric, FeatureMetric) and is_objects(rows):
            metric = ObjectMetric(self.name, metric.params)  # series of a length that is new
        measured = replace(self, metric=metric, rows=rows, table=table)
        if isinstance(metric, Gower) and table is not None:
            warn(other_units(metric, table, measured.points))
        measured._check_places(estimator.check_input)
        return measured

    def _check_places(self, check_input: bool) -> None:
        if _is_sphere(self.name):
            suspicion = odd_places(self.name, _swapped(self.rows, self.is_swapped))
            refuse(suspicion if check_input else None)

    @cached_property
    def is_blank(self) -> Mask:
        """Which rows say nothing: those with only empty cells, or only zeros under "cosine"."""
        metric = self.metric
        if not self.is_literal:
            if isinstance(metric, Gower) and not metric.empty_differs:
                return np.asarray(np.isnan(self.points).all(axis=1))
            if self.name == "nan_euclidean" and not sparse.issparse(self.rows):
                return np.asarray(np.isnan(self.rows).all(axis=1))
            if self.name == "cosine":
                return np.asarray(np.ravel((self.rows != 0).sum(axis=1)) == 0)
        return np.zeros(self.n_rows, dtype=bool)

    def row_data(self, **per_row: Any) -> RowData:
        """Return the per-row parameters of a fit of these rows, checked."""
        data = RowData.checked((self.n_rows, self.n_rows), **per_row)
        return without_blank(data, self.is_blank) if self.is_blank.any() else data

    @property
    def n_rows(self) -> int:
        """The number of rows."""
        return count_rows(self.rows)

    @cached_property
    def points(self) -> Any:
        """The rows as the metric computes with them."""
        if isinstance(self.metric, Gower) and self.table is not None:
            return self.metric.encode(self.table)
        return self._encoded()

    def _encoded(self) -> Any:
        rows = _swapped(self.rows, self.is_swapped)
        if self.name == "nan_euclidean" and self.is_blank.any():  # they have no distance at all
            rows = np.where(self.is_blank[:, None], 0, rows)
        return rows if self.metric is None else self.metric.encode(rows)

    def take(self, positions: Ints) -> Self:
        """Return some of the rows, in the same kind of container."""
        rows = take_rows(self.rows, positions)
        if is_boolean(self.name) and rows.dtype.kind != "f":
            rows = rows.astype(np.float64)
        taken = replace(self, rows=rows, table=None)
        if isinstance(self.metric, Gower):  # a table is slow to read again
            vars(taken)["points"] = self.points[positions]
        return taken

    def space(self, run: Run) -> Space:
        """Return the distinct rows, ready for a fit."""
        if self.metric is None:
            return square_space(self.rows, self.largest_finite)
        encoded = self.points if isinstance(self.metric, Gower) else self._encoded()
        if self.is_blank.any():  # having no weight, they can stand at any other row's point
            rows = np.arange(self.n_rows)
            encoded = encoded[np.where(self.is_blank, self.is_blank.argmin(), rows)]
        space = feature_space(self.metric, encoded, run)
        # A small space has stored its costs, so the sample takes no calls.
        if self.check_input and is_function(self.name):
            n_points = space.costs.n_clients
            some = spread(n_points, FUNCTION_SIDE)
            block = space.view(some, some, run.workers).dense()
            if isinstance(self.metric, BlockMetric):
                firsts = np.unique(space.client_points, return_index=True)[1]
                refuse(block_dependence(self.metric, self.rows, firsts[some], block))
            refuse(odd_costs(CostSample("the metric", block, (n_points, n_points), is_own=True)))
        return space

    def among(self) -> PairwiseDistances:
        """Return the distances between the rows; if precomputed, to the rows of the fit."""
        if self.largest_finite is not None:
            reason = "is sparse" if sparse.issparse(self.rows) else "has infinite or masked ones"
            raise ValueError(f"Silhouettes and plots need all distances, but X {reason}.")
        if self.metric is None:
            return Precomputed(self.rows)
        source = self.metric.source(self.points, self.points)
        source.positions = np.arange(self.n_rows)
        return source

    def to_centers(self, workers: Workers) -> Costs:
        """Return the distances of the rows from the centers."""
        if self.metric is None:
            return matrix_costs(self.rows, workers).take(sites=self.centers)
        k = count_rows(self.centers)
        source = self.metric.source(self.points, take_rows(self.centers, np.arange(k)))
        return costs_of(source, (self.n_rows, k), workers)

    def nearest(self, n_jobs: int | None) -> tuple[Ints, Floats]:
        """Return each row's nearest center, -1 if too far or blank, and its distance from it."""
        with Workers(n_jobs) as workers:
            labels, distances = self.to_centers(workers).nearest_within(self.reach)
        return np.where(self.is_blank, -1, labels), distances

    def silhouettes(self, rows: Ints, labels: Ints, fitted: Ints, n_jobs: int | None) -> Floats:
        """Return the silhouettes of some rows among themselves, given all rows' `labels`.

        Precomputed rows are compared with the rows of the fit, whose labels are `fitted`.
        """
        source = self.among()
        others, theirs = rows, labels[rows]
        itself: Ints | None = np.arange(len(rows))
        if self.metric is None:
            others, theirs = np.arange(len(fitted)), fitted
            sample = CostSample.of("X", self.rows)
            is_own = sample.has_zero_diagonal or sample.is_symmetric
            itself = rows if is_own or np.array_equal(labels, fitted) else None
        with Workers(n_jobs) as workers:
            scores = silhouettes(source, rows, others, [labels[rows]], [theirs], itself, workers)
        return np.asarray(scores[0])
