import numpy as np
import pytest

from tests.stress.checks import check_against_reference, check_properties
from tests.stress.problems import KINDS, draw
from tests.stress.references import brute_force, by_milp


@pytest.mark.parametrize("kind", KINDS)
def test_against_brute_force(kind):
    first = 1000 * KINDS.index(kind)
    found = [check_against_reference(draw(first + seed, True, kind)) for seed in range(80)]
    assert sum(excess is not None for excess in found) >= 20


@pytest.mark.parametrize("kind", KINDS)
def test_against_a_milp(kind):
    first = 1000 * KINDS.index(kind)
    found = [check_against_reference(draw(first + seed, False, kind)) for seed in range(6)]
    assert any(excess is not None for excess in found)


@pytest.mark.parametrize("kind", KINDS)
def test_changes_that_must_not_matter(kind):
    for seed in range(15):
        check_properties(draw(1000 * KINDS.index(kind) + seed, True, kind))


@pytest.mark.parametrize("seed", [102687, 103905])
def test_a_row_without_demand_is_charged_for_its_nearest_center(seed):
    assert check_against_reference(draw(seed, is_tiny=True)) is not None


def test_the_two_references_agree():
    n_solved = 0
    for seed in range(60):
        problem = draw(seed, is_tiny=True)
        cost, is_optimum = by_milp(problem)
        if is_optimum and np.ptp(np.log10(problem.weights[problem.weights > 0])) < 2:
            assert cost == pytest.approx(brute_force(problem), rel=1e-6)
            n_solved += cost < np.inf
    assert n_solved >= 15
