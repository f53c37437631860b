import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sklearn_kmedian import KMedianLP, Knapsack
from sklearn_kmedian.relaxation.guessing import overreaching, travel_limits
from tests.reference import plain_lp
from tests.stages import clumps, problem_of


@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
@pytest.mark.parametrize("polish", [True, False])
@pytest.mark.parametrize("solver", ["auto", "cvxpy", "dual"])
def test_the_bound_reaches_the_optimum_where_the_plain_lp_is_worthless(solver, polish, metric):
    X, costs = np.array([[0.0], [7.0]]), np.array([1, 1000])
    assert plain_lp(cdist(X, X), costs, 1000) == pytest.approx(7 / 1000)
    model = KMedianLP(constraint=Knapsack(1000, costs), solver=solver, polish=polish, metric=metric)
    model.fit(X if metric == "euclidean" else cdist(X, X))
    assert model.objective_ == 7
    assert 7 * (1 - model.tol) <= model.lower_bound_ <= 7


@pytest.mark.parametrize("solver", ["cvxpy", "dual"])
def test_neighbors_share_the_limit_in_a_metric(solver):
    X = np.concatenate([np.arange(6) / 100, 50 + np.arange(6) / 100])[:, None]
    constraint = Knapsack(100, np.repeat([1, 100], 6))
    model = KMedianLP(constraint=constraint, solver=solver, polish=False, random_state=0).fit(X)
    assert model.lp_.bound < 4
    assert 299 < model.lower_bound_ <= model.objective_ < 301


def test_limits_solve_inequality_1():
    X, weights = clumps(0), np.random.default_rng(0).uniform(0.5, 2, 48)
    distances, clients = cdist(X, X), np.arange(48)
    problem = problem_of(distances, 3, sample_weight=weights)
    limits = travel_limits(problem, clients, 20.0)
    np.testing.assert_allclose(np.maximum(0, limits[:, None] - distances) @ weights, 20.0)
    traveled = limits * np.where(clients % 3, 0.999, 1.001)
    assert sorted(overreaching(problem, traveled, 20.0)) == list(range(0, 48, 3))

    no_metric = problem_of(distances, 3, is_metric=False, sample_weight=weights)
    np.testing.assert_allclose(travel_limits(no_metric, clients, 20.0), 20 / weights)
