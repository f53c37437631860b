"""All that a fit promises, against a reference and against changes that must not matter."""

import re
import warnings
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

from sklearn_kmedian.exceptions import SolverWarning
from sklearn_kmedian.fitting.report import report
from sklearn_kmedian.runtime import paths
from tests.paths import taking
from tests.stress.generator import draw, draw_with_ties, with_large_numbers
from tests.stress.references import (
    brute_force,
    by_milp,
    costs_of_labelings,
    in_integers,
    may_open,
)
from tests.stress.twins import twins_of

NOT_FOUND = "The search found no"
PROVEN = re.compile(r"No answer exists|No feasible|No row|Nothing can|clusters of|fixed|n_clusters")
# How far one fit may exceed the optimum. The tests hold the mean of many to far less.
MAX_EXCESS = {"default": 0.1, "exact": 1e-6}


class Refused(AssertionError):
    """A problem that has an answer got "The search found no ..."."""


def fit_or_message(problem):
    """The result of a fit on the problem's path, or the message that refuses it."""
    choices = problem.choices | ({"milp": True} if problem.prefers_milp else {})
    pairs = paths.MAX_POLISHED_PAIRS if problem.polishes_by_milp else 0
    with (
        patch.object(paths, "MAX_BRANCHING", 0 if problem.prefers_milp else paths.MAX_BRANCHING),
        patch.object(paths, "MAX_POLISHED_PAIRS", pairs),
        taking(problem.path, apart=False, **choices),
        warnings.catch_warnings(action="ignore"),
    ):
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("error", SolverWarning)
        try:
            result, predicted = problem.fit_and_predict()
        except ValueError as error:
            if NOT_FOUND not in str(error) and not PROVEN.search(str(error)):
                raise
            return str(error)
    if predicted is not None:
        np.testing.assert_array_equal(result.labels, predicted)
    return result


def fail_for_refusal(message):
    assert NOT_FOUND in message, f"an answer exists, but the fit says: {message}"
    raise Refused(message)


def floor_of(problem):
    """SciPy's correlation of a row with itself is 1e-16, and not 0."""
    return 1e-15 * problem.weights.sum() * (problem.metric == "correlation")


def check_answer(problem, result):
    """Assert the limits, the labels, and that the reported costs are those of the labels."""
    centers, labels = result.centers.tolist(), result.labels
    rel, floor = max(problem.noise, 1e-12), floor_of(problem)
    assert may_open(problem, centers)
    paid = costs_of_labelings(problem, centers, labels[None])[0]
    assert result.objective == pytest.approx(paid, rel=rel, abs=floor)
    inside = labels >= 0
    traveled = problem.costs[inside, result.centers[labels[inside]]]
    assert result.inertia == pytest.approx(problem.weights[inside] @ traveled, rel=rel, abs=floor)

    # A row that takes no room goes to its nearest center, if that is in reach.
    is_free = (problem.sizes == 0) & (problem.graph is None)
    if problem.has_homes:
        is_free[centers] = False
    nearest, radius = problem.costs[:, centers].min(axis=1), problem.reach
    assert inside[is_free & (nearest < radius * (1 - rel))].all()
    np.testing.assert_allclose(traveled[is_free[inside]], nearest[is_free & inside], rtol=rel)

    assert 0 <= result.lp.bound <= result.lower_bound
    if problem.is_sized:
        check_point(problem, result.lp)
    assert problem.mode != "exact" or result.optimality_gap <= 2e-9


def check_point(problem, lp):
    """Assert that the reported point of the LP keeps the sizes, and costs its value."""
    x, y = lp.assignment.toarray(), lp.opening
    slack = 1e-6 * problem.sizes.max()
    assert (x <= y + 1e-6).all()
    assert (problem.sizes @ x >= (problem.least or 0) * y - slack).all()
    assert (problem.sizes @ x <= problem.ceilings.clip(max=problem.sizes.sum()) * y + slack).all()
    shares = np.column_stack([x, 1 - x.sum(axis=1)])
    assert (shares[problem.paid == np.inf] < 1e-6).all()
    paid = np.where(problem.paid < np.inf, problem.paid, 0)
    cost = (shares * paid).sum() + problem.fees @ y
    close = {"rel": max(problem.noise, 1e-6), "abs": 1e-9 * paid.max() + floor_of(problem)}
    assert lp.value == pytest.approx(cost, **close)
    assert lp.value == pytest.approx(problem.weights @ lp.client_cost + problem.fees @ y, **close)


def check_classic(problem, result, best):
    """Assert what holds besides for a classic problem: draws, the count and the paper's factors."""
    for centers in (result.rounded_indices, *result.sample_centers(2, 0)):
        assert may_open(problem, list(centers))
    if problem.is_plain and result.objective > 0:
        fixed = np.flatnonzero(problem.fixed)
        sites = [s for s in range(len(problem.fixed)) if may_open(problem, [*{s, *fixed}])]
        distinct = np.unique(problem.costs[:, sites], axis=1).shape[1]
        assert min(distinct, problem.k) <= len(result.centers)
    is_thorough = problem.solver == "cvxpy" and not problem.time_limit
    if result.approximation_factor in (9, 34) and is_thorough and problem.path != "shortlist":
        rounded = problem.paid[:, result.rounded_indices].min(axis=1).sum()
        assert rounded <= result.approximation_factor * best * (1 + 1e-9)


def check_fit(problem, best, is_optimum=True):
    """Check one fit against the `best` cost known. Return its result, or the refusal."""
    with patch("sklearn_kmedian.fitting.fit.report", wraps=report) as reporting:
        result = fit_or_message(problem)
    if isinstance(result, str):
        if best < np.inf:
            fail_for_refusal(result)
        assert problem.mode != "exact" or NOT_FOUND not in result
        assert not problem.is_classic or re.search("No feasible center|fixed", result)
        return result
    check_answer(problem, result)
    rel, floor = max(problem.noise, 1e-12), floor_of(problem)
    assert result.lower_bound <= best * (1 + problem.noise) + floor
    # The report lowers a bound to the objective, which would hide one that is too high.
    outcome = reporting.call_args.args[0]
    assert outcome.bound <= best * (1 + rel) + floor
    if problem.is_classic:
        check_classic(problem, result, best)
    if is_optimum:
        slack = rel if problem.is_tiny else 1e-6
        assert best <= result.objective * (1 + slack), "the reference is wrong"
    if is_optimum and promises_quality(problem):
        assert result.objective <= best * (1 + MAX_EXCESS[problem.mode]) + floor
    return result


def promises_quality(problem):
    """A raw draw promises nothing for most of these problems, nor does a fit that is cut short."""
    return problem.mode in MAX_EXCESS and not problem.effort


def check(problem):
    """Check one fit of a tiny problem. Return its result, or None if it has no answer."""
    result = check_fit(problem, brute_force(problem))
    return None if isinstance(result, str) else result


def has_sparse_twin(problem):
    """Every second problem is fitted in sparse form too, and every tiny one that is not classic.

    The sum of the seed's digits decides, since the seeds for the MILP all end in 0 or 1.
    """
    is_even = sum(map(int, str(problem.seed))) % 2 == 0
    return is_even or (problem.is_tiny and not problem.is_classic)


def check_against_reference(problem, with_twins=False):
    """Return by what share the dense fit exceeds the optimum, or None if that says nothing."""
    best, is_optimum = (brute_force(problem), True) if problem.is_tiny else by_milp(problem)
    if not is_optimum and problem.mode == "exact":  # it would take too long
        problem = replace(problem, mode="default")
    first = check_fit(problem, best, is_optimum)
    if has_sparse_twin(problem):
        twin = replace(problem, is_sparse=True)
        try:
            check_twin(first, twin, check_fit(twin, best, is_optimum), 1.0)
        except Exception as error:
            error.add_note("in sparse form")
            raise
    for twin, scale in twins_of(problem) if with_twins else []:
        check_twin(first, twin, fit_or_message(twin), scale)
    if isinstance(first, str) or not is_optimum or not promises_quality(problem):
        return None
    return first.objective / best - 1 if best else 0.0


def check_twin(first, twin, second, scale):
    """Assert that neither fit's bound exceeds the other's cost, which is `scale` times as large."""
    messages = [found for found in (first, second) if isinstance(found, str)]
    if len(messages) == 1:
        fail_for_refusal(messages[0])
    if not messages:
        check_answer(twin, second)
        rel, floor = max(twin.noise, 1e-12), scale * floor_of(twin)
        assert second.lower_bound <= scale * first.objective * (1 + rel) + floor
        assert scale * first.lower_bound <= second.objective * (1 + rel) + floor


def check_large_numbers(seed):
    """Check a tiny problem with all features, and one that is large enough to need a search."""
    check_against_reference(with_large_numbers(draw(seed, is_classic=False)))
    problem = draw_with_ties(seed)
    check_fit(problem, in_integers(problem))
