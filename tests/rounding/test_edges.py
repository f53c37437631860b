"""Boundaries of the rounding that typical inputs never touch."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sklearn_kmedian import Knapsack, OracleMatroid, PartitionMatroid
from sklearn_kmedian.relaxation.fractional import serve
from sklearn_kmedian.rounding.ball_lp import BallProblem, repair
from sklearn_kmedian.rounding.clients import between_clients
from sklearn_kmedian.rounding.dependent import round_dependently
from sklearn_kmedian.rounding.filtering import filter_clients
from sklearn_kmedian.rounding.intersection import cheapest_common_basis
from sklearn_kmedian.rounding.phases import round_lp
from sklearn_kmedian.rounding.sampling import sampler
from tests.stages import problem_of


def on_a_line(positions):
    return cdist(np.c_[positions], np.c_[positions])


def test_a_dropped_client_stays_with_the_first_client_that_dropped_it():
    positions = np.append([0.0, 3.0, 2.9], 100.0 * np.arange(1, 100))
    cost = np.append([0.0, 0.5, 1.0], np.full(99, 0.1))
    between = between_clients(problem_of(on_a_line(positions), 2), None)
    assert filter_clients(between, cost).parents[:3].tolist() == [0, 1, 0]


@pytest.mark.parametrize("last", [0.03, 0.97])
def test_a_total_near_a_whole_number_is_not_rounded_to_it(last):
    chosen = round_dependently(np.array([0.5, 0.5, last]), 5000, np.random.default_rng(0))
    assert chosen.sum(axis=1).mean() == pytest.approx(1 + last, abs=0.015)


@pytest.mark.parametrize("error", [-9e-7, 9e-7])
def test_a_solvers_noise_does_not_change_the_count(error):
    chosen = round_dependently(np.array([0.5 + error, 0.5]), 5_000_000, np.random.default_rng(0))
    assert (chosen.sum(axis=1) == 1).all()


def test_a_draw_is_filled_from_the_support_and_then_from_other_sites():
    opening, none = np.array([0, 0.2, 0, 0.8, 1]), np.zeros((0, 2), dtype=int)
    copies = np.array([1, 3, 4]), opening[[1, 3, 4]], np.full(3, -1)
    for k, expected in [(3, [1, 3, 4]), (4, [0, 1, 3, 4])]:
        draws = sampler(*copies, none, opening, np.zeros(5, dtype=bool), (k, k))
        assert {tuple(draw) for draw in draws.draw(20, np.random.default_rng(0))} == {(*expected,)}


@pytest.mark.parametrize(("position", "is_inside"), [(-4.99, True), (-5.0, False)])
def test_a_ball_is_open(position, is_inside):
    problem = problem_of(on_a_line([0, 10, position]), None, Knapsack(2, np.ones(3)))
    rounding = round_lp(problem, serve(problem, np.array([0.9, 1.0, 0.1])))
    assert rounding.bundles.owners[rounding.copies.sites == 2] == (0 if is_inside else -1)


@pytest.mark.parametrize("order", [[0, 1], [0, 1, 2], [2, 0, 1]])
def test_a_full_ball_opens_one_site_although_more_would_fit(order):
    positions, opening = np.array([[0, 0.1, 50], [0.6, 0.4, 1]])[:, order]
    problem = problem_of(on_a_line(positions), None, PartitionMatroid(3, order))
    opened = round_lp(problem, serve(problem, opening)).sampler.always
    assert set(positions[opened]) == set(positions) - {0.1}


def two_balls(limits, costs):
    is_required = np.ones(2, dtype=bool)
    return BallProblem(limits, np.array([0, 0, 1, 1]), costs, np.ones(2), np.arange(2), is_required)


def test_the_repair_keeps_whole_sites_outside_the_balls():
    limits = problem_of(1 - np.eye(4), None, Knapsack(9, [1, 2, 3, 1])).limits
    lp = replace(two_balls(limits, np.ones(4)), balls=np.array([-1, -1, 0, 0]))
    assert repair(lp, np.array([1, 1, 0.7, 0.3])).tolist() == [0, 1, 3]


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [1, 0, 3, 2]])
@pytest.mark.parametrize("costs", [[0, 1, 0, 5], [0, 5, 0, 1]])
def test_an_augmenting_path_may_pass_through_any_element(costs, order):
    """The best sites of the two balls exclude each other; the one that loses less gives way."""
    colors, costs = np.array([0, 1, 0, 2])[order], np.array(costs, dtype=float)[order]
    matroid = OracleMatroid(lambda rows: len(set(colors[rows])) == len(rows))
    chosen = cheapest_common_basis(
        two_balls(problem_of(1 - np.eye(4), None, matroid).limits, costs)
    )
    assert ((chosen // 2).tolist(), costs[chosen].sum()) == ([0, 1], 1)
