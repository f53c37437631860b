"""Private: one fit, from checked input to a result."""
