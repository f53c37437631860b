"""The search on a covering problem, whose ties are too many for plain swaps and for branching."""

import math
from dataclasses import replace

import numpy as np

from ..assignments.base import Found
from ..assignments.nearest_search import NearestSearch
from ..constraints.selection import Selection
from ..optimize.milp import Precision
from ..problem.merging import Rows
from ..problem.method import Method
from ..problem.problem import Problem, Solution, Start, cheapest
from ..relaxation.certificate import Certificate, with_repeats
from ..relaxation.fractional import Relaxation
from ..relaxation.sums import SumGain
from ..runtime import paths
from ..runtime.arrays import Ints
from ..runtime.run import PROVEN, Run
from ..search.cover import cover
from ..search.dominance import Covering, at_no_cost
from ..search.exact import MAX_WEIGHT_RATIO
from ..search.improve import improve
from ..search.milp_fallback import CoverFormulation, try_milp
from ..search.schedules import Annealing
from ..solver.stages import Outcome, Task, run_stages


class CoverSearch(NearestSearch):
    """Finds the cheapest sites that serve everyone, or those that leave the least weight out."""

    suits_simplex = False  # with so many ties, it is very slow

    def __init__(self, covering: Covering, method: Method, run: Run) -> None:
        super().__init__(covering.problem, method, run)
        problem = covering.problem
        self._lists = covering.lists
        self._must_serve = problem.costs.traits.is_forbidding
        #: What an answer pays for: its sites, or its unserved clients.
        self._prices = problem.opening_costs if self._must_serve else problem.weights
        self._is_integral = not (self._prices % 1).any() and self._prices.sum() < 1e12

    def _rounded_up(self, bound: float) -> float:
        return float(np.ceil(bound)) if self._is_integral else bound

    def _by_milp(self, best: Solution, bound: float, run: Run) -> tuple[Solution, float]:
        """The solver's bound rests on tolerances, so it counts only if integral, or if `exact`."""
        problem = self.problem
        is_exact = self.method.exact
        prices = self._prices[self._prices > 0]
        if not len(prices) or prices.max() > MAX_WEIGHT_RATIO * prices.min():
            return best, bound
        unit = prices.min()
        # A price above the best cost is in no better answer. Clipped, it stays safe to magnify.
        most = 2 * best.objective
        weights = None if self._must_serve else problem.weights.clip(max=most) / unit
        tol = PROVEN if self._is_integral else run.tol
        precision = Precision(unit, tol / 3 * min(best.objective, prices.sum()), self._is_integral)
        formulation = CoverFormulation(self._lists, weights)
        found, proven = try_milp(
            formulation,
            Selection(problem.limits),
            problem.opening_costs.clip(max=most),
            precision,
            run,
            is_exact,
        )
        if found is not None:
            best = cheapest(best, problem.serve_nearest(problem.padded(found, best)))
        if is_exact or self._is_integral:
            bound = max(bound, min(proven, best.objective))
        return best, bound

    def _searched(
        self, best: Solution, draws: list[Ints], relaxation: Relaxation, bound: float
    ) -> Solution:
        """Look for fewer sites, and anneal where their number is not all that counts."""
        problem = self.problem
        opening_cost = problem.opening_costs.max()
        if self._must_serve or not bound:
            enough = int(bound / opening_cost) if opening_cost else problem.limits.max_open
            found = cover(self._lists, problem.limits, draws[0], enough, paths.MAX_COVER, self.run)
            if found is not None:
                best = cheapest(best, problem.serve_nearest(problem.padded(found, best)))
            if self._must_serve and problem.opening_costs.min() == opening_cost:
                return best
        served = 0.0 if self._must_serve else problem.weights.sum() - best.objective
        annealing = Annealing(draws, bound, relaxation.certificate.gains, served=served)
        return improve(problem, best, np.arange(problem.n_sites), self.run, annealing=annealing)

    def finish(self, relaxation: Relaxation, draws: list[Ints], run: Run) -> Found:
        """Search on from the draws. The MILP settles a small problem, and ends an exact fit."""
        problem = self.problem
        method = self.method
        bound = self._rounded_up(relaxation.bound)
        if not method.is_polished:
            return super().finish(relaxation, draws, run)._replace(bound=bound)
        run.progress.stage("polishing")
        best = cheapest(problem.serve_nearest(draws[0]), relaxation.incumbent)
        is_small = paths.settles_cover(len(self._lists.clients) - problem.n_clients, run.effort)
        if is_small and not run.closed(best.objective, bound):
            best, bound = self._by_milp(best, bound, run)
        if not run.closed(best.objective, bound):
            best = self._searched(best, draws, relaxation, bound)
        if method.exact and not is_small and not run.closed(best.objective, bound):
            run.progress.stage("exact search")
            best, bound = self._by_milp(best, bound, run)
        if (method.exact or is_small) and not run.closed(best.objective, bound):
            best, proven = self.branched(best, relaxation, run)
            bound = max(bound, self._rounded_up(proven))
        return Found(draws[0], best, min(bound, best.objective))


def run_cover(found: Covering, centers: Ints, method: Method, run: Run) -> Outcome:
    """Run the stages on a covering problem, from feasible `centers` of the one that it came from.

    The bound is infinite if everyone must be served, and no allowed sites can do that.
    """
    start = Start(found.sites.searchsorted(centers))
    outcome = run_stages(Task(CoverSearch(found, method, run), start, run))
    costs = found.problem.costs
    if costs.traits.is_forbidding and outcome.bound > found.problem.opening_costs.sum() * (
        1 + 1e-9
    ):
        return replace(outcome, bound=math.inf)
    return outcome


def lifted(found: Covering, outcome: Outcome, larger: Problem, rows: Rows) -> Outcome:
    """Return the outcome of a covering problem for the `larger` one that it was made from."""
    relaxation = outcome.relaxation
    everyone = rows.everyone.take(sites=found.sites)
    if not everyone.has_all_pairs:
        everyone = at_no_cost(everyone, found.problem.costs.cap)
    served = replace(rows, everyone=everyone).at_all_points(relaxation.fractional)
    fractional = replace(relaxation.fractional, assignment=served)

    repeats = rows.repeats[found.sites] + 1  # a site also stands for those that it dominates
    certificate = with_repeats(SumGain(found.problem), relaxation.certificate, repeats)
    duals = np.zeros(larger.n_clients)
    per_weight = found.problem.weights / larger.weights[found.clients]
    duals[found.clients] = certificate.duals * per_weight
    gains = np.full(larger.n_sites, np.inf)
    certificate = Certificate(duals, gains, certificate.bound, is_priced=False)

    relaxation = replace(relaxation, fractional=fractional, certificate=certificate)
    return replace(outcome, relaxation=relaxation).renamed(larger, found.clients, found.sites)
