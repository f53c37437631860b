"""Each path for large data, in sizes at which a dozen rows take it."""

from sklearn_kmedian.runtime.paths import Sizes, forced

TINY = Sizes(
    tile=2,
    cells=2,
    block_columns=1,
    pruned_columns=1,
    first_radius=0.5,
    leaders=0.9,
    probed=1,
    trial=3,
)
PATHS = {
    "default": {},
    "stored": {"stored": True},
    "tiles": {"tiles": True, "stored": False, "screen": True},
    "coarse": {"tiles": True, "coarse": True, "narrow": True},
    "covering": {"tiles": True, "covering": True},
    "shortlist": {"trial": True, "shortlist": True},
}


def taking(path, **more):
    return forced(TINY, **PATHS[path] | more)
