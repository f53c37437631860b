"""The compiled steps of the volume algorithm.

It maximizes the Lagrangian L of `relaxation.certificate`. At trial duals, the oracle opens the
sites y with the largest gains, and a subgradient of L is, for each client j::

    g_j = 1 - (how much of j the open sites serve)

The direction v is a running average of those, and the next trial lies along it from the best duals
so far. Its length is Polyak's, for a `target` value and a factor `step_size`::

    v     <- (1 - weight) v + weight g
    trial <- duals + step_size (target - L(duals)) / (v . scales v) * scales v
"""

from typing import NamedTuple

import numpy as np

from ..distances.lists import Neighbors
from ..runtime.arrays import Floats, Ints, kernel, part

# The step size grows on a success that agrees with the direction, and shrinks after PATIENCE
# failures in a row.
MAX_STEP_SIZE, GROWTH, DECAY, PATIENCE = 2.0, 1.1, 0.66, 10
# The weight of a new subgradient in the average. Less is smoother, and slower.
MIN_WEIGHT, MAX_WEIGHT = 0.01, 0.1
# A direction whose squared norm is below this is zero, and nothing is left to gain.
ZERO_NORM = 1e-12

FIGURES = np.dtype(
    [
        ("step_size", "f8"),
        ("early_weight", "f8"),  # the least weight of a subgradient while steps are long
        ("lowest", "f8"),  # no dual is lower
        ("value", "f8"),  # L of the best duals; minus infinity on a new working set
        ("trial_total", "f8"),  # the sum of the trial
        ("norm", "f8"),  # v . scales v
        ("failures", "i8"),  # in a row
        ("n_steps", "i8"),
    ]
)
# The rows of the array that holds an ascent's numbers for each client.
DUALS, TRIAL, DIRECTION, SUBGRADIENT, SCALES, CAPS = range(6)


class Answers(NamedTuple):
    """Some steps' answers of the oracle: their sites in a row, their sizes and their weights."""

    sites: Ints
    amounts: Floats
    counts: Ints
    weights: Floats


@kernel(fastmath=True)
def propose(clients: Floats, n_clients: int, figures: Floats, target: float) -> None:
    """Set the trial, which on a new working set is the duals, and start its subgradient at 1."""
    now, real = figures[0], clients.dtype.type
    length, lowest, total = real(0), real(now["lowest"]), 0.0
    if now["value"] > -np.inf:
        length = real(now["step_size"] * (target - now["value"]) / now["norm"])
    for j in range(n_clients):
        dual = clients[DUALS, j] + length * clients[SCALES, j] * clients[DIRECTION, j]
        dual = dual if dual > lowest else lowest
        dual = dual if dual < clients[CAPS, j] else clients[CAPS, j]
        clients[TRIAL, j] = dual
        clients[SUBGRADIENT, j] = 1
        total += dual
    now["trial_total"] = total


@kernel(fastmath=True)
def add_listed_gains(lists: Neighbors, at: Ints, duals: Floats, gains: Floats) -> None:
    """Add to `gains` the sums of ``max(0, dual - cost)`` over the lists `at`."""
    zero = lists.costs.dtype.type(0)
    for s in range(len(at)):
        total = zero
        for entry in range(np.uintp(lists.starts[at[s]]), np.uintp(lists.starts[at[s] + 1])):
            surplus = duals[lists.clients[entry]] - lists.costs[entry]
            total += surplus if surplus > zero else zero
        gains[s] += total


@kernel(fastmath=True)
def subtract_listed(
    lists: Neighbors, at: Ints, chosen: Ints, amounts: Floats, duals: Floats, out: Floats
) -> None:
    """Subtract each chosen site's amount from the clients for which it costs less than the dual."""
    real = out.dtype.type
    for s in range(len(chosen)):
        site, amount = at[chosen[s]], real(amounts[s])
        for entry in range(np.uintp(lists.starts[site]), np.uintp(lists.starts[site + 1])):
            client = lists.clients[entry]
            out[client] -= amount * real(lists.costs[entry] < duals[client])


@part()
def _clip(value: float, low: float, high: float) -> float:
    """Return the value within limits, of which the lower one prevails."""
    value = value if value < high else high
    return value if value > low else low


@kernel(fastmath=True)
def absorb(clients: Floats, n_clients: int, figures: Floats, gain: float) -> float:
    """Mix the subgradient into the direction, and keep the trial if it is better.

    `gain` is that of the oracle's sites. Return the subgradient's weight: the one that makes the
    direction shortest, within limits.
    """
    now, real = figures[0], clients.dtype.type
    new = old = cross = real(0)
    for j in range(n_clients):
        slope, scale, direction = clients[SUBGRADIENT, j], clients[SCALES, j], clients[DIRECTION, j]
        slope = real(0) if (clients[TRIAL, j] >= clients[CAPS, j]) & (slope > 0) else slope
        clients[SUBGRADIENT, j] = slope
        new += scale * slope * slope
        old += scale * direction * direction
        cross += scale * slope * direction
    weight, apart = 1.0, new - 2.0 * cross + old
    if now["n_steps"] > 0:
        least = _clip(np.sqrt(now["step_size"]), MIN_WEIGHT, now["early_weight"])
        weight = (old - cross) / apart if apart > 0 else 1.0
        weight = _clip(weight, least, _clip(4 * least, MAX_WEIGHT, 1.0))
    for j in range(n_clients):
        clients[DIRECTION, j] += real(weight) * (clients[SUBGRADIENT, j] - clients[DIRECTION, j])
    rest = 1 - weight
    now["norm"] = weight * weight * new + 2 * weight * rest * cross + rest * rest * old
    now["n_steps"] += 1

    if now["trial_total"] - gain > now["value"]:
        if cross > 0 and now["value"] > -np.inf:
            now["step_size"] = _clip(now["step_size"] * GROWTH, 0.0, MAX_STEP_SIZE)
        now["value"] = now["trial_total"] - gain
        now["failures"] = 0
        for j in range(n_clients):
            clients[DUALS, j] = clients[TRIAL, j]
    else:
        now["failures"] += 1
        if now["failures"] == PATIENCE:
            now["step_size"] *= DECAY
            now["failures"] = 0
    return weight


@part()
def _select(values: Floats, order: Ints, low: int, count: int) -> None:
    """Reorder `order` from `low` on, so that its first `count` entries have the largest values."""
    high = len(order) - 1
    while low < count <= high:
        pivot, a, b = values[order[count]], low, high
        while a <= b:
            while values[order[a]] > pivot:
                a += 1
            while values[order[b]] < pivot:
                b -= 1
            if a <= b:
                order[a], order[b] = order[b], order[a]
                a += 1
                b -= 1
        if count <= b:
            high = b
        else:
            low = a


@kernel()
def climb_by_count(
    clients: Floats,
    figures: Floats,
    lists: Neighbors,
    at: Ints,
    fees: Floats,
    gains: Floats,
    order: Ints,
    counts: tuple[int, int],
    values: tuple[float, float],
    out: Answers,
) -> int:
    """Take a step per entry of ``out.weights`` where a count is the only limit; return how many.

    A small problem's steps would otherwise spend most of their time in Python.

    Parameters
    ----------
    at, fees, gains : ndarray of shape (n_working,)
        Each site's list, its opening cost, and room for its gain.
    order : ndarray of shape (n_working,)
        The sites, with the fixed ones first. It is kept from one step to the next.
    counts : tuple
        The number of fixed sites, and the most sites that may open.
    values : tuple
        The value that steps aim at, and the one at which to stop.
    """
    (n_fixed, max_open), (target, enough) = counts, values
    now, n_clients, end = figures[0], len(lists.caps), 0
    for step in range(len(out.weights)):
        if now["value"] >= enough or (now["value"] > -np.inf and now["norm"] < ZERO_NORM):
            return step
        propose(clients, n_clients, figures, target)
        for s in range(len(at)):
            gains[s] = -fees[s]
        add_listed_gains(lists, at, clients[TRIAL], gains)
        _select(gains, order, n_fixed, max_open)
        begin, gain = end, 0.0
        for rank in range(max_open):
            if rank < n_fixed or gains[order[rank]] >= 0:
                out.sites[end] = order[rank]
                gain += gains[order[rank]]
                end += 1
        out.counts[step] = end - begin
        chosen = out.sites[begin:end]
        subtract_listed(lists, at, chosen, out.amounts, clients[TRIAL], clients[SUBGRADIENT])
        out.weights[step] = absorb(clients, n_clients, figures, gain)
    return len(out.weights)
