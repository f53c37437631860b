"""The compiled sweep of the swap search, on neighbor lists.

Each client knows its two nearest open sites, so one walk along a closed site's list prices
its swap with every open site, as in Whitaker's and in Schubert and Rousseeuw's search. A
client with no open site in its list pays its cap. Inequalities other than the count are
soft: each unit over a capacity costs a `fine`, which the caller may make prohibitive.

Open sites sit in numbered slots. Slot 0 stands for "no site".
"""

from typing import Any

import numpy as np

from ..runtime.arrays import kernel


@kernel()
def transpose(
    starts: Any, clients: Any, costs: Any, ends: Any, sites_out: Any, costs_out: Any
) -> None:
    """Sort lists by site into lists by client. `ends` enters as the starts of those."""
    for site in range(len(starts) - 1):
        for at in range(starts[site], starts[site + 1]):
            client = clients[np.uintp(at)]
            to = np.uintp(ends[client])
            sites_out[to], costs_out[to] = site, costs[np.uintp(at)]
            ends[client] += 1


@kernel()
def sweep(
    lists: Any,
    rules: Any,
    state: Any,
    order: Any,
    allowances: Any,
    fine: float,
    forced: bool,
) -> int:
    """Visit the sites in `order`, make each one's best move if it is good, and count them.

    A move is good if it raises the cost by less than the visit's allowance. If `forced`,
    each site is simply opened. It is one function because each further one adds a fixed
    time to the first fit.
    """
    starts, clients, costs, caps, by_client, near_sites, near_costs = lists
    fees, fixed, rows, loads, min_open, max_open = rules
    slot_of, site_in, free_slots, count, slack, first, second, cost1, cost2, loss, saved = state
    n_slots = len(site_in)
    n_moves, cheapest = 0, -1

    for visit in range(len(order)):
        site = order[visit]
        begin, end = starts[site], starts[site + 1]
        best, entering, leaving = allowances[visit], -1, 0

        if slot_of[site]:
            if fixed[site] or count[0] <= min_open:
                continue
            change = loss[slot_of[site]] - fees[site]
            for level in range(rows.shape[1]):
                change -= fine * min(loads[site, level], max(0.0, -slack[rows[site, level]]))
            if change >= best:
                continue
            leaving = slot_of[site]
        elif forced:
            entering = site
        else:
            gain = -fees[site]
            for at in range(begin, end):
                client, cost = clients[np.uintp(at)], costs[np.uintp(at)]
                gain += max(cost1[client], cost) - cost
                saved[first[client]] += cost2[client] - min(cost2[client], max(cost1[client], cost))
            overfull = False
            for level in range(rows.shape[1]):
                row, load = rows[site, level], loads[site, level]
                slack[row] -= load
                gain -= fine * min(load, max(0.0, -slack[row]))
                overfull |= slack[row] < 0
            if count[0] < max_open and -gain < best:
                best, entering = -gain, site

            # With many centers, only those that share a client with this site and the
            # cheapest of all can be the one to close.
            every_slot = overfull or n_slots <= end - begin
            if not every_slot and cheapest < 0:
                cheapest, lowest = 0, np.inf
                for slot in range(1, n_slots):
                    other = site_in[slot]
                    if other >= 0 and not fixed[other] and loss[slot] - fees[other] < lowest:
                        cheapest, lowest = slot, loss[slot] - fees[other]
            for step in range(n_slots if every_slot else end - begin + 1):
                if every_slot:
                    slot = step
                else:
                    slot = int(first[clients[begin + step]]) if begin + step < end else cheapest
                other = site_in[slot]
                change = loss[slot] - saved[slot] - gain
                saved[slot] = 0.0
                if other < 0 or fixed[other]:
                    continue
                change -= fees[other]
                for level in range(rows.shape[1]):
                    over = max(0.0, -slack[rows[other, level]])
                    change -= fine * min(loads[other, level], over)
                if change < best:
                    best, entering, leaving = change, site, slot
            for level in range(rows.shape[1]):
                slack[rows[site, level]] += loads[site, level]
            if entering < 0:
                continue

        n_moves, cheapest = n_moves + 1, -1
        if entering >= 0:
            slot = free_slots[count[0]]
            count[0] += 1
            slot_of[site], site_in[slot], loss[slot] = slot, site, 0.0
            for level in range(rows.shape[1]):
                slack[rows[site, level]] -= loads[site, level]
            for at in range(begin, end):
                client, cost = clients[np.uintp(at)], costs[np.uintp(at)]
                if cost < cost2[client]:
                    loss[first[client]] -= cost2[client] - cost1[client]
                    if cost < cost1[client]:
                        second[client], cost2[client] = first[client], cost1[client]
                        first[client], cost1[client] = slot, cost
                    else:
                        second[client], cost2[client] = slot, cost
                    loss[first[client]] += cost2[client] - cost1[client]
        if leaving:
            site = site_in[leaving]
            count[0] -= 1
            free_slots[count[0]] = leaving
            slot_of[site], site_in[leaving] = 0, -1
            for level in range(rows.shape[1]):
                slack[rows[site, level]] += loads[site, level]
            for at in range(starts[site], starts[site + 1]):
                client = clients[np.uintp(at)]
                if first[client] != leaving and second[client] != leaving:
                    continue
                loss[first[client]] -= cost2[client] - cost1[client]
                if first[client] == leaving:
                    first[client], cost1[client] = second[client], cost2[client]
                runner_up, lowest_cost = 0, caps[client]
                for near in range(by_client[client], by_client[client + 1]):
                    slot = slot_of[near_sites[np.uintp(near)]]
                    if slot and slot != first[client] and near_costs[np.uintp(near)] < lowest_cost:
                        runner_up, lowest_cost = slot, near_costs[np.uintp(near)]
                second[client], cost2[client] = runner_up, lowest_cost
                loss[first[client]] += cost2[client] - cost1[client]
    return n_moves
