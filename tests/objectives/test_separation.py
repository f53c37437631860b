"""A plain fit runs no code of covering, of k-center or of limits on size."""

import numpy as np
import pytest

from sklearn_kmedian import KMedianLP, Knapsack, PartitionMatroid
from tests.tracing import functions_run

X = np.random.default_rng(0).random((60, 6))
OTHERS = tuple(
    f"sklearn_kmedian.{module}."
    for module in (
        "objectives.covering",
        "objectives.k_center",
        "objectives.bisection",
        "objectives.radius",
        "search.dominance",
        "objectives.cover_search",
        "search.cover",
        "search.reach",
        "assignments.sizes",
        "assignments.connected",
    )
)


def run_by(**options):
    model = KMedianLP(5, random_state=0, **options)
    model.fit(X)  # imports and compiles, which is slow under a profiler
    with functions_run() as names:
        model.fit(X)
    return names


@pytest.mark.parametrize(
    "constraint",
    [None, Knapsack(7, 1 + np.arange(60) % 3), PartitionMatroid(1, np.arange(60) % 4)],
    ids=["plain", "budget", "quotas"],
)
def test_a_plain_fit_runs_none_of_it(constraint):
    names = run_by(constraint=constraint)
    assert "sklearn_kmedian.solver.stages.run_stages" in names
    assert not [name for name in names if name.startswith(OTHERS)]


def test_the_fits_that_need_it_are_seen_to_run_it():
    names = run_by(objective="max") | run_by(max_cluster_size=13)
    names |= run_by(objective="uncovered", max_distance=0.6) | run_by(max_distance=0.9)
    names |= run_by(connectivity=lambda X: np.eye(len(X), k=1), solver_options={"effort": 0.01})
    assert [module for module in OTHERS if not any(n.startswith(module) for n in names)] == []
