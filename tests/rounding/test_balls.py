"""Section 4 and appendix A: Lemmas 4 to 6, and the factors 34 and 9."""

from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sklearn_kmedian import KMedianLP, Knapsack, LaminarMatroid, OracleMatroid, PartitionMatroid
from sklearn_kmedian.relaxation.fractional import serve
from sklearn_kmedian.rounding.ball_lp import basic_solution, repair
from sklearn_kmedian.rounding.integral import ball_problem
from sklearn_kmedian.rounding.intersection import cheapest_common_basis
from sklearn_kmedian.rounding.phases import round_lp
from tests.reference import brute_force, is_fractional
from tests.stages import clumps, problem_of, spread_opening

SEEDS = range(18)


def rounded(kind, seed):
    """Round a fractional point that meets its constraint with little or nothing to spare."""
    rng, opening = np.random.default_rng(seed), spread_opening(seed, 11)
    middles = np.indices((3, 4)).reshape(2, -1).T + 0.1 * rng.normal(size=(12, 2))
    opening[:4] *= 1.03 / opening[:4].sum()  # one full ball
    opening[4:] *= 9.97 / opening[4:].sum()
    X = middles.repeat(4, axis=0) + 0.03 * rng.normal(size=(48, 2))
    if kind == "knapsack":
        costs = rng.uniform(1, 3 if seed % 3 == 0 else 1.02, 48) * rng.uniform(1, 2, 12).repeat(4)
        constraint = Knapsack(costs @ opening, costs)
    else:
        groups = (np.arange(48) // 4 + (rng.random(48) < 0.3)) % 4
        limits = np.ceil(np.bincount(groups, opening)).astype(int)
        constraint = PartitionMatroid(dict(enumerate(limits)), groups)
        if kind == "laminar":
            levels = np.column_stack([np.zeros(48), groups])
            constraint = LaminarMatroid([11, dict(enumerate(limits))], levels)
        elif kind == "oracle":
            constraint = OracleMatroid(
                lambda rows: (np.bincount(groups[rows], minlength=4) <= limits).all()
            )
    distances, weights = cdist(X, X), rng.uniform(0.5, 2, 48)
    k = 11 if kind in ("partition", "oracle") else None
    problem = problem_of(distances, k, constraint, sample_weight=weights)
    fractional = serve(problem, opening)
    rounding = round_lp(problem, fractional)
    clients = rounding.filtered.clients
    demand = np.array([weights[rounding.filtered.parents == j].sum() for j in clients])
    sites, lp = ball_problem(problem, rounding.copies, rounding.bundles, rounding.matching, demand)
    to_sites = distances[np.ix_(clients, sites)]
    in_ball = lp.balls == np.arange(len(clients))[:, None]

    def value(y):
        held = in_ball * y
        return demand @ ((held * to_sites).sum(axis=1) + (1 - held.sum(axis=1)) * radii)

    radii = rounding.bundles.radii
    return SimpleNamespace(**locals())


@pytest.fixture(scope="module")
def knapsacks():
    return [rounded("knapsack", seed) for seed in SEEDS]


def test_balls_are_disjoint_and_only_the_partial_are_matched(knapsacks):
    kinds = set()
    for case in knapsacks:
        volumes = case.rounding.bundles.volumes(case.rounding.copies.volumes)
        half = np.sort(case.distances[np.ix_(case.clients, case.clients)], axis=1)[:, 1] / 2
        within_half = (case.distances[case.clients] < half[:, None]) @ case.opening
        np.testing.assert_allclose(volumes, np.minimum(within_half, 1))
        assert volumes.min() >= 0.5
        is_partial = within_half < 1
        furthest = case.fractional.furthest[case.clients]
        np.testing.assert_allclose(case.radii, np.where(is_partial, half, furthest))
        assert is_partial[case.rounding.matching].all()
        assert len(case.rounding.matching) == is_partial.sum() // 2
        kinds |= set(is_partial)
    assert kinds == {True, False}


def test_lemma_4(knapsacks):
    for case in knapsacks:
        moved = case.demand @ case.fractional.client_cost[case.clients]
        assert case.value(basic_solution(case.lp)) <= moved * (1 + 1e-9)
        assert moved <= case.fractional.value


def test_lemma_5_and_the_repair(knapsacks):
    counts = set()
    for case in knapsacks:
        y = basic_solution(case.lp)
        parts = np.flatnonzero((y > 1e-6) & (y < 1 - 1e-6))
        counts.add(len(parts))
        expected = set(np.flatnonzero(y >= 1 - 1e-6))
        if len(parts) == 2:
            assert y[parts].sum() == pytest.approx(1)
            a, b = sorted(case.lp.balls[parts])
            assert a == b or [a, b] in np.sort(case.rounding.matching).tolist()
            expected.add(parts[case.costs[case.sites[parts]].argmin()])
        assert set(repair(case.lp, y)) == expected
        assert set(case.rounding.sampler.always) == set(case.sites[list(expected)])
        assert case.costs[case.rounding.sampler.always].sum() <= case.constraint.budget * (1 + 1e-9)
    assert {1, 2} <= counts <= {0, 1, 2}


@pytest.mark.parametrize("kind", ["knapsack", "partition", "oracle"])
def test_lemma_6(kind):
    closed = 0
    for case in (rounded(kind, seed) for seed in SEEDS):
        to_open = case.distances[np.ix_(case.clients, case.rounding.sampler.always)].min(axis=1)
        assert (to_open <= 5 * case.radii).all()
        closed += (to_open > case.radii).sum()
    assert closed > 10


@pytest.mark.parametrize("kind", ["partition", "laminar"])
def test_lp_2_is_integral_for_a_matroid(kind):
    for case in (rounded(kind, seed) for seed in SEEDS):
        y = basic_solution(case.lp)
        np.testing.assert_allclose(y, y.round(), atol=1e-9)


def test_matroid_intersection_finds_the_optimum_of_lp_2():
    for seed in SEEDS:
        explicit, oracle = rounded("partition", seed), rounded("oracle", seed)
        chosen = np.isin(np.arange(len(oracle.sites)), cheapest_common_basis(oracle.lp))
        assert oracle.value(chosen) == pytest.approx(explicit.value(basic_solution(explicit.lp)))


def test_matroid_intersection_against_all_choices():
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        vectors = rng.integers(0, 2, (12, 4))
        vectors[::3] = np.eye(4)

        def is_independent(rows, vectors=vectors):
            return np.linalg.matrix_rank(vectors[list(rows)]) == len(rows)

        vectors[~vectors.any(axis=1)] = 1
        lp = replace(
            rounded("knapsack", 0).lp,
            limits=problem_of(1 - np.eye(12), None, OracleMatroid(is_independent)).limits,
            balls=np.arange(12) // 3,
            costs=rng.random(12),
            closed_costs=np.ones(4),
            groups=np.arange(4),
            is_required=np.ones(4, dtype=bool),
        )
        choices = filter(is_independent, product(*np.arange(12).reshape(4, 3)))
        best = min(lp.costs[list(choice)].sum() for choice in choices)
        assert lp.costs[cheapest_common_basis(lp)].sum() == pytest.approx(best)


@pytest.mark.parametrize("solver", ["cvxpy", "dual"])
def test_factor_34(solver):
    fractional = partial = 0
    for seed in SEEDS:
        rng, X = np.random.default_rng(seed), clumps(seed, 5, 2)
        costs = rng.uniform(1, 3, 10)
        budget = 0.96 * costs.reshape(5, 2).min(axis=1).sum()
        model = KMedianLP(constraint=Knapsack(budget, costs), solver=solver, polish=False)
        model.set_params(random_state=0).fit(X)
        optimum = brute_force(cdist(X, X), lambda rows, c=costs, b=budget: c[rows].sum() <= b)
        assert model.lower_bound_ <= optimum <= model.inertia_ * (1 + 1e-12) <= 34 * optimum
        assert model.approximation_factor_ == 34
        fractional += is_fractional(model.lp_.opening)
        partial += any(ball.volume < 0.99 for ball in model.bundles_)
    assert min(fractional, partial) >= 3


@pytest.mark.parametrize("as_oracle", [False, True])
def test_factor_9(as_oracle):
    """Three pairs share a quota of one two at a time, and the LP opens every site by half."""
    angles = 2 * np.pi * np.arange(3) / 3
    vertices = np.column_stack([np.cos(angles), np.sin(angles)])
    fractional = partial = 0
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        triangles = [vertices + 0.1 * rng.normal(size=(3, 2)) + [12 * t, 0] for t in range(2)]
        middles = [(t + np.roll(t, 1, axis=0)) / 2 for t in triangles]
        X, is_site = np.vstack(triangles + middles), np.arange(12) >= 6
        groups = np.append(np.zeros(6, dtype=int), rng.permutation(6) % 3)

        def is_allowed(rows, groups=groups):
            return np.bincount(groups[rows]).max() <= 1

        constraint = OracleMatroid(is_allowed) if as_oracle else PartitionMatroid(1, groups)
        model = KMedianLP(constraint=constraint, solver="cvxpy", polish=False, random_state=0)
        model.fit(X, sample_weight=~is_site, candidates=is_site)
        optimum = brute_force(
            cdist(X, X), lambda rows: min(rows) >= 6 and is_allowed(rows), 1.0 * ~is_site, None, 3
        )
        assert model.lower_bound_ <= optimum <= model.inertia_ * (1 + 1e-12)
        assert model.inertia_ <= 9 * model.lp_.value <= 9 * optimum * (1 + 1e-9)
        assert model.approximation_factor_ == 9
        fractional += is_fractional(model.lp_.opening)
    assert fractional >= 3

    for case in (rounded("oracle" if as_oracle else "partition", seed) for seed in SEEDS):
        cost = case.weights @ case.distances[:, case.rounding.sampler.always].min(axis=1)
        assert cost <= 9 * case.fractional.value
        partial += len(case.rounding.matching)
    assert partial >= len(SEEDS)
