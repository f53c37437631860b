"""Any matroid, given by a function that tests independence: the case of Theorem 3."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, NoReturn

import numpy as np

from ..runtime.arrays import Ints, Mask
from .base import Constraint
from .matroid import ImplicitMatroid

# The ascent asks the same questions again and again.
REMEMBERED = 1 << 16
# The axioms are tried on random orders of the rows: at least 3, and about this many tests.
CHECKING_CALLS = 4000


def _ask(is_independent: Callable[[Ints], bool], rows: tuple[int, ...]) -> bool:
    answer = is_independent(np.array(rows, dtype=np.intp))
    if not isinstance(answer, int | np.integer | np.bool_) or answer not in (0, 1):
        raise ValueError(f"is_independent must return True or False; got {answer!r}.")
    return bool(answer)


@dataclass(frozen=True)
class Tested(ImplicitMatroid):
    """A matroid whose `ask` tests a sorted tuple of rows."""

    ask: Callable[[tuple[int, ...]], bool]

    def _test(self, rows: list[int]) -> bool:
        return not rows or self.ask(tuple(sorted(rows)))

    def greedy(self, order: Ints) -> Ints:
        """Test each site together with those taken before."""
        rows: list[int] = []
        taken = []
        for position, row in enumerate(self.names[order].tolist()):
            if len(rows) == self.max_open:
                break
            if self._test([*rows, row]):
                rows.append(row)
                taken.append(position)
        return order[taken]

    def allows(self, sites: Ints) -> bool:
        """Test the whole set at once."""
        return len(sites) <= self.max_open and self._test(self.names[sites].tolist())

    def rows_spanned(self, basis: Ints, rows: Ints) -> Mask:
        """Test each row together with the basis."""
        members = basis.tolist()
        spanned = [row in members or not self._test([*members, row]) for row in rows.tolist()]
        return np.array(spanned, dtype=bool)

    def refute(self, evidence: str) -> NoReturn:
        """Blame the caller's function."""
        raise ValueError(f"is_independent contradicts the matroid axioms: {evidence}.")

    def checked_rank(self) -> int:
        """Return the size of the bases, having tried the axioms on a few of them."""
        rng, first = np.random.default_rng(0), None
        for trial in range(min(40, 3 + CHECKING_CALLS // self.n_rows)):
            basis = self.greedy(rng.permutation(self.n_rows) if trial else self.names).tolist()
            first = basis if first is None else first
            if len(basis) != len(first):
                self.refute(f"the maximal sets {sorted(first)} and {sorted(basis)} differ in size")
            for part in [basis[1:], basis[::2], basis[len(basis) // 2 :], basis[-1:]]:
                if not self._test(part):
                    self.refute(f"it accepts {sorted(basis)} but not its subset {sorted(part)}")
        return len(basis)


class OracleMatroid(Constraint):
    """Any matroid, given by a test of independence.

    The test must obey the matroid axioms: a subset of an accepted set is accepted, and a
    smaller accepted set can always be extended by a row of a larger one. The lower bound
    rests on that. A violation raises a ValueError if it is noticed, but it may not be.

    Parameters
    ----------
    is_independent : callable
        Takes a sorted, non-empty array of row numbers of the X passed to ``fit``, and tells
        whether those rows may be centers together.

    Examples
    --------
    >>> from sklearn_kmedian import KMedianLP, OracleMatroid
    >>> one_even_one_odd = OracleMatroid(lambda rows: len(set(rows % 2)) == len(rows))
    >>> KMedianLP(constraint=one_even_one_odd).fit([[0], [1], [3], [10]]).medoid_indices_.tolist()
    [0, 3]
    """

    def __init__(self, is_independent: Callable[[Ints], bool]) -> None:
        self.is_independent = is_independent

    def _limits(self, max_open: int, fixed: Mask, data: Any) -> Tested:
        if not callable(self.is_independent):
            raise TypeError(f"is_independent must be a function; got {self.is_independent!r}.")
        ask = lru_cache(REMEMBERED)(partial(_ask, self.is_independent))
        limits = Tested(max_open, fixed, np.arange(len(fixed)), len(fixed), [], ask)
        return replace(limits, max_open=max(1, limits.checked_rank()))
