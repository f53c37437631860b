"""Array types, the Numba decorator and index helpers shared by every stage."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import DTypeLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Records = NDArray[np.void]
Function = TypeVar("Function", bound=Callable[..., Any])

#: Turns a number into a signed index in a kernel. Numba's ``int`` would keep it unsigned.
index = cast(Callable[[Any], int], np.intp)

LARGEST_FLOAT = float(np.finfo(np.float64).max)
EPSILON = float(np.finfo(np.float64).eps)
# Products below this lose digits, so their error is absolute.
UNDERFLOW = 1e-300


def _options(fastmath: bool, **private: bool) -> dict[str, Any]:
    """Return Numba's options. The `private` ones only save time, and go if Numba lacks them."""
    options = {
        "nogil": True,
        "error_model": "numpy",
        # Not the full set of flags: infinities must keep their meaning.
        "fastmath": {"reassoc", "nsz", "contract"} if fastmath else False,
    }
    # No kernel allocates. Counting references to slices would lock a shared counter.
    private |= {"_nrt": False, "no_cfunc_wrapper": True}
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        options |= {name: on for name, on in private.items() if hasattr(CPUTargetOptions, name)}
    return options


def kernel(*, fastmath: bool = False) -> Callable[[Function], Function]:
    """Compile a function on first use, and cache it wherever a cache can be written."""

    def decorate(function: Function) -> Any:
        dispatcher = njit(**_options(fastmath))(function)
        # If no folder is writable, or Numba's classes have changed, each process compiles anew.
        with suppress(RuntimeError, ImportError, AttributeError, TypeError):
            from .kernel_cache import KernelCache

            dispatcher._cache = KernelCache(function)
        return dispatcher

    return decorate


def part(*, fastmath: bool = False) -> Callable[[Function], Function]:
    """Compile a part of the kernels in its own file. Python cannot call it, which saves time."""
    return cast(Any, njit(**_options(fastmath, no_cpython_wrapper=True, forceinline=True)))


def aligned_rows(n_rows: int, length: int, dtype: DTypeLike) -> Floats:
    """Return rows of zeros, at least so long, that each start at a line of the cache.

    Vector loads across two lines take twice the time. The rows are an odd number of lines apart,
    so that they do not compete for the same ones.
    """
    row_bytes = 64 * (-(-length * np.dtype(dtype).itemsize // 64) | 1)
    space = np.zeros(n_rows * row_bytes + 64, dtype=np.uint8)
    first = -space.__array_interface__["data"][0] % 64
    return space[first : first + n_rows * row_bytes].view(dtype).reshape(n_rows, -1)


def spans(total: int, size: int) -> list[slice]:
    """Cut ``range(total)`` into slices of at most `size`."""
    size = max(1, size)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def pointers(counts: Ints | Mask) -> Ints:
    """Return where each of a row of lists with these lengths starts, and their end."""
    starts = np.zeros(len(counts) + 1, dtype=np.intp)
    np.cumsum(counts, out=starts[1:])
    return starts


def ranges(first: Ints, counts: Ints) -> Ints:
    """Return ``counts[r]`` consecutive numbers from ``first[r]``, range after range."""
    ends = np.cumsum(counts)
    return np.repeat(first + counts - ends, counts) + np.arange(counts.sum())


def entries(starts: Ints, lists: Ints) -> Ints:
    """Return the positions of all entries of the chosen `lists`, list after list."""
    first = starts[lists]
    return ranges(first, starts[lists + 1] - first)


def spliced(starts: Ints, lists: Ints, other_starts: Ints) -> tuple[Ints, Ints]:
    """Replace some `lists` by those of another row of lists.

    Return the new starts, and the new entries' positions among the old ones followed by the others.
    """
    firsts = starts[:-1].copy()
    counts = np.diff(starts)
    firsts[lists] = other_starts[:-1] + starts[-1]
    counts[lists] = np.diff(other_starts)
    return pointers(counts), ranges(firsts, counts)


def owners(starts: Ints) -> Ints:
    """Return, for each entry of a row of lists, the number of its list."""
    return np.repeat(np.arange(len(starts) - 1), starts[1:] - starts[:-1])


def clusters(labels: Ints, k: int) -> list[Ints]:
    """Return the members of each of k clusters. A label of -1 is in none."""
    order = labels.argsort(kind="stable")
    return list(np.split(order, labels[order].searchsorted(np.arange(k)))[1:])


def sums_by(groups: Ints, values: Floats, n_groups: int = 0) -> Floats:
    """Return the sum of the values in each group, for at least `n_groups` of them."""
    return cast(Floats, np.bincount(groups, values, n_groups))


def union(size: int, *members: Ints) -> Ints:
    """Return the sorted union of index arrays whose values are below `size`."""
    present = np.zeros(size, dtype=bool)
    for indices in members:
        present[indices] = True
    return present.nonzero()[0]


def positions_in(ordered: Ints, wanted: Ints) -> Ints | None:
    """Return where the `wanted` values are in a sorted array, or None if one is missing."""
    positions = ordered.searchsorted(wanted)
    if (ordered.take(positions, mode="clip") == wanted).all():
        return positions
    return None


def largest(values: Floats, count: int) -> Ints:
    """Return the positions of the `count` largest values, in no particular order."""
    if count >= len(values):
        return np.arange(len(values))
    if count <= 0:
        return np.arange(0)
    return values.argpartition(-count)[-count:]


def least_in_lists(starts: Ints, keys: Floats, count: int) -> Ints:
    """Return the sorted positions of the `count` least keys in each of a row of lists."""
    is_kept = np.ones(len(keys), dtype=bool)
    for at in np.flatnonzero(np.diff(starts) > count).tolist():
        begin = starts[at]
        is_kept[begin + keys[begin : starts[at + 1]].argpartition(count - 1)[count:]] = False
    return is_kept.nonzero()[0]


def rank_in_group(groups: Ints, values: Floats) -> Ints:
    """Return each item's rank within its group: 0 for the largest value."""
    order = (-values).argsort()
    narrow = np.min_scalar_type(groups.max(initial=0))  # NumPy sorts up to 16 bits by radix
    order = order[groups[order].astype(narrow).argsort(kind="stable")]
    ordered = groups[order]
    rank = np.empty(len(order), dtype=np.intp)
    rank[order] = np.arange(len(order)) - np.searchsorted(ordered, ordered)
    return rank


def inner(left: Floats, right: Floats) -> float:
    """Return a dot product that, unlike BLAS's, does not depend on the thread count."""
    return float((left * right).sum())


def safe_difference(total: float, gain: float, opening_costs: float, n_terms: int) -> float:
    """Return ``total - gain``, lowered by the most that rounding can have added to it.

    `gain` is net of `opening_costs`; no sum behind either number has more than `n_terms` terms.
    """
    return (
        total
        - gain
        - (n_terms + 64)
        * EPSILON
        * (total + abs(gain) + 2 * opening_costs + UNDERFLOW * (total > 0))
    )
