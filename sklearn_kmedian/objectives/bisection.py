"""Bisects for the least radius within which allowed sites serve everyone.

The bisection over covering problems is Minieka's (1970). Of many sites it takes samples.
The bound is proven on all of them.
"""

from dataclasses import replace

import numpy as np

from ..costs.within import within
from ..problem.method import Method
from ..problem.problem import Problem
from ..runtime import paths
from ..runtime.arrays import Ints, largest, union
from ..runtime.run import DEFAULT_TOL, OutOfTime, Run
from ..search.dominance import Covering
from ..search.reach import Reach, longest
from ..search.seeding import sampled_sites, seed
from ..solver.stages import Outcome
from .cover_search import run_cover

# The bisection for the bound ends once it could narrow the gap by no more than this share.
PRECISION = 0.1
# A fit that is not exact solves at most so many MILPs.
MAX_MILPS = 8
# The sample of sites is that for so many more centers than there are.
SPARE_CENTERS = 40
# The search tries a radius this share of the way down to one that it has not reached.
STEP = 0.25
# On samples, the search takes this share of a sample's sites, and starts over from this far below
# the best radius, up to so many times in vain, each with twice the share.
SEARCH_SHARE = 0.25
RESTART = 0.12
PATIENCE = 2
# The LP on all sites has at most this share as many clients as a sample has sites.
PROVING_SHARE = 0.4
# Until a radius proves too small, each is this share below the last, and the share doubles.
FIRST_GAP = 0.01
MAX_LPS = 40
# The work of each search, and of the bound.
MAX_WORK = 1.2e9


class Bisection(Reach):
    """Adds a proven `bound` on the radius, and the sites that the LP has `favored`."""

    def __init__(self, problem: Problem, centers: Ints, run: Run) -> None:
        even = replace(problem, weights=np.ones(problem.n_clients))
        super().__init__(problem, seed(even, centers, run).centers, run)
        self.favored = self.centers
        self.clients = np.arange(0)
        self.bound = 0.0
        count = paths.block_sizes().sampled_per_center * (len(self.centers) + SPARE_CENTERS)
        #: The size of a sample of the sites, or 0 if all are taken.
        self.n_drawn = count * (2 * count < problem.n_sites and problem.costs.has_all_pairs)
        self.try_centers(self.centers, -1.0)

    @property
    def just_below(self) -> float:
        """The largest radius that would be an improvement."""
        return float(np.nextafter(longest(self.best), 0))

    def _sites(self, share: float = 1.0) -> Ints:
        """Return the sites for the next try: all, or a `share` of a sample and the favored."""
        problem = self.problem
        if not (self.n_drawn and self.just_below):
            return np.arange(problem.n_sites)
        drawn = sampled_sites(problem, self.best, int(share * self.n_drawn), self.run)
        return union(problem.n_sites, drawn, self.favored, self.centers, self.best.centers)

    def shorten(self, run: Run) -> None:
        """Bisect between the best radius and one that the search has not reached.

        What one sample of the sites cannot reach, the next may. So on samples it starts over.
        """
        self.work_left = MAX_WORK * run.effort
        low = self.bound
        restarts: list[float] = []
        while self.work_left > 0 and not run.out_of_time():
            high = longest(self.best)
            if self.n_drawn and low > (1 - FIRST_GAP / 2) * high:
                if restarts.count(high) >= PATIENCE * run.effort:
                    break
                restarts.append(high)
                low = max(self.bound, (1 - RESTART) * high)
            if run.closed(high, low):
                break
            radius = min(high - STEP * (high - low), self.just_below)
            share = min(1, SEARCH_SHARE * 2 ** restarts.count(high)) if self.n_drawn else 1
            sites = self._sites(share)
            work = paths.BRIEF_COVER * share
            if not self.search(radius, work, run, sites, accepted=(radius + high) / 2):
                low = np.nextafter(radius, np.inf)
            self.centers = self.best.centers
            run.progress.show(longest(self.best), self.bound)

    def _solved(self, found: Covering, method: Method) -> tuple[Covering, Outcome]:
        """Return the problem in which an unserved client costs 1, and its LP with the rounding."""
        costs = found.problem.costs.capped(1.0, is_forbidding=False)
        found = found._replace(problem=replace(found.problem, costs=costs))
        quiet = replace(self.run.quiet(), tol=max(self.run.tol, DEFAULT_TOL))
        return found, run_cover(
            found, self.centers, replace(method, polish=False, exact=False), quiet
        )

    def _too_small(
        self, sites: Ints, high: float, method: Method
    ) -> tuple[float, Covering, Outcome]:
        """Bisect, from `high` down, for a radius at which the LP on some sites leaves a client out.

        Return the least cost above it, or 0, and the covering problem there with its outcome.
        """
        run = self.run
        self.work_left = MAX_WORK * run.effort
        low = 0.0
        radius = high
        for number in range(MAX_LPS):
            found, tried = self._solved(self.covering(radius, sites, run), method)
            relaxation = tried.relaxation
            is_too_small = relaxation.certificate.bound > 0
            self.favored = np.union1d(self.favored, found.sites[relaxation.fractional.support])
            if is_too_small or not low:
                last = found, tried
            if is_too_small:
                part = self.problem.costs.take(self.clients, sites)
                listed = within(part, self.just_below, run).costs
                low = float(listed.min(initial=longest(self.best), where=listed > radius))
            else:
                high = radius
            precision = max(PRECISION * (longest(self.best) - high), run.tol * high)
            has_bound = low > 0
            is_spent = has_bound and self.work_left < 0
            if high - low <= precision or is_spent or run.out_of_time():
                break
            radius = max((low + high) / 2, 0 if has_bound else high * (1 - FIRST_GAP * 2**number))
        return low, *last

    def relax(self, method: Method) -> tuple[Covering, Outcome]:
        """Prove a `bound` on all sites. A sample of them tells at which radius to try."""
        everywhere = np.arange(self.problem.n_sites)
        radius = self.just_below
        try:
            if len(sites := self._sites()) < len(everywhere):
                low, found, outcome = self._too_small(sites, radius, method)
                radius = min(radius, low * (1 - FIRST_GAP / 2))
                duals = np.zeros(self.problem.n_clients)
                duals[found.clients] = outcome.relaxation.certificate.duals
                kept = largest(duals[self.clients], int(PROVING_SHARE * self.n_drawn))
                self.clients = self.clients[np.sort(kept)]
            self.bound, found, outcome = self._too_small(everywhere, radius, method)
        except OutOfTime:  # the LP on the centers alone proves nothing, but can be rounded
            self.centers = self.best.centers
            found = self.covering(self.just_below, self.centers, self.run.unhurried())
            outcome = self._solved(found, method)[1]
        return found, outcome

    def prove(self, is_exact: bool) -> None:
        """Ask a MILP for a smaller radius than the best, until it proves that there is none."""
        run = self.run
        self.work_left = np.inf if is_exact else MAX_WORK * run.effort
        n_left = np.inf if is_exact else MAX_MILPS * run.effort
        while not run.closed(longest(self.best), self.bound) and not run.out_of_time():
            if self.search(self.just_below, paths.BRIEF_COVER, run, self._sites()):
                continue
            n_left -= 1
            has_answer = self.settle(self.just_below, is_exact, run) if n_left >= 0 else None
            if not has_answer:
                self.bound = self.bound if has_answer is None else longest(self.best)
                return
