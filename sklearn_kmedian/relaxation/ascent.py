"""``solver="dual"``: the volume algorithm on a working set of sites that pricing extends."""

from collections.abc import Callable

import numpy as np

from ..distances.costs import Neighbors
from ..distances.rough import DenseRows, RoughCosts
from ..problem.problem import Problem, Solution, Start
from ..problem.settings import DEFAULT_TOL
from ..problem.volume import Volume
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, largest, union
from ..runtime.run import Run
from .certificate import sharpened
from .fractional import Relaxation, cheaper_point, integral
from .pricing import Pricing

#: Searches for a better solution: (problem, incumbent, radii, openings).
Improver = Callable[[Problem, Solution, Floats, Floats], Solution]

STEPS_PER_ROUND = 40
MAX_ROUNDS = 150
# An ascent towards a goal is one of several, and starts from good duals.
MAX_ROUNDS_TO_GOAL = 20
# Steps aim this far above the incumbent, so that they do not die out just below it.
OVERSHOOT = 1.001
# The ascent has converged below LAST_PACE, or twice `tol` if that is more. New sites revive
# it to at most RESTART_PACE.
LAST_PACE, RESTART_PACE = 2e-4, 0.02
# A site that the oracle no longer picks leaves the working set below this merit.
KEPT_MERIT = 0.9
# Sites outside the working set matter if they cost the bound this share of `tol`.
MATERIAL = 0.3
# float32 cannot tell smaller relative differences.
RESOLUTION = 1e-6
# The next two rules end the ascent early. They do not apply with this few clients, whose steps
# are cheap, nor under a constraint, where swaps cannot make up for rough openings.
FEW_CLIENTS = 2000
# Sites must also cost the bound this share of the gap that is left anyway.
MATERIAL_OF_GAP = 0.04
# Most of a gap is the LP's own. So the ascent has also converged once two rounds close less than
# this share of it, at the default `tol` and `effort`.
STALLED = 0.04
# Between full passes, a round spends this much on pricing for each unit on steps.
# It spends more where those passes are dear, so as to need fewer.
PRICING = 0.25, 0.6
# The working set holds at most this many sites per center, and some more, besides the support.
WORKING_PER_CENTER, WORKING_EXTRA = 25, 100
# Duals from merged clients that leave at most this gap get only a little more work.
REFINED = 0.01
# Rounded distances will do if they cause at most this share of the gap.
LOST = 0.3
# The share of its time that the ascent may use before the last full pass.
CLIMBING_TIME = 0.6


class _Ascent:
    """Alternates between steps on the working set, and pricing of the other sites."""

    def __init__(self, problem: Problem, solution: Solution, start: Start, run: Run) -> None:
        self.problem, self.incumbent, self.run = problem, solution, run.share(CLIMBING_TIME)
        self.unit = problem.unit(solution)
        self.weights = problem.weights / self.unit
        self.nearest = solution.distances[:, 0].copy()
        # A light client steps by about the mean distance, a heavy one by at most the total.
        self.scales = np.minimum(1 / self.weights.mean(), problem.n_clients / self.weights)
        duals = self.nearest if start.duals is None else start.duals
        is_large = problem.n_clients > FEW_CLIENTS
        self.ends_early = is_large and problem.limits.is_count
        self.volume = Volume(
            (duals * self.weights).astype(np.float32),
            (self.scales * self.weights).astype(np.float32),
            problem.costs.workers,
            is_hasty=is_large and run.tol >= DEFAULT_TOL,
        )
        self.pricing = Pricing(problem, run)
        self.opening = start.opening
        if start.opening is None:
            self.radii = np.maximum(problem.radii(solution, 2), duals) + 0.02 * self.scales
            self.pricing.survey(duals, solution.centers)
        else:
            self.radii, self.volume.pace = duals + 0.2 * self.scales, RESTART_PACE
            self.pricing.price_all(duals, solution.centers)
        self.radii = np.minimum(self.radii, problem.costs.ceiling)
        new = self.pricing.newcomers(solution.centers, solution)
        self.working = union(problem.n_sites, solution.centers, start.promising, new)
        self.is_refining = start.opening is not None
        self.priced_share = self.list_work = 0.0
        self.is_priced = True
        self.values: list[float] = []

    def is_exhausted(self) -> bool:
        """Tell whether the time or the work is used up."""
        pricing, effort = self.pricing, self.run.effort
        spent = self.volume.work + self.list_work + pricing.work
        passes = pricing.full_work + pricing.pass_work
        if (
            self.is_refining
            and pricing.certificate.bound > (1 - REFINED) * self.incumbent.objective
        ):
            is_spent = spent + passes > paths.MAX_REFINING * effort
        else:
            is_spent = (
                spent > paths.MAX_ASCENT * effort
                or pricing.full_work > paths.MAX_ASCENT_PASSES * effort
            )
        return is_spent or self.run.out_of_time()

    def attach(self) -> None:
        """Hand the working set's pairs to the volume algorithm."""
        problem, working, costs = self.problem, self.working, self.problem.costs
        pairs: Neighbors | DenseRows
        if isinstance(costs, RoughCosts) and paths.is_dense(
            costs.density(working, self.radii),
            2 * len(working) * problem.n_clients,
            costs.is_held,
            self.run.room,
        ):
            pairs = costs.dense_rows(working, self.radii, self.weights)
            self.list_work += costs.work(len(working))
        else:
            pairs = problem.neighbors(working, self.radii, self.unit)
            self.list_work += self.pricing.work_of(len(working)) + 4 * len(pairs.costs)
        self.caps = pairs.caps
        self.volume.attach(pairs, problem.limits.take(working), problem.fees[working] / self.unit)

    def price(self, is_ending: bool, material: float) -> float:
        """Return how far other sites lower the working bound.

        A full pass follows when partial ones
        have added up to one, or find nothing at the end.
        """
        problem, pricing = self.problem, self.pricing
        duals, value = self.volume.duals / self.weights, self.volume.value * self.unit
        round_work = STEPS_PER_ROUND * self.volume.step_work + pricing.work_of(len(self.working))
        is_dear = pricing.pass_work > paths.DEAR_PASS
        share = PRICING[is_dear] * round_work / pricing.pass_work
        if share < 0.5 and pricing.pass_work > paths.THREAD_WORK and (is_dear or not is_ending):
            count = int(share * problem.n_sites)
            if is_ending and share < 0.1:  # look harder first
                pricing.survey(duals, self.working)
                count = max(3 * count, problem.n_sites // 30)
            loss = value - pricing.price_some(duals, self.working, self.incumbent, count)
            self.priced_share += share
            if self.priced_share < 1 and not (is_ending and loss <= material):
                return loss
        self.priced_share, self.is_priced = 0.0, True
        return value - pricing.price_all(duals, self.working)

    def extend(self, opening: Floats, wants_sites: bool) -> None:
        """Renew the working set and widen the radii that duals press against, if need be."""
        new = self.pricing.newcomers(self.working, self.incumbent) if wants_sites else np.arange(0)
        if not len(new) and not self.is_boxed_in():
            return
        pressed = self.volume.duals / self.weights > self.radii - 0.01 * self.scales
        self.radii += pressed * (0.1 * self.scales + 0.5 * np.abs(self.radii - self.nearest))
        np.minimum(self.radii, self.problem.costs.ceiling, out=self.radii)
        merits = self.pricing.merits[self.working]
        room = WORKING_PER_CENTER * len(self.incumbent.centers) + WORKING_EXTRA
        best = largest(merits, min(room, self.problem.listable(self.incumbent)))
        kept = self.working[best[merits[best] > KEPT_MERIT]]
        self.working = union(len(opening), kept, opening.nonzero()[0], new, self.incumbent.centers)
        self.attach()

    def has_converged(self, upper: float) -> bool:
        """Tell whether the steps have died out, or have stopped paying."""
        run, gap = self.run, upper - self.values[-1]
        # Steps are in proportion to the gap, so a wide gap calls for a slower last pace.
        last_pace = min(max(LAST_PACE, 2 * run.tol), RESTART_PACE / 2)
        if self.volume.pace * max(upper, 50 * gap) <= last_pace * upper:
            return True
        stalled = STALLED * min(1, run.tol / DEFAULT_TOL) / run.effort * min(gap, 0.01 * upper)
        is_slow = self.ends_early and len(self.values) > 2 and self.volume.pace < RESTART_PACE
        return is_slow and max(self.values[-3:]) - min(self.values[-3:]) < stalled

    def solve(self, improve: Improver, goal: float) -> str:
        """Climb until a stopping rule holds, and return which."""
        run, volume, pricing = self.run, self.volume, self.pricing
        n_rounds = (MAX_ROUNDS if goal == np.inf else MAX_ROUNDS_TO_GOAL) * max(1, run.effort)
        for number in range(int(n_rounds)):
            if self.is_exhausted():
                break
            if number == 0:
                self.attach()
            upper = min(self.incumbent.objective, goal)
            wanted = max(run.tol, RESOLUTION) * upper
            enough = (upper - wanted / 4) / self.unit
            volume.climb(STEPS_PER_ROUND, OVERSHOOT * upper / self.unit, enough, run)
            self.opening, self.is_priced = volume.opening(self.problem.n_sites), False
            self.values.append(volume.value * self.unit)
            if self.values[-1] < upper - wanted and (number % 3 == 0 or self.has_converged(upper)):
                self.incumbent = improve(self.problem, self.incumbent, self.radii, self.opening)
                upper = min(self.incumbent.objective, goal)
            if run.out_of_time():
                break
            has_converged, gap = self.has_converged(upper), upper - self.values[-1]
            material = max(MATERIAL * wanted, MATERIAL_OF_GAP * gap * self.ends_early)
            is_close = volume.value * self.unit >= upper - wanted / 2
            loss = self.price(has_converged or is_close, material)
            run.progress.show(self.incumbent.objective, pricing.certificate.bound)
            if pricing.estimate >= upper - wanted:
                return "converged"
            if loss > material:
                volume.pace = max(volume.pace, min(RESTART_PACE, 20 * loss / (upper or 1.0)))
            elif has_converged and self.is_priced:
                if not self.is_boxed_in():
                    return "converged"
                volume.pace, self.values = RESTART_PACE, []
            self.extend(self.opening, loss > material / 4)
        status = "time_limit" if run.out_of_time() else "work_limit"
        # A few rounds leave good duals from merged clients no better than they were.
        has_moved = not self.is_priced and not (self.is_refining and len(self.values) < 4)
        if has_moved or not pricing.full_work:
            pricing.price_all(volume.duals / self.weights, self.working)
        return status

    def is_boxed_in(self) -> bool:
        """Tell whether it is a client's radius that stops the ascent."""
        return bool(
            ((self.volume.duals >= self.caps) & (self.radii < self.problem.costs.ceiling)).any()
        )


def _climb(
    problem: Problem, solution: Solution, start: Start, improve: Improver, run: Run, goal: float
) -> tuple[_Ascent, str]:
    ascent = _Ascent(problem, solution, start, run)
    if run.closed(solution.objective, ascent.pricing.certificate.bound):
        return ascent, "converged"
    return ascent, ascent.solve(improve, goal)


def ascend(
    problem: Problem, solution: Solution, start: Start, improve: Improver, run: Run, goal: float
) -> Relaxation:
    """Solve the relaxation, given a feasible solution. Also end once the bound reaches `goal`.

    The ascent runs on the rough problem. Only if rounding has cost the bound much does it go on
    with exact distances.
    """
    rough = problem.rough
    first = solution if rough is problem else rough.evaluate(solution.centers)
    ascent, status = _climb(rough, first, start, improve, run, goal)
    incumbent, certificate = ascent.incumbent, ascent.pricing.certificate
    if rough is not problem:
        rough_gap = incumbent.objective - ascent.pricing.estimate
        incumbent = problem.evaluate(incumbent.centers)
        certificate = sharpened(problem, certificate, run)
        gap = incumbent.objective - certificate.bound
        is_open = (
            not run.closed(incumbent.objective, certificate.bound) and certificate.bound < goal
        )
        if is_open and rough_gap < (1 - LOST) * gap and not run.out_of_time():
            is_near = gap < REFINED * incumbent.objective and ascent.opening is not None
            warm = Start(incumbent.centers, certificate.duals, ascent.working, ascent.opening)
            start = warm if is_near else Start(incumbent.centers)
            ascent, status = _climb(problem, incumbent, start, improve, run, goal)
            incumbent = ascent.incumbent
            certificate = max(certificate, ascent.pricing.certificate, key=lambda c: c.bound)
    corners: list[Ints] = []
    if ascent.volume.work and not problem.limits.is_explicit:
        answers = ascent.volume.answers()
        corners = np.split(answers.sites, answers.counts.cumsum()[:-1])
    if ascent.opening is None or run.closed(incumbent.objective, certificate.bound):
        fractional = integral(problem, incumbent)
    else:
        fractional = cheaper_point(problem, ascent.opening, incumbent)
    if run.closed(fractional.value, certificate.bound):
        status = "optimal"
    return Relaxation(
        fractional, certificate, incumbent, certificate.bound, "dual", status, tuple(corners)
    )
