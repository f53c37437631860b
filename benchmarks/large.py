"""Fits that hold no matrix, and the first fit after installing. Each has its own process."""

import os
import re
import resource
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from copy import deepcopy
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from sklearn.datasets import make_blobs

from sklearn_kmedian import KMedianLP

from . import real
from .measure import cost_in_metric, cost_in_space, header, row, timed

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


def _fit(model, X, warm_rows, per_row):
    with warnings.catch_warnings(action="ignore"):
        if warm_rows:
            warm = deepcopy(model)
            if isinstance(warm, KMedianLP):
                warm.set_params(n_clusters=warm.n_clusters and min(warm.n_clusters, 50))
            warm.fit(X[:warm_rows])
    return *timed(model.fit, X, **per_row), peak_gigabytes()


def fit_apart(model, X, warm_rows=3000, **per_row):
    """Return the fitted model, the warm seconds and the peak gigabytes of a fresh process."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_fit, model, X, warm_rows, per_row).result()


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


def out_of_reach(data):
    """Fit tables whose proof is beyond the default effort, beside OneBatchPAM, with three seeds."""
    from onebatch import OneBatchPAM

    header("table", "metric", "rows", "k", "gap", "cost vs peer", "seconds", "peer", "ratio")
    for name, load, n, metric, k in [
        ("token vectors", real.tokens, 250_000, "euclidean", 10),
        ("token vectors", real.tokens, 250_000, "cosine", 100),
        ("token vectors", real.tokens, 250_000, "cosine", 1000),
        ("flights, with destinations", real.flights_wide, None, "manhattan", 10),
        ("flights, one-hot", real.flights_one_hot, 150_000, "canberra", 10),
    ]:
        X, gaps, costs, times = load(data, n), [], [], []
        for seed in range(3):
            ours = KMedianLP(k, metric=metric, random_state=seed)
            peers = [OneBatchPAM(k, metric, n_jobs=jobs, random_state=seed) for jobs in (1, 2)]
            with warnings.catch_warnings(action="ignore"):
                times.append([timed(model.fit, X)[1] for model in (ours, *peers)])
            costs.append([cost_in_metric(X, m.medoid_indices_, metric) for m in (ours, peers[0])])
            gaps.append(ours.optimality_gap_)
        (cost, peer_cost), (seconds, *peer) = np.mean(costs, axis=0), np.median(times, axis=0)
        figures = f"{np.mean(gaps):.0%}", f"{cost / peer_cost - 1:+.2%}", f"{seconds:.1f}"
        row(name, metric, len(X), k, *figures, f"{min(peer):.1f}", f"{seconds / min(peer):.2f}")


def advice(data):
    """Follow the warning of a fit whose proof is out of reach, and time the fit that it names."""
    header("table", "metric", "rows", "k", "effort", "time foretold", "seconds", "gap")
    for name, load, n, metric, k in [
        ("token vectors", real.tokens, 250_000, "cosine", 100),
        ("flights, one-hot", real.flights_one_hot, 150_000, "canberra", 10),
    ]:
        X, model = load(data, n), KMedianLP(k, metric=metric, random_state=0)
        with warnings.catch_warnings(record=True, action="always") as seen:
            model.fit(X)
        effort, foretold = re.search(r'"effort": (.*)}.*about (.*) on', str(seen[-1])).groups()
        seconds = timed(model.set_params(solver_options={"effort": float(effort)}).fit, X)[1]
        gap = f"{model.optimality_gap_:.3%}"
        row(name, metric, len(X), k, effort, foretold, f"{seconds:.0f}", gap)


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


def large_tables(data):
    """Fit real tables whose pairs do not fit into the working memory."""
    header("table", "metric", "rows", "k", "cost", "gap", "seconds", "peak GB")
    for name, X, metric, k in [
        ("Adult", real.adult(data), "gower", 10),
        ("Adult, one-hot", real.adult_dense(data), "euclidean", 8),
        ("towns", real.places(data, 30_000), "haversine", 20),
        ("flights", real.flights(data), "euclidean", 12),
    ]:
        model, seconds, memory = fit_apart(KMedianLP(k, metric=metric, random_state=0), X)
        cost = cost_in_metric(X, model.medoid_indices_, metric)
        gap = f"{1 - model.lower_bound_ / cost:.3%}"
        row(name, metric, len(X), k, f"{cost:.7g}", gap, f"{seconds:.1f}", f"{memory:.2f}")


def pass_seconds(X):
    """Return the time of a float32 product over all pairs, from that of some blocks of rows."""
    X = np.ascontiguousarray(X, dtype=np.float32)
    out = np.empty((1024, len(X)), dtype=np.float32)
    blocks = [timed(np.matmul, X[a : a + 1024], X.T, out=out)[1] for a in range(0, 8192, 1024)]
    return np.median(blocks) * len(X) / 1024


def passes(data):
    """Count fits of large tables in passes. A fit that warns is marked."""
    header("table", "rows", "columns", "k", "gap", "seconds", "passes", "peak GB")
    for name, load, n, metric, k in [
        ("token vectors", real.tokens, 40_000, "cosine", 400),
        ("token vectors", real.tokens, 40_000, "cosine", 4000),
        ("token vectors", real.tokens, 150_000, "cosine", 3000),
        ("Adult, one-hot", real.adult_dense, None, "euclidean", 10),
        ("flights, one-hot", real.flights_one_hot, 100_000, "euclidean", 10),
        ("flights, one-hot", real.flights_one_hot, None, "euclidean", 10),
    ]:
        X = load(data, n)
        model, seconds, memory = fit_apart(KMedianLP(k, metric=metric, random_state=0), X)
        warns = model.lp_.status == "work_limit" and model.optimality_gap_ > 0.01
        gap = f"{model.optimality_gap_:.3%}{' (warns)' * warns}"
        times = f"{seconds:.1f}", f"{seconds / pass_seconds(X):.1f}"
        row(name, *X.shape, k, gap, *times, f"{memory:.2f}")


def dask(data):
    """Fit few centers and many on two threads, and on two warm Dask workers."""
    import joblib
    from distributed import Client, LocalCluster

    header("rows", "columns", "k", "gap", "threads: seconds", "Dask: seconds", "ratio")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    for X, k, metric in [
        (make_blobs(70_000, 24, centers=10, cluster_std=6, random_state=0)[0], 10, "euclidean"),
        (real.tokens(data, 40_000), 4000, "cosine"),
    ]:
        model = KMedianLP(k, metric=metric, random_state=0)
        local, centers = timed(model.fit, X, repeats=2)[1], model.medoid_indices_
        cluster = LocalCluster(host="127.0.0.1", **options)
        with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
            remote = timed(model.fit, X, repeats=2)[1]
        assert np.array_equal(centers, model.medoid_indices_)
        times = f"{local:.1f}", f"{remote:.1f}", f"{remote / local:.2f}"
        row(*X.shape, k, f"{model.optimality_gap_:.3%}", *times)


def first_fit(data):
    """Fit the digits in two new processes that share a cache of kernels, at first empty."""
    header("cache", "first fit", "second fit")
    with tempfile.TemporaryDirectory() as cache:
        for state in ("empty", "filled"):
            command, environment = [sys.executable, "-c", FIRST_FIT], {"NUMBA_CACHE_DIR": cache}
            output = subprocess.check_output(command, env=os.environ | environment, text=True)
            row(state, *(f"{float(seconds):.2f}" for seconds in output.split()))
