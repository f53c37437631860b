"""The options of a fit, checked."""

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Integral
from typing import Any, Self

import numpy as np

from ..assignments import choose_rule
from ..assignments.base import Rule
from ..inputs.durations import read_radii
from ..inputs.graph import read_graph
from ..inputs.measured import Measured
from ..inputs.row_data import RowData
from ..objectives import choose_objective
from ..objectives.base import Objective
from ..objectives.compatibility import check_mix
from ..problem.method import DEFAULT_DELTA, DEFAULT_DRAWS, Method
from ..runtime.checks import check_mapping, check_number
from ..runtime.paths import MAX_PASS
from ..runtime.progress import Progress
from ..runtime.run import DEFAULT_TOL, PROVEN, Run, generator
from ..runtime.workers import Workers

SOLVERS = ("auto", "cvxpy", "dual", "young")
DEFAULT_CLUSTERS = 8


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The constructor's parameters, but for the metric. `KMedianLP` documents them."""

    n_clusters: int | None = None
    constraint: Any = None
    opening_cost: float = 0.0
    solver: str = "auto"
    solver_options: Mapping[str, Any] | None = None
    n_draws: int = DEFAULT_DRAWS
    polish: bool = True
    exact: bool = False
    tol: float = DEFAULT_TOL
    time_limit: float | None = None
    n_jobs: int | None = None
    verbose: int = 0
    random_state: Any = None
    min_cluster_size: float | None = None
    max_cluster_size: float | None = None
    outlier_distance: float | None = None
    init: Any = None
    objective: str = "sum"
    max_distance: float | None = None
    warm_start: bool = False
    check_input: bool = True
    connectivity: Any = None

    @classmethod
    def of(cls, estimator: Any, measured: Measured, X: Any) -> Self:
        """Return an estimator's settings, with distances in the unit of X, and with its graph."""
        own = {field.name: getattr(estimator, field.name) for field in fields(cls)}
        radii = {name: own[name] for name in ("outlier_distance", "max_distance")}
        own |= read_radii(measured.rows, measured.unit, estimator.check_input, **radii)
        if estimator.connectivity is not None:
            graph = read_graph(estimator.connectivity, X, measured.n_rows, estimator.check_input)
            own["connectivity"] = graph
        return cls(**own)

    def __post_init__(self) -> None:
        if self.n_clusters is not None:
            check_number("n_clusters", self.n_clusters, 1, integral=True)
        check_number("opening_cost", self.opening_cost, 0)
        check_number("n_draws", self.n_draws, 1, integral=True)
        check_number("tol", self.tol, 0)
        if self.time_limit is not None and self.time_limit != math.inf:
            check_number("time_limit", self.time_limit, 0, strict=True)
        if not isinstance(self.verbose, bool):
            check_number("verbose", self.verbose, 0, integral=True)
        if self.n_jobs is not None and (not isinstance(self.n_jobs, Integral) or not self.n_jobs):
            raise ValueError(f"n_jobs must be a non-zero integer or None; got {self.n_jobs!r}.")
        for name in ("polish", "exact", "warm_start", "check_input"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise TypeError(f"{name} must be True or False; got {getattr(self, name)!r}.")
        self._check_limits()
        self._check_solver()
        check_mix(self.features)

    def _check_limits(self) -> None:
        least = self.min_cluster_size
        most = self.max_cluster_size
        if least is not None:
            check_number("min_cluster_size", least, 0)
        for name in ("max_cluster_size", "outlier_distance"):
            if (value := getattr(self, name)) is not None and value != math.inf:
                check_number(name, value, 0, strict=True)
        if self.max_distance is not None:
            check_number("max_distance", self.max_distance, 0)
        if least is not None and most is not None and least > most:
            raise ValueError(f"min_cluster_size={least} is more than max_cluster_size={most}.")

    def _check_solver(self) -> None:
        if not isinstance(self.solver, str) or self.solver not in SOLVERS:
            raise ValueError(f"solver must be one of {SOLVERS}; got {self.solver!r}.")
        check_number('solver_options["delta"]', self.delta, 0, strict=True)
        check_number('solver_options["effort"]', self.effort, 0, strict=True)
        if self.cvxpy_options and self.solver != "cvxpy" and "solver" not in self.cvxpy_options:
            raise ValueError(
                f"Unknown solver_options {sorted(self.cvxpy_options)}. The keys are 'effort', "
                "'delta' and 'solver'; others go to CVXPY, with 'solver' or solver=\"cvxpy\"."
            )

    @cached_property
    def goal(self) -> Objective:
        """The objective, with its parameters."""
        return choose_objective(
            self.objective,
            None if self.max_distance is None else float(self.max_distance),
            None if self.outlier_distance == math.inf else self.outlier_distance,
            float(self.opening_cost),
        )

    @property
    def features(self) -> list[str]:
        """What the fit uses, by the names in `objectives.compatibility`."""
        goal = self.goal
        is_used = {
            f'objective="{goal.name}"': True,
            f'solver="{self.solver}"': True,
            "constraint": self.constraint is not None,
            "opening_cost": goal.opening_cost > 0,
            "outlier_distance": goal.outlier_distance is not None,
            "connectivity": self.connectivity is not None,
            "max_distance": goal.max_distance is not None,
        }
        return [name for name in is_used if is_used[name]]

    @property
    def is_plain(self) -> bool:
        """Whether the answer has exactly `n_clusters` centers."""
        return self.constraint is None and self.goal.cost_per_center == 0

    @property
    def method(self) -> Method:
        """The choices that the stages read."""
        return Method(
            solver=self.solver,
            cvxpy_options=self.cvxpy_options,
            delta=self.delta,
            n_draws=self.n_draws,
            polish=self.polish,
            exact=self.exact,
            is_plain=self.is_plain,
        )

    def rule(self, data: RowData) -> Rule:
        """Return the rule for assigning these rows, or raise if it does not go with the rest."""
        limits = self.min_cluster_size, self.max_cluster_size, self.goal.outside_distance
        rule = choose_rule(data, *limits, self.connectivity)
        check_mix([*self.features, rule.name])
        return rule

    @property
    def delta(self) -> float:
        """The delta of Theorem 1."""
        return check_mapping("solver_options", self.solver_options).get("delta", DEFAULT_DELTA)

    @property
    def effort(self) -> float:
        """The factor on every limit on work."""
        return check_mapping("solver_options", self.solver_options).get("effort", 1.0)

    @property
    def cvxpy_options(self) -> dict[str, Any]:
        """The keywords for CVXPY's ``solve``."""
        options = check_mapping("solver_options", self.solver_options)
        return {key: value for key, value in options.items() if key not in ("delta", "effort")}

    @contextmanager
    def start(self) -> Iterator[Run]:
        """Start the clock, the random stream, the threads and the progress bar."""
        wants_proof = self.exact and self.tol <= DEFAULT_TOL
        rng = generator(self.random_state)
        with closing(Progress(bool(self.verbose))) as progress, Workers(self.n_jobs) as workers:
            yield Run(
                rng=rng,
                tol=PROVEN if wants_proof else max(float(self.tol), PROVEN),
                effort=float(self.effort),
                max_pass=math.inf if self.exact else MAX_PASS,
                deadline=time.monotonic() + (self.time_limit or math.inf),
                workers=workers,
                progress=progress,
            )
