"""The search where each client goes to its nearest center: swaps, and then branching."""

import numpy as np

from ..problem.problem import Problem, Solution, Start, cheapest
from ..relaxation.certificate import Certificate
from ..relaxation.fractional import Relaxation
from ..relaxation.gains import SiteGain
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, largest, union
from ..runtime.run import Run
from ..search.exact import branch
from ..search.improve import improve
from ..search.schedules import Annealing
from ..search.seeding import resampled, seed
from ..search.serving import jump_in_costs, serve_everyone
from .base import Found, Search

# Swaps try this many sites per center and some more: the most open ones during the ascent, and
# those of least reduced cost after it.
SITES_PER_CENTER = 4
EXTRA_SITES = 60
# A wide gap leaves more sites in doubt, so the annealing gets a hundred for each percent of it.
SITES_PER_GAP = 1e4
MOST_EXTRA_SITES = 400
# The first solution is done once a sample of sites gains less than this share of its cost.
FIRST_GAIN = 0.5
# With more sites than this for each that was annealed, some others are tried last.
UNTRIED = 20
# A site that the ascent opens this far is in the solution that swaps set out from.
OPEN = 0.3
# Swaps trust lower bounds on the costs that are at most this share too low.
MAX_SHORTFALL = 2e-3
# From this gap on, it is worth looking for costs that are as good as ruled out.
WIDE_GAP = 0.01


class NearestSearch(Search):
    """Swaps on lower bounds on the costs, and checks what it keeps on the exact ones."""

    def begin(self, start: Start, run: Run) -> tuple[SiteGain, Solution, Start]:
        """Seed and swap."""
        problem = self.problem.prepared(self.problem.min_open, run)
        solution = seed(problem.lower, start.centers, run)
        if len(solution.centers) > problem.min_open:  # now the number of centers is known
            problem = problem.prepared(len(solution.centers), run)
        if not start.is_warm:
            solution = resampled(problem.lower, solution, FIRST_GAIN, run)
        if problem.costs.traits.is_forbidding:
            solution = serve_everyone(problem, solution, problem.costs.cap, paths.BRIEF_COVER, run)
        self.problem = problem
        return problem.assignment.gain(problem), solution, start

    def follow(self, problem: Problem, best: Solution, opening: Floats) -> Solution:
        """Swap among the most open sites."""
        likely = largest(opening, SITES_PER_CENTER * len(best.centers) + EXTRA_SITES)
        sites = union(problem.n_sites, likely[opening[likely] > 0], best.centers)
        order = sites[(-opening[sites]).argsort(kind="stable")]
        count = max(problem.min_open, np.count_nonzero(opening > OPEN))
        start = problem.limits.complete(order[:count])
        return improve(problem, best, sites, self.run, start, fines=problem.fine(best))

    def _polished(self, best: Solution, draws: list[Ints], certificate: Certificate) -> Solution:
        """Anneal on the lower bounds on the costs, and on the exact ones if those prove far off."""
        problem = self.problem
        k = len(best.centers)
        # A site whose reduced cost exceeds the gap is in no better solution.
        gap = best.objective - certificate.bound
        reduced = problem.reduced(certificate.gains)
        n_listable = problem.listable(best) // 2
        extra = np.clip(SITES_PER_GAP * gap / best.objective, EXTRA_SITES, MOST_EXTRA_SITES)
        n_sites = SITES_PER_CENTER * k + int(extra)
        core = largest(reduced, min(n_sites, n_listable))
        draws = draws[: max(1, n_listable // k)]
        sites = union(problem.n_sites, core[reduced[core] > -gap], *draws)
        fines: Floats | float = problem.fine(best)
        if problem.costs.traits.is_forbidding:
            fines = np.maximum(fines, certificate.duals)
        for costs in (problem.lower, problem):
            first = costs.serve_nearest(best.centers)
            if first.objective < (1 - MAX_SHORTFALL) * best.objective:
                continue
            annealing = Annealing(draws, first.objective - gap, certificate.gains)
            found = improve(costs, first, sites, self.run, annealing=annealing, fines=fines)
            if problem.n_sites > UNTRIED * n_sites:
                found = resampled(costs, found, self.run.tol, self.run, n_sites)
            if found is first:
                break
            exact = problem.serve_nearest(found.centers)
            best = cheapest(best, exact)
            if found.objective >= (1 - MAX_SHORTFALL) * exact.objective:
                break
        return best

    def _covered(self, answer: Solution, bound: float) -> Solution:
        """Try harder to avoid the pairs that are ruled out, or cost far more than the rest."""
        problem = self.problem
        costs = problem.costs
        if costs.traits.is_forbidding:
            return serve_everyone(problem, answer, costs.cap, paths.MAX_COVER, self.run, True)
        is_narrow = bound >= (1 - WIDE_GAP) * answer.objective
        if is_narrow or costs.traits.is_metric:
            return answer
        radius = jump_in_costs(answer)
        return (
            answer
            if radius is None
            else serve_everyone(problem, answer, radius, paths.MAX_COVER, self.run)
        )

    def branched(self, best: Solution, relaxation: Relaxation, run: Run) -> tuple[Solution, float]:
        """Branch briefly, or in an exact fit to the end. Return a solution and a bound."""
        if self.method.exact:
            run.progress.stage("exact search")
        certificate = relaxation.certificate
        root = certificate.duals, self.problem.reduced(certificate.gains), certificate.bound
        return branch(self.problem, best, *root, self.method.exact, run)

    def finish(self, relaxation: Relaxation, draws: list[Ints], run: Run) -> Found:
        """Polish the draws, and branch: briefly, or in an exact fit to the end."""
        problem = self.problem
        method = self.method
        certificate = relaxation.certificate
        bound = relaxation.bound
        answer = relaxation.incumbent
        rounded = answer
        if not np.array_equal(draws[0], answer.centers):
            rounded = problem.serve_nearest(draws[0])
        if not method.is_polished:
            answer = rounded if problem.serves(rounded) else self._covered(answer, bound)
            return Found(draws[0], answer, bound)

        run.progress.stage("polishing")
        answer = cheapest(rounded, answer)
        if not self.run.closed(answer.objective, bound):
            answer = self._polished(answer, draws, certificate)
        if not self.run.closed(answer.objective, bound):
            answer = self._covered(answer, bound)

        reduced = problem.reduced(certificate.gains)
        n_undecided = int((reduced > bound - answer.objective).sum()) - len(answer.centers)
        has_gap = not run.closed(answer.objective, bound)
        is_due = has_gap and paths.branches(method.is_plain, problem.n_clients, n_undecided)
        if not (method.exact or is_due):
            return Found(draws[0], answer, bound)
        answer, proven = self.branched(answer, relaxation, run)
        if method.exact or not method.is_plain:  # a plain fit reports what its duals prove
            bound = max(bound, proven)
        return Found(draws[0], answer, bound)
