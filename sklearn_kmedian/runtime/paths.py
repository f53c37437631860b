"""Which path an input takes, and why. A path changes the time of a fit, never its validity.

Work is counted in nominal nanoseconds, about those of one core, and never read off a clock, so
that one seed gives one answer. Each choice is made by one function below, which says what the path
gains and where. `forced` overrides the choices by name, so that a test can take any path on a dozen
rows, and ``python -m benchmarks DATA paths`` can measure each one.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from .memory import NEGLIGIBLE, available_memory

# ---- What things take

# A pair that is read from a matrix, and one that a Python function computes.
STORED_PAIR = 0.7
CALLED_PAIR = 3000.0
# A pair is slow from this work on. The stages read each about READS times, unless it has a code.
SLOW = 100.0
READS = 10
# Ruling an exact pair out by its code.
SCREENED_PAIR = 10.0
# Asking for a block of distances, however small.
BLOCK = 5e3
# A pair that is read from a list.
LISTED_PAIR = 1.0
# A pair within a radius: listing it, and setting up a covering problem.
COVERED_PAIR = 100.0
# A pair whose code is read as it is made, one whose code is held, and one that is transposed.
CODE_PAIR = 0.05
HELD_PAIR = 0.05
MIRRORED_PAIR = 0.4
# A step of the ascent: per listed pair, per client, and in itself.
STEP_PAIR = 0.4
STEP_CLIENT = 2.0
STEP = 1e4
# Listing the pairs of a working set takes as long as this many steps on them.
LISTING_STEPS = 10
# A sweep of the swap search, per listed pair and per site; a node of the tree besides its steps.
SWEEP_PAIR = 4.0
SWEEP_SITE = 200.0
NODE = 2e5
# Under limits on size: a pair in a knapsack, and a move of the annealing.
KNAPSACK_PAIR = 5.0
MOVE = 30.0
# An LP in CVXPY: in itself, and per nonzero.
MODEL = 1e7
MODEL_NONZERO = 8e3
# Handing tasks to threads, and to a cluster. Less work than this stays where it is.
THREAD_WORK = 3e5
CLUSTER_WORK = 3e8


def compiled_pair(columns_work: float) -> float:
    """Return the work of a pair of dense rows in a compiled loop, given that of its columns."""
    return 0.5 + columns_work


def difference_pair(n_features: int) -> float:
    """Return the work of a code from float32 differences."""
    return 0.1 + 0.03 * n_features


def product_pair(n_features: float) -> float:
    """Return the work of a code from float32 inner products."""
    return 0.15 + 0.011 * n_features


def sparse_product_pair(n_values: float) -> float:
    """Return the work of a code of sparse rows with `n_values` each."""
    return 0.4 + 0.05 * n_values


def sparse_euclidean_pair(n_values: float) -> float:
    """Return the work of a Euclidean pair of sparse rows with `n_values` each."""
    return 20 + 0.3 * n_values


def sparse_pair(n_values: float, column_work: float) -> float:
    """Return the work of such a pair in any other metric, whose loop is not vectorized."""
    return 10 + 4 * n_values * (1 + 2 * column_work)


# ---- What a fit may spend, at an effort of 1

# One pass over all pairs. Beyond it the bound is a weaker one.
MAX_PASS = 2e11
# The ascent: in steps, and in full passes.
MAX_ASCENT = 1.2e10
MAX_ASCENT_PASSES = 3e10
# The same in all, from nearly optimal duals.
MAX_REFINING = 3e9
# Polishing; branching in a default fit; branching before an exact search tries a MILP.
MAX_POLISH = 6e9
MAX_TIGHTENING = 1e8
MAX_BRANCHING = 6e8
# Under limits on size: annealing one solution; annealing regions; each way to assign all clients
# anew.
MAX_REPAIR = 1e9
MAX_REGIONS = 4e10
MAX_REASSIGNING = 4e9
# Under a graph: all tries at regions.
MAX_CONNECTING = 8e9
# A MILP as the fallback, where no answer was found: its pairs and its nodes.
FALLBACK_PAIRS = 10_000
FALLBACK_NODES = 2000
# The pairs of a MILP that only tries to improve a solution with sizes, within seconds.
MAX_POLISHED_PAIRS = 2400
# The search for sites that serve everyone ends after so much work in vain: before a refusal, after
# the relaxation, and before that.
LAST_COVER = 6e9
MAX_COVER = 1.2e9
BRIEF_COVER = 3e7
# Under a time limit, the stages on all sites need about this long for each row.
SECONDS_PER_ROW = 3e-5
# A pass between two looks at the clock.
MAX_UNWATCHED = 4e8
# A pass that any fit can afford, whatever its effort and its time limit.
QUICK_PASS = 2e8
# A pass that is worth putting off until samples find nothing more.
LONG_PASS = 5e7
# With up to so many clients, the searches are so cheap that they find most of what there is.
FEW_CLIENTS = 2000
# What a pair in a list of near pairs takes, with its copies in the ascent and the swaps.
BYTES_PER_LISTED_PAIR = 24


# ---- Forcing a path

#: The names that `forced` takes, one for each choice below.
CHOICES = frozenset({
    "apart", "branched", "cvxpy", "held", "leaders", "listed", "milp", "mirrored",
    "parallel", "priced", "products", "quantized", "sampled", "screened", "settled", "shortlist",
    "sparse", "stored", "tiles",
})  # fmt: skip


class BlockSizes(NamedTuple):
    """The sizes that the paths for large data work in."""

    #: Points in a tile. Larger tiles spend less time in Python; smaller ones skip more pairs.
    tile: int = 256
    #: The cells that are cut into tiles.
    cells: int = 24
    #: The fewest columns that are worth a block, and worth ruling out pairs for one by one.
    block_columns: int = 24
    pruned_columns: int = 96
    #: Leaders: the first radius as a share of the mean dual; the share of the sites that may
    #: be leaders; and the sites priced at each radius, to learn the thresholds.
    first_radius: float = 1 / 16
    leaders: float = 0.3
    probed: int = 100
    #: The length of the lists of near pairs, as a share of the usual one.
    list_share: float = 1.0
    #: A sample that gives a start has at most this share of the clients, and at least so many
    #: per center.
    sampled_share: float = 0.2
    sampled_per_center: int = 50


class _Forced(NamedTuple):
    answers: dict[str, bool]
    sizes: BlockSizes
    taken: set[str]


_FORCED: ContextVar[_Forced | None] = ContextVar("forced", default=None)
_SIZES = BlockSizes()


@contextmanager
def forced(sizes: BlockSizes = _SIZES, **answers: bool) -> Iterator[set[str]]:
    """Take or avoid the named paths wherever they are valid. Yield the set of those taken."""
    if unknown := answers.keys() - CHOICES:
        raise ValueError(f"No choice of path is named {', '.join(sorted(unknown))}.")
    state = _Forced(answers, sizes, set())
    token = _FORCED.set(state)
    try:
        yield state.taken
    finally:
        _FORCED.reset(token)


def block_sizes() -> BlockSizes:
    """Return the sizes in force."""
    return _SIZES if (state := _FORCED.get()) is None else state.sizes


def _choose(path: str, pays: bool) -> bool:
    if (state := _FORCED.get()) is None:
        return bool(pays)
    if is_taken := bool(state.answers.get(path, pays)):
        state.taken.add(path)
    return is_taken


# ---- The choices


def stays_sparse(n_cells: int, n_values: int) -> bool:
    """Few cells, and a one-hot encoder's narrow output, are quicker when made dense."""
    return _choose("sparse", n_cells > max(1 << 21, 16 * n_values))


def multiplies(n_features: int) -> bool:
    """With many columns, inner products are quicker than differences. They lose some digits."""
    return _choose("products", n_features > 8)


def _fits(n_bytes: float, max_bytes: float) -> bool:
    return n_bytes <= max_bytes and (n_bytes < NEGLIGIBLE or 1.5 * n_bytes < available_memory())


def tiles(n_points: int, max_bytes: float) -> bool:
    """Tiles pay for many points in a metric, if their codes do not fit into `max_bytes`."""
    return _choose("tiles", n_points > 2500 and not _fits(2 * n_points**2, max_bytes))


def stores(n_pairs: int, pair_work: float, affordable: float, max_bytes: float) -> bool:
    """Store distances that are slow even as codes, if there is room for them."""
    in_time = n_pairs * pair_work <= max(affordable / 2, QUICK_PASS)
    return _choose("stored", pair_work >= SLOW and in_time and _fits(8 * n_pairs, max_bytes))


def quantizes(pass_work: float) -> bool:
    """Codes pay from about 400 rows on. Below that they would only add to the first fit's time."""
    return _choose("quantized", pass_work > 1e5)


def holds_codes(
    n_pairs: int, pair_work: float, is_tiled: bool, affordable: float, max_bytes: float
) -> bool:
    """Hold codes if they fit, unless they are quick to make and tiles skip most of them."""
    in_time = n_pairs * pair_work <= max(affordable, QUICK_PASS)
    pays = not is_tiled or pair_work > 0.2
    return _choose("held", pays and in_time and _fits(2 * n_pairs, max_bytes))


def list_length(n_clients: int, n_sites: int, k: float, max_bytes: float, taken: float) -> float:
    """Return how many near sites to list for each client, or 0 to make no lists.

    With k centers, a client is served from among its nearest few times ``n_sites / k`` sites.
    Down to the shortest lists that are of use, they leave free the part of `max_bytes` that is
    `taken` by the copy of X.
    """
    bytes_per_site = BYTES_PER_LISTED_PAIR * n_clients
    shortest = 2.5 * n_sites / k
    wanted = 5 * n_sites / k + 20
    length = min(wanted, max(shortest, (max_bytes - taken) / bytes_per_site))
    pays = shortest * bytes_per_site <= max_bytes and length <= n_sites / 8
    if k < 2 or not _choose("listed", pays):
        return 0.0
    return max(length * block_sizes().list_share, 1.0)


def mirrors(pair_work: float) -> bool:
    """Slow codes of a symmetric distance are made once for both rows, though no tile is skipped."""
    return _choose("mirrored", pair_work > 1)


def screens(pair_work: float, share: float, code_work: float = SCREENED_PAIR) -> bool:
    """Codes rule out all but a `share` of the exact pairs, each of which is slower on its own."""
    return _choose("screened", code_work + share * (2.5 * pair_work + 25) < pair_work)


def settles_cover(n_choices: int, effort: float) -> bool:
    """HiGHS soon settles a covering problem that has few pairs beyond one for each client."""
    return _choose("settled", n_choices <= FALLBACK_PAIRS * effort)


def branches(is_plain: bool, n_clients: int, n_undecided: int) -> bool:
    """Swaps are weak under a constraint, and where large separate clusters must share centers.

    A bound that leaves only a few sites in doubt shows the second, and makes branching quick.
    """
    return _choose("branched", not is_plain or (n_clients > FEW_CLIENTS and n_undecided <= 25))


def models_in_cvxpy(gap_in_tols: float, n_nonzeros: float, work: float, effort: float) -> int:
    """Return how many models ``solver="auto"`` solves, if the LP's two sides are far apart.

    They take no longer than the ascent's `work` did. A single one seldom has the right sites.
    """
    count = max(work, QUICK_PASS * effort) / (MODEL + MODEL_NONZERO * n_nonzeros)
    is_taken = _choose("cvxpy", gap_in_tols > 50 and count >= 2) and n_nonzeros < math.inf
    return max(2, int(count)) * is_taken


def idle_runs(run_work: float, n_pairs: int) -> float:
    """Return how many annealing runs may find nothing: a few times the rest of the fit's work."""
    return max(3, max(4e7, min(200 * n_pairs, 4e8), 12 * n_pairs) / run_work)


def hands_off(work: float, overhead: float) -> bool:
    """Tasks go to threads, or to a cluster, if they take longer than the way there."""
    return _choose("parallel", work >= overhead)


def samples(pass_work: float) -> bool:
    """Where a pass is long, samples of the clients give a start, and tell which sites to price."""
    return _choose("sampled", pass_work > LONG_PASS)


def shortlists(proof_work: float, affordable: float) -> bool:
    """Keep only some of the sites if a proof takes more work than the fit can afford."""
    return _choose("shortlist", proof_work > max(affordable, QUICK_PASS)) and affordable < math.inf


def prices_leaders(work: float, affordable: float) -> bool:
    """Leaders stand in for the sites around them if a pass is very long, or not affordable."""
    return _choose("leaders", work > min(max(affordable, QUICK_PASS), MAX_ASCENT_PASSES))


def waits_for_prices(k: int) -> bool:
    """Many clusters are slow to balance without the relaxation's prices, so they wait for those."""
    return _choose("priced", k > 200)


def extra_repairs(n_clients: int, effort: float) -> int:
    """Return how many draws get a solution with sizes. With many clients a dive does far better."""
    return min(math.ceil(6 * effort), 4000 // n_clients)


def polished_pairs(is_plain: bool, effort: float) -> float:
    """Annealing seldom misses a small optimum, unless a constraint or their count ties centers."""
    return MAX_POLISHED_PAIRS * effort / (8 if is_plain else 1)


def region_work(n_clients: int, k: int, only_centers_gain: bool) -> float:
    """Return the work for annealing regions of a solution with sizes anew.

    The clients of large clusters fit nearly like a fluid, and leave nothing to gain. Where they are
    assigned optimally, only the centers can gain, and do so in tiny clusters or small problems.
    """
    if not only_centers_gain:
        return MAX_REGIONS * (n_clients <= 88 * k)
    if n_clients <= FEW_CLIENTS:
        return MAX_REGIONS / 20 * (n_clients <= 88 * k)
    return 0.3 * MAX_REGIONS * (n_clients <= 10 * k)


def solves_apart(n_nonzeros: int, is_integer: bool) -> bool:
    """HiGHS gets a process of its own, unless it will be done before that could start."""
    return _choose("apart", n_nonzeros > (300 if is_integer else 30_000))


def suits_milp(k: int, clients_in_gap: float) -> bool:
    """Many centers multiply a tree's doubts, and it cannot resolve a gap below a client's cost."""
    return _choose("milp", k >= 30 or clients_in_gap <= 0.8)
