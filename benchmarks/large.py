"""Fits that hold no matrix, and the first fit after installing. Each has its own process."""

import os
import resource
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from sklearn.datasets import make_blobs

from sklearn_kmedian import KMedianLP

from .measure import cost_in_space, header, row, timed

FIRST_FIT = """
import time
from sklearn.datasets import load_digits
from sklearn_kmedian import KMedianLP
X = load_digits().data
for _ in range(2):
    start = time.perf_counter()
    KMedianLP(10, random_state=0).fit(X)
    print(time.perf_counter() - start)
"""


def peak_gigabytes():
    """Return this process's peak memory. On Linux, getrusage would count its parent's too."""
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def _fit(model, X, warm_rows):
    with warnings.catch_warnings(action="ignore"):
        model.fit(X[:warm_rows])
    return *timed(model.fit, X), peak_gigabytes()


def fit_apart(model, X, warm_rows=3000):
    """Return the fitted model, the warm seconds and the peak gigabytes of a fresh process."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_fit, model, X, warm_rows).result()


def onebatch(data):
    """Fit 100,000 rows in 10 columns at k = 10, beside OneBatchPAM."""
    from onebatch import OneBatchPAM

    X = make_blobs(100_000, 10, centers=10, cluster_std=3, random_state=0)[0]
    header("", "cost", "gap", "seconds", "peak GB")
    for model in (KMedianLP(10, random_state=0), OneBatchPAM(10, random_state=0)):
        model, seconds, memory = fit_apart(model, X, len(X))
        gap = f"{model.optimality_gap_:.4%}" if isinstance(model, KMedianLP) else "unknown"
        cost = cost_in_space(X, model.medoid_indices_)
        row(type(model).__name__, f"{cost:.0f}", gap, f"{seconds:.2f}", f"{memory:.2f}")


def plane(data):
    """Fit 100,000 and 1,000,000 points in the plane at k = 50."""
    header("data", "rows", "gap", "seconds", "peak GB")
    for kind in ("blobs", "uniform"):
        for n in (100_000, 1_000_000):
            X = np.random.default_rng(0).random((n, 2))
            X = make_blobs(n, centers=30, random_state=0)[0] if kind == "blobs" else X
            model, seconds, memory = fit_apart(KMedianLP(50, random_state=0), X)
            gap = 1 - model.lower_bound_ / cost_in_space(X, model.medoid_indices_)
            row(kind, n, f"{gap:.3%}", f"{seconds:.1f}", f"{memory:.2f}")


def growth(data):
    """Fit 2,000 and 20,000 rows of 8 columns at k = 20."""
    header("rows", "gap", "seconds", "peak GB")
    for n in (2000, 20_000):
        X = make_blobs(n, 8, centers=20, cluster_std=3, random_state=0)[0]
        model, seconds, memory = fit_apart(KMedianLP(20, random_state=0), X)
        row(n, f"{model.optimality_gap_:.3%}", f"{seconds:.2f}", f"{memory:.2f}")


def first_fit(data):
    """Fit the digits in two new processes that share a cache of kernels, at first empty."""
    header("cache", "first fit", "second fit")
    with tempfile.TemporaryDirectory() as cache:
        for state in ("empty", "filled"):
            command, environment = [sys.executable, "-c", FIRST_FIT], {"NUMBA_CACHE_DIR": cache}
            output = subprocess.check_output(command, env=os.environ | environment, text=True)
            row(state, *(f"{float(seconds):.2f}" for seconds in output.split()))
