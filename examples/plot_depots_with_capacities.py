"""
Depots with capacities
======================

Each depot can ship only so much. Some customers in the crowded town are therefore served from
further away, and farms out of everyone's reach are left out.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_kmedian import KMedianLP
from sklearn_kmedian.plotting import ClusterDisplay

rng = np.random.default_rng(0)
towns = [((48.40, 9.99), 0.05, 130), ((48.68, 10.15), 0.04, 40), ((48.10, 9.79), 0.04, 40)]
towns += [((48.40, 10.00), 0.25, 40)]  # and the country around them
places = np.vstack([rng.normal(middle, [wide, 1.5 * wide], (n, 2)) for middle, wide, n in towns])
pallets = rng.integers(1, 10, size=len(places))

earth_km = 6371
model = KMedianLP(
    5, metric="haversine", max_cluster_size=240, outlier_distance=30 / earth_km, random_state=0
)
model.fit(np.radians(places), demand=pallets)
print(model.summary())

ax = plt.subplots(figsize=(6, 8), layout="constrained")[1]
display = ClusterDisplay.from_estimator(model, np.radians(places), ax=ax)
for place, label in zip(display.points, model.labels_, strict=True):
    if label >= 0:
        ax.plot(*np.transpose([place, display.centers[label]]), c="0.85", lw=0.5, zorder=0)
ax.set_aspect(1 / np.cos(np.radians(48.4)))
plt.show()
