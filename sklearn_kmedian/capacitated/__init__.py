"""Private: what limits on size add. A knapsack as a site's gain, and assigning the clients."""
