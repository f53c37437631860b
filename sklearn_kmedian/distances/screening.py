"""Skips most Euclidean pairs in many dimensions, by float32 inner products.

The screen only rules out pairs that lie beyond their radius by more than its own rounding
error. All other pairs get their exact float64 distance, so no result depends on it.
"""

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask, kernel
from . import kernels

# A row with more than this share of near pairs is quicker to compute whole.
CROWDED = 0.07


@kernel(fastmath=True)
def _screen(
    points: Floats,
    rows: Ints,
    middle: Floats,
    scale: float,
    others: Floats,
    norms: Floats,
    limits: Floats,
    shrink: float,
    scratch: Floats,
    is_near: Mask,
    counts: Ints,
) -> None:
    """Mark pairs with ``shrink * (|x|^2 + |y|^2) - 2 x.y < limit``, two rows at a time."""
    n_features, width = others.shape
    u, v, xs, zs = scratch[0], scratch[1], scratch[2], scratch[3]
    for a in range(0, len(rows), 2):
        c = min(a + 1, len(rows) - 1)
        x_norm = z_norm = 0.0
        for f in range(len(middle)):
            x, z = (
                (points[rows[a], f] - middle[f]) * scale,
                (points[rows[c], f] - middle[f]) * scale,
            )
            xs[f], zs[f] = x, z
            x_norm, z_norm = x_norm + x * x, z_norm + z * z
        for b in range(width):
            u[b] = v[b] = norms[b]
        for f in range(0, n_features, 4):
            x0, x1, x2, x3 = xs[f], xs[f + 1], xs[f + 2], xs[f + 3]
            z0, z1, z2, z3 = zs[f], zs[f + 1], zs[f + 2], zs[f + 3]
            y0, y1, y2, y3 = others[f], others[f + 1], others[f + 2], others[f + 3]
            for b in range(width):
                p, q, r, s = y0[b], y1[b], y2[b], y3[b]
                u[b] += x0 * p + x1 * q + x2 * r + x3 * s
                v[b] += z0 * p + z1 * q + z2 * r + z3 * s
        x_limit = np.float32(limits[a] - shrink * x_norm)
        z_limit = np.float32(limits[c] - shrink * z_norm)
        x_count = z_count = 0
        for b in range(width):
            # Written so that an overflow to NaN counts as near.
            x_near, z_near = not u[b] > x_limit, not v[b] > z_limit
            is_near[a, b], is_near[c, b] = x_near, z_near
            x_count, z_count = x_count + x_near, z_count + z_near
        counts[a], counts[c] = x_count, z_count


@kernel()
def _exact_where(
    points: Floats,
    rows: Ints,
    centers: Floats,
    is_near: Mask,
    words: Ints,
    at: Ints,
    root: bool,
    out: Floats,
) -> None:
    """Add up features in the order of `kernels.euclidean`. A word is 8 marks of `is_near`."""
    for a in range(len(rows)):
        for b in range(len(centers)):
            out[a, b] = np.inf
        for word in range(words.shape[1]):
            if words[at[a], word]:
                for b in range(8 * word, min(8 * word + 8, len(centers))):
                    if is_near[at[a], b]:
                        total = 0.0
                        for f in range(centers.shape[1]):
                            difference = points[rows[a], f] - centers[b, f]
                            total += difference * difference
                        out[a, b] = np.sqrt(total) if root else total


class Screen:
    """Gives Euclidean distances to some `centers`, or their squares unless `root`."""

    def __init__(self, points: Floats, centers: Floats, root: bool) -> None:
        self._points, self._centers, self._root = points, centers, root
        self._transposed = centers.T.copy()
        self._middle = centers.mean(axis=0)
        centered = self._transposed - self._middle[:, None]
        self._scale = 1 / max(float(np.abs(centered).max()), 1e-150)
        centered *= self._scale
        n_features, width = centered.shape
        # Rounding to float32, and a sum of n products, err by less than this share of the norms.
        self._error = (n_features + 16) * 2.0**-22
        self._others = np.zeros((-(-n_features // 4) * 4, -(-width // 64) * 64), dtype=np.float32)
        self._others[:n_features, :width] = -2 * centered
        self._norms = np.full(self._others.shape[1], np.inf, dtype=np.float32)
        self._norms[:width] = (1 - self._error) * (centered * centered).sum(axis=0)

    def __call__(self, rows: Ints, radii: Floats) -> tuple[Ints, Floats]:
        """Return the positions of rows that may have a near pair, and their distances."""
        with np.errstate(over="ignore"):
            squares = (radii * self._scale) ** 2 if self._root else radii * self._scale**2
            limits = squares * (1 + self._error) + 1e-30
        is_near = np.empty((len(rows), len(self._norms)), dtype=bool)
        counts = np.empty(len(rows), dtype=np.intp)
        _screen(
            self._points,
            rows,
            middle=self._middle,
            scale=self._scale,
            others=self._others,
            norms=self._norms,
            limits=limits,
            shrink=1 - self._error,
            scratch=np.zeros((4, max(self._others.shape)), np.float32),
            is_near=is_near,
            counts=counts,
        )
        is_crowded = counts > CROWDED * len(self._centers)
        crowded, lone = is_crowded.nonzero()[0], np.flatnonzero(~is_crowded & (counts > 0))
        out = np.empty((len(crowded) + len(lone), len(self._centers)))
        kernels.euclidean(
            self._points, rows[crowded], self._transposed, self._root, out[: len(crowded)]
        )
        _exact_where(
            self._points,
            rows[lone],
            self._centers,
            is_near,
            words=is_near.view(np.uint64),
            at=lone,
            root=self._root,
            out=out[len(crowded) :],
        )
        return np.concatenate([crowded, lone]), out
