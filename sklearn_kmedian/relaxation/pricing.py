"""Finds the sites that the working set lacks, and keeps the best certificate."""

import numpy as np

from ..problem.problem import Solution
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, inner, largest, rank_in_group, union
from ..runtime.run import Run
from .certificate import Certificate, certify, trivial_certificate
from .covering import certify_by_leaders, first_share
from .gains import SiteGain

# A site is worth a place in the working set from this score on.
PROMISING = 0.995
# New sites per cluster and round. More take fewer rounds, each of them slower.
BEST_PER_CLUSTER, RANDOM_PER_CLUSTER = 3, 6


class Pricing:
    """Prices all sites or, between such passes, a part of them.

    Attributes
    ----------
    certificate : Certificate
        The best so far.
    estimate : float
        What its bound will be with exact gains.
    scores : ndarray of shape (n_sites,)
        Each site's last known gain, as a share of what it takes to displace a working site.
    pass_work : float
        The work of a full pass.
    full_work, work : float
        What full passes have taken so far, and what the others have.
    """

    def __init__(self, gain: SiteGain, run: Run) -> None:
        self.certificate: Certificate = trivial_certificate(gain)
        self.estimate = self.certificate.bound
        self.scores = np.zeros(gain.problem.n_sites)
        self.pass_work = gain.work(gain.problem.n_sites)
        self.work = self.full_work = 0.0
        self._gain, self._problem, self._run = gain, gain.problem, run
        self._fresh: Ints = np.arange(0)

    def price_all(self, duals: Floats, working: Ints) -> float:
        """Price every site, and return the bound of `duals`."""
        gain, run, n_sites = self._gain, self._run, self._problem.n_sites
        if gain.has_leaders and paths.covers(self._problem.costs.work(n_sites), run.affordable()):
            certificate, work = certify_by_leaders(gain, duals, working, run)
        else:
            certificate, work = certify(gain, duals, working, run)
        self.full_work += work
        if certificate is None:
            return -np.inf
        self.pass_work = max(work, 1.0)
        self._record(np.arange(n_sites), certificate.gains, working)
        estimate = self._without_overshoot(duals, certificate.bound)
        if certificate.bound > self.certificate.bound:
            self.certificate, self.estimate = certificate, estimate
        return estimate

    def price_some(self, duals: Floats, working: Ints, incumbent: Solution, count: int) -> float:
        """Price the working set and `count` more sites: the best, each cluster's best, and any.

        Return what the bound of `duals` would be if there were no other sites.
        """
        gain, problem = self._gain, self._problem
        scores = self.scores.copy()
        scores[working] = -np.inf
        likely = largest(scores, 4 * count)
        rank = rank_in_group(incumbent.labels[problem.homes[likely]], scores[likely])
        sites = union(
            problem.n_sites,
            working,
            largest(scores, count // 3),
            likely[largest(-rank.astype(float), count // 3)],
            self._run.rng.integers(problem.n_sites, size=count // 3),
        )
        gains, work = gain.gains(sites, duals, working)
        self.work += work
        self._record(sites, gains, working)
        best = gain.selection.take(sites).best(gains - problem.fees[sites])
        return self._without_overshoot(duals, inner(gain.weights, duals) - best.value)

    def survey(self, duals: Floats, working: Ints) -> None:
        """Get an idea of all scores: from estimates if a pass is long, and there are any."""
        gain, found = self._gain, None
        if self.pass_work > paths.LONG_PASS:
            found = gain.estimates(duals, working, self._run)
        if found is None:
            self.price_all(duals, working)
            return
        self._record(np.arange(len(self.scores)), found[0], working)
        self.work += found[1]
        if not self.full_work:
            self.pass_work = gain.work(len(self.scores))

    def has_quick_certificate(self, duals: Floats) -> bool:
        """Tell whether pricing all sites takes less than refining nearly optimal duals may."""
        if self.pass_work < paths.MAX_REFINING / 2:
            return True
        mean_dual = float(np.average(duals, weights=self._gain.weights))
        return self._gain.has_leaders and first_share(self._problem.costs, mean_dual) < 1

    def work_of(self, n_sites: int) -> float:
        """Return the work of pricing so many sites."""
        return self.pass_work * n_sites / self._problem.n_sites

    def newcomers(self, working: Ints, incumbent: Solution) -> Ints:
        """Return promising sites from the last pricing: a few from each cluster.

        The best gains overall would all sit in one place, and so would the best of a
        cluster. Random ones among the violated cover the rest of it.
        """
        is_outside = np.zeros(len(self.scores), dtype=bool)
        is_outside[self._fresh] = self.scores[self._fresh] > PROMISING
        is_outside[working] = False
        sites = is_outside.nonzero()[0]
        clusters, scores = incumbent.labels[self._problem.homes[sites]], self.scores[sites]
        lots = self._run.rng.random(len(sites)) * (scores > 1)
        is_best = rank_in_group(clusters, scores) < BEST_PER_CLUSTER
        is_drawn = (rank_in_group(clusters, lots) < RANDOM_PER_CLUSTER) & (scores > 1)
        return sites[is_best | is_drawn]

    def _without_overshoot(self, duals: Floats, bound: float) -> float:
        """Return a bound without its margin for float32, which exact gains will take back."""
        return bound + self._gain.overshoot * (inner(self._gain.weights, duals) - bound)

    def _record(self, sites: Ints, gains: Floats, working: Ints) -> None:
        is_working, fees = np.zeros(len(sites), dtype=bool), self._problem.fees[sites]
        is_working[sites.searchsorted(working)] = True
        needed = self._gain.selection.take(sites).thresholds(gains - fees, is_working) + fees
        needed = needed.clip(max=1e300)
        size = np.maximum(abs(needed), 1e-12 * abs(gains).max() + 1e-300)
        self.scores[sites], self._fresh = 1 + (gains - needed) / size, sites
