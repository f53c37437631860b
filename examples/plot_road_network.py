"""
Stations on a road network
==========================

Twelve stations serve a town that a river cuts in two. Only trips of up to 12 minutes are computed,
and they are passed as a sparse matrix. Each street has the color of the station that serves it.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from sklearn_kmedian import KMedianLP

rng = np.random.default_rng(0)
nodes = np.arange(24 * 36).reshape(24, 36)
row, column = np.divmod(nodes.ravel(), 36)
places = 0.3 * (np.column_stack([column, row]) + rng.uniform(-0.3, 0.3, (nodes.size, 2)))
places[:, 0] += 0.5 * np.sin(row / 4) + 0.4 * (column > 15)  # the river bends the streets

starts, ends = np.append(nodes[:, :-1], nodes[:-1]), np.append(nodes[:, 1:], nodes[1:])
is_crossing = (column[starts] == 15) & (column[ends] == 16)
is_built = np.where(is_crossing, np.isin(row[starts], [4, 18]), rng.random(len(starts)) < 0.85)
bridges = np.column_stack([starts, ends])[is_built & is_crossing]
starts, ends = starts[is_built], ends[is_built]
minutes = 3 * np.linalg.norm(places[starts] - places[ends], axis=1)  # at 20 km/h
roads = sparse.csr_array((minutes, (starts, ends)), shape=(nodes.size, nodes.size))

trips = dijkstra(roads, directed=False, limit=12)
is_near = np.isfinite(trips)
times = sparse.coo_array((trips[is_near], is_near.nonzero()), shape=trips.shape)
print(f"{is_near.mean():.0%} of all pairs are stored.")

model = KMedianLP(12, metric="precomputed", outlier_distance=12, random_state=0).fit(times)
print(model.summary())

palette = np.vstack([plt.colormaps["tab10"].colors, [(0.1, 0.2, 0.4), (0.9, 0.7, 0.1)]])
labels = model.labels_
is_inside = (labels[starts] == labels[ends]) & (labels[starts] >= 0)
shades = np.where(is_inside[:, None], palette[labels[starts]], 0.85)

ax = plt.subplots(figsize=(8, 5.4), layout="constrained")[1]
river = 0.3 * 15.5 + 0.2 + 0.5 * np.sin(np.arange(24) / 4)
ax.plot(river, 0.3 * np.arange(24), color="lightblue", linewidth=11, zorder=0)
ax.add_collection(LineCollection(places[bridges], colors="black", linewidths=3, zorder=2.5))
streets = np.stack([places[starts], places[ends]], axis=1)
ax.add_collection(LineCollection(streets, colors=shades, linewidths=1.4))
ax.scatter(*places[model.medoid_indices_].T, s=130, c=palette, edgecolors="black", zorder=3)
ax.set(aspect="equal", xlabel="km", ylabel="km")
ax.spines[["top", "right"]].set_visible(False)
plt.show()
