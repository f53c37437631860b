"""Connected clusters in fits of some size, their errors, and their use with the other features."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.feature_extraction.image import grid_to_graph
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_kmedian import KMedianLP, PartitionMatroid, describe_clusters
from sklearn_kmedian.assignments.connected import moves, neighborhoods, regions
from sklearn_kmedian.model_selection import cluster_stability, cost_path
from sklearn_kmedian.plotting import ClusterDisplay, PhasesDisplay
from tests import instances
from tests.reference import are_connected, best_segments

GRID = grid_to_graph(10, 10)
NOISE = np.random.default_rng(0).normal(size=(100, 2))
BRIEF = {"random_state": 0, "solver_options": {"effort": 0.05}}


def chain(X):
    return sparse.eye_array(len(X), k=1)


def without(*edges, n=12):
    """A chain that lacks the edges after some rows."""
    return np.diag(~np.isin(np.arange(n - 1), edges), k=1)


def test_segments_are_those_of_dynamic_programming():
    rng = np.random.default_rng(0)
    X, order = rng.normal(size=(300, 1)).cumsum(axis=0), rng.permutation(300)
    graph = chain(X).tocsr()[order][:, order]
    model = KMedianLP(12, connectivity=graph, **BRIEF).fit(X[order])
    assert np.count_nonzero(np.diff(model.labels_[order.argsort()])) == 11
    assert model.objective_ == pytest.approx(best_segments(cdist(X, X), 12))


def test_every_state_of_the_annealing_is_connected(monkeypatch):
    def anneal(given, state, temperatures, fall):
        graph = sparse.csr_array((np.ones(len(given.near)), given.near, given.near_starts))
        for temperature in temperatures[:20]:
            moves.anneal(given, state, np.array([30 * temperature]), fall)
            assert are_connected(graph, state.labels)
            assert state.labels[given.own[state.centers[:-1]]].tolist() == list(
                range(len(state.centers) - 1)
            )
            seen.add(state.labels.tobytes())

    seen = set()
    monkeypatch.setattr(regions, "anneal", anneal)
    KMedianLP(4, connectivity=GRID, random_state=0, solver_options={"effort": 0.01}).fit(NOISE)
    assert len(seen) > 100


def test_many_clusters_start_region_by_region(monkeypatch):
    monkeypatch.setattr(neighborhoods, "MAX_PAIRS", 100)
    model = KMedianLP(10, connectivity=GRID, min_cluster_size=8, max_cluster_size=12, **BRIEF)
    labels = model.fit_predict(NOISE)
    assert are_connected(GRID, labels)
    assert 8 <= np.bincount(labels).min() <= np.bincount(labels).max() <= 12


@pytest.mark.parametrize("name", ["NM_counties", "ME_counties", "UT_tracts"])
def test_published_optima(data_folder, name):
    areas, costs, best, params = instances.state(data_folder, name)
    model = KMedianLP(**params, connectivity=instances.adjacency(areas), random_state=0)
    model.fit(costs, sample_weight=areas["people"])
    assert model.lower_bound_ <= best["connected_cost"] <= model.objective_ + 0.01
    assert model.objective_ <= 1.001 * best["connected_cost"]


def test_the_bound_is_that_without_the_graph_and_the_summary_says_so():
    with warnings.catch_warnings(action="error"):
        model = KMedianLP(4, connectivity=GRID, **BRIEF).fit(NOISE)
    plain = KMedianLP(4, random_state=0).fit(NOISE)
    assert 0.999 * plain.lower_bound_ <= model.lower_bound_ <= plain.objective_
    assert model.approximation_factor_ is None
    assert "The bound ignores the graph" in model.summary()
    cells = np.indices((10, 10)).reshape(2, -1).T
    assert "graph" not in model.fit(cells).summary()


def test_a_row_of_weight_zero_or_a_blank_one_holds_its_cluster_together():
    table = pd.DataFrame({"size": [1, np.nan, 1, 5, 9, 9], "kind": ["a", None, "a", "b", "c", "c"]})
    model = KMedianLP(2, metric="gower", connectivity=chain, random_state=0)
    labels = model.fit_predict(table, sample_weight=[1, 1, 1, 0, 1, 1])
    assert labels[0] == labels[1] == labels[2] != labels[4] == labels[5]
    assert labels.min() == model.objective_ == 0
    assert describe_clusters(model, table)["n_rows"].sum() == 6


@pytest.mark.parametrize(
    ("params", "per_row", "message", "cure"),
    [
        ({"n_clusters": 2}, {}, "3 islands.*rows 0, 10, 11. Join", {"n_clusters": 3}),
        ({}, {"sample_weight": np.arange(12)}, "island of row 0 .*no row that can be a", {}),
        ({"min_cluster_size": 2}, {}, "island of row 0 .*size of 1,", {"min_cluster_size": 1}),
        ({"max_cluster_size": 4}, {}, "take 5 to 12 clusters, and not 3", {"n_clusters": 5}),
    ],
)
def test_islands_that_cannot_have_their_clusters_are_named(params, per_row, message, cure):
    X = np.arange(12.0)[:, None]
    model = KMedianLP(**{"n_clusters": 3} | params, connectivity=without(0, 9), random_state=0)
    with pytest.raises(ValueError, match=f"No answer exists.*{message}"):
        model.fit(X, **per_row)
    assert are_connected(
        without(0, 9), model.set_params(**cure).fit_predict(X, **per_row, candidates=X[:, 0] >= 0)
    )
    joined = model.set_params(**{"n_clusters": 3} | params, connectivity=without())
    assert are_connected(without(), joined.fit_predict(X, **per_row))


def test_no_answer_is_claimed_only_with_a_proof():
    star = np.zeros((8, 8))
    star[0] = 1
    model = KMedianLP(2, connectivity=star, min_cluster_size=2, random_state=0)
    with pytest.raises(ValueError, match="No answer exists: no centers and clusters are connected"):
        model.fit(NOISE[:8])
    with pytest.raises(
        ValueError, match=r"some may exist.*the cluster of row \d breaks the limits"
    ):
        model.set_params(solver_options={"effort": 1e-3}).fit(NOISE[:8])


def test_a_constraint_gets_a_center_on_each_island():
    groups = np.array([0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0])
    model = KMedianLP(constraint=PartitionMatroid(1, groups), connectivity=without(5), **BRIEF)
    assert 3 in model.fit(NOISE[:12]).medoid_indices_
    assert np.flatnonzero(np.diff(model.labels_)).tolist() == [5]


def test_one_seed_gives_one_answer_on_any_threads():
    one, two = (
        KMedianLP(4, connectivity=GRID, n_jobs=n, **BRIEF).fit_predict(NOISE) for n in (1, 2)
    )
    assert one.tolist() == two.tolist()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_an_answer_without_time_or_polish_is_connected():
    for options in ({"time_limit": 1e-9}, {"polish": False}):
        model = KMedianLP(4, connectivity=GRID, random_state=0, **options).fit(NOISE)
        assert are_connected(GRID, model.labels_)
    assert model.medoid_indices_.tolist() == model.rounded_indices_.tolist()


def test_pipelines_pickles_descriptions_plots_and_refits_keep_the_graph(capsys):
    model = KMedianLP(4, connectivity=GRID, verbose=1, warm_start=True, **BRIEF)
    pipeline = pickle.loads(pickle.dumps(make_pipeline(StandardScaler(), model).fit(NOISE)))
    assert "gap" in capsys.readouterr().err
    labels = pipeline[-1].labels_
    assert are_connected(GRID, labels)
    assert not are_connected(GRID, pipeline.predict(NOISE))
    assert describe_clusters(pipeline, NOISE)["n_rows"].tolist() == np.bincount(labels).tolist()
    assert ClusterDisplay.from_estimator(pipeline, NOISE).labels.tolist() == labels.tolist()
    assert PhasesDisplay.from_estimator(pipeline, NOISE).opening.sum() == pytest.approx(4)
    assert are_connected(GRID, pipeline.fit_predict(NOISE))


def test_a_function_works_in_a_grid_search_and_a_cost_path():
    X = np.repeat([0.0, 5, 0], 8)[:, None] + np.arange(24)[:, None] / 100
    model = KMedianLP(connectivity=chain, random_state=0)
    folds = KFold(2, shuffle=True, random_state=0)
    search = GridSearchCV(model, {"n_clusters": [1, 3]}, cv=folds, error_score="raise").fit(X)
    assert np.flatnonzero(np.diff(search.best_estimator_.labels_)).tolist() == [7, 15]
    expected = [best_segments(cdist(X, X), k) for k in (1, 2, 3)]
    assert cost_path(model, X, [1, 2, 3]).objective == pytest.approx(expected)
    with pytest.raises(ValueError, match="cluster_stability does not go with connectivity"):
        cluster_stability(search.best_estimator_, X)
    with pytest.raises(ValueError, match="stability=True does not go with connectivity"):
        cost_path(model, X, [2], stability=True)


def test_the_centers_of_init_are_a_start():
    X = np.random.default_rng(1).normal(size=(60, 1)).cumsum(axis=0)
    best = KMedianLP(5, connectivity=chain, **BRIEF).fit(X)
    raw = KMedianLP(5, connectivity=chain, polish=False, random_state=0)
    assert raw.fit(X).objective_ > 1.01 * best.objective_
    raw.set_params(init=best.medoid_indices_).fit(X)
    assert raw.objective_ == pytest.approx(best.objective_)
