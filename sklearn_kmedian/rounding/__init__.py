"""Private: Charikar and Li's rounding, a module per phase."""
