"""The volume algorithm of Barahona and Anbil, on the lists or dense rows of some sites.

It climbs the dual function along a running average of subgradients. The same average of
the oracle's answers is a fractional solution, inside the polytope of any constraint. Duals
are weighted here, in the units of the lists, and stay below the lists' caps.
"""

from collections import deque

import numpy as np

from ..constraints.base import Limits
from ..distances.costs import Neighbors
from ..distances.rough import DenseRows
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, aligned_rows, spans
from ..runtime.run import Run
from ..runtime.workers import Workers
from .steps import FIGURES, Answers, State, absorb, climb_by_count, price, propose

FIRST_PACE = 0.1
# A hasty ascent has a short memory at first. It takes a third fewer steps, and ends less exactly.
HASTE = 0.05
# How many of the oracle's answers are kept for the fractional solution.
MEMORY = 400


class Volume:
    """One ascent. `attach` gives it sites to work on, and may be repeated.

    `duals` is the best point so far, with its `value`, its `total` and the net `gains` of the
    attached sites. Client j's steps are proportional to ``scales[j]``.
    """

    def __init__(
        self, duals: Floats, scales: Floats, workers: Workers, is_hasty: bool = False
    ) -> None:
        self.duals, self.work, self._workers = duals.copy(), 0.0, workers
        trial, levels, direction, slope = (
            row[: len(duals)] for row in aligned_rows(4, len(duals), duals.dtype)
        )
        figures, none = np.zeros(1, dtype=FIGURES), np.empty(0)
        self._state = State(
            self.duals, trial, levels, direction, slope, scales, scales, none, none, figures
        )
        self._figures, self._is_compiled = figures[0], False
        self._answers: deque[Answers] = deque()
        self.pace, self._figures["haste"] = FIRST_PACE, HASTE * is_hasty

    @property
    def pace(self) -> float:
        """The length of a step, as a share of the one that would reach the target."""
        return float(self._figures["pace"])

    @pace.setter
    def pace(self, pace: float) -> None:
        self._figures["pace"] = pace

    @property
    def value(self) -> float:
        """The bound of `duals`, if there were no other sites."""
        return float(self._figures["value"])

    @property
    def total(self) -> float:
        """The sum of `duals`."""
        return float(self._figures["total"])

    def attach(
        self,
        pairs: Neighbors | DenseRows,
        limits: Limits,
        fees: Floats,
        positions: Ints | None = None,
    ) -> None:
        """Work on the sites at `positions` in `pairs`, to which `limits` and `fees` belong."""
        positions = np.arange(len(fees)) if positions is None else positions
        self._limits = limits
        self._lists = pairs if isinstance(pairs, Neighbors) else None
        self._dense = pairs if isinstance(pairs, DenseRows) else None
        if isinstance(pairs, DenseRows):
            self._at = pairs.at[positions]
            self._pair_work = paths.CODE_PAIR * len(fees) * len(self.duals)
        else:
            self._at, lengths = positions, pairs.starts[positions + 1] - pairs.starts[positions]
            self._pair_work = paths.STEP_PAIR * float(lengths.sum())
        self.step_work = self._pair_work + paths.STEP_CLIENT * len(self.duals) + paths.STEP
        self._order = np.concatenate([limits.fixed_sites, limits.free_sites])
        self._is_compiled = limits.is_count and self._pair_work < paths.THREAD_WORK
        self._begin(pairs.sites[positions], fees, pairs.caps)

    def _begin(self, sites: Ints, fees: Floats, caps: Floats) -> None:
        self._sites, self._fees = sites, fees
        self.gains, trial_gains = np.empty((2, len(fees)))
        self._state = self._state._replace(caps=caps, gains=self.gains, trial_gains=trial_gains)
        self._figures["value"] = -np.inf

    def climb(self, n_steps: int, target: float, enough: float, run: Run) -> None:
        """Take steps aimed at the value `target`; stop early at the value `enough`.

        The first step after `attach` only finds the value, and is always taken.
        """
        if self._is_compiled:
            self._climb_by_count(n_steps, target, enough)
        else:
            for _ in range(n_steps):
                is_over = self.value >= enough or self._figures["norm"] < 1e-12 or run.out_of_time()
                if is_over and self.value > -np.inf:
                    break
                self._step(target)
        if self._figures["norm"] < 1e-12:  # the subgradient is zero: nothing is left to gain
            self.pace = 0.0

    def answers(self) -> Answers:
        """Return the oracle's recent answers, with their shares of the average as weights."""
        sites, amounts, counts, weights = map(np.concatenate, zip(*self._answers, strict=True))
        left = np.cumprod(1 - weights[::-1][:MEMORY])
        kept = min(len(left), int(np.count_nonzero(left >= 0.01)) + 1)
        shares = (weights[::-1][:kept] * np.append(1.0, left[: kept - 1]))[::-1]
        first = len(sites) - counts[-kept:].sum()
        n_steps = len(weights)
        while n_steps - len(self._answers[0].weights) >= kept:
            n_steps -= len(self._answers.popleft().weights)
        return Answers(sites[first:], amounts[first:], counts[-kept:], shares / shares.sum())

    def opening(self, n_sites: int) -> Floats:
        """Return the average of the oracle's answers: the fractional solution."""
        sites, amounts, counts, shares = self.answers()
        return np.minimum(np.bincount(sites, amounts * shares.repeat(counts), n_sites), 1.0)

    def _climb_by_count(self, n_steps: int, target: float, enough: float) -> None:
        limits = self._limits
        size = n_steps * min(limits.max_open, len(self._at))
        out = Answers(
            np.empty(size, np.intp), np.ones(size), np.empty(n_steps, np.intp), np.empty(n_steps)
        )
        taken = climb_by_count(
            self._state, self._lists, self._dense, self._at, self._fees, self._order,
            len(limits.fixed_sites), limits.max_open, target, enough, out,
        )  # fmt: skip
        size = out.counts[:taken].sum()
        sites = self._sites[out.sites[:size]]
        self._answers.append(
            Answers(sites, out.amounts[:size], out.counts[:taken], out.weights[:taken])
        )
        self.work += taken * self.step_work

    def _step(self, target: float) -> None:
        state, lists, dense, at = self._state, self._lists, self._dense, self._at
        gains = state.trial_gains
        propose(state, dense, target)
        if self._pair_work < paths.THREAD_WORK:
            price(state, lists, dense, at, self._fees, gains)
        else:
            parts = spans(len(at), 2 * -(-len(at) // (4 * self._workers.threads)))
            tasks = [
                (state, lists, dense, at[part], self._fees[part], gains[part]) for part in parts
            ]
            self._workers.map(price, tasks, self._pair_work)
        sites, amounts, gain = self._limits.best(gains)
        weight = absorb(state, lists, dense, at, sites, amounts, gain)
        self._answers.append(
            Answers(self._sites[sites], amounts, np.array([len(sites)]), np.array([weight]))
        )
        self.work += self.step_work
