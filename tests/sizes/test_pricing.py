"""The bounds by which a site's knapsack is ruled out, against the knapsack as a plain LP."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from sklearn_kmedian import KMedianLP
from sklearn_kmedian.fitting import sized
from sklearn_kmedian.sizes.pricing import at_price, price
from tests.paths import taking

LEAST, MOST, FEE = 6.0, 25.0, 0.5


def first_ascent(monkeypatch, model, X, **per_row):
    """Fit, and return the problem and the run as the ascent got them, and the model."""
    seen, ascend = [], sized.ascend
    monkeypatch.setattr(sized, "ascend", lambda *args: seen.append(args) or ascend(*args))
    model.set_params(n_jobs=1, random_state=0).fit(X, **per_row)
    return seen[0][0], seen[0][-1], model


@pytest.mark.parametrize("is_rough", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_no_price_puts_a_gain_below_that_of_the_knapsack(seed, is_rough, monkeypatch):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(12, 2))[rng.integers(12, size=24)]  # with equal rows
    weights, demand = rng.choice([0, 0.5, 1, 4], 24), rng.integers(4, size=24)
    model = KMedianLP(3, min_cluster_size=LEAST, max_cluster_size=MOST, opening_cost=FEE)
    with taking("default", rough=is_rough):
        problem, run, _ = first_ascent(monkeypatch, model, X, sample_weight=weights, demand=demand)
    costs, sites = weights[:, None] * cdist(X, X[problem.homes]), np.arange(problem.n_sites)

    for shift in (-1, 0.5, 3):  # the floor binds, then neither limit, then the capacity
        duals = (1 + weights) * rng.normal(shift, 0.7, size=24)
        for site in sites:
            best = linprog(costs[:, site] - duals, [demand, -demand], [MOST, -LEAST], bounds=(0, 1))
            own = best.ineqlin.marginals @ [-1, 1]
            for tried in (own, 0.0, own - 0.3, own + 0.3):
                gains, _ = at_price(problem, sites[[site]], duals, tried, run)
                assert gains[0] >= -best.fun - FEE - 1e-9


def test_ruling_sites_out_leaves_the_bound_as_it_is(monkeypatch):
    X = np.random.default_rng(0).lognormal(size=(120, 2))
    problem, run, model = first_ascent(monkeypatch, KMedianLP(4, max_cluster_size=32), X)
    sites, bounds = np.arange(120), []
    for is_screened in (False, True):
        with taking("default", screened=is_screened):
            bounds.append(price(problem, sites, model.lp_.duals, sites[:10], False, run).bound)
    assert bounds[0] > 0.9 * model.objective_
    assert bounds[1] == pytest.approx(bounds[0], rel=1e-9)
