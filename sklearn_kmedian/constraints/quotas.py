"""Quotas on groups, side by side or nested: partition and laminar matroids."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.arrays import Floats, Ints, Mask, kernel
from ..runtime.checks import check_number
from .base import Constraint, Packing
from .labels import label_table, number_labels
from .matroid import Matroid


@kernel()
def _greedy(groups: Ints, room: Ints, order: Ints, max_open: int, chosen: Ints) -> int:
    count = 0
    for site in order:
        if count == max_open:
            break
        fits = True
        for level in range(groups.shape[1]):
            fits &= room[groups[site, level]] > 0
        if fits:
            for level in range(groups.shape[1]):
                room[groups[site, level]] -= 1
            chosen[count] = site
            count += 1
    return count


@dataclass(frozen=True)
class Quotas(Matroid):
    """Site i is in the groups ``groups[i]``, one per level. Group g holds ``quotas[g]`` sites."""

    groups: Ints
    quotas: Ints
    titles: list[str]

    per_site = ("fixed", "groups")

    def _counts(self, sites: Ints) -> Ints:
        return np.bincount(self.groups[sites].ravel(), minlength=len(self.quotas))

    def greedy(self, order: Ints) -> Ints:
        """Take each site whose groups all have room."""
        chosen = np.empty(len(order), dtype=np.intp)
        return chosen[: _greedy(self.groups, self.quotas.copy(), order, self.max_open, chosen)]

    def spanned(self, basis: Ints, sites: Ints) -> Mask:
        """A site has no room if one of its groups is full."""
        return np.asarray((self._counts(basis) >= self.quotas)[self.groups[sites]].any(axis=1))

    def blocked_at(self, chosen: Ints) -> Ints:
        """Find when the first of each site's groups filled up."""
        last = np.zeros(len(self.quotas), dtype=np.intp)
        np.maximum.at(last, self.groups[chosen], np.arange(len(chosen))[:, None])
        return np.where(self._counts(chosen) >= self.quotas, last, len(chosen))[self.groups].min(
            axis=1
        )

    def packing(self) -> Packing:
        """Return a row per group."""
        return Packing(self.groups, np.ones(self.groups.shape), self.quotas.astype(float))

    def kinds(self) -> Floats:
        """Sites differ by their groups."""
        return np.unique(self.groups, axis=0, return_inverse=True)[1].ravel().astype(float)

    def usage(self, sites: Ints) -> list[str]:
        """Give each group's count and quota."""
        rows = zip(self.titles, self._counts(sites), self.quotas, strict=True)
        return [f"{title}: {count} of {quota} centers" for title, count, quota in rows]

    def explain(self, sites: Ints) -> str:
        """Name the group that is furthest over its quota."""
        counts = self._counts(sites)
        group = (counts - self.quotas).argmax()
        return f"{self.titles[group]} has {counts[group]}, and its limit is {self.quotas[group]}"

    def explain_none(self) -> str:
        """Say that all quotas are zero."""
        return f"each of the {len(self.fixed)} candidate rows is in a group with a limit of 0"


def _level(labels: Any, limits: Any, place: str) -> tuple[Ints, list[int], list[str]]:
    """Return one level's group numbers, quotas and titles."""
    numbers, names = number_labels(f"groups{place}", labels)
    if hasattr(limits, "items"):
        limits = dict(limits.items())
        if missing := [name for name in names if name not in limits]:
            raise ValueError(
                f"{len(missing)} group(s){place} have no limit: {missing[:10]}. "
                f"The limits name {list(limits)[:10]}."
            )
    else:
        limits = dict.fromkeys(names, limits)
    titles = [f"group {name!r}{place}" for name in names]
    for name, title in zip(names, titles, strict=True):
        check_number(f"The limit of {title}", limits[name], 0, whole=True)
    return numbers, [int(min(limits[name], 2**62)) for name in names], titles


def _check_nested(first: Ints, second: Ints, titles: list[str]) -> None:
    (a, b), shared = np.unique(np.stack([first, second]), axis=1, return_counts=True)
    crossing = (shared < np.bincount(first)[a]) & (shared < np.bincount(second)[b])
    if crossing.any():
        at = crossing.argmax()
        raise ValueError(
            f"The groups of a LaminarMatroid must be nested, but {titles[a[at]]} and "
            f"{titles[b[at]]} share {shared[at]} row(s), and neither holds the other."
        )


class PartitionMatroid(Constraint):
    """Quotas: at most so many centers from each group.

    Parameters
    ----------
    limits : int or dict
        The most centers in any group, or ``{label: most}`` for every group that occurs. A
        limit may exceed the size of its group.
    groups : array-like of shape (n_samples,), default=None
        Each row's label: numbers, text or categories. In cross-validation, pass them as
        ``fit(X, center_group=...)`` instead, so that they are sliced with the rows.

    Examples
    --------
    >>> from sklearn_kmedian import KMedianLP, PartitionMatroid
    >>> model = KMedianLP(constraint=PartitionMatroid({"a": 1, "b": 1}))
    >>> model.fit([[0], [1], [3], [10]], center_group=list("baaa")).medoid_indices_.tolist()
    [0, 3]
    """

    _reads = "center_group"

    def __init__(self, limits: int | Mapping[Any, int], groups: ArrayLike | None = None) -> None:
        self.limits = limits
        self.groups = groups

    def _limits(self, max_open: int, fixed: Mask, data: Any) -> Quotas:
        labels = label_table("groups", self._per_row("groups", data), len(fixed))
        numbers, quotas, titles = _level(labels, self.limits, "")
        return Quotas(max_open, fixed, numbers[:, None].copy(), np.array(quotas), titles)


class LaminarMatroid(Constraint):
    """Nested quotas, such as a limit per country and a limit per city.

    Parameters
    ----------
    limits : list of int or dict
        For each level, its limits as in :class:`PartitionMatroid`.
    groups : array-like or DataFrame of shape (n_samples, n_levels), default=None
        Each row's label at each level. Of two groups that share a row, one must hold the
        other. They can also be passed as ``fit(X, center_group=...)``.

    Examples
    --------
    >>> from sklearn_kmedian import KMedianLP, LaminarMatroid
    >>> places = [["FR", "Paris"], ["FR", "Paris"], ["FR", "Lyon"], ["IT", "Rome"]]
    >>> model = KMedianLP(constraint=LaminarMatroid([{"FR": 2, "IT": 0}, 1], places))
    >>> model.fit([[0], [1], [5], [6]]).n_clusters_
    2
    """

    _reads = "center_group"

    def __init__(
        self, limits: Sequence[int | Mapping[Any, int]], groups: ArrayLike | None = None
    ) -> None:
        self.limits = limits
        self.groups = groups

    def _limits(self, max_open: int, fixed: Mask, data: Any) -> Quotas:
        if not isinstance(self.limits, list | tuple) or not self.limits:
            raise ValueError(f"limits must be a list with an entry per level; got {self.limits!r}.")
        table = label_table("groups", self._per_row("groups", data), len(fixed), len(self.limits))
        columns: list[Ints] = []
        quotas: list[int] = []
        titles: list[str] = []
        for level, limits in enumerate(self.limits):
            numbers, more_quotas, more_titles = _level(
                table[:, level], limits, f" at level {level}"
            )
            columns.append(numbers + len(quotas))
            quotas, titles = quotas + more_quotas, titles + more_titles
        for first, second in combinations(columns, 2):
            _check_nested(first, second, titles)
        return Quotas(max_open, fixed, np.column_stack(columns), np.array(quotas), titles)
