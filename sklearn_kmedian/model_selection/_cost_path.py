"""The cost and the lower bound for a range of k, or of budgets."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._summary import as_table
from ..constraints.knapsack import Knapsack
from ..descriptions.pipelines import last_step
from ..fitting.fitted import learn
from ..fitting.refits import N_RESAMPLES, ROUGH_TOL, Refits, check_resampling
from ..fitting.settings import Settings
from ..inputs.row_data import check_order, constraint_data
from ..runtime.arrays import Floats, Ints

# Mean silhouettes that differ by less than this are as good as tied.
_TIE = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class CostPath:
    """The result of :func:`cost_path`.

    Attributes
    ----------
    parameter : {"n_clusters", "budget"}
        What varies.
    values : ndarray of shape (n_values,)
        Its distinct values, in rising order.
    objective : ndarray of shape (n_values,)
        The cost of the centers found for each.
    lower_bound : ndarray of shape (n_values,)
        No feasible centers cost less.
    optimality_gap : ndarray of shape (n_values,)
        ``(objective - lower_bound) / objective``, or 0 if both are 0.
    medoid_indices : list of ndarray
        The rows chosen for each value.
    silhouette : ndarray of shape (n_values,) or None
        If asked for, the mean silhouette of each; NaN for a single cluster.
    best_value : int, float or None
        The value with the highest silhouette, if there is one. Where others come within 0.01 of
        that, the path says so when it is printed or drawn.
    stability : ndarray of shape (n_values,) or None
        If asked for, the least ``jaccard`` of :func:`cluster_stability` of each value's clusters.
    """

    parameter: str
    values: Floats
    objective: Floats
    lower_bound: Floats
    optimality_gap: Floats
    medoid_indices: list[Ints]
    silhouette: Floats | None = None
    best_value: float | None = None
    stability: Floats | None = None

    @property
    def _tied(self) -> Floats:
        """The other values whose silhouettes are as good as the best."""
        if self.silhouette is None or self.best_value is None:
            return self.values[:0]
        is_near = self.silhouette >= np.nanmax(self.silhouette) - _TIE
        return np.asarray(self.values[is_near & (self.values != self.best_value)])

    def __repr__(self) -> str:
        columns = {self.parameter: [f"{value:,.7g}" for value in self.values]}
        formats = {
            "objective": ",.7g",
            "lower_bound": ",.7g",
            "silhouette": ".3f",
            "stability": ".2f",
        }
        for name, style in formats.items():
            if (figures := getattr(self, name)) is not None:
                columns[name] = [format(figure, style) for figure in figures]
        lines = as_table(columns, "values")
        if self.best_value is not None:
            tied = ", ".join(f"{value:g}" for value in self._tied)
            lines += [
                "",
                f"best_value={self.best_value:g}{tied and ', as good as tied with '}{tied}",
            ]
        return "\n".join(lines)


def _varied(settings: Settings, parameter: str, value: Any) -> Settings:
    if parameter == "n_clusters":
        return replace(settings, n_clusters=value)
    if not isinstance(settings.constraint, Knapsack):
        raise ValueError(f"budgets need a Knapsack constraint; got {settings.constraint!r}.")
    return replace(settings, constraint=Knapsack(value, settings.constraint.costs))


def cost_path(
    estimator: Any,
    X: ArrayLike,
    n_clusters: Iterable[int] | None = None,
    *,
    budgets: Iterable[float] | None = None,
    tol: float | None = ROUGH_TOL,
    silhouette: bool = False,
    stability: bool = False,
    **fit_params: Any,
) -> CostPath:
    """Return the cost and the lower bound for a range of k, or of budgets.

    The fits share their distances, and each starts from the one before.

    Parameters
    ----------
    estimator : KMedianLP or Pipeline
        Gives all other settings, and is left as it is. A `time_limit` applies to each value,
        and `init` to none.
    X : array-like, sparse matrix or DataFrame of shape (n_samples, n_features)
        The rows.
    n_clusters : iterable of int, default=None
        The numbers of centers to try.
    budgets : iterable of float, default=None
        Or else the budgets to try, for an estimator with a :class:`~sklearn_kmedian.Knapsack`.
    tol : float or None, default=1e-3
        The gap at which each fit stops: a curve needs fewer digits than a model. With None,
        or with ``exact=True``, the estimator's own `tol` applies.
    silhouette : bool, default=False
        If True, also find each value's mean silhouette, on at most 10,000 rows, and the best value.
    stability : bool, default=False
        If True, also find how stable each value's clusters are. That takes 20 more fits for each.
    **fit_params : dict
        The per-row parameters of :meth:`KMedianLP.fit <sklearn_kmedian.KMedianLP.fit>`.

    Returns
    -------
    CostPath
        The cost, the bound and the centers for each value.

    Examples
    --------
    >>> from sklearn_kmedian import KMedianLP
    >>> cost_path(KMedianLP(), [[0], [1], [2], [10]], [1, 2, 3]).objective.tolist()
    [11.0, 2.0, 1.0]
    """
    parameter, given = ("n_clusters", n_clusters) if budgets is None else ("budget", budgets)
    if (n_clusters is None) == (budgets is None) or not isinstance(given, Iterable):
        raise ValueError("Give a range of values for exactly one of n_clusters and budgets.")
    values = sorted(set(given))
    if not values:
        raise ValueError(f"The range of {parameter} is empty.")
    table, (model, X) = X, last_step(clone(estimator), X, fit=True)
    check_order(model, table, **fit_params, **constraint_data(model.constraint))
    if stability:
        check_resampling(model, "stability=True")
    measured = learn(model, X, fit_params.get("sample_weight"))
    base = replace(Settings.of(model, measured, X), init=None)
    if tol is not None and not base.exact:
        base = replace(base, tol=tol)
    data = measured.row_data(**fit_params)

    if silhouette and measured.largest_finite is not None:
        measured.among()  # refuses infinite costs, before the fits
    settings = [_varied(base, parameter, value) for value in values]
    with replace(base, verbose=0).start() as run:
        refits = Refits.of(measured, data, settings[-1], run)
        results = refits.fit([(data, each) for each in settings], is_chained=True)
        scores = refits.silhouettes([result.labels for result in results]) if silhouette else None
        least = [
            refits.jaccard(result.labels, len(result.centers), each, N_RESAMPLES).min()
            for result, each in zip(results, settings, strict=True)
            if stability
        ]
    has_best = scores is not None and not np.isnan(scores).all()
    return CostPath(
        parameter=parameter,
        values=np.array(values),
        objective=np.array([result.objective for result in results]),
        lower_bound=np.array([result.lower_bound for result in results]),
        optimality_gap=np.array([result.optimality_gap for result in results]),
        medoid_indices=[result.centers for result in results],
        silhouette=scores,
        best_value=np.array(values)[np.nanargmax(scores)].item()
        if scores is not None and has_best
        else None,
        stability=np.array(least) if stability else None,
    )
