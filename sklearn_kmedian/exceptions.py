"""The warnings and errors that are particular to this package."""

__all__ = ["DataWarning", "SolverError", "SolverWarning"]


class DataWarning(UserWarning):
    """The input is valid, but probably does not mean what the caller intends."""


class SolverWarning(UserWarning):
    """An LP or MILP solver failed, and the fit went on without its answer."""


class SolverError(RuntimeError):
    """An LP solver failed where ``solver="cvxpy"`` demanded its answer."""
