"""The cheapest assignment of equal demands to given centers, by successive shortest paths.

The network has a node per cluster, and one for the spare places. A client goes where its cost
plus the cluster's price is least, so a warm start needs only the k prices.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Floats, Ints, kernel, part, spans


class _Network(NamedTuple):
    costs: Floats
    lows: Ints
    highs: Ints
    labels: Ints
    prices: Floats  # per node, as are the next four
    excess: Ints
    lengths: Floats
    before: Ints
    is_done: Ints
    targets: Ints  # per cluster: the size that it is headed for, and its first member
    heads: Ints
    links: Ints  # per client: the next and the previous member
    steps: Floats  # per two clusters: what the cheapest move costs, and who makes it
    movers: Ints


@part()
def _join(net: _Network, client: int, cluster: int) -> None:
    net.labels[client], head = cluster, net.heads[cluster]
    net.links[client, 0], net.links[client, 1], net.heads[cluster] = head, -1, client
    if head >= 0:
        net.links[head, 1] = client
    for other in range(len(net.heads)):
        step = net.costs[client, other] - net.costs[client, cluster]
        if step < net.steps[cluster, other]:
            net.steps[cluster, other], net.movers[cluster, other] = step, client


@part()
def _leave(net: _Network, client: int) -> None:
    cluster, after, before = net.labels[client], net.links[client, 0], net.links[client, 1]
    if before >= 0:
        net.links[before, 0] = after
    else:
        net.heads[cluster] = after
    if after >= 0:
        net.links[after, 1] = before
    for other in range(len(net.heads)):
        if net.movers[cluster, other] == client and other != cluster:
            net.steps[cluster, other], member = np.inf, net.heads[cluster]
            while member >= 0:
                step = net.costs[member, other] - net.costs[member, cluster]
                if step < net.steps[cluster, other]:
                    net.steps[cluster, other], net.movers[cluster, other] = step, member
                member = net.links[member, 0]


@part()
def _nearest_deficit(net: _Network, source: int) -> int:
    """Run Dijkstra's algorithm, and raise the prices on the way. Return -1 if there is no way."""
    spare, lengths = len(net.heads), net.lengths
    for node in range(spare + 1):
        lengths[node], net.is_done[node] = np.inf, 0
    node, lengths[source] = source, 0.0
    while node >= 0 and net.excess[node] >= 0:
        net.is_done[node], nearest, least = 1, -1, np.inf
        for other in range(spare + 1):
            if net.is_done[other]:
                continue
            if node == spare:
                step = 0.0 if net.targets[other] > net.lows[other] else np.inf
            elif other == spare:
                step = 0.0 if net.targets[node] < net.highs[node] else np.inf
            else:
                step = net.steps[node, other]
            length = lengths[node] + max(0.0, step + net.prices[other] - net.prices[node])
            if length < lengths[other]:
                lengths[other], net.before[other] = length, node
            if lengths[other] < least:
                nearest, least = other, lengths[other]
        node = nearest
    for other in range(spare + 1 if node >= 0 else 0):
        if net.is_done[other]:
            net.prices[other] += lengths[node] - lengths[other]
    return node


@kernel()
def _balance(net: _Network, first: bool, n_paths: int) -> bool:
    """Move so many clients along paths, and tell whether each had one."""
    spare, source = len(net.heads), 0
    for client in range(len(net.labels) if first else 0):
        _join(net, client, net.labels[client])
    for _ in range(n_paths):
        while net.excess[source] <= 0:
            source += 1
        node = _nearest_deficit(net, source)
        if node < 0:
            return False
        net.excess[source] -= 1
        net.excess[node] += 1
        while node != source:
            before = net.before[node]
            if node == spare:
                net.targets[before] += 1
            elif before == spare:
                net.targets[node] -= 1
            else:
                client = net.movers[before, node]
                _leave(net, client)
                _join(net, client, node)
            node = before
    return True


def transport(costs: Floats, lows: Ints, highs: Ints, prices: Floats) -> tuple[Ints, Floats] | None:
    """Return each client's cluster and the prices, or None if no assignment keeps the sizes."""
    n_clients, k = costs.shape
    labels = (costs + prices).argmin(axis=1)
    if (lows > highs).any() or (costs[np.arange(n_clients), labels] == np.inf).any():
        return None
    sizes = np.bincount(labels, minlength=k)
    targets = np.where(prices > 0, highs, np.where(prices < 0, lows, sizes.clip(lows, highs)))
    before, is_done = np.zeros((2, k + 1), dtype=np.intp)
    net = _Network(
        costs=costs,
        lows=lows,
        highs=highs,
        labels=labels,
        prices=np.append(prices, 0.0),
        excess=np.append(sizes - targets, targets.sum() - n_clients),
        lengths=np.empty(k + 1),
        before=before,
        is_done=is_done,
        targets=targets,
        heads=np.full(k, -1),
        links=np.empty((n_clients, 2), dtype=np.intp),
        steps=np.full((k, k), np.inf),
        movers=np.full((k, k), -1),
    )
    for span in spans(int(net.excess.clip(0).sum()), 1000):  # so that Ctrl-C is seen
        if not _balance(net, span.start == 0, span.stop - span.start):
            return None
    return labels, net.prices[:k] - net.prices[k]
