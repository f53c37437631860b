"""``objective="max"``: bisects for the least radius within which allowed sites serve everyone.

Only a few clients bind. The search starts with the furthest ones, and adds those that an answer
leaves out. A radius that is too small for some clients is too small for all.
"""

from dataclasses import replace

import numpy as np

from ..constraints.selection import Selection
from ..distances.within import within
from ..problem.covering import Covering, covering
from ..problem.problem import Problem, Solution, Start
from ..problem.settings import Settings
from ..runtime import paths
from ..runtime.arrays import Ints, rank_in_group
from ..runtime.run import Run
from ..search.cover import cover
from ..search.start import seed
from .cover_search import CoverSearch
from .last_resort import CoverService, try_milp
from .search import Outcome
from .stages import run_stages

# The share of a time limit that goes to the search, before any bound is proven.
SEARCH_TIME = 0.6
# The bisection for the bound ends once it could narrow the gap by no more than this share.
PRECISION = 0.1
# A fit that is not exact solves at most so many MILPs.
MAX_MILPS = 8


def longest(solution: Solution) -> float:
    """Return the longest distance of a client from its center."""
    return float(solution.distances[:, 0].max())


class _Bisection:
    """The `best` solution, a proven `bound` on the radius, and the `clients` that may bind."""

    def __init__(self, problem: Problem, centers: Ints, run: Run) -> None:
        self.problem = problem
        self.run = run
        self.best = seed(problem, centers, run)
        #: Where the next search sets out from.
        self.centers = self.best.centers
        self.clients = np.arange(0)
        self.bound = 0.0
        self.offer(self.centers, -1.0)

    @property
    def just_below(self) -> float:
        """The largest radius that would be an improvement."""
        return float(np.nextafter(longest(self.best), 0))

    def offer(self, centers: Ints, radius: float) -> bool:
        """Tell whether centers serve all within a radius. If not, add their furthest clients."""
        solution = self.problem.evaluate(centers)
        self.centers = centers
        self.best = min(self.best, solution, key=longest)
        self.run.progress.show(longest(self.best), self.bound)
        distances = solution.distances[:, 0]
        far = np.flatnonzero(distances > radius)
        far = far[rank_in_group(solution.labels[far], distances[far]) == 0]
        self.clients = np.union1d(self.clients, far)
        return not len(far)

    def _covering(self, radius: float, sites: Ints) -> Covering:
        """Return the problem of serving the `clients` within a radius, from some sites."""
        part = self.problem.with_clients(self.clients, np.ones(0), self.problem.client_at)
        part = part.with_sites(sites)
        lists = within(part.costs, radius, self.run)
        found = covering(part, lists, sites.searchsorted(self.centers), must_serve=True)
        return found._replace(clients=self.clients[found.clients], sites=sites[found.sites])

    def _next_cost(self, radius: float) -> float:
        """Return the least cost of the `clients` above a radius, or the best radius if less."""
        costs = within(self.problem.costs.take(self.clients), self.just_below, self.run).costs
        return float(costs.min(initial=longest(self.best), where=costs > radius))

    def reaches(self, radius: float, run: Run) -> bool:
        """Tell whether the search finds sites that serve every client within the radius."""
        everywhere: Ints = np.arange(self.problem.n_sites)
        sites = everywhere
        while not run.out_of_time():
            problem, lists, _, kept = self._covering(radius, sites)
            limits = problem.limits
            start = kept.searchsorted(self.centers)
            found = cover(lists, limits, start, limits.max_open, paths.BRIEF_COVER, run)
            if found is None and sites is everywhere:
                break
            if found is not None and self.offer(kept[found], radius):
                return True
            # Sites that were dominated may be needed for the new clients, but seldom are.
            sites = everywhere if found is None else kept
        return False

    def search(self, run: Run) -> None:
        """Bisect between the best radius and one that the search has not reached."""
        low = 0.0
        while not run.closed(longest(self.best), low) and not run.out_of_time():
            radius = min((low + longest(self.best)) / 2, self.just_below)
            if not self.reaches(radius, run):
                low = self._next_cost(radius)

    def relax(self, settings: Settings) -> Outcome:
        """Bisect for the bound of the LP: a radius is too small if some client stays unserved.

        Return the stages' outcome at the largest such radius, or else at the last one.
        """
        run = self.run
        raw = replace(settings, polish=False, exact=False)
        high = longest(self.best)
        radius = self.just_below
        outcome = None
        while True:
            found = self._covering(radius, np.arange(self.problem.n_sites))
            costs = found.problem.costs.capped(1.0, is_forbidding=False)
            found = found._replace(problem=replace(found.problem, costs=costs))
            quiet = replace(run.quiet(), tol=max(run.tol, 1e-4))
            start = Start(found.sites.searchsorted(self.centers))
            tried = run_stages(CoverSearch(found, raw, quiet), start, quiet)
            is_too_small = tried.relaxation.certificate.bound > 0
            if is_too_small or outcome is None or not self.bound:
                outcome = replace(tried, covering=found)
            if is_too_small:
                self.bound = self._next_cost(radius)
            else:
                high = radius
            precision = max(PRECISION * (longest(self.best) - high), run.tol * high)
            if high - self.bound <= precision or run.out_of_time():
                return outcome
            radius = (self.bound + high) / 2

    def settle(self, is_exact: bool) -> None:
        """Ask a MILP for a smaller radius than the best, until it proves that there is none."""
        run = self.run
        n_milps = 0
        while not run.closed(longest(self.best), self.bound) and not run.out_of_time():
            radius = self.just_below
            if self.reaches(radius, run):
                continue
            radius = self.just_below
            problem, lists, _, sites = self._covering(radius, np.arange(self.problem.n_sites))
            is_small = paths.settles_cover(len(lists.clients) - problem.n_clients, run.effort)
            n_milps += 1
            if not (is_exact or (is_small and n_milps <= MAX_MILPS * run.effort)):
                return
            service = CoverService(lists, None)
            selection = Selection(problem.limits)
            ones = np.ones(problem.n_sites)  # any answer will do, so the gap is as wide as can be
            found, proven = try_milp(service, selection, ones, len(ones), run, is_exact)
            if found is None:
                self.bound = longest(self.best) if proven == np.inf else self.bound
                return
            self.offer(sites[found], radius)


def least_radius(problem: Problem, settings: Settings, run: Run, start: Start) -> Outcome:
    """Search, prove a bound by the LP, search on from its rounding, and try to close the gap."""
    bisection = _Bisection(problem, start.centers, run)
    run.progress.stage("search")
    bisection.search(run.share(SEARCH_TIME))
    outcome = bisection.relax(settings)
    assert outcome.covering is not None
    relaxation = replace(outcome.relaxation, bound=bisection.bound)
    drawn = outcome.covering.sites[outcome.rounded]
    if settings.polish or settings.exact:
        run.progress.stage("exact search" if settings.exact else "polishing")
        bisection.offer(drawn, np.inf)
        bisection.settle(settings.exact)
        answer = bisection.best
    else:
        answer = problem.evaluate(drawn)
        answer = answer if problem.serves(answer) else bisection.best
    bound = bisection.bound
    return replace(outcome, problem=problem, relaxation=relaxation, answer=answer, bound=bound)
