"""
The phases of the rounding
==========================

Evenly spread points have many equally good clusterings, and the LP opens a mixture of them. The
rounding turns that mixture into k centers.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_kmedian import KMedianLP
from sklearn_kmedian.plotting import PhasesDisplay

X = np.random.default_rng(1).random((300, 2))
model = KMedianLP(12, solver="cvxpy", polish=False, random_state=0).fit(X)
print(f"the LP costs {model.lp_.value:.2f}, and the best draw {model.objective_:.2f}")

PhasesDisplay.from_estimator(model, X)
plt.show()
