import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from sklearn_kmedian import KMedianLP

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

ESTIMATORS = [KMedianLP(solver=solver) for solver in ("auto", "cvxpy", "dual", "young")]
ESTIMATORS += [KMedianLP(metric="precomputed"), KMedianLP(opening_cost=1.0)]
# Under "count", the checks need one center to reach all rows of one table, but not of another.
ESTIMATORS += [KMedianLP(objective=name, max_distance=2.6) for name in ("count", "uncovered")]
ESTIMATORS += [KMedianLP(objective="max"), KMedianLP(max_distance=1e3)]


def excused(estimator):
    if estimator.metric == "precomputed":
        return {"check_clustering": "it passes features where distances are expected"}
    return {}


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_check_estimator(estimator):
    results = estimator_checks.check_estimator(
        estimator, expected_failed_checks=excused(estimator), on_skip=None
    )
    assert sum(result["status"] == "passed" for result in results) > 40


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_global_output_transform_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
    ],
)
def test_checks_that_check_estimator_leaves_out(check):
    getattr(estimator_checks, check)("KMedianLP", KMedianLP(3))


def test_grid_search_over_a_pipeline_in_two_processes(blobs):
    pipeline = make_pipeline(StandardScaler(), KMedianLP(random_state=0))
    grid = {"kmedianlp__n_clusters": [2, 4]}
    parallel = GridSearchCV(pipeline, grid, n_jobs=2, error_score="raise").fit(blobs)
    serial = GridSearchCV(pipeline, grid).fit(blobs)
    np.testing.assert_array_equal(*(s.cv_results_["mean_test_score"] for s in (parallel, serial)))
    assert parallel.best_params_ == {"kmedianlp__n_clusters": 4}


def test_clone_and_pickle(diabetes):
    model = KMedianLP(10, random_state=3).fit(diabetes)
    for other in (clone(model).fit(diabetes), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(other.predict(diabetes), model.labels_)
        np.testing.assert_array_equal(other.sample_centers(3, 0), model.sample_centers(3, 0))
        assert other.lower_bound_ == model.lower_bound_


def test_frames_in_and_out(blobs):
    frame = pd.DataFrame(blobs, columns=list("abc"), index=np.arange(60)[::-1] * 3)
    model = KMedianLP(2, random_state=0).set_output(transform="pandas")
    out = model.fit_transform(frame)
    assert list(out.columns) == ["kmedianlp0", "kmedianlp1"]
    assert out.index.equals(frame.index)
    assert list(model.feature_names_in_) == list("abc")
    np.testing.assert_array_equal(model.cluster_centers_, frame.iloc[model.medoid_indices_])
