"""``solver="young"``: Young's algorithm for the fractional problem (section 3.1, Theorem 1).

Given a guess d of the LP's cost, it opens k / (1 - epsilon) sites at a cost of at most
d / (1 - epsilon), provided that the LP costs no more than d.
"""

import math
from dataclasses import replace

import numpy as np

from ..problem.problem import Fractional, Problem
from ..runtime.arrays import Floats, kernel, spans
from ..runtime.run import Run
from .fractional import Relaxation, serve

# With k + delta sites open, a draw has exactly k with probability 1 - delta.
MAX_DELTA = 0.9
# Pairs per call of the kernel, between which the clock and Ctrl-C are looked at.
PAIRS_PER_CALL = 2e8


@kernel(fastmath=True)
def _steps(
    costs: Floats,
    log_duals: Floats,
    duals: Floats,
    growth: float,
    drop: float,
    n_steps: int,
    counts: Floats,
) -> None:
    for _ in range(n_steps):
        for j in range(len(duals)):
            log_duals[j] += growth
            duals[j] = math.exp(min(log_duals[j], 600.0))
        best = 0
        best_gain = -1.0
        for i in range(len(counts)):
            gain = 0.0
            for j in range(len(duals)):
                surplus = duals[j] - costs[i, j]
                gain += surplus if surplus > 0 else 0.0
            if gain > best_gain:
                best = i
                best_gain = gain
        counts[best] += 1
        for j in range(len(duals)):
            if costs[best, j] < duals[j]:
                log_duals[j] += drop


def _opening(costs: Floats, k: int, epsilon: float, run: Run) -> Floats | None:
    """Run the greedy steps on weighted costs, sites by clients, for the guess d = 1."""
    n_sites, n_clients = costs.shape
    drop = math.log1p(-epsilon)
    growth = -math.log1p(-epsilon / k)
    n_rounds = math.ceil(math.log(n_clients / epsilon) / (epsilon + (1 - epsilon) * drop))
    n_steps = k * n_rounds
    cover = (1 - epsilon) * n_rounds
    first = math.log(epsilon * n_rounds / (1 - epsilon)) - cover * drop - n_steps * growth
    log_duals = np.full(n_clients, first)
    counts = np.zeros(n_sites)
    for span in spans(n_steps, int(PAIRS_PER_CALL / (costs.size + 30 * n_clients))):
        if run.out_of_time():
            return None
        _steps(costs, log_duals, np.empty(n_clients), growth, drop, span.stop - span.start, counts)
    return np.minimum(counts / cover, 1.0)


def young(problem: Problem, warm: Relaxation, delta: float, run: Run) -> Relaxation:
    """Replace the ascent's fractional solution by Young's, searching on d between its sides."""
    fixed = problem.limits.fixed_sites
    free = problem.limits.free_sites
    k = problem.limits.max_open - len(fixed)
    if k == 0 or warm.fractional.value == 0:  # nothing to choose, or nothing to gain
        return replace(warm, solver="young")
    distances = problem.costs.dense()
    to_fixed = distances[:, fixed].min(axis=1, initial=np.inf, keepdims=True)
    costs = (problem.weights[:, None] * np.minimum(distances[:, free], to_fixed)).T.copy()
    delta = min(delta, MAX_DELTA)
    epsilon = delta / (k + delta)

    low = warm.bound
    high = warm.fractional.value
    best: Fractional | None = None
    for _ in range(20):
        guess = high if best is None else (low + high) / 2
        amounts = _opening(costs / guess, k, epsilon, run)
        if amounts is None:
            break
        opening = problem.limits.fixed.astype(float)
        opening[free] = amounts
        fractional = serve(problem, opening)
        if best is None or fractional.value <= guess / (1 - epsilon):
            best = fractional
            high = guess
        else:
            low = guess
        if high - low <= epsilon * high:
            break
    if best is None:
        return replace(warm, status="time_limit")
    return replace(warm, fractional=best, solver="young", status="converged")
