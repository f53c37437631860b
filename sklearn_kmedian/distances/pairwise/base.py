"""The interface that every kind of distance implements, and the precomputed matrix."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from ...runtime import paths
from ...runtime.arrays import Floats, Ints, clusters, kernel, positions_in, spans
from ...runtime.workers import Workers
from ..quantize.quantizers import Exact, Quantizer
from ..traits import Traits

# Pairs per block: 1 MB of float64, which stays in a core's cache between two kernels.
BLOCK_PAIRS = 1 << 17
# Pruning trusts the triangle inequality only up to this relative error in the distances.
SLACK = 1 + 1e-6


class PairwiseDistances(ABC):
    """Gives the cost of serving any rows from any columns, a block at a time."""

    #: Nominal nanoseconds per pair. It decides what is stored and what is affordable.
    pair_work: float = 1.0
    #: No distance is larger.
    cap: float = np.inf
    traits: Traits = Traits()
    #: For messages, the position in X of each point. None if the columns are a model's centers.
    positions: Ints | None = None

    @property
    def exact(self) -> "PairwiseDistances":
        """The distances before any rounding. Only those obey the triangle inequality."""
        return self

    @abstractmethod
    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Return a new C-ordered float64 array of shape ``(len(rows), len(columns))``.

        Neither `rows` nor `columns` is empty.
        """

    def by_columns(self, rows: Ints, columns: Ints, workers: Workers) -> Floats:
        """Return the distance of each row from its own column, by a block for each column."""
        distinct, labels = np.unique(columns, return_inverse=True)
        members = clusters(labels, len(distinct))
        distances = np.empty(len(rows))

        def measure(span: slice) -> None:
            for column, at in zip(distinct[span, None], members[span], strict=True):
                distances[at] = self.block(rows[at], column)[:, 0]

        # With few rows to a column most of the time goes to Python, which threads do not share.
        work = len(rows) * self.pair_work - paths.BLOCK * len(distinct)
        tasks = [(span,) for span in spans(len(distinct), min(64, len(distinct) // 4))]
        workers.map(measure, tasks, work * self.traits.is_threaded)
        return distances

    def at_pairs(self, rows: Ints, columns: Ints, workers: Workers) -> Floats:
        """Return the same in the quickest way, which may take a kernel of its own."""
        return self.by_columns(rows, columns, workers)

    def quantizer(self, scale: float) -> Quantizer:
        """Return the quickest way to codes of the distances times `scale`."""
        return Exact(self.block, scale, self.pair_work, self.traits.is_symmetric)

    def pair(self, row: Any, column: Any) -> str:
        """Name a pair as the caller knows it."""
        if self.positions is None:
            return f"row {row} of X and center {column}"
        return f"the rows {self.positions[row]} and {self.positions[column]} of X"

    def fault(self, name: object, block: Floats, rows: Ints, columns: Ints) -> tuple[int, int, str]:
        """Return the row and the column of a block's first invalid distance, and a message."""
        a, b = np.unravel_index(((block >= 0) & (block < np.inf)).argmin(), block.shape)
        value = f"{block[a, b]:g}".replace("nan", "NaN")
        message = f"The metric {name!r} gave {value} for {self.pair(rows[a], columns[b])}"
        return rows[a], columns[b], message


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

    def __init__(self, matrix: Floats, is_square: bool = False) -> None:
        # One flag for all matrices means one compiled kernel.
        self.matrix = matrix.view()
        self.matrix.flags.writeable = False
        self.traits = Traits(is_square=is_square, block_width=1024)

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Copy a block out of the matrix."""
        out = np.empty((len(rows), len(columns)))
        _gather(self.matrix, rows, columns, out)
        return out


class Stored(PairwiseDistances):
    """A slow source of which some sorted rows by some sorted columns are held as a matrix."""

    pair_work = Precomputed.pair_work

    def __init__(
        self, source: PairwiseDistances, rows: Ints, columns: Ints, matrix: Floats
    ) -> None:
        self._source = source
        self._rows = rows
        self._columns = columns
        self._stored = Precomputed(matrix)
        self.cap = source.cap
        # Tiles would ask for distances from their pivots, which need not be stored.
        self.traits = replace(source.traits, tiles=None, stored_bytes=matrix.nbytes)

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Read the block if it is held, else compute it."""
        down = positions_in(self._rows, rows)
        across = positions_in(self._columns, columns)
        if down is None or across is None:
            return self._source.block(rows, columns)
        return self._stored.block(down, across)
