"""Each path for large data, in sizes at which a dozen rows take it."""

from sklearn_kmedian.runtime.paths import Sizes, forced

TINY = Sizes(
    tile=2,
    cells=2,
    block_columns=1,
    pruned_columns=1,
    screened_columns=1,
    first_radius=0.5,
    leaders=0.9,
    probed=1,
    trial=3,
    block_pairs=4,
)
PATHS = {
    "default": {},
    "exact": {"held": False, "rough": False},
    "stored": {"stored": True},
    "lists": {"dense": False},
    "products": {"products": True, "wide": True},
    "sparse": {"sparse": True},
    "repricing": {"held": False, "rough": True, "repricing": True},
    "tiles": {"tiles": True, "held": False, "rough": False},
    "rough tiles": {"tiles": True, "held": False, "rough": True},
    "coarse": {"tiles": True, "coarse": True, "narrow": True},
    "covering": {"tiles": True, "covering": True},
    "threads": {"threads": True},
    "shortlist": {"trial": True, "shortlist": True},
}


def taking(path, **more):
    return forced(TINY, **PATHS[path] | more)
