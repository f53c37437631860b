"""The caller's exceptions and signals reach the caller, and leave nothing running."""

import os
import signal
import subprocess
import sys
import threading
from functools import partial

import numpy as np
import psutil
import pytest

from sklearn_kmedian import KMedianLP, solve
from sklearn_kmedian.optimize import highs
from sklearn_kmedian.runtime import paths
from sklearn_kmedian.runtime.paths import forced

needs_signals = pytest.mark.skipif(os.name != "posix", reason="needs signals")


def running():
    return threading.active_count(), {child.pid for child in psutil.Process().children()}


def raising(error, *_):
    raise error


@needs_signals
@pytest.mark.parametrize("error", [TimeoutError, KeyboardInterrupt, RuntimeError, ValueError])
@pytest.mark.parametrize("options", [{"exact": True}, {"solver": "cvxpy"}], ids=["milp", "lp"])
def test_an_alarm_reaches_the_caller_and_leaves_nothing(options, error, monkeypatch):
    def answer_of(*arguments):
        signal.setitimer(signal.ITIMER_REAL, 0.01)
        return original(*arguments)

    original = highs._answer_of
    monkeypatch.setattr(highs, "_answer_of", answer_of)
    before = running()
    monkeypatch.setattr(paths, "MAX_BRANCHING", 0)
    handler = signal.signal(signal.SIGALRM, partial(raising, error("the caller's")))
    try:
        with forced(milp=True, apart=True), pytest.raises(error) as raised:
            solve(np.random.default_rng(0).random((60, 40)), 6, n_jobs=2, **options)
    finally:
        signal.signal(signal.SIGALRM, handler)
    assert str(raised.value) == "the caller's"
    assert running() == before


ENDLESS = """
import numpy as np
from sklearn_kmedian import solve
from sklearn_kmedian.runtime import paths
paths.MAX_BRANCHING = 0
costs = np.random.default_rng(0).random((400, 400))
try:
    print("started", flush=True)
    solve(costs, {k}, exact=True)
except KeyboardInterrupt:
    print("interrupted")
"""


@needs_signals
@pytest.mark.parametrize("k", [12, 30], ids=["branching", "milp"])
def test_ctrl_c_ends_a_search(k):
    code = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)" + ENDLESS
    with subprocess.Popen(
        [sys.executable, "-c", code.format(k=k)], stdout=subprocess.PIPE, text=True
    ) as child:
        try:
            assert child.stdout.readline() == "started\n"
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(4)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == "interrupted\n"
        finally:
            child.kill()


@pytest.mark.parametrize("time_limit", [None, 1000])
@pytest.mark.parametrize("share", [0, 0.5, 1], ids=["first call", "midway", "last call"])
@pytest.mark.parametrize("kind", [TimeoutError, RuntimeError])
def test_an_error_in_a_metric_reaches_the_caller_as_it_is(kind, share, time_limit, monkeypatch):
    # How often the metric is called to time it must not depend on the clock.
    monkeypatch.setattr("sklearn_kmedian.costs.space.PROBED_SECONDS", 0.0)

    def metric(a, b):
        calls.append(1)
        if len(calls) == failing:
            raise error
        return abs(a - b).sum()

    X = np.random.default_rng(0).random((30, 2))
    model = KMedianLP(3, metric=metric, time_limit=time_limit, n_jobs=2, random_state=0)
    calls, failing, error = [], 0, kind("the caller's")
    model.fit(X)
    calls, failing = [], max(1, round(share * len(calls)))
    with pytest.raises(kind) as raised:
        model.fit(X)
    assert raised.value is error
    assert error.args == ("the caller's",)
