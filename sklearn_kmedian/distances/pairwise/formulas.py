"""Metrics that the libraries compute with too few digits, or not at every scale.

Tiles trust the triangle inequality, so a metric's distances need a small *relative* error.
"""

import numpy as np
from scipy.special import xlogy

from ...runtime.arrays import Floats, kernel, spans

# Differences of values above this have squares that do not underflow.
TINY = 1e-120


def has_tiny(values: Floats) -> bool:
    """Tell whether one of the flat values is not zero, but below TINY."""
    parts = (values[span] for span in spans(len(values), 1 << 16))
    return any(((abs(part) < TINY) & (part != 0)).any() for part in parts)


@kernel()
def _minkowski(left: Floats, right: Floats, factors: Floats, power: float, out: Floats) -> None:
    for a in range(len(left)):
        for b in range(len(right)):
            longest = total = 0.0
            for f in range(len(factors)):
                longest = max(longest, abs(left[a, f] - right[b, f]) * factors[f])
            for f in range(len(factors) if longest else 0):
                total += (abs(left[a, f] - right[b, f]) * factors[f] / longest) ** power
            out[a, b] = longest * total ** (1 / power) if longest else 0.0


def minkowski(left: Floats, right: Floats, p: float = 2, w: Floats | None = None) -> Floats:
    """Take the powers of differences relative to each pair's longest, so that none underflows."""
    weights = np.ones(left.shape[1]) if w is None else np.asarray(w, dtype=np.float64)
    out = np.empty((len(left), len(right)))
    _minkowski(left, right, np.where(weights > 0, weights ** (1 / p), 0.0), float(p), out)
    return out


def haversine(left: Floats, right: Floats) -> Floats:
    """Compute scikit-learn's ``haversine``."""
    along, across = (np.sin((x[:, None] - y) / 2) for x, y in zip(left.T, right.T, strict=True))
    scales = np.cos(left[:, :1]) * np.cos(right[:, 0])
    halves = np.sqrt((along**2 + scales * across**2).clip(0, 1))
    if (is_tiny := (halves < TINY) & (scales >= 0)).any():
        halves[is_tiny] = np.hypot(along[is_tiny], np.sqrt(scales[is_tiny]) * across[is_tiny])
    return np.asarray(2 * np.arcsin(halves))


def nan_euclidean(left: Floats, right: Floats) -> Floats:
    """Compute scikit-learn's ``nan_euclidean`` from exact differences."""
    lengths, shared = np.zeros((2, len(left), len(right)))
    is_tiny = has_tiny(left.ravel()) or has_tiny(right.ravel())
    for x, y in zip(left.T, right.T, strict=True):
        difference = x[:, None] - y
        is_present = ~np.isnan(difference)
        difference = np.where(is_present, difference, 0)
        lengths = np.hypot(lengths, difference) if is_tiny else lengths + difference**2
        shared += is_present
    factors = left.shape[1] / np.where(shared > 0, shared, np.nan)
    return np.asarray(lengths * np.sqrt(factors) if is_tiny else np.sqrt(lengths * factors))


def jensenshannon(left: Floats, right: Floats) -> Floats:
    """Compute SciPy's ``jensenshannon`` from terms that are never negative."""
    left, right = (rows / rows.sum(axis=1, keepdims=True) for rows in (left, right))
    totals = np.zeros((len(left), len(right)))
    for p, q in zip(left.T, right.T, strict=True):
        both = p[:, None] + q
        tilt = (p[:, None] - q) / np.where(both > 0, both, 1)
        small = tilt.clip(-0.5, 0.5)
        near = np.log1p(-small * small) + 2 * small * np.arctanh(small)
        far = xlogy(1 + tilt, 1 + tilt) + xlogy(1 - tilt, 1 - tilt)
        totals += both * np.where(small == tilt, near, far)
    # Proportional rows differ by the rounding of their sums, which leaves less than this.
    return np.asarray(np.sqrt(np.where(totals < 1e-30, 0.0, totals) / 4))
