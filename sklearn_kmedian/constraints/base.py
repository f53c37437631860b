"""What a constraint provides to the solver."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, NoReturn, Self

import numpy as np
from sklearn.base import BaseEstimator

from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.run import Run


class Choice(NamedTuple):
    """A point of the constraint's polytope, and a value that no feasible set's gain exceeds."""

    sites: Ints
    amounts: Floats
    value: float


class Packing(NamedTuple):
    """Inequalities beside the count: site i adds ``loads[i, l]`` to row ``rows[i, l]``."""

    rows: Ints
    loads: Floats
    capacities: Floats


@dataclass(frozen=True)
class Limits(ABC):
    """A family of feasible sets: each holds the `fixed` sites, and at most `max_open` sites.

    Removing a site that is not fixed from a feasible set leaves it feasible, unless the family
    `has_minimums`.
    """

    max_open: int
    fixed: Mask

    #: The fields that have one entry per site.
    per_site: ClassVar[tuple[str, ...]] = ("fixed",)
    #: The paper's approximation factor for this kind of constraint.
    factor: ClassVar[float]
    #: Whether `packing` and the count describe the whole polytope.
    is_explicit: ClassVar[bool] = True
    #: Whether the count is the only limit, so that the rounding of section 2 applies.
    is_count: ClassVar[bool] = False
    #: Whether the plain LP has an unbounded gap, so that section 4's search on OPT applies.
    needs_guess: ClassVar[bool] = False
    #: Whether a set can have too few sites.
    has_minimums: ClassVar[bool] = False

    @abstractmethod
    def best(self, gains: Floats) -> Choice:
        """Maximize the total gain over the polytope: the greedy oracle."""

    @abstractmethod
    def thresholds(self, gains: Floats) -> Floats:
        """Return the gain at which each site enters or leaves the best choice.

        Opening a site whose gain is below its threshold, or closing one whose gain is
        above, lowers the value of `best` by at least the difference.
        """

    @abstractmethod
    def greedy(self, order: Ints) -> Ints:
        """Go through distinct sites in `order`, and return those that still fitted."""

    def packing(self) -> Packing:
        """Return the inequalities known so far."""
        shape = (len(self.fixed), 0)
        return Packing(np.empty(shape, dtype=np.intp), np.empty(shape), np.empty(0))

    def learn(self, sites: Ints, run: Run) -> bool:
        """Add inequalities to `packing` that cut off an infeasible set; tell if there were any."""
        return False

    def kinds(self) -> Floats:
        """Label the sites: two with one label at one point are interchangeable."""
        return np.zeros(len(self.fixed))

    def prices(self) -> Floats:
        """Return how much of a scarce resource each site uses, for choosing among equals."""
        return np.ones(len(self.fixed))

    def usage(self, sites: Ints) -> list[str]:
        """Say in words how much of each limit the sites use."""
        return []

    def explain(self, sites: Ints) -> str:
        """Say in words which limit an infeasible set breaks."""
        return "they are not independent in the matroid"

    def explain_none(self) -> str:
        """Say in words why no single site is feasible."""
        return f"the constraint rejects each of the {len(self.fixed)} candidate rows on its own"

    def refute(self, evidence: str) -> NoReturn:
        """Raise, because something happened that the theory of this constraint rules out."""
        raise RuntimeError(f"This is a bug in sklearn-kmedian: {evidence}.")

    @abstractmethod
    def usable(self) -> Mask:
        """Tell for each site whether it is in any feasible set."""

    def admits(self, sites: Ints) -> bool:
        """Tell whether distinct sites are part of a feasible set."""
        return len(self.greedy(sites)) == len(sites)

    def allows(self, sites: Ints) -> bool:
        """Tell whether distinct sites keep every limit. Fixed ones may be missing."""
        return self.admits(sites)

    def circuit(self, sites: Ints, run: Run) -> Ints:
        """Shrink an infeasible set until it needs all its sites to be so, or the time is up."""
        is_kept = np.ones(len(sites), dtype=bool)
        blocks = [np.arange(len(sites))]
        while blocks and not run.out_of_time():
            block = blocks.pop()
            is_kept[block] = False
            if self.allows(sites[is_kept]):
                is_kept[block] = True
                if len(block) > 1:
                    blocks += np.array_split(block, 2)
        return sites[is_kept]

    def complete(self, order: Ints) -> Ints:
        """Return a sorted feasible set: the fixed sites, and what fits of `order`."""
        return np.sort(self.greedy(np.concatenate([self.fixed_sites, order[~self.fixed[order]]])))

    def take(self, sites: Ints, **changes: Any) -> Self:
        """Return the limits on some sites, which include the fixed ones."""
        return replace(
            self, **{name: getattr(self, name)[sites] for name in self.per_site} | changes
        )

    @cached_property
    def fixed_sites(self) -> Ints:
        """The sites that every feasible set holds."""
        return self.fixed.nonzero()[0]

    @cached_property
    def free_sites(self) -> Ints:
        """All other sites."""
        return (~self.fixed).nonzero()[0]


class Constraint(BaseEstimator, ABC):
    """The public face of a constraint: parameters only, so that a grid search can set them."""

    #: The fit parameter that this constraint reads, if any.
    _reads: ClassVar[str | None] = None

    @abstractmethod
    def _limits(self, max_open: int, fixed: Mask, data: Any) -> Limits:
        """Check the parameters and `data`, the value of `_reads`; return limits on all rows."""

    def _per_row(self, name: str, data: Any) -> Any:
        """Return the data that was given either as the parameter `name` or to ``fit``."""
        own, title = getattr(self, name), type(self).__name__
        if own is not None and data is not None:
            raise ValueError(
                f"Both {title}({name}=...) and {self._reads}=... were given. Give only one."
            )
        if own is None and data is None:
            raise ValueError(
                f"{title} needs {name} for each row: give {title}({name}=...) or "
                f"fit(X, {self._reads}=...)."
            )
        return data if own is None else own
