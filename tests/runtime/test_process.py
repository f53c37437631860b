"""Once a fit has ended, or its process has, nothing of it runs on and no setting has changed."""

import errno
import math
import os
import pickle
import shutil
import subprocess
import sys
import time
from pathlib import Path

import joblib
import pytest

from sklearn_kmedian.optimize import highs
from sklearn_kmedian.runtime.memory import available_memory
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
FORKED = """
import os, signal
import cvxpy as cp, numpy as np
from sklearn_kmedian import solve
from sklearn_kmedian.runtime.paths import forced
costs = np.random.default_rng(0).random((10, 5))

def sized():
    with forced(apart=False):
        return solve(costs, 3, demand=1 + np.arange(10) % 3, max_cluster_size=7).objective

def ours():
    solve(costs, 3, solver="cvxpy", solver_options={"threads": 4})

def callers():
    cp.Problem(cp.Minimize(cp.Variable(nonneg=True))).solve("HIGHS", threads=4)

expected = sized()
for use_highs in (ours, callers):
    use_highs()
    if not os.fork():
        signal.alarm(60)
        os._exit(sized() != expected)
    assert os.wait()[1] == 0, use_highs
"""
JOB = "sys/fs/cgroup/slurm/job/"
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


def test_a_change_in_another_file_renews_the_cache(tmp_path):
    def run():
        code = "from sklearn_kmedian.reader import read; print(read())"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        output = subprocess.check_output(
            [sys.executable, "-B", "-c", code], cwd=tmp_path, env=environment
        )
        return int(output), {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*.nb?")}

    package = tmp_path / "sklearn_kmedian"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(highs.__file__).parents[1], package, ignore=ignored)
    (package / "__init__.py").write_text("")
    (package / "constant.py").write_text("SHIFT = 1")
    (package / "reader.py").write_text(
        "from .constant import SHIFT\nfrom .runtime.arrays import kernel\n"
        "@kernel()\ndef read(): return SHIFT"
    )
    shift, files = run()
    assert (shift, len(files)) == (1, 2)
    assert run() == (1, files)
    (package / "constant.py").write_text("SHIFT = 2")
    shift, files = run()
    assert (shift, len(files)) == (2, 2)


def test_kernels_run_without_the_private_parts_of_numba(tmp_path):
    before = "import numba.core.caching as a\n"
    before += "del a.IndexDataCacheFile\n"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    output = subprocess.check_output([sys.executable, "-c", before + CACHED], env=environment)
    assert output.strip() == b"False"
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_preference_for_threads_is_no_limit():
    with joblib.parallel_config(prefer="threads"):
        preferring = Workers(None).threads
    with joblib.parallel_config(prefer="threads", n_jobs=1):
        assert Workers(None).threads == 1
    assert preferring == Workers(None).threads


@linux_only
@pytest.mark.parametrize(
    ("files", "room"),
    [
        ({"proc/meminfo": "MemFree:  1 kB\nMemAvailable:    3 kB\n"}, 3072),
        ({JOB + "memory.max": "9000\n", JOB + "step/memory.max": "max\n"}, 9000 - 1024),
        ({JOB + "memory.max": "9000\n", JOB + "memory.stat": "anon 5000\nfile 3000\n"}, 4000),
    ],
)
def test_free_memory_is_what_all_processes_leave(files, room, tmp_path):
    own = {"proc/self/cgroup": "0::/slurm/job/step\n", "proc/self/status": "RssAnon:\t 1 kB\n"}
    for name, text in (own | files).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert available_memory(tmp_path) == room


@linux_only
def test_a_forked_child_can_use_highs_after_its_parent():
    subprocess.run([sys.executable, "-c", FORKED], check=True, timeout=300)


def test_a_bar_that_the_environment_disables():
    code = "import sklearn_kmedian as s; print(s.solve([[0, 2], [3, 2]], 1, verbose=1).objective)"
    code += """
from sklearn_kmedian.runtime.progress import Progress
Progress(shown=True).passing(0.5)
"""
    environment = os.environ | {"TQDM_DISABLE": "1"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert (done.stdout.strip(), done.stderr) == (b"3.0", b"")


@pytest.mark.parametrize("code", [errno.EPIPE, errno.EINVAL])
def test_a_child_that_is_dead_before_it_reads(code, monkeypatch):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    dead = subprocess.Popen([sys.executable, "-c", ""], **pipes)
    monkeypatch.setattr(highs, "_start_child", lambda: dead)
    monkeypatch.setattr(highs.pickle, "dump", fail)
    monkeypatch.setattr(highs, "run_here", lambda model: "solved here")
    assert highs.run_apart({}, lambda: math.inf) == "solved here"


def test_the_child_loads_highs_before_it_waits_on_its_input():
    code = f"""
import os, runpy, sys, threading
threading.Thread.start = lambda self: os._exit(7 if "highspy" in sys.modules else 1)
runpy.run_path({highs.__file__!r}, run_name="__main__")
"""
    assert subprocess.run([sys.executable, "-c", code], input=pickle.dumps({})).returncode == 7
