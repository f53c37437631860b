"""Once a fit has ended, or its process has, nothing of it runs on and no setting has changed."""

import os
import subprocess
import sys
import time
from pathlib import Path

import joblib
import pytest

from sklearn_kmedian.runtime.memory import _cgroup_limits
from sklearn_kmedian.runtime.workers import Workers

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

TIMED = """
import multiprocessing, os, threading, warnings
import cvxpy, numpy as np, tqdm.auto
from sklearn_kmedian import solve
warnings.simplefilter("ignore")
filters = list(warnings.filters)
costs = np.random.default_rng(0).random((1000, 1000))
result = solve(costs, 20, solver="cvxpy", time_limit=2, verbose=1)
assert result.lp.status == "time_limit"
assert warnings.filters == filters
assert threading.active_count() == 1
assert multiprocessing.get_start_method(allow_none=True) is None
assert not open(f"/proc/self/task/{os.getpid()}/children").read()
"""
ENDLESS = """
import numpy as np
from sklearn_kmedian import solve
from sklearn_kmedian.runtime import paths
paths.MAX_BRANCHING = 0
solve(np.random.default_rng(0).random((400, 400)), 40, exact=True)
"""
CACHED = """
from sklearn_kmedian.distances.pairwise.base import *
print(Precomputed(np.zeros((1, 1))).block(np.arange(1), np.arange(1)).any())
"""


def wait_for(condition):
    for _ in range(600):
        if found := condition():
            return found
        time.sleep(0.1)
    pytest.fail("It did not happen.")


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


@linux_only
def test_a_time_limit_leaves_nothing_behind():
    done = subprocess.run(
        [sys.executable, "-c", TIMED], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr


@linux_only
def test_the_solver_ends_with_its_parent():
    with subprocess.Popen([sys.executable, "-c", ENDLESS]) as parent:
        try:
            children = Path(f"/proc/{parent.pid}/task/{parent.pid}/children")

            def solvers():
                pids = filter(is_running, children.read_text().split())
                return [pid for pid in pids if "highs" in Path(f"/proc/{pid}/cmdline").read_text()]

            [solver] = wait_for(solvers)
            time.sleep(1.5)
            assert is_running(solver)
        finally:
            parent.kill()
    wait_for(lambda: not is_running(solver))


def test_a_damaged_cache_or_a_full_disk_only_means_compiling(tmp_path):
    def run(before=""):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output(
            [sys.executable, "-c", before + CACHED], env=environment
        ).strip()

    full = "from numba.core.caching import IndexDataCacheFile as F\n"
    full += "def fail(*_): raise OSError(28, 'No space left')\nF._open_for_write = fail\n"
    assert run(full) == run() == b"False"
    [index] = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert run() == b"False"
    assert index.stat().st_size > 0


def test_a_preference_for_threads_is_no_limit():
    with joblib.parallel_config(prefer="threads"):
        preferring = Workers(None).threads
    with joblib.parallel_config(prefer="threads", n_jobs=1):
        assert Workers(None).threads == 1
    assert preferring == Workers(None).threads


def test_the_limit_of_a_nested_control_group(tmp_path):
    for name, text in {
        "proc/self/cgroup": "0::/slurm/job/step\n",
        "sys/fs/cgroup/slurm/job/memory.max": "1000\n",
        "sys/fs/cgroup/slurm/job/step/memory.max": "max\n",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert _cgroup_limits(tmp_path) == [1000]
