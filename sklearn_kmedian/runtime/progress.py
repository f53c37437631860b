"""The progress bar of ``verbose``."""

import math
import threading
import time
from copy import copy
from typing import Any

from numba.core import event


def relative_gap(objective: float, bound: float) -> float:
    """Return how far `objective` may lie above the optimum, as a share of itself."""
    return max(0.0, (objective - bound) / objective) if objective > 0 else 0.0


class _Compiling(event.Listener):
    """Says on a bar when Numba compiles a kernel."""

    def __init__(self, bar: Any) -> None:
        self._bar = bar
        self._depth = 0
        self._stage = ""

    def on_start(self, _: Any) -> None:
        if not self._depth:
            self._stage = self._bar.desc
            self._bar.set_description_str("compiling")
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth = max(0, self._depth - 1)
        if not self._depth:
            self._bar.set_description_str(self._stage)


class Progress:
    """A tqdm bar with the stage, the cost, the bound and the gap; silent unless `shown`.

    During a long pass over the distances, the bar shows that pass and the time that is left of it.
    """

    STAGES = ("start", "relaxation", "rounding", "polishing", "exact search", "done")

    def __init__(self, shown: bool = False) -> None:
        self.is_shown = self._has_figures = shown
        self._bar: Any = None
        self._cost = math.inf
        self._bound = 0.0
        self._before_pass: tuple[float, int, str, str] | None = None
        if shown:
            from tqdm.auto import tqdm

            # Its watching thread would outlive the fit, and its lock fix how processes start.
            bar = type("Bar", (tqdm,), {"monitor_interval": 0, "_lock": threading.RLock()})
            self._bar = bar(
                total=len(self.STAGES) - 1,
                desc=self.STAGES[0],
                miniters=0,
                bar_format="{desc:<12} |{bar}| {elapsed}{postfix}",
            )
            if self._bar.disable:  # by TQDM_DISABLE
                self.is_shown = self._has_figures = False
                self._bar = None
                return
            self._compiling = _Compiling(self._bar)
            event.register("numba:compile", self._compiling)

    def without_figures(self) -> "Progress":
        """Return the same bar for a subproblem: it shows passes, but no stage, cost or bound."""
        quiet = copy(self)
        quiet._has_figures = False
        return quiet

    def stage(self, name: str) -> None:
        """Move on to one of `STAGES`."""
        if self._has_figures:
            self._bar.n = self.STAGES.index(name)
            self._bar.set_description_str(name)

    def show(self, cost: float | None = None, bound: float | None = None) -> None:
        """Show a new cost, a new bound, or both."""
        if not self._has_figures:
            return
        if cost is not None:
            self._cost = cost
        if bound is not None:
            self._bound = bound
        gap = relative_gap(self._cost, self._bound)
        text = f"cost {self._cost:.7g}, bound {self._bound:.7g}, gap {gap:.3%}"
        self._bar.set_postfix_str(text, refresh=False)
        self._bar.update(0)

    def passing(self, share: float | None) -> None:
        """Show that this share of a pass is done; with None, that it is over."""
        bar = self._bar
        if bar is None:
            return
        if share is None:
            if self._before_pass is not None:
                _, bar.n, bar.desc, bar.postfix = self._before_pass
                self._before_pass = None
                bar.refresh()
            return
        if self._before_pass is None:
            self._before_pass = time.monotonic(), bar.n, bar.desc, bar.postfix
        bar.n = share * bar.total
        bar.desc = "pass"
        bar.postfix = f"{share:.0%}"
        if share > 0:
            left = (time.monotonic() - self._before_pass[0]) * (1 - share) / share
            bar.postfix += f", {bar.format_interval(left)} left"
        bar.refresh()

    def close(self) -> None:
        """Leave the bar in its last state."""
        if self._bar is not None:
            event.unregister("numba:compile", self._compiling)
            self._bar.close()
