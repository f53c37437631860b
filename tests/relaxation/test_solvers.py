import cvxpy
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn import datasets
from sklearn.preprocessing import scale

from sklearn_kmedian import KMedianLP, solve
from sklearn_kmedian.exceptions import SolverError, SolverWarning
from tests.reference import best_k, bound_from_duals, plain_lp

SOLVERS = ["auto", "cvxpy", "dual"]
# The optima of LP(1) with all its variables, as `plain_lp` finds them with SciPy. That takes too
# long to repeat here: plain_lp(cdist(X, X), np.ones(len(X)), k).
PLAIN_LP_VALUES = [
    (datasets.load_iris, False, 3, 98.1312),
    (datasets.load_wine, True, 3, 500.9292),
    (datasets.load_diabetes, True, 10, 934.2421),
    (datasets.load_breast_cancer, True, 10, 1892.1294),
    (datasets.load_digits, False, 10, 51194.70),
]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("load", "standardise", "k", "value"), PLAIN_LP_VALUES)
def test_both_sides_match_the_plain_lp(load, standardise, k, value, solver):
    X = scale(load().data) if standardise else load().data
    lp = KMedianLP(k, solver=solver, random_state=0).fit(X).lp_
    assert lp.value == pytest.approx(value, rel=5e-7 if solver == "cvxpy" else 5e-4)
    assert lp.bound == pytest.approx(value, rel=5e-7 if solver == "cvxpy" else 1e-4)
    assert lp.bound <= lp.value

    distances, assignment = cdist(X, X), lp.assignment.toarray()
    assert bound_from_duals(distances, lp.duals, k) == pytest.approx(lp.bound, rel=1e-10)
    assert lp.opening.sum() == pytest.approx(k)
    assert lp.opening.max() <= 1
    assert (assignment <= lp.opening + 1e-9).all()
    np.testing.assert_allclose(assignment.sum(axis=1), 1)
    np.testing.assert_allclose((assignment * distances).sum(axis=1), lp.client_cost)
    assert lp.client_cost.sum() == pytest.approx(lp.value)


@pytest.mark.parametrize("seed", range(5))
def test_cvxpy_solves_weighted_costs_that_are_no_metric(seed):
    rng = np.random.default_rng(seed)
    costs, weights = rng.random((30, 22)), rng.uniform(0.1, 5, 30)
    lp = solve(costs, 4, sample_weight=weights, solver="cvxpy", random_state=0).lp
    expected = plain_lp(costs, np.ones(22), 4, weights)
    assert (lp.value, lp.bound) == pytest.approx((expected, expected), rel=1e-7)
    assert (lp.solver, lp.status) == ("cvxpy", "optimal")


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("is_metric", [True, False])
def test_bound_never_exceeds_the_optimum(solver, is_metric):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        X, weights, k = rng.normal(size=(9, 2)), rng.uniform(0.1, 3, 9), 1 + seed % 5
        costs = cdist(X, X) if is_metric else rng.random((9, 9)) * (1 - np.eye(9))
        model = KMedianLP(k, metric="precomputed", solver=solver, random_state=seed)
        model.fit(costs, sample_weight=weights)
        optimum = best_k(costs, k, weights)
        assert model.lower_bound_ <= optimum <= model.objective_ * (1 + 1e-12)
        assert model.lower_bound_ >= plain_lp(costs, np.ones(9), k, weights) * (1 - 2e-3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_duals_prove_the_bound_against_duplicated_rows(solver):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 2))[rng.integers(40, size=150)]
    weights = rng.uniform(0.5, 2, 150)
    model = KMedianLP(6, solver=solver, random_state=0).fit(X, sample_weight=weights)
    recomputed = bound_from_duals(cdist(X, X), model.lp_.duals, 6, weights)
    assert recomputed == pytest.approx(model.lp_.bound, rel=1e-10)
    assert model.lp_.bound >= model.lp_.value * (1 - 1e-3)


def test_another_cvxpy_solver(blobs):
    options = {"solver": "CLARABEL"}
    model = KMedianLP(6, solver="cvxpy", solver_options=options, random_state=0).fit(blobs)
    assert model.lp_.value == pytest.approx(plain_lp(cdist(blobs, blobs), np.ones(60), 6), rel=1e-5)
    assert model.n_clusters_ == 6


def test_auto_lets_cvxpy_finish_only_where_a_gap_is_left(diabetes):
    assert KMedianLP(10, random_state=0).fit(diabetes).lp_.solver == "dual"
    lp = KMedianLP(10, tol=0, random_state=0).fit(diabetes).lp_
    assert (lp.solver, lp.value) == ("cvxpy", pytest.approx(934.2421, abs=1e-4))


@pytest.fixture(params=["raises", "infeasible", "optimal_inaccurate", "user_limit"])
def failing_solver(request, monkeypatch):
    def fail(self, **options):
        if request.param == "raises":
            raise cvxpy.SolverError("out of order")
        self._status = request.param

    monkeypatch.setattr(cvxpy.Problem, "solve", fail)
    return "solver_error.*out of order" if request.param == "raises" else request.param


def test_auto_warns_and_goes_on_if_the_lp_solver_fails(diabetes, failing_solver):
    with pytest.warns(SolverWarning, match=failing_solver):
        model = KMedianLP(10, tol=0, random_state=0).fit(diabetes)
    assert model.lp_.solver == "dual"
    assert 934 < model.lower_bound_ <= 934.2421


def test_cvxpy_raises_with_the_status_if_the_lp_solver_fails(blobs, failing_solver):
    with pytest.raises(SolverError, match=failing_solver):
        KMedianLP(3, solver="cvxpy").fit(blobs)


def test_cvxpy_with_nothing_to_solve():
    X, weights = 1e9 * np.arange(7.0)[:, None] ** 2, 10.0 ** np.arange(-1, 6)
    model = KMedianLP(7, metric="sqeuclidean", solver="cvxpy").fit(X, sample_weight=weights)
    assert (model.lp_.value, model.lp_.bound, model.lp_.status) == (0, 0, "optimal")


def test_little_effort_does_not_leave_the_work_to_cvxpy():
    X = np.random.default_rng(0).random((2000, 2))
    model = KMedianLP(100, metric="chebyshev", solver_options={"effort": 1e-3}, random_state=0)
    assert model.fit(X).lp_.solver == "dual"
