"""Draws the README's picture."""

import kmedoids
import matplotlib.pyplot as plt
import numpy as np

from sklearn_kmedian import KMedianLP
from sklearn_kmedian.plotting import ProfileDisplay

from . import matrices, real
from .fasterpam import PLOT
from .measure import cost_in_metric


def picture(data):
    """Draw clusters of 5,000 rows of Adult, and our cost and ten of FasterPAM's over the bound."""
    table = real.adult(data, 5000).reset_index(drop=True)
    table = table[["age", "relationship", "occupation", "hours-per-week", "income"]]
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(12, 3.5), width_ratios=[2, 1], layout="constrained"
    )
    ProfileDisplay.from_estimator(
        KMedianLP(6, metric="gower", random_state=0).fit(table), table, ax=left
    )
    left.set_title("What each cluster is like", loc="left")

    matrix, choices, ours, theirs = matrices.gower(table).T, [6, 10, 15, 20, 30, 40], [], []
    for k in choices:
        model = KMedianLP(k, metric="gower", random_state=0).fit(table)
        runs = [kmedoids.fasterpam(matrix, k, random_state=seed).medoids for seed in range(10)]
        costs = [
            cost_in_metric(table, centers, "gower") for centers in [model.medoid_indices_, *runs]
        ]
        over = 100 * (np.array(costs) / model.lower_bound_ - 1)
        ours, theirs = [*ours, over[0]], [*theirs, *over[1:]]
    right.axhspan(-0.14 * max(theirs), 0, color="0.9")
    right.text(choices[0], -0.07 * max(theirs), "proven: no centers cost less", va="center", size=9)
    right.scatter(
        np.repeat(choices, 10),
        theirs,
        s=70,
        marker="_",
        color="tab:orange",
        label="FasterPAM, ten runs",
    )
    right.scatter(choices, ours, zorder=3, label="KMedianLP, one fit")
    right.set(xlabel="number of centers", ylabel="cost above the lower bound (%)")
    right.set_ylim(-0.14 * max(theirs), 1.3 * max(theirs))
    right.set_title("How close to optimal it is", loc="left")
    right.spines[["top", "right"]].set_visible(False)
    right.legend(frameon=False, loc="upper right", fontsize=9)
    figure.savefig(PLOT.with_name("overview.png"), dpi=110)
