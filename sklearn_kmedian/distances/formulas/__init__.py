"""The compiled distances: one loop over a block, and each metric as the parts of that loop."""
