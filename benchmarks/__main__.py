"""Reruns the tables of docs/benchmarks.md."""

import argparse
from pathlib import Path

import numpy as np

from sklearn_kmedian import KMedianLP

from . import (
    ablation,
    connected,
    constants,
    constrained,
    fasterpam,
    large,
    metrics,
    picture,
    plain_lp,
    published,
    radius,
    seeds,
    sizes,
    sparse_costs,
    tables,
)

TABLES = {
    table.__name__: table
    for table in (
        fasterpam.fasterpam,
        fasterpam.notebook,
        fasterpam.small,
        fasterpam.grid_search,
        metrics.any_distance,
        metrics.named_metrics,
        metrics.many_molecules,
        published.orlib,
        published.tsplib,
        published.countries,
        published.exact,
        plain_lp.plain_lp,
        tables.path,
        tables.silhouette_path,
        tables.stability,
        tables.next_month,
        picture.picture,
        constrained.constraints,
        constrained.opening_costs,
        constrained.constraint_time,
        radius.fewest_centers,
        radius.most_covered,
        radius.longest_on_graphs,
        radius.longest_in_the_plane,
        radius.fewest_embeddings,
        sizes.capacities,
        sizes.capacities_exact,
        sizes.states,
        sizes.depots,
        radius.tight_sums,
        sizes.balanced,
        sizes.balanced_large,
        sizes.assignment,
        sizes.unreachable,
        connected.territories,
        connected.territories_exact,
        connected.regions,
        connected.regions_by_spopt,
        connected.segments,
        connected.connected_large,
        seeds.small_mixed,
        seeds.five_seeds,
        sparse_costs.roads,
        sparse_costs.graphs,
        large.passes,
        large.onebatch,
        large.out_of_reach,
        large.advice,
        large.plane,
        large.large_tables,
        large.dask,
        large.first_fit,
        ablation.paths,
        constants.constants,
    )
}


def warm_up():
    """Load or compile the kernels and import CVXPY, so that no timing includes that."""
    X = np.random.default_rng(0).random((3000, 8))
    KMedianLP(5).fit(X)
    KMedianLP(5, solver="cvxpy").fit(X[:100])
    for dtype in (np.float32, np.float64):
        KMedianLP(5, metric="precomputed", exact=True).fit((X[:60] @ X[60:120].T).astype(dtype))


def main():
    """Run the tables named on the command line."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public instances")
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)}; default: all")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"unknown tables: {', '.join(sorted(unknown))}")
    warm_up()
    for name in arguments.tables or TABLES:
        print(f"\n## {name}\n\n{TABLES[name].__doc__}\n")
        TABLES[name](arguments.data)


if __name__ == "__main__":
    main()
