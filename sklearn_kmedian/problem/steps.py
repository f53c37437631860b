"""The compiled steps of the volume algorithm.

The working sites come as `lists` or as `dense` rows, and the other of the two is None.
"""

from typing import NamedTuple

import numpy as np

from ..distances.codes import add_gains, decode
from ..distances.costs import Neighbors
from ..distances.rough import DenseRows
from ..runtime.arrays import Floats, Ints, kernel, part

# The step is PACE * (target - value) / |direction|^2. The pace grows on a success that
# agrees with the direction, and shrinks after PATIENCE failures in a row.
MAX_PACE, GROWTH, DECAY, PATIENCE = 2.0, 1.1, 0.66, 10
# The weight of a new subgradient in the average. Less is smoother, and slower.
MIN_WEIGHT, MAX_WEIGHT = 0.01, 0.1

FIGURES = np.dtype(
    [
        ("pace", "f8"),
        ("haste", "f8"),  # the least weight of a subgradient while the pace is high
        ("value", "f8"),  # of the best point
        ("total", "f8"),  # of its duals
        ("trial_total", "f8"),
        ("norm", "f8"),  # of the direction, squared
        ("failures", "i8"),  # in a row
        ("n_steps", "i8"),
    ]
)


class State(NamedTuple):
    """One ascent. All but the last three have an entry per client."""

    duals: Floats
    trial: Floats
    levels: Floats  # the trial, in the form that codes are compared with
    direction: Floats
    slope: Floats
    scales: Floats
    caps: Floats
    gains: Floats  # per working site: the net gains at `duals`, and at `trial`
    trial_gains: Floats
    figures: Floats  # one record of FIGURES


class Answers(NamedTuple):
    """Some steps' answers of the oracle: their sites in a row, their sizes and their weights."""

    sites: Ints
    amounts: Floats
    counts: Ints
    weights: Floats


@kernel(fastmath=True)
def propose(state: State, dense: DenseRows | None, target: float) -> None:
    """Set the trial: a step towards `target`, or none where the sites are new."""
    figures, trial, real = state.figures[0], state.trial, state.trial.dtype.type
    is_new = figures["value"] == -np.inf
    step = real(0.0 if is_new else figures["pace"] * (target - figures["value"]) / figures["norm"])
    total = 0.0
    for j in range(len(trial)):
        moved = state.duals[j] + step * state.scales[j] * state.direction[j]
        moved = moved if moved > real(0) else real(0)
        trial[j] = moved if moved < state.caps[j] else state.caps[j]
        total += trial[j]
    figures["trial_total"] = total
    if dense is not None:
        for j in range(len(trial)):
            state.levels[j] = real(1) + trial[j] / dense.weights[j]


@kernel(fastmath=True)
def price(
    state: State,
    lists: Neighbors | None,
    dense: DenseRows | None,
    at: Ints,
    fees: Floats,
    gains: Floats,
) -> None:
    """Fill `gains` with the trial's net gains of the sites that have the lists or rows `at`."""
    for s in range(len(at)):
        gains[s] = -fees[s]
    if dense is not None:
        add_gains(dense.codes, at, state.levels, dense.weights, gains)
    if lists is not None:
        zero = lists.costs.dtype.type(0)
        for s in range(len(at)):
            total = zero
            for entry in range(np.uintp(lists.starts[at[s]]), np.uintp(lists.starts[at[s] + 1])):
                surplus = state.trial[lists.clients[entry]] - lists.costs[entry]
                total += surplus if surplus > zero else zero
            gains[s] += total


@part(fastmath=True)
def _mix(state: State) -> tuple[float, float]:
    """Mix the slope into the direction. Return its weight, and the two's inner product."""
    slope, direction, figures = state.slope, state.direction, state.figures[0]
    real = slope.dtype.type
    new = old = cross = real(0)
    for j in range(len(slope)):
        value = real(0) if (state.trial[j] >= state.caps[j]) & (slope[j] > 0) else slope[j]
        slope[j] = value
        new += state.scales[j] * value * value
        old += state.scales[j] * direction[j] * direction[j]
        cross += state.scales[j] * value * direction[j]
    apart = new - 2.0 * cross + old
    least = max(MIN_WEIGHT, min(np.sqrt(figures["pace"]), figures["haste"]))
    weight = (old - cross) / apart if apart > 0 else 1.0
    weight = min(max(weight, least), max(MAX_WEIGHT, 4 * least)) if figures["n_steps"] else 1.0
    for j in range(len(slope)):
        direction[j] += real(weight) * (slope[j] - direction[j])
    rest = 1 - weight
    figures["norm"] = weight * weight * new + 2 * weight * rest * cross + rest * rest * old
    return weight, cross


@kernel(fastmath=True)
def absorb(
    state: State,
    lists: Neighbors | None,
    dense: DenseRows | None,
    at: Ints,
    chosen: Ints,
    amounts: Floats,
    gain: float,
) -> float:
    """Take in the oracle's answer to the trial, keep a better trial, and return its weight.

    With neither lists nor rows, the caller has set the slope.
    """
    slope, trial, figures, real = state.slope, state.trial, state.figures[0], state.slope.dtype.type
    for j in range(0 if lists is None and dense is None else len(slope)):
        slope[j] = 1.0
    for s in range(len(chosen)):
        site, amount = at[chosen[s]], real(amounts[s])
        if dense is not None:
            row = dense.codes[site]
            for j in range(len(slope)):
                slope[j] -= amount if decode(row[j]) < state.levels[j] else real(0)
        if lists is not None:
            for entry in range(np.uintp(lists.starts[site]), np.uintp(lists.starts[site + 1])):
                client = lists.clients[entry]
                slope[client] -= amount * real(lists.costs[entry] < trial[client])
    weight, agreement = _mix(state)
    figures["n_steps"] += 1
    if figures["trial_total"] - gain > figures["value"]:
        if agreement > 0 and figures["value"] > -np.inf:
            figures["pace"] = min(figures["pace"] * GROWTH, MAX_PACE)
        figures["value"], figures["total"] = figures["trial_total"] - gain, figures["trial_total"]
        figures["failures"] = 0
        for j in range(len(trial)):
            state.duals[j] = trial[j]
        for s in range(len(at)):
            state.gains[s] = state.trial_gains[s]
    else:
        figures["failures"] += 1
        if figures["failures"] == PATIENCE:
            figures["pace"], figures["failures"] = figures["pace"] * DECAY, 0
    return weight


@part()
def _select(values: Floats, order: Ints, count: int) -> None:
    """Move the `count` entries of `order` with the largest values to its front."""
    low, high = 0, len(order) - 1
    while low < high and low < count <= high:
        pivot, a, b = values[order[count]], low, high
        while a <= b:
            while values[order[a]] > pivot:
                a += 1
            while values[order[b]] < pivot:
                b -= 1
            if a <= b:
                order[a], order[b] = order[b], order[a]
                a, b = a + 1, b - 1
        low, high = (low, b) if count <= b else (a, high)


@kernel()
def climb_by_count(
    state: State,
    lists: Neighbors | None,
    dense: DenseRows | None,
    at: Ints,
    fees: Floats,
    order: Ints,
    n_fixed: int,
    max_open: int,
    target: float,
    enough: float,
    out: Answers,
) -> int:
    """Take a step per entry of ``out.weights``, with the oracle of `Cardinality`. Count them.

    `order` has the fixed sites first.
    """
    figures, gains, end = state.figures[0], state.trial_gains, 0
    for step in range(len(out.weights)):
        if figures["value"] >= enough or (figures["value"] > -np.inf and figures["norm"] < 1e-12):
            return step
        propose(state, dense, target)
        price(state, lists, dense, at, fees, gains)
        _select(gains, order[n_fixed:], max_open - n_fixed)
        begin, gain = end, 0.0
        for rank in range(min(max_open, len(order))):
            if rank < n_fixed or gains[order[rank]] >= 0:
                out.sites[end], end, gain = order[rank], end + 1, gain + gains[order[rank]]
        out.counts[step] = end - begin
        chosen, amounts = out.sites[begin:end], out.amounts[begin:end]
        out.weights[step] = absorb(state, lists, dense, at, chosen, amounts, gain)
    return len(out.weights)
