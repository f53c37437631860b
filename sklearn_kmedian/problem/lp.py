"""The one place that hands a model to CVXPY, and the rows that the models share.

CVXPY takes most of a second to import, so it is imported where it is used.
"""

import math
import threading
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ..constraints.base import Limits
from ..distances.costs import Neighbors
from ..exceptions import SolverError
from ..runtime.arrays import Floats, Ints, entries, owners, pointers


def packing_matrix(limits: Limits) -> tuple[Any, Any]:
    """Return the sparse matrix and the right-hand side of the constraint's inequalities."""
    rows, loads, capacities = limits.packing()
    sites = np.repeat(np.arange(len(rows)), rows.shape[1])
    shape = (len(capacities), len(rows))
    return sparse.csr_array((loads.ravel(), (rows.ravel(), sites)), shape=shape), capacities


def opening_variable(limits: Limits, integer: bool = False) -> tuple[Any, list[Any]]:
    """Return the variable y, and the inequalities that `limits` knows about it."""
    import cvxpy as cp

    n_sites = len(limits.fixed)
    bounds = [limits.fixed.astype(float), np.ones(n_sites)]
    opening = cp.Variable(n_sites, bounds=bounds, integer=integer)
    matrix, capacities = packing_matrix(limits)
    rows = [cp.sum(opening) <= limits.max_open]
    return opening, [*rows, matrix @ opening <= capacities] if len(capacities) else rows


def solve_model(model: Any, options: Mapping[str, Any], seconds: float = math.inf) -> bool:
    """Solve a CVXPY problem to optimality. Return False if the time ran out first.

    The solver runs in a thread of its own, because it does not look for Ctrl-C.
    """
    options = {"solver": "HIGHS", **options}
    if options["solver"] == "HIGHS" and seconds < math.inf:
        options.setdefault("time_limit", seconds + 0.1)
        # CVXPY would warn about the answer of a solver that nobody waits for any more.
        warnings.filterwarnings("ignore", "Solution may be inaccurate", module=__name__)
    errors: list[BaseException] = []

    def work() -> None:
        try:
            model.solve(**options)
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=work, name="kmedian-lp", daemon=True)
    thread.start()
    while thread.is_alive() and seconds > 0:
        thread.join(min(seconds, 0.2))
        seconds -= 0.2
    if thread.is_alive():
        return False
    if errors and not isinstance(errors[0], Exception):
        raise errors[0]
    if errors or model.status != "optimal":
        status = f"'solver_error' ({errors[0]})" if errors else repr(model.status)
        message = f"The LP solver {options['solver']} ended with status {status}."
        raise SolverError(message) from (errors[0] if errors else None)
    return True


def cut_matrix(lists: Neighbors, clients: Ints, levels: Floats) -> Any:
    """Return ``max(0, levels[c] - cost)`` for the client of each cut c and each listed site.

    For any level r, client j pays at least ``r - sum_i max(0, r - d_ij) y_i``, and exactly
    that where r is the distance at which it fills its unit. Such cuts on one cost per
    client state LP(1) without its n^2 variables.
    """
    order = lists.clients.argsort(kind="stable")
    starts = pointers(np.bincount(lists.clients, minlength=len(lists.caps)))
    listed = order[entries(starts, clients)]
    cuts = np.repeat(np.arange(len(clients)), starts[clients + 1] - starts[clients])
    values = levels[cuts] - lists.costs[listed]
    kept = values > 0
    positions = (cuts[kept], owners(lists.starts)[listed[kept]])
    return sparse.csr_array((values[kept], positions), shape=(len(clients), len(lists.sites)))
