"""Finds the `KMedianLP` at the end of a pipeline, and the rows that reach it."""

from typing import Any

from sklearn.pipeline import Pipeline

from ._estimator import KMedianLP


def last_step(estimator: Any, X: Any, *, fit: bool = False) -> tuple[KMedianLP, Any]:
    """Return the clusterer and its input. If `fit`, fit the steps before it on the way."""
    while isinstance(estimator, Pipeline):
        if len(estimator) > 1:
            X = estimator[:-1].fit_transform(X) if fit else estimator[:-1].transform(X)
        estimator = estimator[-1]
    if not isinstance(estimator, KMedianLP):
        raise TypeError(f"Expected a KMedianLP, or a Pipeline that ends in one; got {estimator!r}.")
    return estimator, X
