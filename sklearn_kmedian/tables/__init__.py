"""Private: reads the columns of a data frame, and notices odd ones."""
