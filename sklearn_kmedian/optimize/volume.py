"""The volume algorithm of Barahona and Anbil, on a working set of sites.

It climbs the Lagrangian along a running average of subgradients; `steps` has the formulas. The
same average of the oracle's answers is a fractional solution, inside the polytope of any
constraint.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from ..constraints.selection import Selection
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, Mask, aligned_rows
from ..runtime.run import Run
from . import steps
from .working import ListedSums, WorkingSet

# Steps aim this far above their target, so that they do not die out just below it.
OVERSHOOT = 1.001
# The fractional solution leaves out the oldest answers, which make up this share of the average.
FORGOTTEN = 0.01
MAX_ANSWERS = 400


class _Answer(NamedTuple):
    """The sites that the oracle opened in a step, how far, and the step's weight in the average."""

    sites: Ints
    amounts: Floats
    weight: float


class Volume:
    """One ascent. `attach` gives it sites to work on, and may be repeated.

    Parameters
    ----------
    duals : ndarray of shape (n_clients,)
        The weighted duals to start from, in float32 or float64. The attribute `duals` holds the
        best ones so far, with their `value`.
    scales : ndarray of shape (n_clients,)
        Each client's steps are in proportion to this.
    step_size : float
        The length of the first step, as a share of the one that would reach the target.
    lowest : float
        No dual goes below it.
    """

    def __init__(self, duals: Floats, scales: Floats, step_size: float, lowest: float) -> None:
        self._clients = aligned_rows(steps.N_ROWS, len(duals), duals.dtype)
        self._rows = self._clients[:, : len(duals)]
        self._rows[steps.DUALS] = duals
        self._rows[steps.SCALES] = scales
        self._figures = np.zeros(1, dtype=steps.FIGURES)
        self._now = self._figures[0]
        self._now["lowest"] = lowest
        self._answers: deque[_Answer] = deque(maxlen=MAX_ANSWERS)  # the newest first
        self.duals = self._rows[steps.DUALS]
        self.step_size = step_size
        self.work = 0.0

    @property
    def step_size(self) -> float:
        """The length of the next step, as a share of the one that would reach the target."""
        return float(self._now["step_size"])

    @step_size.setter
    def step_size(self, step_size: float) -> None:
        self._now["step_size"] = step_size

    @property
    def value(self) -> float:
        """The bound of `duals`, if there were no other sites."""
        return float(self._now["value"])

    @property
    def is_at_cap(self) -> Mask:
        """Whether each dual has reached its cap in the working set."""
        return self.duals >= self._rows[steps.CAPS]

    def attach(self, working: WorkingSet, selection: Selection, fees: Floats) -> None:
        """Work on these sites, to which `selection` and `fees` belong."""
        self._working = working
        self._selection = selection
        self._fees = fees
        self._rows[steps.CAPS] = working.caps
        self._now["value"] = -np.inf
        self.step_work = working.work + paths.STEP_CLIENT * len(self.duals) + paths.STEP

    def climb(self, n_steps: int, target: float, enough: float, run: Run) -> None:
        """Take steps aimed just above the value `target`; stop early at the value `enough`.

        The first step after `attach` only finds the value, and is always taken.
        """
        working = self._working
        target = float(target * OVERSHOOT)
        is_count = self._selection.limits.is_count and not self._selection.min_open
        if is_count and isinstance(working, ListedSums) and working.work < paths.THREAD_WORK:
            answers = self._compiled_steps(working, n_steps, target, float(enough))
        else:
            answers = self._steps(n_steps, target, enough, run)
        self._answers.extendleft(answers)
        self.work += len(answers) * self.step_work
        if self._now["norm"] < steps.ZERO_NORM:
            self.step_size = 0.0

    def _steps(self, n_steps: int, target: float, enough: float, run: Run) -> list[_Answer]:
        working = self._working
        trial = self._rows[steps.TRIAL]
        state = self._clients, len(trial), self._figures
        answers = []
        for _ in range(n_steps):
            is_over = self.value >= enough or self._now["norm"] < steps.ZERO_NORM
            if self.value > -np.inf and (is_over or run.out_of_time()):
                break
            steps.propose(*state, target)
            gains = -self._fees
            working.add_gains(trial, gains)
            chosen, amounts, gain = self._selection.best(gains)
            working.subtract_served(chosen, amounts, trial, self._rows[steps.SUBGRADIENT])
            answers.append(_Answer(working.sites[chosen], amounts, steps.absorb(*state, gain)))
        return answers

    def _compiled_steps(
        self, working: ListedSums, n_steps: int, target: float, enough: float
    ) -> list[_Answer]:
        """Do as `_steps` in one kernel, since small steps spend most of their time in Python."""
        limits = self._selection.limits
        order = np.append(limits.fixed_sites, limits.free_sites)
        chosen = np.empty((n_steps, min(limits.max_open, len(order))), np.intp)
        amounts = np.empty(chosen.shape)
        weights = np.empty(n_steps)
        sites = working.at, self._fees, np.empty(len(order)), order, len(limits.fixed_sites)
        state = self._clients, self._figures
        out = chosen, amounts, weights
        taken = steps.climb_by_count(*state, working.lists, *sites, target, enough, *out)
        return list(map(_Answer, working.sites[chosen[:taken]], amounts, weights))

    def corners(self) -> list[Ints]:
        """Return the sites of each answer in the last `opening`."""
        return [answer.sites for answer in self._answers]

    def opening(self, n_sites: int) -> Floats:
        """Return the fractional solution: the average of the answers, but for the oldest."""
        weights = np.array([answer.weight for answer in self._answers])
        left = np.append(1.0, 1 - weights[:-1]).cumprod()
        shares = (weights * left)[left >= FORGOTTEN]
        while len(self._answers) > len(shares):
            self._answers.pop()
        shares /= shares.sum()
        sites, amounts, _ = zip(*self._answers, strict=True)
        opened = np.concatenate(amounts) * shares.repeat(list(map(len, sites)))
        return np.minimum(np.bincount(np.concatenate(sites), opened, n_sites), 1.0)
