"""Private: how work is run: arrays, threads, the clock, memory, and the choice of path."""
