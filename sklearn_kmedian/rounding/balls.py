"""Section 4: the full and partial balls that take the place of bundles under a constraint."""

from dataclasses import replace

import numpy as np

from ..runtime.arrays import Floats, Mask, rank_in_group
from .bundling import Bundles, claim
from .splitting import Copies

# A volume this close to 1 is a whole unit: LP solvers are no more exact.
UNIT = 1 - 1e-7


def balls(copies: Copies, to_neighbor: Floats) -> tuple[Bundles, Mask]:
    """Return each filtered client's ball B_j, and whether it is full.

    A ball reaches half way to the nearest other filtered client, unless it holds one unit
    before that. In a metric the balls are disjoint, and each holds at least 1/2. Otherwise
    a site in two balls goes to the nearer client.
    """
    radii = to_neighbor / 2
    inside = copies.distances < radii[copies.users]
    sites = copies.sites[copies.used]
    wins = rank_in_group(sites, np.where(inside, -copies.distances, -np.inf)) == 0
    winner = np.zeros(sites.max() + 1, dtype=np.intp)
    winner[sites[wins]] = copies.users[wins]
    claimed = claim(copies, inside & (winner[sites] == copies.users), radii)

    is_full = claimed.volumes(copies.volumes) >= UNIT
    furthest = np.zeros(len(radii) + 1)
    np.maximum.at(furthest, claimed.owners, claimed.distances)
    return replace(claimed, radii=np.where(is_full, furthest[:-1], radii)), is_full
