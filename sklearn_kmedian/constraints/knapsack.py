"""A budget: knapsack median, section 4."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.arrays import EPSILON, Floats, Ints, Mask
from ..runtime.checks import check_amounts, check_number
from .base import Choice, Constraint, Packing
from .cardinality import Cardinality

# Costs of 0.1 and 0.2 fit a budget of 0.3, although their float sum exceeds it.
ALLOWANCE = 1 + 1e-9


@dataclass(frozen=True)
class Budget(Cardinality):
    """At most `max_open` sites, whose `costs` add up to at most `budget`."""

    costs: Floats
    budget: float

    per_site = ("fixed", "costs")
    factor = 34.0
    is_count = False
    needs_guess = True

    @cached_property
    def _capacity(self) -> float:
        return self.budget * ALLOWANCE

    @cached_property
    def _spare(self) -> float:
        """What the fixed sites leave, rounded up so that no feasible set is lost."""
        return self._capacity * (1 + 4 * EPSILON) - math.fsum(self.costs[self.fixed_sites])

    def best(self, gains: Floats) -> Choice:
        """Solve the fractional knapsack."""
        return self._solve(gains)[0]

    def thresholds(self, gains: Floats) -> Floats:
        """A site must earn its cost at the budget's price, and then its place in the count."""
        charges = self._solve(gains)[1] * self.costs
        return charges + super().thresholds(gains - charges)

    def _solve(self, gains: Floats) -> tuple[Choice, float]:
        """Return the best choice and the price of a unit of budget."""
        sites = self.free_sites[gains[self.free_sites] >= 0]
        with np.errstate(divide="ignore", over="ignore"):
            sites = sites[(self.costs[sites] / (gains[sites] + 1e-300)).argsort()]
        spent = self.costs[sites].cumsum()
        whole = int(spent.searchsorted(self._spare, side="right"))
        amounts, price = np.ones(len(self.fixed_sites) + min(whole + 1, len(sites))), 0.0
        if whole < len(sites):
            last = sites[whole]
            amounts[-1] = (self._spare - (spent[whole - 1] if whole else 0)) / self.costs[last]
            price = gains[last] / self.costs[last]
        if amounts.sum() > self.max_open:
            return self._solve_with_count(gains)
        sites = np.concatenate([self.fixed_sites, sites[: whole + 1]])
        return Choice(sites, amounts, float((gains[sites] * amounts).sum())), price

    def _solve_with_count(self, gains: Floats) -> tuple[Choice, float]:
        """Find the price at which a set over the budget and one within it tie, and mix them.

        The value is the Lagrangian's, which is an upper bound at any price.
        """
        over, under, price = super().best(gains), self.fixed_sites, 0.0
        if self.costs[over.sites].sum() <= self._capacity:
            return over, price
        costly = over.sites
        for _ in range(50):
            excess = self.costs[costly].sum() - self.costs[under].sum()
            price = (
                max(0.0, (gains[costly].sum() - gains[under].sum()) / excess) if excess > 0 else 0.0
            )
            charged = gains - price * self.costs
            found = super().best(charged)
            if found.value <= charged[under].sum() + 1e-13 * abs(over.value):
                break
            if self.costs[found.sites].sum() > self._capacity:
                costly = found.sites
            else:
                under = found.sites
        low, high = self.costs[under].sum(), self.costs[costly].sum()
        share = max(0.0, self._capacity - low) / (high - low) if high > low else 0.0
        amounts = np.zeros(len(gains))
        amounts[costly] += share
        amounts[under] += 1 - share
        sites = amounts.nonzero()[0]
        rounding = 4 * EPSILON * self.max_open * (self._capacity + self.costs[found.sites].sum())
        return Choice(
            sites, amounts[sites], found.value + price * (self._capacity + rounding)
        ), price

    def greedy(self, order: Ints) -> Ints:
        """Take runs of sites that fit what is left of the budget."""
        taken, left = [order[:0]], self._capacity
        while len(order := order[self.costs[order] <= left]):
            spent = self.costs[order].cumsum()
            count = spent.searchsorted(left, side="right")
            taken.append(order[:count])
            order, left = order[count:], left - spent[count - 1]
        return np.concatenate(taken)[: self.max_open]

    def allows(self, sites: Ints) -> bool:
        """Add the costs up exactly."""
        return len(sites) <= self.max_open and math.fsum(self.costs[sites]) <= self._capacity

    def usable(self) -> Mask:
        """Drop the sites that cost more than the fixed ones leave."""
        spare = self._capacity - math.fsum(self.costs[self.fixed_sites])
        return self.fixed | (super().usable() & (self.costs <= spare))

    def packing(self) -> Packing:
        """Return one row, scaled to a capacity of 1."""
        loads = self.costs[:, None] / (self._capacity or 1.0)
        return Packing(np.zeros(loads.shape, dtype=np.intp), loads, np.ones(1))

    def kinds(self) -> Floats:
        """Sites differ by their cost."""
        return self.costs

    def prices(self) -> Floats:
        """Return the costs, relative to their mean."""
        return self.costs / (self.costs.mean() or 1.0)

    def usage(self, sites: Ints) -> list[str]:
        """Give the amount spent."""
        return [f"budget: {self.costs[sites].sum():g} of {self.budget:g} spent"]

    def explain(self, sites: Ints) -> str:
        """Give the amount spent."""
        return f"they cost {self.costs[sites].sum():.12g}, and the budget is {self.budget:.12g}"

    def explain_none(self) -> str:
        """Give the cheapest cost."""
        return (
            f"the budget is {self.budget:.12g}, and the cheapest row costs {self.costs.min():.12g}"
        )


class Knapsack(Constraint):
    """A budget: the costs of the centers add up to at most `budget`.

    The sum may exceed the budget by a relative 1e-9, so that 0.1 and 0.2 fit into 0.3.

    Parameters
    ----------
    budget : float
        The most that the centers may cost together.
    costs : array-like of shape (n_samples,), default=None
        What each row costs as a center. In cross-validation, pass them as
        ``fit(X, center_cost=...)`` instead, so that they are sliced with the rows.

    Examples
    --------
    >>> from sklearn_kmedian import KMedianLP, Knapsack
    >>> model = KMedianLP(constraint=Knapsack(3, costs=[1, 5, 2, 2]))
    >>> model.fit([[0], [1], [3], [10]]).medoid_indices_.tolist()
    [0, 3]
    """

    _reads = "center_cost"

    def __init__(self, budget: float, costs: ArrayLike | None = None) -> None:
        self.budget = budget
        self.costs = costs

    def _limits(self, max_open: int, fixed: Mask, data: Any) -> Budget:
        check_number("The Knapsack's budget", self.budget, 0)
        costs = check_amounts("The Knapsack's costs", self._per_row("costs", data), len(fixed))
        return Budget(max_open, fixed, costs, float(self.budget))
