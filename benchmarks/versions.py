"""Compares the checkout with an earlier commit, by turns and seed by seed.

Usage: ``python -m benchmarks.versions DATA COMMIT [CASE or GROUP ...]``; see `suite` for the names.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import warnings
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from .measure import geometric_mean, header, row, spread, timed

ROOT = Path(__file__).parents[1]
# Each case runs five seeds, or at least two if it has taken this many seconds.
SECONDS = 6
# A fit is timed this often, unless it takes more than a second.
REPEATS = 3
FIRST_FITS = """
import time, numpy, pandas
from sklearn.datasets import load_iris
from sklearn_kmedian import KMedianLP
X, many = load_iris().data, numpy.random.default_rng(0).normal(size=(3000, 20))
table = pandas.DataFrame(X, columns=list("abcd")).assign(e=list("xyz") * 50)
start = time.perf_counter()
for rows, options in [
    (X, {}),
    (many, {}),
    (table, {"metric": "gower"}),
    (X, {"max_cluster_size": 52}),
    (many[:1000, :2], {"n_clusters": None, "objective": "count", "max_distance": 0.7}),
]:
    KMedianLP(**{"n_clusters": 3, "random_state": 0} | options).fit(rows)
    print(time.perf_counter() - start)
"""
FIRST_NAMES = "iris", "then 3,000 rows", "then Gower", "then sizes", "then a count"


def serve(data):
    """Answer each line "case seed" with the seconds, the cost and the bound."""
    from .suite import CASES

    warnings.simplefilter("ignore")
    known, run = None, None
    for line in sys.stdin:
        name, seed = line.split()
        if name != known:
            known, run = name, CASES[name](Path(data))
        found, seconds = timed(run, int(seed))
        if seconds < 1:
            seconds = min(seconds, timed(run, int(seed), repeats=REPEATS - 1)[1])
        print(json.dumps([seconds, *map(float, found)]), flush=True)


def package_of(commit):
    """Return a folder with the package as it was at a commit. It is kept, with its kernels."""
    folder = Path(tempfile.gettempdir()) / f"kmedian-{commit}"
    if not folder.exists():
        folder.mkdir()
        archive = subprocess.check_output(["git", "archive", commit, "sklearn_kmedian"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    return folder


def _environment(folder, **more):
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [folder, ROOT]))} | more


def _ask(server, name, seed):
    print(name, seed, file=server.stdin, flush=True)
    return json.loads(server.stdout.readline())


def first_fits(folders):
    """Time the first fits with an empty cache of kernels: the best of three."""
    seconds = np.empty((3, 2, len(FIRST_NAMES)))
    for turn, side in np.ndindex(3, 2):
        with tempfile.TemporaryDirectory() as cache:
            environment = _environment(folders[side], NUMBA_CACHE_DIR=cache)
            output = subprocess.check_output(
                [sys.executable, "-P", "-c", FIRST_FITS], env=environment
            )
        seconds[turn, side] = list(map(float, output.split()))
    header("with an empty cache", "seconds", "before", "ratio")
    for name, (now, before) in zip(FIRST_NAMES, seconds.min(axis=0).T, strict=True):
        row(name, f"{now:.1f}", f"{before:.1f}", f"{now / before:.2f}")


def compare(data, folders, names):
    """Print each case's median time, mean cost, mean gap and spread, now and before."""
    code = f"from benchmarks.versions import serve; serve({str(data)!r})"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    header("case", "seconds", "ratio", "cost", "gap", "before", "spread", "before")
    ratios = []
    with ExitStack() as stack:
        servers = [
            stack.enter_context(
                subprocess.Popen([sys.executable, "-P", "-c", code], env=_environment(f), **pipes)
            )
            for f in folders
        ]
        for name in names:
            runs = []
            while len(runs) < 5 and (len(runs) < 2 or np.array(runs)[:, :, 0].sum() < SECONDS):
                runs.append([_ask(server, name, len(runs)) for server in servers])
            seconds, costs, bounds = np.transpose(runs)
            seconds = np.median(seconds, axis=1) if len(runs) > 2 else seconds.min(axis=1)
            ratios.append(seconds[0] / seconds[1])
            change = f"{costs[0].mean() / costs[1].mean() - 1:+.3%}"
            gaps = (f"{gap:.3%}" for gap in (1 - bounds / costs).mean(axis=1))
            row(name, f"{seconds[0]:.3g}", f"{ratios[-1]:.2f}", change, *gaps, *map(spread, costs))
    print(f"\nTime ratio {geometric_mean(ratios):.2f}, at worst {max(ratios):.2f}.")


def main():
    """Compare the cases that are named on the command line."""
    from .suite import GROUPS

    parser = argparse.ArgumentParser(prog="python -m benchmarks.versions", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public instances")
    parser.add_argument("commit")
    parser.add_argument("names", nargs="*", help='cases, groups, or "first"; default: all groups')
    arguments = parser.parse_args()
    asked = arguments.names or ["first", *GROUPS]
    names = [case for name in asked if name != "first" for case in GROUPS.get(name, [name])]
    folders = [ROOT, package_of(arguments.commit)]
    if "first" in asked:
        first_fits(folders)
    if names:
        compare(arguments.data.resolve(), folders, names)


if __name__ == "__main__":
    main()
