"""Can allowed sites serve everyone within a radius? The one routine that every objective asks.

Only a few clients bind. The search starts with the furthest ones, and adds those that an answer
leaves out, as Chen and Chen (2009) do. A radius that is too small for some is too small for all.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..constraints.selection import Selection
from ..costs.within import within
from ..optimize.milp import Precision
from ..problem.problem import Problem, Solution
from ..runtime import paths
from ..runtime.arrays import Ints, rank_in_group, union
from ..runtime.run import OutOfTime, Run
from .cover import cover
from .dominance import Covering, covering
from .milp_fallback import CoverFormulation, try_milp

# In clusters of up to so many clients most of them bind, so the search starts with all.
SMALL_CLUSTER = 50
# Besides each cluster's furthest client, a try adds so many random ones per center.
ADDED = 3


def longest(solution: Solution) -> float:
    """Return the longest distance of a client from its center."""
    return float(solution.distances[:, 0].max())


class Reach:
    """Searches for sites, and remembers from one radius to the next which clients may bind.

    Attributes
    ----------
    centers : ndarray
        Feasible sites, from which the next search sets out. After a success, they serve everyone.
    best : Solution
        Of all sites that were tried, those whose longest distance is least.
    clients : ndarray
        The clients that may bind.
    work_left : float
        A search fails once this is spent.
    """

    def __init__(self, problem: Problem, centers: Ints, run: Run) -> None:
        self.problem = replace(problem, weights=np.ones(problem.n_clients))
        self.run = run
        self.centers = centers
        self.work_left = np.inf
        self.clients: Ints = np.arange(0)
        self.best = self.problem.serve_nearest(centers)
        if problem.n_clients <= SMALL_CLUSTER * problem.limits.max_open:
            self.clients = np.arange(problem.n_clients)

    def try_centers(self, centers: Ints, radius: float) -> bool:
        """Tell whether centers serve all within a radius. If not, add their furthest clients."""
        solution = self.problem.serve_nearest(centers)
        self.work_left -= self.problem.costs.work(len(centers)) + paths.COVERED_PAIR * len(
            solution.labels
        )
        self.centers = centers
        self.best = min(self.best, solution, key=longest)
        distances = solution.distances[:, 0]
        far = np.flatnonzero((distances > radius) | (distances >= self.problem.costs.cap))
        furthest = far[rank_in_group(solution.labels[far], distances[far]) == 0]
        others = self.run.rng.choice(far, min(len(far), ADDED * len(centers)))
        self.clients = union(len(distances), self.clients, furthest, others)
        return not len(far)

    def covering(self, radius: float, sites: Ints | None, run: Run) -> Covering:
        """Return the problem of serving the `clients` within a radius, from some or all sites."""
        part = self.problem.with_clients(self.clients, np.ones(0), self.problem.client_at)
        sites = np.arange(part.n_sites) if sites is None else sites
        part = part.with_sites(sites)
        lists = within(part.costs, radius, run)
        self.work_left -= part.costs.work(len(sites)) + paths.COVERED_PAIR * len(lists.costs)
        found = covering(part, lists, sites.searchsorted(self.centers), True, run)
        return found._replace(clients=self.clients[found.clients], sites=sites[found.sites])

    def search(
        self,
        radius: float,
        work: float,
        run: Run,
        sites: Ints | None = None,
        enough: int = 0,
        accepted: float = 0.0,
    ) -> bool:
        """Tell whether the search finds centers, before it has spent `work` in vain.

        It takes them from the `sites`, if given, and looks for fewer until they are few `enough`.
        Any centers will do whose longest distance is below `accepted`.
        """
        if enough:
            self.clients = np.arange(self.problem.n_clients)
        elif not len(self.clients) and self.try_centers(self.best.centers, radius):
            return True
        with suppress(OutOfTime):
            while self.work_left > 0:
                problem, lists, _, kept = self.covering(radius, sites, run)
                limits = problem.limits
                start = kept.searchsorted(self.centers)
                found = cover(lists, limits, start, enough or limits.max_open, work, run)
                if found is None:
                    self.work_left -= work
                    break
                if self.try_centers(kept[found], radius) or longest(self.best) < accepted:
                    return True
                run.check_time()
        return False

    def settle(self, radius: float, is_exact: bool, run: Run) -> bool | None:
        """Ask a MILP for centers that serve the `clients`, and tell whether there are any.

        Unless `is_exact`, only a small one is solved. None means that it has not decided.
        """
        try:
            problem, lists, _, sites = self.covering(radius, None, run)
        except OutOfTime:
            return None
        if not (
            is_exact or paths.settles_cover(len(lists.clients) - problem.n_clients, run.effort)
        ):
            return None
        ones = np.ones(problem.n_sites)  # any answer will do, so the gap is as wide as can be
        precision = Precision(unit=1.0, gap=2.0 * len(ones))
        formulation = CoverFormulation(lists, None)
        found, proven = try_milp(
            formulation, Selection(problem.limits), ones, precision, run, is_exact
        )
        if found is None:
            return False if proven == np.inf else None
        self.try_centers(sites[found], radius)
        return True
