import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from sklearn_kmedian import KMedianLP
from sklearn_kmedian.runtime.run import Run
from sklearn_kmedian.search.recombine import _components, recombine
from sklearn_kmedian.search.schedules import Annealing, schedule_for
from sklearn_kmedian.search.swaps import SwapSearch
from tests.instances import optima, orlib
from tests.reference import cost_of
from tests.stages import problem_of


def search_on(distances, k, radius=100.0, **per_row):
    problem = problem_of(distances, k, **per_row)
    radii = np.full(len(distances), radius)
    sites = np.arange(len(distances))
    return SwapSearch(problem, sites, radii, 1.0, Run(np.random.default_rng(0), 0.0))


@pytest.mark.parametrize(("k", "radius"), [(1, 100.0), (5, 100.0), (25, 0.2)])
def test_no_swap_improves_the_result(k, radius):
    rng = np.random.default_rng(k)
    X, weights = rng.random((70, 2)), rng.uniform(0.1, 4, 70)
    found = search_on(cdist(X, X), k, radius, sample_weight=weights).descend(np.arange(k))
    capped = np.minimum(cdist(X, X), radius)
    assert len(found.centers) == k
    assert found.total == pytest.approx(cost_of(capped, found.centers, weights), rel=1e-5)
    for position in range(k):
        for site in range(70):
            swapped = [site, *np.delete(found.centers, position)]
            assert cost_of(capped, swapped, weights) > found.total - 1e-4


def test_recombination_takes_the_better_half_of_each():
    X = np.concatenate([offset + np.arange(5.0) for offset in (0, 50, 100, 150)])[:, None]
    search = search_on(cdist(X, X), 4)
    left, right = search.measure(np.array([2, 7, 10, 15])), search.measure(np.array([0, 5, 12, 17]))
    assert recombine(search, left, right).tolist() == [2, 7, 12, 17]


def test_recombination_keeps_k_and_never_costs_more():
    X = np.random.default_rng(0).random((300, 2))
    search, rng, gained = search_on(cdist(X, X), 90), np.random.default_rng(1), 0
    for _ in range(10):
        found = [search.descend(np.sort(rng.permutation(300)[:90])) for _ in range(2)]
        mixed = search.measure(recombine(search, *sorted(found, key=lambda local: local.total)))
        assert len(mixed.centers) == 90
        assert mixed.total <= min(local.total for local in found) + 1e-5
        gained += mixed.total < min(local.total for local in found) - 1e-4
    assert gained >= 5


def test_regions_are_the_components_of_their_links():
    rng = np.random.default_rng(0)
    for n_links in (0, 30, 60, 200):
        links = tuple(rng.integers(80, size=(2, n_links)))
        graph = sparse.csr_array((np.ones(n_links), links), shape=(80, 80))
        ours, theirs = _components(80, *links), connected_components(graph, directed=False)[1]
        np.testing.assert_array_equal(ours == ours[:, None], theirs == theirs[:, None])


def test_the_annealing_is_long_in_the_plane_and_short_in_many_dimensions(monkeypatch):
    def schedule(n_features, gap):
        X = np.random.default_rng(0).random((400, n_features))
        problem, search = problem_of(cdist(X, X), 30), search_on(cdist(X, X), 30)
        best = problem.serve_nearest(search.descend(np.arange(30)).centers)
        annealing = Annealing([], (1 - gap) * best.objective, np.zeros(400))
        return schedule_for(problem, best, annealing, search)

    plane, wide = schedule(2, 0.002), schedule(50, 0.002)
    assert len(plane.cooling) > 5 * len(wide.cooling)
    assert plane.patience > 2 * wide.patience
    assert schedule(50, 0.02).patience > 2 * wide.patience

    # On so few rows, the limit on idle work cuts the longer searches short.
    monkeypatch.setattr("sklearn_kmedian.runtime.paths.idle_runs", lambda *_: np.inf)
    wide = schedule(50, 0.002)
    assert schedule(2, 0.002).patience > 3 * wide.patience
    assert schedule(50, 0.02).patience > 3 * wide.patience


def test_published_optima_of_or_library(data_folder):
    for row in optima(data_folder / "orlib")[::4]:
        distances, k = orlib(data_folder, row["instance"])
        model = KMedianLP(k, metric="precomputed", random_state=0).fit(distances)
        assert model.lower_bound_ <= float(row["optimum"]) <= model.objective_
        assert model.objective_ <= 1.001 * float(row["optimum"])
