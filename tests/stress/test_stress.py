from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.stress.checks import check_against_reference, check_fit, check_large_numbers
from tests.stress.constraints import KINDS
from tests.stress.generator import draw, draw_connected, draw_far_to_fill, draw_with_ties
from tests.stress.problems import Problem
from tests.stress.references import brute_force, by_milp, in_integers


def stored(name):
    return Problem.read(Path(__file__).parent / "regressions" / f"{name}.json")


@pytest.mark.parametrize("kind", KINDS)
def test_against_brute_force_and_changes_that_must_not_matter(kind):
    problems = [draw(1000 * KINDS.index(kind) + seed, True, kind) for seed in range(110)]
    found = [check_against_reference(problem, at < 16) for at, problem in enumerate(problems)]
    known = [excess for excess in found if excess is not None]
    assert len(known) >= 20
    assert np.mean(known) <= 0.002


@pytest.mark.parametrize("kind", KINDS)
def test_against_a_milp(kind):
    first = 1000 * KINDS.index(kind)
    found = [check_against_reference(draw(first + seed, False, kind)) for seed in range(5)]
    assert max(excess for excess in found if excess is not None) <= 0.01


@pytest.mark.parametrize("first", [0, 50])
def test_connected_clusters_against_all_labelings(first):
    seeds = range(first, first + 50)
    found = [check_against_reference(draw_connected(seed), seed % 10 == 0) for seed in seeds]
    known = [excess for excess in found if excess is not None]
    assert len(known) >= 10
    assert np.mean(known) <= 0.002


@pytest.mark.parametrize("seed", range(8))
def test_the_ascent_reaches_the_lp_where_clusters_must_reach_far(seed):
    problem = replace(draw_far_to_fill(seed), solver="dual", mode="raw")
    value = by_milp(problem, is_lp=True)[0]
    assert 0.995 * value <= check_fit(problem, np.inf, False).lp.bound <= value * (1 + 1e-6)


@pytest.mark.parametrize("number", [1, 2])
def test_a_row_without_demand_is_charged_for_its_nearest_center(number):
    problem = stored(f"row_without_demand_{number}")
    check_against_reference(problem)
    assert check_against_reference(replace(problem, mode="default", solver="auto")) < 1e-4


@pytest.mark.parametrize("number", [1, 2])
def test_a_row_that_fits_is_no_outlier_at_any_scale(number):
    assert check_against_reference(stored(f"row_that_fits_{number}")) < 1e-4


@pytest.mark.parametrize("number", [1, 2])
def test_a_raw_draw_beyond_max_distance_gives_way_to_one_within(number):
    check_against_reference(stored(f"raw_draw_beyond_max_distance_{number}"))


@pytest.mark.parametrize("first", range(0, 120, 30))
def test_large_and_nearly_equal_prices_and_weights(first):
    for seed in range(first, first + 30):
        check_large_numbers(seed)


def test_the_reference_in_integers_is_brute_force():
    seen = set()
    for seed in range(30):
        problem = draw_with_ties(seed)
        if problem.objective == "count":  # few sites, and the rows that they reach
            costs = problem.costs[(problem.costs[:, :9] <= 1).any(axis=1), :9]
            problem = replace(problem, costs=costs, weights=np.ones(len(costs)))
        per_site = {name: getattr(problem, name) for name in ("center_cost", "fixed")}
        per_site = {name: values[:9] for name, values in per_site.items() if values is not None}
        problem = replace(problem, costs=problem.costs[:, :9], **per_site)
        assert in_integers(problem) == brute_force(problem)
        seen.add(problem.objective)
    assert len(seen) == 4


def test_the_two_references_agree():
    n_solved = 0
    for seed in range(60):
        problem = draw(seed, is_classic=False)
        cost, is_optimum = by_milp(problem)
        if is_optimum and np.ptp(np.log10(problem.weights[problem.weights > 0])) < 2:
            assert cost == pytest.approx(brute_force(problem), rel=1e-6)
            n_solved += cost < np.inf
    assert n_solved >= 15
