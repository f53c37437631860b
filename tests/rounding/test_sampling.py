"""Section 2.4 and appendix B. Frequencies may miss by five standard errors."""

from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sklearn_kmedian import KMedianLP
from sklearn_kmedian.relaxation.fractional import serve
from sklearn_kmedian.rounding.dependent import round_dependently
from sklearn_kmedian.rounding.phases import round_lp
from tests.reference import cost_of, is_fractional
from tests.stages import clumps, problem_of, spread_opening

N_DRAWS = 20_000
ERROR = 5 * 0.5 / np.sqrt(N_DRAWS)


@pytest.fixture(scope="module", params=["diabetes", "cancer", 0, 1, 2])
def case(request):
    if isinstance(request.param, str):
        X = request.getfixturevalue(request.param)
        opening = KMedianLP(10, solver="cvxpy", random_state=0).fit(X).lp_.opening
    else:
        X, opening = clumps(request.param), spread_opening(request.param, 10)
    assert is_fractional(opening)
    problem = problem_of(cdist(X, X), 10)
    fractional = serve(problem, opening)
    rounding = round_lp(problem, fractional)
    opened = rounding.sampler.draw_copies(N_DRAWS, np.random.default_rng(0))
    return cdist(X, X), fractional, rounding, opened


def assert_negatively_correlated(opened, chances, size):
    for subset in map(list, combinations(range(len(chances)), size)):
        assert opened[:, subset].all(axis=1).mean() <= chances[subset].prod() + ERROR
        assert (~opened[:, subset]).all(axis=1).mean() <= (1 - chances[subset]).prod() + ERROR


def test_marginals(case):
    _, fractional, rounding, opened = case
    sampler = rounding.sampler
    np.testing.assert_allclose(opened.mean(axis=0), sampler.volumes, atol=ERROR)
    per_site = np.bincount(sampler.sites, opened.mean(axis=0), len(fractional.opening))
    np.testing.assert_allclose(per_site, fractional.opening, atol=ERROR)


def test_exactly_k(case):
    _, _, rounding, opened = case
    assert (opened.sum(axis=1) == 10).all()
    draws = rounding.sampler.draw(500, np.random.default_rng(1))
    assert {len(set(draw)) for draw in draws} == {len(draw) for draw in draws} == {10}


def test_a_bundle_opens_at_most_one_and_a_pair_at_least_one(case):
    _, _, rounding, opened = case
    starts = rounding.sampler.starts[: len(rounding.filtered.clients) + 1]
    counts = np.add.reduceat(opened[:, : starts[-1]].astype(int), starts[:-1], axis=1)
    assert counts.max() == 1
    assert len(rounding.matching)
    assert counts[:, rounding.matching].sum(axis=2).min() >= 1


@pytest.mark.parametrize("size", [2, 3])
def test_lemma_10_negative_correlation(case, size):
    _, _, rounding, opened = case
    uncertain = np.argsort(abs(rounding.sampler.volumes - 0.5))[:12]
    assert_negatively_correlated(opened[:, uncertain], rounding.sampler.volumes[uncertain], size)


def test_each_client_pays_at_most_3_25_times_its_lp_cost(case):
    distances, fractional, rounding, _ = case
    draws = rounding.sampler.draw(4000, np.random.default_rng(2))
    paid = np.mean([distances[:, draw].min(axis=1) for draw in draws], axis=0)
    assert (paid <= 3.25 * fractional.client_cost + 1e-9).all()


@pytest.mark.parametrize("total", [3.0, 3.4, 0.6])
@pytest.mark.parametrize("n", [7, 8])
def test_dependent_rounding(total, n):
    chances = np.linspace(1, 6, n) * total / (3.5 * n)
    chosen = round_dependently(chances, N_DRAWS, np.random.default_rng(0))
    assert set(chosen.sum(axis=1)) == {np.floor(total), np.ceil(total)}
    np.testing.assert_allclose(chosen.mean(axis=0), chances, atol=ERROR)
    assert_negatively_correlated(chosen, chances, 2)


def test_polish_false_is_the_best_raw_draw(diabetes):
    raw = KMedianLP(10, solver="cvxpy", polish=False, n_draws=1, random_state=1).fit(diabetes)
    assert is_fractional(raw.lp_.opening)
    np.testing.assert_array_equal(raw.medoid_indices_, raw.rounded_indices_)
    assert (raw.lp_.opening[raw.medoid_indices_] > 0).all()
    many = KMedianLP(10, solver="cvxpy", polish=False, n_draws=300, random_state=1).fit(diabetes)
    distances = cdist(diabetes, diabetes)
    fresh = [cost_of(distances, draw) for draw in many.sample_centers(200, random_state=0)]
    assert many.inertia_ <= np.quantile(fresh, 0.1)
    polished = KMedianLP(10, solver="cvxpy", n_draws=1, random_state=1).fit(diabetes)
    np.testing.assert_array_equal(polished.rounded_indices_, raw.rounded_indices_)
    assert polished.inertia_ < raw.inertia_


def test_sample_centers_draws_afresh_and_reproducibly(diabetes):
    model = KMedianLP(10, random_state=0).fit(diabetes)
    assert is_fractional(model.lp_.opening)
    draws = model.sample_centers(20, random_state=5)
    np.testing.assert_array_equal(draws, model.sample_centers(20, random_state=5))
    assert len({tuple(draw) for draw in draws}) > 5
    assert (model.lp_.opening[np.concatenate(draws)] > 0).all()
