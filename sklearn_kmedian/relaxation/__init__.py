"""Private: solves the LP relaxation by way of its Lagrangian, and proves a lower bound.

Read `certificate` for the Lagrangian, `gains` for the part that a problem plugs in, and `ascent`
for the solver. `solvers` turns the ``solver`` parameter into calls of those.
"""
