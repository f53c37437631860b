"""Sets up the annealing of some clients and sites, and runs it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...problem.problem import Problem
from ...runtime import paths
from ...runtime.arrays import Floats, Ints, least_in_lists, spans
from ...runtime.run import Run
from .annealing import anneal
from .layout import FALL, FORBIDDEN, Instance, Layout
from .limits import (
    sizes_of,
)
from .lookup import cheapest_options, width_of
from .pairs import distances_to, options_of


class Schedule(NamedTuple):
    """The annealing's parameters. Costs are multiples of a typical client's."""

    #: The first temperature, and the factor by which it falls. Hotter runs forget their start.
    temperature: float = 0.35
    cooling: float = 12.0
    #: Clusters with more members than this start cooler, since their members differ less.
    small_cluster: int = 10
    #: The first penalty for a typical demand, if the clients start in clusters that fit.
    strict_penalty: float = 100.0
    #: A client's moves go towards the sites of so many clusters, and at least so many sites.
    near_clusters: float = 2.5
    near_sites: int = 12
    #: The most that staying out counts, unless a trip is over half as long. More would change no
    #: choice, and the penalties would take long to rise that far.
    max_outside: float = 300.0
    #: In the end, up to so many cold runs of so many sweeps make the sizes fit. Many clusters
    #: seldom fit all at once, and get more runs.
    repairs: int = 10
    clusters_per_repair: int = 25
    cold_sweeps: int = 60


SCHEDULE = Schedule()


def typical_cost(problem: Problem, centers: Ints) -> float:
    """Return the mean cost of the clients that the centers can serve, each from its nearest."""
    rule = sizes_of(problem)
    distances = problem.costs.take(sites=np.sort(centers)).nearest_within(None)[1]
    is_served = (distances <= rule.outlier_distance) & (distances < np.inf)
    costs = problem.weights[is_served] * distances[is_served]
    if costs.any():
        return float(costs.mean())
    # Every client has a center at its own place, so what counts is the way to another.
    others = np.minimum(distances_to(problem, centers).costs, rule.outlier_distance)
    return float(problem.weights.mean() * (others.max(initial=0, where=others < np.inf) or 1.0))


def prepared(
    problem: Problem,
    clients: Ints,
    sites: Ints,
    centers: Ints,
    all_centers: Ints,
    unit: float,
    run: Run,
    labels: Ints | None = None,
    near: tuple[Ints, Ints] | None = None,
) -> tuple[Instance, Layout]:
    """Return some sorted clients and sites, with costs in multiples of `unit`, and a first state.

    The clients start at their nearest of the `centers`, or at `labels`. Those centers are among
    the sites. `all_centers` has the rest of the solution's too, which count towards the constraint.
    Moves go towards what is `near` each client, by default some sites.
    """
    rule = sizes_of(problem)
    k = len(centers)
    distances = distances_to(problem, sites, clients)
    if near is None:
        width = max(SCHEDULE.near_sites, int(SCHEDULE.near_clusters * len(sites) / k))
        at = least_in_lists(distances.starts, distances.costs, width)
        near = at.searchsorted(distances.starts), distances.sites[at]
    furthest = distances.costs.max(initial=0, where=distances.costs <= rule.outlier_distance)
    options = options_of(problem, distances, len(sites), clients)
    costs = options.costs
    if rule.outlier_distance < np.inf:
        longest = max(SCHEDULE.max_outside * unit / problem.weights.mean(), 2 * furthest)
        costs[options.starts[1:] - 1] = problem.weights[clients] * min(
            rule.outlier_distance, longest
        )
    np.minimum(costs, 2 * FORBIDDEN * unit, out=costs)
    costs /= unit
    is_allowed = costs < FORBIDDEN
    n_allowed = np.count_nonzero(is_allowed) - np.count_nonzero(is_allowed[options.starts[1:] - 1])
    rules_out = bool(n_allowed < len(clients) * len(sites))
    fines = np.full(len(clients), FORBIDDEN)
    if rules_out:
        fines = 1 + np.maximum.reduceat(costs * is_allowed, options.starts[:-1])
    limits = problem.limits
    rows, loads, slack = limits.packing()
    client_at = clients.searchsorted(problem.client_at[sites]).clip(max=len(clients) - 1)
    given = Instance(
        options=options,
        width=width_of(options.starts, len(sites) + 1),
        rules_out=rules_out,
        least_fines=fines,
        demands=rule.demands[clients],
        near_starts=near[0],
        near=near[1],
        client_at=client_at,
        own=np.append(np.where(rule.own[sites] >= 0, client_at, -1), -1),
        capacities=rule.capacities[sites],
        opening_costs=(problem.opening_costs[sites] - problem.opening_costs.min()) / unit,
        is_stuck=limits.fixed[sites] | (not limits.is_explicit),
        rows=rows[sites],
        loads=loads[sites],
        min_size=rule.min_size,
        variates=run.rng.standard_exponential(1024),
    )

    centers = np.append(sites.searchsorted(centers), len(sites))
    is_open = np.bincount(centers) > 0
    penalty = SCHEDULE.strict_penalty
    if labels is None:
        penalty = 1 / 2
        nearest = cheapest_options(options, np.where(is_open, 0, np.inf))[0]
        own = given.own[centers]
        nearest[own[own >= 0]] = centers[own >= 0]
        order = centers.argsort()
        labels = order[centers.searchsorted(nearest, sorter=order)]
    labels = np.where(labels < 0, k, labels)
    return given, Layout(
        labels=labels,
        links=np.empty((len(clients), 2), dtype=np.intp),
        fines=fines.copy(),
        centers=centers,
        heads=np.empty(k + 1, dtype=np.intp),
        sizes=np.empty(k + 1),
        penalties=np.full(k + 1, penalty / (given.demands.mean() or 1.0)),
        is_open=is_open,
        slack=slack
        - np.bincount(rows[all_centers].ravel(), loads[all_centers].ravel(), len(slack)),
        seed=run.rng.integers(1, 2**63, size=1, dtype=np.uint64),
        best_labels=labels.copy(),
        best_centers=centers.copy(),
        best_cost=np.full(1, np.inf),
    )


def cool(
    given: Instance,
    state: Layout,
    sweeps: int,
    run: Run,
    heat: float = 1.0,
    anneal: Callable[[Instance, Layout, Floats, float], None] = anneal,
) -> None:
    """Anneal a state for so many sweeps. Then raise the penalties until the sizes fit.

    The first temperature is `heat` times the usual one.
    """
    n_clients = len(state.labels)
    cluster_size = n_clients / (len(state.centers) - 1)
    usual = SCHEDULE.temperature * np.sqrt(min(1, SCHEDULE.small_cluster / cluster_size))
    temperatures = np.geomspace(heat * usual, min(heat, 1) * usual / SCHEDULE.cooling, sweeps)
    for span in spans(sweeps, int(paths.MAX_UNWATCHED / 4 / paths.MOVE / n_clients)):
        if not run.out_of_time():
            anneal(given, state, temperatures[span], FALL)
    for _ in range(SCHEDULE.repairs + len(state.centers) // SCHEDULE.clusters_per_repair):
        anneal(given, state, np.full(SCHEDULE.cold_sweeps, temperatures[-1] / 4), 1.0)
        if state.best_cost[0] < np.inf:
            break
