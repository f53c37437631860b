"""`PairwiseMetric`; and the new metrics together with the rest of the package."""

import pickle
import threading
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn import clone, config_context
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import pairwise_distances
from sklearn.metrics import silhouette_samples as reference_silhouettes
from sklearn.model_selection import GridSearchCV

from sklearn_kmedian import KMedianLP, PairwiseMetric
from sklearn_kmedian.model_selection import cost_path, silhouette_samples, silhouette_scorer
from sklearn_kmedian.plotting import ClusterDisplay
from sklearn_kmedian.runtime.paths import forced
from tests.reference import best_k, distances_in

X = np.random.default_rng(0).integers(0, 50, (30, 3))
WORDS = [np.base_repr(number**3, 3) for number in [*range(28), 5, 5]]
EDITS = partial(process.cdist, scorer=Levenshtein.distance)


@pytest.mark.parametrize(
    "rows",
    [X, X.tolist(), pd.DataFrame(X, index=X[:, 0]), pl.DataFrame(X), sparse.csr_matrix(X)]
    + [form(WORDS) for form in (list, np.array, pd.Series, pl.Series)],
    ids=lambda rows: type(rows).__name__,
)
def test_the_function_gets_parts_of_x_in_its_container(rows):
    def function(left, right, factor):
        assert type(left) is type(right) is type(rows)
        assert str(getattr(left, "dtype", "")) == str(getattr(rows, "dtype", ""))
        if np.ndim(left) == 1:
            return factor * EDITS(list(left), list(right))
        return factor * pairwise_distances(left, right, metric="manhattan")

    model = KMedianLP(2, metric=PairwiseMetric(function), metric_params={"factor": 2}).fit(rows)
    expected = function(rows, rows, 2)
    assert model.lower_bound_ <= best_k(expected, 2) == model.inertia_
    assert type(model.cluster_centers_) is type(rows)
    np.testing.assert_array_equal(model.transform(rows), expected[:, model.medoid_indices_])


@pytest.mark.parametrize(("symmetric", "share"), [(False, 1), (True, 0.54)])
def test_each_pair_is_computed_once_on_the_thread_of_the_fit(symmetric, share):
    def counted(left, right):
        calls.append((len(left) * len(right), threading.get_ident()))
        return cdist(left, right)

    calls, rows = [], np.random.default_rng(0).normal(size=(1500, 2))
    model = KMedianLP(5, metric=PairwiseMetric(counted, symmetric), n_jobs=2).fit(rows)
    sizes = [size for size, _ in calls]
    assert sizes[-4:] == [4] * 4  # these test that a pair does not depend on its block
    assert sum(sizes[:-4]) <= share * 1500**2
    assert {thread for _, thread in calls} == {threading.get_ident()}
    assert len(sizes[:-4]) < 20
    assert model.optimality_gap_ < 1e-3


@pytest.mark.parametrize("megabytes", [0.01, 1])
def test_pairs_that_do_not_fit_still_give_the_proof(megabytes):
    rows = np.random.default_rng(0).normal(size=(600, 2))
    with config_context(working_memory=megabytes):
        model = KMedianLP(5, metric=PairwiseMetric(cdist, True), random_state=0).fit(rows)
    cost = KMedianLP(5, random_state=0).fit(rows).inertia_
    assert model.lower_bound_ <= cost <= model.lower_bound_ * 1.003


def share_of_longest(left, right, axis):
    found = cdist(left, right)
    return found / found.max(axis=axis, keepdims=True)


@pytest.mark.parametrize(
    ("function", "params", "symmetric"),
    [(cdist, {"metric": "seuclidean"}, symmetric) for symmetric in (False, True)]
    + [(cdist, {"metric": "mahalanobis"}, symmetric) for symmetric in (False, True)]
    + [(share_of_longest, {"axis": axis}, False) for axis in (None, 0, 1)],
)
@pytest.mark.parametrize("shape", [(700, 4), (12, 1), (300, 200)])
def test_a_distance_that_depends_on_its_block_is_refused(function, params, symmetric, shape):
    rows = np.random.default_rng(0).normal(size=shape)
    if params.get("metric") == "mahalanobis":
        rows = rows[:, :9]
    model = KMedianLP(3, metric=PairwiseMetric(function, symmetric), metric_params=params)
    for call in (model.fit, partial(cost_path, model, n_clusters=[2])):
        with pytest.raises(ValueError, match=r"depends on its block.*check_input=False"):
            call(rows)


@pytest.mark.parametrize("form", [np.array, pd.DataFrame])
def test_the_advice_on_a_distance_that_depends_on_its_block(form):
    model = KMedianLP(2, metric=PairwiseMetric(cdist), metric_params={"metric": "seuclidean"})
    with pytest.raises(ValueError, match="Fix in metric_params"):
        model.fit(form(X))
    unchecked = clone(model).set_params(check_input=False).fit(form(X))
    assert unchecked.inertia_ == pytest.approx(best_k(cdist(X, X, "seuclidean"), 2))
    model.metric_params["V"] = X.var(axis=0, ddof=1)
    assert model.fit(form(X)).inertia_ == pytest.approx(best_k(distances_in("seuclidean", X), 2))


@pytest.mark.parametrize(("dtype", "offset"), [("f8", 1e5), ("f4", 0), ("f4", 300), ("f2", 3)])
@pytest.mark.parametrize("is_cosine", [False, True])
def test_round_off_is_not_taken_for_a_dependence_on_the_block(dtype, offset, is_cosine):
    def by_size(left, right):
        """Take products for large blocks, and differences for small ones, as PyTorch does."""
        if len(left) < 25:
            return cdist(left, right, "cosine" if is_cosine else "euclidean").astype(dtype)
        own, other = ((part * part).sum(axis=1) for part in (left, right))
        if is_cosine:
            return abs(1 - left @ right.T / np.sqrt(own)[:, None] / np.sqrt(other))
        return np.sqrt(abs(own[:, None] + other - 2 * left @ right.T))

    for seed in range(5):
        rows = (np.random.default_rng(seed).normal(size=(60, 5)) + offset).astype(dtype)
        checked, unchecked = (
            KMedianLP(2, metric=PairwiseMetric(by_size), random_state=0, check_input=on).fit(rows)
            for on in (True, False)
        )
        assert checked.inertia_ == unchecked.inertia_


def spoiled(value):
    def function(left, right):
        return np.where((left == 7) & (right.T == 3), value, cdist(left, right))

    return function


@pytest.mark.parametrize(
    ("function", "symmetric", "message"),
    [
        (spoiled(np.nan), False, r"NaN for the rows 2 and 6 of X, which are \[7\] and \[3\]"),
        (spoiled(-1), False, "-1 for the rows 2 and 6"),
        (spoiled(np.inf), False, "inf for the rows 2 and 6"),
        (spoiled(9), True, "rows 6 and 2 of X, but 9.*symmetric=False"),
        (lambda a, b: cdist(a, b)[1:], False, r"shape \(9, 10\) for 10 rows and 10 centers"),
        (lambda a, b: 1.0, False, r"shape \(\)"),
        (lambda a, b: None, False, "must take rows and centers"),
        (lambda a, b: 1 / 0, False, "ZeroDivisionError"),
    ],
)
def test_a_faulty_function_gets_an_error_that_names_the_rows(function, symmetric, message):
    with pytest.raises(ValueError, match=message):
        KMedianLP(2, metric=PairwiseMetric(function, symmetric)).fit(np.arange(9, -1, -1)[:, None])


@pytest.mark.parametrize("arguments", [("euclidean",), (cdist, "yes")])
def test_bad_arguments(arguments):
    with pytest.raises(TypeError, match="got '"):
        PairwiseMetric(*arguments)


def test_a_function_that_writes_changes_nothing():
    def careless(left, right):
        found = cdist(left, right)
        left[:] = right[:] = 0
        return found

    rows = X.copy()
    model = KMedianLP(2, metric=PairwiseMetric(careless)).fit(rows)
    np.testing.assert_array_equal(model.predict(rows), model.predict(rows))
    np.testing.assert_array_equal(rows, X)


def test_a_function_of_pairs_that_cannot_afford_the_proof_points_to_it():
    model = KMedianLP(3, metric=Levenshtein.distance, random_state=0)
    with forced(shortlist=True), pytest.warns(ConvergenceWarning, match="PairwiseMetric"):
        model.fit(WORDS)


@pytest.mark.parametrize(
    ("metric", "rows"),
    [
        ("tanimoto", X.reshape(-1, 6).repeat(2, axis=0) > 20),
        ("tanimoto_counts", X),
        ("dtw", X.reshape(30, 3, 1)),
        ("haversine_km", X[:, :2]),
        (PairwiseMetric(EDITS, symmetric=True), WORDS),
    ],
    ids=["tanimoto", "tanimoto_counts", "dtw", "haversine_km", "blocks"],
)
def test_with_the_rest_of_the_package(metric, rows):
    expected = distances_in(metric, rows) if isinstance(metric, str) else EDITS(rows, rows)
    model = pickle.loads(pickle.dumps(KMedianLP(3, metric=metric, random_state=0).fit(rows)))
    np.testing.assert_array_equal(model.predict(rows), model.labels_)
    np.testing.assert_allclose(
        silhouette_samples(model, rows),
        reference_silhouettes(1.0 * expected, model.labels_, metric="precomputed"),
        atol=1e-9,
    )
    path = cost_path(model, rows, [2, 3], silhouette=True)
    assert path.objective == pytest.approx([best_k(expected, 2), best_k(expected, 3)])
    search = GridSearchCV(model, {"n_clusters": [2, 3]}, cv=2, scoring=silhouette_scorer)
    assert np.isfinite(search.fit(rows).cv_results_["mean_test_score"]).all()
    assert ClusterDisplay.from_estimator(model, rows).points.shape == (30, 2)
