"""Wires the stages of a fit with limits on size: the same order as without."""

import math
import warnings
from dataclasses import replace

import numpy as np

from ..exceptions import SolverError, SolverWarning
from ..problem.problem import Start
from ..problem.settings import Settings
from ..relaxation.certificate import Certificate
from ..relaxation.fractional import Relaxation, serve
from ..rounding.phases import round_lp
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, union
from ..runtime.run import Run
from ..sizes import search
from ..sizes.bound import ascend, dive
from ..sizes.model import solve_lp, solve_milp
from ..sizes.pricing import Dual, price
from ..sizes.problem import NO_PLAN, Plan, Sized, cheapest
from .stages import Outcome, preliminary, ranked_draws, solve_problem

# The fit without sizes, which gives the first centers and duals, stops at this gap.
FIRST_TOL = 5e-3
# Sweeps of annealing for a plan that only sets the ascent's aim, and for a draw.
QUICK_SWEEPS, SWEEPS = 400, 4000
# So many draws are improved; with many clients, two.
STARTS, MANY_CLIENTS = 6, 2000
# Under a constraint, at least so many centers are chosen anew, until so many tries gain nothing.
TRADED, TRADE_PATIENCE = 4, 12
# Whole clients tighten the bound in clusters of up to this many.
SMALL_CLUSTER = 40


class _Fit:
    """Keeps the best plan and the best bound of one fit."""

    def __init__(self, problem: Sized, settings: Settings, run: Run) -> None:
        self.problem, self.settings, self.run = problem, settings, run
        self.plan, self.bound = NO_PLAN, 0.0
        self.order = (-problem.capacities / (problem.limits.prices() + 1e-9)).argsort(kind="stable")

    def offer(self, centers: Ints, sweeps: int) -> Plan:
        """Make a plan from some centers, and keep it if it is the best."""
        problem, run = self.problem, self.run
        sweeps = min(
            sweeps, max(100, int(paths.MAX_ANNEALING / 40 / paths.MOVE / problem.n_clients))
        )
        found = search.from_centers(
            problem, search.fitting_count(problem, centers, self.order), self.order, sweeps, run
        )
        self.plan = cheapest(self.plan, found)
        run.progress.show(cost=self.plan.objective)
        return found

    def start_from(self, centers: Ints) -> None:
        """Take the caller's centers, and raise if they are all allowed and surely break a limit."""
        problem = self.problem
        self.plan = search.from_centers(problem, centers, self.order, 0, self.run)
        total, room = problem.demands.sum(), problem.capacities[centers].sum()
        is_full = len(centers) == problem.limits.max_open or len(centers) * problem.floor > total
        is_off = len(centers) * problem.floor > total or (room < total and problem.radius == np.inf)
        if self.plan is NO_PLAN and is_full and (is_off or problem.is_uniform):
            raise ValueError(
                "The rows of init break the limits on size: no clusters of theirs keep them."
            )
        self.offer(centers, QUICK_SWEEPS)

    def follow(self, opening: Floats | None) -> Plan:
        """Try the most open sites, and return the best plan."""
        if opening is not None:
            self.order = self.order[(-opening[self.order]).argsort(kind="stable")]
            count = (
                self.problem.limits.max_open
                if self.problem.is_plain
                else math.ceil(opening.sum() - 0.1)
            )
            self.offer(self.problem.limits.complete(self.order[: max(1, count)]), QUICK_SWEEPS)
        return self.plan

    def trade(self, duals: Floats, opening: Floats) -> None:
        """Dive anew for a few centers at a time, which can then trade what a constraint allows."""
        problem, run, fixed = self.problem, self.run, self.problem.limits.fixed
        work, idle, seen = 0.0, 0, set()
        patience = TRADE_PATIENCE * run.effort
        while self.is_open() and idle < patience and work < paths.MAX_TRADING * run.effort:
            before = self.plan
            free = before.centers[~fixed[before.centers]]
            count = max(TRADED, int(run.rng.uniform(0, 0.7) * len(free)))
            freed = run.rng.permutation(free)[:count]
            kept = np.setdiff1d(before.centers, freed)
            centers, spent = dive(problem, duals, opening, before, run, kept)
            if centers.tobytes() not in seen:
                seen.add(centers.tobytes())
                self.offer(centers, QUICK_SWEEPS)
                work += paths.MOVE * QUICK_SWEEPS * problem.n_clients
            work += spent
            idle = 0 if self.plan.objective < (1 - run.tol) * before.objective else idle + 1

    def is_open(self) -> bool:
        """Tell whether there is a gap, and time to close it."""
        is_closed = self.plan is not NO_PLAN and self.run.closed(self.plan.objective, self.bound)
        return not is_closed and not self.run.out_of_time()

    def has_whole_costs(self) -> bool:
        """Tell whether every plan is known to cost a whole number."""
        problem = self.problem
        if problem.n_clients * problem.n_sites > 1 << 22 or self.plan.objective >= 1e9:
            return False
        parts = problem.fees, problem.outside, problem.block(np.arange(problem.n_sites))
        return all((values == np.floor(values)).all() for values in parts)

    def by_milp(self, dual: Dual, estimate: float) -> None:
        """Search by a MILP. Only an exact fit takes its bound, which rests on tolerances."""
        problem, run, is_whole = self.problem, self.run, self.has_whole_costs()
        # Without a plan, a first solve only sets the scale.
        for _ in range(1 + (self.plan is NO_PLAN and self.settings.exact)):
            gap = max(0.99 * is_whole, run.tol / 4 * self.bound)
            had_plan = self.plan is not NO_PLAN
            try:
                found, proven = solve_milp(problem, self.plan, dual, estimate, gap, run)
            except SolverError as error:
                warnings.warn(f"{error} Going on without it.", SolverWarning, stacklevel=2)
                return
            self.plan = cheapest(self.plan, found)
            if proven == math.inf:
                raise ValueError(
                    "No answer exists: no centers and clusters keep all the limits on size."
                )
            if self.settings.exact and had_plan:
                proven = math.ceil(proven - 1e-6) if is_whole else proven
                self.bound = max(self.bound, min(proven, self.plan.objective))


def _first_duals(problem: Sized, free: Outcome, plan: Plan) -> Floats:
    """Return the duals without sizes, moved by what the sizes make each client pay."""
    per_weight = np.append(free.relaxation.certificate.duals, 0.0)[problem.merged_into]
    duals = problem.weights * per_weight
    if (
        problem.is_uniform
        and plan is not NO_PLAN
        and (found := search.assign(problem, plan.centers))
    ):
        costs = np.column_stack([problem.block(plan.centers), problem.outside])
        duals += (costs + np.outer(problem.demands, found[1])).min(axis=1) - costs.min(axis=1)
    return duals


def solve_sized(
    problem: Sized, settings: Settings, run: Run, start: Start
) -> tuple[Outcome, Plan, Floats]:
    """Return the stages' outcome, the plan, and each row's dual."""
    unsized = problem.free
    loose = replace(run.share(0.2).quiet(), tol=max(run.tol, FIRST_TOL), cut_short=set())
    short, free = solve_problem(unsized, preliminary(settings), loose, start)
    centers = free.answer.centers if short is None else short[free.answer.centers]
    problem = replace(problem, free=(free.problem if short is None else unsized).rough)
    fit = _Fit(problem, settings, run)
    fit.bound = free.bound
    if start.is_given:
        fit.start_from(start.centers)
    fit.offer(centers, QUICK_SWEEPS)

    run.progress.stage("relaxation")
    centers = (
        search.fitting_count(problem, centers, fit.order)
        if fit.plan is NO_PLAN
        else fit.plan.centers
    )
    estimate = min(fit.plan.objective, 1.1 * free.answer.objective) or fit.plan.objective
    estimate = estimate if estimate < np.inf else float(problem.weights.sum())
    regions = unsized.costs.nearest(centers)[0][unsized.homes, 0]
    working = union(
        problem.n_sites, centers, run.rng.permutation(problem.n_sites)[: 4 * len(centers) + 50]
    )
    duals, early = _first_duals(problem, free, fit.plan), run.share(0.6)
    dual, opening = ascend(problem, duals, working, regions, estimate, fit.follow, False, early)
    solver, value = "dual", math.inf
    if settings.solver == "cvxpy" and fit.plan is not NO_PLAN:
        unit = estimate / problem.n_clients or 1.0
        if solved := solve_lp(problem, unit, settings.cvxpy_options, run):
            priced = price(problem, np.arange(problem.n_sites), solved[1], working, False, run)
            dual = max(dual, priced, key=lambda found: found.bound)
            if problem.limits.is_explicit:
                solver, opening, value = "cvxpy", solved[0], solved[2]
    fit.bound = max(fit.bound, dual.bound)
    guide = opening
    if (
        not problem.is_uniform
        and problem.n_clients <= SMALL_CLUSTER * len(centers)
        and fit.is_open()
    ):
        working = union(problem.n_sites, centers, opening.nonzero()[0])
        whole, guide = ascend(
            problem, dual.duals, working, regions, estimate, fit.follow, True, early
        )
        fit.bound = max(fit.bound, whole.bound)
    run.progress.show(bound=fit.bound)

    run.progress.stage("rounding")
    if opening.sum() < 1:  # opening costs and outliers can leave less than one site open
        opening = np.isin(np.arange(problem.n_sites), centers).astype(float)
    fractional = serve(unsized, opening)
    rounding = round_lp(unsized, fractional, must_solve=settings.solver == "cvxpy")
    draws = ranked_draws(unsized, rounding, settings.n_draws, run)
    rounded = draws[0]
    if not (settings.polish or settings.exact):
        raw = cheapest(*(search.from_centers(problem, draw, fit.order, 0, run) for draw in draws))
        if raw is not NO_PLAN:
            fit.plan, rounded = cheapest(raw, fit.plan) if start.is_given else raw, raw.centers
    else:
        run.progress.stage("polishing")
        for draw in draws[: STARTS if problem.n_clients < MANY_CLIENTS else 2]:
            if fit.is_open():
                fit.offer(draw, SWEEPS)
        if fit.plan is not NO_PLAN and fit.is_open():
            fit.offer(dive(problem, dual.duals, opening, fit.plan, run)[0], SWEEPS)
            if not problem.limits.is_count:
                fit.trade(dual.duals, opening)
            fit.plan = search.recounted(problem, fit.plan, fit.order, QUICK_SWEEPS, run)
            fit.plan = search.by_regions(problem, fit.plan, guide, fit.bound, run)
            if problem.is_uniform:
                fit.offer(fit.plan.centers, QUICK_SWEEPS)
    has_plan = fit.plan is not NO_PLAN
    if settings.exact and fit.has_whole_costs():
        fit.bound = max(fit.bound, math.ceil(fit.bound - 1e-6))
    is_small = paths.models_whole(problem.n_clients * problem.n_sites, has_plan)
    if (settings.exact or (is_small and (settings.polish or not has_plan))) and fit.is_open():
        run.progress.stage("exact search")
        fit.by_milp(dual, estimate)
    if (plan := fit.plan) is NO_PLAN:
        raise ValueError(
            "The search found no clusters that keep the limits on size, but some may exist. Loosen "
            'the limits, allow more centers or time, raise solver_options={"effort": ...}, or '
            "set exact=True to settle it."
        )

    bound = max(dual.bound, 0.0)
    fractional = replace(fractional, value=max(bound, min(value, plan.objective)))
    status = "optimal" if run.closed(fractional.value, bound) else "converged"
    certificate = Certificate(np.zeros(unsized.n_clients), dual.gains, bound, is_priced=False)
    answer = replace(unsized.evaluate(plan.centers), objective=plan.objective)
    status = "time_limit" if "time" in run.cut_short and status != "optimal" else status
    relaxation = Relaxation(fractional, certificate, answer, bound, solver, status)
    outcome = Outcome(
        unsized, relaxation, rounding, unsized.evaluate(rounded), answer, float(fit.bound)
    )
    return outcome, plan, dual.duals / np.where(problem.weights > 0, problem.weights, 1)
