"""Turns ``metric`` and ``metric_params`` into a fitted metric."""

import warnings
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from ..exceptions import DataWarning
from ..runtime import paths
from ..runtime.arrays import Floats
from ..runtime.checks import LARGEST
from .gower import fit_gower
from .objects import ObjectMetric, is_objects
from .pairwise.base import PairwiseDistances
from .pairwise.features import COMPILED, Called, Compiled, Features, Library, SparseEuclidean
from .pairwise.formulas import has_tiny
from .traits import METRIC, SQUARED_METRIC

ALIASES = {
    "l2": "euclidean",
    "l1": "manhattan",
    "cityblock": "manhattan",
    "matching": "hamming",
    "sokalmichener": "rogerstanimoto",
}
BOOLEAN = {"dice", "jaccard", "rogerstanimoto", "russellrao", "sokalsneath", "yule"}
#: Symmetric, and obeying the triangle inequality. Minkowski and Mahalanobis may also.
TRUE_METRICS = {"euclidean", "manhattan", "chebyshev", "seuclidean", "canberra", "hamming"}
TRUE_METRICS |= {"haversine", "jaccard", "rogerstanimoto", "sokalsneath", "jensenshannon"}
NAMES = {"sqeuclidean", "cosine", "correlation", "braycurtis", "minkowski", "mahalanobis"}
NAMES |= {"nan_euclidean", "gower", "precomputed"} | ALIASES.keys() | BOOLEAN | TRUE_METRICS
SQUARING = ("euclidean", "seuclidean", "mahalanobis")


class Metric(Protocol):
    """A metric with all that it has learned from the training data."""

    def encode(self, X: Any) -> Any:
        """Return validated rows as points: a float64 array, or a CSR array."""

    def source(self, points: Any, centers: Any) -> PairwiseDistances:
        """Return the costs of serving `points` from `centers`."""


def _rows_near_one(X: Any) -> Any:
    """Scale each row by a power of two, so that its squares neither underflow nor overflow."""
    largest = abs(X).max(axis=1)
    powers = -np.frexp(largest.toarray().ravel() if sparse.issparse(X) else largest)[1]
    if abs(powers).max() < 300:
        return X
    if sparse.issparse(X):
        X.data = np.ldexp(X.data, powers.repeat(np.diff(X.indptr)))
        return X
    return np.ldexp(X, powers[:, None])


def _unit_rows(X: Any) -> Any:
    """Scale rows so that their squared distance is the cosine distance. X is overwritten.

    A row of zeros gets a direction of its own, at distance 1 from every other row.
    """
    if sparse.issparse(X):
        norms = np.sqrt(2 * X.power(2).sum(axis=1))
        scaled = sparse.diags_array(1 / np.where(norms > 0, norms, 1)) @ X
        extra = sparse.csr_array(np.sqrt(0.5) * (norms == 0)[:, None])
        return sparse.hstack([scaled, extra], format="csr").sorted_indices()
    norms = np.sqrt(2 * (X * X).sum(axis=1, keepdims=True))
    X /= np.where(norms > 0, norms, 1)
    return np.hstack([X, np.sqrt(0.5) * (norms == 0)])


@dataclass(frozen=True)
class FeatureMetric:
    """A named or callable metric on numeric rows. Columns are multiplied by any `factors`."""

    name: Any
    params: dict[str, Any]
    is_metric: bool
    is_sparse: bool
    factors: Floats | None = None

    def encode(self, X: Any) -> Any:
        """Return a float64 copy in the layout of the training data."""
        if self.is_sparse:
            points = sparse.csr_array(X, dtype=np.float64, copy=True)
            points.sum_duplicates()
            points.eliminate_zeros()
            values = points.data
            if max(points.nnz, *points.shape) < 2**31:  # scikit-learn reads no wider indices
                points.indices, points.indptr = (
                    part.astype(np.int32) for part in (points.indices, points.indptr)
                )
        else:
            points = np.array(X.toarray() if sparse.issparse(X) else X, dtype=np.float64, order="C")
            values = points
        if callable(self.name):
            return points
        if (
            np.fmax.reduce(values, None, initial=0) > LARGEST
            or np.fmin.reduce(values, None, initial=0) < -LARGEST
        ):
            raise ValueError(f"X has values too large for distances, beyond {LARGEST:g}. Scale it.")
        if self.factors is not None:
            points *= self.factors
        if self.name in ("cosine", "correlation"):
            points = _rows_near_one(points)
        if self.name == "jensenshannon":
            _check_distributions(points)
        if self.name == "cosine" and not self.params:
            return _unit_rows(points)
        is_boolean = isinstance(self.name, str) and self.name in BOOLEAN
        return (points != 0).astype(np.float64) if is_boolean else points

    def source(self, points: Any, centers: Any) -> PairwiseDistances:
        """Pick the quickest way to compute this metric."""
        kind: type[Features] = Library
        name = self.name
        params = self.params
        is_metric = self.is_metric
        if name in SQUARING and any(map(_has_tiny, {id(p): p for p in (points, centers)}.values())):
            name, params, is_metric = _without_squares(self)
        if callable(name):
            kind = Called
        elif name in COMPILED and not params:
            if not self.is_sparse:
                kind = Compiled
            elif name not in ("manhattan", "chebyshev"):
                kind = SparseEuclidean
        triangle_factor = np.inf
        if is_metric:
            triangle_factor = METRIC
        elif self.name in ("sqeuclidean", "cosine") and not self.params:
            triangle_factor = SQUARED_METRIC
        if name == "manhattan" and params:
            name = "cityblock"
        return kind(name, params, points, centers, triangle_factor)


def _has_tiny(points: Any) -> bool:
    return has_tiny(points.data if sparse.issparse(points) else points.ravel())


def _without_squares(metric: FeatureMetric) -> tuple[str, dict[str, Any], bool]:
    """Return the name and parameters of a form that does not underflow, and if it is a metric."""
    if metric.name == "mahalanobis":
        return metric.name, metric.params, False
    weights = 1 / metric.params["V"] if metric.name == "seuclidean" else metric.params.get("w")
    return "minkowski", {"w": weights}, metric.is_metric


def _check_distributions(points: Any) -> None:
    lowest = points.min(axis=1)
    lowest = lowest.toarray().ravel() if sparse.issparse(points) else lowest
    if len(bad := np.flatnonzero((lowest < 0) | (points.sum(axis=1) <= 0))):
        raise ValueError(
            f'metric="jensenshannon" compares distributions, but row {bad[0]} of X has a negative '
            "value or only zeros."
        )


def _check_rows(name: str, X: Any) -> None:
    """Raise or warn where a metric cannot tell the rows of the fit apart."""
    if name == "sqeuclidean" and 0 < float(abs(X).max()) < 1e-140:
        raise ValueError("X has values too small for squared distances, below 1e-140. Scale it.")
    if name == "cosine" and len(zero := np.flatnonzero(np.ravel((X != 0).sum(axis=1)) == 0)):
        warnings.warn(
            f"{len(zero)} row(s) of X are all zeros, and have no direction: {zero[:10].tolist()}. "
            "They count as at cosine distance 1 from every other row, and 0 from each other. "
            "Drop them, or they may form a cluster of their own.",
            DataWarning,
            stacklevel=2,
        )


def _column_factors(name: str, params: dict[str, Any], X: Any) -> Floats | None:
    """Return powers of two for a metric that learns the columns' scales, if those are extreme."""
    if name not in ("seuclidean", "mahalanobis") or any(v is not None for v in params.values()):
        return None
    powers = -np.frexp(np.ptp(X.toarray() if sparse.issparse(X) else X, axis=0).astype(float))[1]
    return np.ldexp(1.0, powers.clip(max=1000)) if abs(powers).max() > 100 else None


def check_metric_name(metric: Any) -> None:
    """Raise unless `metric` is a callable or a known name."""
    if not callable(metric) and not (isinstance(metric, str) and metric in NAMES):
        raise ValueError(f"metric must be a callable or one of {sorted(NAMES)}; got {metric!r}.")


def _inverse_covariance(X: Floats) -> Floats:
    covariance = np.atleast_2d(np.cov(X, rowvar=False)) if len(X) > 1 else np.zeros((1, 1))
    if _conditioning(covariance) > 1e12:
        raise ValueError(
            'metric="mahalanobis" needs an invertible covariance, but X has constant or '
            f"dependent columns, or too few rows (n_samples={len(X)}). Drop such columns, or "
            'give metric_params={"VI": ...}.'
        )
    return np.linalg.inv(covariance)


def _conditioning(matrix: Floats) -> float:
    """Return the condition number at unit diagonal; infinity unless positive definite."""
    if not (matrix.diagonal() > 0).all():
        return np.inf
    scale = np.sqrt(matrix.diagonal())
    spectrum = np.linalg.eigvalsh((matrix + matrix.T) / np.outer(scale, scale))
    return float(spectrum[-1] / spectrum[0]) if spectrum[0] > 0 else np.inf


def _learn(name: str, params: dict[str, Any], X: Any) -> dict[str, Any]:
    """Return the parameters, with those that SciPy would estimate from each block fixed."""
    if name == "seuclidean" and params.get("V") is None:
        dense = np.asarray(X.toarray() if sparse.issparse(X) else X, dtype=np.float64)
        variances = dense.var(axis=0, ddof=min(1, len(dense) - 1))
        return params | {"V": np.where(np.ptp(dense, axis=0) > 0, variances, 1.0)}
    if name == "mahalanobis" and params.get("VI") is None:
        dense = np.asarray(X.toarray() if sparse.issparse(X) else X, dtype=np.float64)
        return params | {"VI": _inverse_covariance(dense)}
    return params


def _check_params(name: str, params: dict[str, Any], n_features: int) -> None:
    if name == "haversine" and n_features != 2:
        raise ValueError(
            'metric="haversine" needs 2 columns, latitude and longitude in radians; '
            f"got {n_features} feature(s)."
        )
    if not params:
        return
    if name in ("haversine", "nan_euclidean", "jensenshannon") or "out" in params:
        raise ValueError(f"metric={name!r} does not take the metric_params {sorted(params)}.")
    try:
        cdist(*np.ones((2, 1, n_features)), name.replace("manhattan", "cityblock"), **params)
    except (TypeError, ValueError) as error:
        reason = str(error).splitlines()[0]
        raise ValueError(
            f"The metric_params {sorted(params)} do not suit metric={name!r}: {reason}"
        ) from None


def fit_metric(metric: Any, params: dict[str, Any], X: Any) -> Metric:
    """Return the metric for the validated rows `X`."""
    if metric == "gower":
        return fit_gower(params, X)
    if callable(metric) and is_objects(X):
        return ObjectMetric(metric, params)
    if callable(metric):
        return FeatureMetric(metric, params, is_metric=False, is_sparse=sparse.issparse(X))
    name = ALIASES.get(metric, metric)
    params = {key: np.copy(value) if np.ndim(value) else value for key, value in params.items()}
    if (factors := _column_factors(name, params, X)) is not None:
        X = (X.toarray() if sparse.issparse(X) else X) * factors
    params = _learn(name, params, X)
    _check_rows(name, X)
    _check_params(name, params, X.shape[1])
    is_metric = name in TRUE_METRICS
    if name == "minkowski":
        power = params.get("p", 2)
        is_metric = power >= 1
        if params.get("w") is None and power in (1, 2, np.inf):
            name = {1: "manhattan", 2: "euclidean", np.inf: "chebyshev"}[power]
            params = {}
    elif name == "mahalanobis":
        is_metric = _conditioning(params["VI"]) < 1e6
    elif name == "seuclidean":
        is_metric = bool((params["V"] > 0).all())
    elif name == "haversine":  # beyond the poles its terms cancel, and lose their digits
        is_metric = float(abs(X[:, [0]]).max()) <= np.pi / 2 and float(abs(X).max()) <= 2 * np.pi
    is_sparse = sparse.issparse(X) and paths.stays_sparse(X.shape[0] * X.shape[1], X.nnz)
    return FeatureMetric(name, params, bool(is_metric), is_sparse, factors)
