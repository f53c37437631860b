"""
Depots under a budget
=====================

Land is dearest in the middle of town, where the customers are. The budget decides how many
depots open, and where.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_kmedian import KMedianLP, Knapsack
from sklearn_kmedian.model_selection import cost_path
from sklearn_kmedian.plotting import ClusterDisplay, CostPathDisplay

rng = np.random.default_rng(0)
places = rng.normal(scale=[4, 3], size=(600, 2))
orders = rng.integers(1, 20, size=600)
rent = 10 + 60 * np.exp(-np.linalg.norm(places, axis=1) / 4)

model = KMedianLP(constraint=Knapsack(budget=200), random_state=0)
model.fit(places, sample_weight=orders, center_cost=rent)
print(model.summary())

# %%
# What would another budget buy? No choice of depots lies below the black marks.
budgets = [50, 100, 150, 200, 300, 400]
path = cost_path(model, places, budgets=budgets, sample_weight=orders, center_cost=rent)

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
ClusterDisplay.from_estimator(model, places, ax=left)
left.set(xlabel="km east", ylabel="km north")
CostPathDisplay(path).plot(ax=right)
plt.show()
