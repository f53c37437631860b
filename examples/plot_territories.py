"""
Territories of equal population
===============================

Georgia's counties, in eight territories within 5% of equal population. Limits on size alone leave
some territories in pieces. The graph of counties that share a border keeps each one
whole.

The counties and their 1990 populations are from the US Census, as libpysal ships them.
"""

from importlib.resources import files

import geopandas
import matplotlib.pyplot as plt
from libpysal.graph import Graph

from sklearn_kmedian import KMedianLP

counties = geopandas.read_file(files("libpysal") / "examples/georgia/G_utm.shp")
places = counties.centroid.get_coordinates() / 1000
even = counties["TotPop90"].sum() / 8
model = KMedianLP(8, min_cluster_size=0.95 * even, max_cluster_size=1.05 * even, random_state=0)
graphs = {"Equal sizes": None, "And connected": Graph.build_contiguity(counties, rook=True)}

axes = plt.subplots(1, 2, figsize=(9, 5.6))[1]
for ax, (title, graph) in zip(axes, graphs.items(), strict=True):
    model.set_params(connectivity=graph).fit(places, sample_weight=counties["TotPop90"])
    counties.plot(color=plt.cm.Set2(model.labels_), edgecolor="white", linewidth=0.4, ax=ax)
    counties.centroid.iloc[model.medoid_indices_].plot(color="black", markersize=14, ax=ax)
    ax.set_title(f"{title}\n{model.inertia_ / (8 * even):.1f} km to a center, on average", y=1)
    ax.set_axis_off()
print(model.summary())
plt.show()
