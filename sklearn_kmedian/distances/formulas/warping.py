"""Dynamic time warping: the root of the least sum of squared differences along a warping path."""

import numpy as np

from ...runtime.arrays import Floats, Ints, aligned_rows, kernel
from .loop import Side, gather

# The pairs that are warped side by side. Their band of the table stays in the nearest cache.
LANES = 64


@kernel()
def _warp(
    points: Floats,
    rows: Ints,
    centers: Floats,
    columns: Ints,
    n_channels: int,
    window: int,
    scratch: Floats,
    out: Floats,
) -> None:
    """Fill the table of least sums, in place and one step i of the row at a time.

    Cell (i, j) is kept at ``band[j - i + window + 1]``. So that place holds cell (i - 1, j - 1),
    the next one cell (i - 1, j), and the one before cell (i, j - 1).
    """
    length = points.shape[1] // n_channels
    others = scratch[: points.shape[1]]
    band = scratch[points.shape[1] :]
    for begin in range(0, len(columns), LANES):
        width = min(LANES, len(columns) - begin)
        gather(centers, columns[begin : begin + width], others)
        for a in range(len(rows)):
            series = points[rows[a]]
            for place in range(len(band)):
                for b in range(width):
                    band[place, b] = 0.0 if place == window + 1 else np.inf
            for i in range(length):
                for j in range(max(0, i - window), min(length, i + window + 1)):
                    place = j - i + window + 1
                    before, cell, after = band[place - 1], band[place], band[place + 1]
                    x, y = series[i * n_channels], others[j * n_channels]
                    for b in range(width):
                        least = min(cell[b], min(before[b], after[b]))
                        cell[b] = least + (x - y[b]) * (x - y[b])
                    for channel in range(1, n_channels):
                        x, y = series[i * n_channels + channel], others[j * n_channels + channel]
                        for b in range(width):
                            cell[b] += (x - y[b]) * (x - y[b])
            for b in range(width):
                out[a, begin + b] = np.sqrt(band[window + 1, b])


class Warping:
    """Acts as a `Loop`, on series whose steps lie one after another, each with all its channels."""

    def __init__(self, n_values: int, n_channels: int, window: int | None) -> None:
        longest = n_values // n_channels - 1
        self._n_channels = n_channels
        self._window = longest if window is None else min(int(window), longest)
        #: The cells of the table, times the channels.
        self.n_terms = n_values * min(2 * self._window + 1, longest + 1)

    def write(self, left: Side, rows: Ints, right: Side, columns: Ints, out: Floats) -> bool:
        """Fill `out`, rows by columns. Every distance is finite."""
        n_lines = right[0].shape[1] + 2 * self._window + 3
        scratch = aligned_rows(n_lines, LANES, np.float64)
        _warp(left[0], rows, right[0], columns, self._n_channels, self._window, scratch, out)
        return True
