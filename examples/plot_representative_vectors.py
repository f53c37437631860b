"""
Representatives of many vectors
===============================

Pick 40 of 1,797 images to stand for all, and weight each by the size of its cluster. Whatever is
costly to find out, such as a label from a person, is then needed for only those 40. Here they label
the other images, and their weights tell how common each digit is. Embeddings work the same way.
Data: Alpaydin and Kaynak's handwritten digits, as shipped with scikit-learn.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.metrics import pairwise_distances_argmin

from sklearn_kmedian import KMedianLP

X, digits = load_digits(return_X_y=True)
k = 40
model = KMedianLP(k, metric="cosine", random_state=0).fit(X)
chosen, weights = model.medoid_indices_, np.bincount(model.labels_)
print(f"No {k} images have a cost more than {model.optimality_gap_:.2%} lower.")


def wrong_labels(rows):
    """Return the percentage of images whose nearest one among `rows` shows another digit."""
    nearest = pairwise_distances_argmin(X, X[rows], metric="cosine")
    return 100 * np.mean(digits[rows][nearest] != digits)


def error_of_shares(rows, weights=None):
    """Return by how many percentage points `rows` miss a digit's share, on average."""
    counts = np.bincount(digits[rows], weights, minlength=10)
    return 100 * np.mean(abs(counts / counts.sum() - np.bincount(digits) / len(digits)))


rng = np.random.default_rng(0)
samples = [rng.choice(len(X), k, replace=False) for _ in range(50)]
results = {
    "Wrong labels, in percent": {
        "representatives": wrong_labels(chosen),
        "random rows": np.mean([wrong_labels(rows) for rows in samples]),
    },
    "Error of a digit's share, in points": {
        "weighted representatives": error_of_shares(chosen, weights),
        "unweighted": error_of_shares(chosen),
        "random rows": np.mean([error_of_shares(rows) for rows in samples]),
    },
}

top, bottom = plt.figure(figsize=(9, 6), layout="constrained").subfigures(2, height_ratios=[3, 1])
top.suptitle("The representatives, and how many images each stands for")
for ax, cluster in zip(top.subplots(4, 10).flat, np.argsort(-weights), strict=True):
    ax.imshow(X[chosen[cluster]].reshape(8, 8), cmap="gray_r")
    ax.set(title=weights[cluster], xticks=[], yticks=[])
for ax, (title, errors) in zip(bottom.subplots(1, 2), results.items(), strict=True):
    print(f"{title}:", ", ".join(f"{name} {error:.1f}" for name, error in errors.items()))
    ax.barh(list(errors), list(errors.values()), color=["C0", "0.7", "0.7"])
    ax.invert_yaxis()
    ax.set_title(title)
plt.show()
