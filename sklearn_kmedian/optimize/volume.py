"""The volume algorithm of Barahona and Anbil, on a working set of sites.

It climbs the Lagrangian along a running average of subgradients; `steps` has the formulas. The
same average of the oracle's answers is a fractional solution, inside the polytope of any
constraint.
"""

from collections import deque

import numpy as np

from ..constraints.selection import Selection
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.run import Run
from . import steps
from .working import WorkingSet

# Steps aim this far above their target, so that they do not die out just below it.
OVERSHOOT = 1.001
# The fractional solution leaves out the oldest answers, which make up this share of the average.
FORGOTTEN = 0.01
MAX_ANSWERS = 400
# The work between two looks at the clock.
UNWATCHED = 1e6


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
        self._rows = np.zeros((steps.N_ROWS, len(duals)), duals.dtype)
        self._rows[steps.DUALS] = duals
        self._rows[steps.SCALES] = scales
        self._figures = np.zeros(1, dtype=steps.FIGURES)
        self._figures["lowest"] = lowest
        self._values = self._figures["value"]
        self._sizes = self._figures["step_size"]
        # For each step, the newest first: the sites that the oracle opened, how far, and the
        # step's weight in the average.
        self._answers: deque[tuple[Ints, Floats, float]] = deque(maxlen=MAX_ANSWERS)
        self.duals = self._rows[steps.DUALS]
        self.step_size = step_size
        self.work = 0.0

    @property
    def step_size(self) -> float:
        """The length of the next step, as a share of the one that would reach the target.

        It is 0 once nothing is left to gain on the working set.
        """
        return float(self._sizes[0])

    @step_size.setter
    def step_size(self, step_size: float) -> None:
        self._sizes[0] = step_size

    @property
    def value(self) -> float:
        """The bound of `duals`, if there were no other sites."""
        return float(self._values[0])

    @property
    def is_at_cap(self) -> Mask:
        """Whether each dual has reached its cap in the working set."""
        return self.duals >= self._rows[steps.CAPS]

    def rescale(self, scales: Floats) -> None:
        """Make each client's steps in proportion to these `scales` from now on."""
        self._rows[steps.SCALES] = scales

    def attach(self, working: WorkingSet, selection: Selection, opening_costs: Floats) -> None:
        """Work on these sites, to which `selection` and `opening_costs` belong."""
        self._working = working
        self._selection = selection
        self._fees = opening_costs if opening_costs.any() else None
        self._rows[steps.CAPS] = working.caps
        self._values[0] = -np.inf
        self.step_work = working.work + paths.STEP_CLIENT * len(self.duals) + paths.STEP

    def climb(self, n_steps: int, target: float, enough: float, run: Run) -> None:
        """Take steps aimed just above the value `target`; stop early at the value `enough`.

        The first step after `attach` only finds the value, and is always taken.
        """
        working = self._working
        trial = self._rows[steps.TRIAL]
        subgradient = self._rows[steps.SUBGRADIENT]
        target = float(target * OVERSHOOT)
        per_look = 1 + int(UNWATCHED / self.step_work)
        for step in range(n_steps):
            value = self._values[0]
            is_late = not step % per_look and run.out_of_time()
            if value > -np.inf and (value >= enough or not self._sizes[0] or is_late):
                break
            steps.propose(self._rows, self._figures, target)
            gains = working.gains(trial)
            if self._fees is not None:
                gains -= self._fees
            chosen, amounts, gain = self._selection.best(gains)
            working.subtract_served(chosen, amounts, trial, subgradient)
            weight = steps.absorb(self._rows, self._figures, gain)
            self._answers.appendleft((working.sites[chosen], amounts, weight))
            self.work += self.step_work

    def vertices(self) -> list[Ints]:
        """Return the sites of each answer in the last `opening`."""
        return [sites for sites, _, _ in self._answers]

    def opening(self, n_sites: int) -> Floats:
        """Return the fractional solution: the average of the answers, but for the oldest."""
        weights = np.array([weight for _, _, weight in self._answers])
        left = np.append(1.0, 1 - weights[:-1]).cumprod()
        shares = (weights * left)[left >= FORGOTTEN]
        while len(self._answers) > len(shares):
            self._answers.pop()
        shares /= shares.sum()
        sites, amounts, _ = zip(*self._answers, strict=True)
        opened = np.concatenate(amounts) * shares.repeat(list(map(len, sites)))
        return np.minimum(np.bincount(np.concatenate(sites), opened, n_sites), 1.0)
