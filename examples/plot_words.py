"""
Strings, with an edit distance
==============================

With a function as the metric, the rows can be any objects. Each cluster's medoid is the spelling
that is closest to all its others.
"""

import matplotlib.pyplot as plt

from sklearn_kmedian import KMedianLP
from sklearn_kmedian.plotting import ClusterDisplay


def edit_distance(word, other):
    """Count the letters to insert, delete or replace."""
    costs = list(range(len(other) + 1))
    for row, letter in enumerate(word, 1):
        above, costs = costs, [row]
        for at, match in enumerate(other):
            costs.append(min(above[at + 1] + 1, costs[at] + 1, above[at] + (letter != match)))
    return costs[-1]


typed = ["necessary", "neccessary", "necesary", "nessecary", "necessery", "rhythm", "rythm"]
typed += ["rhythem", "rhytm", "rhithm", "calendar", "calender", "calandar", "kalendar", "callendar"]
model = KMedianLP(3, metric=edit_distance, random_state=0).fit(typed)
print(model.cluster_centers_)
print([model.cluster_centers_[label] for label in model.predict(["rithem", "calander"])])

display = ClusterDisplay.from_estimator(model, typed, s=50)
for word, center in zip(model.cluster_centers_, display.centers, strict=True):
    display.ax_.annotate(word, center, xytext=(0, -22), textcoords="offset points", ha="center")
display.ax_.margins(0.15)
plt.show()
