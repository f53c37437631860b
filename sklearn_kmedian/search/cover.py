"""Finds few sites that serve every client, where only the listed pairs can serve.

Plain swaps stall on so many ties. Each step here takes a random unserved client, makes the best
swap that serves it, and raises the weight of an unserved client, so that none stays so for long.
That is the row-weighting local search of Gao, Yao, Weise and Li, "An efficient local search
heuristic with row weighting for the unicost set covering problem", 2015.
"""

from typing import Any, NamedTuple

import numpy as np

from ..constraints.base import Limits
from ..costs.lists import ByClient, Neighbors
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, Records, index, kernel, part
from ..runtime.run import Run
from .swaps import MAX_CUT_ROUNDS

# Sites tried for the client of a step, and steps between two looks at the clock.
TRIED = 40
BATCH = 2048
# A site that has moved stays as it is for so many steps, or at random for one more.
TABU = 2
# No search takes more steps than this for each listed pair.
STEPS_PER_PAIR = 30
# A place for a center that is free, and one that has been given up.
FREE = -1
CLOSED = -2
# The centers sit in numbered places. Each has its site now, and in the last set that served
# everyone; the weight that only it serves; and how much of that a new site would serve.
PLACE = np.dtype([("site", "i8"), ("best", "i8"), ("loss", "f8"), ("saved", "f8")])
# A client's open sites, the sum of their places, and its position among the unserved. Those are
# listed in the field "unserved", whose last entry is their number.
CLIENT = np.dtype(
    [("count", "i4"), ("position", "i4"), ("places", "i4"), ("unserved", "i4"), ("weight", "f8")]
)
# Where a site's list is, and the first step at which it may move again.
SITE = np.dtype([("begin", "u8"), ("end", "u8"), ("free_at", "i8")])


class _Rules(NamedTuple):
    """The constraint's inequalities, as in a `Packing`."""

    rows: Ints
    loads: Floats
    slack: Floats


@part()
def _toggle(members: Ints, clients: Records, places: Records, site: Any, place: int) -> None:
    """Close the site if the place is taken, and else open it there."""
    sign = -1 if places[place]["site"] >= 0 else 1
    tally = clients[-1]
    for entry in range(site["begin"], site["end"]):
        client = clients[members[entry]]
        if client["count"] == 1:
            places[client["places"]]["loss"] -= client["weight"]
        elif client["count"] == 0:
            tally["unserved"] -= 1
            last = clients[tally["unserved"]]["unserved"]
            clients[client["position"]]["unserved"] = last
            clients[last]["position"] = client["position"]
        client["count"] += sign
        client["places"] += sign * place
        if client["count"] == 1:
            places[client["places"]]["loss"] += client["weight"]
        elif client["count"] == 0:
            clients[tally["unserved"]]["unserved"] = members[entry]
            client["position"] = tally["unserved"]
            tally["unserved"] += 1


@part()
def _fits(rules: _Rules, old: int, new: int) -> bool:
    """Tell whether the inequalities let one site replace another. Either may be FREE."""
    for level in range(2 * rules.rows.shape[1]):
        moved = new if level % 2 else old
        if moved >= 0:
            row = rules.rows[moved, level // 2]
            slack = rules.slack[row]
            for other in range(rules.rows.shape[1]):
                if old >= 0 and rules.rows[old, other] == row:
                    slack += rules.loads[old, other]
                if new >= 0 and rules.rows[new, other] == row:
                    slack -= rules.loads[new, other]
            if slack < 0:
                return False
    return True


@part()
def _cheapest_place(rules: _Rules, places: Records, sites: Records, new: int, step: int) -> int:
    """Return the place that loses least if a new site, or FREE, takes it now; or -1."""
    cheapest = index(-1)
    least = np.inf
    for place in range(len(places)):
        loss = places[place]["loss"] - places[place]["saved"]
        old = places[place]["site"]
        is_due = loss < least and (old == FREE or (old >= 0 and sites[old]["free_at"] <= step))
        if is_due and _fits(rules, old, new):
            cheapest = place
            least = loss
    return cheapest


@kernel()
def _search(
    members: Ints,
    near: tuple[Ints, Ints],
    rules: _Rules,
    places: Records,
    clients: Records,
    sites: Records,
    start: Ints,
    enough: int,
    step: int,
    chances: Floats,
) -> int:
    """Open `start`, and from this `step` on take one for each row of three `chances`.

    Whenever everyone is served, note the centers and give up a place. Return the last such step,
    or -1; or -2 if no fewer centers are wanted or allowed.
    """
    near_starts, near_sites = near
    tally = clients[-1]
    first = step
    improved_at = leaving = entering = index(-1)
    n_started = 0
    while True:
        # Do what is due: a site of the start, or what the last step has chosen.
        if n_started < len(start):
            leaving, entering = index(n_started), index(start[n_started])
            n_started += 1
        for turn in range(2 * (leaving >= 0)):
            moved = entering if turn else places[leaving]["site"]
            if moved >= 0:
                _toggle(members, clients, places, sites[moved], leaving)
                for level in range(rules.rows.shape[1]):
                    load = rules.loads[moved, level]
                    rules.slack[rules.rows[moved, level]] += -load if turn else load
            places[leaving]["site"] = entering if turn else FREE
        if n_started < len(start):
            continue
        if step > first and tally["unserved"] and entering != CLOSED:
            lucky = int(chances[step - first - 1, 2] * 7919) % tally["unserved"]
            clients[clients[lucky]["unserved"]]["weight"] += 1
        if step - first == len(chances):
            return improved_at

        is_cover = tally["unserved"] == 0
        n_open = 0
        for number in range(len(places) * is_cover):
            place = places[number]
            place["best"] = place["site"]
            n_open += place["site"] >= 0
            place["site"] = CLOSED if place["site"] == FREE else place["site"]
        cheapest = _cheapest_place(rules, places, sites, index(FREE), step + is_cover * (TABU + 1))
        if is_cover:
            if n_open <= enough or cheapest < 0:
                return -2
            improved_at, leaving, entering = step, cheapest, index(CLOSED)
            continue

        chance = chances[step - first]
        needy = clients[int(chance[0] * tally["unserved"])]["unserved"]
        n_near = near_starts[needy + 1] - near_starts[needy]
        n_tried = n_near if n_near < TRIED else TRIED
        leaving = entering = index(-1)
        most = -np.inf
        for number in range(n_tried):
            offset = int(number * (n_near / n_tried) + chance[1] * n_near) % n_near
            new = index(near_sites[near_starts[needy] + offset])
            site = sites[new]
            if site["free_at"] > step:
                continue
            gain = 0.0
            for entry in range(site["begin"], site["end"]):
                client = clients[members[entry]]
                if client["count"] == 0:
                    gain += client["weight"]
                elif client["count"] == 1:
                    places[client["places"]]["saved"] += client["weight"]
            # Without inequalities it had best take the cheapest place, or one that shares a client.
            taken = cheapest
            if len(rules.slack):
                taken = _cheapest_place(rules, places, sites, new, step)
            least = places[taken]["loss"] - places[taken]["saved"] if taken >= 0 else np.inf
            for entry in range(site["begin"], site["end"]):
                client = clients[members[entry]]
                if client["count"] == 1:
                    place = places[client["places"]]
                    loss = place["loss"] - place["saved"]
                    place["saved"] = 0.0
                    is_due = loss < least and sites[place["site"]]["free_at"] <= step
                    if is_due and not len(rules.slack):
                        taken = index(client["places"])
                        least = loss
            is_older = gain - least == most and site["free_at"] < sites[entering]["free_at"]
            if taken >= 0 and (gain - least > most or is_older):
                entering, leaving, most = new, taken, gain - least
        step += 1
        for turn in range(2 * (leaving >= 0)):
            moved = entering if turn else places[leaving]["site"]
            if moved >= 0:
                sites[moved]["free_at"] = step + TABU + (chance[2] < 0.5)


def _attempt(
    lists: Neighbors,
    near: ByClient,
    limits: Limits,
    start: Ints,
    enough: int,
    work: float,
    run: Run,
) -> Ints | None:
    n_clients = len(lists.caps)
    n_sites = len(lists.sites)
    n_places = min(limits.max_open, n_sites, len(start) + n_clients)
    packing = limits.packing()
    rules = _Rules(packing.rows, packing.loads, packing.capacities.copy())
    n_choices = np.diff(near.starts)
    places = np.zeros(n_places, PLACE)
    places["site"] = places["best"] = FREE
    clients = np.zeros(n_clients + 1, CLIENT)
    clients["position"] = clients["unserved"] = np.arange(n_clients + 1)
    clients["weight"][:-1] = np.where(n_choices > 1, 1.0, 1e9)  # a client's only site never closes
    sites = np.zeros(n_sites, SITE)
    sites["begin"], sites["end"] = lists.starts[:-1], lists.starts[1:]
    sites["free_at"][limits.fixed] = np.iinfo(np.int64).max
    state = lists.clients, near[:2], rules, places, clients, sites
    site_work = 3 * len(lists.clients) / n_sites + 10 + n_places * packing.rows.shape[1]
    step_work = n_places + n_choices.clip(max=TRIED).mean() * site_work
    patience = min(work / step_work, STEPS_PER_PAIR * len(lists.clients)) * run.effort
    batch = int(min(BATCH, paths.MAX_UNWATCHED / step_work, patience + n_clients)) + 1
    step = 0
    last_step = patience + n_clients  # a first cover may take a step for each client
    while step == 0 or (step < last_step and not run.out_of_time()):
        chances = run.rng.random((batch, 3))
        last = _search(*state, start[: 0 if step else None], enough, step, chances)
        if last == -2:
            break
        if last >= 0:
            last_step = last + patience
        step += batch
    centers = np.sort(places["best"][places["best"] >= 0])
    return centers if len(centers) else None


def cover(
    lists: Neighbors, limits: Limits, start: Ints, enough: int, work: float, run: Run
) -> Ints | None:
    """Return feasible sites whose `lists` hold every client, if the search finds some.

    It sets out from the feasible sites `start`, and looks for ever fewer until they are few
    `enough`, or it has spent `work` in vain.
    """
    near = lists.by_client()
    if not np.diff(near.starts).all():
        return None
    for _ in range(MAX_CUT_ROUNDS):
        centers = _attempt(lists, near, limits, start, max(enough, 1), work, run)
        if centers is None or limits.allows(centers):
            return centers
        if not limits.learn(centers, run):
            break
    return None
