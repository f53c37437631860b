"""The scikit-learn estimator: validation, tags and fitted attributes. No algorithm."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._result import Result
from ._summary import summarize
from .distances.blocks import PairwiseMetric
from .distances.gower import Gower
from .distances.metrics import is_function
from .fitting.fit import fit
from .fitting.fitted import learn, measure, objective_of
from .fitting.settings import Settings
from .fitting.warm_start import earlier_clusters, renumbered, start_near
from .inputs.durations import Radius
from .inputs.measured import Measured
from .inputs.names import names_of
from .inputs.row_data import check_order, check_weights, constraint_data
from .problem.method import DEFAULT_DRAWS
from .runtime.arrays import Floats, Ints
from .runtime.run import DEFAULT_TOL
from .runtime.workers import Workers

# Raise this with any change to what a pickle holds, and migrate older ones in `__setstate__`.
_PICKLE_FORMAT = 4


class KMedianLP(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator):
    """K-median (k-medoids) clustering, with a proof of how close to optimal each fit is.

    Chooses a set S of rows of X that minimizes ``sum_j w_j min_{i in S} d(j, i)``, plus any
    opening costs. It solves the LP relaxation, rounds it as Charikar and Li do, and
    improves the result by swaps. The LP's dual gives `lower_bound_`.

    Parameters
    ----------
    n_clusters : int or None, default=None
        The number of centers. With a constraint or an opening cost, the largest number.
        None leaves the number to the constraint or the opening cost; with neither it is 8.
    metric : str, callable or PairwiseMetric, default="euclidean"
        Any metric of scikit-learn or SciPy; "gower" for tables with mixed columns; "tanimoto"
        for bits, and "tanimoto_counts" for counts; "dtw" for series, as a list or in the shape
        (n, steps) or (n, steps, channels), where shorter ones end in NaN;
        "haversine_km" for latitude and longitude in degrees; a :class:`PairwiseMetric`; a function
        ``metric(row, center)`` of rows or of any objects; or "precomputed", where ``X[j, i]``
        is the cost of serving row j from row i, and infinity, or no entry in a sparse X, rules
        that out. A function gets integers and booleans as floats, unless it fails on floats or
        they would round.
    metric_params : dict or None, default=None
        Keywords for the metric. "dtw" takes ``{"window": r}``, with which steps meet only if they
        are at most r apart. Gower takes ``{"weights": {column: weight}}``, or ``"balanced"`` to
        divide each column by its mean distance between two rows. ``{"missing": ...}`` says how an
        empty cell counts. With "expected", the default, a row's is left out, and a center's counts
        with the row's mean distance from that column's values. With "skip", either is left out.
        "nan_euclidean" takes these two. Gower also takes "differs", which puts an empty cell at
        distance 1 from any value and 0 from another empty cell.
    constraint : Knapsack, a matroid or None, default=None
        A budget or quotas that the centers must respect.
    opening_cost : float, default=0.0
        Added to the objective for each center, times its ``center_cost`` if that is given.
    solver : {"auto", "cvxpy", "dual", "young"}, default="auto"
        How to solve the LP. "dual" is dual ascent. "cvxpy" goes on from there to the LP's
        optimum, and "auto" does so only where a gap is left and that is quick. "young" is
        the slow algorithm of the paper's Theorem 1, for plain k-median. Under a :class:`Knapsack`,
        "dual" solves the further LPs of the paper's section 4 as "auto" does.
    solver_options : dict or None, default=None
        ``"effort"`` (default 1) multiplies the limits on work. ``"delta"`` (default 0.5) is
        the accuracy of "young". ``"solver"`` names a CVXPY solver in place of HiGHS, and
        other keys are passed to it.
    n_draws : int, default=16
        The number of roundings to draw.
    polish : bool, default=True
        If False, the answer is the best raw draw of the paper's rounding.
    exact : bool, default=False
        If True, search until optimality is proven, which can take very long. This implies
        polishing. Only `time_limit`, or a `tol` above the default, ends the search earlier.
    tol : float, default=1e-4
        Stop once the relative gap is at most this.
    time_limit : float or None, default=None
        Seconds after which to return the best answer so far, with a warning.
    n_jobs : int or None, default=None
        The number of threads. None uses all cores, as KMeans does, unless
        ``OMP_NUM_THREADS`` or ``joblib.parallel_config`` allows fewer. It never changes the
        answer.
    verbose : int, default=0
        If positive, show a progress bar with the stage, the cost, the bound and the gap.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the rounding and the search. An int makes a fit without time limit reproducible.
    min_cluster_size, max_cluster_size : float or None, default=None
        Limits on each cluster's sum of ``demand``, by default its weight or its number of rows.
        A center belongs to its own cluster.
    outlier_distance : float, timedelta or None, default=None
        A row further than this from every center gets the label -1, and costs this distance.
        If the costs are durations, it can be one too.
    init : array-like of int or None, default=None
        The positions in X of centers to start from. The answer is never worse than they are.
    objective : {"sum", "count", "uncovered", "max"}, default="sum"
        What to make least: the weighted sum of distances; the number of centers, or their total
        ``center_cost``, that put every row within `max_distance`, where `n_clusters` is an upper
        limit; the weight of the rows beyond `max_distance`; or the longest distance.
    max_distance : float, timedelta or None, default=None
        A row further than this from every center gets the label -1. Except under "uncovered", no
        fitted row of positive weight may be. If the costs are durations, it can be one too.
    warm_start : bool, default=False
        If True, a fitted model starts from the new rows nearest to its centers, in place of `init`,
        and each new cluster takes the number of the old one that it matches. X must have the same
        columns; with "precomputed", the same rows.
    check_input : bool, default=True
        If True, input that cannot be right or could mean two things is refused, such as
        similarities in place of distances. False says that it is meant as it is. What is malformed
        is refused either way.
    connectivity : matrix, libpysal graph, callable or None, default=None
        A graph on the rows, or a function that makes one from X. Each cluster is then connected in
        it, and holds its center. A stored entry, or a dense one that is not zero, joins two rows in
        both directions. The bound is that of the fit without the graph, unless `exact`.

    Attributes
    ----------
    medoid_indices_ : ndarray of shape (n_centers,)
        The positions in X of the centers.
    cluster_centers_ : array, sparse matrix, DataFrame, sequence or None
        Those rows of X. With "gower" or objects, in the container of X; None with "precomputed".
    labels_ : ndarray of shape (n_samples,)
        Each row's center, as a position in `medoid_indices_`: the nearest, unless sizes are
        limited or there is a graph. An outlier has -1. Without a graph so has a blank row, which
        costs nothing: one with only empty cells, or only zeros under "cosine".
    n_clusters_ : int
        The number of centers.
    inertia_ : float
        The weighted sum of distances, not squared, without outliers.
    objective_ : float
        `inertia_` plus opening costs and the outliers' costs; or what `objective` names.
    lower_bound_ : float
        No feasible set of centers has a smaller objective.
    optimality_gap_ : float
        ``(objective_ - lower_bound_) / objective_``, or 0 if both are 0.
    approximation_factor_ : float or None
        3.25, 9 or 34 where a theorem of the paper covers this fit, else None.
    lp_ : LPSolution
        The fractional solution and the duals.
    filtered_clients_ : ndarray of shape (n_bundles,)
        The rows that the filtering phase kept.
    bundles_ : list of Bundle
        The bundle of each filtered row.
    matching_ : ndarray of shape (n_pairs, 2)
        The matched bundles, as positions in `bundles_`.
    rounded_indices_ : ndarray
        The rows of the best draw, before polishing.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had text names.

    References
    ----------
    M. Charikar and S. Li, "A dependent LP-rounding approach for the k-median problem".

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_kmedian import KMedianLP
    >>> model = KMedianLP(3, random_state=0).fit(load_iris().data)
    >>> round(model.inertia_, 4), model.optimality_gap_ <= 1e-4
    (98.1312, True)
    """

    _names: list[str] | None

    # These mean nothing to any other estimator, so routing need not be asked for.
    __metadata_request__fit: ClassVar[dict[str, bool]] = dict.fromkeys(
        ("center_cost", "center_group", "candidates", "fixed", "demand", "center_capacity"), True
    )

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        metric: str | Callable[..., float] | PairwiseMetric = "euclidean",
        metric_params: Mapping[str, Any] | None = None,
        constraint: Any = None,
        opening_cost: float = 0.0,
        solver: str = "auto",
        solver_options: Mapping[str, Any] | None = None,
        n_draws: int = DEFAULT_DRAWS,
        polish: bool = True,
        exact: bool = False,
        tol: float = DEFAULT_TOL,
        time_limit: float | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: Any = None,
        min_cluster_size: float | None = None,
        max_cluster_size: float | None = None,
        outlier_distance: Radius | None = None,
        init: ArrayLike | None = None,
        objective: str = "sum",
        max_distance: Radius | None = None,
        warm_start: bool = False,
        check_input: bool = True,
        connectivity: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.metric_params = metric_params
        self.constraint = constraint
        self.opening_cost = opening_cost
        self.solver = solver
        self.solver_options = solver_options
        self.n_draws = n_draws
        self.polish = polish
        self.exact = exact
        self.tol = tol
        self.time_limit = time_limit
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state
        self.min_cluster_size = min_cluster_size
        self.max_cluster_size = max_cluster_size
        self.outlier_distance = outlier_distance
        self.init = init
        self.objective = objective
        self.max_distance = max_distance
        self.warm_start = warm_start
        self.check_input = check_input
        self.connectivity = connectivity

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        center_cost: ArrayLike | None = None,
        center_group: ArrayLike | None = None,
        candidates: ArrayLike | None = None,
        fixed: ArrayLike | None = None,
        demand: ArrayLike | None = None,
        center_capacity: ArrayLike | None = None,
    ) -> Self:
        """Choose the centers. A fit that fails leaves the earlier one whole.

        Parameters
        ----------
        X : array-like, sparse matrix or DataFrame of shape (n_samples, n_features)
            The rows; with "precomputed", their (n_samples, n_samples) or condensed distances;
            with a function as the metric, also any sequence of objects.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row. A row of weight zero can be a center only if
            `candidates` or `fixed` names it.
        center_cost : array-like of shape (n_samples,), default=None
            What each row costs as a center, for a :class:`Knapsack` or `opening_cost`.
        center_group : array-like of shape (n_samples,) or (n_samples, n_levels), default=None
            Each row's group for a matroid: a label, a label per level, or an edge.
        candidates : array-like of shape (n_samples,), default=None
            The rows that may be centers, as booleans or as 0 and 1.
        fixed : array-like of shape (n_samples,), default=None
            The rows that must be centers, in the same form. They count towards every limit.
        demand : array-like of shape (n_samples,), default=None
            What each row adds to its cluster's size; by default its weight.
        center_capacity : array-like of shape (n_samples,), default=None
            The largest size of each row's cluster, should it be a center.

        Returns
        -------
        self
            The fitted estimator.
        """
        fitted = copy(self)
        measured = learn(fitted, X, sample_weight)
        settings = Settings.of(self, measured, X)
        per_row = {
            "sample_weight": sample_weight,
            "center_cost": center_cost,
            "center_group": center_group,
            "candidates": candidates,
            "fixed": fixed,
            "demand": demand,
            "center_capacity": center_capacity,
        }
        data = measured.row_data(**per_row)
        check_order(self, X, **per_row, **constraint_data(self.constraint))
        start = None
        if settings.warm_start and hasattr(self, "_result"):
            old_labels, distances = earlier_clusters(self, X)
            start = start_near(old_labels, distances, data)
            settings = replace(settings, init=None)
        with settings.start() as run:
            result = fit(measured.space(run), data, settings, run, start)
        if start is not None:
            result = renumbered(result, old_labels, measured, data, self.n_jobs)
        fitted._names = names_of(X, result.centers)
        fitted._adopt(result, measured, settings.goal.reach)
        self.__dict__ = fitted.__dict__
        return self

    def predict(self, X: ArrayLike) -> Ints:
        """Return the nearest center of each row. Constraints, sizes and a graph bind only the fit.

        Parameters
        ----------
        X : array-like, sparse matrix or DataFrame of shape (n_new, n_features)
            New rows; with "precomputed", their (n_new, n_samples) distances.

        Returns
        -------
        ndarray of shape (n_new,)
            Positions in `medoid_indices_`; -1 for an outlier, a blank row, or one that no center
            can serve.
        """
        return measure(self, X).nearest(self.n_jobs)[0]

    def transform(self, X: ArrayLike) -> Floats:
        """Return the distance of each row from each center.

        Parameters
        ----------
        X : array-like, sparse matrix or DataFrame of shape (n_new, n_features)
            New rows; with "precomputed", their (n_new, n_samples) distances.

        Returns
        -------
        ndarray of shape (n_new, n_centers)
            The distances, in float32 if X is float32.
        """
        measured = measure(self, X)
        with Workers(self.n_jobs) as workers:
            distances = measured.to_centers(workers).dense()
        if measured.name == "nan_euclidean":
            distances[measured.is_blank] = np.nan
        is_single = str(getattr(measured.rows, "dtype", None)) == "float32"
        return distances.astype(np.float32) if is_single else distances

    def score(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Return minus the objective of the rows at their nearest centers, without opening costs.

        More centers always score better. To choose their number, use
        :func:`~sklearn_kmedian.model_selection.silhouette_scorer`.

        Parameters
        ----------
        X : array-like, sparse matrix or DataFrame of shape (n_new, n_features)
            New rows; with "precomputed", their (n_new, n_samples) distances.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_new,), default=None
            The weight of each row.

        Returns
        -------
        float
            Minus the weighted sum of distances, in which an outlier has `outlier_distance`.
            Without that, a row that no center can serve makes it minus infinity. Under "max" it
            is minus the longest distance, and under "count" and "uncovered" minus the weight
            beyond `max_distance`.
        """
        measured = measure(self, X)
        labels, distances = measured.nearest(self.n_jobs)
        check_order(self, X, sample_weight=sample_weight)
        weights = check_weights(sample_weight, len(distances)) * ~measured.is_blank
        return -objective_of(self).score(labels, distances, weights)

    def sample_centers(self, n_draws: int = 1, random_state: Any = None) -> list[Ints]:
        """Draw fresh, unpolished sets of centers from the paper's rounding.

        Parameters
        ----------
        n_draws : int, default=1
            The number of draws.
        random_state : int, RandomState, Generator or None, default=None
            Seeds the draws.

        Returns
        -------
        list of ndarray
            The sorted rows of each draw. With a constraint the rounding is deterministic,
            so all draws are the same.
        """
        check_is_fitted(self)
        return self._result.sample_centers(n_draws, random_state)

    def summary(self) -> str:
        """Return a short account of the fit.

        Returns
        -------
        str
            The clusters' sizes and costs, the use of the budget or the quotas, and the gap. If X
            had an index of labels, each center is named by it.
        """
        check_is_fitted(self)
        return summarize(self._result, objective_of(self), self._names)

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_pickle_format": _PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (version := state.pop("_pickle_format")) > _PICKLE_FORMAT:
            raise ValueError(
                f"This model was saved in format {version}, and this release of sklearn-kmedian "
                f"reads formats up to {_PICKLE_FORMAT}. Upgrade sklearn-kmedian to load it."
            )
        if version < 2:
            state |= dict.fromkeys(
                ("min_cluster_size", "max_cluster_size", "outlier_distance", "init")
            )
            state |= dict.fromkeys(("_columns", "_radius") if "_result" in state else ())
        if version < 3 and "_result" in state:
            state["_unit"] = None
        if version < 4 and "_result" in state:
            state |= {"_is_swapped": False, "_is_literal": True}
        if version < 4 and state["metric"] in ("gower", "nan_euclidean"):
            params = dict(state["metric_params"] or {})
            state["metric_params"] = params | {"missing": params.get("missing") or "skip"}
        if "_result" in state and "_names" not in state:
            centers = state["medoid_indices_"]
            state["_names"] = names_of(state["cluster_centers_"], np.arange(len(centers)), centers)
        added = {
            "objective": "sum",
            "max_distance": None,
            "warm_start": False,
            "check_input": False,
            "connectivity": None,
        }
        super().__setstate__(added | state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        tags.input_tags.sparse = self.metric != "gower"
        tags.input_tags.allow_nan = is_function(self.metric) or self.metric in (
            "nan_euclidean",
            "gower",
        )
        tags.input_tags.string = tags.input_tags.categorical = self.metric == "gower"
        tags.input_tags.three_d_array = self.metric == "dtw"
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    @property
    def _n_features_out(self) -> int:
        return self.n_clusters_

    def _adopt(self, result: Result, measured: Measured, radius: float | None) -> None:
        self._result, self._metric_name, self._metric = result, measured.name, measured.metric
        self._columns, self._radius = measured.columns, radius
        self._unit = measured.unit
        self._is_swapped = measured.is_swapped
        self._is_literal = False
        centers = None if measured.metric is None else measured.take(result.centers)
        self.medoid_indices_ = result.centers
        self.cluster_centers_ = None if centers is None else centers.rows
        self._center_points = None if centers is None else centers.points
        if centers is not None and isinstance(self._metric, Gower):
            self._metric = self._metric.for_centers(centers.points)
        self.labels_ = result.labels
        self.n_clusters_ = len(result.centers)
        self.inertia_ = result.inertia
        self.objective_ = result.objective
        self.lower_bound_ = result.lower_bound
        self.optimality_gap_ = result.optimality_gap
        self.approximation_factor_ = result.approximation_factor
        self.lp_ = result.lp
        self.filtered_clients_ = result.filtered_clients
        self.bundles_ = result.bundles
        self.matching_ = result.matching
        self.rounded_indices_ = result.rounded_indices
