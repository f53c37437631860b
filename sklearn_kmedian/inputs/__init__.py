"""Private: what callers pass, checked."""
