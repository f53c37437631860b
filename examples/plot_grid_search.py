"""
Choosing k in a pipeline
========================

A grid search scales the wines, clusters them, and scores each k by the silhouette of held-out
rows. The data has three cultivars, which the search is not told.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_wine
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_kmedian import KMedianLP
from sklearn_kmedian.model_selection import silhouette_scorer
from sklearn_kmedian.plotting import ClusterDisplay

wines, choices = load_wine(as_frame=True).data, range(2, 9)
search = GridSearchCV(
    make_pipeline(StandardScaler(), KMedianLP(random_state=0)),
    {"kmedianlp__n_clusters": choices},
    scoring=silhouette_scorer,
    cv=KFold(3, shuffle=True, random_state=0),
).fit(wines)
print(search.best_params_)

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.plot(choices, search.cv_results_["mean_test_score"], "o-")
left.set(xlabel="number of centers", ylabel="silhouette of held-out rows")
left.spines[["top", "right"]].set_visible(False)
ClusterDisplay.from_estimator(search.best_estimator_, wines, ax=right)
plt.show()
