"""Private: solves LP(1), and proves a lower bound from its duals."""
