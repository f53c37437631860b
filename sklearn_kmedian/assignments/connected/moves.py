"""Anneals connected clusters, by three moves that keep them so.

A client joins a neighbor's cluster, with all that it would cut off from its center. Two adjacent
clusters are cut anew along a random spanning tree, as in the recombination of DeFord, Duchin and
Solomon (2021). A center moves within its cluster. Here, `Instance.near` has the graph.
"""

from typing import Any

import numpy as np

from ...runtime.arrays import Floats, Ints, Records, index, kernel, part
from ..sizes.layout import (
    Instance,
    Layout,
    end_sweep,
    fill,
    fined_cost,
    move,
    penalty_change,
    random,
    recenter,
)

# A client stays where it is if so many visits do not show what it would cut off.
MAX_VISITS = 300
# Each sweep draws a tree for every cluster of up to so many clients, and fewer for larger ones.
TREE_CLIENTS = 20

# A search's notes on a client. "seen" is the search's stamp, plus the group that has found it. In a
# tree, "cost" and "size" are those of the client's subtree. The other fields go by position: the
# "queue" of clients, and for each group the one that it has "joined", and its clients "waiting".
NOTES = np.dtype(
    [
        ("seen", "i8"),
        ("cost", "f8"),
        ("size", "f8"),
        ("parent", "i4"),
        ("queue", "i4"),
        ("joined", "i4"),
        ("waiting", "i4"),
    ]
)


@part()
def _group(notes: Records, group: Any) -> int:
    while notes[group]["joined"] != group:
        group = index(notes[group]["joined"])
    return index(group)


@part()
def _cut_off(given: Instance, state: Layout, notes: Records, stamp: int, client: int) -> int:
    """Queue the clients that reach their center only through this one, and count them; or -1.

    A group sets out from each neighbor, until all but one have met or have run out of clients.
    """
    cluster = state.labels[client]
    end = index(0)
    for entry in range(given.near_starts[client], given.near_starts[client + 1]):
        other = given.near[entry]
        if state.labels[other] == cluster:
            notes[other]["seen"] = stamp + end
            notes[end]["queue"] = other
            notes[end]["joined"] = end
            notes[end]["waiting"] = 1
            end += 1
    n_groups = n_active = end
    at = index(0)
    while n_active > 1:
        if at > MAX_VISITS:
            return -1
        node = notes[at]["queue"]
        at += 1
        group = _group(notes, notes[node]["seen"] - stamp)
        for entry in range(given.near_starts[node], given.near_starts[node + 1]):
            other = given.near[entry]
            if state.labels[other] != cluster or other == client:
                continue
            if notes[other]["seen"] < stamp:
                notes[other]["seen"] = stamp + group
                notes[end]["queue"] = other
                notes[group]["waiting"] += 1
                end += 1
                continue
            met = _group(notes, notes[other]["seen"] - stamp)
            if met != group:
                notes[met]["joined"] = group
                notes[group]["waiting"] += notes[met]["waiting"]
                n_groups -= 1
                n_active -= 1
        notes[group]["waiting"] -= 1
        n_active -= notes[group]["waiting"] == 0
    count = index(0)
    for position in range(end * (n_groups > 1)):
        node = notes[position]["queue"]
        if not notes[_group(notes, notes[node]["seen"] - stamp)]["waiting"]:
            if node == given.own[state.centers[cluster]]:
                return -1
            notes[count]["queue"] = node
            count += 1
    return count


@part()
def _shift(
    given: Instance, state: Layout, notes: Records, stamp: int, client: int, b: int, allowed: float
) -> None:
    """Move a client to cluster b with all that it cuts off, if that costs less than is allowed."""
    a = state.labels[client]
    here = state.centers[a]
    there = state.centers[b]
    if given.own[here] == client:
        return
    change = demand = 0.0
    count = index(0)
    for turn in range(2):  # the client alone, and then the others
        for at in range(count if turn else 1):
            node = index(notes[at]["queue"]) if turn else client
            change += fined_cost(given, state, node, there) - fined_cost(given, state, node, here)
            demand += given.demands[node]
        penalty = penalty_change(given, state, a, here, -demand)
        if change + penalty + penalty_change(given, state, b, there, demand) >= allowed:
            return
        if not turn:
            count = _cut_off(given, state, notes, stamp, client)
        if count < 0:
            return
    for at in range(count + 1):
        move(given, state, index(notes[at]["queue"]) if at < count else client, b)


@part()
def _adjacent(given: Instance, state: Layout, cluster: int) -> int:
    """Return the cluster across a random edge that leaves this one, or -1."""
    found = index(-1)
    n_edges = 0
    member = state.heads[cluster]
    while member >= 0:
        for entry in range(given.near_starts[member], given.near_starts[member + 1]):
            label = state.labels[given.near[entry]]
            n_edges += label != cluster
            if label != cluster and not random(state.seed, n_edges):
                found = label
        member = state.links[member, 0]
    return found


@part()
def _recombine(
    given: Instance, state: Layout, notes: Records, edges: Ints, stamp: int, a: int, allowed: float
) -> None:
    """Grow a random tree on cluster a and a neighbor, and take its best cut between the centers."""
    b = _adjacent(given, state, a)
    if b < 0:
        return
    here = state.centers[a]
    there = state.centers[b]
    root = given.own[here]
    edges[0, 0] = edges[0, 1] = root
    n_edges = 1
    count = 0
    before = 0.0
    while n_edges:
        at = random(state.seed, n_edges)
        node = index(edges[at, 1])
        parent = edges[at, 0]
        n_edges -= 1
        edges[at, 0], edges[at, 1] = edges[n_edges, 0], edges[n_edges, 1]
        note = notes[node]
        if note["seen"] == stamp:
            continue
        note["seen"] = stamp
        note["parent"] = parent
        note["size"] = given.demands[node]
        note["cost"] = fined_cost(given, state, node, there) - fined_cost(given, state, node, here)
        before += note["cost"] * (state.labels[node] == b)
        notes[count]["queue"] = node
        count += 1
        for entry in range(given.near_starts[node], given.near_starts[node + 1]):
            other = given.near[entry]
            label = state.labels[other]
            edges[n_edges, 0], edges[n_edges, 1] = node, other
            n_edges += ((label == a) | (label == b)) & (notes[other]["seen"] != stamp)
    for at in range(count - 1, 0, -1):
        note = notes[notes[at]["queue"]]
        notes[note["parent"]]["cost"] += note["cost"]
        notes[note["parent"]]["size"] += note["size"]

    cut = index(-1)
    node = given.own[there]
    while node != root:
        growth = notes[node]["size"] - state.sizes[b]
        change = notes[node]["cost"] - before + penalty_change(given, state, b, there, growth)
        change += penalty_change(given, state, a, here, -growth)
        if change < allowed:
            allowed = change
            cut = node
        node = index(notes[node]["parent"])
    for at in range(1, count * (cut >= 0)):  # a parent comes before its children
        node = index(notes[at]["queue"])
        move(given, state, node, b if node == cut else state.labels[notes[node]["parent"]])


@kernel()
def _sweeps(
    given: Instance, state: Layout, notes: Records, edges: Ints, temperatures: Floats, fall: float
) -> None:
    n_clients = len(state.labels)
    k = len(state.centers) - 1
    stamp = index(0)
    fill(given, state)
    for temperature in temperatures:
        for client in range(n_clients):
            begin = given.near_starts[client]
            degree = given.near_starts[client + 1] - begin
            b = state.labels[given.near[begin + random(state.seed, degree)] if degree else client]
            if b != state.labels[client]:
                allowed = temperature * given.variates[random(state.seed, len(given.variates))]
                stamp += n_clients
                _shift(given, state, notes, stamp, client, b, allowed)
        for cluster in range(k):
            allowed = temperature * given.variates[random(state.seed, len(given.variates))]
            if random(state.seed, n_clients) < TREE_CLIENTS * k:
                stamp += n_clients
                _recombine(given, state, notes, edges, stamp, cluster, allowed)
            elif random(state.seed, 2):
                continue
            site = random(state.seed, len(given.client_at))
            recenter(given, state, state.labels[given.own[site]], site, allowed)
        end_sweep(given, state, fall)


def anneal(given: Instance, state: Layout, temperatures: Floats, fall: float) -> None:
    """Sweep over the clients once per temperature. `fall` is that of `end_sweep`."""
    notes = np.zeros(len(state.labels), NOTES)
    edges = np.empty((len(given.near) + 1, 2), dtype=np.int32)
    _sweeps(given, state, notes, edges, temperatures, fall)
