"""The search where each client goes to its nearest center: swaps, and then branching."""

import numpy as np

from ..problem.problem import Problem, Solution, Start, cheapest
from ..relaxation.certificate import Certificate
from ..relaxation.fractional import Relaxation
from ..relaxation.sums import SumGain
from ..runtime.arrays import Floats, Ints
from ..runtime.run import Run
from ..search.cover import jump_in_costs, serve_everyone
from ..search.exact import prove, settle, tighten
from ..search.polish import follow_opening, polish
from ..search.start import recenter, refine, seed
from .last_resort import cover_exactly
from .search import Found, Search

# Swaps trust lower bounds on the costs that are at most this much too low.
MAX_SHORTFALL = 2e-3
# From this gap on, it is worth looking for costs that are as good as ruled out.
WIDE_GAP = 0.01


class NearestSearch(Search):
    """Swaps on lower bounds on the costs, and checks what it keeps on the exact ones."""

    def begin(self, start: Start, run: Run) -> tuple[SumGain, Solution, Start]:
        """Seed and swap."""
        self._early = run
        problem = self.problem.prepared(self.problem.min_open, run)
        solution = seed(problem.lower, start.centers, run)
        if len(solution.centers) > problem.min_open:  # now the number of centers is known
            problem = problem.prepared(len(solution.centers), run)
        self.problem = problem
        solution = refine(problem.lower, solution, run)
        if problem.costs.traits.is_forbidding:
            solution = serve_everyone(problem, solution, problem.costs.ceiling, run)
        return SumGain(problem), solution, start

    def follow(self, problem: Problem, best: Solution, radii: Floats, opening: Floats) -> Solution:
        """Swap among the most open sites."""
        return follow_opening(self._early, problem, best, radii, opening)

    def _polished(self, best: Solution, draws: list[Ints], certificate: Certificate) -> Solution:
        """Search on the lower bounds on the costs; on the exact ones if those prove far off."""
        problem, lower, run = self.problem, self.problem.lower, self.run

        def searched(costs: Problem, first: Solution) -> Solution:
            bound = certificate.bound - (best.objective - first.objective)
            return recenter(costs, polish(costs, first, draws, certificate.gains, bound, run), run)

        if lower is not problem:
            first = lower.evaluate(best.centers)
            if first.objective >= (1 - MAX_SHORTFALL) * best.objective:
                found = searched(lower, first)
                if np.array_equal(found.centers, best.centers):
                    return best
                exact = problem.evaluate(found.centers)
                best = cheapest(best, exact)
                if found.objective >= (1 - MAX_SHORTFALL) * exact.objective:
                    return best
        return searched(problem, best)

    def _covered(self, answer: Solution, bound: float) -> Solution:
        """Try harder to avoid the pairs that are ruled out, or cost far more than the rest."""
        problem, costs, run = self.problem, self.problem.costs, self.run
        if not problem.serves(answer):
            answer = serve_everyone(problem, answer, costs.ceiling, run)
            return answer if problem.serves(answer) else cover_exactly(problem, answer, run)
        is_wide = bound < (1 - WIDE_GAP) * answer.objective
        if not is_wide or costs.traits.is_metric or costs.traits.is_forbidding:
            return answer
        radius = jump_in_costs(answer)
        return answer if radius is None else serve_everyone(problem, answer, radius, run)

    def finish(self, relaxation: Relaxation, draws: list[Ints], run: Run) -> Found:
        """Polish the draws, and branch: briefly, or in an exact fit to the end."""
        problem, settings = self.problem, self.settings
        incumbent, certificate, bound = (
            relaxation.incumbent,
            relaxation.certificate,
            relaxation.bound,
        )
        is_known = np.array_equal(draws[0], incumbent.centers)
        rounded = incumbent if is_known else problem.evaluate(draws[0])
        if not (settings.polish or settings.exact):
            if problem.serves(rounded):
                return Found(draws[0], rounded, bound)
            return Found(draws[0], self._covered(incumbent, bound), bound)

        run.progress.stage("polishing")
        answer = cheapest(rounded, incumbent)
        if not self.run.closed(answer.objective, bound):
            answer = self._polished(answer, draws, certificate)
        answer = self._covered(answer, bound)
        proof = certificate.duals, certificate.gains, certificate.bound
        if settings.exact:
            run.progress.stage("exact search")
            answer, proven = prove(problem, answer, *proof, run)
        elif run.closed(answer.objective, bound):
            proven = bound
        elif settings.is_plain:  # it keeps the bound that its duals prove
            answer, proven = settle(problem, answer, *proof, run), bound
        else:
            answer, proven = tighten(problem, answer, *proof, run)
        return Found(draws[0], answer, max(bound, proven))
