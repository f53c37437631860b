"""The loop over a block of pairs, which is compiled anew for each metric that is used.

A metric has two parts, which are plain functions of numbers:

``step(first, second, x, y, weight, parameter)``
    Returns a pair's two running totals after a column in which its rows have `x` and `y`. The
    totals start at zero, and must not change where both values are zero. The last two arguments
    are the column's.
``last(first, second, size, other_size, constant)``
    Returns the distance. The sizes are a number that each row brings, such as its count of bits.

Each pair takes the columns in their order, so its distance does not depend on its block. Dense
rows on the right may have a second set of columns, which stand in where the left's value is NaN.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from ...runtime.arrays import Floats, Ints, aligned_rows, kernel, part

Part = Callable[..., Any]
#: Dense points, or the three arrays of sparse ones; and each point's size. Numba takes several
#: times as long to accept a named tuple, and many blocks are small.
Side = tuple[Any, Floats]

# The dense loop takes so many columns of X between loading a pair's totals and storing them.
GROUP = 3
# The rows of the right side that are gathered at a time fit into so many bytes of the cache, but
# are at least enough for a vectorized loop.
GATHERED_BYTES = 1 << 18
FEWEST_GATHERED = 64
MOST_GATHERED = 512
# A block of fewer pairs is done before memory could be aligned for it.
ALIGNED_PAIRS = 4096


def side(points: Any, sizes: Floats | None = None) -> Side:
    """Return points in the form that the loops read."""
    sizes = np.zeros(points.shape[0]) if sizes is None else sizes
    if sparse.issparse(points):
        return (points.indptr, points.indices, points.data), sizes
    return points, sizes


@part()
def gather(points: Floats, rows: Ints, others: Floats) -> None:
    """Make some rows the columns of `others`, so that a loop over them can be vectorized."""
    for b in range(len(rows)):
        row = points[rows[b]]
        for f in range(len(row)):
            others[f, b] = row[f]


def _dense_loop(step: Part, last: Part) -> Part:
    def loop(
        left: Side,
        rows: Ints,
        right: Side,
        columns: Ints,
        per_column: Floats,
        constant: float,
        scratch: Floats,
        out: Floats,
    ) -> bool:
        points, own_sizes = left
        centers, center_sizes = right
        first, second, sizes = scratch[0], scratch[1], scratch[2]
        others = scratch[3:]
        w, p = per_column[0], per_column[1]
        is_finite = True
        chunk = len(first)
        shift = centers.shape[1] - points.shape[1]
        for begin in range(0, len(columns), chunk):
            width = min(chunk, len(columns) - begin)
            gather(centers, columns[begin : begin + width], others)
            for b in range(width):
                sizes[b] = center_sizes[columns[begin + b]]
            zero = first[0]
            for a in range(len(rows)):
                x = points[rows[a]]
                for f in range(0, len(x), GROUP):
                    x0 = x[f]
                    x1 = x[f + 1] if f + 1 < len(x) else zero
                    x2 = x[f + 2] if f + 2 < len(x) else zero
                    y0 = others[f + shift * (x0 != x0)]
                    y1 = others[f + 1 + shift * (x1 != x1)]
                    y2 = others[f + 2 + shift * (x2 != x2)]
                    w0, w1, w2, p0, p1, p2 = w[f], w[f + 1], w[f + 2], p[f], p[f + 1], p[f + 2]
                    for b in range(width):
                        one, two = step(first[b], second[b], x0, y0[b], w0, p0)
                        one, two = step(one, two, x1, y1[b], w1, p1)
                        one, two = step(one, two, x2, y2[b], w2, p2)
                        second[b] = two  # in this order, the store goes where it changes nothing
                        first[b] = one
                size = own_sizes[rows[a]]
                line = out[a, begin : begin + width]
                for b in range(width):
                    distance = last(first[b], second[b], size, sizes[b], constant)
                    first[b] = second[b] = zero
                    line[b] = distance
                    is_finite &= distance < np.inf
        return is_finite

    return loop


def _pairs_loop(step: Part, last: Part) -> Part:
    def loop(
        left: Side,
        rows: Ints,
        right: Side,
        columns: Ints,
        per_column: Floats,
        constant: float,
        out: Floats,
    ) -> None:
        points, sizes = left
        centers, center_sizes = right
        w, p = per_column[0], per_column[1]
        end = len(rows) - 1
        for a in range(0, len(rows), 4):  # four sums at a time, since each waits for its last term
            b, c, d = min(a + 1, end), min(a + 2, end), min(a + 3, end)
            xa, xb, xc, xd = rows[a], rows[b], rows[c], rows[d]
            ya, yb, yc, yd = columns[a], columns[b], columns[c], columns[d]
            sa = sb = sc = sd = ta = tb = tc = td = 0.0
            for f in range(points.shape[1]):
                sa, ta = step(sa, ta, points[xa, f], centers[ya, f], w[f], p[f])
                sb, tb = step(sb, tb, points[xb, f], centers[yb, f], w[f], p[f])
                sc, tc = step(sc, tc, points[xc, f], centers[yc, f], w[f], p[f])
                sd, td = step(sd, td, points[xd, f], centers[yd, f], w[f], p[f])
            for at, one, two in ((a, sa, ta), (b, sb, tb), (c, sc, tc), (d, sd, td)):
                out[at] = last(one, two, sizes[rows[at]], center_sizes[columns[at]], constant)

    return loop


def _sparse_loop(step: Part, last: Part) -> Part:
    def loop(
        left: Side,
        rows: Ints,
        right: Side,
        columns: Ints,
        per_column: Floats,
        constant: float,
        scratch: Floats,
        out: Floats,
    ) -> bool:
        (starts, features, values), sizes = left
        (other_starts, other_features, other_values), other_sizes = right
        beyond = per_column.shape[1]
        is_finite = True
        for a, row in enumerate(rows):
            for b, column in enumerate(columns):
                i, end = starts[row], starts[row + 1]
                j, other_end = other_starts[column], other_starts[column + 1]
                one = two = 0.0
                while i < end or j < other_end:  # merge the two sorted lists of features
                    mine = features[i] if i < end else beyond
                    theirs = other_features[j] if j < other_end else beyond
                    f = min(mine, theirs)
                    x = values[i] if mine == f else 0.0
                    y = other_values[j] if theirs == f else 0.0
                    one, two = step(one, two, x, y, per_column[0, f], per_column[1, f])
                    i += mine == f
                    j += theirs == f
                out[a, b] = last(one, two, sizes[row], other_sizes[column], constant)
                is_finite &= out[a, b] < np.inf
        return is_finite

    return loop


@cache
def _compiled(make: Callable[[Part, Part], Part], step: Part, last: Part) -> Part:
    loop = make(part()(step), part()(last))
    loop.__qualname__ = f"{make.__name__}.{step.__name__}.{last.__name__}"  # names its cache
    return kernel()(loop)


class Loop:
    """A metric's parts, with the columns' `weights` and `parameters`, and its `constant`."""

    def __init__(
        self, step: Part, last: Part, weights: Floats, parameters: Any, constant: Any
    ) -> None:
        self._parts = step, last
        self._constant = constant
        self._per_column = np.zeros((2, len(weights) + GROUP), dtype=weights.dtype)
        self._per_column[0, : len(weights)] = weights
        self._per_column[1, : len(weights)] = parameters

    def write(self, left: Side, rows: Ints, right: Side, columns: Ints, out: Any) -> bool:
        """Fill the C-ordered `out`, rows by columns, and tell whether all of it is finite."""
        make = _sparse_loop
        scratch = self._per_column
        if isinstance(centers := right[0], np.ndarray):
            make = _dense_loop
            fitting = max(FEWEST_GATHERED, GATHERED_BYTES // centers[0].nbytes)
            width = min(len(columns) or 1, fitting, MOST_GATHERED)
            shape = centers.shape[1] + 2 * GROUP, width
            if len(rows) * width < ALIGNED_PAIRS:
                scratch = np.zeros(shape, centers.dtype)
            else:
                scratch = aligned_rows(*shape, centers.dtype)
        loop = _compiled(make, *self._parts)
        return bool(
            loop(left, rows, right, columns, self._per_column, self._constant, scratch, out)
        )

    def write_pairs(self, left: Side, rows: Ints, right: Side, columns: Ints, out: Floats) -> None:
        """Write the distance of each dense row from its own column, as a block would have it."""
        loop = _compiled(_pairs_loop, *self._parts)
        loop(left, rows, right, columns, self._per_column, self._constant, out)
