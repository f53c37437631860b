"""A whole fit beside the LP with all its variables."""

import cvxpy as cp
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits

from sklearn_kmedian import KMedianLP

from .measure import cost_in_space, header, row, timed


def plain_model(costs, fees=None, integer=False):
    """Return the objective, the constraints and the openings of LP(1) without its limit."""
    assignment = cp.Variable(costs.shape, nonneg=True)
    opening = cp.Variable(costs.shape[1], bounds=[0, 1], integer=integer)
    cost = cp.sum(cp.multiply(costs, assignment)) + (0 if fees is None else fees @ opening)
    rows = [cp.sum(assignment, axis=1) == 1, assignment <= opening[None, :]]
    return cp.Minimize(cost), rows, opening


def plain_lp(data):
    """Cluster the first 900 digits at k = 10."""
    X = load_digits().data[:900]
    model, ours = timed(KMedianLP(10, random_state=0).fit, X, repeats=5)
    objective, rows, opening = plain_model(cdist(X, X))
    problem = cp.Problem(objective, [*rows, cp.sum(opening) <= 10])
    value, theirs = timed(problem.solve, solver="HIGHS", canon_backend="SCIPY")
    header("plain LP", "our bound", "our cost", "plain seconds", "our seconds", "ratio")
    figures = value, model.lower_bound_, cost_in_space(X, model.medoid_indices_), theirs
    row(*(f"{figure:.2f}" for figure in figures), f"{ours:.3f}", f"{theirs / ours:.0f}")
