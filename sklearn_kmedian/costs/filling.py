"""Fills a whole matrix from blocks, on all threads. A symmetric pair is computed once."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..distances.quantize.codes import put_transposed
from ..runtime.arrays import Ints, spans
from ..runtime.workers import Workers

# A block has so many pairs, and at least so many lines. One that is mirrored is narrow, since the
# square that it shares with the diagonal is computed in full. The loops gather its columns, in
# groups of BLOCK_COLUMNS.
BLOCK_PAIRS = 600_000
BLOCK_LINES = 384
BLOCK_COLUMNS = 32
FEWEST_STRIPS = 20


def filled(
    block: Callable[[Ints, Ints], Any],
    lines: Ints,
    columns: Ints,
    dtype: DTypeLike,
    is_symmetric: bool,
    workers: Workers,
    pair_work: float,
) -> Any:
    """Return ``block(lines, columns)``. A `pair_work` of 0 keeps the calls on this thread."""
    matrix = np.empty((len(lines), len(columns)), dtype=dtype)
    is_mirrored = is_symmetric and np.array_equal(lines, columns)
    width = min(len(columns), BLOCK_PAIRS // BLOCK_LINES)
    if is_mirrored:
        width = BLOCK_COLUMNS * min(1 + len(lines) // (FEWEST_STRIPS * BLOCK_COLUMNS), 12)
    height = BLOCK_PAIRS // max(1, width)

    def fill(down: slice, across: slice) -> None:
        values = block(lines[down], columns[across])
        matrix[down, across] = values
        if is_mirrored:
            put_transposed(values, matrix, across.start, down.start)

    tasks = [
        (slice(start, min(start + height, len(lines))), across)
        for across in spans(len(columns), width)
        for start in range(across.start if is_mirrored else 0, len(lines), height)
    ]
    workers.map(fill, tasks, matrix.size * pair_work)
    return matrix
