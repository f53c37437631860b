"""Which path an input takes, and why. A path changes the time of a fit, never its validity.

Work is counted in nominal nanoseconds, about those of one core, and never read off a clock,
so that one seed gives one answer. A fit asks these questions in order:

=========  ======================================================================
sparse     Do sparse rows stay sparse?
tiles      Are the points ordered into compact runs, so that far pairs are skipped?
stored     Are slow distances computed once, and kept in float64?
rough      Do the ascent and the swaps run on distances rounded down to 16 bits?
held       Are those computed once, or a block at a time on demand?
shortlist  Is even one pass over all pairs too dear, so that few sites compete?
coarse     Does a solution on merged clients come first, as a start?
dense      Does the ascent read whole rows of them, or lists of the near pairs?
covering   Are the gains of nearby sites bounded together?
screened   Do ordinary gains rule out most sites' knapsacks, under limits on size?
brief      Is the annealing brief, or thorough?
apart      Does HiGHS run in a child process?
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

from .memory import NEGLIGIBLE, available_memory

# ---- What things take

# A pair that is read from a matrix, and one that a Python function computes.
STORED_PAIR, CALLED_PAIR = 0.7, 3000.0
# A pair whose code is read in a pass, and one that is copied across the diagonal.
CODE_PAIR, MIRRORED_PAIR = 0.05, 0.4
# A step of the ascent: per listed pair, per client, and in itself.
STEP_PAIR, STEP_CLIENT, STEP = 0.4, 2.0, 1e4
# A sweep of the swap search, per listed pair and per site; a node of the tree besides its steps.
SWEEP_PAIR, SWEEP_SITE, NODE = 4.0, 200.0, 2e5
# Under limits on size: a pair in a knapsack, and a move of the annealing.
KNAPSACK_PAIR, MOVE = 5.0, 30.0
# Handing tasks to threads, and to a cluster. Less work than this stays where it is.
THREAD_WORK, CLUSTER_WORK = 3e5, 3e8


def compiled_pair(n_features: int) -> float:
    """Return the work of a pair of dense rows in one of our float64 kernels."""
    return 0.5 + 0.06 * n_features


def difference_pair(n_features: int) -> float:
    """Return the work of a code from float32 differences."""
    return 0.1 + 0.03 * n_features


def product_pair(n_features: int) -> float:
    """Return the work of a code from float32 inner products."""
    return 0.15 + 0.011 * n_features


def sparse_product_pair(n_values: float) -> float:
    """Return the work of a code of sparse rows with `n_values` each."""
    return 0.4 + 0.05 * n_values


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
# Under limits on size: the ascent, its full passes, and the annealing.
MAX_SIZED_ASCENT, MAX_SIZED_PASSES, MAX_ANNEALING = 1.2e10, 4e9, 4e10
# Under those and a constraint: choosing some centers anew.
MAX_TRADING = 4e9
# The search for sites that serve everyone.
MAX_COVER = 1e9
# A pass between two looks at the clock.
MAX_UNWATCHED = 4e8
# A pass that is worth putting off until samples find nothing more.
DEAR_PASS = 1e8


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
    #: With fewer columns, reading wide rows takes longer than all their distances.
    screened_columns: int = 16
    #: Covering: the first radius as a share of the mean dual; the share of the sites that may
    #: be leaders; and the sites priced at each radius, to learn the thresholds.
    first_radius: float = 1 / 16
    leaders: float = 0.3
    probed: int = 100
    #: The most pairs that one thread computes as a single block.
    block_pairs: int = 1 << 20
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


def stays_sparse(n_cells: int, n_values: int) -> bool:
    """Few cells, and the narrow output of a one-hot encoder, are quicker when made dense."""
    return _choose("sparse", n_cells > max(1 << 21, 16 * n_values))


def is_wide(n_features: int) -> bool:
    """A pair of long rows is worth a loop of its own, and worth skipping."""
    return _choose("wide", n_features >= 96)


def multiplies(n_features: int) -> bool:
    """Products beat differences from some columns on, but lose the digits of near pairs."""
    return _choose("products", n_features > 8)


def _fits(n_bytes: float, room: float) -> bool:
    return n_bytes <= room and (n_bytes < NEGLIGIBLE or 1.5 * n_bytes < available_memory())


def tiles(n_points: int, room: float) -> bool:
    """Tiles pay for points in a metric that are many, and whose codes do not fit into `room`."""
    return _choose("tiles", n_points > 2500 and not _fits(2 * n_points**2, room))


def stores(n_points: int, pair_work: float, affordable: float, room: float) -> bool:
    """Store distances that are slow even as codes, if there is room for them and their codes."""
    in_time = n_points**2 * pair_work <= max(affordable / 2, 1e8)
    return _choose("stored", pair_work >= SLOW and in_time and _fits(10 * n_points**2, room))


def holds(n_pairs: int, pair_work: float, is_tiled: bool, affordable: float, room: float) -> bool:
    """Hold codes if they fit, but for quick ones of which tiles skip most."""
    in_time = n_pairs * pair_work <= max(affordable, 1e8)
    pays = not is_tiled or pair_work > 0.2
    return _choose("held", pays and in_time and _fits(2 * n_pairs, room))


def is_rough(is_held: bool, code_work: float, pair_work: float, is_tiled: bool, k: int) -> bool:
    """Codes on demand must be quicker than distances, of which tiles skip most at a large k."""
    is_pruned = is_tiled and k >= sizes().pruned_columns and k * code_work > 100 * pair_work
    return _choose("rough", is_held or (code_work < pair_work and not is_pruned))


def is_dense(density: float, n_bytes: float, is_held: bool, room: float) -> bool:
    """Whole rows beat lists if many of their pairs are near. Unless held, they need room."""
    return _choose("dense", density > 0.07 if is_held else density > 0.12 and n_bytes <= room / 4)


def anneals_briefly(gap: float, contrast: float, sweep_work: float, k: int, n_plain: int) -> bool:
    """Long annealing pays in few dimensions, where a second center is much further than the first.

    That ratio is the `contrast`. It does not pay for a wide gap, which is mostly the LP's own,
    or for few centers. Cheap sweeps are worth it anyway, unless a few centers serve many clients
    under a count alone. Those are `n_plain`, which is 0 under a constraint.
    """
    is_dear = sweep_work > 7e5 or (k <= 10 and n_plain > 2000)
    is_vain = contrast < 1.4 or gap > 3e-3 or k < 8
    return _choose("brief", is_dear and is_vain)


def idle_runs(run_work: float, n_pairs: int) -> float:
    """Return how many annealing runs may find nothing: about the rest of the fit's work."""
    return max(3, max(8e7, 2 * n_pairs) / run_work)


def branches_briefly(n_clients: int, n_sites: int, k: int, effort: float) -> bool:
    """A short search must get past its first nodes, each of some forty steps."""
    node_work = 40 * n_clients * (STEP_CLIENT + STEP_PAIR * n_sites * min(1, 3 / k))
    return _choose("tightening", 8 * node_work <= MAX_TIGHTENING * max(effort, 1))


def mirrors(pair_work: float, n_sums: int) -> bool:
    """In silhouettes, a dear symmetric distance serves both its rows, if all sums can be held."""
    return _choose("mirrored", pair_work > 3 and n_sums <= 1 << 20)


def uses_threads(work: float) -> bool:
    """Handing tasks to threads takes longer than a little work does."""
    return _choose("threads", work >= THREAD_WORK)


def uses_cluster(work: float) -> bool:
    """Only a long pass is worth the way to a Dask cluster."""
    return _choose("cluster", work >= CLUSTER_WORK)


# The stages read a distance about READS times, so a shortlist of SLOW ones is stored.
READS, SLOW = 10, 100.0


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


def reprices(pass_work: float) -> bool:
    """A dear pass builds on the one before. A cheap one tells the search more about each site."""
    return _choose("repricing", pass_work > 3 * DEAR_PASS)


def covers(work: float, affordable: float) -> bool:
    """Cover if a pass is more than the fit can afford; always if very dear, never if cheap."""
    return _choose("covering", work > min(max(affordable, 2e8), 3e10))


def sized_pricing(round_work: float, site_work: float) -> float:
    """Return how many sites a round prices under limits on size: a third of its steps' worth."""
    return max(round_work / 3, 2e7) / site_work


def screens(knapsack_work: float, gain_work: float, n_sites: int) -> bool:
    """Many knapsacks are worth ruling out by some ordinary gains each, if those are quick."""
    return _choose("screened", knapsack_work * n_sites > 1e7 and 4 * gain_work < knapsack_work)


def models_whole(n_pairs: int, has_plan: bool) -> bool:
    """A MILP settles a tiny problem with sizes at once, and is a small one's last resort."""
    return _choose("whole", n_pairs <= (200 if has_plan else 5000))


def solves_apart(n_nonzeros: int, is_integer: bool) -> bool:
    """HiGHS gets a process of its own, unless it will be done before that could start."""
    return _choose("apart", n_nonzeros > (300 if is_integer else 30_000))


def branching_before_milp() -> float:
    """Return the work for which an exact search branches first, since most end by then."""
    return MAX_BRANCHING * _choose("branching", True)


def suits_milp(k: int, clients_in_gap: float) -> bool:
    """Many centers multiply a tree's doubts, and it cannot resolve a gap below a client's cost."""
    return _choose("milp", k >= 30 or clients_in_gap <= 0.8)
