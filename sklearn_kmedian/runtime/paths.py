"""Which path an input takes, and why. A path changes the time of a fit, never its validity.

Work is counted in nominal nanoseconds, about those of one core, and never read off a clock,
so that one seed gives one answer. A fit asks these questions in order:

=========  ======================================================================
sparse     Do sparse rows stay sparse?
tiles      Are the points ordered into compact runs, so that far pairs are skipped?
stored     Are all distances computed once, or a block at a time on demand?
shortlist  Is even one pass over all pairs too dear, so that few sites compete?
coarse     Does a solution on merged clients come first, as a start?
covering   Are the gains of nearby sites bounded together?
milp       Does an exact search hand over to a MILP solver?
=========  ======================================================================

`forced` overrides the answers, by the names that the functions below give them,
 so that a test can take any path on a dozen rows.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from .memory import available_memory

# ---- What things take

# A pair that is read from a matrix, and one that a Python function computes.
STORED_PAIR, CALLED_PAIR = 0.7, 3000.0
# A step of the ascent: per listed pair, per client, and in itself.
STEP_PAIR, STEP_CLIENT, STEP = 0.4, 3.0, 1e4
# A sweep of the swap search, per listed pair and per site; a node of the tree besides its steps.
SWEEP_PAIR, SWEEP_SITE, NODE = 4.0, 200.0, 2e5
# Handing tasks to threads, and to a cluster. Less work than this stays where it is.
THREAD_WORK, CLUSTER_WORK = 3e5, 5e6


def compiled_pair(n_features: int, is_screened: bool) -> float:
    """Return the work of a pair of dense rows in one of our kernels."""
    return 0.5 + (0.03 if is_screened else 0.06) * n_features


def gower_pair(n_columns: int, n_with_gaps: int) -> float:
    """Return the work of a pair of rows in Gower's distance."""
    return 0.7 + 0.1 * (n_columns + n_with_gaps)


def sparse_pair(name: str, n_values: float) -> float:
    """Return the work of a pair of sparse rows with `n_values` each."""
    return 10 + 4 * n_values if name == "manhattan" else 20 + 0.3 * n_values


def library_pair(name: str, n_features: int) -> float:
    """Return the work of a pair of rows in SciPy or scikit-learn."""
    dear = {"minkowski": 20, "haversine": 20, "jensenshannon": 15, "nan_euclidean": 5}
    return 6 + n_features * (n_features if name == "mahalanobis" else dear.get(name, 1))


# ---- What a fit may spend, at an effort of 1

# One pass over all pairs. Beyond it the bound is a weaker one.
MAX_PASS = 1e11
# The ascent: in steps, in full passes, and in all where merged clients gave good duals.
MAX_ASCENT, MAX_ASCENT_PASSES, MAX_REFINING = 1.2e10, 3e10, 3e9
# Polishing; branching in a default fit; branching before an exact search tries a MILP.
MAX_POLISH, MAX_TIGHTENING, MAX_BRANCHING = 6e9, 1e8, 1e9
# A pass between two looks at the clock.
MAX_UNWATCHED = 4e8


# ---- Forcing a path


class Sizes(NamedTuple):
    """The sizes that the paths for large data work in."""

    #: Points in a tile. Larger tiles spend less time in Python; smaller ones skip more pairs.
    tile: int = 256
    #: The cells that are cut into tiles.
    cells: int = 24
    #: The fewest columns that are worth a block, and worth finding those near a tile.
    block_columns: int = 24
    pruned_columns: int = 96
    #: Covering: the first radius as a share of the mean dual; the share of the sites that may
    #: be leaders; and the sites priced at each radius, to learn the thresholds.
    first_radius: float = 1 / 16
    leaders: float = 0.3
    probed: int = 100
    #: Shortlist: the fewest rows of the trial.
    trial: int = 30


class _Forced(NamedTuple):
    answers: dict[str, bool]
    sizes: Sizes
    taken: set[str]


_FORCED: ContextVar[_Forced | None] = ContextVar("forced", default=None)
_SIZES = Sizes()


@contextmanager
def forced(sizes: Sizes = _SIZES, **answers: bool) -> Iterator[set[str]]:
    """Take or avoid the named paths wherever they are valid. Yield the set of those taken."""
    state = _Forced(answers, sizes, set())
    token = _FORCED.set(state)
    try:
        yield state.taken
    finally:
        _FORCED.reset(token)


def sizes() -> Sizes:
    """Return the sizes in force."""
    return _SIZES if (state := _FORCED.get()) is None else state.sizes


def _choose(path: str, pays: Any) -> bool:
    if (state := _FORCED.get()) is None:
        return bool(pays)
    if is_taken := bool(state.answers.get(path, pays)):
        state.taken.add(path)
    return is_taken


# ---- The choices


def stays_sparse(n_cells: int) -> bool:
    """Few cells are quicker when made dense."""
    return _choose("sparse", n_cells > 1 << 21)


def tiles(n_points: int) -> bool:
    """Few points gain nothing from tiles. The caller has checked that they lie in a metric."""
    return _choose("tiles", n_points > 2500)


def screens(n_points: int, n_features: int) -> bool:
    """Ruling Euclidean pairs out in float32 pays for many points in many dimensions."""
    return _choose("screen", n_points > 2500 and n_features >= 6)


def stores(n_points: int, pair_work: float, affordable: float) -> bool:
    """Store 50 MB of any but the quickest distances, and 512 MB of slow ones."""
    is_small = pair_work >= 1.2 and n_points <= 2500
    is_slow = pair_work >= 8 and n_points <= 8000
    in_time = n_points**2 * pair_work <= max(affordable / 2, 1e8)
    return _choose(
        "stored", in_time and (is_small or (is_slow and 16 * n_points**2 < available_memory()))
    )


# The stages read a distance about READS times, so a shortlist of SLOW ones is stored.
READS, SLOW, MAX_STORED = 10, 100.0, 6e7


def rereads(pair_work: float) -> int:
    """Return how many times one pass the stages should be expected to cost."""
    return READS if pair_work > SLOW else 1


def tries_a_sample(work: float, budget: float) -> bool:
    """Try a sample first unless all `work` is surely in the budget, as small problems are."""
    return budget < math.inf and _choose("trial", work > max(budget, 2e8))


def shortlists(
    work: float, covered_work: float, budget: float, n_clients: int, seconds: float
) -> bool:
    """Keep all sites if a pass is in the budget, or one by covering is and the rows have time."""
    can_cover = covered_work <= budget and 3e-5 * n_clients < seconds
    return _choose("shortlist", work > budget and not can_cover)


def coarse_cells(n_clients: int, k: int, effort: float) -> int:
    """Return into how many cells to merge the clients, of which a cell has five or more.

    The duals' error is in inverse proportion to it: about 0.2% of the bound in the plane.
    """
    return int(min(max(20_000, 600 * k) * effort**0.5, n_clients / 5))


def coarsens(n_cells: int, k: int) -> bool:
    """Merging pays with enough cells, in all and per center."""
    return _choose("coarse", n_cells >= max(3000, 50 * k))


def cells_are_narrow(width: float, cluster_width: float) -> bool:
    """Cells must be much narrower than clusters. In many dimensions they are not."""
    return _choose("narrow", 0 < width <= 0.25 * cluster_width)


def covers(work: float, affordable: float) -> bool:
    """Cover if a pass is more than the fit can afford; always if very dear, never if cheap."""
    return _choose("covering", work > min(max(affordable, 2e8), 3e10))


def branching_before_milp() -> float:
    """Return the work for which an exact search branches first, since most end by then."""
    return MAX_BRANCHING * _choose("branching", True)


def suits_milp(k: int, clients_in_gap: float) -> bool:
    """Many centers multiply a tree's doubts, and it cannot resolve a gap below a client's cost."""
    return _choose("milp", k >= 30 or clients_in_gap <= 0.8)
