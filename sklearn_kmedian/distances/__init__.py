"""Private: what it costs to serve a client from a site.

The stages see only the interface `costs.Costs`. It has three implementations::

    Costs
    |-- DenseCosts       every pair, exactly; computed in blocks by a `PairwiseDistances`
    |-- QuantizedCosts   every pair, rounded down to 16 bits; read from a `QuantizedCache`
    `-- ListedCosts      some pairs, in a list per site; any other pair costs a cap

`ListedCosts` are the entries of a sparse matrix, or the near pairs of a large table with many
centers. The other modules support these three:

================  ===========================================================================
`metrics`         turns the ``metric`` parameter into a fitted metric; also `gower`, `objects`
`space`           merges equal rows, and gives the costs between the distinct ones
`pairwise/`       exact distances, by kind of input
`quantize/`       the 16-bit lower bounds
`reductions/`     passes over exact blocks: nearest sites, pairs within a radius, silhouettes
================  ===========================================================================

One call, followed through. To find the gain of every site in a Euclidean fit:

1. `space.feature_space` has wrapped the distinct rows in `pairwise.features.Compiled`, and that
   in `DenseCosts`.
2. ``costs.prepared(k, run)`` has attached a `QuantizedCache`, whose encoder,
   `quantize.inner_products.Products`, works in float32.
3. The ascent calls ``costs.lower.gains(sites, duals, weights)``. `QuantizedCosts` cuts the sites
   into groups, and `quantize.codes.add_gains` sums each group's codes. As no code is too high, no
   gain is too low.
4. For the few sites whose gains decide the bound, the certificate calls ``costs.gains``. That is
   `reductions.within.gains_task` on exact blocks.
"""
