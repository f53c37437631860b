"""The ascent under limits on size: the same dual, with a knapsack as each site's gain."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..problem.steps import Answers, absorb, propose
from ..problem.volume import Volume
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, largest, rank_in_group, spans, union
from ..runtime.run import Run
from .knapsacks import Offers, packed
from .pricing import Dual, excess, price
from .problem import Plan, Sized

STEPS_PER_ROUND, MAX_ROUNDS = 50, 150
# A working site is offered the clients of this many clusters, and some more.
OFFERED_CLUSTERS, OFFERED_EXTRA = 2.5, 25
# New sites per cluster and round: the best, and random ones that beat their threshold.
NEW_PER_CLUSTER = 3
# In one round a dual rises by at most this share of itself and of a typical one.
TRUST = 0.1
# With more clients than this, the ascent ends once two rounds gain less than a share of the bound.
FEW_CLIENTS, STALLED = 2000, 1e-3
# A dive fixes the centers in at most so many stages, and climbs at this pace after each.
DIVE_STAGES, DIVE_PACE = 15, 0.05


class _Knapsacks(Volume):
    """The volume algorithm on knapsacks. It sees the duals above `lowest`, in units of `unit`."""

    def __init__(
        self, problem: Sized, duals: Floats, unit: float, is_whole: bool, run: Run
    ) -> None:
        self._problem, self._unit, self._is_whole = problem, unit, is_whole
        self._lowest = -float(problem.n_clients) * (problem.floor > 0)
        scales = problem.weights / problem.weights.mean() + problem.demands / (
            problem.demands.mean() or 1.0
        )
        super().__init__(
            duals / unit - self._lowest,
            scales / 2 + 0.01,
            run.workers,
            is_hasty=problem.n_clients > FEW_CLIENTS,
        )

    @property
    def true_duals(self) -> Floats:
        """The best duals so far."""
        return (self.duals + self._lowest) * self._unit

    def offer(self, sites: Ints, k: int, fixed: Ints) -> None:
        """Work on these sites, each with the clients that it likes best. Keep `fixed` open."""
        problem, duals = self._problem, self.true_duals
        width = min(
            problem.n_clients, int(OFFERED_CLUSTERS * problem.n_clients / k) + OFFERED_EXTRA
        )
        clients, costs = np.empty((len(sites), width), np.intp), np.empty((len(sites), width))

        def choose(span: slice) -> None:
            block = np.ascontiguousarray(problem.block(sites[span]).T)
            losses = block - duals
            if problem.serves_home:
                losses[np.arange(len(block)), problem.homes[sites[span]]] = -np.inf
            clients[span] = np.sort(losses.argpartition(width - 1, axis=1)[:, :width], axis=1)
            costs[span] = np.take_along_axis(block, clients[span], axis=1) / self._unit

        parts = spans(len(sites), min(48, (1 << 20) // problem.n_clients))
        work = problem.costs.work(len(sites)) * problem.costs.source.is_threaded
        self._workers.map(choose, [(span,) for span in parts], work)
        self._offers = Offers(
            costs, clients, problem.own[sites], problem.capacities[sites], problem.floor
        )
        self._some = replace(
            problem, limits=problem.limits.take(sites, fixed=np.isin(sites, fixed))
        )
        self.step_work = paths.KNAPSACK_PAIR * costs.size * (1 + self._is_whole) + 10 * paths.STEP
        caps = problem.outside / self._unit
        if width < problem.n_clients:  # further up, a dual would count on clients not offered
            caps = np.minimum(
                caps, duals / self._unit + TRUST * (abs(duals) / self._unit + self._state.scales)
            )
        self._begin(sites, problem.fees[sites] / self._unit, caps - self._lowest)

    def _step(self, target: float) -> None:
        state, offers, demands = self._state, self._offers, self._problem.demands
        propose(state, None, target)
        duals, at = state.trial + self._lowest, np.arange(len(self._sites))
        halves = spans(
            len(at), -(-len(at) // 2) if self.step_work > 3 * paths.THREAD_WORK else len(at)
        )
        tasks = [(offers, at[half], duals, demands, self._is_whole) for half in halves]
        found = self._workers.map(packed, tasks, self.step_work)
        state.trial_gains[:] = np.concatenate([part[0] for part in found]) - self._fees
        sites, amounts, gain = self._some.best(state.trial_gains)
        state.slope[:] = 1 - packed(offers, sites, duals, demands, self._is_whole, amounts)[2]
        weight = absorb(state, None, None, at, sites, amounts, gain - self._lowest * len(duals))
        self._answers.append(
            Answers(self._sites[sites], amounts, np.array([len(sites)]), np.array([weight]))
        )
        self.work += self.step_work


def _newcomers(
    problem: Sized, sites: Ints, gains: Floats, working: Ints, regions: Ints, run: Run
) -> Ints:
    """Return some of each region's sites that beat the working ones."""
    inside = np.isin(sites, working)
    ahead = excess(problem, sites, gains, inside)
    better = np.flatnonzero(~inside & (ahead > 0))
    is_new = np.zeros(len(better), dtype=bool)
    for merits in (ahead[better], run.rng.random(len(better))):
        is_new |= rank_in_group(regions[sites[better]], merits) < NEW_PER_CLUSTER
    return sites[better[is_new]]


def ascend(
    problem: Sized,
    duals: Floats,
    working: Ints,
    regions: Ints,
    estimate: float,
    improve: Callable[[Floats | None], Plan],
    is_whole: bool,
    run: Run,
) -> tuple[Dual, Floats]:
    """Return the best duals and the openings. `regions` groups the sites, and `working` has some.

    ``improve(opening)`` gives the best plan so far. Steps aim at its cost, or without one at an
    `estimate` of it.
    """
    k, unit, climbing = regions.max() + 1, estimate / problem.n_clients or 1.0, run.share(0.7)
    volume = _Knapsacks(problem, np.minimum(duals, problem.outside), unit, is_whole, run)
    plan, likely = improve(None), np.arange(0)
    values: list[float] = []
    best: Dual | None = None
    everywhere, site_work, last_work = np.arange(problem.n_sites), problem.site_work, 0.0
    for number in range(int(MAX_ROUNDS * max(1, run.effort))):
        volume.offer(working, k, problem.limits.fixed_sites)
        upper = min(plan.objective, 1.2 * max(estimate, *values[-1:], 0))
        volume.climb(STEPS_PER_ROUND, 1.001 * upper / unit + 1e-9, plan.objective / unit, climbing)
        opening = volume.opening(problem.n_sites)
        values.append(volume.value * unit)
        if number % 6 == 2:
            plan = improve(opening)
        small = abs(values[-1]) * max(
            run.tol, STALLED / run.effort * (problem.n_clients > FEW_CLIENTS)
        )
        is_stalled = len(values) > 3 and volume.pace < 0.05 and np.ptp(values[-3:]) < small
        is_stalled &= problem.n_clients > FEW_CLIENTS
        is_ending = is_stalled or volume.pace < 1e-4 or run.closed(plan.objective, values[-1])
        is_spent = volume.work > paths.MAX_SIZED_ASCENT * run.effort or climbing.out_of_time()
        is_hopeless = plan.objective == np.inf and values[-1] > 1e6 * (estimate or 1.0)
        if is_spent or is_hopeless:
            break

        # Price the sites that did best before and some at random, and at the end all of them.
        count = int(paths.sized_pricing(volume.step_work * STEPS_PER_ROUND, site_work))
        sites = everywhere
        if 4 * count < problem.n_sites and not is_ending:
            drawn = run.rng.integers(problem.n_sites, size=count)
            sites = union(problem.n_sites, working, likely, drawn)
        found = price(problem, sites, volume.true_duals, working, is_whole, run)
        if sites is everywhere and (best is None or found.bound > best.bound):
            best = found
        if found.bound == -np.inf:
            break
        if len(sites) > len(working):
            others = found.work - problem.site_work * len(working)
            site_work = max(1.0, others / (len(sites) - len(working)))
        last_work += found.work * is_ending
        gains, loss = found.gains, values[-1] - found.bound
        is_done = loss <= 3 * small or last_work > paths.MAX_SIZED_PASSES * run.effort
        if is_ending and best and is_done:
            return best, opening
        new = _newcomers(problem, sites, gains, working, regions, run)
        likely = sites[rank_in_group(regions[sites], gains) < max(1, count // (4 * k))]
        kept = working[largest(volume.gains, 3 * k + 20)]
        working = union(problem.n_sites, kept, opening.nonzero()[0], new, plan.centers)
        volume.pace = max(volume.pace, min(0.02, loss / (abs(values[-1]) or 1.0)))
    last = price(problem, everywhere, volume.true_duals, working, is_whole, run)
    return best if best and best.bound > last.bound else last, opening


def dive(
    problem: Sized, duals: Floats, opening: Floats, plan: Plan, run: Run, kept: Ints | None = None
) -> tuple[Ints, float]:
    """Fix the most open sites, let the others adapt, and repeat. Start with the `kept` ones fixed.

    Return at most as many centers as the plan has, and the work.
    """
    k, unit = len(plan.centers), plan.objective / problem.n_clients
    volume = _Knapsacks(problem, duals, unit, False, run)
    working = union(problem.n_sites, plan.centers, opening.nonzero()[0])
    regions = np.concatenate(
        [
            problem.costs.block(problem.homes[working[span]], plan.centers).argmin(axis=1)
            for span in spans(len(working), 256)
        ]
    )

    def adapted(fixed: Ints) -> Floats:
        volume.offer(working, k, fixed)
        volume.pace = DIVE_PACE
        volume.climb(STEPS_PER_ROUND, plan.objective / unit, np.inf, run)
        return volume.opening(problem.n_sites)

    fixed, n_stages = problem.limits.fixed_sites, min(DIVE_STAGES, 1 + k // 3)
    if kept is not None:
        fixed, opening, n_stages = kept, adapted(kept), min(k - len(kept), max(4, n_stages))
    for stages_left in range(n_stages, 0, -1):
        is_free = ~np.isin(working, fixed)
        shares = opening[working[is_free]]
        shares *= rank_in_group(regions[is_free], shares) == 0  # neighbors stand in for each other
        count = max(-(-(k - len(fixed)) // stages_left), int((shares > 0.9).sum()))
        order = np.append(fixed, working[is_free][(-shares).argsort(kind="stable")])
        fixed = problem.limits.greedy(order)[: k if run.out_of_time() else len(fixed) + count]
        if len(fixed) >= k or stages_left == 1 or run.out_of_time():
            break
        opening = adapted(fixed)
    return np.sort(fixed), volume.work
