"""What each choice of path gains: its case as it is, and with the choice forced the other way."""

import warnings

import numpy as np

from sklearn_kmedian.runtime.paths import forced

from .measure import header, row, timed
from .suite import CASES

#: A choice, the answer to force, and a case that usually gets the other answer.
ABLATIONS = [
    ("sparse", True, "sparse-rows"),
    ("products", False, "mnist-10"),
    ("products", True, "plane-30k"),
    ("tiles", False, "blobs-100k"),
    ("stored", False, "function"),
    ("quantized", False, "gower-5k"),
    ("held", False, "mnist-10"),
    ("listed", False, "flights-50k"),
    ("parallel", False, "mnist-10"),
    ("sampled", False, "adult-32k"),
    ("leaders", False, "plane-1m"),
    ("shortlist", True, "adult-32k"),
    ("cvxpy", False, "budget-200"),
    ("brief", False, "adult-10k-20"),
    ("brief", True, "pcb3038-300"),
    ("branched", False, "123UnifS"),
    ("milp", False, "rl1304-400-exact"),
    ("apart", True, "cvxpy"),
    ("priced", False, "groups-of-5"),
]


def _measured(run):
    """Return the least seconds, the mean cost and the mean gap, of up to three seeds."""
    found, seconds = [], []
    while len(found) < 3 and sum(seconds) < 3:
        figures, taken = timed(run, len(found))
        found.append(figures)
        seconds.append(taken)
    costs, bounds = np.transpose(found)
    return min(seconds), costs.mean(), np.mean(1 - bounds / costs)


def paths(data):
    """Force each choice of path the other way."""
    header("choice", "forced to", "case", "time ratio", "cost", "gap", "gap when forced")
    usual = {}
    for choice, answer, name in ABLATIONS:
        with warnings.catch_warnings(action="ignore"):
            run = CASES[name](data)
            if name not in usual:
                usual[name] = _measured(run)
            with forced(**{choice: answer}):
                seconds, cost, gap = _measured(run)
        before = usual[name]
        figures = f"{seconds / before[0]:.2f}", f"{cost / before[1] - 1:+.3%}"
        row(choice, answer, name, *figures, f"{before[2]:.3%}", f"{gap:.3%}")
