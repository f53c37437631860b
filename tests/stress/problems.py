"""A problem: its limits and costs stated without the package, and the call that fits it."""

import json
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sklearn_kmedian import KMedianLP, solve
from tests.stress.constraints import Constraint
from tests.stress.sparse_forms import draw_sparse


@dataclass(frozen=True)
class Problem:
    """`form` is "features", "precomputed" or "solve". None means that an argument is not passed.

    `costs` are exact to the share `noise`. A dense matrix of them is passed as `dtype`.
    If `is_sparse`, the fit gets the costs as a sparse matrix, even if they come from features.
    `mode` is "default", "raw", "exact", "loose" or "hurried", which has a `time_limit`.
    `path` names an entry of `tests.paths.PATHS`, and `choices` forces more.
    If `prefers_milp`, an exact fit hands over to the MILP before it has tried the tree.
    """

    costs: np.ndarray
    form: str = "solve"
    X: np.ndarray | None = None
    metric: object = "euclidean"
    metric_params: dict | None = None
    noise: float = 1e-13
    dtype: str = "f8"
    is_sparse: bool = False
    weights: np.ndarray | None = None

    objective: str = "sum"
    max_distance: float | None = None
    radius: float | None = None
    opening_cost: float = 0.0
    center_cost: np.ndarray | None = None

    k: int | None = None
    constraint: Constraint | None = None
    candidates: np.ndarray | None = None
    fixed: np.ndarray | None = None

    demand: np.ndarray | None = None
    least: float | None = None
    most: float | None = None
    capacity: np.ndarray | None = None
    graph: np.ndarray | None = None

    check_input: bool = False  # some draws do look like mistakes
    solver: str = "auto"
    mode: str = "default"
    time_limit: float | None = None
    effort: float | None = None
    init: tuple | None = None
    seed: int = 0
    path: str = "default"
    choices: dict = field(default_factory=dict)
    polishes_by_milp: bool = True
    prefers_milp: bool = False

    def __post_init__(self):
        if self.weights is None:
            object.__setattr__(self, "weights", np.ones(len(self.costs)))
        if self.fixed is None:
            object.__setattr__(self, "fixed", np.zeros(self.costs.shape[1], dtype=bool))

    @classmethod
    def read(cls, path):
        """The problem in a JSON file of its fields."""

        def with_arrays(fields):
            return {name: np.array(v) if isinstance(v, list) else v for name, v in fields.items()}

        fields = json.loads(path.read_text(), object_hook=with_arrays)
        if "constraint" in fields:
            fields["constraint"] = Constraint(**fields["constraint"])
        return cls(**fields)

    @property
    def is_tiny(self):
        return len(self.weights) < 20

    @property
    def is_classic(self):
        """Whether it sums distances to nearest centers, and any site can serve any client."""
        has_quotas_to_fill = self.constraint and any(self.constraint.at_least)
        is_in_reach = self.reach == np.inf and np.isfinite(self.costs).all()
        return self.objective == "sum" and is_in_reach and not (self.has_rule or has_quotas_to_fill)

    @property
    def is_plain(self):
        """Whether only `k` limits the centers, and they are free."""
        return not (self.constraint or self.opening_cost or self.objective == "count")

    @property
    def is_sized(self):
        return not (self.least is None and self.most is None and self.capacity is None)

    @property
    def has_rule(self):
        """Whether a client's nearest center may not do."""
        return self.is_sized or self.graph is not None

    @property
    def sizes(self):
        """What each client adds to its cluster's size."""
        if not self.is_sized:
            return np.zeros(len(self.weights))
        return self.weights if self.demand is None else self.demand

    @property
    def ceilings(self):
        """The largest size of each site's cluster."""
        most = np.full(len(self.fixed), self.most or np.inf)
        return most if self.capacity is None else np.minimum(most, self.capacity)

    @property
    def has_homes(self):
        """Whether a center must belong to its own cluster."""
        return self.has_rule and self.form != "solve"

    @property
    def fees(self):
        per_site = np.ones(len(self.fixed)) if self.center_cost is None else self.center_cost
        return (1.0 if self.objective == "count" else self.opening_cost) * per_site

    @property
    def reach(self):
        """The distance beyond which a row has no center."""
        return self.radius or (np.inf if self.max_distance is None else self.max_distance)

    @property
    def is_site(self):
        if self.candidates is not None:
            return self.candidates | self.fixed
        if self.form == "solve":
            return np.ones(len(self.fixed), dtype=bool)
        return (self.weights > 0) | self.fixed

    @property
    def counts(self):
        """The fewest and the most centers."""
        return self.k if self.is_plain and self.has_rule else 1, self.k or len(self.fixed)

    @cached_property
    def inequalities(self):
        """The constraint as ``rows @ y <= limits``."""
        if self.constraint:
            return self.constraint.inequalities
        return np.zeros((1, len(self.fixed))), np.zeros(1)

    @cached_property
    def paid(self):
        """Each client's weighted cost at each site and, last, as an outlier; inf if ruled out."""
        costs = np.where(self.costs <= self.reach, self.costs, np.inf)
        if self.objective in ("count", "uncovered"):
            costs[costs < np.inf] = 0
        as_outlier = 1.0 if self.objective == "uncovered" else self.radius or np.inf
        costs = np.column_stack([costs, np.full(len(costs), as_outlier)])
        weights = np.sign(self.weights) if self.objective == "max" else self.weights
        paid = np.where(costs < np.inf, costs, 0) * weights[:, None]
        paid[costs == np.inf] = np.inf
        if self.graph is None:  # such a row need not be served
            paid[(self.weights == 0) & (self.sizes == 0), -1] = 0
        return paid

    def as_matrix(self):
        """The same with its costs given, in place of any features."""
        return replace(self, form="precomputed") if self.form == "features" else self

    def scaled(self, factor):
        """The same with every cost multiplied. Under another metric, that takes its matrix."""
        return replace(
            self if self.metric == "euclidean" else self.as_matrix(),
            X=None if self.X is None else self.X * factor,
            costs=self.costs * factor,
            radius=self.radius and self.radius * factor,
            opening_cost=self.opening_cost * factor,
            max_distance=self.max_distance and self.max_distance * factor,
        )

    def fit(self):
        return self.fit_and_predict()[0]

    def fit_and_predict(self):
        """The result, and the estimator's prediction for the same rows, if that is comparable."""
        options = {
            "constraint": self.constraint and self.constraint.built(),
            "opening_cost": self.opening_cost,
            "exact": self.mode == "exact",
            "polish": self.mode != "raw",
            "tol": 0.3 if self.mode == "loose" else 1e-4,
            "time_limit": self.time_limit,
            "solver": self.solver,
            "solver_options": self.effort and {"effort": self.effort},
            "init": self.init,
            "random_state": self.seed,
            "min_cluster_size": self.least,
            "max_cluster_size": self.most,
            "outlier_distance": self.radius,
            "objective": self.objective,
            "max_distance": self.max_distance,
            "check_input": self.check_input and not self.is_sparse,
        }
        per_row = {
            "sample_weight": self.weights,
            "demand": self.demand,
            "center_capacity": self.capacity,
            "center_cost": self.center_cost,
            "fixed": self.fixed,
            "candidates": self.candidates,
        }
        X = given = self.costs.astype(self.dtype)
        if self.is_sparse:
            X = given = draw_sparse(self.costs, self.radius, self.form != "solve", self.seed)
        if self.form == "solve":
            return solve(X, self.k, **options, **per_row), None
        metric = {"metric": "precomputed"}
        if self.form == "features" and not self.is_sparse:
            metric = {"metric": self.metric, "metric_params": self.metric_params}
            X = given = self.X
            is_named = isinstance(self.metric, str)
            if self.path == "sparse" and is_named and self.metric not in ("gower", "dtw"):
                given = sparse.csr_array(X)
        model = KMedianLP(self.k, connectivity=self.graph, **metric, **options)
        model.fit(given, **per_row)
        return model._result, None if self.has_rule or self.is_sparse else model.predict(X)
