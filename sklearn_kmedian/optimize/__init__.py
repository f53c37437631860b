"""Private: general optimizers. The volume algorithm, and the way to CVXPY and HiGHS."""
