"""Private: one interface over a stored matrix or blocks of distances made on demand."""
