"""Distances in float64, a block at a time, for each kind of input."""
