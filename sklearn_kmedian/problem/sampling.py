"""Samples of clients that miss none who matters, however heavy or far away."""

import numpy as np

from ..runtime.arrays import Floats, Ints, largest
from .problem import Problem, Solution

# Without a solution, clients are judged by their distance from so many random sites.
PILOT_SITES = 8


def priority_sample(odds: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Draw `count` distinct positions by their `odds`, as Duffield, Lund and Thorup do.

    Return them sorted, with the factors that make a sum over them an unbiased estimate.
    """
    if count >= len(odds):
        return np.arange(len(odds)), np.ones(len(odds))
    odds = odds / (odds.max() or 1.0) + 1e-12
    priorities = odds / (1 - rng.random(len(odds)))
    drawn = largest(priorities, count + 1)
    threshold = priorities[drawn].min()
    drawn = np.sort(np.delete(drawn, priorities[drawn].argmin()))
    return drawn, np.maximum(threshold / odds[drawn], 1.0)


def importance(problem: Problem, solution: Solution) -> Floats:
    """Return each client's share of the cost, plus its share of the weight, shared by clusters.

    This is the sensitivity by which coresets for k-median are drawn.
    """
    costs = problem.weights * solution.distances[:, 0]
    cluster_weights = np.bincount(solution.labels, problem.weights)
    weight_shares = problem.weights / cluster_weights[solution.labels]
    return costs / (costs.sum() or 1.0) + weight_shares / weight_shares.sum()


def first_importance(problem: Problem, rng: np.random.Generator) -> Floats:
    """Return the `importance` where no solution is known yet."""
    sites = priority_sample(problem.weights[problem.homes], PILOT_SITES, rng)[0]
    return importance(problem, problem.evaluate(sites))
