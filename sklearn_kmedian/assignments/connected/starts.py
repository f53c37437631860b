"""Centers that give each island of the graph as many clusters as it can have."""

import numpy as np

from ...problem.problem import Problem
from ...runtime.arrays import Floats, Ints, rank_in_group
from ...runtime.run import Run
from ..sizes.limits import max_open
from .graph import graph_of

# Under a constraint, so many random choices are tried.
TRIES = 30


def on_all_islands(problem: Problem, centers: Ints, opening: Floats, run: Run) -> Ints | None:
    """Return allowed centers that are as near to these as the islands let them be, or None.

    New ones are the sites of most `opening`, and failing those, cheap random ones.
    """
    rule = graph_of(problem)
    limits = problem.limits
    of_client, fewest, most = rule.islands
    islands = of_client[rule.own]
    count = min(max(len(centers), problem.min_open, fewest.sum()), max_open(problem))
    liking = opening + np.isin(np.arange(problem.n_sites), centers)
    for number in range(TRIES):
        ranks = rank_in_group(islands, np.where(limits.fixed, np.inf, liking))
        order = np.lexsort((-liking, ranks >= fewest[islands], ~limits.fixed))
        fitting = limits.greedy(order[ranks[order] < most[islands[order]]])
        if not limits.has_minimums:
            fitting = fitting[:count]
        has_enough = (np.bincount(islands[fitting], minlength=len(fewest)) >= fewest).all()
        if has_enough and len(fitting) >= problem.min_open and limits.allows(fitting):
            return np.sort(fitting)
        liking = run.rng.random(problem.n_sites) / (limits.prices() + 1e-9) ** (number % 3)
    return None
