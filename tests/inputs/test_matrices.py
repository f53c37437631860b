import io
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist, pdist
from sklearn.metrics.pairwise import cosine_similarity

from sklearn_kmedian import KMedianLP, solve
from sklearn_kmedian.exceptions import DataWarning

pytestmark = pytest.mark.filterwarnings("error::sklearn_kmedian.exceptions.DataWarning")

X = np.array([[0.0], [1], [2], [10], [11], [12]])
D, SHUFFLE = cdist(X, X), [3, 0, 5, 1, 2, 4]


def fit(matrix):
    return KMedianLP(2, metric="precomputed", random_state=0).fit(matrix)


@pytest.mark.parametrize("run", [fit, lambda matrix: solve(matrix, 2)])
@pytest.mark.parametrize(("half", "empty"), [(np.tril, "upper"), (np.triu, "lower")])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_half_filled(run, half, empty):
    with pytest.warns(DataWarning, match=f"{empty} triangle.*fill it with"):
        run(half(D))
    with pytest.raises(ValueError, match=f"{empty} triangle.*Fill it with"):
        run(np.where(half(D + 1), D, np.nan))


@pytest.mark.parametrize("form", [np.array, list, pd.Series, np.float32])
def test_condensed(form):
    model = fit(form(pdist(X)))
    assert (model.medoid_indices_.tolist(), model.inertia_) == ([1, 4], 4)
    np.testing.assert_array_equal(model.transform(form(pdist(X))), D[:, [1, 4]])
    assert solve(form(pdist(X)), 2).objective == 4
    with pytest.raises(ValueError, match="length 14"):
        fit(pdist(X)[1:])


@pytest.mark.parametrize("labels", [list("abcdef"), [5, 3, 9, 1, 0, 2], list(range(6))])
@pytest.mark.parametrize("through_csv", [False, True])
def test_columns_are_matched_by_label(labels, through_csv):
    tidy = pd.DataFrame(D, index=labels, columns=labels)
    frame = tidy.iloc[:, SHUFFLE]
    frame = pd.read_csv(io.StringIO(frame.to_csv()), index_col=0) if through_csv else frame
    model = pickle.loads(pickle.dumps(fit(frame)))
    assert (model.medoid_indices_.tolist(), model.inertia_) == ([1, 4], 4)
    for rows in (frame, tidy):
        np.testing.assert_array_equal(model.transform(rows[:4]), D[:4, [1, 4]])


def test_numbered_columns_beside_a_shuffled_index_go_by_position():
    assert fit(pd.DataFrame(D, index=SHUFFLE)).medoid_indices_.tolist() == [1, 4]


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_round_off_is_zero(dtype, blobs):
    matrix = 1 - cosine_similarity(blobs.astype(dtype))
    before = matrix.copy()
    assert matrix.min() < 0
    assert fit(matrix).inertia_ == fit(matrix.clip(0)).inertia_
    assert fit(matrix).transform(matrix).min() == 0
    np.testing.assert_array_equal(matrix, before)


def test_messages_name_the_cell_or_the_column():
    frame = pd.DataFrame(D, columns=list("abcdef"))
    with pytest.raises(ValueError, match=r"X\[0, 5\] \(column 'f'\) is empty"):
        fit(frame.mask(frame == 12))
    with pytest.raises(ValueError, match=r"'town' is not numeric.*make it the index"):
        fit(frame.assign(town=list("uvwxyz")))


def test_a_masked_cell_is_never_read():
    assert fit(np.ma.array(np.where(D == 12, 0, D), mask=D == 12)).inertia_ == 4
    with pytest.raises(ValueError, match=r"Column 0 of X has empty cells.*row 2"):
        KMedianLP(2).fit(np.ma.masked_equal(X, 2))
    with pytest.raises(ValueError, match="sample_weight has masked"):
        KMedianLP(2).fit(X, sample_weight=np.ma.masked_equal(X[:, 0], 2))
