"""What every stage of one fit shares: randomness, stopping rules, threads, the progress bar."""

import math
import time
from dataclasses import dataclass, field, replace
from threading import Event, RLock
from typing import Any

import numpy as np
from sklearn import get_config

from .paths import MAX_PASS
from .workers import Workers


def relative_gap(objective: float, bound: float) -> float:
    """Return how far `objective` may lie above the optimum, as a share of itself."""
    return max(0.0, (objective - bound) / objective) if objective > 0 else 0.0


class Progress:
    """A tqdm bar with the stage, the cost, the bound and the gap; silent unless `shown`."""

    STAGES = ("start", "relaxation", "rounding", "polishing", "exact search", "done")

    def __init__(self, shown: bool = False) -> None:
        self._bar: Any = None
        self._cost, self._bound = math.inf, 0.0
        if shown:
            from tqdm.auto import tqdm

            # Its watching thread would outlive the fit, and its lock fix how processes start.
            bar = type("Bar", (tqdm,), {"monitor_interval": 0, "_lock": RLock()})
            self._bar = bar(
                total=len(self.STAGES) - 1,
                desc=self.STAGES[0],
                miniters=0,
                bar_format="{desc:<12} |{bar}| {elapsed}{postfix}",
            )

    def stage(self, name: str) -> None:
        """Move on to one of `STAGES`."""
        if self._bar is not None:
            self._bar.n = self.STAGES.index(name)
            self._bar.set_description_str(name)

    def show(self, cost: float | None = None, bound: float | None = None) -> None:
        """Show a new cost, a new bound, or both."""
        if self._bar is None:
            return
        self._cost = self._cost if cost is None else cost
        self._bound = self._bound if bound is None else bound
        gap = relative_gap(self._cost, self._bound)
        text = f"cost {self._cost:.7g}, bound {self._bound:.7g}, gap {gap:.3%}"
        self._bar.set_postfix_str(text, refresh=False)
        self._bar.update(0)

    def close(self) -> None:
        """Leave the bar in its last state."""
        if self._bar is not None:
            self._bar.close()


@dataclass(frozen=True)
class Run:
    """The random stream, the wanted gap, the allowed work and the deadline of a fit.

    `effort` multiplies every limit on work. `room` is the bytes that pairs may be stored in.
    `cut_short` collects the reasons for which a
    stage ended early, so that the fit can warn once. Setting `stop` ends the time at once.
    """

    rng: np.random.Generator
    tol: float
    effort: float = 1.0
    max_pass: float = MAX_PASS
    deadline: float = math.inf
    room: float = field(default_factory=lambda: 2.0**20 * get_config()["working_memory"])
    workers: Workers = field(default_factory=Workers)
    progress: Progress = field(default_factory=Progress)
    stop: Event = field(default_factory=Event)
    cut_short: set[str] = field(default_factory=set)

    def seconds_left(self) -> float:
        """Return the time until the deadline."""
        return 0.0 if self.stop.is_set() else max(0.0, self.deadline - time.monotonic())

    def out_of_time(self) -> bool:
        """Tell whether the deadline has passed, and note it if so."""
        if self.seconds_left() > 0:
            return False
        self.cut_short.add("time")
        return True

    def share(self, fraction: float) -> "Run":
        """Return this run with only a fraction of the time that is left."""
        if self.deadline == math.inf:
            return self
        return replace(self, deadline=time.monotonic() + fraction * self.seconds_left())

    def affordable(self) -> float:
        """Return the nominal nanoseconds that one pass over all pairs may take."""
        return min(self.max_pass * self.effort, 0.3e9 * self.seconds_left())

    def quiet(self) -> "Run":
        """Return this run without its bar, for a subproblem whose figures would mislead."""
        return replace(self, progress=Progress())

    def closed(self, objective: float, bound: float) -> bool:
        """Tell whether the gap between the two is within `tol`."""
        return objective - bound <= self.tol * objective
