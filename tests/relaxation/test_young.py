import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sklearn_kmedian import KMedianLP, Knapsack
from tests.reference import bound_from_duals, cost_of, plain_lp


@pytest.mark.parametrize(("k", "delta"), [(1, 0.5), (5, 0.2), (5, 0.8), (3, 4.0)])
def test_theorem_1(k, delta, diabetes):
    X, weights = diabetes[:70], np.random.default_rng(0).uniform(0.8, 1.2, 70)
    distances = cdist(X, X)
    optimum = plain_lp(distances, np.ones(70), k, weights)
    model = KMedianLP(k, solver="young", solver_options={"delta": delta}, polish=False)
    lp = model.set_params(random_state=0).fit(X, sample_weight=weights).lp_
    assert lp.solver == "young"
    assert (lp.opening % 1 > 0).any()
    assert lp.opening.sum() <= k + delta + 1e-9
    assert lp.value <= (1 + delta / k) * optimum
    assert bound_from_duals(distances, lp.duals, k, weights) == pytest.approx(lp.bound)
    assert lp.bound <= optimum

    draws = model.sample_centers(200, random_state=0)
    assert {len(set(draw)) for draw in draws} == {k}
    assert np.mean([cost_of(distances, d, weights) for d in draws]) <= 3.25 * (1 + delta) * optimum


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"solver_options": {"delta": 0}}, "delta"),
        ({"constraint": Knapsack(1)}, "plain k-median"),
        ({"opening_cost": 1}, "plain k-median"),
    ],
)
def test_what_young_refuses(params, message, blobs):
    with pytest.raises(ValueError, match=message):
        KMedianLP(3, solver="young", **params).fit(blobs)
