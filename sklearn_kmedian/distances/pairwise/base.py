"""The interface that every kind of distance implements, and the precomputed matrix."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...runtime import paths
from ...runtime.arrays import Floats, Ints, Mask, kernel
from ..quantize.encoders import Encoder, Exact

# Pairs per block: 1 MB of float64, which stays in a core's cache between two kernels.
BLOCK_PAIRS = 1 << 17
# Pruning trusts the triangle inequality only up to this relative error in the distances.
SLACK = 1 + 1e-6


class Tiles(NamedTuple):
    """Tile t holds the points ``starts[t]:starts[t + 1]``, which lie around ``pivots[t]``."""

    starts: Ints
    pivots: Ints
    to_pivot: Floats


class PairwiseDistances(ABC):
    """Gives the cost of serving any rows from any columns, a block at a time."""

    #: Nominal nanoseconds per pair. It decides what is stored and what is affordable.
    pair_work: float = 1.0
    #: Whether the costs are known to be symmetric and to obey the triangle inequality.
    is_metric: bool = False
    #: Whether row j and column j are the same point, so that rows have distances to each other.
    is_square: bool = False
    #: A factor c with d(j, p) <= c d(j, i) wherever p is as near to i as j is: 2 in a metric.
    detour: float = np.inf
    #: Whether blocks may be computed by several threads at once, to any gain.
    is_threaded: bool = True
    #: Whether `block_where` saves enough time to be worth finding the pairs that it can skip.
    can_skip: bool = False
    #: No distance is larger. If `is_forbidding`, it stands for a pair that is ruled out.
    ceiling: float = np.inf
    is_forbidding: bool = False
    #: The working memory that this source takes.
    n_bytes: int = 0
    #: The size of its copy of the caller's rows, which it needs however little memory there is.
    copied_bytes: int = 0
    #: The best number of columns in a block.
    group_width: int = 256
    #: Compact runs of points, where the metric allows far pairs to be skipped.
    tiles: Tiles | None = None

    @abstractmethod
    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Return a new C-ordered float64 array of shape ``(len(rows), len(columns))``.

        Neither `rows` nor `columns` is empty.
        """

    def block_where(self, rows: Ints, columns: Ints, wanted: Mask) -> Floats:
        """Return a block in which pairs that are not `wanted` may be infinite."""
        return self.block(rows, columns)

    def block_within(self, rows: Ints, columns: Ints, radii: Floats) -> Floats:
        """Return a block in which pairs beyond their row's radius may be infinite."""
        return self.block(rows, columns)

    def block_nearest(
        self, rows: Ints, columns: Ints, radii_in: Callable[[Floats], Floats]
    ) -> Floats:
        """Do the same for the radii that a function finds in the block."""
        return self.block(rows, columns)

    def encoder(self, scale: float) -> Encoder:
        """Return the quickest way to codes of the distances times `scale`."""
        return Exact(self.block, scale, self.pair_work, self.is_metric)


@kernel()
def _gather(matrix: Floats, rows: Ints, columns: Ints, out: Floats) -> None:
    is_run = True
    for b in range(len(columns)):
        is_run &= columns[b] == columns[0] + b
    for a in range(len(rows)):
        row = np.uintp(rows[a])
        if is_run:
            for b in range(len(columns)):
                out[a, b] = max(0.0, matrix[row, np.uintp(columns[0] + b)])
        else:
            for b in range(len(columns)):
                out[a, b] = max(0.0, matrix[row, np.uintp(columns[b])])


class Precomputed(PairwiseDistances):
    """Costs held as a float32 or float64 matrix, which is never copied or changed.

    An entry below zero is round-off, and reads as zero.
    """

    pair_work = paths.STORED_PAIR
    group_width = 1024

    def __init__(self, matrix: Floats, is_metric: bool = False, is_square: bool = False) -> None:
        # One flag for all matrices means one compiled kernel.
        self.matrix = matrix.view()
        self.matrix.flags.writeable = False
        self.is_metric, self.is_square = is_metric, is_square

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Copy a block out of the matrix."""
        out = np.empty((len(rows), len(columns)))
        _gather(self.matrix, rows, columns, out)
        return out


class PartlyPrecomputed(PairwiseDistances):
    """A slow source of which some sorted rows by some sorted columns are held as a matrix."""

    pair_work = Precomputed.pair_work

    def __init__(
        self, source: PairwiseDistances, rows: Ints, columns: Ints, matrix: Floats
    ) -> None:
        self._source, self._rows, self._columns = source, rows, columns
        self._stored, self.n_bytes = Precomputed(matrix), matrix.nbytes
        self.is_metric, self.is_threaded = source.is_metric, source.is_threaded
        self.ceiling, self.is_forbidding = source.ceiling, source.is_forbidding
        self.is_square = source.is_square

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Read the block if it is held, else compute it."""
        down = self._rows.searchsorted(rows).clip(max=len(self._rows) - 1)
        across = self._columns.searchsorted(columns).clip(max=len(self._columns) - 1)
        if (self._rows[down] == rows).all() and (self._columns[across] == columns).all():
            return self._stored.block(down, across)
        return self._source.block(rows, columns)
