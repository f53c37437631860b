"""The search under limits on size: solutions from the relaxation, their improvement, and a MILP."""

import math

import numpy as np

from ...problem.method import Method
from ...problem.problem import Problem, Solution, Start, cheapest
from ...relaxation.ascent import ascend
from ...relaxation.fractional import Relaxation
from ...runtime import paths
from ...runtime.arrays import Floats, Ints
from ...runtime.run import Run
from ..base import Found, NotFound, RelaxedFit, Search
from .diving import dive
from .gain import KnapsackGain
from .limits import (
    INFEASIBLE,
    fewest_outliers,
    max_open,
    outside_costs,
    sizes_of,
)
from .milp import by_milp
from .neighborhoods import NeighborhoodSearch
from .repair import REPAIRING, Repair
from .tightening import by_outliers, splits_matter

# Until there is a solution, the optimum is taken to be this many times the cost without sizes.
SIZES_COST = 1.1
# With so many clusters, the first duals take half of a solution's prices. With fewer, those say
# more about where its centers happen to lie, and with more about where the clients crowd.
HALF_TRUSTED = 10
# The share of the time left that each further ascent may take, for a tighter bound.
TIGHTENING_TIME = 0.35


class SizesSearch(Search):
    """Keeps the best `bound`. The heuristic `repair` keeps the best solution."""

    def __init__(
        self, problem: Problem, gain: KnapsackGain, method: Method, run: Run, unsized: RelaxedFit
    ) -> None:
        super().__init__(problem, method, run)
        self.unsized = unsized
        self.bound = unsized.bound
        self._is_given = False
        self.gain = gain
        self.repair = Repair(problem, run)
        self._n_follows = 0
        self._n_extra_repairs = paths.extra_repairs(problem.n_clients, run.effort)
        #: About what the optimum costs, once `begin` has run.
        self.estimate = np.inf

    def _has_gap(self) -> bool:
        """Tell whether there is a gap, and time to close it."""
        is_closed = self.run.closed(self.repair.best.objective, self.bound)
        return not is_closed and not self.run.out_of_time()

    def _incumbent(self, centers: Ints) -> Solution:
        """Return the best solution. Without one, these centers at an infinite cost."""
        if self.repair.best is not INFEASIBLE:
            return self.repair.best
        nearest = self.problem.relaxed.serve_nearest(centers)
        labels = nearest.labels[sizes_of(self.problem).merged_into]
        return Solution(centers, labels, np.zeros((len(labels), 1)), np.inf)

    def _start_from(self, centers: Ints) -> None:
        """Take the caller's centers, and raise if they surely break a limit."""
        problem = self.problem
        rule = sizes_of(problem)
        self.repair.keep(self.repair.assign(centers, 0))
        lacks_capacity = rule.capacities[centers].sum() < rule.demands.sum()
        is_surely_off = rule.is_uniform or (lacks_capacity and rule.outlier_distance == np.inf)
        is_complete = len(centers) == problem.limits.max_open
        if len(centers) > max_open(problem) or (
            self.repair.best is INFEASIBLE and is_complete and is_surely_off
        ):
            raise ValueError(
                "The rows of init break the limits on size: no clusters of theirs keep them."
            )
        self.repair.try_centers(centers)

    def begin(self, start: Start, run: Run) -> tuple[KnapsackGain, Solution, Start]:
        """Make a solution from the centers of the fit without sizes, and start from its duals."""
        problem = self.problem
        rule = sizes_of(problem)
        repair = self.repair
        unsized = self.unsized
        if start.incumbent is not None:
            repair.keep(start.incumbent)
        elif start.is_given:
            self._start_from(start.centers)
        self._is_given = start.is_given
        centers = repair.with_enough_capacity(unsized.centers)
        if not (rule.is_uniform and paths.waits_for_prices(len(centers))):
            repair.find_any(centers)

        first = self._incumbent(centers)
        outliers = np.sort(outside_costs(problem))[: fewest_outliers(problem)]
        unavoidable = problem.opening_costs[first.centers].sum() + outliers.sum()
        estimate = SIZES_COST * unsized.cost + unavoidable
        self.estimate = min(first.objective, float(estimate or problem.weights.sum()))
        duals = problem.weights * unsized.duals[rule.merged_into]
        if rule.is_uniform and first is repair.best:
            # A client also pays its cluster's price, and the way beyond its nearest center.
            nearest = problem.relaxed.serve_nearest(first.centers).distances[rule.merged_into, 0]
            further = problem.weights * (first.distances[:, 0] - nearest)
            trusted = len(centers) / (len(centers) + HALF_TRUSTED)
            duals += trusted * rule.demands * (repair.prices + further)
        return self.gain, first, Start(first.centers, duals, estimate=self.estimate)

    def follow(self, problem: Problem, best: Solution, opening: Floats) -> Solution:
        """Try the most open sites. A solution takes long to make, so do that only at times."""
        repair = self.repair
        self._n_follows += 1
        is_wanted = self._n_follows <= 2 + 2 * self._n_extra_repairs or repair.best is INFEASIBLE
        if is_wanted and self._n_follows % 2 == 0:
            repair.rank(opening)
            count = max(problem.min_open, math.ceil(opening.sum() - 0.1))
            centers = problem.limits.complete(repair.order[:count])
            if repair.best is INFEASIBLE:
                prices = np.nan_to_num(self.gain.prices[centers])
                repair.prices[problem.client_at[centers]] = prices
            repair.try_centers(centers)
        return cheapest(best, repair.best)

    def finish(self, relaxation: Relaxation, draws: list[Ints], run: Run) -> Found:
        """Tighten the bound, improve the solution, and end with the MILP where that is due."""
        repair = self.repair
        method = self.method
        duals = relaxation.certificate.duals
        opening = relaxation.fractional.opening
        rounded = draws[0]
        self.bound = max(self.bound, relaxation.bound)
        repair.rank(opening)
        tightest = self._with_integral_knapsacks(relaxation)
        if self.problem.is_integral:
            self.bound = np.ceil(self.bound)
        if not method.is_polished:
            raw = cheapest(*(repair.assign(draw, 0) for draw in draws))
            if raw is not INFEASIBLE:
                rounded = raw.centers
                repair.best = cheapest(raw, repair.best) if self._is_given else raw
        if repair.best is INFEASIBLE:
            repair.find_any(rounded)
        if method.is_polished:
            run.progress.stage("polishing")
            self._polish(duals, opening, tightest, draws)
        for draw in draws[: self._n_extra_repairs * (not method.is_polished)]:
            if repair.best is INFEASIBLE and not run.out_of_time():
                repair.try_centers(draw, REPAIRING.thorough)

        if method.exact:
            self.run = run
            run.progress.stage("exact search")
        if repair.best is INFEASIBLE:
            self._by_milp(duals)
        if repair.best is INFEASIBLE:
            run.check_time()
            raise NotFound(self._refusal())
        if method.is_polished:
            self._by_milp(duals)
        return Found(rounded, repair.best, float(self.bound))

    def _with_integral_knapsacks(self, relaxation: Relaxation) -> Floats:
        """Ascend again with knapsacks that split no client, if that helps. Return the openings."""
        first = self._incumbent(relaxation.incumbent.centers)
        if splits_matter(self.problem, len(first.centers)) and self._has_gap():
            gain = KnapsackGain(self.problem, is_integral=True)
            duals = relaxation.certificate.duals
            start = Start(
                first.centers, duals, relaxation.fractional.support, estimate=self.estimate
            )
            run = self.run.share(TIGHTENING_TIME)
            relaxation = ascend(gain, first, start, self.follow, run, np.inf)
            self.bound = max(self.bound, relaxation.bound)
            run.progress.show(bound=self.bound)
        return relaxation.fractional.opening

    def _polish(self, duals: Floats, opening: Floats, tightest: Floats, draws: list[Ints]) -> None:
        """Make solutions from the draws and from a dive, and then improve the best."""
        problem = self.problem
        repair = self.repair
        run = self.run
        for draw in draws[: self._n_extra_repairs]:
            if self._has_gap():
                repair.try_centers(draw, REPAIRING.thorough)
        if repair.best is INFEASIBLE or not self._has_gap():
            return
        centers, _ = dive(self.gain, duals, opening, repair.best, problem.limits.fixed_sites, run)
        if self._has_gap():
            repair.try_centers(centers, REPAIRING.thorough)
        if fewest_outliers(problem):
            bound = by_outliers(problem, repair.best, run.share(TIGHTENING_TIME).quiet())
            self.bound = max(self.bound, bound)
        before = repair.best
        NeighborhoodSearch(repair, self.gain, duals, tightest).improve(self.bound)
        if (
            sizes_of(problem).is_uniform and repair.best is not before
        ):  # annealing assigns only nearly best
            repair.try_centers(repair.best.centers, 2 * REPAIRING.least)

    def _by_milp(self, duals: Floats) -> None:
        best, self.bound = by_milp(
            self.gain, duals, self.repair.best, self.bound, self.estimate, self.method, self.run
        )
        self.repair.keep(best)

    def _refusal(self) -> str:
        """Say how near the search came, and what to loosen."""
        rule = sizes_of(self.problem)
        if self.repair.n_left_over and rule.outlier_distance == np.inf:
            state = (
                f"has no room for {self.repair.n_left_over} row(s). Raise max_cluster_size or "
                "center_capacity, allow more centers or pairs, or set outlier_distance."
            )
        elif rule.min_size:
            state = (
                "places every row, but leaves a cluster too small. Lower min_cluster_size, or ask "
                "for fewer centers."
            )
        else:
            state = (
                "places every row, but has no allowed centers. Allow more centers, candidates or "
                "pairs."
            )
        return (
            "The search found no clusters that keep the limits on size, but some may exist. The "
            f"best packing found {state} To search longer, raise "
            'solver_options={"effort": ...}, or set exact=True to settle it.'
        )
