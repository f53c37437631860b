"""Private: finds good sets of centers, and proves the best one optimal."""
