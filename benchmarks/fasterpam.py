"""Cost and time beside FasterPAM, from the ``kmedoids`` package, on real tables."""

from pathlib import Path
from typing import Any, NamedTuple

import kmedoids
import numpy as np
import pandas as pd
from sklearn import datasets
from sklearn.metrics import silhouette_score
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import scale

from sklearn_kmedian import KMedianLP, PartitionMatroid
from sklearn_kmedian.model_selection import silhouette_scorer

from . import matrices, real
from .measure import cost_in_metric, geometric_mean, header, row, spread, timed

PLOT = Path(__file__).parents[1] / "docs" / "images" / "cost_against_time.png"


class Case(NamedTuple):
    """A table's name and loader, its rows, the metric, k, and "weights" or "quotas"."""

    name: str
    load: Any
    n: int
    metric: str
    k: int
    extra: str = ""

    def ours(self, data):
        """Return X, the model and its weights."""
        X, rng = self.load(data, self.n), np.random.default_rng(0)
        X = matrices.euclidean_by_one_product(X) if self.metric == "precomputed" else X
        model = KMedianLP(self.k, metric=self.metric, random_state=0)
        if self.extra == "quotas":
            race = real.adult(data, self.n)["race"]
            model.set_params(constraint=PartitionMatroid(self.k // race.nunique(), race))
        return X, model, rng.integers(1, 200, self.n) if self.extra == "weights" else None


CASES = [
    Case("Adult, one-hot", real.adult_dense, 10_000, "euclidean", 8),
    Case("Adult, one-hot", real.adult_dense, 20_000, "euclidean", 50),
    Case("Adult, one-hot, sparse", real.adult_sparse, 8000, "euclidean", 20),
    Case("Adult, one-hot", real.adult_dense, 6000, "manhattan", 10),
    Case("Adult", real.adult, 10_000, "gower", 5),
    Case("Adult", real.adult, 5000, "gower", 100),
    Case("Adult, one-hot", real.adult_dense, 8000, "precomputed", 10),
    Case("Adult, one-hot", real.adult_dense, 6000, "euclidean", 10, "quotas"),
    Case("MNIST", real.mnist, 5000, "euclidean", 10),
    Case("MNIST", real.mnist, 5000, "euclidean", 100),
    Case("flights", real.flights, 15_000, "euclidean", 12),
    Case("flights", real.flights, 8000, "euclidean", 200),
    Case("flights", real.flights, 10_000, "euclidean", 30, "weights"),
    Case("MiniLM", real.minilm, 10_000, "cosine", 20),
    Case("MiniLM", real.minilm, 4000, "euclidean", 200),
    Case("TF-IDF", real.tfidf, 8000, "cosine", 20),
]
NOTEBOOK_CASES = [
    Case("flights", real.flights, 1000, "euclidean", 5),
    Case("Adult", real.adult, 1500, "gower", 20),
    Case("digits", real.digits, 1797, "euclidean", 10),
    Case("weather", real.weather, 2000, "manhattan", 15),
    Case("TF-IDF", real.tfidf, 2000, "cosine", 10),
    Case("MNIST", real.mnist, 2500, "euclidean", 50),
    Case("Adult, one-hot", real.adult_dense, 3000, "euclidean", 8),
    Case("MiniLM", real.minilm, 3000, "cosine", 30),
    Case("house sales", real.housing, 3500, "euclidean", 25),
    Case("diamonds", real.diamonds, 4000, "gower", 6),
    Case("flights", real.flights, 4500, "euclidean", 100),
]


def peer(case, X, weights):
    """Return the peer's seconds at its best, and five runs' costs.

    The seconds are those of the quickest matrix plus the median run. The peer reads a matrix
    several times as fast if it is transposed, and at times faster on one thread.
    """
    made = (timed(way, X, repeats=2) for way in matrices.WAYS[case.metric])
    matrix, seconds = min(made, key=lambda pair: pair[1])
    if weights is not None:
        seconds += timed(np.multiply, matrix, weights.astype(np.float32), out=matrix)[1]

    def fit(layout, n_cpu, n_runs):
        runs = [
            timed(kmedoids.fasterpam, layout, case.k, random_state=seed, n_cpu=n_cpu)
            for seed in range(n_runs)
        ]
        return seconds + np.median([taken for _, taken in runs]), [run.medoids for run, _ in runs]

    (best, found), on_one = fit(matrix.T, 2, 5), fit(matrix.T, 1, 3)[0]
    costs = [cost_in_metric(X, medoids, case.metric, weights) for medoids in found]
    return min(best, on_one), costs


def draw(points):
    """Plot each case's two fits: seconds against cost above our lower bound."""
    import matplotlib.pyplot as plt

    ours, ours_over, theirs, theirs_over = np.transpose(points)
    figure, ax = plt.subplots(figsize=(6.4, 4), layout="constrained")
    ax.plot([ours, theirs], [ours_over, theirs_over], color="0.85", linewidth=1, zorder=1)
    ax.scatter(theirs, theirs_over, marker="s", color="tab:orange", label="FasterPAM, median fit")
    ax.scatter(ours, ours_over, color="tab:blue", label="KMedianLP")
    ax.set(xscale="log", xlabel="seconds", ylabel="cost above the lower bound (%)")
    ax.set_xticks([0.2, 0.5, 1, 2, 5], ["0.2", "0.5", "1", "2", "5"])
    ax.minorticks_off()
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend()
    figure.savefig(PLOT, dpi=130)


def _beside_the_peer(cases, data):
    """Print the median time and the mean cost of five seeds, and return the points for the plot."""
    titles = "gap", "vs best of 5", "spread", "seconds", "peer", "ratio"
    header("table", "metric", "rows", "k", *titles)
    points, ratios = [], []
    for case in cases:
        X, model, weights = case.ours(data)
        fits = []
        for seed in range(5):
            _, seconds = timed(model.set_params(random_state=seed).fit, X, sample_weight=weights)
            cost = cost_in_metric(X, model.medoid_indices_, case.metric, weights)
            fits.append((seconds, cost, model.lower_bound_))
        times, costs, bounds = np.transpose(fits)
        ours = np.median(times)
        theirs, their_costs = peer(case, X, weights)
        ratios.append(ours / theirs)
        excess = ""
        if case.extra != "quotas":  # the peer cannot keep them, so only its time counts
            over = 100 * (np.array([costs.mean(), np.median(their_costs)]) / bounds.max() - 1)
            points.append((ours, over[0], theirs, over[1]))
            excess = f"{costs.mean() / min(their_costs) - 1:+.3%}"
        name, gap = ", ".join(filter(None, [case.name, case.extra])), np.mean(1 - bounds / costs)
        figures = f"{ours:.3f}", f"{theirs:.3f}", f"{ratios[-1]:.2f}"
        row(name, case.metric, case.n, case.k, f"{gap:.3%}", excess, spread(costs), *figures)
    print(f"\nTime ratio {geometric_mean(ratios):.2f}, at worst {max(ratios):.2f}.")
    return points


def fasterpam(data):
    """Fit 4,000 to 20,000 rows."""
    draw(_beside_the_peer(CASES, data))


def notebook(data):
    """Fit 1,000 to 4,500 rows."""
    _beside_the_peer(NOTEBOOK_CASES, data)


def small_cases(data):
    """Return the name, the scaled rows and k of tables of 150 to 800 rows."""
    wholesale = pd.read_csv(data / "tables" / "wholesale.csv", encoding="latin-1")
    cases = [
        ("iris", datasets.load_iris().data, 3),
        ("wine", datasets.load_wine().data, 3),
        ("wholesale", wholesale.loc[:, "Fresh":].dropna(axis=1), 5),
        ("diabetes", datasets.load_diabetes().data, 10),
        ("breast cancer", datasets.load_breast_cancer().data, 4),
        ("flights", real.flights(data, 700), 20),
        ("digits", datasets.load_digits().data[:800], 10),
    ]
    return [(name, scale(X), k) for name, X, k in cases]


def small(data):
    """Time small fits beside ``kmedoids.KMedoids``: over five seeds, each the best of three."""
    header("table", "rows", "k", "gap", "ms", "peer", "ratio")
    ratios = []
    for name, X, k in small_cases(data):
        ours, theirs = (
            np.mean(
                [
                    timed(kind(k, metric="euclidean", random_state=seed).fit, X, repeats=3)[1]
                    for seed in range(5)
                ]
            )
            for kind in (KMedianLP, kmedoids.KMedoids)
        )
        ratios.append(ours / theirs)
        gap = KMedianLP(k, random_state=0).fit(X).optimality_gap_
        times = [f"{figure:.1f}" for figure in (1e3 * ours, 1e3 * theirs, ratios[-1])]
        row(name, len(X), k, f"{gap:.3%}", *times)
    print(f"\nTime ratio {geometric_mean(ratios):.1f}, at worst {max(ratios):.1f}.")


def grid_search(data):
    """Search k = 2 to 10 by the silhouette, in five folds of 4,500 one-hot rows of Adult."""
    X, seconds = real.adult_dense(data, 4500), []
    for model, scoring in [
        (KMedianLP(random_state=0), silhouette_scorer),
        (
            kmedoids.KMedoids(2, metric="euclidean", random_state=0),
            lambda model, X, y=None: silhouette_score(X, model.predict(X)),
        ),
    ]:
        search = GridSearchCV(model, {"n_clusters": range(2, 11)}, scoring=scoring)
        seconds.append(timed(search.fit, X)[1])
    header("seconds", "peer", "ratio")
    row(f"{seconds[0]:.1f}", f"{seconds[1]:.1f}", f"{seconds[0] / seconds[1]:.2f}")
