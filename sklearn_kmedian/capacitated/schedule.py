"""Sets up the annealing of some clients and sites, and runs it."""

import numpy as np

from ..runtime import paths
from ..runtime.arrays import Floats, Ints, least_in_lists, spans
from ..runtime.run import Run
from .annealing import FALL, FORBIDDEN, Instance, Layout, anneal
from .lookup import cheapest_options, width_of
from .problem import CapacitatedProblem

# Annealing starts at this share of a client's cost in clusters of up to SMALL_CLUSTER, and cools
# by the factor COOLING.
TEMPERATURE, SMALL_CLUSTER, COOLING = 0.35, 10, 12
# The first penalty for a typical demand: from the nearest centers, and from clusters that fit.
FIRST_PENALTY, STRICT_PENALTY = 0.5, 100.0
# A client's moves go towards the sites of this many clusters, or at least NEAR_SITES.
NEAR_CLUSTERS, NEAR_SITES = 2.5, 12
# Staying out counts at most this many typical costs, or twice the longest trip. More would change
# no choice, and the penalties would take long to rise that far.
MAX_OUTSIDE = 300.0
# In the end, up to so many short runs with penalties that only rise make the sizes fit.
MAX_REPAIRS = 10


def typical_cost(problem: CapacitatedProblem, centers: Ints) -> float:
    """Return the mean cost of the clients that the centers can serve, each from its nearest."""
    distances = problem.costs.take(sites=np.sort(centers)).nearest_within(None)[1]
    is_served = (distances <= problem.radius) & (distances < np.inf)
    costs = problem.weights[is_served] * distances[is_served]
    if costs.any():
        return float(costs.mean())
    # Every client has a center at its own place, so what counts is the way to another.
    others = np.minimum(problem.distances_to(centers).costs, problem.radius)
    return float(problem.weights.mean() * (others.max(initial=0, where=others < np.inf) or 1.0))


def instance_of(
    problem: CapacitatedProblem, clients: Ints, sites: Ints, k: int, unit: float
) -> Instance:
    """Return some sorted clients and sites for k clusters, with costs in multiples of `unit`."""
    distances = problem.distances_to(sites, clients)
    width = max(NEAR_SITES, int(NEAR_CLUSTERS * len(sites) / k))
    near = least_in_lists(distances.starts, distances.costs, width)
    near_starts, near = near.searchsorted(distances.starts), distances.sites[near]
    furthest = distances.costs.max(initial=0, where=distances.costs <= problem.radius)
    options = problem.options(distances, len(sites), clients)
    costs, outside = options.costs, options.starts[1:] - 1
    if problem.radius < np.inf:
        longest = max(MAX_OUTSIDE * unit / problem.weights.mean(), 2 * furthest)
        costs[outside] = problem.weights[clients] * min(problem.radius, longest)
    np.minimum(costs, 2 * FORBIDDEN * unit, out=costs)
    costs /= unit
    packing, limits = problem.limits.packing(), problem.limits
    homes = clients.searchsorted(problem.homes[sites]).clip(max=len(clients) - 1)
    return Instance(
        options=options,
        width=width_of(options.starts, len(sites) + 1),
        demands=problem.demands[clients],
        near_starts=near_starts,
        near=near,
        homes=homes,
        own=np.append(np.where(problem.own[sites] >= 0, homes, -1), -1),
        capacities=problem.capacities[sites],
        fees=(problem.fees[sites] - problem.fees.min()) / unit,
        is_stuck=limits.fixed[sites] | (not limits.is_explicit),
        rows=packing.rows[sites],
        loads=packing.loads[sites],
        min_size=problem.min_size,
    )


def slack_of(problem: CapacitatedProblem, centers: Ints) -> Floats:
    """Return what the centers leave of each of the constraint's inequalities."""
    rows, loads, capacities = problem.limits.packing()
    return capacities - np.bincount(rows[centers].ravel(), loads[centers].ravel(), len(capacities))


def annealed(
    given: Instance,
    centers: Ints,
    slack: Floats,
    sweeps: int,
    seed: int,
    run: Run,
    labels: Ints | None = None,
) -> Layout:
    """Anneal for so many `sweeps`, from `centers` that are positions among the instance's sites.

    `slack` is what those leave of the constraint. The clients start at their nearest centers, or
    at `labels` that keep the sizes.
    """
    n_clients, n_sites, k = len(given.demands), len(given.homes), len(centers)
    centers, rng, penalty = np.append(centers, n_sites), np.random.default_rng(seed), STRICT_PENALTY
    if labels is None:
        prices, positions = np.full(n_sites + 1, np.inf), np.zeros(n_sites + 1, dtype=np.intp)
        prices[centers], positions[centers] = 0.0, np.arange(k + 1)
        labels, penalty = positions[cheapest_options(given.options, prices)[0]], FIRST_PENALTY
        has_own = given.own[centers] >= 0
        labels[given.own[centers][has_own]] = np.flatnonzero(has_own)
    state = Layout(
        labels=np.where(labels < 0, k, labels),
        links=np.empty((n_clients, 2), dtype=np.intp),
        centers=centers,
        heads=np.empty(k + 1, dtype=np.intp),
        sizes=np.empty(k + 1),
        penalties=np.full(k + 1, penalty / (given.demands.mean() or 1.0)),
        is_open=np.bincount(centers) > 0,
        slack=slack.copy(),
        seed=rng.integers(1, 2**63, size=1, dtype=np.uint64),
        best_labels=np.where(labels < 0, k, labels),
        best_centers=centers.copy(),
        best_cost=np.full(1, np.inf),
    )
    first = TEMPERATURE * min(1, SMALL_CLUSTER * k / n_clients) ** 0.5
    temperatures, luck = (
        first * COOLING ** -np.linspace(0, 1, sweeps),
        rng.standard_exponential(1024),
    )
    for span in spans(sweeps, int(paths.MAX_UNWATCHED / 4 / paths.MOVE / n_clients)):
        if not run.out_of_time():
            anneal(given, state, temperatures[span], luck, FALL)
    cold = np.full(min(100, 20 + sweeps // 10), temperatures[-1] / 4)
    for _ in range(MAX_REPAIRS):
        anneal(given, state, cold, luck, 1.0)
        if state.best_cost[0] < np.inf:
            break
    return state
