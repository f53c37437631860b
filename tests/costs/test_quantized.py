"""Rounded distances are never too high, and on ordinary data hardly too low."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn import config_context
from sklearn.datasets import load_digits

from sklearn_kmedian import KMedianLP
from sklearn_kmedian.costs.dense import DenseCosts
from sklearn_kmedian.costs.lower import prepared
from sklearn_kmedian.costs.quantized import QuantizedCosts
from sklearn_kmedian.costs.quantized_distances import QuantizedDistances
from sklearn_kmedian.costs.screened import ScreenedCosts
from sklearn_kmedian.distances.metrics import fit_metric
from sklearn_kmedian.distances.pairwise.base import Precomputed
from sklearn_kmedian.distances.quantize.codes import units_of
from sklearn_kmedian.runtime.arrays import owners
from sklearn_kmedian.runtime.paths import forced
from sklearn_kmedian.runtime.workers import Workers
from tests.reference import bound_from_duals
from tests.stages import seeded_run

N = 300
ALL = np.arange(N)
METRICS = ["euclidean", "sqeuclidean", "cosine", "correlation", "seuclidean", "mahalanobis"]
METRICS += ["manhattan", "hamming", "gower", "gaps", "haversine", "chebyshev", "sparse", "matrix"]
METRICS += ["haversine_km", "jaccard", "canberra", "dtw", "weighted"]
SHAPES = {
    "plain": lambda X, rng: X,
    "offset": lambda X, rng: X + 1.7e9,
    "far clumps": lambda X, rng: X + 3000.0 * rng.integers(2, size=(N, 1)),
    "near twins": lambda X, rng: X[ALL // 2] + 10 ** rng.uniform(-9, -2, (N, 1)) * X,
    "outliers": lambda X, rng: X * np.where(ALL % 50, 1, 1e25)[:, None],
    "mixed scales": lambda X, rng: X * 10 ** rng.uniform(-6, 6, X.shape[1]),
    "tiny": lambda X, rng: X * 1e-60,
    "huge": lambda X, rng: X * 1e60,
    "float32": lambda X, rng: (X + 100).astype(np.float32),
    "mostly zeros": lambda X, rng: X * (rng.random(X.shape) < 0.2) + (np.arange(X.shape[1]) == 0),
    "whole": lambda X, rng: np.round(2 * X),
}


def source_of(metric, shape, n_features):
    rng = np.random.default_rng(0)
    X = SHAPES[shape](rng.normal(size=(N, 2 if "haversine" in metric else n_features)), rng)
    if metric == "matrix":
        return Precomputed(cdist(X, X[::-1]))
    if metric == "gaps":
        X, metric = np.where(rng.random(X.shape) < 0.1, np.nan, X), "gower"
    if metric == "sparse":
        X, metric = sparse.csr_array(X * (rng.random(X.shape) < 0.7)), "euclidean"
    X = X / 5 if metric == "haversine" else X
    params = {"VI": np.eye(n_features) + 0.3} if metric == "mahalanobis" else {}
    if metric == "weighted":
        metric, params = "sqeuclidean", {"w": rng.random(n_features)}
    if metric == "jaccard":
        X = rng.random(X.shape) < 0.3
    if metric == "dtw":
        params = {"window": 1}
    with forced(sparse=True):
        fitted = fit_metric(metric, params, X)
    return fitted.source(points := fitted.encode(X), points)


@pytest.mark.filterwarnings("ignore::sklearn_kmedian.exceptions.DataWarning")
@pytest.mark.parametrize("n_features", [7, 200])
@pytest.mark.parametrize("metric", METRICS)
def test_codes_round_down(metric, n_features):
    for shape in SHAPES:
        source = source_of(metric, shape, n_features)
        rounded = QuantizedDistances(source, ALL, ALL)
        exact = source.block(ALL, ALL)
        held = units_of(rounded.held(ALL, ALL, Workers()).matrix.T) * rounded.unit
        for low in (rounded.block(ALL, ALL), held):
            assert (low >= 0).all()
            assert (low <= exact + 2.0**-52 * (exact + rounded.unit)).all(), shape
            if shape in ("plain", "tiny", "huge", "float32"):
                assert low.sum() > (1 - 3e-4) * exact.sum(), shape


@pytest.mark.parametrize("is_held", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_passes_over_codes(is_held, seed):
    """Small whole numbers have exact codes, so only the passes' own rounding is left."""
    rng, rows, sites = np.random.default_rng(seed), np.arange(3000), np.arange(41)
    matrix = rng.integers(0, 200, (3000, 41)).astype(float)
    rounded = QuantizedDistances(source := Precomputed(matrix), rows, sites)
    held = rounded.held(rows, sites, Workers()) if is_held else None
    lower = QuantizedCosts(rounded, rows, sites, Workers(), held)
    weights = 10 ** rng.uniform(-20 * seed, 0, 3000)
    for radii in (
        rng.uniform(0, 300, 3000),
        np.full(3000, 1e-30),
        np.full(3000, 1 + 1e-12),
        np.full(3000, 1e40),
    ):
        exact = weights @ np.maximum(0, radii[:, None] - matrix)
        assert (lower.gains(sites, radii, weights)[0] >= exact * (1 - 1e-12)).all()
    radii = rng.integers(0, 60, 3000) / 2
    exact = DenseCosts(source, rows, sites, Workers())
    gains = [costs.gains(sites, radii, 1 + weights)[0] for costs in (lower, exact)]
    np.testing.assert_allclose(*gains, rtol=1e-4)
    lists, listed = (
        lower.pairs(sites, radii, np.ones(3000), np.float32),
        np.full(matrix.shape, -1.0),
    )
    listed[lists.clients, owners(lists.starts)] = lists.costs
    is_tied = matrix == radii[:, None]
    np.testing.assert_array_equal(
        listed[~is_tied], np.where(matrix < radii[:, None], matrix, -1)[~is_tied]
    )
    np.testing.assert_array_equal(lower.nearest(sites, 3), exact.nearest(sites, 3))


def test_held_codes_serve_only_the_pairs_that_they_have():
    X = np.random.default_rng(0).integers(0, 50, (N, 1)).astype(float)
    rounded = QuantizedDistances(Precomputed(cdist(X, X), is_square=True), ALL, ALL)
    lower = QuantizedCosts(
        rounded, ALL, ALL[::2], Workers(), rounded.held(ALL, ALL[::2], Workers())
    )
    assert lower.take(sites=ALL[:5]).held is lower.held
    found = lower.between_clients().nearest(ALL[:9])[1][:, 0]
    np.testing.assert_array_equal(found, cdist(X, X[:9]).min(axis=1))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("n_features", [3, 100])
def test_a_fit_is_exact_whatever_the_codes(shape, n_features):
    rng = np.random.default_rng(1)
    X = SHAPES[shape](rng.normal(size=(N, n_features)), rng)
    with forced(quantized=True):
        model, distances = KMedianLP(20, random_state=0).fit(X), cdist(X, X)
    to_centers = distances[:, model.medoid_indices_]
    assert model.inertia_ == pytest.approx(to_centers.min(axis=1).sum(), rel=1e-12)
    np.testing.assert_allclose(to_centers[ALL, model.labels_], to_centers.min(axis=1), rtol=1e-14)
    checked = bound_from_duals(distances, model.lp_.duals, 20)
    assert model.lp_.bound == pytest.approx(checked, rel=1e-9, abs=0)
    assert model.optimality_gap_ < 0.015


def test_threads_change_nothing_and_little_memory_no_more_than_the_gap():
    X = load_digits().data
    one, two = (KMedianLP(30, n_jobs=n_jobs, random_state=0).fit(X) for n_jobs in (1, 2))
    np.testing.assert_array_equal(one.lp_.duals, two.lp_.duals)
    np.testing.assert_array_equal(one.medoid_indices_, two.medoid_indices_)
    with config_context(working_memory=1), forced() as taken:
        cramped = KMedianLP(30, random_state=0).fit(X)
    assert "held" not in taken
    assert cramped.lower_bound_ <= one.objective_ <= cramped.objective_ * 1.002


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "gower", "gaps", "matrix"])
def test_single_pairs_have_the_bits_of_a_block(metric):
    source = source_of(metric, "plain", 11)
    rows, columns = np.random.default_rng(0).integers(N, size=(2, 1001))
    found = source.at_pairs(rows, columns, Workers())
    np.testing.assert_array_equal(found, source.block(ALL, ALL)[rows, columns])


@pytest.mark.parametrize("shape", ["plain", "near twins", "outliers", "whole"])
def test_screening_changes_no_exact_cost(shape):
    exact = DenseCosts(source_of("euclidean", shape, 11), ALL, ALL, Workers())
    rng, sites = np.random.default_rng(0), ALL[::7]
    radii = np.quantile(exact.block(ALL, sites), 0.2, axis=1)
    weights, volumes = rng.random(N), rng.uniform(0.05, 0.3, len(sites))
    with forced(quantized=True, screened=True):
        screened = prepared(exact, None, 5, seeded_run())[0]
        assert isinstance(screened, ScreenedCosts)
        found, expected = (
            (
                costs.gains(sites, radii, weights)[0],
                costs.fill(sites, volumes).averages(),
                *costs.pairs(sites, radii, weights, np.float64).by_client(),
            )
            for costs in (screened, exact)
        )
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-12)
