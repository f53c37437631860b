"""Each path for large data, in sizes at which a dozen rows take it."""

from sklearn_kmedian.runtime.paths import BlockSizes, forced

TINY = BlockSizes(
    tile=2,
    cells=2,
    block_columns=1,
    pruned_columns=1,
    first_radius=0.5,
    leaders=0.9,
    probed=1,
    list_share=0.1,
    sampled_share=0.6,
    sampled_per_center=2,
)
CODES = {"quantized": True}
PATHS = {
    "default": {},
    "codes": CODES,
    "sampled": {"sampled": True},
    "stored": {"stored": True},
    "products": CODES | {"products": True},
    "sparse": CODES | {"sparse": True},
    "screened": CODES | {"listed": False, "screened": True},
    "unheld": CODES | {"held": False, "listed": False},
    "listed": CODES | {"held": False, "listed": True, "mirrored": True},
    "tiles": {"tiles": True, "quantized": False},
    "quantized tiles": CODES | {"tiles": True, "held": False, "listed": False},
    "listed tiles": CODES | {"tiles": True, "held": False, "listed": True},
    "leaders": {"tiles": True, "leaders": True},
    "threads": CODES | {"tiles": True, "held": False, "listed": False, "parallel": True},
    "shortlist": {"shortlist": True},
}


def taking(path, **more):
    return forced(TINY, **PATHS[path] | more)
