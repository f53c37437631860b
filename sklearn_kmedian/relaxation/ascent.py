"""``solver="dual"``: maximizes the Lagrangian by the volume algorithm, on a working set of sites.

A round takes some steps on the working set, lets the search follow the fractional solution, prices
other sites, and renews the working set. Each dual stays below a radius, so that a working site
needs only its pairs within the radii; a radius grows when its dual presses against it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..optimize.volume import Volume
from ..problem.problem import Problem, Solution, Start
from ..problem.settings import DEFAULT_TOL
from ..runtime import paths
from ..runtime.arrays import Floats, largest, union
from ..runtime.run import Run
from .certificate import Certificate, sharpened
from .fractional import Relaxation
from .gains import SiteGain
from .pricing import Pricing
from .sums import SumGain

#: Searches for a better solution: (problem, incumbent, radii, openings).
Improver = Callable[[Problem, Solution, Floats, Floats], Solution]

STEPS_PER_ROUND = 40
# The search follows the openings once in so many rounds.
ROUNDS_PER_SEARCH = 3
# An ascent towards a goal is one of several, starts from good duals, and gets fewer rounds.
MAX_ROUNDS, MAX_ROUNDS_TO_GOAL = 150, 20
# Steps aim this far above the incumbent, so that they do not die out just below it. Without a good
# incumbent they aim this far above the estimate, or above the value once that is higher.
OVERSHOOT, BLIND_OVERSHOOT = 1.001, 1.2
# A value this many times the estimate ends an ascent that has found no solution.
UNBOUNDED = 1e6
# The ascent has converged below LAST_STEP_SIZE, or twice `tol` if that is more. Steps are in
# proportion to the gap, so beyond a gap of WIDE_GAP the step size must fall further.
LAST_STEP_SIZE, WIDE_GAP = 2e-4, 0.02
# New sites raise the step size to REVIVAL times the share of the bound that they cost, but to at
# most RESTART_STEP_SIZE.
REVIVAL, RESTART_STEP_SIZE = 20, 0.02
# A site that the oracle no longer picks leaves the working set below this score. The set has room
# for EXTRA_SITES besides those that the gain allows for each center.
KEPT_SCORE, EXTRA_SITES = 0.9, 100
# Sites outside the working set matter if they cost the bound this share of `tol`.
MATERIAL = 0.3
# From this share of that on, they join it.
NEW_SITES_FROM = 0.25
# float32 cannot tell smaller relative differences.
RESOLUTION = 1e-6
# Between full passes, a round spends this much on pricing for each unit on steps. Where such
# a pass takes longer than LONG_PASS_ROUNDS rounds, it spends more, so as to need fewer.
PRICING_SHARE, LONG_PASS_ROUNDS, LONG_PASS_FACTOR = 0.25, 15, 2.4
# A round that may price this share of the sites prices all.
MAX_PARTIAL_SHARE = 0.5
# If it may price less than SMALL_SHARE, a last look before the full pass takes LAST_LOOK times as
# many, and at least LAST_LOOK_SHARE of all.
SMALL_SHARE, LAST_LOOK, LAST_LOOK_SHARE = 0.1, 3, 1 / 30
# Nearly optimal duals that leave at most this gap get only a little more work.
GOOD_GAP = 0.01
# Lower bounds on the costs will do if they cause at most this share of the gap.
LOST = 0.3
# Lists that cause more are lengthened at most so many times.
MAX_LENGTHENINGS = 4
# The share of its time that the ascent may use before the last full pass.
CLIMBING_TIME = 0.6


class _Ascent:
    """One run of the volume algorithm, with its working set, its radii and its pricing."""

    def __init__(self, gain: SiteGain, solution: Solution, start: Start, run: Run) -> None:
        problem = gain.problem
        self.gain, self.problem, self.run = gain, problem, run.share(CLIMBING_TIME)
        self.first = self.incumbent = solution
        self.estimate = min(start.estimate, solution.objective)
        self.unit = problem.unit(replace(solution, objective=self.estimate))
        self.weights = gain.weights / self.unit
        self.ends_early = paths.ends_early(
            problem.n_clients, problem.limits.is_count or gain.follows_duals
        )
        self.is_warm, self.opening = start.opening is not None, start.opening

        duals = problem.balanced_duals(solution) if start.duals is None else start.duals
        duals = np.minimum(duals, gain.ceiling)
        self.scales = gain.step_scales / self.weights
        self.volume = Volume(
            (duals * self.weights).astype(np.float32),
            gain.step_scales,
            gain.lowest,
            has_short_memory=problem.n_clients > paths.FEW_CLIENTS and run.tol >= DEFAULT_TOL,
        )
        radii = gain.first_radii(duals, self.scales, solution, self.is_warm)
        self.radii = np.minimum(radii, gain.ceiling)
        self.working = union(problem.n_sites, solution.centers, start.promising)
        self.pricing = Pricing(gain, run)
        self.pricing.survey(duals, solution.centers)
        if self.is_warm:
            self.volume.step_size = RESTART_STEP_SIZE
            # Such duals may prove enough as they are.
            if not self.pricing.full_work and self.pricing.has_quick_certificate(duals):
                self.pricing.price_all(duals, solution.centers)
        new = self.pricing.newcomers(solution.centers, solution)
        self.working = union(problem.n_sites, self.working, new)
        self.priced_share = self.list_work = 0.0
        self.is_priced = True
        self.values: list[float] = []

    @property
    def duals(self) -> Floats:
        """The best duals so far, per unit of weight."""
        return np.minimum(self.volume.duals / self.weights, self.gain.ceiling)

    def solve(self, improve: Improver, goal: float) -> str:
        """Climb until a stopping rule holds, and return which."""
        run, volume, pricing = self.run, self.volume, self.pricing
        if run.closed(self.incumbent.objective, pricing.certificate.bound):
            return "converged"
        n_rounds = MAX_ROUNDS if goal == np.inf else MAX_ROUNDS_TO_GOAL
        for number in range(int(n_rounds * max(1, run.effort))):
            if self._is_exhausted():
                break
            if number == 0:
                self._attach()
            upper, target = self._upper_and_target(goal)
            wanted = max(run.tol, RESOLUTION) * target
            enough = (upper - wanted / 4) / self.unit
            volume.climb(STEPS_PER_ROUND, OVERSHOOT * target / self.unit, enough, run)
            self.opening, self.is_priced = volume.opening(self.problem.n_sites), False
            value = volume.value * self.unit
            self.values.append(value)

            is_due = number % ROUNDS_PER_SEARCH == 0 or self._has_converged(target)
            if is_due and value < upper - wanted:
                self.incumbent = improve(self.problem, self.incumbent, self.radii, self.opening)
                upper, target = self._upper_and_target(goal)
            is_hopeless = upper == np.inf and value > UNBOUNDED * (self.estimate or self.unit)
            if is_hopeless or run.out_of_time():
                break

            has_converged, material = self._has_converged(target), MATERIAL * wanted
            if self.ends_early:
                material = max(material, self.gain.negligible * (target - value))
            loss = self._price(has_converged or value >= upper - wanted / 2, material)
            run.progress.show(self.incumbent.objective, pricing.certificate.bound)
            if pricing.estimate >= upper - wanted:
                return "converged"
            if loss > material:
                revived = min(RESTART_STEP_SIZE, REVIVAL * loss / (target or 1.0))
                volume.step_size = max(volume.step_size, revived)
            elif has_converged and self.is_priced:
                if not self._is_boxed_in():
                    return "converged"
                volume.step_size, self.values = RESTART_STEP_SIZE, []
            self._renew(self.opening, wants_sites=loss > NEW_SITES_FROM * material)

        # A few rounds leave nearly optimal duals no better than they were.
        has_moved = not self.is_priced and not (self.is_warm and len(self.values) < 4)
        status = "time_limit" if run.out_of_time() else "work_limit"
        if has_moved or not pricing.full_work:
            pricing.price_all(self.duals, self.working)
        return status

    def _upper_and_target(self, goal: float) -> tuple[float, float]:
        """Return the value at which nothing is left to prove, and the one that steps aim at."""
        upper = min(self.incumbent.objective, goal)
        reached = max([self.estimate, *self.values[-1:]]) or self.unit
        return upper, min(upper, BLIND_OVERSHOOT * reached)

    def _is_exhausted(self) -> bool:
        """Tell whether the time or the work is used up."""
        pricing, effort = self.pricing, self.run.effort
        spent = self.volume.work + self.list_work + pricing.work
        if self.is_warm and pricing.certificate.bound > (1 - GOOD_GAP) * self.incumbent.objective:
            is_spent = spent + pricing.full_work + pricing.pass_work > paths.MAX_REFINING * effort
        else:
            is_spent = spent > max(paths.MAX_ASCENT * effort, pricing.pass_work / 2)
            is_spent |= pricing.full_work > paths.MAX_ASCENT_PASSES * effort
        return is_spent or self.run.out_of_time()

    def _has_converged(self, target: float) -> bool:
        """Tell whether the steps have died out, or two rounds have gained next to nothing."""
        run, gap, step_size = self.run, target - self.values[-1], self.volume.step_size
        last_step_size = min(max(LAST_STEP_SIZE, 2 * run.tol), RESTART_STEP_SIZE / 2)
        if step_size * max(target, gap / WIDE_GAP) <= last_step_size * target:
            return True
        if not self.ends_early or len(self.values) < 3 or step_size >= RESTART_STEP_SIZE:
            return False
        share = self.gain.negligible * min(1, run.tol / DEFAULT_TOL) / run.effort
        return max(self.values[-3:]) - min(self.values[-3:]) < share * min(gap, GOOD_GAP * target)

    def _is_boxed_in(self) -> bool:
        """Tell whether it is a client's radius that stops the ascent."""
        return bool((self.volume.is_at_cap & (self.radii < self.gain.ceiling)).any())

    def _attach(self) -> None:
        """Hand the working set to the volume algorithm."""
        gain, sites, k = self.gain, self.working, len(self.incumbent.centers)
        working = gain.working_set(sites, self.duals, self.radii, k, self.unit)
        self.list_work += self.pricing.work_of(len(sites)) + paths.LISTING_STEPS * working.work
        self.volume.attach(
            working, gain.selection.take(sites), self.problem.fees[sites] / self.unit
        )

    def _price(self, is_ending: bool, material: float) -> float:
        """Return how far other sites lower the working set's bound.

        Most rounds price only some sites. A full pass follows when those have added up to one, or
        when the ascent `is_ending` and they lower the bound by no more than is `material`.
        """
        pricing, n_sites = self.pricing, self.problem.n_sites
        duals, value = self.duals, self.values[-1]
        round_work = STEPS_PER_ROUND * self.volume.step_work + pricing.work_of(len(self.working))
        is_long = pricing.pass_work > paths.LONG_PASS
        share = PRICING_SHARE * round_work / pricing.pass_work
        if pricing.pass_work > LONG_PASS_ROUNDS * round_work:
            share *= LONG_PASS_FACTOR
        saves_time = share < MAX_PARTIAL_SHARE and pricing.pass_work > paths.THREAD_WORK
        if saves_time and (is_long or not is_ending):
            count = int(share * n_sites)
            if is_ending and share < SMALL_SHARE:
                pricing.survey(duals, self.working)
                count = max(LAST_LOOK * count, int(LAST_LOOK_SHARE * n_sites))
            loss = value - pricing.price_some(duals, self.working, self.incumbent, count)
            self.priced_share += share
            if self.priced_share < 1 and not (is_ending and loss <= material):
                return loss
        self.priced_share, self.is_priced = 0.0, True
        return value - pricing.price_all(duals, self.working)

    def _renew(self, opening: Floats, wants_sites: bool) -> None:
        """Exchange sites of the working set and move the radii, if need be."""
        gain, centers, new = self.gain, self.incumbent.centers, np.arange(0)
        if wants_sites:
            new = self.pricing.newcomers(self.working, self.incumbent)
        if not (len(new) or self._is_boxed_in() or gain.follows_duals):
            return
        radii = gain.next_radii(self.radii, self.duals, self.scales, self.first)
        self.radii = np.minimum(radii, gain.ceiling)
        scores = self.pricing.scores[self.working]
        room = gain.sites_per_center * len(centers) + EXTRA_SITES
        best = largest(scores, min(room, self.problem.listable(self.incumbent)))
        kept = self.working[best[scores[best] > KEPT_SCORE]]
        self.working = union(len(opening), kept, opening.nonzero()[0], new, centers)
        self._attach()


def _warm_start(ascent: _Ascent, incumbent: Solution, best: Certificate) -> Start:
    """Return the start for a further ascent: where this one ended, if that is nearly optimal."""
    if ascent.opening is None or best.bound < (1 - GOOD_GAP) * incumbent.objective:
        return Start(incumbent.centers)
    return Start(incumbent.centers, best.duals, ascent.working, ascent.opening)


def ascend(
    gain: SiteGain, solution: Solution, start: Start, improve: Improver, run: Run, goal: float
) -> Relaxation:
    """Solve the relaxation from a first solution. Also end once the bound reaches `goal`.

    That solution may have been evaluated on ``gain.lower()``. `start` may have duals and good
    sites, and `improve` is called between rounds.

    The ascent runs on lower bounds on the costs, where there are any. Only if those have cost the
    bound much does it go on: with longer lists, or else with the exact costs.
    """
    problem, incumbent, best = gain.problem, solution, None
    lower = gain.lower()
    for attempt in range(MAX_LENGTHENINGS + 2):
        first = incumbent if lower is gain else lower.problem.evaluate(incumbent.centers)
        ascent = _Ascent(lower, first, start, run)
        status = ascent.solve(improve, goal)
        found, certificate = ascent.incumbent, ascent.pricing.certificate
        if lower is not gain:
            found, certificate = problem.evaluate(found.centers), sharpened(gain, certificate, run)
        if best is None or found.objective < incumbent.objective:
            incumbent = found
        if best is None or certificate.bound > best.bound:
            best = certificate
        gap = found.objective - best.bound
        own_gap = ascent.incumbent.objective - ascent.pricing.estimate
        is_done = run.closed(incumbent.objective, best.bound) or best.bound >= goal
        if lower is gain or is_done or own_gap >= (1 - LOST) * gap or run.out_of_time():
            break
        start = _warm_start(ascent, incumbent, best)
        needed = np.maximum(best.duals, found.distances[:, 0])
        lower = gain
        if attempt < MAX_LENGTHENINGS and (longer := problem.lengthened(needed, run)):
            problem = longer
            gain = SumGain(problem)
            lower = gain.lower()

    assert best is not None
    corners = []
    if ascent.volume.work and not problem.limits.is_explicit:
        corners = ascent.volume.corners()
    point = gain.point(ascent.opening, incumbent, run.closed(incumbent.objective, best.bound))
    if run.closed(point.value, best.bound):
        status = "optimal"
    return Relaxation(point, best, incumbent, best.bound, "dual", status, tuple(corners))
