"""Turns ``metric`` and ``metric_params`` into a fitted metric."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from ..runtime import paths
from ..runtime.arrays import Floats
from ..runtime.checks import LARGEST
from .features import COMPILED, Called, Compiled, Features, Library, SparseEuclidean, Wide
from .gower import fit_gower
from .source import Source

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


class Metric(Protocol):
    """A metric with all that it has learned from the training data."""

    def encode(self, X: Any) -> Any:
        """Return validated rows as points: a float64 array, or a CSR array."""

    def source(self, points: Any, centers: Any) -> Source:
        """Return the costs of serving `points` from `centers`."""


def _unit_rows(X: Any) -> Any:
    """Scale rows so that their squared distance is the cosine distance.

    A row of zeros gets a direction of its own, at distance 1 from every other row.
    """
    if sparse.issparse(X):
        norms = np.sqrt(2 * X.power(2).sum(axis=1))
        scaled = sparse.diags_array(1 / np.where(norms > 0, norms, 1)) @ X
        extra = sparse.csr_array(np.sqrt(0.5) * (norms == 0)[:, None])
        return sparse.hstack([scaled, extra], format="csr").sorted_indices()
    norms = np.sqrt(2 * (X * X).sum(axis=1, keepdims=True))
    return np.hstack([X / np.where(norms > 0, norms, 1), np.sqrt(0.5) * (norms == 0)])


@dataclass(frozen=True)
class FeatureMetric:
    """A named or callable metric on numeric rows."""

    name: Any
    params: dict[str, Any]
    is_metric: bool
    is_sparse: bool

    def encode(self, X: Any) -> Any:
        """Return a float64 copy in the layout of the training data."""
        if self.is_sparse:
            points = sparse.csr_array(X, dtype=np.float64, copy=True)
            points.sum_duplicates()
            points.eliminate_zeros()
            values = points.data
        else:
            points = np.array(X.toarray() if sparse.issparse(X) else X, dtype=np.float64, order="C")
            values = points
        if (values > LARGEST).any() or (values < -LARGEST).any():
            raise ValueError(f"X has values too large for distances, beyond {LARGEST:g}. Scale it.")
        if self.name == "cosine" and not self.params:
            return _unit_rows(points)
        is_boolean = isinstance(self.name, str) and self.name in BOOLEAN
        return (points != 0).astype(np.float64) if is_boolean else points

    def source(self, points: Any, centers: Any) -> Source:
        """Pick the quickest way to compute this metric."""
        kind: type[Features] = Library
        if callable(self.name):
            kind = Called
        elif self.name in COMPILED and not self.params:
            if not self.is_sparse:
                is_wide = paths.is_wide(points.shape[1]) and self.name != "chebyshev"
                kind = Wide if is_wide else Compiled
            elif self.name not in ("manhattan", "chebyshev"):
                kind = SparseEuclidean
        name = "cityblock" if self.name == "manhattan" and self.params else self.name
        source = kind(name, self.params, points, centers)
        source.is_metric = self.is_metric
        is_squared = self.name in ("sqeuclidean", "cosine") and not self.params
        source.detour = 2.0 if self.is_metric else 4.0 if is_squared else np.inf
        return source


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
    if name in ("haversine", "nan_euclidean") or "out" in params:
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
    if callable(metric):
        return FeatureMetric(metric, params, is_metric=False, is_sparse=sparse.issparse(X))
    name = ALIASES.get(metric, metric)
    params = {key: np.copy(value) if np.ndim(value) else value for key, value in params.items()}
    params = _learn(name, params, X)
    _check_params(name, params, X.shape[1])
    is_metric = name in TRUE_METRICS
    if name == "minkowski":
        power = params.get("p", 2)
        is_metric = power >= 1
        if params.get("w") is None and power in (1, 2, np.inf):
            name, params = {1: "manhattan", 2: "euclidean", np.inf: "chebyshev"}[power], {}
    elif name == "mahalanobis":
        is_metric = _conditioning(params["VI"]) < 1e8
    is_sparse = sparse.issparse(X) and paths.stays_sparse(X.shape[0] * X.shape[1], X.nnz)
    return FeatureMetric(name, params, bool(is_metric), is_sparse)
