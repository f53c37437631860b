"""Private: what the solver reads, which is the cost of serving each client from each site.

The stages read costs only through the interface `base.Costs`::

    Costs
    |-- DenseCosts          every pair; computed in blocks by a `PairwiseDistances`
    |   |-- QuantizedCosts  every pair, quantized to a code of 16 bits
    |   `-- ScreenedCosts   every pair, exactly; skips those that codes rule out
    `-- ListedCosts         some pairs, in a list per site; any other pair costs a cap

`ListedCosts` are the entries of a sparse matrix, or the near pairs of a large table with many
centers. A problem has exact costs, and may have lower ones, which are quicker to read and never
higher. `lower.prepared` chooses both.

`space` merges equal rows, and gives the costs between the distinct ones. `reductions/` has the
passes over blocks that keep a small result: nearest sites, pairs within a radius, silhouettes.

One call, followed through. To find the gain of every site in a Euclidean fit:

1. `space.feature_space` has wrapped the distinct rows in `distances.pairwise.features.Compiled`,
   and that in `DenseCosts`. Those are ``problem.costs``.
2. ``problem.prepared(k, run)`` has added `QuantizedCosts`, whose codes
   `distances.quantize.inner_products.Products` made in float32.
3. The ascent calls ``problem.lower.costs.gains(sites, duals, weights)``. That cuts the sites into
   groups, and `distances.quantize.codes.add_gains` sums each group's codes. As no code is too high,
   no gain is too low.
4. For the few sites whose gains decide the bound, the certificate calls ``problem.costs.gains``.
   That is `reductions.inside_radii.gains_task` on exact blocks.
"""
