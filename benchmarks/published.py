"""Our answers beside published optima."""

import numpy as np

from sklearn_kmedian import KMedianLP

from . import instances
from .measure import cost_in_matrix, header, row, timed


def orlib(data):
    """Fit the 40 OR-Library graphs with default settings."""
    header("instance", "k", "excess", "gap", "seconds")
    excess = []
    for case in instances.optima(data / "orlib"):
        matrix, k = instances.orlib(data, case["instance"])
        model, seconds = timed(KMedianLP(k, metric="precomputed", random_state=0).fit, matrix)
        assert model.lower_bound_ <= float(case["optimum"])
        excess.append(cost_in_matrix(matrix, model.medoid_indices_) / float(case["optimum"]) - 1)
        row(
            case["instance"],
            k,
            f"{excess[-1]:.4%}",
            f"{model.optimality_gap_:.3%}",
            f"{seconds:.3f}",
        )
    print(f"\nOptimal on {excess.count(0)} of {len(excess)}; mean excess {np.mean(excess):.4%}.")
