"""What a graph plugs into the stages and the report."""

from dataclasses import dataclass, fields, replace
from typing import ClassVar

from ...problem.merging import Rows
from ...problem.method import Method
from ...problem.problem import Problem, Solution
from ...relaxation.fractional import Relaxation
from ...runtime.arrays import Floats, Ints
from ...runtime.run import Run
from ..base import RelaxedFit, Search
from ..sizes.assignment import Sizes
from .graph import GraphLimits, reach_their_roots
from .search import ConnectedSearch


@dataclass(frozen=True, kw_only=True)
class Connected(GraphLimits, Sizes):
    """Unless it `has_sizes`, its limits on size rule nothing out."""

    labels_blank_rows: ClassVar[bool] = True

    has_sizes: bool

    def _without_graph(self, problem: Problem) -> Problem:
        if not self.has_sizes:
            return problem.relaxed
        own = {field.name: getattr(self, field.name) for field in fields(Sizes)}
        return replace(problem, assignment=Sizes(**own))

    def search(self, problem: Problem, method: Method, run: Run, fit: RelaxedFit | None) -> Search:
        """Solve the problem without the graph, and connect its answer."""
        assert fit is not None
        return ConnectedSearch(problem, self._without_graph(problem), method, run, fit)

    def distances(self, problem: Problem, centers: Ints, labels: Ints) -> Floats | str:
        """Also test that each client can reach its center within its cluster."""
        if isinstance(distances := super().distances(problem, centers, labels), str):
            return distances
        is_joined = reach_their_roots(self.graph, self.own[centers], labels)
        if not is_joined.all():
            return f"cluster {labels[is_joined.argmin()]} is not connected"
        return distances

    def _with_free_clients_nearest(self, problem: Problem, answer: Solution) -> Solution:
        """No client is free to go to its nearest center."""
        return answer

    def reported(
        self, problem: Problem, rows: Rows, relaxation: Relaxation, answer: Solution, run: Run
    ) -> tuple[Relaxation, Floats]:
        """The LP is that without the graph."""
        looser = self._without_graph(problem)
        return looser.assignment.reported(looser, rows, relaxation, answer, run)
