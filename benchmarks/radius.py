"""Questions about a radius, beside SciPy's MILP, the greedy cover, and published optima."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import LinearConstraint, milp
from sklearn.datasets import make_blobs
from sklearn.metrics.pairwise import haversine_distances
from sklearn.preprocessing import normalize

from sklearn_kmedian import KMedianLP, solve
from tests import instances

from . import real
from .large import fit_apart, pass_seconds
from .measure import header, row, spread, timed
from .metrics import tanimoto

# The covering instances were published on a sphere of so many meters.
SPHERE = 6_378_100


def greedy(reaches, weights=None, k=None):
    """Return the sites of the greedy cover, given a sparse matrix of clients by sites."""
    by_site, by_client = sparse.csc_array(reaches), sparse.csr_array(reaches)
    left = np.ones(reaches.shape[0]) if weights is None else weights.astype(float)
    gains, chosen = left @ by_site, []
    while gains.max() > 0.5 and len(chosen) != k:
        chosen.append(site := gains.argmax())
        clients = by_site.indices[by_site.indptr[site] : by_site.indptr[site + 1]]
        gains -= left[clients] @ by_client[clients]
        left[clients] = 0
    return chosen


def _by_milp(distances, X, radius):
    reaches = sparse.csr_array(distances(X) <= radius)
    ones = np.ones(len(X))
    found = milp(ones, constraints=LinearConstraint(reaches, 1), integrality=ones, bounds=(0, 1))
    return round(found.fun), reaches


def _borough(data, name):
    table = pd.read_csv(data / "covering" / f"{name}.csv")
    return np.radians(table[["lat", "lon"]].to_numpy()), table["people"].to_numpy()


def _three_seeds(model, X, **fit_params):
    """Return the objectives, the least bound, and the median seconds."""
    runs = []
    for seed in range(3):
        seconds = timed(model.set_params(random_state=seed).fit, X, **fit_params)[1]
        runs.append((model.objective_, model.lower_bound_, seconds))
    objectives, bounds, seconds = np.transpose(runs)
    return objectives, bounds.min(), np.median(seconds)


def fewest_centers(data):
    """Put every row within a radius, on three seeds. The MILP's time includes its distances."""
    header("rows", "centers", "bound", "greedy", "seconds", "MILP", "ratio")
    cities = pd.read_csv(data / "tables" / "us_cities.csv")[["lat", "lon"]].to_numpy()
    for name, X, metric, radius, distances in [
        (
            "cities",
            cities,
            "haversine_km",
            300,
            lambda X: 6371.0088 * haversine_distances(np.radians(X)),
        ),
        ("molecules", real.molecules(data), "tanimoto", 0.4, tanimoto),
    ]:
        model = KMedianLP(metric=metric, objective="count", max_distance=radius).fit(X[::2])
        counts, bound, seconds = _three_seeds(model, X)
        (_, reaches), theirs = timed(_by_milp, distances, X, radius * (1 + 1e-6), repeats=3)
        times = [f"{figure:.2f}" for figure in (seconds, theirs, seconds / theirs)]
        row(name, counts.astype(int), f"{bound:.0f}", len(greedy(reaches)), *times)
    for name, meters in [("manhattan", 400), ("bronx", 600)]:
        X = _borough(data, name)[0]
        model = KMedianLP(metric="haversine", objective="count", max_distance=meters / SPHERE)
        counts, bound, seconds = _three_seeds(model, X)
        n_greedy = len(greedy(haversine_distances(X) <= meters / SPHERE))
        row(name, counts.astype(int), f"{bound:.0f}", n_greedy, f"{seconds:.2f}", "", "")


def most_covered(data):
    """Cover the most people with k centers. Shortfalls are from the best known coverage."""
    header("borough", "k", "shortfall", "greedy's", "bound above the best", "seconds")
    shortfalls = []
    for case in pd.read_csv(data / "covering" / "best.csv").itertuples():
        X, people = _borough(data, case.instance)
        radius = case.meters / SPHERE
        model = KMedianLP(case.k, metric="haversine", objective="uncovered", max_distance=radius)
        seconds = timed(model.set_params(random_state=0).fit, X, sample_weight=people)[1]
        reaches = haversine_distances(X) <= radius
        ours, theirs = (
            1 - people[reaches[:, centers].any(axis=1)].sum() / case.best_covered
            for centers in (model.medoid_indices_, greedy(reaches, people, case.k))
        )
        shortfalls.append(ours)
        slack = (people.sum() - model.lower_bound_) / case.best_covered - 1
        row(case.instance, case.k, f"{ours:.3%}", f"{theirs:.2%}", f"{slack:.2%}", f"{seconds:.1f}")
    print(f"\nShortfall {np.mean(shortfalls):.3%} in the mean, at worst {max(shortfalls):.3%}.")


def tight_sums(data):
    """Make the sum least within a radius that "max" only just reaches, on three seeds."""
    header("points", "k", "spread", "gap", "bound over that with outliers", "seconds")
    for shape, k, radius in [((1000, 2), 30, 0.116249), ((3000, 5), 15, 0.6291)]:
        X = np.random.default_rng(0).random(shape)
        costs, bound, seconds = _three_seeds(KMedianLP(k, max_distance=radius), X)
        weaker = KMedianLP(k, outlier_distance=radius, random_state=0).fit(X).lower_bound_
        shares = f"{1 - bound / costs.mean():.2%}", f"{bound / weaker - 1:+.2%}"
        row(shape, k, spread(costs), *shares, f"{seconds:.1f}")


def longest_on_graphs(data):
    """Make the longest distance least on the 40 OR-Library graphs."""
    header("exact", "optima", "proven", "seconds in all", "at most")
    radii = pd.read_csv(data / "orlib" / "radii.csv")
    graphs = [instances.orlib(data, name) for name in radii["instance"]]
    for exact in (False, True):
        runs = [
            timed(solve, *graph, objective="max", exact=exact, random_state=0) for graph in graphs
        ]
        found, bounds, seconds = np.transpose([(r.objective, r.lower_bound, s) for r, s in runs])
        assert (bounds <= radii["radius"]).all()
        counts = (found == radii["radius"]).sum(), (found == bounds).sum()
        row(exact, *counts, f"{seconds.sum():.1f}", f"{seconds.max():.1f}")


def _farthest_first(X, k):
    nearest = np.linalg.norm(X - X[0], axis=1)
    for _ in range(k - 1):
        nearest = np.minimum(nearest, np.linalg.norm(X - X[nearest.argmax()], axis=1))
    return nearest.max()


def longest_in_the_plane(data):
    """Make the longest distance least at k = 20, beside a fit of the sum and farthest-first."""
    header("points", "rows", "gap", "farthest-first", "seconds", "sum", "ratio")
    for name, X in [
        ("towns", np.degrees(real.places(data))),
        ("blobs", make_blobs(100_000, centers=30, random_state=0)[0]),
        ("uniform", np.random.default_rng(0).random((100_000, 2))),
    ]:
        model, seconds = timed(KMedianLP(20, objective="max", random_state=0).fit, X)
        summed = timed(KMedianLP(20, random_state=0).fit, X)[1]
        excess = f"{_farthest_first(X, 20) / model.objective_ - 1:+.0%}"
        times = [f"{figure:.1f}" for figure in (seconds, summed, seconds / summed)]
        row(name, len(X), f"{model.optimality_gap_:.2%}", excess, *times)


def fewest_embeddings(data, radius=0.745):
    """Put 40,000 token vectors within a cosine distance, in a process of its own."""
    X = real.tokens(data, 40_000)
    model = KMedianLP(metric="cosine", objective="count", max_distance=radius, random_state=0)
    model, seconds, memory = fit_apart(model, X)
    unit = normalize(X)
    blocks = [sparse.csr_array(part @ unit.T >= 1 - radius) for part in np.array_split(unit, 40)]
    reaches = sparse.vstack(blocks)
    header("pairs", "centers", "bound", "greedy", "seconds", "passes", "peak GB")
    figures = f"{seconds:.1f}", f"{seconds / pass_seconds(X):.1f}", f"{memory:.2f}"
    row(reaches.nnz, model.n_clusters_, f"{model.lower_bound_:.0f}", len(greedy(reaches)), *figures)
