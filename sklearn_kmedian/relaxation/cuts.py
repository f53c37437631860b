"""LP(1) without its n^2 variables: one cost per client, held up by cuts.

For any radius r, client j pays at least ``r - sum_i max(0, r - d_ij) y_i``, and exactly
that where r is the distance at which it fills its unit.
"""

from typing import Any

import numpy as np
from scipy import sparse

from .._arrays import Floats, Ints, entries, owners, pointers
from ..distances.costs import Neighbours


def cut_matrix(lists: Neighbours, clients: Ints, levels: Floats) -> Any:
    """Return ``max(0, levels[c] - cost)`` for the client of each cut c and each listed site."""
    order = lists.clients.argsort(kind="stable")
    starts = pointers(np.bincount(lists.clients, minlength=len(lists.caps)))
    listed = order[entries(starts, clients)]
    cuts = np.repeat(np.arange(len(clients)), starts[clients + 1] - starts[clients])
    values = levels[cuts] - lists.costs[listed]
    kept = values > 0
    positions = (cuts[kept], owners(lists.starts)[listed[kept]])
    return sparse.csr_array((values[kept], positions), shape=(len(clients), len(lists.sites)))
