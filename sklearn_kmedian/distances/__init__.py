"""Private: what it costs to serve a client from a site.

The stages read costs only through the interface `costs.Costs`::

    Costs
    |-- DenseCosts          every pair; computed in blocks by a `PairwiseDistances`
    |   |-- QuantizedCosts  every pair, rounded down to a code of 16 bits
    |   `-- NearFirstCosts  every pair, exactly; skips those that near lists rule out
    `-- ListedCosts         some pairs, in a list per site; any other pair costs a cap

`ListedCosts` are the entries of a sparse matrix, or the near pairs of a large table with many
centers. A problem has exact costs, and may have lower ones, which are quicker to read and never
higher. `lower.prepared` chooses both. The other modules support these:

================  ===========================================================================
`traits`          what is known of a distance, such as whether it is a metric
`metrics`         turns the ``metric`` parameter into a fitted metric; also `gower`, `objects`,
                  and `blocks` for a `PairwiseMetric`
`formulas/`       the one compiled loop over a block, and each named metric as its parts
`coordinates`     transforms rows, where a metric is a plain formula only after that
`space`           merges equal rows, and gives the costs between the distinct ones
`pairwise/`       blocks of distances, by kind of input
`quantize/`       making and reading codes
`reductions/`     passes over blocks: nearest sites, pairs within a radius, silhouettes
================  ===========================================================================

One call, followed through. To find the gain of every site in a Euclidean fit:

1. `space.feature_space` has wrapped the distinct rows in `pairwise.features.Compiled`, and that
   in `DenseCosts`. Those are ``problem.costs``.
2. ``problem.prepared(k, run)`` has added `QuantizedCosts`, whose codes
   `quantize.inner_products.Products` made in float32.
3. The ascent calls ``problem.lower.costs.gains(sites, duals, weights)``. That cuts the sites into
   groups, and `quantize.codes.add_gains` sums each group's codes. As no code is too high, no
   gain is too low.
4. For the few sites whose gains decide the bound, the certificate calls ``problem.costs.gains``.
   That is `reductions.within.gains_task` on exact blocks.
"""
