"""Cost and time beside FasterPAM, from the ``kmedoids`` package."""

from pathlib import Path

import kmedoids
import numpy as np
from sklearn.datasets import make_blobs
from sklearn.metrics import pairwise_distances

from sklearn_kmedian import KMedianLP

from .measure import cost_in_space, geometric_mean, header, row, timed

PLOT = Path(__file__).parents[1] / "docs" / "images" / "cost_against_time.png"
#: Rows, columns, k, and whether the data is clustered.
CASES = [
    (5000, 2, 5, True),
    (5000, 2, 200, False),
    (5000, 8, 50, False),
    (5000, 16, 200, True),
    (5000, 32, 20, False),
    (5000, 64, 10, True),
    (5000, 64, 100, False),
    (10000, 2, 50, True),
    (10000, 4, 10, False),
    (10000, 32, 100, True),
    (20000, 2, 20, False),
    (20000, 64, 200, True),
]
SMALL_CASES = [(150, 4, 3), (300, 8, 5), (500, 2, 20), (800, 16, 10), (1200, 8, 20), (1900, 2, 8)]


def rows(n, n_features, is_clustered):
    """Return 20 overlapping blobs, or uniform points."""
    if is_clustered:
        return make_blobs(n, n_features, centers=20, cluster_std=2, random_state=n)[0]
    return np.random.default_rng(n).random((n, n_features))


def both(X, k, repeats=1):
    """Return our model and seconds, then the peer's, each from features."""
    peer = kmedoids.KMedoids(k, metric="euclidean", random_state=0)
    ours = KMedianLP(k, random_state=0)
    return *timed(ours.fit, X, repeats=repeats), *timed(peer.fit, X, repeats=repeats)


def best_of_ten(X, k):
    """Return the least cost of ten runs. They are not timed, so they share one matrix."""
    matrix = pairwise_distances(X.astype(np.float32)).T  # the layout that the peer reads fastest
    runs = [kmedoids.fasterpam(matrix, k, random_state=seed, n_cpu=1) for seed in range(10)]
    return min(cost_in_space(X, run.medoids) for run in runs)


def draw(points):
    """Plot each case's two fits: seconds against cost above our lower bound."""
    import matplotlib.pyplot as plt

    ours, ours_over, theirs, theirs_over = np.transpose(points)
    figure, ax = plt.subplots(figsize=(6.4, 4), layout="constrained")
    ax.plot([ours, theirs], [ours_over, theirs_over], color="0.85", linewidth=1, zorder=1)
    ax.scatter(theirs, theirs_over, marker="s", color="tab:orange", label="FasterPAM, one fit")
    ax.scatter(ours, ours_over, color="tab:blue", label="KMedianLP")
    ax.set(xscale="log", xlabel="seconds", ylabel="cost above the lower bound (%)")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    PLOT.parent.mkdir(exist_ok=True)
    figure.savefig(PLOT, dpi=130)


def fasterpam(data):
    """Fit 5,000 to 20,000 rows. Costs are ours relative to the peer's."""
    header(
        "rows",
        "columns",
        "k",
        "data",
        "gap",
        "vs one fit",
        "vs best of 10",
        "seconds",
        "peer",
        "ratio",
    )
    points, excess = [], []
    for n, n_features, k, is_clustered in CASES:
        X = rows(n, n_features, is_clustered)
        model, ours, peer, theirs = both(X, k)
        cost, peer_cost = (cost_in_space(X, fit.medoid_indices_) for fit in (model, peer))
        excess.append(cost / best_of_ten(X, k) - 1)
        over = 100 * (np.array([cost, peer_cost]) / model.lower_bound_ - 1)
        points.append((ours, over[0], theirs, over[1]))
        row(
            *(n, n_features, k, "blobs" if is_clustered else "uniform"),
            *(f"{model.optimality_gap_:.3%}", f"{cost / peer_cost - 1:+.3%}", f"{excess[-1]:+.3%}"),
            *(f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}"),
        )
    ratio = geometric_mean([point[0] / point[2] for point in points])
    print(f"\nTime ratio {ratio:.2f}; at worst {max(excess):+.4%} against the best of 10.")
    draw(points)


def small(data):
    """Time fits of under 2,000 rows, best of five."""
    header("rows", "columns", "k", "blobs: ms", "peer", "ratio", "uniform: ms", "peer", "ratio")
    ratios = []
    for n, n_features, k in SMALL_CASES:
        cells = []
        for is_clustered in (True, False):
            _, ours, _, theirs = both(rows(n, n_features, is_clustered), k, repeats=5)
            ratios.append(ours / theirs)
            cells += [f"{1e3 * ours:.0f}", f"{1e3 * theirs:.1f}", f"{ratios[-1]:.1f}"]
        row(n, n_features, k, *cells)
    print(f"\nTime ratio {geometric_mean(ratios):.1f}, at worst {max(ratios):.1f}.")
