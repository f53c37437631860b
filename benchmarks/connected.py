"""Connected clusters, beside published optima, Ward, spopt and dynamic programming."""

import warnings

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.cluster import AgglomerativeClustering
from sklearn.feature_extraction.image import grid_to_graph
from sklearn.preprocessing import scale

from sklearn_kmedian import KMedianLP
from tests import instances
from tests.reference import are_connected, best_segments

from . import real
from .large import fit_apart
from .measure import header, row, timed

TRACTS = [f"{name}_tracts" for name in ("AR", "IA", "NE", "NM", "UT", "WV")]
COUNTIES = [f"{name}_counties" for name in ("AL", "IA", "ME", "NM", "OK", "NH")]


def _districts(data, name, **options):
    """Return the excess, the gap and the seconds as text; or the start of the error."""
    areas, costs, best, params = instances.state(data, name)
    graph = instances.adjacency(areas)
    model = KMedianLP(**params, connectivity=graph, **options)
    try:
        seconds = timed(model.fit, costs, sample_weight=areas["people"])[1]
    except ValueError as error:
        return str(error).split(":")[0], "", ""
    sizes = np.bincount(model.labels_, areas["people"])
    assert are_connected(graph, model.labels_)
    assert best["least"] <= sizes.min() <= sizes.max() <= best["most"]
    cost = areas["people"] @ costs[np.arange(len(costs)), model.medoid_indices_[model.labels_]]
    excess = cost / best["connected_cost"] - 1
    return f"{excess:+.3%}", f"{model.optimality_gap_:.2%}", f"{seconds:.1f}"


def territories(data):
    """Split states into connected districts of equal population, on two seeds."""
    header("state", *["excess", "gap", "seconds"] * 2)
    for name in TRACTS + COUNTIES:
        row(name, *_districts(data, name, random_state=0), *_districts(data, name, random_state=1))


def territories_exact(data):
    """Prove the optima of the states by counties, in two minutes each."""
    header("state", "excess", "gap", "seconds")
    for name in COUNTIES:
        with warnings.catch_warnings(action="ignore"):
            row(name, *_districts(data, name, exact=True, time_limit=120, random_state=0))


def _attributes(data, name):
    """Return five scaled attributes of a state's tracts, and their graph."""
    areas = pd.read_csv(data / "districts" / f"{name}.csv")
    shares = areas[["adults", "white", "black", "hispanic"]].div(areas["people"].clip(1), axis=0)
    density = np.log1p(areas["people"] / areas["land_km2"].clip(0.01))
    return scale(np.column_stack([density, shares])), instances.adjacency(areas)


def _with_medoids(X, labels):
    parts = (X[np.equal(labels, label)] for label in np.unique(labels))
    return sum(cdist(part, part).sum(axis=0).min() for part in parts)


def regions(data):
    """Cluster tracts by their attributes. Costs are multiples of Ward's, with the best medoids."""
    header("state", "k", "cost", "gap", "seconds")
    ratios = []
    for name, k in zip(TRACTS * 2, [5, 10, 15, 20, 5, 10, 20, 15, 5, 10, 20, 5], strict=True):
        X, graph = _attributes(data, name)
        model, seconds = timed(KMedianLP(k, connectivity=graph, random_state=0).fit, X)
        assert are_connected(graph, model.labels_)
        ward = AgglomerativeClustering(k, connectivity=graph).fit_predict(X)
        ratios.append(_with_medoids(X, model.labels_) / _with_medoids(X, ward))
        row(name, k, f"{ratios[-1]:.3f}", f"{model.optimality_gap_:.0%}", f"{seconds:.1f}")
    print(f"\nCost {np.mean(ratios):.3f} in the mean, and {max(ratios):.3f} at worst.")


def regions_by_spopt(data):
    """Cluster tracts beside spopt. Its costs, with the best medoids, are multiples of ours."""
    from libpysal.weights import W
    from spopt.region import AZP, Skater

    header("state", "k", "seconds", "Skater", "seconds", "AZP", "seconds")
    for name, k in [("WV_tracts", 5), ("NM_tracts", 10), ("NE_tracts", 20)]:
        X, graph = _attributes(data, name)
        model, seconds = timed(KMedianLP(k, connectivity=graph, random_state=0).fit, X)
        table = pd.DataFrame(X, columns=list("abcde"))
        cells = []
        for kind, options in [(Skater, {}), (AZP, {"random_state": 0})]:
            peer = kind(table, W.from_sparse(graph), list("abcde"), n_clusters=k, **options)
            theirs = timed(peer.solve)[1]
            cells += [f"{_with_medoids(X, peer.labels_) / model.inertia_:.2f}", f"{theirs:.1f}"]
        row(name, k, f"{seconds:.1f}", *cells)


def segments(data):
    """Cut series of 2,000 steps into 10 segments, beside dynamic programming."""
    rng = np.random.default_rng(100)
    levels = rng.normal(size=(16, 2))[np.sort(rng.integers(16, size=2000))]
    header("series", "excess", "seconds")
    for name, X in [
        ("hourly weather", real.hourly_weather(2000)),
        ("noisy levels", levels + rng.normal(size=(2000, 2))),
        *((f"walk in {d}", rng.normal(size=(2000, d)).cumsum(axis=0)) for d in (1, 1, 1, 3)),
    ]:
        model = KMedianLP(10, connectivity=sparse.eye_array(len(X), k=1), random_state=0)
        seconds = timed(model.fit, X)[1]
        assert np.count_nonzero(np.diff(model.labels_)) == 9
        excess = _with_medoids(X, model.labels_) / best_segments(cdist(X, X), 10) - 1
        row(name, f"{excess:+.3%}", f"{seconds:.1f}")


def connected_large(data):
    """Time sized fits with and without the graph, each in a process of its own."""
    areas, _, _, illinois = instances.state(data, "IL_tracts")
    cells = np.indices((400, 250)).reshape(2, -1).T.astype(float)
    grid = {"n_clusters": 50, "min_cluster_size": 1900, "max_cluster_size": 2100}
    header("rows", "gap", "seconds", "peak GB", "without the graph", "ratio")
    for X, graph, params, per_row in [
        (
            areas[["x", "y"]].to_numpy(),
            instances.adjacency(areas),
            illinois | {"metric": "sqeuclidean"},
            {"sample_weight": areas["people"].to_numpy()},
        ),
        (cells, grid_to_graph(400, 250), grid, {}),
    ]:
        model = KMedianLP(**params, random_state=0)
        without = fit_apart(model, X, warm_rows=0, **per_row)[1]
        model.set_params(connectivity=graph)
        model, seconds, memory = fit_apart(model, X, warm_rows=0, **per_row)
        assert are_connected(graph, model.labels_)
        figures = (f"{figure:.1f}" for figure in (seconds, memory, without, seconds / without))
        row(len(X), f"{model.optimality_gap_:.2%}", *figures)
