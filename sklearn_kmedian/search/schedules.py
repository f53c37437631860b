"""How hot the swaps are annealed, for how long, and when they give up.

To move a center far, a search must first close it, which costs its clients the way to their second
centers. In many dimensions that is little: a short, cool run finds what there is. In the plane it
is as much as the cluster costs, and takes long, hot runs. *Ruggedness* says which, from 0 to 1.
"""

from dataclasses import dataclass

import numpy as np

from ..problem.problem import Problem, Solution
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, inner
from ..runtime.progress import relative_gap
from .swaps import SwapSearch

# Ruggedness is 1 where second centers are further than first ones by this share, and falls with
# the square of that share.
RUGGED = 1.2
# At a ruggedness of 1: the temperature as a share of a cluster's cost, the sweeps of a run, and the
# rounds in a row that may find nothing, over the root of the number of centers.
HOTTEST = 0.13
SWEEPS = 20
PATIENCE = 1.2
# More centers than this need no more rounds, since recombination keeps each region's best.
MANY = 300
# Below this gap there is less to find, and the rounds are fewer in proportion.
NARROW_GAP = 0.002
# A gap of this share allows one such round more, and a wider one more with its cube: the LP then
# says little about which of many local optima is the best.
WIDE_GAP = 0.006
MOST_PATIENCE = 50
# At a ruggedness of 0, a round makes progress if it closes this share of a narrow gap.
PROGRESS = 0.06
# Runs take these multiples of the temperature in turn, and keep one while it pays.
HEATS = (1.0, 0.3, 1.5)
# Besides its annealing, a run takes about so many sweeps to settle.
SETTLING = 4

# Where costs tie, a run needs hundreds of sweeps. There are so many rounds of them, of at most so
# many sweeps, each from a share of what a center serves down to a tenth of that.
TIED_ROUNDS = 4
TIED_SWEEPS = 1000
# Where the gap is less than this share of the served weight, the runs are shorter in proportion.
TIED_GAP = 0.01
TIED_TEMPERATURES = (0.02, 0.01, 0.04)


@dataclass(frozen=True)
class Annealing:
    """What the annealing gets from the LP: `draws` to start from, a `bound`, and the `gains`.

    In a covering problem, where costs tie, it also gets the weight that is `served`.
    """

    draws: list[Ints]
    bound: float
    gains: Floats
    served: float = 0.0


@dataclass(frozen=True)
class Schedule:
    """How to anneal, and when to give up.

    Attributes
    ----------
    temperatures : ndarray
        What runs start at, in turn, times the number of centers.
    cooling : ndarray
        The factor on the temperature for each sweep.
    run_work : float
        The work of one run.
    n_rounds, patience : float
        The search ends after so many rounds in all, or in a row without progress.
    progress : float
        The share of the cost that a round must gain to count as progress.
    """

    temperatures: Floats
    cooling: Floats
    run_work: float
    n_rounds: float
    patience: float
    progress: float


def schedule_for(
    problem: Problem, best: Solution, annealing: Annealing, search: SwapSearch
) -> Schedule:
    """Return the schedule that suits the `best` solution so far."""
    if annealing.served:
        affordable = paths.MAX_POLISH / (2 * TIED_ROUNDS * search.work) - SETTLING
        gap = (best.objective - annealing.bound) / annealing.served
        n_sweeps = int(min(affordable, TIED_SWEEPS * min(1, gap / TIED_GAP), len(search.sites)))
        temperatures = annealing.served * np.array(TIED_TEMPERATURES)
        cooling = np.geomspace(1, 0.1, max(2, n_sweeps))
        n_rounds = patience = float(TIED_ROUNDS)
        progress = 0.0
        work = search.work * (len(cooling) + SETTLING)
    else:
        nearest = best.distances[:, 0]
        second = np.minimum(best.distances[:, :2].max(axis=1), search.radii)
        further = inner(problem.weights, (second - nearest).clip(0))
        ruggedness = min(1.0, further / (RUGGED * best.objective or 1.0)) ** 2
        gap = relative_gap(best.objective, annealing.bound)
        share = min(HOTTEST, HOTTEST * ruggedness + gap)
        temperatures = share * best.objective * np.array(HEATS)
        n_sweeps = max(2, round(SWEEPS * ruggedness))
        cooling = (1.5 * n_sweeps) ** -np.linspace(0, 1, n_sweeps)
        work = search.work * (n_sweeps + SETTLING) * (1 + ruggedness)  # hot sweeps move more
        n_rounds = paths.MAX_POLISH / (2 * work)
        doubt = min(1.0, gap / NARROW_GAP) * ruggedness * min(len(best.centers), MANY) ** 0.5
        patience = 1 + PATIENCE * doubt + min((gap / WIDE_GAP) ** 3, MOST_PATIENCE)
        progress = PROGRESS * (1 - ruggedness) * min(gap, WIDE_GAP / 2)
    affordable = paths.idle_runs(work, problem.n_clients * problem.n_sites)
    return Schedule(temperatures, cooling, work, n_rounds, min(patience, affordable), progress)
