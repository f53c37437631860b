"""The compiled steps of the volume algorithm.

It maximizes the Lagrangian L of `relaxation.certificate`. At trial duals, the oracle opens the
sites y with the largest gains, and a subgradient of L is, for each client j::

    g_j = 1 - (how much of j the open sites serve)

The direction v is a running average of those, and the next trial lies along it from the best duals
so far. Its length is Polyak's, for a `target` value and a factor `step_size`::

    v     <- (1 - weight) v + weight g
    trial <- duals + step_size (target - L(duals)) / (v . scales v) * scales v
"""

import numpy as np

from ..runtime.arrays import Floats, Ints, Records, kernel, part

# The step size grows on a success that agrees with the direction, and shrinks after PATIENCE
# failures in a row.
GROWTH = 1.1
DECAY = 0.75
PATIENCE = 4
# Steps on so few clients are cheap, so they get MORE_PATIENCE and a WEIGHT_POWER of 1, which gain
# the last digits. With more clients, they get a part of that.
CHEAP = 600
MORE_PATIENCE = 6
# The weight of a new subgradient in the average lies between these. Up to EARLY_WEIGHT, it is at
# least this power of the step size, so that long steps soon forget and short ones average finely.
WEIGHT_POWER = 0.75
MIN_WEIGHT = 0.01
EARLY_WEIGHT = 0.07
MAX_WEIGHT = 0.15
# A direction whose squared norm is below this is zero, and nothing is left to gain.
ZERO_NORM = 1e-12

FIGURES = np.dtype(
    [
        ("step_size", "f8"),
        ("lowest", "f8"),  # no dual is lower
        ("value", "f8"),  # L of the best duals; minus infinity on a new working set
        ("trial_total", "f8"),  # the sum of the trial
        ("norm", "f8"),  # v . scales v
        ("failures", "i8"),  # in a row
        ("n_steps", "i8"),
    ]
)
# The rows of the array that holds an ascent's numbers for each client.
N_ROWS = 6
DUALS, TRIAL, DIRECTION, SUBGRADIENT, SCALES, CAPS = range(N_ROWS)


@kernel(fastmath=True)
def propose(clients: Floats, figures: Records, target: float) -> None:
    """Set the trial, which on a new working set is the duals, and start its subgradient at 1."""
    now = figures[0]
    real = clients.dtype.type
    length = real(0)
    lowest = real(now["lowest"])
    n_clients = clients.shape[1]
    total = 0.0
    if now["value"] > -np.inf and now["norm"] >= ZERO_NORM:
        length = real(now["step_size"] * (target - now["value"]) / now["norm"])
    for j in range(n_clients):
        dual = clients[DUALS, j] + length * clients[SCALES, j] * clients[DIRECTION, j]
        dual = dual if dual > lowest else lowest
        dual = dual if dual < clients[CAPS, j] else clients[CAPS, j]
        clients[TRIAL, j] = dual
        clients[SUBGRADIENT, j] = 1
        total += float(dual)
    now["trial_total"] = total


@kernel(fastmath=True)
def listed_gains(
    starts: Ints, clients: Ints, costs: Floats, at: Ints, duals: Floats, gains: Floats
) -> None:
    """Set `gains` to the sums of ``max(0, dual - cost)`` over the lists `at`."""
    zero = costs.dtype.type(0)
    for s in range(len(at)):
        total = zero
        for entry in range(np.uintp(starts[at[s]]), np.uintp(starts[at[s] + 1])):
            surplus = duals[clients[entry]] - costs[entry]
            total += surplus if surplus > zero else zero
        gains[s] = total


@kernel(fastmath=True)
def subtract_listed(
    starts: Ints,
    clients: Ints,
    costs: Floats,
    at: Ints,
    chosen: Ints,
    amounts: Floats,
    duals: Floats,
    out: Floats,
) -> None:
    """Subtract each chosen site's amount from the clients for which it costs less than the dual."""
    real = out.dtype.type
    for s in range(len(chosen)):
        site = at[chosen[s]]
        amount = real(amounts[s])
        if not amount:
            continue
        for entry in range(np.uintp(starts[site]), np.uintp(starts[site + 1])):
            client = clients[entry]
            out[client] -= amount * real(costs[entry] < duals[client])


@part()
def _clip(value: float, low: float, high: float) -> float:
    """Return the value within limits, of which the lower one prevails."""
    value = value if value < high else high
    return value if value > low else low


@kernel(fastmath=True)
def absorb(clients: Floats, figures: Records, gain: float) -> float:
    """Mix the subgradient into the direction, and keep the trial if it is better.

    `gain` is that of the oracle's sites. Return the subgradient's weight: the one that makes the
    direction shortest, within limits.
    """
    now = figures[0]
    real = clients.dtype.type
    n_clients = clients.shape[1]
    cheapness = _clip(CHEAP / n_clients, 0.0, 1.0)
    new = old = cross = real(0)
    for j in range(n_clients):
        slope = clients[SUBGRADIENT, j]
        scale = clients[SCALES, j]
        direction = clients[DIRECTION, j]
        slope = real(0) if (clients[TRIAL, j] >= clients[CAPS, j]) & (slope > 0) else slope
        clients[SUBGRADIENT, j] = slope
        new += scale * slope * slope
        old += scale * direction * direction
        cross += scale * slope * direction
    weight = 1.0
    apart = new - 2.0 * cross + old
    if now["n_steps"] > 0:
        power = WEIGHT_POWER + (1 - WEIGHT_POWER) * cheapness
        least = _clip(now["step_size"] ** power, MIN_WEIGHT, EARLY_WEIGHT)
        weight = float((old - cross) / apart) if apart > 0 else 1.0
        weight = _clip(weight, least, MAX_WEIGHT)
    for j in range(n_clients):
        clients[DIRECTION, j] += real(weight) * (clients[SUBGRADIENT, j] - clients[DIRECTION, j])
    rest = 1 - weight
    now["norm"] = weight * weight * new + 2 * weight * rest * cross + rest * rest * old
    now["n_steps"] += 1

    if now["trial_total"] - gain > now["value"]:
        if cross > 0 and now["value"] > -np.inf:
            now["step_size"] = _clip(now["step_size"] * GROWTH, 0.0, 2.0)
        now["value"] = now["trial_total"] - gain
        now["failures"] = 0
        for j in range(n_clients):
            clients[DUALS, j] = clients[TRIAL, j]
    else:
        now["failures"] += 1
        if now["failures"] >= PATIENCE + int(MORE_PATIENCE * cheapness):
            now["step_size"] *= DECAY
            now["failures"] = 0
    if now["norm"] < ZERO_NORM:
        now["step_size"] = 0.0
    return weight
