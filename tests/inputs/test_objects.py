"""With a function as the metric, the function decides what a row is."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.model_selection import GridSearchCV, KFold

from sklearn_kmedian import KMedianLP
from sklearn_kmedian.model_selection import cost_path, silhouette_scorer
from sklearn_kmedian.plotting import ClusterDisplay

SIZES = [1, 2, 3, 11, 12, 13]
WORDS = ["a" * size for size in SIZES]
PADDED = np.where(np.arange(13) < np.array(SIZES)[:, None], 1.0, np.nan)


def size_of(row):
    if isinstance(row, np.ndarray):
        return len(row[0]) if isinstance(row[0], str) else np.nansum(row)
    return len(row)


def difference(row, center):
    return abs(size_of(row) - size_of(center))


FORMS = {
    "strings": WORDS,
    "digits": ["1" * size for size in SIZES],
    "tuple": tuple(WORDS),
    "array": np.array(WORDS),
    "pandas": pd.Series(WORDS, index=[9, 3, 1, 0, 2, 7]),
    "polars": pl.Series(WORDS),
    "frame": pd.DataFrame({"word": WORDS, "n": SIZES}),
    "sets": [set(range(size)) for size in SIZES],
    "dicts": [dict.fromkeys(range(size)) for size in SIZES],
    "tokens": [["a"] * size for size in SIZES],
    "ragged": [np.ones(size) for size in SIZES],
    "padded": PADDED,
    "3-d": PADDED[:, :, None],
}


@pytest.mark.parametrize("form", FORMS)
def test_any_sequence_fits(form):
    X = FORMS[form]
    model = pickle.loads(pickle.dumps(KMedianLP(2, metric=difference, random_state=0).fit(X)))
    assert (sorted(model.medoid_indices_), model.inertia_) == ([1, 4], 4)
    assert type(model.cluster_centers_) is (list if form == "tuple" else type(X))
    assert model.predict(model.cluster_centers_).tolist() == [0, 1]
    np.testing.assert_array_equal(model.transform(X).min(axis=1), [1, 0, 1, 1, 0, 1])
    assert cost_path(model, X, [1, 2]).objective.tolist() == [30, 4]
    assert silhouette_scorer(model, X) > 0.8
    assert ClusterDisplay.from_estimator(model, X).points.shape == (6, 2)


def test_cross_validation():
    folds, model = KFold(2, shuffle=True, random_state=0), KMedianLP(metric=difference)
    search = GridSearchCV(model, {"n_clusters": [2, 4]}, scoring=silhouette_scorer, cv=folds)
    words = [word + "a" * extra for word in WORDS for extra in range(3)]
    assert search.fit(words).best_params_ == {"n_clusters": 2}


def test_series_of_a_length_that_the_fit_did_not_see():
    model = KMedianLP(2, metric=difference).fit([np.ones(3), np.full(3, 4.0)])
    assert model.transform([np.ones(2), np.ones(12)]).min(axis=1).tolist() == [1, 0]


@pytest.mark.parametrize("X", ["word", set(WORDS), iter(WORDS), []])
def test_what_is_no_sequence_of_rows(X):
    with pytest.raises((TypeError, ValueError), match="X must"):
        KMedianLP(1, metric=difference).fit(X)
