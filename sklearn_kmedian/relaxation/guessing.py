"""Section 4: the bounds L_j and the search on OPT, which close the knapsack LP's gap.

In a solution that costs at most G, no client travels further than L_j(G). So either the
optimum exceeds G, or it is at least the value of the LP with those limits:
``min(G, LP(G))`` is a lower bound for every guess G.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..distances.pairwise.base import BLOCK_PAIRS
from ..problem.problem import Problem, Solution, Start
from ..runtime.arrays import Floats, Ints, largest, spans, union
from ..runtime.run import Run
from .fractional import Relaxation, integral

#: Solves LP(1) for (problem, incumbent, start, goal).
Solver = Callable[[Problem, Solution, Start, float], Relaxation]

MAX_GUESSES = 12
# The search ends once it can close no more than this share of the gap that is left.
WORTHWHILE = 0.1
# The most clients whose limit is worked out at a time: each takes a sort of all clients.
MAX_SUSPECTS = 1000
# Rounding in the distances must not make a limit too tight.
MARGIN = 1 + 1e-8


def travel_limits(problem: Problem, clients: Ints, guess: float, run: Run | None = None) -> Floats:
    """Return L_j: the largest L with ``sum_j' w_j' max(0, L - d_jj') <= guess``.

    That is inequality (1), weighted. It needs a metric; for other costs, or once the time is up,
    only the client's own term counts.
    """
    limits = guess / problem.weights[clients]
    between = problem.costs.between_clients()
    if between is not None and between.traits.is_metric:
        for span in spans(len(clients), 8 * BLOCK_PAIRS // problem.n_clients):
            if run is not None and run.out_of_time():
                break
            distances = between.block(clients[span], np.arange(problem.n_clients))
            order = distances.argsort(axis=1)
            weights = problem.weights[order]
            spent = (weights * np.take_along_axis(distances, order, axis=1)).cumsum(axis=1)
            limits[span] = ((guess + spent) / weights.cumsum(axis=1)).min(axis=1)
    return limits * MARGIN


def overreaching(problem: Problem, traveled: Floats, guess: float, run: Run | None = None) -> Ints:
    """Return clients that have `traveled` further than `guess` allows."""
    load = problem.weights * traveled
    between = problem.costs.between_clients()
    if between is not None and between.traits.is_metric:
        # The left side of inequality (1) is a gain. Rounding the distances up to a few
        # radii bounds it for all clients in a few passes.
        far = np.flatnonzero(traveled * problem.weights.sum() > guess)
        classes = np.floor(2 * np.log2(traveled[far] / traveled.max()))
        for members in (far[classes == label] for label in np.unique(classes)):
            if run is not None and run.out_of_time():
                break
            radii = np.full(problem.n_clients, traveled[members].max())
            load[members] = between.gains(members, radii, problem.weights, run=run)[0]
    suspects = largest(load, MAX_SUSPECTS)
    suspects = suspects[load[suspects] > guess]
    return suspects[traveled[suspects] > travel_limits(problem, suspects, guess, run)]


def search_guess(problem: Problem, plain: Relaxation, solve: Solver, run: Run) -> Relaxation:
    """Search for the least guess G with LP(G) <= G, given the `plain` LP's solution.

    Limits are imposed only on clients that have been seen to exceed theirs. The certificate
    stays the plain LP's, which holds without any guess.
    """
    best = plain
    limited: Ints = np.arange(0)
    high = np.inf
    start = Start(plain.incumbent.centers, plain.certificate.duals, plain.fractional.support)
    for _ in range(MAX_GUESSES):
        upper = best.incumbent.objective
        fractional = best.fractional
        if run.closed(upper, best.bound):
            return replace(best, fractional=integral(problem, best.incumbent))
        if run.out_of_time() or high - best.bound <= WORTHWHILE * (upper - best.bound):
            break
        suspects = overreaching(
            problem, fractional.furthest, max(best.bound, fractional.value), run
        )
        if not len(suspects):
            break
        limited = union(problem.n_clients, limited, suspects)
        guess = (best.bound + high) / 2 if high < upper else upper * (1 - run.tol / 4)
        max_travel = np.full(problem.n_clients, np.inf)
        max_travel[limited] = travel_limits(problem, limited, guess, run)
        found = solve(replace(problem, max_travel=max_travel), best.incumbent, start, guess)
        best = replace(
            best, incumbent=found.incumbent, bound=max(best.bound, min(guess, found.bound))
        )
        if not run.closed(guess, found.bound):
            best = replace(best, fractional=found.fractional)
            if (
                not len(overreaching(problem, found.fractional.furthest, guess, run))
                or found.fractional.value >= guess
            ):
                high = guess
    return best
