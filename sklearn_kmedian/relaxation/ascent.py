"""``solver="dual"``: the volume algorithm on a working set of sites that pricing extends."""

from collections.abc import Callable

import numpy as np

from .._arrays import Floats, Ints, union
from .._problem import Problem, Solution
from .._run import Run
from .._volume import Volume
from ..distances.costs import Neighbours
from .fractional import Relaxation, cheaper_point, integral
from .pricing import Pricing

#: Searches listed sites for a better solution: (incumbent, lists, their unit, openings).
Improver = Callable[[Solution, Neighbours, float, Floats], Solution]

STEPS_PER_ROUND = 40
MAX_ROUNDS = 150
# An ascent towards a goal is one of several, and starts from good duals.
MAX_ROUNDS_TO_GOAL = 20
# Steps aim this far above the incumbent, so that they do not die out just below it.
OVERSHOOT = 1.001
# The ascent has converged below LAST_PACE. New sites revive it to at most RESTART_PACE.
LAST_PACE, RESTART_PACE = 2e-4, 0.02
# A site that the oracle no longer picks leaves the working set below this merit.
KEPT_MERIT = 0.9
# Sites outside the working set matter if they cost the bound this share of `tol`.
MATERIAL = 0.3
# float32 cannot tell smaller relative differences.
RESOLUTION = 1e-6
# Nominal nanoseconds after which the ascent ends, converged or not.
MAX_WORK = 4e10


class _Ascent:
    """Alternates between steps on the working set, and pricing of the other sites."""

    def __init__(self, problem: Problem, start: Solution, run: Run, duals: Floats | None) -> None:
        self.problem, self.run, self.incumbent = problem, run, start
        self.unit = problem.unit(start)
        self.weights = problem.weights / self.unit
        self.nearest = start.distances[:, 0].copy()
        # A light client steps by about the mean distance, a heavy one by at most the total.
        self.scales = np.minimum(1 / self.weights.mean(), problem.n_clients / self.weights)
        duals = self.nearest if duals is None else duals
        self.radii = np.maximum(problem.radii(start, 2), duals) + 0.02 * self.scales
        self.volume = Volume(
            (duals * self.weights).astype(np.float32),
            (self.scales * self.weights).astype(np.float32),
            problem.costs.workers,
        )
        self.pricing = Pricing(problem, run)
        self.pricing.survey(duals, start.centers)
        self.working = union(
            problem.n_sites, start.centers, self.pricing.newcomers(start.centers, start)
        )
        self.priced_share = 0.0
        self.list_work = 0.0

    @property
    def work(self) -> float:
        """The nominal nanoseconds spent so far."""
        return self.volume.work + self.pricing.work + self.list_work

    def attach(self) -> None:
        """Make the lists of the working set, and hand them to the volume algorithm."""
        problem, working = self.problem, self.working
        self.lists = problem.neighbours(working, self.radii, self.unit)
        self.volume.attach(
            self.lists, problem.limits.take(working), problem.fees[working] / self.unit
        )
        self.list_work += self.pricing.work_of(len(working)) + 4 * len(self.lists.costs)

    def price(self, is_ending: bool, material: float) -> tuple[float, bool]:
        """Return how far other sites lower the working bound, and whether all were priced.

        A round spends about as much on pricing as on steps. A full pass follows when partial
        ones have added up to one, or find nothing at the end.
        """
        problem, pricing = self.problem, self.pricing
        duals, value = self.volume.duals / self.weights, self.volume.value * self.unit
        round_work = STEPS_PER_ROUND * self.volume.step_work + pricing.work_of(len(self.working))
        share = round_work / pricing.pass_work
        if share < 0.5:
            count = int(share * problem.n_sites)
            loss = value - pricing.price_some(duals, self.working, self.incumbent, count)
            self.priced_share += share
            if self.priced_share < 1 and not (is_ending and loss <= material):
                return loss, False
        self.priced_share = 0.0
        return value - pricing.price_all(duals, self.working), True

    def extend(self, opening: Floats, wants_sites: bool) -> None:
        """Renew the working set and widen the radii that duals press against, if need be."""
        new = self.pricing.newcomers(self.working, self.incumbent) if wants_sites else np.arange(0)
        if not len(new) and (self.volume.duals < self.lists.caps).all():
            return
        pressed = self.volume.duals / self.weights > self.radii - 0.01 * self.scales
        self.radii += pressed * (0.1 * self.scales + 0.5 * (self.radii - self.nearest))
        useful = (self.pricing.merits[self.working] > KEPT_MERIT) | (opening[self.working] > 0)
        self.working = union(
            self.problem.n_sites, self.working[useful], new, self.incumbent.centers
        )
        self.attach()

    def solve(self, improve: Improver, goal: float) -> str:
        """Climb until a stopping rule holds, and return which."""
        run, volume, pricing = self.run, self.volume, self.pricing
        self.attach()
        n_rounds = MAX_ROUNDS if goal == np.inf else MAX_ROUNDS_TO_GOAL
        for number in range(int(n_rounds * max(1, run.effort))):
            upper = min(self.incumbent.objective, goal)
            wanted = max(run.tol, RESOLUTION) * upper
            enough = (upper - wanted / 4) / self.unit
            volume.climb(STEPS_PER_ROUND, OVERSHOOT * upper / self.unit, enough, run)
            opening = volume.opening(self.problem.n_sites)
            # Steps are in proportion to the gap, so a wide gap calls for a slower last pace.
            gap = 1 - volume.value * self.unit / upper
            has_converged = volume.pace * max(1, 50 * gap) < LAST_PACE
            if number % 3 == 0 or has_converged:
                self.incumbent = improve(self.incumbent, self.lists, self.unit, opening)
                upper = min(self.incumbent.objective, goal)
            if run.out_of_time() or self.work > MAX_WORK * run.effort:
                break
            is_close = volume.value * self.unit >= upper - wanted / 2
            loss, is_complete = self.price(has_converged or is_close, MATERIAL * wanted)
            run.progress.show(self.incumbent.objective, pricing.certificate.bound)
            if pricing.certificate.bound >= upper - wanted:
                return "converged"
            if loss > MATERIAL * wanted:
                volume.pace = max(volume.pace, min(RESTART_PACE, 20 * loss / upper))
            elif has_converged and is_complete:
                if not self.is_boxed_in():
                    return "converged"
                volume.pace = RESTART_PACE
            self.extend(opening, loss > MATERIAL * wanted / 4)
        pricing.price_last(volume.duals / self.weights, self.working)
        return "time_limit" if run.out_of_time() else "work_limit"

    def is_boxed_in(self) -> bool:
        """Tell whether it is a client's radius that stops the ascent."""
        return bool((self.volume.duals >= self.lists.caps).any())


def ascend(
    problem: Problem,
    start: Solution,
    improve: Improver,
    run: Run,
    duals: Floats | None = None,
    goal: float = np.inf,
) -> Relaxation:
    """Solve the relaxation from the solution `start`, and from `duals` if there are any.

    The ascent also ends once its bound reaches `goal`.
    """
    ascent = _Ascent(problem, start, run, duals)
    status = "converged"
    corners: tuple[Ints, ...] = ()
    if not run.closed(start.objective, ascent.pricing.certificate.bound):
        status = ascent.solve(improve, goal)
    incumbent, certificate = ascent.incumbent, ascent.pricing.certificate
    if run.closed(incumbent.objective, certificate.bound):
        fractional = integral(problem, incumbent)
    else:
        fractional = cheaper_point(problem, ascent.volume.opening(problem.n_sites), incumbent)
        corners = tuple(answer[0] for answer in ascent.volume.answers())
    if run.closed(fractional.value, certificate.bound):
        status = "optimal"
    return Relaxation(
        fractional, certificate, incumbent, certificate.bound, "dual", status, corners
    )
