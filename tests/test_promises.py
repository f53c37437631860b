"""What the releases promise: the public names and signatures, and stored models."""

import inspect
import pickle
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest
from sklearn.base import clone

import sklearn_kmedian
from sklearn_kmedian import KMedianLP, _estimator, exceptions, model_selection, plotting
from tests.pickles import FOLDER, KINDS, SINCE, observed

OPTIONS = (
    "solver='auto', solver_options=None, n_draws=16, polish=True, exact=False, tol=0.0001, "
    "time_limit=None, n_jobs=None, verbose=0, random_state=None"
)
PER_ROW = "sample_weight=None, center_cost=None, center_group=None, candidates=None, fixed=None"
SIZES = "min_cluster_size=None, max_cluster_size=None, outlier_distance=None, init=None"
DEMANDS = "demand=None, center_capacity=None"
RADIUS = "objective='sum', max_distance=None"
SIGNATURES = {
    "KMedianLP": "n_clusters=None, *, metric='euclidean', metric_params=None, constraint=None, "
    f"opening_cost=0.0, {OPTIONS}, {SIZES}, {RADIUS}, warm_start=False, check_input=True, "
    "connectivity=None",
    "KMedianLP.fit": f"self, X, y=None, {PER_ROW}, {DEMANDS}",
    "KMedianLP.predict": "self, X",
    "KMedianLP.transform": "self, X",
    "KMedianLP.score": "self, X, y=None, sample_weight=None",
    "KMedianLP.sample_centers": "self, n_draws=1, random_state=None",
    "KMedianLP.summary": "self",
    "Result.sample_centers": "self, n_draws=1, random_state=None",
    "Knapsack": "budget, costs=None",
    "PartitionMatroid": "limits, groups=None, at_least=0",
    "LaminarMatroid": "limits, groups=None",
    "GraphicMatroid": "edges=None",
    "OracleMatroid": "is_independent",
    "PairwiseMetric": "function, symmetric=False",
    "solve": f"costs, n_clusters=None, *, {PER_ROW}, constraint=None, opening_cost=0.0, "
    f"{OPTIONS}, {SIZES}, {DEMANDS}, {RADIUS}, check_input=True",
    "describe_clusters": "estimator, X, shares=False",
    "describe_rows": "estimator, X",
    "model_selection.cluster_stability": "estimator, X, n_resamples=20, random_state=None, "
    "**fit_params",
    "model_selection.silhouette_samples": "estimator, X",
    "solve_multitype": f"costs, n_clusters, *, sample_weight=None, {OPTIONS}, check_input=True",
    "model_selection.silhouette_scorer": "estimator, X, y=None, sample_weight=None",
    "model_selection.cost_path": "estimator, X, n_clusters=None, *, budgets=None, tol=0.001, "
    "silhouette=False, stability=False, **fit_params",
    "plotting.SilhouetteDisplay": "*, values, labels",
    "plotting.SilhouetteDisplay.from_estimator": "estimator, X, *, ax=None",
    "plotting.SilhouetteDisplay.plot": "self, ax=None",
    "plotting.ProfileDisplay": "*, columns, values, contrasts, is_ordered, sizes",
    "plotting.ProfileDisplay.from_estimator": "estimator, X, *, ax=None",
    "plotting.ProfileDisplay.plot": "self, ax=None",
    "plotting.ClusterDisplay": "*, points, labels, centers, axis_names=('', '')",
    "plotting.ClusterDisplay.from_estimator": "estimator, X, *, ax=None, **kwargs",
    "plotting.ClusterDisplay.plot": "self, ax=None, **kwargs",
    "plotting.PhasesDisplay": "*, points, opening, bundles, matching, draw",
    "plotting.PhasesDisplay.from_estimator": "estimator, X, *, ax=None",
    "plotting.PhasesDisplay.plot": "self, ax=None",
    "plotting.CostPathDisplay": "path",
    "plotting.CostPathDisplay.from_estimator": "estimator, X, n_clusters=None, *, budgets=None, "
    "silhouette=False, stability=False, ax=None, **fit_params",
    "plotting.CostPathDisplay.plot": "self, ax=None",
}
FIELDS = {
    "Result": "centers labels inertia objective lower_bound optimality_gap approximation_factor "
    "lp filtered_clients bundles matching rounded_indices",
    "MultitypeResult": "centers labels objective lower_bound optimality_gap lp",
    "LPSolution": "opening assignment client_cost value bound duals solver status",
    "Bundle": "client facilities shares volume radius",
    "model_selection.CostPath": "parameter values objective lower_bound optimality_gap "
    "medoid_indices silhouette best_value stability",
}
FITTED = (
    "medoid_indices_ cluster_centers_ labels_ n_clusters_ inertia_ objective_ lower_bound_ "
    "optimality_gap_ approximation_factor_ lp_ filtered_clients_ bundles_ matching_ "
    "rounded_indices_ n_features_in_"
)


def find(name):
    found = sklearn_kmedian
    for part in name.split("."):
        found = getattr(found, part)
    return found


def test_public_names():
    assert exceptions.__all__ == ["DataWarning", "SolverError", "SolverWarning"]
    exported = set(sklearn_kmedian.__all__) - {"exceptions", "model_selection", "plotting"}
    exported |= {f"model_selection.{name}" for name in model_selection.__all__}
    exported |= {f"plotting.{name}" for name in plotting.__all__}
    assert exported == {
        name
        for name in SIGNATURES | FIELDS
        if not name.split(".")[-2:][0][0].isupper() or "." not in name
    }


@pytest.mark.parametrize("name", SIGNATURES)
def test_signature(name):
    signature = inspect.signature(find(name))
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    assert str(inspect.Signature(bare)) == f"({SIGNATURES[name]})"


def test_attributes(blobs):
    for name, expected in FIELDS.items():
        public = [field.name for field in fields(find(name)) if not field.name.startswith("_")]
        assert public == expected.split()
    assert {name for name in vars(KMedianLP().fit(blobs)) if name[-1] == "_"} == set(FITTED.split())


def test_importing_loads_neither_cvxpy_nor_matplotlib():
    code = "import sys, sklearn_kmedian; print({'cvxpy', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("kind", "version"),
    [
        (kind, version)
        for kind in KINDS
        for version in range(SINCE.get(kind, 1), _estimator._PICKLE_FORMAT + 1)
    ],
)
def test_a_stored_model_opens_whole(kind, version):
    model, expected = pickle.loads((FOLDER / f"format{version}" / f"{kind}.pickle").read_bytes())
    seen = observed(model, KINDS[kind][1])
    for name, value in expected.items():
        if np.asarray(value).dtype.kind == "f":
            np.testing.assert_allclose(seen[name], value, atol=1e-12, err_msg=name)
        else:
            assert seen[name] == value, name
    assert model.get_params(deep=False).keys() == KMedianLP().get_params().keys()
    again = clone(model).fit(KINDS[kind][1])
    # Before format 4, a row of zeros cost up to 1 under the cosine distance.
    n_blank = np.count_nonzero(again.labels_ < 0) * (kind == "sparse" and version < 4)
    assert again.objective_ + n_blank >= model.lower_bound_


def stored(version, kind):
    return pickle.loads((FOLDER / f"format{version}" / f"{kind}.pickle").read_bytes())[0]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_an_older_model_keeps_its_way_of_reading(version):
    gower, cosine = stored(version, "gower"), stored(version, "sparse")
    assert (gower.check_input, gower.metric_params) == (False, {"missing": "skip"})
    blank = KINDS["gower"][1].reindex([-1])
    assert gower.predict(blank).tolist() == cosine.predict([[0, 0]]).tolist() == [0]
    assert stored(4, "gower").predict(blank).tolist() == [-1]


def test_a_pickle_from_the_future_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_estimator, "_PICKLE_FORMAT", 99)
        saved = pickle.dumps(KMedianLP())
    with pytest.raises(ValueError, match=r"format 99.*Upgrade"):
        pickle.loads(saved)


@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
def test_a_pickle_holds_no_matrix(metric):
    X = np.random.default_rng(0).random((1500, 1500))
    X = X[:, :1] + X[:, 1] + 0.1 * X if metric == "precomputed" else X[:, :200]
    np.fill_diagonal(X, 0)
    assert len(pickle.dumps(KMedianLP(3, metric=metric, tol=0.01).fit(X))) < 300 * len(X)
