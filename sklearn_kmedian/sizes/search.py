"""Finds plans: assigns clients to given centers, moves the centers, and re-solves regions."""

import numpy as np

from ..runtime import paths
from ..runtime.arrays import Floats, Ints, largest, spans, union
from ..runtime.run import Run
from .annealing import FALL, Board, Layout, anneal
from .problem import NO_PLAN, Plan, Sized, cheapest, clusters
from .transport import transport

# What a pair that is ruled out costs on a board, where a typical client costs 1.
FORBIDDEN = 1e9
# Sites tried as a cluster's next center: those nearest to the present one, and random ones.
TRIED = 60
# A board holds at most this many pairs.
BOARD_PAIRS = 1 << 24
# Annealing starts at this share of a client's cost in small clusters, and cools by COOLING.
HEAT, COOLING = 0.35, 12
# A region has about so many clients, between so many clusters, and is annealed for so many sweeps.
REGION_CLIENTS, REGION_CLUSTERS, REGION_SWEEPS = 70, (4, 12), 1500
# The search by regions ends after so many tries per cluster without gain.
PATIENCE = 12


def _block(problem: Sized, centers: Ints) -> Floats:
    """Return the costs of the centers and of staying out, with each center's own client held."""
    costs = np.column_stack([problem.block(centers), problem.outside])
    if problem.serves_home:
        own = problem.homes[centers], np.arange(len(centers))
        paid, costs[own[0]] = costs[own], np.inf
        costs[own] = paid
    return costs


def _outliers_marked(labels: Ints, k: int) -> Ints:
    return np.where(labels == k, -1, labels)


def assign(
    problem: Sized, centers: Ints, prices: Floats | None = None
) -> tuple[Ints, Floats] | None:
    """Return the cheapest labels and the clusters' prices, where sizes are counts; else None."""
    costs, counted, k = _block(problem, centers), problem.demands > 0, len(centers)
    lows = np.append(np.full(k, int(problem.floor)), 0)
    highs = np.append(problem.capacities[centers].clip(max=problem.n_clients), problem.n_clients)
    prices = np.zeros(k + 1) if prices is None else prices
    found = transport(
        costs if counted.all() else costs[counted], lows, highs.astype(np.intp), prices
    )
    if found is None:
        return None
    labels = costs.argmin(axis=1)
    labels[counted] = found[0]
    return _outliers_marked(labels, k), found[1]


def _recentered(problem: Sized, centers: Ints, labels: Ints, run: Run) -> Ints:
    """Move each center to the site in its cluster that serves it best, where the limits allow."""
    centers, k, limits = centers.copy(), len(centers), problem.limits
    regions = clusters(labels[problem.homes], k)
    for cluster, (members, sites) in enumerate(zip(clusters(labels, k), regions, strict=True)):
        center = centers[cluster]
        sites = sites[problem.capacities[sites] >= problem.demands[members].sum()]
        if limits.fixed[center] or not len(sites) or not len(members):
            continue
        if len(sites) > 2 * TRIED:
            away = problem.costs.block(problem.homes[sites], np.array([center]))[:, 0]
            sites = np.append(sites[largest(-away, TRIED)], run.rng.choice(sites, TRIED // 2))
        sites = np.append(center, sites)
        totals = problem.block(sites, members).sum(axis=0) + problem.fees[sites]
        for at in totals.argsort(kind="stable")[:8]:
            centers[cluster] = sites[at]
            if not totals[at] < totals[0]:
                break
            if (centers == sites[at]).sum() == 1 and (limits.is_count or limits.allows(centers)):
                center = sites[at]
                break
        centers[cluster] = center
    return centers


def _board(problem: Sized, clients: Ints, sites: Ints, k: int, unit: float) -> Board:
    costs = np.column_stack([problem.block(sites, clients), problem.outside[clients]])
    distances = costs[:, :-1]
    if not problem.weights[clients].all():
        distances = problem.costs.block(clients, sites)
    width = min(len(sites), max(12, int(2.5 * len(sites) / k)))
    near = np.concatenate(
        [
            distances[span].argpartition(width - 1, axis=1)[:, :width]
            for span in spans(len(clients), 2048)
        ]
    )
    np.minimum(costs, FORBIDDEN * unit, out=costs)
    costs /= unit
    packing, limits = problem.limits.packing(), problem.limits
    return Board(
        costs=costs,
        demands=problem.demands[clients],
        near=np.ascontiguousarray(near),
        homes=clients.searchsorted(problem.homes[sites]).clip(max=len(clients) - 1),
        capacities=np.append(problem.capacities[sites], np.inf),
        fees=problem.fees[sites] / unit,
        is_stuck=limits.fixed[sites] | (not limits.is_explicit),
        rows=packing.rows[sites],
        loads=packing.loads[sites],
        floor=problem.floor,
        serves_home=problem.serves_home,
    )


def _slack(problem: Sized, centers: Ints) -> Floats:
    rows, loads, capacities = problem.limits.packing()
    return capacities - np.bincount(rows[centers].ravel(), loads[centers].ravel(), len(capacities))


def _annealed(
    board: Board, centers: Ints, slack: Floats, sweeps: int, seed: int, run: Run
) -> Layout:
    """Anneal from the nearest of the `centers`, which are positions on the board."""
    (n_clients, n_sites), k, rng = board.costs.shape, len(centers), np.random.default_rng(seed)
    centers = np.append(centers, n_sites - 1)
    labels = board.costs[:, centers].argmin(axis=1)
    if board.serves_home:
        labels[board.homes[centers[:-1]]] = np.arange(k)
    state = Layout(
        labels=labels,
        links=np.empty((n_clients, 2), dtype=np.intp),
        centers=centers,
        heads=np.empty(k + 1, dtype=np.intp),
        sizes=np.empty(k + 1),
        fines=np.full(k + 1, 0.5 / (board.demands.mean() or 1.0)),
        is_open=np.bincount(centers, minlength=n_sites) > 0,
        slack=slack.copy(),
        seed=rng.integers(1, 2**63, size=1, dtype=np.uint64),
        best_labels=labels.copy(),
        best_centers=centers.copy(),
        best_cost=np.full(1, FORBIDDEN),
    )
    hottest = HEAT * min(1, 10 * k / n_clients) ** 0.5
    heat, luck = hottest * COOLING ** -np.linspace(0, 1, sweeps), rng.standard_exponential(1024)
    for span in spans(sweeps, int(paths.MAX_UNWATCHED / 4 / paths.MOVE / n_clients)):
        if not run.out_of_time():
            anneal(board, state, heat[span], luck, FALL)
    for _ in range(10):  # with fines that only rise, until the sizes fit
        anneal(board, state, np.full(min(100, 20 + sweeps // 10), heat[-1] / 4), luck, 1.0)
        if state.best_cost[0] < FORBIDDEN:
            break
    return state


def _typical(problem: Sized, centers: Ints) -> float:
    nearest = _block(problem, centers).min(axis=1)
    return (
        float(np.mean(nearest, where=nearest < np.inf)) or float(problem.weights.mean())
        if (nearest < np.inf).any()
        else 1.0
    )


def from_centers(problem: Sized, centers: Ints, promising: Ints, sweeps: int, run: Run) -> Plan:
    """Return a plan that starts from these centers, and may move them to `promising` sites.

    Without `sweeps`, the centers stay.
    """
    k, best = len(centers), NO_PLAN
    if not k:
        return best
    if problem.is_uniform:
        prices = None
        while (found := assign(problem, centers, prices)) is not None:
            (labels, prices), before = found, best
            best = cheapest(best, problem.plan(centers, labels))
            if (
                not sweeps
                or best.objective >= (1 - run.tol) * before.objective
                or run.out_of_time()
            ):
                break
            centers = _recentered(problem, centers, labels, run)
        if best is not NO_PLAN or not sweeps or problem.n_clients * problem.n_sites > BOARD_PAIRS:
            return best
    sites = np.arange(problem.n_sites)
    if not sweeps or problem.n_clients * problem.n_sites > BOARD_PAIRS:
        most = max(0, BOARD_PAIRS // problem.n_clients - k) if sweeps else 0
        sites = union(problem.n_sites, centers, promising[:most])
    board = _board(problem, np.arange(problem.n_clients), sites, k, _typical(problem, centers))
    seed, slack = int(run.rng.integers(2**63)), _slack(problem, centers)
    state = _annealed(
        board,
        sites.searchsorted(centers),
        slack,
        sweeps or int(np.clip(1e6 / problem.n_clients, 100, 2000)),
        seed,
        run,
    )
    centers, labels = sites[state.best_centers[:-1]], _outliers_marked(state.best_labels, k)
    best = problem.plan(centers, labels)
    if sweeps and best is not NO_PLAN:
        best = cheapest(best, problem.plan(_recentered(problem, centers, labels, run), labels))
    return best


def _region(
    problem: Sized, plan: Plan, is_free: Ints, opening: Floats, unit: float, run: Run
) -> tuple[Ints, Ints, Ints, Board, Ints] | None:
    """Pick neighboring clusters. Return them, their clients and sites, the board and a start."""
    k, rng = len(plan.centers), run.rng
    count = int(
        np.clip(REGION_CLIENTS * k / problem.n_clients * rng.uniform(0.7, 1.3), *REGION_CLUSTERS)
    )
    away = problem.costs.block(rng.integers(problem.n_clients, size=1), plan.centers)[0]
    chosen = largest(-away, count)
    if not is_free[chosen].all():
        return None
    is_inside = np.append(np.bincount(chosen, minlength=k) > 0, False)[plan.labels]
    is_site = is_inside[problem.homes]
    is_site[plan.centers] = False
    is_site[plan.centers[chosen]] = True
    clients, sites = is_inside.nonzero()[0], is_site.nonzero()[0]
    if not len(clients):
        return None
    start, odds = sites.searchsorted(plan.centers[chosen]), opening[sites] + 0.03
    odds[start] = 0
    moved = rng.integers(len(start))
    if (
        odds.any()
        and problem.limits.is_count
        and not problem.limits.fixed[sites[start[moved]]]
        and rng.random() < 0.7
    ):
        start[moved] = rng.choice(len(sites), p=odds / odds.sum())
    return chosen, clients, sites, _board(problem, clients, sites, len(chosen), unit), start


def by_regions(problem: Sized, plan: Plan, opening: Floats, bound: float, run: Run) -> Plan:
    """Anneal a few neighboring clusters at a time anew, often with a center moved elsewhere."""
    k, unit, work, idle = len(plan.centers), _typical(problem, plan.centers), 0.0, 0
    if problem.n_clients > 5 * REGION_CLIENTS * k / REGION_CLUSTERS[0]:  # such clusters are fluid
        return plan
    best, (centers, labels, _) = plan, plan
    patience = min(PATIENCE * max(k, 20), 4 * problem.n_clients) * run.effort
    allowed = paths.MAX_ANNEALING * run.effort
    if problem.is_uniform:  # each assignment is optimal already, so only centers can gain
        allowed *= 0.05
    while idle < patience and work < allowed and not run.out_of_time():
        if run.closed(plan.objective, bound):
            break
        is_free, regions = np.ones(k, dtype=bool), []
        for _ in range(8 if problem.limits.is_count else 1):
            if (region := _region(problem, plan, is_free, opening, unit, run)) is not None:
                is_free[region[0]] = False
                regions.append(region)
        slack, seeds = _slack(problem, centers), run.rng.integers(2**63, size=len(regions))
        tasks = [
            (board, start, slack, REGION_SWEEPS, seed, run)
            for (*_, board, start), seed in zip(regions, seeds, strict=True)
        ]
        batch_work = paths.MOVE * REGION_SWEEPS * sum(len(region[1]) for region in regions)
        work, idle = work + batch_work + 20 * paths.NODE, idle + max(1, len(regions))
        centers, labels, objective = centers.copy(), labels.copy(), plan.objective
        for (chosen, clients, sites, board, _), state in zip(
            regions, run.workers.map(_annealed, tasks, batch_work), strict=True
        ):
            columns = sites.searchsorted(centers[labels[clients]])
            before = (
                board.costs[np.arange(len(clients)), columns].sum()
                + problem.fees[centers[chosen]].sum() / unit
            )
            if (gain := (before - state.best_cost[0]) * unit) > 1e-12 * objective:
                centers[chosen] = sites[state.best_centers[:-1]]
                labels[clients] = np.append(chosen, -1)[state.best_labels]
                objective, idle = objective - gain, 0 if gain > run.tol / 20 * objective else idle
        plan = Plan(centers, labels, objective)
        run.progress.show(cost=objective)
    return cheapest(best, problem.plan(centers, labels))


def fitting_count(problem: Sized, centers: Ints, order: Ints) -> Ints:
    """Add sites in `order` until the demand fits, and drop some until each can be filled."""
    if problem.is_plain:
        return centers
    total, limits = problem.demands.sum(), problem.limits
    if problem.capacities[centers].sum() < total and problem.radius == np.inf:
        for first in (centers, centers[:0]):  # the centers may use up a budget on small sites
            grown = limits.greedy(
                np.concatenate(
                    [
                        limits.fixed_sites,
                        np.setdiff1d(first, limits.fixed_sites),
                        order[~np.isin(order, first) & ~limits.fixed[order]],
                    ]
                )
            )
            if problem.capacities[grown].sum() >= total:
                count = problem.capacities[grown].cumsum().searchsorted(total) + 1
                centers = grown[: max(count, len(limits.fixed_sites))]
                break
    most = max(
        1, len(limits.fixed_sites), int(total // problem.floor) if problem.floor else len(centers)
    )
    return np.sort(centers[np.argsort(~limits.fixed[centers], kind="stable")][:most])


def recounted(problem: Sized, plan: Plan, order: Ints, sweeps: int, run: Run) -> Plan:
    """Try a center more or fewer, for as long as that pays."""
    for _ in range(0 if problem.is_plain or plan is NO_PLAN else int(10 * run.effort)):
        centers, limits, before = plan.centers, problem.limits, plan
        sizes = np.bincount(plan.labels + 1, problem.demands, len(centers) + 1)[1:]
        extra = [
            site
            for site in order[~np.isin(order, centers)][:20]
            if limits.allows(np.append(centers, site))
        ]
        tries = [np.sort(np.append(centers, site)) for site in extra[:2]]
        tries += [
            np.delete(centers, at) for at in sizes.argsort()[:2] if not limits.fixed[centers[at]]
        ]
        for tried in tries:
            if not run.out_of_time():
                plan = cheapest(plan, from_centers(problem, tried, order, sweeps, run))
        if plan is before:
            break
    return plan
