"""Compiled distances, from exact differences in float64.

A pair's distance does not depend on the block that it is in. The kernels take
the centers as the columns of ``others``, and vectorize over those.
"""

import numpy as np

from ...runtime.arrays import Floats, Ints, kernel


@kernel()
def euclidean(points: Floats, rows: Ints, others: Floats, root: bool, out: Floats) -> None:
    """Fill `out` with Euclidean distances, or their squares unless `root`."""
    n_features, width = others.shape
    paired = n_features - n_features % 2
    for a in range(len(rows)):
        x = points[rows[a]]
        if width == 1:  # then there is nothing to vectorize over
            total = 0.0
            for f in range(n_features):
                total += (x[f] - others[f, 0]) * (x[f] - others[f, 0])
            out[a, 0] = np.sqrt(total) if root else total
            continue
        totals = out[a]
        for b in range(width):
            totals[b] = 0.0
        for f in range(0, paired, 2):
            x0, x1, y0, y1 = x[f], x[f + 1], others[f], others[f + 1]
            for b in range(width):
                d0 = x0 - y0[b]
                d1 = x1 - y1[b]
                totals[b] = totals[b] + d0 * d0 + d1 * d1
        if paired < n_features:
            x0 = x[paired]
            y0 = others[paired]
            for b in range(width):
                totals[b] += (x0 - y0[b]) * (x0 - y0[b])
        if root:
            for b in range(width):
                totals[b] = np.sqrt(totals[b])


@kernel()
def absolute(points: Floats, rows: Ints, others: Floats, summed: bool, out: Floats) -> None:
    """Fill `out` with Manhattan distances if `summed`, else with Chebyshev distances."""
    n_features, width = others.shape
    for a in range(len(rows)):
        totals = out[a]
        for b in range(width):
            totals[b] = 0.0
        for f in range(n_features):
            x = points[rows[a], f]
            y = others[f]
            if summed:
                for b in range(width):
                    totals[b] += abs(x - y[b])
            else:
                for b in range(width):
                    totals[b] = max(totals[b], abs(x - y[b]))
