"""What reduced costs leave of a problem, as a MILP.

It suits many small clusters, whose independent doubts would multiply in a plain search tree.
HiGHS cannot be stopped from CVXPY, so it runs in a child process, which Ctrl-C can end.
"""

import math
import os
import pickle
import subprocess
import sys
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Ints, owners
from .._lp import opening_variable
from ..constraints.base import Limits
from ..distances.costs import Neighbours
from ..exceptions import SolverError

# About how long the child takes to start and to state the model.
START_SECONDS = 4.0
TOLERANCE = 1e-9


@dataclass(frozen=True)
class Milp:
    """Open listed sites within `limits`, up to a relative and an absolute gap."""

    lists: Neighbours
    limits: Limits
    fees: Floats
    relative_gap: float
    absolute_gap: float
    seconds: float


def solve_here(milp: Milp) -> tuple[Ints | None, float]:
    """Return the positions of the best solution found, if any, and a bound.

    Each client walks along its sites by rising cost. ``unserved`` is 1 while all so far are
    closed, and pays for the step to the next. The last step ends at the client's cap.
    """
    import cvxpy as cp

    lists = milp.lists
    order = np.lexsort((lists.costs, lists.clients))
    clients, costs, sites = lists.clients[order], lists.costs[order], owners(lists.starts)[order]
    is_first = np.append(True, clients[1:] != clients[:-1])
    steps = np.where(np.roll(is_first, -1), lists.caps[clients], np.roll(costs, -1)) - costs
    nearest = lists.caps.copy()
    nearest[clients[is_first]] = costs[is_first]

    opening, rows = opening_variable(milp.limits, integer=True)
    unserved = cp.Variable(len(order), nonneg=True)
    before = cp.multiply(1.0 * ~is_first, unserved[np.arange(len(order)) - 1]) + 1.0 * is_first
    model = cp.Problem(
        cp.Minimize(steps @ unserved + milp.fees @ opening),
        [unserved >= before - opening[sites], cp.sum(opening) >= 1, *rows],
    )
    model.solve(
        solver="HIGHS",
        mip_rel_gap=milp.relative_gap,
        mip_abs_gap=milp.absolute_gap,
        mip_feasibility_tolerance=TOLERANCE,
        dual_feasibility_tolerance=TOLERANCE,
        time_limit=milp.seconds,
    )
    if model.status not in ("optimal", "user_limit"):
        raise SolverError(f"status {model.status!r}")
    info = model.solver_stats.extra_stats
    has_solution = math.isfinite(info.objective_function_value)
    found = np.flatnonzero(opening.value > 0.5) if has_solution else None
    return found, float(nearest.sum() + info.mip_dual_bound)


def solve_apart(milp: Milp) -> tuple[Ints | None, float]:
    """Do as `solve_here`, in a child process. Out of time, return no solution and no bound."""
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            input=pickle.dumps(milp),
            capture_output=True,
            timeout=milp.seconds + START_SECONDS if milp.seconds < math.inf else None,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            check=True,
        )
    except subprocess.TimeoutExpired:
        return None, -math.inf
    except subprocess.CalledProcessError as error:
        last_words = error.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise SolverError(f"The MILP solver failed: {last_words or error}") from error
    except OSError as error:
        raise SolverError(f"The MILP solver could not be started: {error}") from error
    answer: tuple[Ints | None, float] = pickle.loads(child.stdout)
    return answer


def serve() -> None:
    """Be the child: read a `Milp`, and write its answer where no solver's log can mix in."""
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)
        pickle.dump(solve_here(pickle.load(sys.stdin.buffer)), answers)
