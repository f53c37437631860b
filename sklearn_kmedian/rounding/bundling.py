"""Section 2.2: give each filtered client a bundle of sites of its own."""

from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask, rank_in_group, sums_by
from .splitting import Copies

# The paper's 1.5: a client may claim sites within this many times its radius.
CLAIM_RANGE = 1.5


@dataclass(frozen=True)
class Bundles:
    """Each copy's bundle (-1 for none) and distance from its client; each bundle's radius."""

    owners: Ints
    distances: Floats
    radii: Floats

    def volumes(self, copy_volumes: Floats) -> Floats:
        """Return each bundle's volume."""
        return sums_by(self.owners + 1, copy_volumes, len(self.radii) + 1)[1:]


def claim(copies: Copies, wanted: Mask, radii: Floats) -> Bundles:
    """Give each copy to the nearest of the clients whose use of it is `wanted`."""
    used, users, distances = copies.used[wanted], copies.users[wanted], copies.distances[wanted]
    wins = rank_in_group(used, -distances) == 0
    owners, to_owner = np.full(len(copies.sites), -1, dtype=np.intp), np.zeros(len(copies.sites))
    owners[used[wins]], to_owner[used[wins]] = users[wins], distances[wins]
    return Bundles(owners, to_owner, radii)


def bundle(copies: Copies, to_neighbor: Floats) -> Bundles:
    """Let each filtered client claim the sites that serve it from within 1.5 R_j.

    R_j is half the distance to the nearest other filtered client. In a metric this gives
    Lemma 2: the bundles are disjoint, and each has a volume between 1/2 and 1.
    """
    radii = to_neighbor / 2
    return claim(copies, copies.distances < CLAIM_RANGE * radii[copies.users], radii)
