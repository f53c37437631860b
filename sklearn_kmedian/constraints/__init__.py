"""Private: which sets of sites may open. The public classes are exported at the top level."""
