"""When the ascent ends: once its steps gain next to nothing, or its work is spent."""

from dataclasses import dataclass, field

from ..runtime import paths
from ..runtime.run import DEFAULT_TOL, Run
from .pricing import Pricing

MAX_ROUNDS = 150
# An ascent towards a goal is one of several, starts from good duals, and gets fewer rounds.
MAX_ROUNDS_TO_GOAL = 20
# The step size of an ascent that starts again. It has not stalled while its steps are longer.
RESTART_STEP_SIZE = 0.02
# The steps have died out below this size.
LAST_STEP_SIZE = 2e-4
# A rise by this share of the gap is not worth more rounds. With fewer clients than MANY_CLIENTS,
# rounds are so cheap that a smaller rise pays for them.
NEGLIGIBLE = 0.05
MANY_CLIENTS = 2000
# A gap counts as at most this when judging progress: a wider one is mostly the LP's own.
WIDE_GAP = 0.01


@dataclass
class Stopping:
    """Follows the `values` of the rounds since the last restart."""

    run: Run
    n_clients: int
    has_goal: bool
    is_warm: bool
    n_rounds: int = 0
    values: list[float] = field(default_factory=list)

    def is_spent(self, step_work: float, pricing: Pricing, upper: float) -> bool:
        """Tell whether the rounds, the work or the time are used up. `upper` is the best cost."""
        effort = self.run.effort
        work = step_work + pricing.work
        is_good = self.is_warm and max([pricing.estimate, *self.values]) > (1 - WIDE_GAP) * upper
        refining = paths.MAX_REFINING * effort
        if not pricing.full_work:  # beside the pass that is still due, more rounds count for little
            refining = max(refining, 2 * pricing.pass_work)
        if is_good and work + pricing.full_work > refining:
            return True
        max_rounds = MAX_ROUNDS_TO_GOAL if self.has_goal else MAX_ROUNDS
        return (
            self.n_rounds >= max_rounds * max(1, effort)
            or work > max(paths.MAX_ASCENT * effort, pricing.pass_work / 2)
            or pricing.full_work > paths.MAX_ASCENT_PASSES * effort
            or self.run.out_of_time()
        )

    def has_stalled(self, step_size: float, target: float) -> bool:
        """Tell whether the steps have died out, or two rounds have gained next to nothing."""
        if step_size >= RESTART_STEP_SIZE:
            return False
        gap = target - self.values[-1]
        # Steps are in proportion to the gap, so with a wide one the step size must fall further.
        last_step_size = max(LAST_STEP_SIZE, 2 * self.run.tol)
        if step_size * max(target, gap / WIDE_GAP / 2) <= last_step_size * target:
            return True
        recent = self.values[-3:]
        small = self.small(min(gap, WIDE_GAP * target))
        # No rise at all says that the steps are still too long.
        return len(recent) > 2 and 0 < max(recent) - min(recent) < small

    def small(self, gap: float) -> float:
        """Return the part of a gap that is not worth more rounds."""
        size = min(1, self.n_clients / MANY_CLIENTS) ** 2
        strictness = min(1, self.run.tol / DEFAULT_TOL) / self.run.effort
        return NEGLIGIBLE * size * strictness * gap
