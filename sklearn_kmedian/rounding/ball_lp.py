"""LP(2) of section 4, its basic solution, and the repair of its fractional values."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..constraints.base import Limits
from ..optimize.models import opening_variable, solve_model
from ..runtime.arrays import Floats, Ints, Mask, rank_in_group
from ..runtime.run import OutOfTime, Run

# Values of a basic solution that are this close to 0 or 1 are integral.
INTEGRAL = 1e-6


@dataclass(frozen=True)
class BallProblem:
    """Open at most one site per ball, and at least one per required group, within `limits`.

    Attributes
    ----------
    limits : Limits
        The constraint on the sites of the balls, and on the fixed sites.
    balls : ndarray of shape (n_sites,)
        Each site's ball, or -1 for a fixed site outside all balls.
    costs : ndarray of shape (n_sites,)
        What opening the site adds to the objective.
    closed_costs : ndarray of shape (n_balls,)
        What a ball costs without an open site: its demand times its radius.
    groups : ndarray of shape (n_balls,)
        The number of the ball's matched pair, or of the ball on its own.
    is_required : ndarray of shape (n_balls,)
        By that number: whether the group is a full ball or a matched pair.
    """

    limits: Limits
    balls: Ints
    costs: Floats
    closed_costs: Floats
    groups: Ints
    is_required: Mask


def basic_solution(problem: BallProblem, run: Run | None = None) -> Floats:
    """Return an optimal vertex of LP(2). The simplex method ends at one.

    By Lemma 5 it has at most two fractional values under a budget. Under a matroid it has none.
    """
    if run is not None and run.out_of_time():
        raise OutOfTime
    import cvxpy as cp

    opening, rows = opening_variable(problem.limits)
    held = np.flatnonzero(problem.balls >= 0)
    balls, ones = problem.balls[held], np.ones(len(held))
    shape = (len(problem.groups), len(problem.balls))
    in_ball = sparse.csr_array((ones, (balls, held)), shape=shape)
    in_group = sparse.csr_array((ones, (problem.groups[balls], held)), shape=shape)
    rows += [in_ball @ opening <= 1, in_group @ opening >= problem.is_required.astype(float)]
    costs = problem.costs - in_ball.T @ problem.closed_costs
    model = cp.Problem(cp.Minimize(1e3 * costs / (abs(costs).max() or 1.0) @ opening), rows)
    options = {"highs_options": {"solver": "simplex", "primal_feasibility_tolerance": 1e-9}}
    if not solve_model(model, options, run):
        raise OutOfTime
    return np.asarray(opening.value)


def repair(problem: BallProblem, opening: Floats) -> Ints:
    """Return the open sites, with fractions that make up a unit moved to the cheapest.

    That never raises what the budget pays. Other fractions are dropped.
    """
    is_open = opening > 1 - INTEGRAL
    for labels in (np.arange(len(problem.groups)), problem.groups):  # in a ball, then in a pair
        sets = np.append(labels, len(labels))[problem.balls]
        lacks = (np.bincount(sets, opening) > 1 - INTEGRAL) & (np.bincount(sets, is_open) == 0)
        parts = np.flatnonzero((opening > INTEGRAL) & lacks[sets])
        is_open[parts[rank_in_group(sets[parts], -problem.limits.prices()[parts]) == 0]] = True
    return is_open.nonzero()[0]
