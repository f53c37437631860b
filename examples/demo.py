"""Cluster scikit-learn's digits, and print the cost, the bound and the gap."""

from sklearn.datasets import load_digits

from sklearn_kmedian import KMedianLP

X, digits = load_digits(return_X_y=True)
model = KMedianLP(n_clusters=10, random_state=0).fit(X)

print(f"{len(X)} images; the medoids show {sorted(digits[model.medoid_indices_].tolist())}")
print(f"cost         {model.objective_:.2f}")
print(f"lower bound  {model.lower_bound_:.2f}")
print(f"gap          {model.optimality_gap_:.4%}")
