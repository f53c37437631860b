"""Rows in a fitted metric: the one way from a caller's X to distances."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils.validation import validate_data

from ..distances.costs import Costs
from ..distances.metrics import FeatureMetric, Metric, check_metric_name, fit_metric
from ..distances.objects import ObjectMetric, is_objects
from ..distances.pairwise.base import PairwiseDistances, Precomputed
from ..distances.reductions.silhouette import silhouettes
from ..distances.space import Space, costs_of, feature_space, matrix_costs, square_space
from ..exceptions import DataWarning
from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.checks import check_mapping
from ..runtime.run import Run
from ..runtime.workers import Workers
from ..tables.columns import as_frame
from .labels import match_columns, order_of
from .matrices import check_square, read_costs
from .round_off import has_zero_diagonal
from .rows import take_rows, validate_rows
from .sparse import warn_about_connectivity, with_diagonal
from .suspicious import warn_about_distances, warn_about_new_rows

#: The labels of the columns in the order in which the metric reads them, and where X had each.
Columns = tuple[list[str], Ints]
#: The metrics that skip empty cells.
WITH_GAPS = ("gower", "nan_euclidean")


def _ordered(rows: Floats, order: Ints) -> Floats:
    if (np.diff(order) > 0).all():
        return rows
    return rows[:, order] if sparse.issparse(rows) else rows.take(order, axis=1)


def _unnamed_columns(X: Any) -> Columns | None:
    """Return the labels of a frame that scikit-learn does not check, since they are no text."""
    if (frame := as_frame(X)) is None or all(isinstance(name, str) for name in frame.columns):
        return None
    return [str(name).strip() for name in frame.columns], np.arange(len(frame.columns))


def _complete_rows_code(X: Any) -> str:
    """Return code that marks the rows of X without an empty cell, for its kind of table."""
    if hasattr(X, "notna"):
        return "X.notna().all(axis=1)"
    if (frame := as_frame(X)) is not None:
        if not frame.implementation.is_polars():
            return "X.to_pandas().notna().all(axis=1)"
        return "X.fill_nan(None).select(pl.all_horizontal(pl.all().is_not_null())).to_series()"
    if type(X) is np.ndarray and X.dtype.kind == "f":
        return "~np.isnan(X).any(axis=1)"
    return "pd.DataFrame(X).notna().all(axis=1)"


@dataclass(frozen=True)
class Measured:
    """Checked `rows`, and the `metric` that the caller named `name`; None if "precomputed".

    After a fit, `centers` holds the centers' points, or their columns if "precomputed".
    `columns` is what a frame's labels said about the order of its columns. `radius` is the
    fit's ``outlier_distance``, and `largest_finite` is set for a matrix with infinite costs.
    """

    name: Any
    metric: Metric | None
    rows: Any
    centers: Any = None
    columns: Columns | None = None
    radius: float | None = None
    largest_finite: float | None = None

    @classmethod
    def learn(cls, estimator: Any, X: Any) -> Self:
        """Check X, let the estimator learn its columns, and fit the estimator's metric to it."""
        name = estimator.metric
        check_metric_name(name)
        params = check_mapping("metric_params", estimator.metric_params)
        if name != "precomputed":
            rows = validate_rows(estimator, X, name, reset=True)
            return cls(name, fit_metric(name, params, rows), rows, columns=_unnamed_columns(X))
        rows, largest = read_costs("X", X, is_square=True)
        validate_data(estimator, rows if as_frame(X) is None else X, skip_check_array=True)
        check_square(rows, params)
        if sparse.issparse(rows):
            warn_about_connectivity(rows)
            return cls(name, None, with_diagonal(rows), largest_finite=largest)
        columns = match_columns(X, rows)
        given, rows = rows, rows if columns is None else _ordered(rows, columns[1])
        warn_about_distances(X, rows, is_reordered=rows is not given)
        return cls(name, None, rows, columns=columns, largest_finite=largest)

    def of(self, estimator: Any, X: Any) -> Self:
        """Return other rows in this metric, checked against the estimator's fit."""
        order = None if self.columns is None else order_of(self.columns[0], X)
        if self.metric is None:
            rows, largest = read_costs("X", X, estimator.n_features_in_)
            if largest is not None and rows.shape[1] != estimator.n_features_in_:
                raise ValueError(
                    f"X has {rows.shape[1]} columns, but needs one for each of the "
                    f"{estimator.n_features_in_} fitted rows, with inf for those that cannot serve."
                )
            if order is None:
                checked = rows if as_frame(X) is None else X
                validate_data(estimator, checked, reset=False, skip_check_array=True)
                order = None if self.columns is None else self.columns[1]
            if not sparse.issparse(rows):
                warn_about_new_rows(X, rows)
            rows = rows if order is None else _ordered(rows, order)
            return replace(self, rows=rows, largest_finite=largest)
        if order is not None and (np.diff(order) < 0).any():
            warnings.warn(
                "X has the columns of the fit in another order, and they are read by position. "
                "Put them in the order of the fit.",
                DataWarning,
                stacklevel=2,
            )
        metric = self.metric
        has_objects = isinstance(metric, ObjectMetric)
        rows = validate_rows(estimator, X, self.name, reset=False, has_objects=has_objects)
        if callable(self.name) and isinstance(metric, FeatureMetric) and is_objects(rows):
            metric = ObjectMetric(self.name, metric.params)  # series of a length that is new
        return replace(self, metric=metric, rows=rows)

    def warn_about_centers(self, X: Any, centers: Ints, fixed: Mask) -> None:
        """Warn about centers that are close to everything only because they are nearly empty.

        X is the table as the caller gave it.
        """
        if self.name not in WITH_GAPS or sparse.issparse(self.points):
            return
        n_cells = (~np.isnan(self.points)).sum(axis=1)
        centers = centers[~fixed[centers] & (n_cells[centers] <= np.median(n_cells) / 2)]
        if len(centers):
            warnings.warn(
                f"The centers in rows {sorted(centers.tolist())} are empty in half of the columns "
                "or more, which makes them close to every row. To choose among complete rows, "
                f"pass them as candidates, such as candidates={_complete_rows_code(X)}.",
                DataWarning,
                stacklevel=2,
            )

    @property
    def n_rows(self) -> int:
        """The number of rows."""
        return int(self.rows.shape[0]) if hasattr(self.rows, "shape") else len(self.rows)

    @property
    def has_itself(self) -> bool:
        """Whether each row is among those that it has distances to."""
        if self.metric is not None:
            return True
        return not sparse.issparse(self.rows) and has_zero_diagonal(self.rows)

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
            return square_space(self.rows, self.largest_finite)
        if self.name in WITH_GAPS:  # these points are read again, for a warning
            return feature_space(self.metric, self.points, run)
        return feature_space(self.metric, self.metric.encode(self.rows), run)

    def among(self) -> PairwiseDistances:
        """Return the distances between the rows; if precomputed, to the rows of the fit."""
        if self.largest_finite is not None:
            reason = "is sparse" if sparse.issparse(self.rows) else "has infinite or masked ones"
            raise ValueError(f"Silhouettes and plots need all distances, but X {reason}.")
        if self.metric is None:
            return Precomputed(self.rows)
        return self.metric.source(self.points, self.points)

    def to_centers(self, workers: Workers) -> Costs:
        """Return the distances of the rows from the centers."""
        if self.metric is None:
            return matrix_costs(self.rows, workers).take(sites=self.centers)
        source = self.metric.source(self.points, self.centers.copy())
        return costs_of(source, (self.n_rows, self.centers.shape[0]), workers)

    def nearest(self, n_jobs: int | None) -> tuple[Ints, Floats]:
        """Return each row's nearest center, -1 if that is too far, and what the row costs."""
        with Workers(n_jobs) as workers:
            labels, distances = self.to_centers(workers).nearest_within(self.radius)
        return labels, np.minimum(distances, self.radius or np.inf)

    def silhouettes(self, rows: Ints, labels: Ints, fitted: Ints, n_jobs: int | None) -> Floats:
        """Return the silhouettes of some rows among themselves, given all rows' `labels`.

        Precomputed rows are compared with the rows of the fit, whose labels are `fitted`.
        """
        others, theirs, has_itself = rows, labels[rows], True
        if self.metric is None:
            others, theirs = np.arange(len(fitted)), fitted
            has_itself = self.has_itself
        with Workers(n_jobs) as workers:
            own = [labels[rows]]
            scores = silhouettes(self.among(), rows, others, own, [theirs], has_itself, workers)
        return np.asarray(scores[0])
