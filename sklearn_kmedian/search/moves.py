"""The compiled sweep of the swap search, on neighbor lists.

Each client knows its two nearest open sites, so one walk along a closed site's list prices
its swap with every open site, as in Whitaker's and in Schubert and Rousseeuw's search. A
client with no open site in its list pays its cap. Inequalities other than the count are
soft: each unit over a capacity costs a `penalty`, which the caller may make prohibitive.

Open sites sit in numbered slots. Slot 0 stands for "no site".
"""

from typing import NamedTuple

import numpy as np

from ..distances.lists import ByClient, Neighbors
from ..runtime.arrays import Floats, Ints, Mask, index, kernel, part

# A swap may close a center far from the site that opens. With more centers than this, the
# cheapest to close is looked for among only so many after a move, and a few more at each visit.
WINDOW = 256


class Rules(NamedTuple):
    """What a site costs and may do. `rows` and `loads` are those of a `Packing`."""

    fees: Floats
    fixed: Mask
    rows: Ints
    loads: Floats
    min_open: int
    max_open: int


class State(NamedTuple):
    """The open sites, and how they serve the clients."""

    slot_of: Ints  # per site
    site_in: Ints  # per slot; -1 if it is free
    free_slots: Ints  # a stack, whose top is at ``n_open[0]``
    n_open: Ints
    slack: Floats  # per inequality
    first: Ints  # per client: the slots of its two nearest sites, and their costs
    second: Ints
    cost1: Floats
    cost2: Floats
    loss: Floats  # per slot: what closing it costs, ...
    saved: Floats  # ... and how much of that the visited site saves


@part()
def _load(rules: Rules, slack: Floats, site: int, sign: float) -> None:
    for level in range(rules.rows.shape[1]):
        slack[rules.rows[site, level]] -= sign * rules.loads[site, level]


@part()
def _overload(rules: Rules, slack: Floats, site: int) -> float:
    """Return how much of an open site's load lies over the capacities."""
    total = 0.0
    for level in range(rules.rows.shape[1]):
        total += min(rules.loads[site, level], max(0.0, -slack[rules.rows[site, level]]))
    return total


@part()
def _gain(lists: Neighbors, state: State, site: int) -> float:
    """Return what opening a site saves, and note what it saves further if a slot closes."""
    gain, cost1, cost2 = 0.0, state.cost1, state.cost2
    for at in range(lists.starts[site], lists.starts[site + 1]):
        client, cost = lists.clients[np.uintp(at)], lists.costs[np.uintp(at)]
        paid = max(cost1[client], cost)
        gain += paid - cost
        state.saved[state.first[client]] += cost2[client] - min(cost2[client], paid)
    return gain


@part()
def _cheapest_slot(rules: Rules, state: State, known: int, first: int, count: int) -> int:
    """Return the slot that is cheapest to close: a `known` one, or one of `count` from `first`."""
    cheapest, lowest = index(0), np.inf
    for step in range(-1, count):
        slot = known if step < 0 else (first + step) % len(state.site_in)
        site = state.site_in[slot]
        if site >= 0 and not rules.fixed[site] and state.loss[slot] - rules.fees[site] < lowest:
            cheapest, lowest = slot, state.loss[slot] - rules.fees[site]
    return int(cheapest)


@part()
def _best_to_close(
    lists: Neighbors, rules: Rules, state: State, site: int, cheapest: int, penalty: float
) -> tuple[int, float]:
    """Return the slot that is best closed beside a new site, and what that costs.

    Only one that shares a client with the site, or the `cheapest` of all, can be it. If that
    is -1, every slot is tried.
    """
    begin, length = lists.starts[site], lists.starts[site + 1] - lists.starts[site]
    best, least = index(0), np.inf
    for step in range(len(state.site_in) if cheapest < 0 else length + 1):
        slot = step
        if cheapest >= 0:
            slot = index(state.first[lists.clients[begin + step]]) if step < length else cheapest
        other, change = state.site_in[slot], state.loss[slot] - state.saved[slot]
        state.saved[slot] = 0.0
        if other >= 0 and not rules.fixed[other]:
            change -= rules.fees[other] + penalty * _overload(rules, state.slack, other)
            if change < least:
                best, least = slot, change
    return int(best), least


@part()
def _open(lists: Neighbors, rules: Rules, state: State, site: int) -> None:
    first, second, cost1, cost2 = state.first, state.second, state.cost1, state.cost2
    slot = state.free_slots[state.n_open[0]]
    state.n_open[0] += 1
    state.slot_of[site], state.site_in[slot], state.loss[slot] = slot, site, 0.0
    _load(rules, state.slack, site, 1.0)
    for at in range(lists.starts[site], lists.starts[site + 1]):
        client, cost = lists.clients[np.uintp(at)], lists.costs[np.uintp(at)]
        if cost < cost2[client]:
            state.loss[first[client]] -= cost2[client] - cost1[client]
            if cost < cost1[client]:
                second[client], cost2[client] = first[client], cost1[client]
                first[client], cost1[client] = slot, cost
            else:
                second[client], cost2[client] = slot, cost
            state.loss[first[client]] += cost2[client] - cost1[client]


@part()
def _close(lists: Neighbors, near: ByClient, rules: Rules, state: State, leaving: int) -> None:
    first, second, cost1, cost2 = state.first, state.second, state.cost1, state.cost2
    site = state.site_in[leaving]
    state.n_open[0] -= 1
    state.free_slots[state.n_open[0]] = leaving
    state.slot_of[site], state.site_in[leaving] = 0, -1
    _load(rules, state.slack, site, -1.0)
    for at in range(lists.starts[site], lists.starts[site + 1]):
        client = lists.clients[np.uintp(at)]
        if first[client] != leaving and second[client] != leaving:
            continue
        state.loss[first[client]] -= cost2[client] - cost1[client]
        if first[client] == leaving:
            first[client], cost1[client] = second[client], cost2[client]
        runner_up, lowest = 0, lists.caps[client]
        for entry in range(near.starts[client], near.starts[client + 1]):
            slot, cost = state.slot_of[near.sites[np.uintp(entry)]], near.costs[np.uintp(entry)]
            if slot and slot != first[client] and cost < lowest:
                runner_up, lowest = slot, cost
        second[client], cost2[client] = runner_up, lowest
        state.loss[first[client]] += cost2[client] - cost1[client]


@kernel()
def sweep(
    lists: Neighbors,
    near: ByClient,
    rules: Rules,
    state: State,
    order: Ints,
    allowances: Floats,
    penalty: float,
    forced: bool,
) -> int:
    """Visit the sites in `order`, make each one's best move if it is good, and count them.

    A move is good if it raises the cost by less than the visit's allowance. If `forced`,
    each site is simply opened. Each unit over a capacity costs the `penalty`.
    """
    n_moves, n_slots = 0, len(state.site_in)
    cheapest, cursor, unseen = index(0), index(0), n_slots
    for visit in range(len(order)):
        site, allowed = order[visit], allowances[visit]
        opens, leaving = forced, state.slot_of[site]
        if leaving:
            saving = rules.fees[site] + penalty * _overload(rules, state.slack, site)
            may_close = not rules.fixed[site] and state.n_open[0] > rules.min_open
            if not may_close or state.loss[leaving] - saving >= allowed:
                continue
        elif not forced:
            _load(rules, state.slack, site, 1.0)
            overload = _overload(rules, state.slack, site)
            gain = _gain(lists, state, site) - rules.fees[site] - penalty * overload
            hint = index(-1)
            if lists.starts[site + 1] - lists.starts[site] < n_slots and not overload:
                cheapest = hint = _cheapest_slot(rules, state, cheapest, cursor, unseen)
                cursor, unseen = (cursor + unseen) % n_slots, 2 if n_slots > WINDOW else 0
            slot, loss = _best_to_close(lists, rules, state, site, hint, penalty)
            _load(rules, state.slack, site, -1.0)
            if state.n_open[0] < rules.max_open and -gain < allowed:
                opens, allowed = True, -gain
            if loss - gain < allowed:
                opens, leaving = True, slot
            if not opens:
                continue
        n_moves, unseen = n_moves + 1, min(n_slots, WINDOW)
        if opens:
            _open(lists, rules, state, site)
        if leaving:
            _close(lists, near, rules, state, leaving)
    return n_moves
