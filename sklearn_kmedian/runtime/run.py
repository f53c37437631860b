"""What every stage of one fit shares: randomness, stopping rules, threads, the progress bar."""

import math
import time
from dataclasses import dataclass, field, replace
from numbers import Integral
from threading import Event
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.utils import check_random_state

from . import paths
from .progress import Progress
from .workers import Workers

DEFAULT_TOL = 1e-4
# `exact=True` has proven optimality at this relative gap, the reach of float64 sums.
PROVEN = 1e-9
# Under a time limit, one pass may take 0.3 of the time that is left.
PASS_WORK_PER_SECOND = 0.3e9


class OutOfTime(Exception):
    """Leaves a step that has no result until it is done."""


@dataclass(frozen=True)
class Run:
    """The random stream, the wanted gap, the allowed work and the deadline of a fit.

    `effort` multiplies every limit on work. `max_bytes` is the bytes that pairs may be stored in.
    `cut_short` collects the reasons for which a stage ended early, so that the fit can warn once.
    Setting `stop` ends the time at once.
    """

    rng: np.random.Generator
    tol: float
    effort: float = 1.0
    max_pass: float = paths.MAX_PASS
    deadline: float = math.inf
    max_bytes: float = field(default_factory=lambda: 2.0**20 * get_config()["working_memory"])
    workers: Workers = field(default_factory=Workers)
    progress: Progress = field(default_factory=Progress)
    stop: Event = field(default_factory=Event)
    cut_short: set[str] = field(default_factory=set)

    @property
    def is_watched(self) -> bool:
        """Whether a deadline or a progress bar needs to act within a long pass."""
        return self.deadline < math.inf or self.progress.is_shown

    def seconds_left(self) -> float:
        """Return the time until the deadline."""
        return 0.0 if self.stop.is_set() else max(0.0, self.deadline - time.monotonic())

    def out_of_time(self) -> bool:
        """Tell whether the deadline has passed, and note it if so."""
        if self.seconds_left() > 0:
            return False
        self.cut_short.add("time")
        return True

    def check_time(self, work: float = math.inf) -> None:
        """Raise `OutOfTime` if the deadline has passed, unless the `work` ahead is brief."""
        if work > paths.MAX_UNWATCHED and self.out_of_time():
            raise OutOfTime

    def share(self, fraction: float) -> "Run":
        """Return this run with only a fraction of the time that is left."""
        if self.deadline == math.inf:
            return self
        return replace(self, deadline=time.monotonic() + fraction * self.seconds_left())

    def unhurried(self) -> "Run":
        """Return this run without its deadline, for a short step that an answer needs."""
        return replace(self, deadline=math.inf, stop=Event())

    def affordable(self) -> float:
        """Return the nominal nanoseconds that one pass over all pairs may take."""
        return min(self.max_pass * self.effort, PASS_WORK_PER_SECOND * self.seconds_left())

    def quiet(self) -> "Run":
        """Return this run without the figures on its bar, for a subproblem."""
        return replace(self, progress=self.progress.without_figures())

    def closed(self, objective: float, bound: float) -> bool:
        """Tell whether the gap between the two is within `tol`."""
        return objective - bound <= self.tol * objective < math.inf


def generator(random_state: Any) -> np.random.Generator:
    """Return a generator seeded from what scikit-learn accepts as ``random_state``."""
    if isinstance(random_state, Integral) and int(random_state) >= 0:
        return np.random.default_rng(int(random_state))
    if isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state.integers(2**63))
    try:
        return np.random.default_rng(check_random_state(random_state).randint(2**31, size=4))
    except ValueError as error:
        raise ValueError(
            "random_state must be None, an integer >= 0, a RandomState or a Generator; "
            f"got {random_state!r}."
        ) from error
