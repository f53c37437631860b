import numpy as np
import pytest

from sklearn_kmedian import solve_multitype
from tests.reference import best_k, cost_of


@pytest.mark.parametrize("params", [{}, {"solver": "cvxpy"}, {"solver": "young"}, {"exact": True}])
@pytest.mark.parametrize("polish", [True, False])
def test_against_every_split_of_k(params, polish):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        costs = [rng.random((9, width)) * scale for width, scale in [(6, 1), (1, 50), (5, 3)]]
        weights, k = rng.integers(0, 4, 9) + (np.arange(9) == 0), 3 + seed % 4
        rest = [
            best_k(costs[0], a, weights) + best_k(costs[2], k - 1 - a, weights)
            for a in range(1, k - 1)
        ]
        optimum = min(rest) + best_k(costs[1], 1, weights)
        result = solve_multitype(
            costs, k, sample_weight=weights, polish=polish, random_state=0, **params
        )
        assert sum(map(len, result.centers)) == k
        paid = sum(cost_of(*pair, weights) for pair in zip(costs, result.centers, strict=True))
        assert result.lower_bound <= optimum <= paid * (1 + 1e-12)
        assert result.objective == pytest.approx(paid)
        assert not polish or paid == pytest.approx(optimum, rel=1e-4)
        for matrix, centers, labels in zip(costs, result.centers, result.labels, strict=True):
            np.testing.assert_array_equal(labels, matrix[:, centers].argmin(axis=1))


@pytest.mark.parametrize(
    ("costs", "k", "message"),
    [
        ([np.ones((3, 2))] * 2, 1, "n_clusters=1 is less than the 2 types"),
        ([np.ones((3, 2))] * 2, 5, "n_clusters=5"),
        ([np.ones((3, 2)), np.ones((4, 2))], 2, r"same number of rows; got \[3, 4\]"),
        ([np.ones((3, 2)), -np.ones((3, 2))], 2, r"Negative.*costs\[1\]"),
        ([], 2, "same number of rows"),
    ],
)
def test_bad_input(costs, k, message):
    with pytest.raises(ValueError, match=message):
        solve_multitype(costs, k)
