"""Private: the bound and the search where clusters have limits on their size."""
