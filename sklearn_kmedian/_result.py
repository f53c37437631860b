"""What a fit returns, in the caller's row numbers."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .rounding.sampling import Sampler
from .runtime.arrays import Floats, Ints
from .runtime.checks import check_number
from .runtime.run import generator


@dataclass(frozen=True, eq=False)
class LPSolution:
    """Both sides of the LP relaxation.

    Under limits on size, the first four fields are the answer itself, unless CVXPY has found a
    cheaper point that keeps the limits.

    Attributes
    ----------
    opening : ndarray of shape (n_sites,)
        How far each row is open as a center: y.
    assignment : scipy.sparse.csr_array of shape (n_clients, n_sites)
        The share of row j that row i serves: x.
    client_cost : ndarray of shape (n_clients,)
        Each row's average distance under `assignment`: d_av.
    value : float
        The cost of that fractional solution.
    bound : float
        The lower bound that `duals` prove.
    duals : ndarray of shape (n_clients,)
        The dual value of each row, per unit of its weight.
    solver : {"dual", "cvxpy", "young"}
        The solver that had the last word.
    status : {"optimal", "converged", "work_limit", "time_limit"}
        "optimal" if `value` and `bound` agree within ``tol``; else why the solver ended.
    """

    opening: Floats = field(repr=False)
    assignment: Any = field(repr=False)
    client_cost: Floats = field(repr=False)
    value: float
    bound: float
    duals: Floats = field(repr=False)
    solver: str
    status: str


@dataclass(frozen=True, eq=False)
class Bundle:
    """The facilities that one filtered client claims. With a constraint, its ball.

    Attributes
    ----------
    client : int
        The row of the filtered client.
    facilities : ndarray of shape (n_facilities,)
        The rows in the bundle. Two bundles can hold different parts of one row's opening.
    shares : ndarray of shape (n_facilities,)
        The part of each one's opening that the bundle holds.
    volume : float
        The sum of `shares`.
    radius : float
        R_j of the paper. It is infinite if there is only one filtered client.
    """

    client: int
    facilities: Ints
    shares: Floats
    volume: float
    radius: float


@dataclass(frozen=True, eq=False)
class Result:
    """The answer of :func:`solve`, its certificate, and the phases that led to it.

    Attributes
    ----------
    centers : ndarray of shape (n_centers,)
        The open sites, as columns of the cost matrix.
    labels : ndarray of shape (n_clients,)
        Each client's center, as a position in `centers`; -1 for an outlier.
    inertia : float
        The weighted sum of the clients' costs, without outliers.
    objective : float
        `inertia` plus opening costs and the outliers' costs; or what ``objective`` names.
    lower_bound : float
        No feasible set of centers has a smaller objective.
    optimality_gap : float
        ``(objective - lower_bound) / objective``, or 0 if both are 0.
    approximation_factor : float or None
        The paper's factor, if the costs are known to be a metric.
    lp : LPSolution
        The relaxation.
    filtered_clients : ndarray of shape (n_bundles,)
        The clients that filtering kept.
    bundles : list of Bundle
        The bundle of each filtered client.
    matching : ndarray of shape (n_pairs, 2)
        The matched bundles, as positions in `bundles`.
    rounded_indices : ndarray
        The best draw of the rounding, before polishing.
    """

    centers: Ints
    labels: Ints = field(repr=False)
    inertia: float = field(repr=False)
    objective: float
    lower_bound: float
    optimality_gap: float
    approximation_factor: float | None = field(repr=False)
    lp: LPSolution = field(repr=False)
    filtered_clients: Ints = field(repr=False)
    bundles: list[Bundle] = field(repr=False)
    matching: Ints = field(repr=False)
    rounded_indices: Ints = field(repr=False)
    _sampler: Sampler = field(repr=False)
    _cluster_weights: Floats = field(repr=False)
    _cluster_costs: Floats = field(repr=False)
    _usage: list[str] = field(repr=False)
    # A result of pickle format 1 lacks the fields from here on, and so reads these defaults.
    _outlier_cost: float = field(default=0.0, repr=False)
    _cluster_demands: Floats | None = field(default=None, repr=False)
    # Under limits on size or a graph, these tell the fitted rows from others: a model keeps no X.
    _nearest_labels: Any = field(default=None, repr=False)
    # Formats 1 and 2 lack these. Under "count", the last tells whether each center costs 1.
    _objective: str = field(default="sum", repr=False)
    _max_distance: float | None = field(default=None, repr=False)
    _counts_centers: bool = field(default=True, repr=False)
    # Formats 1 to 3 lack the number of rows that were left out as blank.
    _n_blank: int = field(default=0, repr=False)
    # Why the gap is wide, for the summary.
    _remark: str = field(default="", repr=False)
    # The openings that the phases have rounded, if `lp` has others.
    _opening: Floats | None = field(default=None, repr=False)

    def sample_centers(self, n_draws: int = 1, random_state: Any = None) -> list[Ints]:
        """Draw fresh, unpolished sets of centers from the paper's rounding.

        Parameters
        ----------
        n_draws : int, default=1
            The number of draws.
        random_state : int, RandomState, Generator or None, default=None
            Seeds the draws.

        Returns
        -------
        list of ndarray
            The sorted sites of each draw. With a constraint the rounding is deterministic,
            so all draws are the same.
        """
        check_number("n_draws", n_draws, 1, integral=True)
        return [np.array(draw) for draw in self._sampler.draw(n_draws, generator(random_state))]
