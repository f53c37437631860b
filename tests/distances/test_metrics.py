import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.metrics import pairwise_distances

from sklearn_kmedian import KMedianLP, Knapsack, PartitionMatroid
from sklearn_kmedian.distances import metrics
from sklearn_kmedian.runtime.paths import forced
from tests.paths import taking
from tests.reference import best_k

NAMED = sorted(metrics.NAMES - {"gower", "precomputed", "sokalmichener", "matching"})


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.DataConversionWarning")
@pytest.mark.parametrize("name", NAMED)
def test_named_metric_agrees_with_the_libraries(name):
    rng = np.random.default_rng(0)
    X = rng.random((12, 2 if name == "haversine" else 9))
    X = X * (X > 0.4) if name in metrics.BOOLEAN | {"hamming"} else X
    expected = cdist(X, X, name) if name == "jensenshannon" else pairwise_distances(X, metric=name)
    if name in metrics.BOOLEAN:
        expected = cdist(X > 0, X > 0, name)
    model = KMedianLP(3, metric=name, random_state=0).fit(X)
    np.testing.assert_allclose(model.transform(X), expected[:, model.medoid_indices_], atol=1e-7)
    np.testing.assert_array_equal(model.predict(X), model.labels_)
    assert model.lower_bound_ - 1e-7 <= best_k(expected, 3) == pytest.approx(model.inertia_)
    if model.approximation_factor_ is not None:
        assert (expected[:, None] <= expected[:, :, None] + expected + 1e-7).all()


@pytest.mark.parametrize("name", ["seuclidean", "mahalanobis"])
def test_what_a_metric_learns_is_reused(name, blobs):
    model = KMedianLP(3, metric=name, random_state=0).fit(blobs)
    np.testing.assert_allclose(model.transform(blobs[:2]), model.transform(blobs)[:2])


def test_callable_gets_row_then_center_and_its_parameters(blobs):
    def uphill(row, center, toll):
        return np.abs(row - center).sum() + toll * max(0, center[0] - row[0])

    model = KMedianLP(2, metric=uphill, metric_params={"toll": 5}, random_state=0).fit(blobs[:15])
    expected = cdist(blobs[:15], blobs[:15], uphill, toll=5)
    np.testing.assert_allclose(model.transform(blobs[:15]), expected[:, model.medoid_indices_])
    assert model.inertia_ == pytest.approx(best_k(expected, 2))
    assert model.approximation_factor_ is None


@pytest.mark.parametrize(
    ("metric", "message"),
    [
        (lambda a, b: np.nan, "gave NaN"),
        (lambda a, b: np.inf, "gave inf"),
        (lambda a, b: -1.0, "gave -1"),
        (lambda a, b: 1 / 0, "ZeroDivisionError"),
        (lambda a, b: a - b, "return a number"),
        (lambda a, b: None, "return a number"),
    ],
)
def test_a_faulty_callable_gives_a_clear_error(metric, message, blobs):
    with pytest.raises(ValueError, match=message):
        KMedianLP(2, metric=metric).fit(blobs)


@pytest.mark.parametrize("stays_sparse", [False, True])
@pytest.mark.parametrize("name", ["euclidean", "sqeuclidean", "cosine", "manhattan", "chebyshev"])
def test_sparse_rows_give_the_dense_result(name, stays_sparse):
    rng = np.random.default_rng(0)
    X = rng.random((14, 12)) * (rng.random((14, 12)) < 0.4)
    X[3], X[5] = 0, X[4]
    with forced(sparse=stays_sparse):
        model = KMedianLP(3, metric=name, random_state=0).fit(sparse.csc_matrix(X))
    expected = pairwise_distances(X, metric=name)
    assert sparse.issparse(model.cluster_centers_)
    assert model.inertia_ == pytest.approx(best_k(expected, 3))
    for rows in (X, sparse.coo_array(X)):
        np.testing.assert_allclose(
            model.transform(rows), expected[:, model.medoid_indices_], atol=1e-7
        )


@pytest.mark.parametrize("make", [np.array, sparse.csr_array])
def test_a_large_offset_does_not_hide_differences(make):
    with forced(sparse=True):
        model = KMedianLP(1).fit(make(1e9 + np.array([[0.0], [1.0], [3.0]])))
    assert (model.medoid_indices_.tolist(), model.inertia_) == ([1], 3.0)
    assert 2.999 < model.lower_bound_ <= 3


def test_nan_euclidean_accepts_empty_cells(blobs):
    blobs[::7, 1] = np.nan
    model = KMedianLP(3, metric="nan_euclidean", random_state=0).fit(blobs)
    expected = pairwise_distances(blobs, model.cluster_centers_, metric="nan_euclidean")
    np.testing.assert_allclose(model.transform(blobs), expected, atol=1e-6)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    "name", ["euclidean", "manhattan", "haversine", "canberra", lambda a, b: abs(a - b).sum()]
)
def test_every_source_works_with_constraints(name, form):
    X = np.random.default_rng(0).random((8, 2))
    distances = pairwise_distances(X, metric=name)
    for constraint in (PartitionMatroid(3, np.zeros(8)), Knapsack(3.5, np.ones(8))):
        with taking("leaders", stored=False, sparse=True):
            model = KMedianLP(metric=name, constraint=constraint, random_state=0).fit(form(X))
        assert model.lower_bound_ - 1e-9 <= best_k(distances, 3) == pytest.approx(model.inertia_)
