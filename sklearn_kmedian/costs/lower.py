"""Chooses the costs that stand in for exact ones: quicker to read, and never higher."""

from dataclasses import dataclass
from typing import TypeGuard

import numpy as np

from ..runtime import paths
from ..runtime.run import Run
from .base import Costs
from .dense import DenseCosts
from .listed import ListedCosts
from .near_lists import near_lists
from .quantized import QuantizedCosts
from .quantized_distances import QuantizedDistances
from .screened import ScreenedCosts


@dataclass(frozen=True)
class LowerCosts:
    """The `codes` of all pairs, and perhaps lists of `near` pairs that suit k centers or more."""

    codes: QuantizedCosts
    near: ListedCosts | None = None
    k: float = np.inf

    @property
    def quickest(self) -> Costs:
        """The lists if there are any, or else the codes."""
        return self.near or self.codes

    def like(self, exact: Costs) -> "LowerCosts":
        """Return the codes of other pairs of the same distances, without any lists."""
        assert isinstance(exact, DenseCosts)
        return LowerCosts(self.codes.like(exact))


def _is_exact_and_dense(costs: Costs) -> TypeGuard[DenseCosts]:
    """Lists and codes are as quick to read as costs get."""
    return isinstance(costs, DenseCosts) and not isinstance(costs, QuantizedCosts)


def _codes(exact: DenseCosts) -> QuantizedCosts:
    source = QuantizedDistances(exact.source, exact.rows, exact.columns)
    return QuantizedCosts(source, exact.rows, exact.columns, exact.workers)


def on_demand(exact: Costs) -> LowerCosts | None:
    """Return codes that take no preparation, if making them is quicker than exact costs are."""
    # Codes would saturate far below the cost of a pair that is ruled out.
    if not _is_exact_and_dense(exact) or exact.traits.is_forbidding:
        return None
    if not exact.traits.is_threaded:  # a Python function, whose codes take as many calls
        return None
    codes = _codes(exact)
    return LowerCosts(codes) if codes.pair_work < exact.pair_work else None


def prepared(
    exact: Costs, lower: LowerCosts | None, k: float, run: Run
) -> tuple[Costs, LowerCosts | None]:
    """Return the exact and the lower costs that suit a fit of about k centers.

    Slow exact costs are stored. The lower ones are the first of these that pays and fits: codes
    that are held, lists of near pairs, codes on demand, and none. The first two also let the exact
    costs skip far pairs.
    """
    if not _is_exact_and_dense(exact) or (lower and (lower.k <= k or lower.codes.held)):
        return exact, lower
    n_pairs = exact.n_clients * exact.n_sites
    if paths.stores(n_pairs, exact.pair_work, np.inf, run.max_bytes):
        lower = lower or on_demand(exact)
        if lower is None:
            exact = exact.stored()
    traits = exact.traits
    if traits.is_forbidding or not paths.quantizes(n_pairs * exact.pair_work):
        return exact, lower
    codes = lower.codes if lower else _codes(exact)
    source = codes.source
    max_bytes = run.max_bytes - traits.stored_bytes
    if paths.holds_codes(
        n_pairs, source.to_codes.pair_work, traits.is_tiled, run.affordable(), max_bytes
    ):
        pairs = exact.rows, exact.columns, exact.workers
        codes = QuantizedCosts(source, *pairs, source.held(*pairs))
        is_screened = paths.screens(exact.pair_work, 0)
        return ScreenedCosts(exact, codes) if is_screened else exact, LowerCosts(codes)
    length = paths.list_length(exact.n_clients, exact.n_sites, k, max_bytes, traits.copied_bytes)
    if length and (near := near_lists(codes, length, run)):
        return ScreenedCosts(exact, near), LowerCosts(codes, near, k)
    return exact, LowerCosts(codes) if codes.pair_work < exact.pair_work else None
