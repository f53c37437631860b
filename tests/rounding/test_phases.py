"""Sections 2.1 to 2.3, against the paper's text written out the slow way."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sklearn_kmedian import KMedianLP, solve
from sklearn_kmedian.relaxation.fractional import serve
from sklearn_kmedian.rounding.clients import between_clients
from sklearn_kmedian.rounding.filtering import filter_clients
from sklearn_kmedian.rounding.matching import match
from sklearn_kmedian.rounding.phases import round_lp
from tests.reference import is_fractional
from tests.stages import clumps, problem_of, spread_opening


def slow_filter(distances, client_cost):
    left, parents = list(np.argsort(client_cost, kind="stable")), {}
    while left:
        j = left[0]
        parents |= {i: j for i in left if distances[j, i] <= 4 * client_cost[i]}
        left = [i for i in left if i not in parents]
    return sorted(set(parents.values()))


def slow_matching(distances):
    left, pairs = set(range(len(distances))), set()
    while len(left) > 1:
        _, a, b = min((distances[a, b], a, b) for a in left for b in left if a < b)
        pairs.add((a, b))
        left -= {a, b}
    return pairs


@pytest.fixture(scope="module", params=["diabetes", "cancer"])
def fitted(request):
    X = request.getfixturevalue(request.param)
    model = KMedianLP(10, solver="cvxpy", random_state=0).fit(X)
    assert is_fractional(model.lp_.opening)
    return model, cdist(X, X)


@pytest.fixture(params=range(12))
def rounded(request):
    X = clumps(request.param)
    distances = cdist(X, X)
    problem = problem_of(distances, 10)
    fractional = serve(problem, spread_opening(request.param, 10))
    assert is_fractional(fractional.opening)
    return distances, fractional, round_lp(problem, fractional)


def test_lemma_1(fitted):
    model, distances = fitted
    cost, kept = model.lp_.client_cost, model.filtered_clients_
    apart = distances[np.ix_(kept, kept)] > 4 * np.maximum.outer(cost[kept], cost[kept])
    assert (apart | np.eye(len(kept), dtype=bool)).all()
    stands_for = (distances[:, kept] <= 4 * cost[:, None]) & (cost[kept] <= cost[:, None])
    assert stands_for.any(axis=1).all()


def test_lemma_2(fitted):
    model, _ = fitted
    held = np.zeros(len(model.labels_))
    for client, bundle in zip(model.filtered_clients_, model.bundles_, strict=True):
        assert bundle.client == client
        assert 0.5 - 1e-9 <= bundle.volume <= 1 + 1e-9
        assert bundle.shares.sum() == pytest.approx(bundle.volume)
        assert (
            bundle.shares <= model.lp_.assignment[[client]].toarray()[0, bundle.facilities] + 1e-9
        ).all()
        held[bundle.facilities] += bundle.shares
    assert (held <= model.lp_.opening + 1e-9).all()


@pytest.mark.parametrize("n", [30, 700])
def test_filtering_is_the_papers_loop(n):
    rng = np.random.default_rng(n)
    X, cost = rng.random((n, 2)), 0.5 * rng.random(n) / np.sqrt(n)
    distances = cdist(X, X)
    filtered = filter_clients(between_clients(problem_of(distances, 2), None), cost)
    assert filtered.clients.tolist() == slow_filter(distances, cost)
    assert (distances[np.arange(n), filtered.parents] <= 4 * cost).all()
    assert (cost[filtered.parents] <= cost).all()


@pytest.mark.parametrize("n", [3, 300])
def test_filtering_drops_a_client_at_exactly_four_times_its_cost(n):
    X = np.arange(n, dtype=float)[:, None]
    between = between_clients(problem_of(cdist(X, X), 2), None)
    cost = np.where(np.arange(n) % 2, 0.25, 0.0)
    assert filter_clients(between, cost).clients.tolist() == list(range(0, n, 2))
    assert len(filter_clients(between, 0.999 * cost).clients) == n


def test_splitting_lets_clients_use_whole_copies(rounded):
    distances, fractional, rounding = rounded
    copies, clients = rounding.copies, rounding.filtered.clients
    assert (copies.volumes > 0).all()
    np.testing.assert_allclose(np.bincount(copies.sites, copies.volumes), fractional.opening)
    used = copies.volumes[copies.used]
    np.testing.assert_allclose(np.bincount(copies.users, used), 1)
    to_copy = distances[clients[copies.users], copies.sites[copies.used]]
    np.testing.assert_array_equal(to_copy, copies.distances)
    np.testing.assert_allclose(
        np.bincount(copies.users, used * to_copy), fractional.client_cost[clients]
    )


def test_bundling_gives_each_copy_to_the_nearest_client_in_range(rounded):
    distances, _, rounding = rounded
    copies, clients = rounding.copies, rounding.filtered.clients
    radii = np.sort(distances[np.ix_(clients, clients)], axis=1)[:, 1] / 2
    np.testing.assert_allclose(rounding.bundles.radii, radii)
    for copy, site in enumerate(copies.sites):
        users = copies.users[copies.used == copy]
        claims = [(distances[clients[u], site], u) for u in users]
        claims = [(d, u) for d, u in claims if d < 1.5 * radii[u]]
        assert rounding.bundles.owners[copy] == (min(claims)[1] if claims else -1)
    assert (rounding.bundles.volumes(copies.volumes) >= 0.5).all()


@pytest.mark.parametrize(("position", "is_claimed"), [(-7.4, True), (-7.5, False)])
def test_bundling_stops_short_of_one_and_a_half_radii(position, is_claimed):
    X = np.array([[0.0], [10.0], [position]])
    problem = problem_of(cdist(X, X), 2)
    rounding = round_lp(problem, serve(problem, np.array([0.9, 1.0, 0.1])))
    assert rounding.filtered.clients.tolist() == [0, 1]
    assert rounding.bundles.owners[rounding.copies.sites == 2] == (0 if is_claimed else -1)


@pytest.mark.parametrize("n", [1, 2, 9, 151])
def test_matching_is_greedy(n):
    X = np.random.default_rng(n).random((n, 2))
    distances = cdist(X, X)
    pairs = match(between_clients(problem_of(distances, 1), None), np.arange(n))
    assert pairs.shape == (n // 2, 2)
    assert {tuple(sorted(pair)) for pair in pairs.tolist()} == slow_matching(distances)


def test_matching_ends_on_costs_without_a_mutual_pair():
    steps = (np.arange(101) - np.arange(101)[:, None]) % 101
    pairs = match(between_clients(problem_of(steps, 1), None), np.arange(101))
    assert len(np.unique(pairs)) == 100


def test_one_filtered_client_has_an_infinite_radius():
    model = KMedianLP(5, solver="cvxpy").fit(np.random.default_rng(0).normal(size=(400, 10)))
    assert is_fractional(model.lp_.opening)
    [bundle] = model.bundles_
    assert (bundle.radius, bundle.volume) == (np.inf, pytest.approx(1))
    assert model.matching_.shape == (0, 2)


def test_rectangular_costs_measure_clients_through_the_support():
    rng = np.random.default_rng(3)
    costs = cdist(clumps(3), 10 * rng.random((200, 2)))
    result = solve(costs, 10, random_state=0)
    support = costs[:, result.lp.opening > 0]
    through = (support[:, None] + support).min(axis=2)
    assert len(result.filtered_clients) > 2
    assert sorted(result.filtered_clients) == slow_filter(through, result.lp.client_cost)
