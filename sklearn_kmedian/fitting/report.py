"""Maps the outcome of the stages back to the caller's rows."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._result import Bundle, LPSolution, Result
from ..assignments.base import Labeling
from ..costs.reductions.nearest_sites import BLOCK_ROWS, Nearest
from ..inputs.row_data import RowData
from ..problem.merging import Rows
from ..relaxation.fractional import Relaxation
from ..rounding.phases import Rounding
from ..runtime.arrays import EPSILON, Floats, Ints, Mask, entries, pointers, spans, sums_by
from ..runtime.progress import relative_gap
from ..runtime.run import Run
from ..solver.stages import Outcome
from .settings import Settings


def _assignment(served: Nearest, rows: Rows, sites: Ints) -> sparse.csr_array:
    """Return x by the caller's rows. It can be a fit's largest array, so it is filled in blocks."""
    starts = pointers(np.diff(served.starts)[rows.point_of_row])
    index = np.int32 if max(starts[-1], rows.n_site_rows) < 2**31 else np.int64
    shares = np.empty(starts[-1])
    columns = np.empty(starts[-1], dtype=index)
    for span in spans(len(rows.point_of_row), BLOCK_ROWS):
        at = entries(served.starts, rows.point_of_row[span])
        to = slice(starts[span.start], starts[span.stop])
        shares[to] = served.shares[at]
        columns[to] = sites[served.columns[at]]
    shape = (len(rows.point_of_row), rows.n_site_rows)
    assignment = sparse.csr_array((shares, columns, starts.astype(index)), shape=shape)
    assignment.sort_indices()
    return assignment


def _opening(rows: Rows, relaxation: Relaxation) -> Floats:
    """Return y by the caller's rows."""
    return sums_by(rows.site_rows, relaxation.fractional.opening, rows.n_site_rows)


def _lp(rows: Rows, client_rows: Ints, relaxation: Relaxation, duals: Floats) -> LPSolution:
    """Return both sides of the relaxation by the caller's rows, which have these `duals`."""
    fractional = relaxation.fractional
    opening = _opening(rows, relaxation)
    if (shares := fractional.shares) is None:
        served = rows.at_all_points(fractional)
        assignment = _assignment(served, rows, rows.site_rows[fractional.support])
        client_cost = served.averages()[rows.point_of_row]
    else:
        cells = client_rows[shares.clients], rows.site_rows[shares.sites]
        assignment = sparse.csr_array((shares.amounts, cells), shape=(len(duals), len(opening)))
        client_cost = sums_by(client_rows, shares.client_cost, len(duals))
    return LPSolution(
        opening=opening,
        assignment=assignment,
        client_cost=client_cost,
        value=fractional.value,
        bound=max(relaxation.certificate.bound, 0.0),
        duals=duals,
        solver=relaxation.solver,
        status=relaxation.status,
    )


def _without_rows(lp: LPSolution, is_left_out: Mask) -> LPSolution:
    """Return the relaxation in which some rows of weight zero are not served."""
    is_kept = ~is_left_out
    assignment = sparse.csr_array(lp.assignment * is_kept[:, None])
    assignment.eliminate_zeros()
    costs = lp.client_cost * is_kept
    return replace(lp, assignment=assignment, client_cost=costs, duals=lp.duals * is_kept)


def _bundles(rounding: Rounding, n_rows: int) -> list[Bundle]:
    copies = rounding.copies
    owners = rounding.bundles.owners
    held = owners >= 0
    keys, merged = np.unique(owners[held] * n_rows + copies.sites[held], return_inverse=True)
    shares = sums_by(merged, copies.volumes[held])
    facilities = keys % n_rows
    cuts = keys.searchsorted(np.arange(len(rounding.bundles.radii) + 1) * n_rows).tolist()
    return [
        Bundle(client, facilities[start:stop], shares[start:stop], volume, radius)
        for client, start, stop, volume, radius in zip(
            rounding.filtered.clients.tolist(),
            cuts[:-1],
            cuts[1:],
            rounding.bundles.volumes(copies.volumes).tolist(),
            rounding.bundles.radii.tolist(),
            strict=True,
        )
    ]


def _factor(outcome: Outcome, settings: Settings) -> float | None:
    """Return the paper's factor, if one of its theorems covers this problem."""
    problem = outcome.problem
    limits = problem.limits
    is_mixed = (
        limits.fixed.any()
        or (problem.opening_costs.any() and not limits.is_count)
        or (limits.needs_guess and settings.n_clusters is not None)
    )
    if outcome.rounding.is_greedy or not (
        settings.goal.has_factor and problem.assignment.has_factor
    ):
        return None
    # The knapsack's factor needs L_j, which an approximate or hurried LP may not respect.
    if (
        limits.needs_guess
        and problem.serve_nearest(outcome.rounded).objective > limits.factor * outcome.bound
    ):
        return None
    return limits.factor if problem.costs.traits.is_metric and not is_mixed else None


def _sums(labels: Ints, values: Floats, k: int) -> Floats:
    """Add up the values in each of k clusters, without the outliers."""
    return sums_by(labels + 1, values, k + 1)[1:]


def report(
    outcome: Outcome, labeling: Labeling, rows: Rows, data: RowData, settings: Settings, run: Run
) -> Result:
    """Return the result of a feasible answer."""
    problem = outcome.problem
    goal = settings.goal
    answer, labels, client_rows, nearest, sizes = labeling
    centers = answer.centers
    objective = goal.value(problem, answer)
    paid = answer.distances if goal.reads_distances else 1.0 * (answer.labels[:, None] < 0)
    priced = replace(answer, distances=paid, objective=objective)
    shown, duals = problem.assignment.reported(problem, rows, outcome.relaxation, priced, run)
    lp = _lp(rows, client_rows, shown, duals)
    shows_the_rounded = shown.fractional.opening is outcome.relaxation.fractional.opening
    n_blank = 0
    if data.is_blank is not None:
        if not problem.assignment.labels_blank_rows:
            n_blank = int(data.is_blank.sum())
            labels = np.where(data.is_blank, -1, labels)
        nearest = None if nearest is None else np.where(data.is_blank, -1, nearest)
        lp = _without_rows(lp, data.is_blank)

    bound = max(outcome.bound, lp.bound)
    if bound > objective * (1 + 1e-9):
        problem.limits.refute(f"the lower bound {bound:g} exceeds a feasible cost, {objective:g}")
    # A search can prove the objective itself, whose sum may have been rounded up.
    bound = min(bound, objective)
    if objective % 1 and goal.adds_up:
        bound = min(bound, objective * (1 - 32 * EPSILON))
    # A solver's point is feasible only to its tolerance, so it can cost a hair less than the bound.
    # Young's opens more than k sites, and can cost much less.
    lp = replace(lp, bound=min(lp.bound, bound, np.inf if lp.solver == "young" else lp.value))

    rounding = outcome.rounding.renamed(rows.client_rows, rows.site_rows)
    clusters = labels[client_rows]
    costs = problem.weights * answer.distances[:, 0]
    return Result(
        centers=rows.site_rows[centers],
        labels=labels,
        inertia=float(costs[clusters >= 0].sum()),
        objective=objective,
        lower_bound=bound,
        optimality_gap=relative_gap(objective, bound),
        approximation_factor=_factor(outcome, settings),
        lp=lp,
        filtered_clients=rounding.filtered.clients,
        bundles=_bundles(rounding, rows.n_site_rows),
        matching=rounding.matching,
        rounded_indices=rows.site_rows[outcome.rounded],
        _sampler=rounding.sampler,
        _cluster_weights=_sums(clusters, problem.weights, len(centers)),
        _cluster_costs=_sums(clusters, costs, len(centers)),
        _usage=problem.limits.usage(centers),
        _outlier_cost=float(costs[clusters < 0].sum()),
        _cluster_demands=sizes,
        _nearest_labels=nearest,
        _objective=goal.name,
        _max_distance=goal.max_distance,
        _counts_centers=data.center_cost is None,
        _n_blank=n_blank,
        _remark=outcome.remark,
        _opening=None if shows_the_rounded else _opening(rows, outcome.relaxation),
    )
