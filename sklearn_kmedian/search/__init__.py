"""Private: finds good sets of centres, and proves the best one optimal."""
