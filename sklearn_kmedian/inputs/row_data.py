"""Checks the per-row arrays and the cost matrices that callers pass."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..exceptions import DataWarning
from ..runtime.arrays import Floats, Mask
from ..runtime.checks import LARGEST, check_amounts, check_mask


def check_weights(sample_weight: Any, n_rows: int) -> Floats:
    """Return the rows' weights; None means ones, and one number applies to all rows."""
    if sample_weight is None:
        return np.ones(n_rows)
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    weights = check_amounts("sample_weight", sample_weight, n_rows)
    if not weights.any():
        raise ValueError("sample_weight is zero for every row; some weight must be positive.")
    return weights


def check_costs(name: str, matrix: Any) -> None:
    """Raise if a finite matrix of costs is sparse, or has a negative or a huge entry."""
    if sparse.issparse(matrix):
        raise TypeError(
            f"{name} is sparse, but a matrix of distances must be dense: a missing entry would "
            "mean a distance of zero."
        )
    if matrix.min() < 0:
        row, column = np.unravel_index(matrix.argmin(), matrix.shape)
        raise ValueError(
            f"Negative values in data passed as distances: {name}[{row}, {column}] is "
            f"{matrix[row, column]:g}."
        )
    if float(matrix.max()) > LARGEST:
        raise ValueError(f"{name} has distances beyond {LARGEST:g}, too large to be added up.")


def check_square_costs(matrix: Floats, params: dict[str, Any]) -> None:
    """Raise unless the matrix is square, and warn if it looks like similarities."""
    if params:
        raise ValueError(f'metric="precomputed" takes no metric_params; got {list(params)}.')
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f'With metric="precomputed" X must be a square matrix; got shape {matrix.shape}. '
            "For clients and sites that differ, use sklearn_kmedian.solve."
        )
    diagonal = matrix.diagonal()
    if diagonal.all() and (diagonal > matrix.mean(axis=1)).all():
        warnings.warn(
            "X looks like a matrix of similarities: its diagonal is larger than its other "
            "entries. Distances are expected, such as 1 - similarity.",
            DataWarning,
            stacklevel=2,
        )


@dataclass(frozen=True)
class RowData:
    """The parameters of ``fit`` that have one entry per row. `center_group` is unchecked."""

    weights: Floats
    center_cost: Floats | None
    center_group: Any
    candidates: Mask | None
    fixed: Mask

    @classmethod
    def checked(
        cls,
        shape: tuple[int, int],
        sample_weight: Any = None,
        center_cost: Any = None,
        center_group: Any = None,
        candidates: Any = None,
        fixed: Any = None,
    ) -> "RowData":
        """Check the parameters against the numbers of clients and of sites in `shape`."""
        n_clients, n_sites = shape
        fixed = check_mask("fixed", fixed, n_sites)
        return cls(
            check_weights(sample_weight, n_clients),
            None if center_cost is None else check_amounts("center_cost", center_cost, n_sites),
            center_group,
            check_mask("candidates", candidates, n_sites),
            np.zeros(n_sites, dtype=bool) if fixed is None else fixed,
        )
