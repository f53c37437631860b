"""Finds sites that can serve every client, where some pairs are ruled out.

Plain swaps stall on that. These raise the weight of each unserved client at every step, until
serving it outweighs what a swap gives up.
Pairs that cost far more than the rest can be treated as ruled out.
"""

from typing import NamedTuple

import numpy as np

from ..distances.lists import ByClient, Neighbors
from ..problem.problem import Problem, Solution, cheapest
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, Mask, index, kernel, part
from ..runtime.run import Run
from .improve import improve
from .swaps import MAX_CUT_ROUNDS

# Sites tried for an unserved client in one step, and steps between two looks at the clock.
TRIED = 24
STEPS = 4096
# Costs beyond a jump by this factor are as good as ruled out.
JUMP = 30
# Each try at fewer sites drops one in so many, so that the tries do not grow with their number.
SITES_PER_DROP = 500


class Rules(NamedTuple):
    """The sites that must stay open, and the constraint's inequalities as in a `Packing`."""

    fixed: Mask
    rows: Ints
    loads: Floats


class _Cover(NamedTuple):
    centers: Ints  # -1 for a free place
    counts: Ints  # per client: its open sites, the sum of their places, and its weight
    places: Ints
    weights: Floats
    losses: Floats  # per place: the weight that only its site serves, and that a new one would
    saved: Floats
    moved_at: Ints  # per site
    slack: Floats


@part()
def _toggle(
    lists: Neighbors, rules: Rules, state: _Cover, site: int, place: int, sign: int
) -> None:
    state.centers[place] = site if sign > 0 else -1
    for level in range(rules.rows.shape[1]):
        state.slack[rules.rows[site, level]] -= sign * rules.loads[site, level]
    for at in range(lists.starts[site], lists.starts[site + 1]):
        client = lists.clients[at]
        if state.counts[client] == 1:
            state.losses[state.places[client]] -= state.weights[client]
        state.counts[client] += sign
        state.places[client] += sign * place
        if state.counts[client] == 1:
            state.losses[state.places[client]] += state.weights[client]


@part()
def _fits(rules: Rules, slack: Floats, site: int, old: int) -> bool:
    for level in range(rules.rows.shape[1]):
        room = slack[rules.rows[site, level]]
        for other in range(rules.rows.shape[1]):
            if old >= 0 and rules.rows[old, other] == rules.rows[site, level]:
                room += rules.loads[old, other]
        if room < rules.loads[site, level]:
            return False
    return True


@part()
def _best_place(
    lists: Neighbors, rules: Rules, state: _Cover, site: int, step: int
) -> tuple[int, float]:
    """Return the place that a site had best take, and the weight that is then served more."""
    gain = 0.0
    best = -1
    most = -np.inf
    for at in range(lists.starts[site], lists.starts[site + 1]):
        client = lists.clients[at]
        if state.counts[client] == 0:
            gain += state.weights[client]
        elif state.counts[client] == 1:
            state.saved[state.places[client]] += state.weights[client]
    for place in range(len(state.centers)):
        old = state.centers[place]
        change = gain - state.losses[place] + state.saved[place]
        state.saved[place] = 0.0
        is_held = old >= 0 and (rules.fixed[old] or step - state.moved_at[old] < 2)
        if change > most and not is_held and _fits(rules, state.slack, site, old):
            best = place
            most = change
    return best, most


@kernel()
def _search(
    lists: Neighbors, near: ByClient, rules: Rules, state: _Cover, first: int, chances: Floats
) -> bool:
    """Take a step per entry of `chances`, and tell whether everyone is served."""
    for place in range(len(state.centers)):
        if first == 0 and state.centers[place] >= 0:
            _toggle(lists, rules, state, state.centers[place], place, 1)
    for step in range(first, first + len(chances)):
        chance = chances[step - first]
        n_clients = len(state.counts)
        wanted = -1
        for offset in range(n_clients):
            client = (offset + int(chance * n_clients)) % n_clients
            if not state.counts[client]:
                state.weights[client] += 1
                wanted = client if wanted < 0 else wanted
        if wanted < 0:
            return True
        begin = near.starts[wanted]
        length = near.starts[wanted + 1] - near.starts[wanted]
        best = -np.inf
        entering = -1
        leaving = -1
        for number in range(min(length, TRIED)):
            site = index(near.sites[begin + (number + int(chance * 7919 * length)) % length])
            if step - state.moved_at[site] >= 2 or length == 1:
                place, change = _best_place(lists, rules, state, site, step)
                if change > best:
                    best = change
                    entering = site
                    leaving = place
        if entering >= 0:
            old = state.centers[leaving]
            if old >= 0:
                _toggle(lists, rules, state, old, leaving, -1)
                state.moved_at[old] = step
            _toggle(lists, rules, state, entering, leaving, 1)
            state.moved_at[entering] = step
    return False


def _cover(
    problem: Problem, lists: Neighbors, near: ByClient, start: Ints, count: int, run: Run
) -> Ints | None:
    """Return at most `count` feasible sites that serve everyone, if the search finds some."""
    limits = problem.limits
    n_clients = problem.n_clients
    step_work = 2 * (
        n_clients
        + min(TRIED, len(lists.costs) / n_clients) * (len(lists.costs) / problem.n_sites + count)
    )
    n_steps = min(paths.MAX_COVER / step_work, 100 * n_clients * problem.n_sites) * run.effort
    for _ in range(MAX_CUT_ROUNDS):
        packing = limits.packing()
        rules = Rules(limits.fixed, packing.rows, packing.loads)
        state = _Cover(
            centers=np.append(start, np.full(count - len(start), -1)),
            counts=np.zeros(n_clients, dtype=np.intp),
            places=np.zeros(n_clients, dtype=np.intp),
            weights=np.ones(n_clients),
            losses=np.zeros(count),
            saved=np.zeros(count),
            moved_at=np.full(problem.n_sites, -9),
            slack=packing.capacities.copy(),
        )
        batch = int(np.clip(paths.MAX_UNWATCHED / step_work, 1, STEPS))
        for first in range(0, max(1, int(n_steps)), batch):
            if is_served := _search(lists, near, rules, state, first, run.rng.random(batch)):
                break
            if run.out_of_time():
                break
        centers = np.sort(state.centers[state.centers >= 0])
        if is_served and limits.allows(centers):
            return centers
        if not is_served or not limits.learn(centers, run):
            break
    return None


def jump_in_costs(solution: Solution) -> float | None:
    """Return a cost above the widest jump among the clients' nearest centers, if there is one."""
    costs = np.unique(solution.distances[solution.distances > 0])
    costs = costs[costs >= np.median(solution.distances[:, 0])]
    if len(costs) < 2 or (jumps := np.diff(np.log(costs))).max() < np.log(JUMP):
        return None
    return float(costs[jumps.argmax() + 1] / 2)


def serve_everyone(problem: Problem, solution: Solution, radius: float, run: Run) -> Solution:
    """Return a better solution that serves every client below the `radius`, if one is found.

    With opening costs, try to do so with ever fewer sites.
    """
    everything = np.arange(problem.n_sites)
    limits = problem.limits
    wants_fewer = problem.fees.any() and problem.costs.work(problem.n_sites) < paths.LONG_PASS
    if solution.distances[:, 0].max() < radius and not wants_fewer:
        return solution
    radii = np.full(problem.n_clients, radius)
    lists = problem.costs.pairs(everything, radii, 1 / radii, np.float32)
    near = lists.by_client()
    if not np.diff(near.starts).all():
        return solution
    best = solution
    count = min(limits.max_open, problem.n_sites)
    while not run.out_of_time():
        start = solution.centers
        if solution.distances[:, 0].max() < radius:
            loads = np.bincount(solution.labels, minlength=len(start)).astype(float)
            loads[limits.fixed[start]] = np.inf
            if not problem.fees.any() or len(start) <= problem.min_open or loads.min() == np.inf:
                break
            idlest = loads.argsort(kind="stable")[: 1 + len(start) // SITES_PER_DROP]
            start = np.delete(start, idlest[loads[idlest] < np.inf])
            count = len(start)
        if (centers := _cover(problem, lists, near, start, count, run)) is None:
            break
        solution = found = problem.evaluate(problem.padded(centers, solution))
        if problem.n_sites <= problem.listable(found):
            found = improve(problem, found, everything, run)
        if len(found.centers) <= len(centers) and found.distances[:, 0].max() < radius:
            solution = found
        elif found.objective >= best.objective and found.distances[:, 0].max() < radius:
            break  # more sites are cheaper than these
        best = cheapest(best, found)
    return best
