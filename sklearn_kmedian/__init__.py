"""K-median clustering for scikit-learn, with a proof of how close to optimal each fit is.

The public API is the names in ``__all__``, and those of the modules ``exceptions``,
``model_selection`` and ``plotting``. Everything else is private.
"""

from . import exceptions
from ._estimator import KMedianLP
from ._functions import solve
from ._result import Bundle, LPSolution, Result

__version__ = "0.1.0"

__all__ = ["Bundle", "KMedianLP", "LPSolution", "Result", "exceptions", "solve"]
