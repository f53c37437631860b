"""Fits with limits on size, and with pairs that are ruled out."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from sklearn_kmedian import KMedianLP, solve
from sklearn_kmedian.assignments.sizes.transport import transport
from sklearn_kmedian.costs.lists import ByClient
from tests import instances

from . import real
from .large import fit_apart
from .measure import header, row, timed

FORMATS = ".3%", ".2%", ".1f"
SOUTH_AND_MIDWEST = [
    "Alabama", "Arkansas", "Georgia", "Illinois", "Indiana", "Kansas", "Kentucky", "Louisiana",
    "Mississippi", "Missouri", "Oklahoma", "Tennessee", "Texas",
]  # fmt: skip


def capacitated(data, name, **options):
    """Return the recomputed cost, the model and the seconds of a published instance."""
    costs, k, per_row = instances.capacitated(data, name)
    model = KMedianLP(k, metric="precomputed", random_state=0, **options)
    _, seconds = timed(model.fit, costs, **per_row)
    return instances.capacitated_cost(costs, per_row, model), model, seconds


def capacities(data):
    """Fit the capacitated p-median instances with default settings."""
    header("instance", "excess", "gap", "seconds")
    groups = {"cpmp and SJC": [], "the rest": []}
    for name, best in instances.best_known(data).items():
        cost, model, seconds = capacitated(data, name)
        figures = cost / best - 1, 1 - model.lower_bound_ / cost, seconds
        groups["cpmp and SJC" if name.startswith(("cpmp", "SJC")) else "the rest"].append(figures)
        row(name, *map(format, figures, FORMATS))
    for name, found in groups.items():
        row(f"{name}: mean", *map(format, np.mean(found, axis=0), FORMATS))
        row(f"{name}: worst", *map(format, np.max(found, axis=0), FORMATS))


def capacities_exact(data):
    """Prove the optima of cpmp01 to cpmp10."""
    header("instance", "proven", "seconds")
    for name, best in list(instances.best_known(data).items())[:10]:
        cost, model, seconds = capacitated(data, name, exact=True)
        row(name, cost == best == model.lower_bound_, f"{seconds:.1f}")


def states(data):
    """Split states into districts of equal population by their tracts, without their graphs."""
    header("state", "excess", "bound vs the published one", "gap", "seconds")
    for name in ("AR", "IA", "NE", "NM", "UT", "WV"):
        areas, costs, best, params = instances.state(data, f"{name}_tracts")
        model = KMedianLP(**params, random_state=0)
        seconds = timed(model.fit, costs, sample_weight=areas["people"])[1]
        shares = model.objective_ / best["cost"] - 1, model.lower_bound_ / best["their_bound"] - 1
        cells = (f"{share:+.3%}" for share in shares)
        row(name, *cells, f"{model.optimality_gap_:.2%}", f"{seconds:.1f}")


def depots(data):
    """Serve the cities of 13 states within 300 km, 3 million people to a depot, on three seeds."""
    cities = pd.read_csv(data / "tables" / "us_cities.csv")
    cities = cities[cities["State"].isin(SOUTH_AND_MIDWEST)]
    limits = {"metric": "haversine_km", "max_distance": 300, "max_cluster_size": 3e6}
    header("objective", "seed", "value", "bound", "seconds")
    for (k, objective), seed in product([(None, "count"), (16, "sum")], range(3)):
        model = KMedianLP(k, objective=objective, random_state=seed, **limits)
        seconds = timed(model.fit, cities[["lat", "lon"]], sample_weight=cities["Population"])[1]
        row(
            objective,
            seed,
            f"{model.objective_:.5g}",
            f"{model.lower_bound_:.5g}",
            f"{seconds:.1f}",
        )


def balanced(data):
    """Keep sizes within 10% of equal, beside one start of k-means-constrained and its medoids."""
    from k_means_constrained import KMeansConstrained

    header("table", "rows", "k", "gap", "vs its medoids", "seconds", "peer", "ratio")
    for name, X, k in [
        ("flights", real.flights(data, 5000), 10),
        ("flights", real.flights(data, 5000), 100),
        ("Adult, one-hot", real.adult_dense(data, 10_000), 10),
        ("Adult, one-hot", real.adult_dense(data, 10_000), 100),
        ("MNIST", real.mnist(data), 10),
        ("flights", real.flights(data, 20_000), 10),
        ("flights", real.flights(data, 20_000), 100),
    ]:
        least, most = int(np.ceil(0.9 * len(X) / k)), int(1.1 * len(X) / k)
        model = KMedianLP(k, min_cluster_size=least, max_cluster_size=most, random_state=0)
        ours = timed(model.fit, X)[1]
        peer, theirs = timed(KMeansConstrained(k, least, most, n_init=1, random_state=0).fit, X)
        assert least <= np.bincount(model.labels_).min() <= np.bincount(model.labels_).max() <= most
        cost = np.linalg.norm(X - model.cluster_centers_[model.labels_], axis=1).sum()
        parts = (X[peer.labels_ == label] for label in range(k))
        excess = cost / sum(cdist(part, part).sum(axis=0).min() for part in parts) - 1
        times = [f"{figure:.1f}" for figure in (ours, theirs, ours / theirs)]
        row(name, len(X), k, f"{model.optimality_gap_:.2%}", f"{excess:+.2%}", *times)


def balanced_large(data):
    """Keep sizes within 10% of equal for 100,000 flights at k = 10."""
    model = KMedianLP(10, min_cluster_size=9000, max_cluster_size=11_000, random_state=0)
    model, seconds, memory = fit_apart(model, real.flights(data, 100_000), warm_rows=0)
    header("gap", "seconds", "peak GB")
    row(f"{model.optimality_gap_:.2%}", f"{seconds:.0f}", f"{memory:.2f}")


def _min_cost_flow(costs, least, most):
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    (n, k), flow = costs.shape, SimpleMinCostFlow()
    rows, clusters = np.indices(costs.shape).reshape(2, -1)
    flow.add_arcs_with_capacity_and_unit_cost(
        np.r_[rows, n + np.arange(k)],
        np.r_[n + clusters, np.full(k, n + k)],
        np.r_[np.ones(n * k, int), np.full(k, most - least)],
        np.r_[np.rint(costs.ravel() * 1e6 / costs.max()).astype(int), np.zeros(k, int)],
    )
    supplies = np.r_[np.ones(n, int), np.full(k, -least), k * least - n]
    flow.set_nodes_supplies(np.arange(n + k + 1), supplies)
    assert flow.solve() == flow.OPTIMAL
    return flow.flows(np.arange(n * k)).reshape(n, k).argmax(axis=1)


def assignment(data):
    """Assign flights to given centers, with sizes within 10% of equal, beside OR-Tools."""
    header("rows", "k", "seconds", "OR-Tools", "ratio")
    for n, k in [(5000, 10), (5000, 100), (20_000, 10), (20_000, 100)]:
        X, least, most = real.flights(data, n), 9 * n // (10 * k), 11 * n // (10 * k)
        costs = cdist(X, KMedianLP(k, random_state=0).fit(X).cluster_centers_)
        limits = np.full(k, least), np.full(k, most)
        names = np.tile(np.arange(k, dtype=np.uint32), n)
        options = ByClient(np.arange(n + 1) * k, names, costs.ravel())
        (labels, _), ours = timed(transport, options, *limits, np.zeros(k), repeats=2)
        others, theirs = timed(_min_cost_flow, costs, least, most, repeats=2)
        assert np.isclose(*(costs[np.arange(n), found].sum() for found in (labels, others)))
        row(n, k, f"{ours:.3f}", f"{theirs:.3f}", f"{ours / theirs:.2f}")


def unreachable(data):
    """Fit the Gap instances as published, and with infinity for their costs above 3,000."""
    header("instance", "excess as published", "seconds", "excess with infinity", "seconds")
    for entry in instances.optima(data / "opening_costs"):
        if "Gap" in entry["instance"]:
            published, fees = instances.facility_location(data, entry["instance"])
            cells = []
            for costs in (published, np.where(published > 3000, np.inf, published)):
                result, seconds = timed(
                    solve, costs, center_cost=fees, opening_cost=1, random_state=0
                )
                cost = costs[:, result.centers].min(axis=1).sum() + fees[result.centers].sum()
                cells += [f"{cost / float(entry['optimum']) - 1:.3%}", f"{seconds:.1f}"]
            row(entry["instance"], *cells)
