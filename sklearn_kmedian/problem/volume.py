"""The volume algorithm of Barahona and Anbil, on the neighbor lists of some sites.

It climbs the dual function along a running average of subgradients. The same average of
the oracle's answers is a fractional solution, inside the polytope of any constraint. Duals
are weighted here, in the units of the lists, and stay below the lists' caps.
"""

from collections import deque
from itertools import pairwise

import numpy as np

from ..constraints.base import Choice, Limits
from ..distances.costs import Neighbors
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, kernel
from ..runtime.run import Run
from ..runtime.workers import Workers

# The step is PACE * (target - value) / |direction|^2. The pace grows on a success that
# agrees with the direction, and shrinks after PATIENCE failures in a row.
FIRST_PACE, MAX_PACE = 0.1, 2.0
GROWTH, DECAY, PATIENCE = 1.1, 0.66, 10
# The weight of a new subgradient in the average. Less is smoother, and slower.
MIN_WEIGHT, MAX_WEIGHT = 0.01, 0.1
# How many of the oracle's answers are kept for the fractional solution.
MEMORY = 400


@kernel(fastmath=True)
def _advance(
    duals: Floats, direction: Floats, scales: Floats, caps: Floats, step: float, trial: Floats
) -> float:
    total = 0.0
    for j in range(len(duals)):
        moved = duals[j] + step * scales[j] * direction[j]
        moved = moved if moved > 0 else 0.0
        trial[j] = moved if moved < caps[j] else caps[j]
        total += trial[j]
    return total


@kernel(fastmath=True)
def list_gains(
    lists: Neighbors, duals: Floats, positions: Ints, fees: Floats, gains: Floats
) -> None:
    """Fill `gains` with the net gains of the sites at `positions` in the lists."""
    starts, clients, costs = lists.starts, lists.clients, lists.costs
    zero = costs.dtype.type(0)
    for s in range(len(positions)):
        total = zero
        for at in range(np.uintp(starts[positions[s]]), np.uintp(starts[positions[s] + 1])):
            surplus = duals[clients[at]] - costs[at]
            total += surplus if surplus > zero else zero
        gains[s] = total - fees[s]


@kernel(fastmath=True)
def _absorb(
    lists: Neighbors,
    trial: Floats,
    chosen: Ints,
    amounts: Floats,
    scales: Floats,
    slope: Floats,
    direction: Floats,
    is_first: bool,
) -> tuple[float, float, float]:
    """Mix the subgradient at `trial` into `direction`.

    Return its weight, the new direction's squared norm, and the two's inner product.
    """
    starts, clients, costs, caps = lists.starts, lists.clients, lists.costs, lists.caps
    for j in range(len(slope)):
        slope[j] = 1.0
    for s in range(len(chosen)):
        for at in range(np.uintp(starts[chosen[s]]), np.uintp(starts[chosen[s] + 1])):
            slope[clients[at]] -= amounts[s] * (costs[at] < trial[clients[at]])
    new = old = cross = 0.0
    for j in range(len(slope)):
        value = 0.0 if (trial[j] >= caps[j]) & (slope[j] > 0) else slope[j]
        slope[j] = value
        new += scales[j] * value * value
        old += scales[j] * direction[j] * direction[j]
        cross += scales[j] * value * direction[j]
    apart = new - 2 * cross + old
    weight = (old - cross) / apart if apart > 0 else MAX_WEIGHT
    weight = MIN_WEIGHT if weight < MIN_WEIGHT else MAX_WEIGHT if weight > MAX_WEIGHT else weight
    weight = 1.0 if is_first else weight
    for j in range(len(slope)):
        direction[j] += weight * (slope[j] - direction[j])
    rest = 1 - weight
    return weight, weight * weight * new + 2 * weight * rest * cross + rest * rest * old, cross


class Volume:
    """The state of one ascent. `attach` gives it sites to work on, and may be repeated.

    `duals` is the best point so far, with its `value` and the net `gains` of the attached
    sites. Client j's steps are proportional to ``scales[j]``.
    """

    def __init__(self, duals: Floats, scales: Floats, workers: Workers) -> None:
        self.duals = duals.copy()
        self.pace = FIRST_PACE
        self.work = 0.0
        self._scales, self._workers = scales, workers
        self._direction, self._trial, self._slope = np.zeros((3, len(duals)), dtype=duals.dtype)
        self._norm, self._failures = 0.0, 0
        self._answers: deque[tuple[Ints, Floats, float]] = deque(maxlen=MEMORY)

    def attach(
        self, lists: Neighbors, limits: Limits, fees: Floats, positions: Ints | None = None
    ) -> None:
        """Work on the sites at `positions` in `lists`, to which `limits` and `fees` belong."""
        self._lists, self._limits, self._fees = lists, limits, fees
        self._positions = np.arange(len(fees)) if positions is None else positions
        self._sites = lists.sites[self._positions]
        n_pairs = (lists.starts[self._positions + 1] - lists.starts[self._positions]).sum()
        self._pair_work = paths.STEP_PAIR * float(n_pairs)
        self.step_work = self._pair_work + paths.STEP_CLIENT * len(self.duals) + paths.STEP
        self.value = -np.inf
        self._step(0.0)

    def climb(self, n_steps: int, target: float, enough: float, run: Run) -> None:
        """Take steps aimed at the value `target`; stop early at the value `enough`."""
        for _ in range(n_steps):
            if self.value >= enough or run.out_of_time():
                return
            if self._norm < 1e-12:  # the subgradient is zero: nothing is left to gain
                self.pace = 0.0
                return
            self._step(self.pace * (target - self.value) / self._norm)

    def answers(self) -> tuple[tuple[Ints, ...], tuple[Floats, ...], Floats]:
        """Return the sites and amounts of the oracle's recent answers, and their shares."""
        sites, amounts, weights = zip(*reversed(self._answers), strict=True)
        left = np.cumprod(1 - np.array(weights))
        count = min(len(left), int(np.count_nonzero(left >= 0.01)) + 1)
        shares = -np.diff(left[:count], prepend=1.0)
        return sites[:count], amounts[:count], shares / shares.sum()

    def opening(self, n_sites: int) -> Floats:
        """Return the average of the oracle's answers: the fractional solution."""
        sites, amounts, shares = self.answers()
        weighted = np.concatenate(amounts) * np.repeat(shares, list(map(len, sites)))
        return np.minimum(np.bincount(np.concatenate(sites), weighted, minlength=n_sites), 1.0)

    def _gains(self) -> Floats:
        lists, gains = self._lists, np.empty(len(self._fees))
        if self._pair_work < paths.THREAD_WORK:
            list_gains(lists, self._trial, self._positions, self._fees, gains)
            return gains
        cuts = np.linspace(0, len(gains), 2 * self._workers.threads + 1).astype(int)
        parts = [slice(*ends) for ends in pairwise(cuts)]
        tasks = [(lists, self._trial, self._positions[p], self._fees[p], gains[p]) for p in parts]
        self._workers.map(list_gains, tasks, self._pair_work)
        return gains

    def _step(self, step: float) -> None:
        lists, trial = self._lists, self._trial
        total = _advance(self.duals, self._direction, self._scales, lists.caps, step, trial)
        gains = self._gains()
        choice = self._limits.best(gains)
        weight, self._norm, agreement = _absorb(
            lists,
            trial,
            chosen=self._positions[choice.sites],
            amounts=choice.amounts,
            scales=self._scales,
            slope=self._slope,
            direction=self._direction,
            is_first=not self._answers,
        )
        self._answers.append((self._sites[choice.sites], choice.amounts, weight))
        self.work += self.step_work
        if total - choice.value > self.value:
            self.value, self.total, self.gains = total - choice.value, total, gains
            self.choice: Choice = choice
            self.duals, self._trial = trial, self.duals
            self._failures = 0
            if agreement > 0 and step:
                self.pace = min(self.pace * GROWTH, MAX_PACE)
        else:
            self._failures += 1
            if self._failures == PATIENCE:
                self.pace, self._failures = self.pace * DECAY, 0
