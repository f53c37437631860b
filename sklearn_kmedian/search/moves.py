"""The compiled sweep of the swap search, on neighbor lists.

Each client knows its two nearest open sites, so one walk along a closed site's list prices
its swap with every open site, as in Whitaker's and in Schubert and Rousseeuw's search. A
client with no open site in its list pays its cap. Inequalities other than the count are
soft: each unit over a capacity costs a `penalty`, which the caller may make prohibitive.

Open sites sit in numbered slots. Slot 0 stands for "no site".
"""

from typing import Any, NamedTuple

import numpy as np

from ..runtime.arrays import Floats, Ints, Records, index, kernel, part

# A swap may close a center far from the site that opens. A visit tries at most so many of those:
# for the one that is cheapest to close, and for one that makes room in an inequality.
WINDOW = 256

#: The slot of a client's nearest open site, the costs of the two nearest, and its first link.
CLIENT = np.dtype([("first", "u4"), ("cost1", "f4"), ("cost2", "f4"), ("link", "i4")])
#: The entries of open sites' lists are chained by client. Each has its site's slot and the next
#: entry, or -1.
LINK = np.dtype([("slot", "u4"), ("next", "i4")])
#: A site's list, its slot if it is open, and its opening cost. Closing it saves its `refund`: that
#: cost again, or minus infinity if it must stay open.
SITE = np.dtype([("begin", "u8"), ("end", "u8"), ("slot", "i8"), ("fee", "f8"), ("refund", "f8")])
#: A slot's site or -1, what closing it costs (infinity if it is unused), and how much of that the
#: visited site saves. The `free` fields are a stack of the unused slots, from the number open on.
SLOT = np.dtype([("site", "i8"), ("loss", "f8"), ("saved", "f8"), ("free", "i8")])


class Rules(NamedTuple):
    """The constraint's inequalities as in a `Packing`, and what the open sites leave of each.

    Unless `starts` is empty, ``holders[starts[r]:starts[r + 1]]`` are the open sites that loaded
    inequality r when the sweep began.
    """

    rows: Ints
    loads: Floats
    slack: Floats
    starts: Ints
    holders: Ints
    has_minimums: bool


@part()
def _load(rules: Rules, site: int, sign: float) -> float:
    """Add `sign` times a site's load, and return how much of it then lies over the capacities.

    A load towards a minimum is negative, and counts as far as the minimum needs it.
    """
    overload = 0.0
    for level in range(rules.rows.shape[1]):
        row = rules.rows[site, level]
        load = rules.loads[site, level]
        rules.slack[row] -= sign * load
        if load < 0:
            overload += max(load, min(0.0, rules.slack[row] + load))
        elif rules.slack[row] < 0:
            overload += load if load < -rules.slack[row] else -rules.slack[row]
    return overload


@part()
def _holders(rules: Rules, site: int) -> tuple[int, int]:
    """Return the start and the length of the shortest list of holders that a site overloads."""
    first = index(0)
    count = index(0)
    for level in range(rules.rows.shape[1]):
        row = rules.rows[site, level]
        length = rules.starts[row + 1] - rules.starts[row]
        if rules.slack[row] < 0 and rules.loads[site, level] and (not count or length < count):
            first = rules.starts[row]
            count = length
    return first, count


@part()
def _gain(members: Ints, costs: Floats, clients: Records, slots: Records) -> float:
    """Return what opening a site saves, and note what it saves further if a slot closes."""
    gain = 0.0
    for at in range(len(members)):
        client = clients[members[at]]
        cost = costs[at]
        cost1 = client["cost1"]
        cost2 = client["cost2"]
        paid = cost1 if cost1 > cost else cost
        gain += paid - cost
        slots[client["first"]]["saved"] += cost2 - (cost2 if cost2 < paid else paid)
    return gain


@part()
def _cheapest_slot(slots: Records, known: int, first: int, count: int) -> int:
    """Return the slot that is cheapest to close: a `known` one, or one of `count` from `first`."""
    cheapest = index(0)
    lowest = np.inf
    for step in range(-1, count):
        slot = known if step < 0 else first + step
        slot -= len(slots) if slot >= len(slots) else 0
        if slots[slot]["loss"] < lowest:
            cheapest = slot
            lowest = slots[slot]["loss"]
    return cheapest


@part()
def _open(
    members: Ints, costs: Floats, links: Records, clients: Records, slots: Records, site: Any
) -> None:
    """Chain a new site's entries, and let their clients take it as their first or second."""
    for entry in range(site["begin"], site["end"]):
        client = clients[members[entry]]
        links[entry]["slot"] = site["slot"]
        links[entry]["next"] = client["link"]
        client["link"] = entry
        cost = costs[entry]
        if cost < client["cost2"]:
            slots[client["first"]]["loss"] -= client["cost2"] - client["cost1"]
            client["cost2"] = cost
            if cost < client["cost1"]:
                client["cost2"] = client["cost1"]
                client["first"] = site["slot"]
                client["cost1"] = cost
            slots[client["first"]]["loss"] += client["cost2"] - client["cost1"]


@part()
def _close(
    members: Ints,
    costs: Floats,
    caps: Floats,
    links: Records,
    clients: Records,
    slots: Records,
    site: Any,
) -> None:
    """Unchain a site's entries, and find their clients' two nearest among the rest."""
    for entry in range(site["begin"], site["end"]):
        client = clients[members[entry]]
        slots[client["first"]]["loss"] -= client["cost2"] - client["cost1"]
        cost1 = cost2 = caps[members[entry]]
        client["first"] = 0
        if links[client["link"]]["slot"] == site["slot"]:
            client["link"] = links[entry]["next"]
        at = client["link"]
        while at >= 0:
            link = links[at]
            cost = costs[at]
            client["first"] = link["slot"] if cost < cost1 else client["first"]
            cost2 = cost if cost < cost2 else cost2
            cost2 = cost1 if cost < cost1 else cost2
            cost1 = cost if cost < cost1 else cost1
            if link["next"] == index(entry):
                link["next"] = links[entry]["next"]
            at = link["next"]
        client["cost1"] = cost1
        client["cost2"] = cost2
        slots[client["first"]]["loss"] += cost2 - cost1


@kernel()
def sweep(
    members: Ints,
    costs: Floats,
    caps: Floats,
    rules: Rules,
    links: Records,
    clients: Records,
    sites: Records,
    slots: Records,
    order: Ints,
    allowances: Floats,
    counts: tuple[int, int, int],
    penalty: float,
    is_forced: bool,
    unsettled: int,
) -> tuple[int, int]:
    """Visit the sites in `order`, and make each one's best move if it is good.

    Parameters
    ----------
    members, costs, caps : ndarray
        The clients, the costs and the caps of the sites' lists.
    links, clients, sites, slots : ndarray
        The state, as records of LINK, CLIENT, SITE and SLOT.
    allowances : ndarray of shape (len(order),)
        A move is good if it raises the cost by less than its visit's allowance.
    counts : tuple
        The number of open sites, and the least and the most that there may be.
    is_forced : bool
        If true, each site is simply opened.
    unsettled : int
        The visits beyond so many found nothing in this state, so they are made only after a move.

    Returns
    -------
    n_moves, unsettled : int
        The number of moves, and that of the visits up to the last one.
    """
    n_open, min_open, max_open = counts
    n_moves = 0
    n_slots = len(slots)
    cheapest = index(0)
    cursor = index(0)
    unseen = n_slots
    for visit in range(len(order)):
        if visit >= unsettled and not n_moves:
            break
        number = order[visit]
        allowed = allowances[visit]
        site = sites[number]
        own = members[site["begin"] : site["end"]]
        own_costs = costs[site["begin"] : site["end"]]
        opens = is_forced
        leaving = index(site["slot"])
        if leaving:
            saving = penalty * _load(rules, number, 0.0)
            if n_open <= min_open or slots[leaving]["loss"] - saving >= allowed:
                continue
        elif not is_forced:
            overload = _load(rules, number, 1.0)
            gain = _gain(own, own_costs, clients, slots) - site["fee"] - penalty * overload
            if n_open < max_open and -gain < allowed:
                opens = True
                allowed = -gain
            # The slot to close shares a client with the site, is the cheapest of all, or makes
            # room in a capacity that is exceeded.
            is_local = len(own) < n_slots and (not overload or len(rules.starts) > 0)
            is_local &= not rules.has_minimums
            n_tried = n_slots
            first = index(0)
            n_holders = index(0)
            if is_local:
                cheapest = _cheapest_slot(slots, cheapest, cursor, unseen)
                cursor = (cursor + unseen) % n_slots
                unseen = 2 if n_slots > WINDOW else 0
                if overload:
                    first, n_holders = _holders(rules, number)
                n_tried = len(own) + 1 + (n_holders if n_holders < WINDOW else WINDOW)
            for step in range(n_tried):
                if not is_local:
                    slot = step
                elif step < len(own):
                    slot = index(clients[own[step]]["first"])
                elif step == len(own):
                    slot = cheapest
                else:
                    holder = rules.holders[first + (visit * WINDOW + step) % n_holders]
                    slot = sites[holder]["slot"]
                change = slots[slot]["loss"] - slots[slot]["saved"] - gain
                slots[slot]["saved"] = 0.0
                if (overload or rules.has_minimums) and change < np.inf:
                    change -= penalty * _load(rules, slots[slot]["site"], 0.0)
                if change < allowed:
                    opens = True
                    leaving = slot
                    allowed = change
            _load(rules, number, -1.0)
            if not opens:
                continue
        n_moves += 1
        unsettled = visit + 1
        unseen = n_slots if n_slots < WINDOW else WINDOW
        if opens:
            slot = slots[n_open]["free"]
            n_open += 1
            site["slot"] = slot
            slots[slot]["site"] = number
            slots[slot]["loss"] = -site["refund"]
            _load(rules, number, 1.0)
            _open(members, costs, links, clients, slots, site)
        if leaving:
            number = slots[leaving]["site"]
            site = sites[number]
            n_open -= 1
            _close(members, costs, caps, links, clients, slots, site)
            site["slot"] = 0
            slots[leaving]["site"] = -1
            slots[n_open]["free"] = leaving
            _load(rules, number, -1.0)
            slots[leaving]["loss"] = np.inf
    return n_moves, unsettled
