"""Tells round-off from real costs, by a sample of the matrix."""

import numpy as np

from ..runtime.arrays import Floats

# Round-off is at most this share of the largest cost. More would let real negative costs pass.
SHARE_OF_LARGEST = 1e-5
# It is also at most this share of the median cost. Less would refuse distances from float32 sums.
SHARE_OF_MEDIAN = 1e-3
# A computed cost may be off by this many units in the last place.
LAST_PLACES = 64
# The rows and the columns in a sample. More give a steadier median, and take longer.
SAMPLE_SIDE = 48
# A mark for "no route", such as 9999 or 2147483647, is a whole number of at least this size.
SMALLEST_MARK = 9999
# Costs within this factor of the largest are marks if they have at most `MOST_MARKS` values.
MARK_FACTOR = 100
MOST_MARKS = 3

_SINGLE_NOISE = LAST_PLACES * float(np.finfo(np.float32).eps)


def sample_cells(matrix: Floats, side: int = SAMPLE_SIDE) -> Floats:
    """Return a view of evenly spread rows and columns, about `side` of each."""
    return matrix[:: 1 + len(matrix) // side, :: 1 + matrix.shape[1] // side]


def _real_costs(matrix: Floats, largest: float) -> Floats:
    """Return a sample of the positive, finite costs, without those that mark "no route"."""
    cells = sample_cells(matrix)
    costs = cells[(cells > 0) & (cells < np.inf)]
    if largest >= SMALLEST_MARK and largest.is_integer():
        is_huge = costs > largest / MARK_FACTOR
        if len(np.unique(costs[is_huge])) <= MOST_MARKS:
            return costs[~is_huge]
    return costs


def is_round_off(error: float, matrix: Floats, largest: float) -> bool:
    """Tell whether a cost that is `error` away from zero is zero but for round-off.

    `largest` is the largest finite cost. It cannot decide alone, since one huge cell would then
    excuse any error.
    """
    noise = LAST_PLACES * float(np.finfo(matrix.dtype).eps)
    if error <= min(noise, largest / 100):  # as of 1 - similarity, however small the costs are
        return True
    if error > SHARE_OF_LARGEST * largest:
        return False
    if error <= _SINGLE_NOISE:
        return True
    costs = _real_costs(matrix, largest)
    if not len(costs):
        return False
    return error <= max(SHARE_OF_MEDIAN * float(np.median(costs)), noise * float(costs.max()))


def has_zero_diagonal(matrix: Floats) -> bool:
    """Tell whether a matrix is square, with zeros on its diagonal but for round-off."""
    if matrix.shape[0] != matrix.shape[1]:
        return False
    error = float(matrix.diagonal().max())
    if error <= 0:
        return True
    cells = sample_cells(matrix)
    largest = float(cells.max(initial=0, where=cells < np.inf))
    if is_round_off(error, matrix, largest):
        return True
    if error > SHARE_OF_MEDIAN * largest:
        return False
    # The square root in a Euclidean distance magnifies round-off beyond `SHARE_OF_LARGEST`.
    costs = _real_costs(matrix, largest)
    return len(costs) > 0 and error <= SHARE_OF_MEDIAN * float(np.median(costs))
