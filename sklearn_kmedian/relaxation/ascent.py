"""``solver="dual"``: maximizes the Lagrangian by the volume algorithm, on a working set of sites.

A round takes some steps on the working set, lets the search follow the fractional solution, prices
other sites, and renews the working set. Each dual stays below a cap, so that a working site
needs only its pairs within the caps; a cap grows when its dual presses against it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..optimize.volume import Volume
from ..problem.problem import Problem, Solution, Start
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, largest, union
from ..runtime.run import Run
from .certificate import sharpened, trivial_certificate
from .fractional import Relaxation
from .gains import SiteGain
from .pricing import Pricing
from .stopping import RESTART_STEP_SIZE, WIDE_GAP, Stopping
from .sums import SumGain

#: Searches for a better solution: (problem, incumbent, openings).
Improver = Callable[[Problem, Solution, Floats], Solution]

STEPS_PER_ROUND = 40
FIRST_STEP_SIZE = 0.05
# A dual's steps are in proportion to its value, plus this share of the mean one.
LEAST_SCALE = 0.2
# The search follows the openings once in so many rounds.
ROUNDS_PER_SEARCH = 5
# Without a good incumbent, steps aim this far above the estimate or the last value.
BLIND_OVERSHOOT = 1.2
# A value this many times the estimate ends an ascent that has found no solution.
UNBOUNDED = 1e6
# New sites raise the step size to this many times the share of the bound that they cost.
STEP_SIZE_PER_LOSS = 10
# A site that the oracle no longer picks leaves the working set below this score.
KEPT_SCORE = 0.96
# Differences below this share of the wanted gap do not matter.
SHARE_OF_TOL = 0.3
# Lower bounds on the costs will do if they cause at most this share of the gap.
LOST = 0.3
# Lists of near pairs that cause more are made this many times as long.
LENGTHENING = 4
# The share of its time that the ascent may use before the last full pass.
CLIMBING_TIME = 0.6


class _Ascent:
    """One run of the volume algorithm, with its working set, its caps and its pricing."""

    def __init__(self, gain: SiteGain, solution: Solution, start: Start, run: Run) -> None:
        problem = gain.problem
        self.gain = gain
        self.run = run.share(CLIMBING_TIME)
        self.is_warm = start.is_warm
        self.first = solution
        self.incumbent = solution
        self.opening: Floats | None = None
        self.estimate = min(start.estimate, solution.objective)

        # The steps work on weighted duals, in multiples of about one client's cost.
        self.unit = problem.unit(replace(solution, objective=self.estimate))
        self.weights = gain.weights / self.unit
        self.scales = gain.step_scales / self.weights
        duals = problem.balanced_duals(solution) if start.duals is None else start.duals
        duals = np.minimum(duals, gain.highest)
        weighted = (duals * self.weights).astype(np.float32)
        step_size = RESTART_STEP_SIZE if start.is_warm else FIRST_STEP_SIZE
        self.volume = Volume(weighted, gain.step_scales, step_size, gain.lowest)
        self.dual_caps = np.minimum(
            gain.first_caps(duals, self.scales, solution, start.is_warm), gain.highest
        )

        self.pricing = Pricing(gain, run)
        may_suffice = start.is_warm and self.pricing.is_quick(duals)
        if may_suffice or not self.pricing.estimate_all(duals, solution.centers):
            self.pricing.price_all(duals, solution.centers)
        new = self.pricing.newcomers(solution.centers, solution)
        self.working = union(problem.n_sites, solution.centers, start.promising, new)

    @property
    def duals(self) -> Floats:
        """The best duals so far, per unit of weight."""
        return np.minimum(self.volume.duals / self.weights, self.gain.highest)

    def solve(self, improve: Improver, goal: float) -> str:
        """Climb until a stopping rule holds, and return which."""
        problem = self.gain.problem
        volume = self.volume
        pricing = self.pricing
        if self.run.closed(self.incumbent.objective, pricing.certificate.bound):
            return "converged"
        stopping = Stopping(self.run, problem.n_clients, goal < np.inf, self.is_warm)
        value = 0.0
        self._attach()
        while not stopping.is_spent(volume.work, pricing, self.incumbent.objective):
            # Step on the working set. Nothing is left to prove at the value `upper`.
            upper = min(self.incumbent.objective, goal)
            target = min(upper, BLIND_OVERSHOOT * (max(self.estimate, value) or self.unit))
            wanted = max(self.run.tol, 1e-6) * target  # float32 tells no smaller differences
            enough = upper - SHARE_OF_TOL * wanted
            volume.rescale(self._step_scales())
            volume.climb(STEPS_PER_ROUND, target / self.unit, enough / self.unit, self.run)
            self.opening = volume.opening(problem.n_sites)
            pricing.is_current = False
            value = volume.value * self.unit
            stopping.values.append(value)
            has_stalled = stopping.has_stalled(volume.step_size, target)

            # Let the search follow the fractional solution.
            is_due = has_stalled or stopping.n_rounds % ROUNDS_PER_SEARCH == 0
            if is_due and value < upper - wanted:
                self.incumbent = improve(problem, self.incumbent, self.opening)
                upper = min(self.incumbent.objective, goal)
            stopping.n_rounds += 1
            is_hopeless = upper == np.inf and value > UNBOUNDED * (self.estimate or self.unit)
            if is_hopeless or self.run.out_of_time():
                break

            # Price other sites. Those that lower the value by more than `least_loss` keep it going.
            least_loss = max(SHARE_OF_TOL * wanted, stopping.small(min(target, upper) - value))
            is_ending = has_stalled or value >= upper - wanted / 2
            floor = value - least_loss if is_ending else np.inf
            round_work = STEPS_PER_ROUND * volume.step_work
            loss = value - pricing.price(self.duals, self.working, round_work, floor)
            self.run.progress.show(self.incumbent.objective, pricing.certificate.bound)
            if pricing.estimate >= upper - wanted:
                return "converged"
            if loss > least_loss:
                raised = min(RESTART_STEP_SIZE, STEP_SIZE_PER_LOSS * loss / (target or 1.0))
                volume.step_size = max(volume.step_size, raised)
            elif has_stalled and not self._is_at_cap():
                return "converged"
            elif has_stalled:
                volume.step_size = RESTART_STEP_SIZE
                stopping.values.clear()

            new: Ints = np.arange(0)
            if loss > SHARE_OF_TOL * least_loss:
                new = pricing.newcomers(self.working, self.incumbent)
            if len(new) or self._is_at_cap() or self.gain.follows_duals:
                self._renew(union(problem.n_sites, new, self.opening.nonzero()[0]))

        status = "time_limit" if self.run.out_of_time() else "work_limit"
        if not pricing.is_current:
            pricing.price_all(self.duals, self.working)
        return status

    def _step_scales(self) -> Floats:
        """Return longer steps for larger duals. Those of clients with few sites get very large."""
        sizes = abs(self.duals)
        sizes /= np.average(sizes, weights=self.weights) or 1.0
        return self.gain.step_scales * (sizes + LEAST_SCALE) / (1 + LEAST_SCALE)

    def _is_at_cap(self) -> bool:
        """Tell whether a client's cap holds its dual back."""
        return bool((self.volume.is_at_cap & (self.dual_caps < self.gain.highest)).any())

    def _attach(self) -> None:
        """Hand the working set to the volume algorithm."""
        gain = self.gain
        sites = self.working
        k = len(self.incumbent.centers)
        working = gain.working_set(sites, self.duals, self.dual_caps, k, self.unit)
        self.pricing.work += self.pricing.work_of(len(sites)) + paths.LISTING_STEPS * working.work
        self.volume.attach(
            working, gain.selection.take(sites), gain.problem.opening_costs[sites] / self.unit
        )

    def _renew(self, wanted: Ints) -> None:
        """Move the caps, and work on the `wanted` sites, the centers, and the best of the rest."""
        gain = self.gain
        centers = self.incumbent.centers
        dual_caps = gain.next_caps(self.dual_caps, self.duals, self.scales, self.first)
        self.dual_caps = np.minimum(dual_caps, gain.highest)
        scores = self.pricing.scores[self.working]
        n_kept = gain.sites_per_center * len(centers) + 100
        best = largest(scores, min(n_kept, gain.problem.listable(self.incumbent)))
        kept = self.working[best[scores[best] > KEPT_SCORE]]
        self.working = union(gain.problem.n_sites, kept, wanted, centers)
        self._attach()


def ascend(
    gain: SiteGain, solution: Solution, start: Start, improve: Improver, run: Run, goal: float
) -> Relaxation:
    """Solve the relaxation from a first solution. Also end once the bound reaches `goal`.

    That solution may have been evaluated on ``gain.lower()``. `start` may have duals and good
    sites, and `improve` is called between rounds.

    The ascent runs on lower bounds on the costs, where there are any. Only if those have cost the
    bound much does it go on: with longer lists, or else with the exact costs.
    """
    problem = gain.problem
    lower = gain.lower()
    best = trivial_certificate(gain)
    incumbent = None
    work = 0.0
    while True:
        ascent = _Ascent(lower, solution, start, run)
        status = ascent.solve(improve, goal)
        work += ascent.volume.work + ascent.pricing.work + ascent.pricing.full_work
        found = ascent.incumbent
        certificate = ascent.pricing.certificate
        if lower is not gain:
            found = problem.serve_nearest(found.centers)
            certificate = sharpened(gain, certificate, run)
        if incumbent is None or found.objective < incumbent.objective:
            incumbent = found
        if certificate.bound >= best.bound:
            best = certificate
        is_closed = run.closed(incumbent.objective, best.bound)
        lower_gap = ascent.incumbent.objective - ascent.pricing.estimate
        is_faithful = lower is gain or lower_gap >= (1 - LOST) * (found.objective - best.bound)
        if is_closed or is_faithful or best.bound >= goal or run.out_of_time():
            break
        lower = gain
        if problem.lower_costs and problem.lower_costs.near:  # lists for fewer centers are longer
            problem = problem.prepared(problem.lower_costs.k / LENGTHENING, run)
            gain = SumGain(problem)
            lower = gain.lower()
        solution = lower.problem.serve_nearest(incumbent.centers)
        start = Start(incumbent.centers)
        if best.bound > (1 - WIDE_GAP) * incumbent.objective:
            start = Start(incumbent.centers, best.duals, ascent.working, is_warm=True)

    vertices = []
    if ascent.opening is not None and not problem.limits.is_explicit:
        vertices = ascent.volume.vertices()
    point = gain.point(ascent.opening, incumbent, is_closed)
    if run.closed(point.value, best.bound):
        status = "optimal"
    return Relaxation(point, best, incumbent, best.bound, "dual", status, tuple(vertices), work)
