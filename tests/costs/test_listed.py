"""Lists of some pairs answer as the matrix does in which every other pair costs the ceiling."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn import config_context

from sklearn_kmedian import KMedianLP, Knapsack, PartitionMatroid
from sklearn_kmedian.assignments.nearest_search import NearestSearch
from sklearn_kmedian.costs import listed
from sklearn_kmedian.costs.listed import ListedCosts
from sklearn_kmedian.costs.lists import Neighbors
from sklearn_kmedian.costs.lower import prepared
from sklearn_kmedian.costs.space import costs_of, feature_space, matrix_costs
from sklearn_kmedian.distances.metrics import fit_metric
from sklearn_kmedian.distances.pairwise.base import PairwiseDistances
from sklearn_kmedian.fitting.fit import fit
from sklearn_kmedian.fitting.settings import Settings
from sklearn_kmedian.inputs.row_data import RowData
from sklearn_kmedian.problem.problem import Start
from sklearn_kmedian.runtime.arrays import owners
from sklearn_kmedian.runtime.paths import BlockSizes, forced
from sklearn_kmedian.runtime.run import Run
from sklearn_kmedian.runtime.workers import Workers
from sklearn_kmedian.solver.stages import Task, run_stages
from tests.reference import bound_from_duals
from tests.stages import euclidean_space, problem_in, seeded_run

CEILING = 6.0


@pytest.fixture(params=range(4))
def both(request, monkeypatch):
    """Lists with ties, zeros, empty ones and entries above the ceiling; and their matrix."""
    monkeypatch.setattr(listed, "TASK_ENTRIES", 50)
    rng = np.random.default_rng(request.param)
    matrix = np.where(rng.random((60, 25)) < 0.15, rng.integers(0, 9, (60, 25)), np.inf)
    matrix[3], matrix[:, 7] = np.inf, np.inf
    cells = np.nonzero(matrix < np.inf)
    costs = matrix_costs(sparse.csc_array((matrix[cells], cells), shape=matrix.shape), Workers())
    costs, matrix = costs.capped(CEILING, is_forbidding=False), np.minimum(matrix, CEILING)
    if request.param % 2:
        clients, sites = np.arange(1, 60, 2), np.arange(2, 25)
        costs, matrix = costs.take(clients, sites), matrix[np.ix_(clients, sites)]
    return costs, matrix, rng


def test_blocks_and_single_pairs(both):
    costs, matrix, rng = both
    clients, sites = rng.integers(len(matrix), size=40), rng.integers(matrix.shape[1], size=9)
    np.testing.assert_array_equal(costs.block(clients, sites), matrix[np.ix_(clients, sites)])
    sites = rng.integers(-1, matrix.shape[1], size=len(matrix))
    expected = np.where(sites >= 0, matrix[np.arange(len(matrix)), sites], np.nan)
    np.testing.assert_array_equal(costs.paired(sites), expected)


@pytest.mark.parametrize("has_max_travel", [False, True])
def test_gains_also_beyond_the_ceiling(both, has_max_travel):
    costs, matrix, rng = both
    radii, weights, max_travel = rng.uniform(0, 9, (3, len(matrix)))
    counts = matrix <= max_travel[:, None] if has_max_travel else True
    expected = weights @ (np.maximum(radii[:, None] - matrix, 0) * counts)
    found = costs.gains(
        np.arange(matrix.shape[1]), radii, weights, max_travel if has_max_travel else None
    )
    np.testing.assert_allclose(found[0], expected, rtol=1e-13)


def test_a_fill_takes_the_nearest_and_no_more_than_is_open(both):
    costs, matrix, rng = both
    sites = np.arange(0, matrix.shape[1], 2)
    volumes, matrix = rng.uniform(0.02, 0.4, len(sites)), matrix[:, sites]
    found, shares = costs.fill(sites, volumes), np.zeros(matrix.shape)
    np.add.at(shares, (owners(found.starts), found.columns), found.shares)
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    assert (shares <= volumes + 1e-9).all()
    order = matrix.argsort(axis=1)
    best = np.diff(np.minimum(volumes[order].cumsum(axis=1), 1), axis=1, prepend=0)
    np.testing.assert_allclose(found.averages(), (best * np.sort(matrix)).sum(axis=1))
    np.testing.assert_allclose(found.averages(), (shares * matrix).sum(axis=1))
    np.testing.assert_array_equal(costs.nearest(sites, 3)[1], np.sort(matrix)[:, :3])


@pytest.mark.parametrize("is_whole", [False, True])
def test_near_lists_are_complete_below_their_caps(is_whole):
    X = np.random.default_rng(0).normal(size=(700, 12))
    X, run = np.round(X) if is_whole else X, Run(np.random.default_rng(0), 0.0)  # whole ones tie
    space = feature_space(fit_metric("manhattan", {}, X), X, run)
    with forced(BlockSizes(tile=30), held=False, listed=True):
        costs, lists = prepared(space.costs, None, 70, run)
    exact, lengths = costs.dense(), []
    for _ in range(2):
        caps, listed_costs = lists.near.cap[:, None], lists.near.dense()
        assert (listed_costs <= exact * (1 + 1e-15)).all()
        np.testing.assert_allclose(listed_costs, np.minimum(exact, caps), rtol=1e-3, atol=1e-3)
        np.testing.assert_array_equal(
            costs.nearest(np.arange(0, 700, 20), 3)[1], np.sort(exact[:, ::20])[:, :3]
        )
        lengths.append((exact < caps).sum(axis=1))
        with forced(BlockSizes(tile=30), held=False, listed=True):
            costs, lists = prepared(costs, lists, 14, run)
    assert 35 < lengths[0].mean() < 100  # 5 n / k + 20 is 70
    assert lengths[1].mean() > 2.5 * lengths[0].mean()


class NotingLists(NearestSearch):
    """A search that notes how many pairs are listed, whenever the ascent works on lists."""

    lengths = ()

    def follow(self, problem, best, opening):
        if isinstance(problem.costs, ListedCosts):
            self.lengths += (len(problem.costs.lists.costs),)
        return super().follow(problem, best, opening)


@pytest.mark.parametrize(
    "kind", ["plain", "weights", "candidates", "fees", "outliers", "budget", "quotas"]
)
def test_lists_that_are_too_short_grow_until_they_prove_as_much(kind):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1200, 10))
    options = {
        "fees": {"opening_cost": 8.0},
        "outliers": {"outlier_distance": 2.8},
        "budget": {"constraint": Knapsack(60, rng.uniform(1, 3, 1200))},
        "quotas": {"constraint": PartitionMatroid(10, rng.integers(4, size=1200))},
    }.get(kind, {})
    per_row = {
        "weights": {"sample_weight": rng.integers(1, 9, 1200)},
        "candidates": {"candidates": rng.random(1200) < 0.5},
    }.get(kind, {})
    model = KMedianLP(40, random_state=0, **options)
    usual = model.fit(X, **per_row).objective_, model.lower_bound_
    settings, run = Settings(n_clusters=40, **options), seeded_run()
    space = euclidean_space(X, run)
    with forced(BlockSizes(list_share=0.05), held=False, listed=True):
        problem = problem_in(space, settings, **per_row)
        search = NotingLists(problem.prepared(problem.min_open, run), settings.method, run)
        outcome = run_stages(Task(search, Start(), run))
    assert search.lengths[-1] > 2 * search.lengths[0]
    assert 0.995 * usual[1] < outcome.bound <= usual[0]
    assert outcome.answer.objective < 1.003 * usual[0]
    if kind in ("plain", "weights"):
        duals = outcome.relaxation.certificate.duals[space.client_points]
        checked = bound_from_duals(cdist(X, X), duals, 40, per_row.get("sample_weight"))
        assert outcome.relaxation.bound == pytest.approx(checked, rel=1e-9)


@pytest.mark.parametrize("is_mirrored", [False, True])
def test_near_lists_hold_each_pair_below_its_cap_once(is_mirrored, monkeypatch):
    monkeypatch.setattr("sklearn_kmedian.costs.near_lists.BLOCK_LENGTH", 50)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 12)) * rng.uniform(0.2, 3, (200, 1))
    run = Run(rng, 1e-4)
    with forced(BlockSizes(tile=7), held=False, listed=True, mirrored=is_mirrored, quantized=True):
        exact = euclidean_space(X, run).costs
        near = prepared(exact, None, 40, run)[1].near
    distances = exact.dense()
    cells = near.lists.clients, owners(near.lists.starts)
    counts = np.zeros(distances.shape, dtype=int)
    np.add.at(counts, cells, 1)
    assert counts.max() == 1
    assert counts[distances < near.cap[:, None]].all()
    assert 5 < counts.sum() / len(X) < 100
    assert (near.dense() <= distances).all()
    np.testing.assert_allclose(near.dense()[cells], distances[cells], rtol=1e-3)


class Counting(PairwiseDistances):
    """Other distances, with a count of the pairs that were computed exactly."""

    def __init__(self, source):
        self.source, self.n_pairs = source, 0
        self.pair_work, self.traits = source.pair_work, source.traits

    def block(self, rows, columns):
        self.n_pairs += len(rows) * len(columns)
        return self.source.block(rows, columns)

    def quantizer(self, scale):
        return self.source.quantizer(scale)


def test_held_codes_spare_wide_rows_most_exact_pairs():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1500, 8)) @ rng.normal(size=(8, 200))
    run, shape = seeded_run(), (len(X), len(X))
    space = euclidean_space(X, run)
    source = Counting(space.costs.source)
    space = replace(space, costs=costs_of(source, shape, run.workers))
    with forced() as taken:
        result = fit(space, RowData.checked(shape), Settings(n_clusters=100), run)
    assert {"held", "screened"} <= taken
    assert len(X) <= source.n_pairs < 2 * len(X) * 100
    distances = cdist(X, X)
    assert result.lp.bound == pytest.approx(bound_from_duals(distances, result.lp.duals, 100))
    assert result.objective == pytest.approx(distances[:, result.centers].min(axis=1).sum())


def test_many_centers_beyond_the_working_memory_take_lists(capsys, monkeypatch):
    monkeypatch.setattr("sklearn_kmedian.runtime.paths.MAX_UNWATCHED", 1.0)
    X = np.random.default_rng(0).normal(size=(4000, 20))
    with config_context(working_memory=16), forced() as taken:
        model = KMedianLP(400, verbose=1, random_state=0).fit(X)
    assert "listed" in taken
    assert model.optimality_gap_ < 0.002
    shown = capsys.readouterr().err
    assert "pass " in shown
    assert " left" in shown


def test_taking_clients_keeps_the_margin_of_rounded_costs():
    clients = np.arange(3, dtype=np.uint32)
    lists = Neighbors(
        np.arange(1), np.array([0, 3]), clients, np.array([0.1, 0.2, 0.3]), np.zeros(3)
    )
    costs = ListedCosts(lists, Workers(), unit=1000.0, error=0.01)
    gains = costs.take(np.array([0, 2])).gains(np.arange(1), np.full(2, 400.0), np.ones(2))[0]
    assert gains == pytest.approx([(414 - 100) + (414 - 300)])
