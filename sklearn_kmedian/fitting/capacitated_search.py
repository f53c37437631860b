"""The search under limits on size: plans from the relaxation's centers, annealing, and the MILP."""

import math
import warnings
from dataclasses import replace

import numpy as np

from ..capacitated import search
from ..capacitated.diving import dive
from ..capacitated.exact import has_whole_costs, search_pairs, useful_pairs
from ..capacitated.gain import KnapsackGain
from ..capacitated.lookup import cheapest_options
from ..capacitated.model import pairs_of, require_room
from ..capacitated.packing import packed_plan, with_room
from ..capacitated.problem import NO_PLAN, CapacitatedProblem
from ..capacitated.regions import by_regions
from ..capacitated.tightening import by_outliers, by_whole_clients, splits_matter
from ..exceptions import SolverError, SolverWarning
from ..problem.problem import Problem, Solution, Start, cheapest
from ..problem.settings import Settings
from ..relaxation.fractional import Relaxation
from ..runtime import paths
from ..runtime.arrays import Floats, Ints
from ..runtime.run import Run
from .search import Found, Outcome, Search

# The optimum is taken to be about this many times the cost without sizes.
SIZES_COST = 1.1
# Sweeps of annealing for a plan that only sets the ascent's target, and for a draw. One run takes
# at most RUN_SHARE of all the work allowed for annealing, but at least MIN_SWEEPS.
QUICK_SWEEPS, SWEEPS, MIN_SWEEPS, RUN_SHARE = 400, 4000, 100, 1 / 40
# With more centers than this, equal demands get no plan before the relaxation.
COLD_CLUSTERS = 200
# So many draws are improved. With many clients a dive does far better, so one gets a quick try.
DRAWS = 6
# Under a constraint, at least so many centers are chosen anew, or up to this share of them, until
# so many tries gain nothing.
TRADED, TRADED_SHARE, TRADE_PATIENCE = 4, 0.7, 12


class CapacitatedSearch(Search):
    """Keeps the best `plan` and the best `bound`."""

    problem: CapacitatedProblem

    def __init__(
        self, problem: CapacitatedProblem, settings: Settings, run: Run, unsized: Outcome
    ) -> None:
        super().__init__(problem, settings, run)
        self._unsized = unsized
        self.plan, self.bound, self._n_follows, self._left_over = NO_PLAN, 0.0, 0, 0
        order = (-problem.capacities / (problem.limits.prices() + 1e-9)).argsort(kind="stable")
        self.guide = search.Guide(order, np.zeros(problem.n_clients))

    def _offer(self, centers: Ints, sweeps: int, labels: Ints | None = None) -> None:
        """Make a plan from some centers, and keep it if it is the best."""
        problem, run = self.problem, self.run
        affordable = int(RUN_SHARE * paths.MAX_ANNEALING / paths.MOVE / problem.n_clients)
        sweeps = min(sweeps, max(MIN_SWEEPS, affordable))
        if labels is None:
            centers = search.fitting_count(problem, centers, self.guide.order)
        found = search.from_centers(problem, centers, self.guide, sweeps, run, labels)
        may_open = 0 < len(centers) < problem.limits.max_open and problem.radius == np.inf
        if found is NO_PLAN and may_open and (more := with_room(problem, centers, self.guide, run)):
            found = search.from_centers(problem, more[0], self.guide, sweeps, run, more[1])
        self.plan = cheapest(self.plan, found)
        run.progress.show(cost=self.plan.objective)

    def _is_open(self) -> bool:
        """Tell whether there is a gap, and time to close it."""
        return not self.run.closed(self.plan.objective, self.bound) and not self.run.out_of_time()

    def _start_from(self, centers: Ints) -> None:
        """Take the caller's centers, and raise if they are all allowed and surely break a limit."""
        problem = self.problem
        self.plan = search.from_centers(problem, centers, self.guide, 0, self.run)
        total, room = problem.demands.sum(), problem.capacities[centers].sum()
        are_too_many = len(centers) * problem.min_size > total
        is_surely_off = problem.is_uniform or (room < total and problem.radius == np.inf)
        is_complete = len(centers) == problem.limits.max_open
        if self.plan is NO_PLAN and (are_too_many or (is_complete and is_surely_off)):
            raise ValueError(
                "The rows of init break the limits on size: no clusters of theirs keep them."
            )
        self._offer(centers, QUICK_SWEEPS)

    def _pack(self, centers: Ints) -> None:
        """Find a first plan where annealing has not: with more centers, or by bin packing."""
        problem = self.problem
        more = search.fitting_count(
            problem, centers, self.guide.order, extra=1 + len(centers) // 10
        )
        if len(more) > len(centers):
            self._offer(more, QUICK_SWEEPS)
        if self.plan is NO_PLAN:
            self.plan, self._left_over = packed_plan(problem, centers, self.run)
            if self.plan is not NO_PLAN:
                self._offer(self.plan.centers, SWEEPS, self.plan.labels)

    def _first_duals(self, unsized_duals: Floats) -> Floats:
        """Return the duals without sizes, moved by what the sizes make each client pay."""
        problem, centers = self.problem, self.plan.centers
        duals = problem.weights * np.append(unsized_duals, 0.0)[problem.merged_into]
        if not problem.is_uniform or self.plan is NO_PLAN:
            return duals
        found = search.assign(problem, search.options_at(problem, centers), centers, self.guide)
        if found is None:
            return duals
        options = problem.options(problem.distances_to(centers), len(centers))
        added = cheapest_options(options, found[1])[1] - cheapest_options(options, 0 * found[1])[1]
        return duals + problem.demands * added

    def _incumbent(self, centers: Ints) -> Solution:
        """Return the best plan. Without one, the ascent gets these centers at an infinite cost."""
        if self.plan is not NO_PLAN:
            return self.plan
        unsized = self.problem.unsized.evaluate(centers)
        labels = np.append(unsized.labels, 0)[self.problem.merged_into]
        return Solution(centers, labels, np.zeros((len(labels), 1)), np.inf)

    def begin(self, start: Start, run: Run) -> tuple[KnapsackGain, Solution, Start]:
        """Make the centers of the fit without sizes keep them."""
        problem = self.problem
        unsized = self._unsized
        centers, self.bound = unsized.answer.centers, unsized.bound
        if unsized.sites is None:
            problem = self.problem = replace(problem, unsized=unsized.problem)
        else:
            centers = unsized.sites[centers]
        if start.incumbent is not None:
            self.plan = start.incumbent
        elif start.is_given:
            self._start_from(start.centers)
        centers = search.fitting_count(problem, centers, self.guide.order)
        # Many clusters are slow to balance without the relaxation's prices, so they wait for those.
        if not problem.is_uniform or len(centers) <= COLD_CLUSTERS:
            self._offer(centers, QUICK_SWEEPS)
            if self.plan is NO_PLAN:
                self._pack(centers)

        first = self._incumbent(centers)
        unavoidable = float(problem.fees[first.centers].sum())
        unavoidable += float(np.sort(problem.outside)[: problem.fewest_outliers].sum())
        estimate = min(self.plan.objective, SIZES_COST * unsized.answer.objective + unavoidable)
        self.estimate = estimate or min(self.plan.objective, float(problem.weights.sum()))
        duals = self._first_duals(unsized.relaxation.certificate.duals)
        self.gain = KnapsackGain(problem)
        return self.gain, first, Start(first.centers, duals, estimate=self.estimate)

    def follow(self, problem: Problem, best: Solution, radii: Floats, opening: Floats) -> Solution:
        """Try the most open sites. A plan takes long to make, so do that only at times."""
        self._n_follows += 1
        is_small = problem.n_clients <= paths.FEW_CLIENTS
        if self._n_follows % 2 == 0 and (is_small or self._n_follows == 2 or self.plan is NO_PLAN):
            self._rank(opening)
            count = max(problem.min_open, math.ceil(opening.sum() - 0.1))
            centers = problem.limits.complete(self.guide.order[:count])
            if self.plan is NO_PLAN and len(centers):
                prices = np.nan_to_num(self.gain.prices[centers])
                self.guide.prices = prices[self._incumbent(centers).labels]
                self.guide.prices[problem.homes[centers]] = prices
            self._offer(centers, QUICK_SWEEPS if is_small else 2 * MIN_SWEEPS)
        return cheapest(best, self.plan)

    def _rank(self, opening: Floats) -> None:
        self.guide.order = self.guide.order[(-opening[self.guide.order]).argsort(kind="stable")]

    def _bound_by_whole_clients(self, relaxation: Relaxation) -> Floats:
        """Ascend again with knapsacks that split no client, if that helps. Return the openings."""
        first, run = self._incumbent(relaxation.incumbent.centers), self.run.share(0.4)
        if not splits_matter(self.problem, len(first.centers)) or not self._is_open():
            return relaxation.fractional.opening
        whole = by_whole_clients(self.problem, relaxation, first, self.estimate, self.follow, run)
        self.bound = max(self.bound, whole.bound)
        self.run.progress.show(bound=self.bound)
        return whole.fractional.opening

    def _trade(self, duals: Floats, opening: Floats) -> None:
        """Dive anew for a few centers at a time, which can then trade what a constraint allows."""
        problem, run, fixed = self.problem, self.run, self.problem.limits.fixed
        work, idle, seen = 0.0, 0, set()
        patience, allowed = TRADE_PATIENCE * run.effort, paths.MAX_TRADING * run.effort
        while self._is_open() and idle < patience and work < allowed:
            before = self.plan
            free = before.centers[~fixed[before.centers]]
            count = max(TRADED, int(run.rng.uniform(0, TRADED_SHARE) * len(free)))
            kept = np.setdiff1d(before.centers, run.rng.permutation(free)[:count])
            centers, spent = dive(self.gain, duals, opening, before, run, kept)
            if centers.tobytes() not in seen:
                seen.add(centers.tobytes())
                self._offer(centers, QUICK_SWEEPS)
                work += paths.MOVE * QUICK_SWEEPS * problem.n_clients
            work += spent
            idle = 0 if self.plan.objective < (1 - run.tol) * before.objective else idle + 1

    def _polish(self, relaxation: Relaxation, draws: list[Ints], guide: Floats) -> None:
        """Improve the draws, a dive, and then the best plan. `guide` has the tightest openings."""
        problem, run = self.problem, self.run
        duals, opening = relaxation.certificate.duals, relaxation.fractional.opening
        is_small = problem.n_clients <= paths.FEW_CLIENTS
        for draw in draws[: DRAWS if is_small else 1]:
            if self._is_open():
                self._offer(draw, SWEEPS if is_small else MIN_SWEEPS)
        if self.plan is NO_PLAN or not self._is_open():
            return
        self._offer(dive(self.gain, duals, opening, self.plan, run)[0], SWEEPS)
        if problem.fewest_outliers:
            self.bound = max(self.bound, by_outliers(problem, self.plan, run.share(0.3).quiet()))
        if not problem.limits.is_count:
            self._trade(duals, opening)
        self.plan = search.recounted(problem, self.plan, self.guide, QUICK_SWEEPS, run)
        before, self.plan = self.plan, by_regions(problem, self.plan, guide, self.bound, run)
        if problem.is_uniform and self.plan is not before:
            self._offer(self.plan.centers, 2 * MIN_SWEEPS)

    def _first_plan_by_milp(self, run: Run) -> None:
        """Look for any plan, as a last resort. Raise if the MILP proves that there is none."""
        problem, sites = self.problem, np.arange(self.problem.n_sites)
        n_pairs, max_nodes = problem.n_sites * problem.costs.pairs_per_site, None
        if not self.settings.exact:
            max_nodes = int(paths.LAST_RESORT_NODES * run.effort) + 1
            if n_pairs > paths.LAST_RESORT_PAIRS * run.effort:
                return
        require_room(n_pairs)
        pairs = pairs_of(problem, sites)
        self.plan, proven = search_pairs(
            problem, sites, pairs, self.estimate, 0.01 * self.bound, run, max_nodes
        )
        if proven == math.inf:
            raise ValueError(
                "No answer exists: no centers and clusters keep all the limits on size."
            )

    def _improve_by_milp(self, duals: Floats, run: Run) -> None:
        """Search the pairs that a better plan can use: to the end, or briefly if they are few."""
        problem, cost = self.problem, self.plan.objective
        n_pairs = problem.n_sites * problem.costs.pairs_per_site
        if not self.settings.exact and n_pairs > paths.LAST_RESORT_PAIRS * run.effort:
            return
        sites, pairs = useful_pairs(problem, duals, cost * (1 + 1e-9))
        is_whole, max_nodes = has_whole_costs(problem, self.plan), None
        if not self.settings.exact:
            max_nodes = int(paths.SHORT_MILP_NODES * run.effort) + 1
            is_simple = self.settings.is_plain and not problem.min_size
            if not paths.tries_milp(len(pairs.costs), 1 - self.bound / cost, is_simple, run.effort):
                return
        gap = run.tol / 4 * self.bound
        if is_whole:  # a gap below 1 proves the optimum
            gap = max(gap, 0.99)
        found, proven = search_pairs(problem, sites, pairs, cost, gap, run, max_nodes)
        self.plan = cheapest(self.plan, found)
        # The solver's bound rests on its tolerances, so only an exact fit takes it.
        if self.settings.exact and proven < math.inf:
            proven = math.ceil(proven - 1e-6) if is_whole else proven
            self.bound = max(self.bound, min(proven, self.plan.objective))

    def _by_milp(self, duals: Floats, may_improve: bool) -> None:
        run = self.run
        try:
            if self.plan is NO_PLAN and not run.out_of_time():
                self._first_plan_by_milp(run)
            if self.plan is not NO_PLAN and may_improve and self._is_open():
                self._improve_by_milp(duals, run)
        except SolverError as error:
            warnings.warn(f"{error} Going on without it.", SolverWarning, stacklevel=2)
        except MemoryError:
            if self.settings.exact:  # any other fit can do without the MILP
                raise

    def _refusal(self) -> str:
        """Say how near the search came, and what to loosen."""
        problem = self.problem
        if self._left_over and problem.radius == np.inf:
            state = f"The best packing found has no room for {self._left_over} row(s)."
            advice = "Raise max_cluster_size or center_capacity, allow more centers or pairs,"
            advice += " or set outlier_distance."
        else:
            state = "The best packing found places every row, but leaves a cluster too small."
            advice = "Lower min_cluster_size, or ask for fewer centers."
            if not problem.min_size:
                state = "The best packing found places every row, but has no allowed centers."
                advice = "Allow more centers, candidates or pairs."
        return (
            f"The search found no clusters that keep the limits on size, but some may exist. "
            f'{state} {advice} To search longer, raise solver_options={{"effort": ...}}, or set '
            "exact=True to settle it."
        )

    def finish(self, relaxation: Relaxation, draws: list[Ints], run: Run) -> Found:
        """Polish, and end with the MILP: in an exact fit, if it is cheap, or as a last resort."""
        problem, settings, rounded = self.problem, self.settings, draws[0]
        self.bound = max(self.bound, relaxation.bound)
        self._rank(relaxation.fractional.opening)
        guide = self._bound_by_whole_clients(relaxation)
        if settings.polish or settings.exact:
            run.progress.stage("polishing")
            self._polish(relaxation, draws, guide)
        else:
            raw = cheapest(*(search.from_centers(problem, d, self.guide, 0, run) for d in draws))
            if raw is not NO_PLAN:
                rounded = raw.centers
                self.plan = raw if settings.init is None else cheapest(raw, self.plan)
        if self.plan is NO_PLAN and problem.is_uniform and len(draws[0]) > COLD_CLUSTERS:
            self._pack(draws[0])
        if settings.exact:
            self.run = run
            run.progress.stage("exact search")
            if has_whole_costs(problem, self.plan):
                self.bound = max(self.bound, math.ceil(self.bound - 1e-6))
        self._by_milp(relaxation.certificate.duals, may_improve=settings.polish or settings.exact)
        if self.plan is NO_PLAN:
            raise ValueError(self._refusal())
        return Found(rounded, self.plan, float(self.bound))
