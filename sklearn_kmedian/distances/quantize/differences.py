"""Encodes distances from differences of coordinates: Euclidean, Manhattan, Hamming and Gower."""

from typing import NamedTuple

import numpy as np

from ...runtime import paths
from ...runtime.arrays import Floats, Ints, aligned_rows, kernel, part
from .codes import encode
from .encoders import ROUNDOFF, Encoder, centered

# Clients whose coordinates are gathered at a time.
WIDTH = 512
# The series of asin(x) / x in x^2, highest term first. All terms are positive, so it is low.
ARCSINE = np.cumprod([1, *((2 * n - 1) ** 2 / (2 * n * (2 * n + 1)) for n in range(1, 10))])[::-1]
ARCSINE = ARCSINE.astype(np.float32)


class _Coordinates(NamedTuple):
    """Float32 points, how far rounding has moved each, and a factor for the sums' rounding."""

    points: Floats
    errors: Floats
    shrink: np.float32


class _Scratch(NamedTuple):
    """The gathered clients' coordinates, a row per feature, their errors, and two sums."""

    others: Floats
    errors: Floats
    totals: Floats
    seen: Floats


@part()
def _gather(given: _Coordinates, rows: Ints, scratch: _Scratch) -> None:
    for j in range(len(rows)):
        scratch.errors[j] = given.errors[rows[j]]
        for f in range(given.points.shape[1]):
            scratch.others[f, j] = given.points[rows[j], f]


def _scratch(given: _Coordinates, n_rows: int) -> _Scratch:
    space = aligned_rows(given.points.shape[1] + 3, min(n_rows, WIDTH), np.float32)
    return _Scratch(space[3:], space[0], space[1], space[2])


def _padded(array: Floats, multiple: int) -> Floats:
    """Return float32 with zeros appended to the last axis, up to a multiple."""
    width = array.shape[-1]
    out = np.zeros((*array.shape[:-1], width + -width % multiple), dtype=np.float32)
    out[..., :width] = array
    return out


@kernel(fastmath=True)
def _squares(
    given: _Coordinates,
    columns: Ints,
    rows: Ints,
    root: bool,
    curvature: np.float32,
    scratch: _Scratch,
    out: Ints,
) -> None:
    others = scratch.others
    errors = scratch.errors
    totals = scratch.totals
    zero = np.float32(0)
    for begin in range(0, len(rows), WIDTH):
        width = min(WIDTH, len(rows) - begin)
        _gather(given, rows[begin : begin + width], scratch)
        for s in range(len(columns)):
            x = given.points[columns[s]]
            error = given.errors[columns[s]]
            for f in range(0, len(x), 3):
                x0, x1, x2 = x[f], x[f + 1], x[f + 2]
                y0, y1, y2 = others[f], others[f + 1], others[f + 2]
                for j in range(width):
                    d0, d1, d2 = x0 - y0[j], x1 - y1[j], x2 - y2[j]
                    totals[j] = (totals[j] if f else zero) + d0 * d0 + d1 * d1 + d2 * d2
            codes = out[s, begin : begin + width]
            for j in range(width):
                length = np.sqrt(totals[j]) * given.shrink - error - errors[j]
                totals[j] = length if length > zero else zero
            for j in range(width if curvature else 0):
                square = totals[j] * totals[j] * curvature
                series = zero
                for term in range(len(ARCSINE)):
                    series = series * square + ARCSINE[term]
                totals[j] *= series
            for j in range(width):
                codes[j] = encode(
                    totals[j] if root else totals[j] * totals[j] - np.float32(2 * ROUNDOFF)
                )


class Differences(Encoder):
    """As `Products`, for few columns, in which differences are quicker and lose no digits.

    If `is_sphere`, the points lie on the unit sphere, and distances are arcs.
    """

    def __init__(self, points: Floats, scale: float, root: bool, is_sphere: bool = False) -> None:
        scale = scale if root else scale**0.5
        self._root = root
        self._curvature = np.float32(0.25 / scale**2 if is_sphere else 0)
        rounded = _padded(centered(points, scale, np.float32), 3)
        errors = 1.01 * ROUNDOFF * np.sqrt(np.einsum("ij,ij->i", rounded, rounded)) + ROUNDOFF
        errors += 1e-15 * scale * is_sphere
        shrink = np.float32(1 - (points.shape[1] + 16 + 48 * is_sphere) * ROUNDOFF)
        self._given = _Coordinates(rounded, errors, shrink)
        self.pair_work = paths.difference_pair(points.shape[1] + 5 * is_sphere)

    def write(self, columns: Ints, rows: Ints, out: Ints) -> None:
        """Run the kernel."""
        scratch = _scratch(self._given, len(rows))
        _squares(self._given, columns, rows, self._root, self._curvature, scratch, out)


class _Terms(NamedTuple):
    """Each feature's weight and cap; and for the last ones, which have gaps, their share."""

    weights: Floats
    caps: Floats
    shares: Floats
    full_share: np.float32
    unrelated: np.float32


@part(fastmath=True)
def _capped(difference: np.float32, cap: np.float32) -> np.float32:
    return abs(difference) if abs(difference) < cap else cap


@kernel(fastmath=True)
def _sums(
    given: _Coordinates,
    columns: Ints,
    rows: Ints,
    terms: _Terms,
    scratch: _Scratch,
    out: Ints,
) -> None:
    others, errors, totals, seen = scratch
    zero = np.float32(0)
    w = terms.weights
    caps = terms.caps
    n_full = len(terms.weights) - len(terms.shares)
    for begin in range(0, len(rows), WIDTH):
        width = min(WIDTH, len(rows) - begin)
        _gather(given, rows[begin : begin + width], scratch)
        for s in range(len(columns)):
            x = given.points[columns[s]]
            error = given.errors[columns[s]]
            for j in range(width):
                totals[j] = zero
                seen[j] = terms.full_share
            for f in range(0, n_full, 3):
                x0, x1, x2 = x[f], x[f + 1], x[f + 2]
                y0, y1, y2 = others[f], others[f + 1], others[f + 2]
                w0, w1, w2, c0, c1, c2 = w[f], w[f + 1], w[f + 2], caps[f], caps[f + 1], caps[f + 2]
                for j in range(width):
                    totals[j] += (
                        w0 * _capped(x0 - y0[j], c0)
                        + w1 * _capped(x1 - y1[j], c1)
                        + w2 * _capped(x2 - y2[j], c2)
                    )
            for f in range(n_full, len(x)):
                x0 = x[f]
                y0 = others[f]
                w0 = w[f]
                c0 = caps[f]
                share = terms.shares[f - n_full]
                for j in range(width):
                    apart = x0 - y0[j]
                    totals[j] += w0 * _capped(apart, c0) if apart == apart else zero
                    seen[j] += share if apart == apart else zero
            codes = out[s, begin : begin + width]
            for j in range(width):
                total = totals[j] * given.shrink - error - errors[j]
                codes[j] = encode(total / seen[j] if seen[j] > zero else terms.unrelated)


class Sums(Encoder):
    """The weighted mean of capped absolute differences, times `scale`. NaN leaves a term out."""

    def __init__(self, points: Floats, weights: Floats, caps: Floats, scale: float) -> None:
        shares = weights / weights.sum()
        has_gaps = np.isnan(points).any(axis=0)

        def arranged(array: Floats) -> Floats:
            full = _padded(array[..., ~has_gaps], 3)
            gappy = array[..., has_gaps]
            return np.ascontiguousarray(np.concatenate([full, gappy], axis=-1, dtype=np.float32))

        moved = np.nan_to_num(abs(points.astype(np.float32) - points) + 1e-15 * abs(points))
        errors = (1.01 * scale * (moved * shares).sum(axis=1) + ROUNDOFF).astype(np.float32)
        shrink = np.float32(1 - (2 * len(shares) + 16) * ROUNDOFF)
        self._given = _Coordinates(arranged(points), errors, shrink)
        self._terms = _Terms(
            weights=arranged(shares * scale),
            caps=arranged(caps),
            shares=shares[has_gaps].astype(np.float32),
            full_share=np.float32(shares[~has_gaps].sum()),
            unrelated=np.float32(scale * shrink - ROUNDOFF),
        )
        self.pair_work = paths.difference_pair(len(shares) + 3 * int(has_gaps.sum()))

    @classmethod
    def manhattan(cls, points: Floats, scale: float) -> "Sums":
        """Return the encoder of plain sums."""
        ones = np.ones(points.shape[1])
        return cls(centered(points, scale, np.float64), ones, np.inf * ones, len(ones))

    @classmethod
    def hamming(cls, points: Floats, scale: float) -> "Sums":
        """Return the encoder of the share of columns that differ."""
        ranks = [np.unique(column, return_inverse=True)[1] for column in points.T]
        ones = np.ones(points.shape[1])
        return cls(np.column_stack(ranks).astype(np.float64), ones, ones, scale)

    def write(self, columns: Ints, rows: Ints, out: Ints) -> None:
        """Run the kernel."""
        scratch = _scratch(self._given, len(rows))
        _sums(self._given, columns, rows, self._terms, scratch, out)
