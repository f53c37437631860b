"""What each choice of path gains: its case as it is, and with the choice forced the other way."""

import warnings

import numpy as np

from sklearn_kmedian.runtime.paths import CHOICES, forced

from .measure import header, row, timed
from .suite import CASES

# A fit of more seconds than this gets one seed, and any other three.
SLOW = 4
#: A choice, the answer to force, and a case that usually gets the other answer.
ABLATIONS = [
    ("sparse", True, "sparse-rows"),
    ("products", False, "mnist-10"),
    ("products", True, "plane-30k"),
    ("tiles", False, "blobs-100k"),
    ("stored", False, "function"),
    ("quantized", False, "mnist-10"),
    ("held", False, "mnist-10"),
    ("listed", False, "flights-50k"),
    ("mirrored", False, "tokens-40k"),
    ("parallel", False, "mnist-10"),
    ("sampled", False, "plane-1m"),
    ("leaders", False, "plane-1m"),
    ("shortlist", True, "adult-32k"),
    ("cvxpy", False, "ruled-out"),
    ("branched", False, "budget-200"),
    ("milp", False, "rl1304-400-exact"),
    ("apart", True, "cvxpy"),
    ("priced", False, "groups-of-5"),
    ("screened", False, "tokens-within"),
    ("settled", False, "molecules-within"),
]


def check_names():
    """Raise unless the rows of ABLATIONS name all choices of path, no others, and known cases."""
    if odd := CHOICES ^ {choice for choice, _, _ in ABLATIONS}:
        raise LookupError(f"Only one of ABLATIONS and paths.CHOICES has {', '.join(sorted(odd))}.")
    if unknown := {case for _, _, case in ABLATIONS} - CASES.keys():
        raise LookupError(f"ABLATIONS names unknown cases: {', '.join(sorted(unknown))}.")


def _measured(run, n_seeds):
    """Return the least seconds, the mean cost and the mean gap of some seeds."""
    found, seconds = zip(*(timed(run, seed) for seed in range(n_seeds)), strict=True)
    costs, bounds = np.transpose(found)
    return min(seconds), costs.mean(), np.mean(1 - bounds / costs)


def paths(data):
    """Force each choice of path the other way."""
    check_names()
    header("choice", "forced to", "case", "time ratio", "cost", "gap", "gap when forced")
    usual = {}
    for choice, answer, name in ABLATIONS:
        with warnings.catch_warnings(action="ignore"):
            run = CASES[name](data)
            if name not in usual:
                first = _measured(run, 1)
                usual[name] = (first, 1) if first[0] > SLOW else (_measured(run, 3), 3)
            before, n_seeds = usual[name]
            with forced(**{choice: answer}):
                seconds, cost, gap = _measured(run, n_seeds)
        figures = f"{seconds / before[0]:.2f}", f"{cost / before[1] - 1:+.3%}"
        row(choice, answer, name, *figures, f"{before[2]:.3%}", f"{gap:.3%}")
