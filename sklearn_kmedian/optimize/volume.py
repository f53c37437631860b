"""The volume algorithm of Barahona and Anbil, on a working set of sites.

It climbs the Lagrangian along a running average of subgradients; `steps` has the formulas. The
same average of the oracle's answers is a fractional solution, inside the polytope of any
constraint.
"""

from collections import deque

import numpy as np

from ..constraints.selection import Selection
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, aligned_rows
from ..runtime.run import Run
from . import steps
from .steps import Answers
from .working import ListedSums, WorkingSet

FIRST_STEP_SIZE = 0.1
# Steps aim this far above their target, so that they do not die out just below it.
OVERSHOOT = 1.001
# A short memory at first takes a third fewer steps, and ends less exactly.
SHORT_MEMORY_WEIGHT = 0.05
# The fractional solution leaves out the oldest answers, which make up this share of the average.
FORGOTTEN = 0.01
# It keeps at most this many answers.
MAX_ANSWERS = 400


class Volume:
    """One ascent. `attach` gives it sites to work on, and may be repeated.

    Parameters
    ----------
    duals : ndarray of shape (n_clients,)
        The weighted duals to start from, in float32 or float64. The attribute `duals` holds the
        best ones so far, with their `value`.
    scales : ndarray of shape (n_clients,)
        Each client's steps are in proportion to this.
    lowest : float
        No dual goes below it.
    has_short_memory : bool
        Whether old subgradients are soon forgotten while the steps are long.
    """

    def __init__(
        self, duals: Floats, scales: Floats, lowest: float = 0.0, has_short_memory: bool = False
    ) -> None:
        self._clients = aligned_rows(6, len(duals), duals.dtype)
        self._rows = self._clients[:, : len(duals)]
        self._rows[steps.DUALS], self._rows[steps.SCALES] = duals, scales
        self.duals, self.work = self._rows[steps.DUALS], 0.0
        self._figures = np.zeros(1, dtype=steps.FIGURES)
        self._now = self._figures[0]
        self._now["lowest"] = lowest
        if has_short_memory:
            self._now["early_weight"] = SHORT_MEMORY_WEIGHT
        self.step_size = FIRST_STEP_SIZE
        self._answers: deque[Answers] = deque()

    @property
    def step_size(self) -> float:
        """The length of a step, as a share of the one that would reach the target."""
        return float(self._now["step_size"])

    @step_size.setter
    def step_size(self, step_size: float) -> None:
        self._now["step_size"] = step_size

    @property
    def value(self) -> float:
        """The bound of `duals`, if there were no other sites."""
        return float(self._now["value"])

    @property
    def is_at_cap(self) -> Floats:
        """Whether each dual has reached its cap in the working set."""
        return self.duals >= self._rows[steps.CAPS]

    def attach(self, working: WorkingSet, selection: Selection, fees: Floats) -> None:
        """Work on these sites, to which `selection` and `fees` belong."""
        self._working, self._selection, self._fees = working, selection, fees
        self._order = np.concatenate([selection.limits.fixed_sites, selection.limits.free_sites])
        self._rows[steps.CAPS], self._now["value"] = working.caps, -np.inf
        self.step_work = working.work + paths.STEP_CLIENT * len(self.duals) + paths.STEP

    def _gains(self, duals: Floats) -> Floats:
        """Return the working sites' gains at some duals, less their fees."""
        gains = -self._fees
        self._working.add_gains(duals, gains)
        return gains

    def climb(self, n_steps: int, target: float, enough: float, run: Run) -> None:
        """Take steps aimed just above the value `target`; stop early at the value `enough`.

        The first step after `attach` only finds the value, and is always taken.
        """
        working = self._working
        selection = self._selection
        target *= OVERSHOOT
        is_count = selection.limits.is_count and not selection.min_open
        if is_count and isinstance(working, ListedSums) and working.work < paths.THREAD_WORK:
            found = self._climb_compiled(working, n_steps, target, enough)
        else:
            found = self._climb(n_steps, target, enough, run)
        if found is not None:
            self._answers.append(found._replace(sites=working.sites.astype(np.int32)[found.sites]))
            self.work += len(found.weights) * self.step_work
        if self._now["norm"] < steps.ZERO_NORM:
            self.step_size = 0.0

    def _climb(self, n_steps: int, target: float, enough: float, run: Run) -> Answers | None:
        clients, n_clients, figures = self._clients, len(self.duals), self._figures
        trial, subgradient = self._rows[steps.TRIAL], self._rows[steps.SUBGRADIENT]
        sites, amounts, weights = [], [], []
        for _ in range(n_steps):
            value = self.value
            is_over = value >= enough or self._now["norm"] < steps.ZERO_NORM or run.out_of_time()
            if is_over and value > -np.inf:
                break
            steps.propose(clients, n_clients, figures, float(target))
            choice = self._selection.best(self._gains(trial))
            self._working.subtract_served(choice.sites, choice.amounts, trial, subgradient)
            weights.append(steps.absorb(clients, n_clients, figures, choice.value))
            sites.append(choice.sites)
            amounts.append(choice.amounts)
        if not weights:
            return None
        counts, joined = np.array([len(chosen) for chosen in sites]), np.concatenate(amounts)
        if (joined == 1).all():
            joined = np.broadcast_to(1.0, len(joined))  # it takes no memory
        return Answers(np.concatenate(sites), joined, counts, np.array(weights))

    def _climb_compiled(
        self, working: ListedSums, n_steps: int, target: float, enough: float
    ) -> Answers | None:
        limits, n_sites = self._selection.limits, len(working.sites)
        max_open = min(limits.max_open, n_sites)
        out = Answers(
            sites=np.empty(n_steps * max_open, np.intp),
            amounts=np.ones(n_steps * max_open),
            counts=np.empty(n_steps, np.intp),
            weights=np.empty(n_steps),
        )
        taken = steps.climb_by_count(
            self._clients,
            self._figures,
            working.lists,
            working.at,
            self._fees,
            np.empty(n_sites),
            self._order,
            (len(limits.fixed_sites), max_open),
            (float(target), float(enough)),
            out,
        )
        if not taken:
            return None
        size = out.counts[:taken].sum()
        return Answers(
            out.sites[:size], out.amounts[:size], out.counts[:taken], out.weights[:taken]
        )

    def _recent(self) -> list[Answers]:
        """Return the answers that still count, with their shares of the average as weights."""
        newest_first = np.concatenate([block.weights for block in self._answers])[::-1]
        left = np.cumprod(1 - newest_first[:MAX_ANSWERS])
        n_kept = min(len(left), int(np.count_nonzero(left >= FORGOTTEN)) + 1)
        shares = newest_first[:n_kept] * np.append(1.0, left[: n_kept - 1])
        shares /= shares.sum()
        recent = []
        for sites, amounts, counts, _ in reversed(self._answers):
            own, shares = shares[: len(counts)][::-1], shares[len(counts) :]
            if len(own):
                first = len(sites) - counts[-len(own) :].sum()
                recent.append(Answers(sites[first:], amounts[first:], counts[-len(own) :], own))
        while len(self._answers) > len(recent):
            self._answers.popleft()
        return recent

    def corners(self) -> list[Ints]:
        """Return the sites of each of the oracle's recent answers."""
        return [
            sites
            for block in self._recent()
            for sites in np.split(block.sites.astype(np.intp), block.counts.cumsum()[:-1])
        ]

    def opening(self, n_sites: int) -> Floats:
        """Return the average of the oracle's answers: the fractional solution."""
        opening = np.zeros(n_sites)
        for sites, amounts, counts, shares in self._recent():
            opening += np.bincount(sites, amounts * shares.repeat(counts), n_sites)
        return np.minimum(opening, 1.0)
