"""Every assignment against all labelings of tiny problems. A new rule is one more `Entry`."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import combinations, product

import numpy as np
import pytest
from scipy import sparse

from sklearn_kmedian import KMedianLP, solve
from sklearn_kmedian.costs.space import matrix_space
from sklearn_kmedian.fitting.building import build_problem
from sklearn_kmedian.fitting.settings import Settings
from sklearn_kmedian.inputs.matrices import read_costs
from sklearn_kmedian.inputs.row_data import RowData
from tests.reference import are_connected

# No two rows or columns are equal and no weight is zero, so each row is a client of its own.
# Row 2 is as far from row 0 as from row 4, and some distances equal RADIUS.
POINTS = np.array([0.0, 1, 4, 6, 8])
SQUARE = abs(POINTS[:, None] - POINTS)
OBLONG = np.array([[1.0, 4, 6, 2], [2, 2, 7, 5], [0, 3, 5, 9], [1, 8, 3, 4], [7, 5, 1, 6]])
WEIGHTS = np.array([1.0, 2, 1, 3, 1.5])
RADIUS = 3.0


def ruling_out(costs, *pairs):
    costs = costs.copy()
    costs[tuple(zip(*pairs, strict=True))] = np.inf
    return costs


@dataclass(frozen=True)
class Entry:
    """The parameters of a fit, and `keeps(entry, centers, labels)`, which states their rule.

    Rows are the sites if the costs are square. The label of an outlier is -1.
    """

    keeps: Callable
    costs: np.ndarray
    params: dict = field(default_factory=dict)
    per_row: dict = field(default_factory=dict)
    k: int = 2

    @property
    def rows_are_sites(self):
        return self.costs.shape[0] == self.costs.shape[1]

    @property
    def radius(self):
        return self.params.get("outlier_distance", np.inf)

    def paid(self, centers, labels):
        """Each row's distance, or what it pays as an outlier."""
        return np.where(labels < 0, self.radius, self.costs[range(len(labels)), centers[labels]])


def go_to_the_nearest(entry, centers, labels):
    least = np.minimum(entry.costs[:, centers].min(axis=1), entry.radius)
    return (entry.paid(centers, labels) == least).all()


def keep_the_sizes(entry, centers, labels):
    paid = entry.paid(centers, labels)
    demand = np.array(entry.per_row.get("demand", WEIGHTS))
    capacity = entry.per_row.get("center_capacity", [np.inf] * entry.costs.shape[1])
    least = entry.params.get("min_cluster_size", 0)
    most = entry.params.get("max_cluster_size", np.inf)
    return (np.isfinite(paid) & (paid <= entry.radius)).all() and all(
        least <= demand[labels == label].sum() <= min(most, capacity[center])
        and (labels[center] == label or not entry.rows_are_sites)
        for label, center in enumerate(centers)
    )


def stay_connected(entry, centers, labels):
    graph = entry.params["connectivity"]
    return (
        labels.min() >= 0
        and keep_the_sizes(entry, centers, labels)
        and are_connected(graph, labels)
    )


def entries_on(costs):
    outliers = {"outlier_distance": RADIUS}
    capacities = {"center_capacity": [3, 6, 0.5, 5, 4][: costs.shape[1]]}
    demands = {"demand": [2, 0, 3, 1, 2]}
    both = {"min_cluster_size": 4, "max_cluster_size": 4}
    ruled_out = ruling_out(costs, (0, 1), (2, 3), (3, 0), (4, 2))
    return {
        "nearest": Entry(go_to_the_nearest, costs),
        "nearest of three": Entry(go_to_the_nearest, costs, k=3),
        "nearest with outliers": Entry(go_to_the_nearest, costs, outliers),
        "least size": Entry(keep_the_sizes, costs, {"min_cluster_size": 4}),
        "largest size": Entry(keep_the_sizes, costs, {"max_cluster_size": 3}, k=3),
        "capacities": Entry(keep_the_sizes, costs, per_row=capacities),
        "demands": Entry(keep_the_sizes, costs, both, demands),
        "sizes with outliers": Entry(keep_the_sizes, costs, {"max_cluster_size": 3} | outliers),
        "sizes with pairs ruled out": Entry(keep_the_sizes, ruled_out, {"max_cluster_size": 4.5}),
        "all limits on size": Entry(
            keep_the_sizes, ruled_out, {"min_cluster_size": 2} | outliers, capacities | demands
        ),
    }


ENTRIES = [
    pytest.param(entry, id=f"{name}, {form}")
    for form, costs in [("rows as sites", SQUARE), ("other sites", OBLONG)]
    for name, entry in entries_on(costs).items()
]
CHAIN = sparse.csr_array((np.eye(5, k=1) + np.eye(5, k=-1))[[2, 0, 4, 1, 3]][:, [2, 0, 4, 1, 3]])
ISLANDS = sparse.csr_array(np.eye(5, k=2) + np.eye(5, k=-2))
ENTRIES += [
    pytest.param(Entry(stay_connected, SQUARE, params, k=k), id=name)
    for name, params, k in [
        ("a chain", {"connectivity": CHAIN}, 2),
        ("a chain with sizes", {"connectivity": CHAIN, "max_cluster_size": 4}, 3),
        ("islands", {"connectivity": ISLANDS}, 3),
    ]
]


def built(entry):
    """The problem that a fit would solve, and the row of each of its sites."""
    matrix = read_costs("costs", entry.costs, check_input=False)
    space = matrix_space(matrix.values, matrix.largest_finite)
    space = replace(space, sites_are_rows=entry.rows_are_sites)
    data = RowData.checked(entry.costs.shape, WEIGHTS, **entry.per_row)
    settings = Settings(n_clusters=entry.k, **entry.params)
    objective, rule = settings.goal, settings.rule(data)
    with settings.start() as run:
        space = objective.restricted(space, data, rule, run)
        capped, can_hold = objective.capped(space, data), rule.usable_sites(space)
        relaxed, rows = build_problem(capped, data, settings, run.workers, rule, can_hold)
    np.testing.assert_array_equal(rows.client_rows, range(len(WEIGHTS)))
    return rule.imposed(relaxed, rows, space), rows.site_rows


def fitted(entry, **options):
    options |= entry.params | {"random_state": 0, "check_input": False}
    per_row = entry.per_row | {"sample_weight": WEIGHTS}
    if not entry.rows_are_sites:
        return solve(entry.costs, entry.k, **options, **per_row)
    return KMedianLP(entry.k, metric="precomputed", **options).fit(entry.costs, **per_row)._result


def all_labelings(entry, count):
    """Each set of `count` centers, with all labelings and whether each keeps the rule."""
    labelings = np.array(list(product(range(-1, count), repeat=len(WEIGHTS))))
    for centers in map(np.array, combinations(range(entry.costs.shape[1]), count)):
        yield centers, labelings, np.array([entry.keeps(entry, centers, ls) for ls in labelings])


@pytest.mark.parametrize("entry", ENTRIES)
def test_a_violation_is_found_in_exactly_the_labelings_that_break_the_rule(entry):
    problem, site_rows = built(entry)
    relaxed = problem.assignment.relaxed or problem
    seen = set()
    for count in range(1, entry.k + 1):
        for centers, labelings, is_kept in all_labelings(entry, count):
            if not np.isin(centers, site_rows).all():  # the rule has left a site out
                assert not is_kept.any()
                continue
            answer = relaxed.serve_nearest(site_rows.searchsorted(centers))
            for labels, keeps in zip(labelings, is_kept, strict=True):
                violation = problem.assignment.violation(problem, answer, labels)
                assert (violation is None) == keeps, (centers, labels, violation)
            seen.update(is_kept)
    assert seen == {False, True}


@pytest.mark.parametrize("entry", ENTRIES)
def test_a_fit_keeps_the_rule_and_bounds_the_best_labeling(entry):
    best = min(
        WEIGHTS @ entry.paid(centers, labels)
        for centers, labelings, is_kept in all_labelings(entry, entry.k)
        for labels in labelings[is_kept]
    )
    for options in ({}, {"polish": False}, {"exact": True}):
        result = fitted(entry, **options)
        assert len(result.centers) == entry.k
        assert entry.keeps(entry, result.centers, result.labels)
        assert result.objective == WEIGHTS @ entry.paid(result.centers, result.labels)
        assert result.lower_bound <= best <= result.objective
        if "exact" in options:
            assert result.objective == best
            assert result.lower_bound == pytest.approx(best, rel=2e-9)


@pytest.mark.parametrize("entry", ENTRIES)
def test_a_fit_raises_if_its_assignment_returns_bad_labels(entry, monkeypatch):
    assignment = type(built(entry)[0].assignment)
    label_rows = assignment.label_rows

    def mislabel(self, problem, rows, *args):
        labeling = label_rows(self, problem, rows, *args)
        centers = rows.site_rows[labeling.answer.centers]
        labelings = map(np.array, product(range(len(centers)), repeat=len(WEIGHTS)))
        bad = (labels for labels in labelings if not entry.keeps(entry, centers, labels))
        return labeling._replace(labels=min(bad, key=lambda ls: (ls != labeling.labels).sum()))

    monkeypatch.setattr(assignment, "label_rows", mislabel)
    with pytest.raises(RuntimeError, match="This is a bug"):
        fitted(entry)
