"""Follows the advice of each message that a fit can end with."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning

from sklearn_kmedian import KMedianLP, solve
from sklearn_kmedian.runtime import memory
from tests.reference import best_k

X = np.array([[0.0], [1], [2], [10], [11], [12]])
NEAR = np.where(cdist(X, X) <= 2, cdist(X, X), np.inf)


def test_a_row_that_nothing_can_serve():
    costs = np.vstack([NEAR, np.full(6, np.inf)])
    with pytest.raises(ValueError, match=r"row 6.*Drop it, or set outlier_distance"):
        solve(costs, 2)
    assert solve(costs[:6], 2).objective == 4
    assert solve(costs, 2, outlier_distance=5).objective == 9


def test_too_few_centers_to_serve_everyone():
    with pytest.raises(ValueError, match=r"more centers.*allowed pairs, or set outlier_distance"):
        solve(NEAR, 1)
    assert solve(NEAR, 2).objective == 4
    assert solve(cdist(X, X), 1).objective == 30
    assert solve(NEAR, 1, outlier_distance=5).objective == 17


def test_a_cover_that_the_search_did_not_find():
    costs = np.where(np.random.default_rng(0).random((40, 18)) < 0.3, 1.0, np.inf)
    fewest = next(k for k in range(1, 9) if best_k(costs, k) < np.inf)
    with pytest.raises(ValueError, match="The time ran out at time_limit=1e-09 s"):
        solve(costs, fewest - 1, solver="dual", time_limit=1e-9)
    with pytest.raises(ValueError, match=r"some may exist.*more centers.*exact=True"):
        solve(costs, fewest - 1, solver="dual", solver_options={"effort": 1e-9}, random_state=0)
    with pytest.raises(ValueError, match="No answer exists"):
        solve(costs, fewest - 1, exact=True)
    assert solve(costs, fewest, exact=True).objective == 40


@pytest.mark.parametrize(
    ("limits", "state", "cures"),
    [
        (
            {"max_cluster_size": 5},
            r"no room for 1 row.*Raise max_cluster_size.*more centers.*outlier_distance",
            [{"max_cluster_size": 6}, {"n_clusters": 3}, {"outlier_distance": 20}],
        ),
        (
            {"min_cluster_size": 5},
            r"a cluster too small. Lower min_cluster_size, or ask for fewer centers",
            [{"min_cluster_size": 4}, {"n_clusters": 1}],
        ),
    ],
)
def test_clusters_that_the_search_did_not_find(limits, state, cures, monkeypatch):
    """These demands add up to 10, but no two clusters have 5 each."""
    costs = cdist(X, X)[:4]
    options = {"n_clusters": 2, "demand": [2, 2, 2, 4], "random_state": 0} | limits
    monkeypatch.setattr("sklearn_kmedian.runtime.paths.FALLBACK_PAIRS", 10)
    with pytest.raises(ValueError, match=f"some may exist.*{state}.*effort.*exact=True"):
        solve(costs, **options)
    for longer in ({"exact": True}, {"solver_options": {"effort": 10}}):
        with pytest.raises(ValueError, match="No answer exists"):
            solve(costs, **options | longer)
    for cure in cures:
        changed = options | cure
        sizes = np.bincount(solve(costs, **changed).labels + 1, options["demand"])[1:]
        assert changed.get("min_cluster_size", 0) <= sizes.min()
        assert sizes.max() <= changed.get("max_cluster_size", 10)


def test_large_demands_need_a_center_each():
    options = {"demand": [1, 2, 2, 2, 2, 2], "max_cluster_size": 3}
    with pytest.raises(ValueError, match=r"No answer exists.*at least 5 centers"):
        solve(cdist(X, X), 4, **options)
    assert solve(cdist(X, X), 5, **options).objective == 1


def test_a_time_limit_that_was_too_short(diabetes):
    model = KMedianLP(10, time_limit=1e-6, random_state=0)
    with pytest.warns(ConvergenceWarning, match="stopped at time_limit"):
        model.fit(diabetes)
    assert model.set_params(time_limit=600).fit(diabetes).optimality_gap_ < 0.005


@pytest.mark.parametrize(
    ("options", "advice", "cure"),
    [
        ({"solver": "cvxpy"}, 'solver="dual"', {"solver": "dual"}),
        ({"exact": True}, "exact=False", {}),
        ({"exact": True, "max_cluster_size": 14}, 'exact=False and solver="dual"', None),
    ],
)
def test_a_model_that_does_not_fit_into_memory(options, advice, cure, monkeypatch):
    costs = np.random.default_rng(0).random((40, 14))
    monkeypatch.setattr("sklearn_kmedian.fitting.fit.BYTES_PER_ROW", 0)
    monkeypatch.setattr(memory, "NEGLIGIBLE", 0)
    monkeypatch.setattr(memory, "available_memory", lambda: 1)
    with pytest.raises(MemoryError, match=advice):
        solve(costs, 4, random_state=0, **options)
    cure = {"max_cluster_size": 14, "solver": "dual"} if cure is None else cure
    result = solve(costs, 4, random_state=0, **cure)
    assert best_k(costs, 4) <= result.objective * (1 + 1e-12) <= 1.05 * best_k(costs, 4)
