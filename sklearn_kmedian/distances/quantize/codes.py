"""Distances rounded down to 16 bits, and the kernels that read them.

A distance of d units has as its code the top of the float32 ``1 + d``: four bits of exponent
and twelve of mantissa. So it is about 0.009% low from 1 unit up to 65,000, where it
saturates. Costs that are too low give gains that are too high, and so a valid bound.

A matrix of codes has a row per site. Kernels read its rows `at`, and compare them with
`levels`, which are radii in the same form ``1 + r``.
"""

from typing import Any

import numpy as np

from ...runtime.arrays import Floats, Ints, kernel, part

ONE = 0x3F800000
SHIFT = 11
LAST = 0xFFFF
# Codes tell distances apart up to so many units.
LARGEST_UNITS = 6e4
# Neighboring codes differ by at most this share of ``1 + d``.
STEP = 2.0**-12
# Gains are added in float32 for this many clients at a time, which errs by less than SUM_ERROR.
RUN = 1024
SUM_ERROR = (RUN + 16) * 2.0**-24
# Lists are collected this many clients at a time, as the bits of one word.
STRIDE = 64


@part()
def encode(units: np.float32) -> np.uint16:
    """Return the code of a distance. Adding the 1 can round up, by 2^-24 of the sum."""
    lifted = np.float32(1) + (units if units > np.float32(0) else np.float32(0))  # NaN is 0
    code = np.uint32(np.uint32(np.float32(lifted).view(np.uint32) - ONE) >> SHIFT)
    return np.uint16(min(code, np.uint32(LAST)))


@part()
def decode(code: np.uint16) -> np.float32:
    """Return 1 plus the distance."""
    return np.uint32(np.uint32(np.uint32(code) << SHIFT) + ONE).view(np.float32)


@part(fastmath=True)
def encode_products(
    products: Floats, norm: np.float32, norms: Floats, root: bool, codes: Ints
) -> None:
    """Encode the squared distances of one point from others, or the distances if `root`."""
    for j in range(len(codes)):
        square = norm + norms[j] - np.float32(2) * products[j]
        square = square if square > np.float32(0) else np.float32(0)
        codes[j] = encode(np.sqrt(square) if root else square)


def units_of(codes: Ints) -> Floats:
    """Return the distances of an array of codes."""
    return ((codes.astype(np.uint32) << SHIFT) + ONE).view(np.float32) - np.float64(1)


def levels_of(units: Floats) -> Floats:
    """Return the levels of radii, rounded up by at least half a float32 step."""
    lifted = (np.minimum(units, 1e30) + 1).astype(np.float32)
    return (lifted.view(np.uint32) + (units > 0)).view(np.float32)


@kernel()
def encode_exact(block: Floats, scale: float, out: Ints) -> None:
    """Encode float64 distances times `scale`, of which small integers stay exact."""
    for a in range(block.shape[0]):
        for b in range(block.shape[1]):
            bits = np.float64(1.0 + abs(np.float64(block[a, b])) * scale).view(np.int64)
            code = (bits - (0x3FF << 52)) >> (SHIFT + 29)
            out[a, b] = code if code < LAST else LAST


@kernel()
def put_transposed(block: Any, out: Any, top: int, left: int) -> None:
    """Write the transpose of a block into `out`, from (top, left) on."""
    height, width = block.shape
    for begin in range(0, height, 32):
        count = np.uintp(min(32, height - begin))
        first = np.uintp(begin)
        to = np.uintp(left + begin)
        for b in range(width):
            row = np.uintp(top + b)
            for a in range(count):
                out[row, to + a] = block[first + a, np.uintp(b)]


@kernel(fastmath=True)
def add_gains(codes: Ints, at: Ints, levels: Floats, weights: Floats, gains: Floats) -> None:
    """Add to each site's gain its sum of weight * max(0, level - decoded distance)."""
    zero = np.float32(0)
    n_clients = len(levels)
    for s in range(0, len(at), 2):  # two sites share each load of a level and a weight
        row = codes[at[s]]
        next_row = codes[at[min(s + 1, len(at) - 1)]]
        for begin in range(0, n_clients, RUN):
            total = next_total = zero
            for j in range(np.uintp(begin), np.uintp(min(begin + RUN, n_clients))):
                surplus = levels[j] - decode(row[j])
                next_surplus = levels[j] - decode(next_row[j])
                total += weights[j] * (surplus if surplus > zero else zero)
                next_total += weights[j] * (next_surplus if next_surplus > zero else zero)
            gains[s] += total
            if s + 1 < len(at):
                gains[s + 1] += next_total


@kernel()
def count_inside(codes: Ints, at: Ints, limits: Ints, counts: Ints) -> None:
    """Count for each site the clients whose code is below their limit."""
    for s in range(len(at)):
        row = codes[at[s]]
        count = np.int32(0)
        for j in range(len(limits)):
            count = np.int32(count + (row[j] < limits[j]))
        counts[s] = count


@kernel()
def collect_inside(
    codes: Ints, at: Ints, limits: Ints, names: Ints, weights: Floats, clients: Ints, costs: Floats
) -> None:
    """List those clients by their `names`, with weighted distances."""
    end = np.uintp(0)
    for s in range(len(at)):
        row = codes[at[s]]
        for begin in range(0, len(limits), STRIDE):
            first = np.uintp(begin)
            mask = np.uint64(0)
            if begin + STRIDE <= len(limits):  # a loop of fixed length is vectorized as a whole
                for step in range(np.uint64(STRIDE)):
                    mask |= np.uint64(row[first + step] < limits[first + step]) << step
            else:
                for step in range(np.uint64(len(limits) - begin)):
                    mask |= np.uint64(row[first + step] < limits[first + step]) << step
            while mask:
                lowest = mask & (~mask + np.uint64(1))
                mask ^= lowest
                j = first + np.uintp((np.float32(lowest).view(np.uint32) >> 23) - 127)  # its log
                clients[end] = names[j]
                costs[end] = weights[j] * (decode(row[j]) - np.float32(1))
                end += np.uintp(1)


@kernel()
def rank_three(codes: Ints, at: Ints, names: Ints, first: Ints, second: Ints, third: Ints) -> None:
    """Keep each client's three least keys: a code, and below it the name of its site."""
    for s in range(len(at)):
        row = codes[at[s]]
        name = np.uint32(names[s])
        for j in range(len(first)):
            key = np.uint32(np.uint32(np.uint32(row[j]) << 16) | name)
            third[j] = min(third[j], max(second[j], key))
            second[j] = min(second[j], max(first[j], key))
            first[j] = min(first[j], key)
