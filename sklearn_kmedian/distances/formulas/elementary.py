"""Logarithms, powers and counts of bits in plain arithmetic, which the compiler can vectorize.

It cannot vectorize a call of the C library. These err by a few units in the last place.
"""

import math
from typing import Any

import numpy as np

from ...runtime.arrays import part

MANTISSA_BITS = 52
ROOT_OF_HALF = int(np.float64(0.5**0.5).view(np.int64))
# The series of 2 atanh(s) / s in s^2, and that of 2^x in x, highest term first.
LOGARITHM = tuple(2 / n for n in range(19, 0, -2))
POWER = tuple(math.log(2) ** n / math.factorial(n) for n in range(12, -1, -1))
# The bits of the even fields of 1, 2 and 4 bits in a word, and the lowest bit of each byte.
ONES, TWOS, FOURS, BYTES = (np.uint64((2**64 - 1) // n) for n in (3, 5, 17, 255))


@part(fastmath=True)
def polynomial(coefficients: tuple[Any, ...], x: Any) -> Any:
    """Evaluate by Horner's rule, highest term first. A tuple's length lets the loop unroll."""
    total = coefficients[0]
    for n in range(1, len(coefficients)):
        total = total * x + coefficients[n]
    return total


@part()
def log(x: float) -> float:
    """Return the natural logarithm of a positive number, and a finite one for zero."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - ROOT_OF_HALF) >> MANTISSA_BITS
    near_one = np.int64(bits - (exponent << MANTISSA_BITS)).view(np.float64)
    s = (near_one - 1) / (near_one + 1)
    return np.int32(exponent) * math.log(2) + s * polynomial(LOGARITHM, s * s)


@part()
def power(share: float, exponent: float) -> float:
    """Return a power of a number from 0 to 1; but 0 for a share of 0."""
    binary = max(log(share) * (exponent / math.log(2)), -1000.0)
    whole = np.rint(binary)
    bits = np.float64(polynomial(POWER, binary - whole)).view(np.int64)
    scaled = np.int64(bits + (np.int64(np.int32(whole)) << MANTISSA_BITS)).view(np.float64)
    return scaled if share > 0 else 0.0


@part()
def count_bits(word: Any) -> Any:
    """Count the bits that are set. The compiler knows this idiom, and emits its own for it."""
    word = word - ((word >> np.uint64(1)) & ONES)
    word = (word & TWOS) + ((word >> np.uint64(2)) & TWOS)
    return (((word + (word >> np.uint64(4))) & FOURS) * BYTES) >> np.uint64(56)
