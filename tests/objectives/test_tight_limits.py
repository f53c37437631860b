"""Radii and capacities that bind: each objective finds what another does, and minds the clock."""

from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sklearn_kmedian import KMedianLP, PairwiseMetric
from sklearn_kmedian.costs.space import matrix_costs
from sklearn_kmedian.costs.within import within
from sklearn_kmedian.runtime import paths
from sklearn_kmedian.runtime.run import OutOfTime, Run
from sklearn_kmedian.runtime.workers import Workers
from sklearn_kmedian.search import dominance
from tests import instances
from tests.runtime.test_time_limit import ticking
from tests.stages import problem_of

POINTS = np.random.default_rng(0).random((400, 2))


@pytest.mark.parametrize("seed", range(3))
def test_a_sum_fits_within_the_radius_that_max_has_reached(seed):
    radius = KMedianLP(12, objective="max", random_state=0).fit(POINTS).objective_ * (1 + 1e-12)
    model = KMedianLP(12, max_distance=radius, random_state=seed).fit(POINTS)
    assert cdist(POINTS, model.cluster_centers_).min(axis=1).max() <= radius
    with_outliers = KMedianLP(12, outlier_distance=radius, random_state=seed).fit(POINTS)
    assert model.lower_bound_ >= with_outliers.lower_bound_


def test_a_sum_fits_the_depots_that_count_has_found(monkeypatch):
    X, demand = POINTS[:150], np.random.default_rng(0).integers(1, 20, 150)
    limits = {"max_distance": 0.24, "max_cluster_size": demand.sum() / 9.7}
    k = KMedianLP(objective="count", random_state=0, **limits).fit(X, demand=demand).n_clusters_
    assert k == 10
    monkeypatch.setattr(paths, "FALLBACK_PAIRS", 0)  # the search must do without a MILP
    for seed in range(4):
        model = KMedianLP(k, polish=False, random_state=seed, **limits).fit(X, demand=demand)
        assert np.bincount(model.labels_, demand).max() <= limits["max_cluster_size"]
        assert np.linalg.norm(X - model.cluster_centers_[model.labels_], axis=1).max() <= 0.24


def test_uncovered_leaves_out_the_rows_without_room():
    X, people = np.array([[0.0], [1], [2], [10], [11], [30]]), np.array([5, 4, 3, 2, 2, 1])
    model = KMedianLP(2, objective="uncovered", max_distance=2, max_cluster_size=9)
    model.fit(X, sample_weight=people)
    assert (model.labels_ == -1).tolist() == [False, False, True, False, False, True]
    assert 3 <= model.lower_bound_ <= model.objective_ == 4
    assert "2 beyond 2 or without room" in model.summary()


def test_the_bound_for_utah_reaches_the_published_one(data_folder):
    areas, costs, best, params = instances.state(data_folder, "UT_tracts")
    model = KMedianLP(**params, random_state=0).fit(costs, sample_weight=areas["people"])
    assert 0.997 * best["their_bound"] <= model.lower_bound_ <= best["cost"]
    assert model.objective_ <= 1.001 * best["cost"]


@contextmanager
def clock_of(ticks, allowed):
    """Let the time of every fit be up once `ticks` is `allowed` long, and watch it closely."""

    def seconds_left(run):
        return np.inf if run.deadline == np.inf else 1e6 * (len(ticks) < allowed)

    with (
        patch.object(Run, "seconds_left", seconds_left),
        patch.object(paths, "MAX_UNWATCHED", 1e5),
        paths.forced(stored=False, held=False),
    ):
        yield


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("objective", ["sum", "count", "uncovered", "max"])
def test_few_pairs_are_read_once_the_time_is_up(objective):
    def metric(rows, centers):
        pairs.extend(range(len(rows) * len(centers)))
        return cdist(rows, centers)

    X = np.random.default_rng(0).random((1500, 2))
    pairs = []
    radius = None if objective == "max" else 0.6
    model = KMedianLP(4, metric=PairwiseMetric(metric), objective=objective, max_distance=radius)
    model.set_params(time_limit=1e6, check_input=False, random_state=0)
    with clock_of(pairs, 900_000), patch("sklearn_kmedian.costs.space.PROBED_SECONDS", 0.0):
        if objective == "max":
            assert model.fit(X).n_clusters_ == 4
        else:
            with pytest.raises(ValueError, match="The time ran out at time_limit"):
                model.fit(X)
    assert len(pairs) < 1_100_000 < len(X) ** 2


def test_dropping_dominated_rows_ends_with_the_time():
    problem = problem_of(cdist(POINTS, POINTS), 12)
    lists = within(matrix_costs(cdist(POINTS, POINTS), Workers()), 0.2, ticking(allowed=1))
    batches = []

    def drop(*arguments):
        batches.append(1)
        return original(*arguments)

    original = dominance._drop_nested
    with patch.object(dominance, "_drop_nested", drop), patch.object(paths, "MAX_UNWATCHED", 2e5):
        whole = dominance.covering(problem, lists, np.arange(0), True, ticking(allowed=1))
        assert len(batches) > 20
        batches.clear()
        part = dominance.covering(problem, lists, np.arange(0), True, ticking(batches, 3))
        assert len(batches) == 3
        with pytest.raises(OutOfTime):
            dominance.covering(problem, lists, np.arange(0), True, ticking())
    assert len(whole.sites) < len(part.sites)
