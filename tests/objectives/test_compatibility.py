"""Each mix of features that does not go together is refused, by the names of both."""

from itertools import product

import numpy as np
import pytest

from sklearn_kmedian import KMedianLP, Knapsack
from sklearn_kmedian.objectives.compatibility import CONFLICTS

X = np.arange(6.0)[:, None]
#: By a feature's name in the table, each way to ask for it.
WAYS = {
    "max_distance": [{"max_distance": 3}],
    "outlier_distance": [{"outlier_distance": 3}],
    "opening_cost": [{"opening_cost": 1}],
    "constraint": [{"constraint": Knapsack(2, np.ones(6))}],
    "connectivity": [{"connectivity": np.eye(6, k=1)}],
    'solver="young"': [{"solver": "young"}],
    'objective="count"': [{"objective": "count", "max_distance": 3}],
    'objective="uncovered"': [{"objective": "uncovered", "max_distance": 3}],
    'objective="max"': [{"objective": "max"}],
    "min_cluster_size, max_cluster_size or center_capacity": [
        {"min_cluster_size": 2},
        {"max_cluster_size": 4},
        {"center_capacity": np.full(6, 4)},
    ],
}
PAIRS = [pair for some, others, _ in CONFLICTS for pair in product(some, others)]


def fit(center_capacity=None, **params):
    return KMedianLP(2, random_state=0, **params).fit(X, center_capacity=center_capacity)


@pytest.mark.parametrize(("one", "other"), PAIRS)
def test_a_pair_is_refused_by_name(one, other):
    for first, second in product(WAYS[one], WAYS[other]):
        with pytest.raises(ValueError, match=one) as raised:
            fit(**first, **second)
        # These objectives need a max_distance, and that is refused first.
        is_implied = one == "outlier_distance" and "max_distance" in second
        assert ("max_distance" if is_implied else other) in str(raised.value)


@pytest.mark.parametrize("name", WAYS)
def test_each_feature_alone_is_taken(name):
    for params in WAYS[name]:
        assert 1 <= fit(**params).n_clusters_ <= 2
