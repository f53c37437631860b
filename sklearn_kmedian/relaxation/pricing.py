"""Finds the sites that the working set lacks, and keeps the best certificate."""

import numpy as np

from ..problem.problem import Solution
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, inner, largest, rank_in_group, union
from ..runtime.run import Run
from .certificate import Certificate, certify, trivial_certificate
from .gains import SiteGain
from .leaders import certify_by_leaders, first_share

# A site is worth a place in the working set from this score on.
PROMISING = 0.995
# New sites per cluster and round. More take fewer rounds, each of them slower.
BEST_PER_CLUSTER = 6
RANDOM_PER_CLUSTER = 5
# Between full passes, a round spends this much on pricing for each unit on steps.
PRICING_SHARE = 0.1
# Before the pass that may end the ascent, this share of the sites is priced.
LAST_LOOK = 0.1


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
    uses_leaders : bool
        Whether a full pass prices leaders in place of the sites around them, as in `leaders`.
    is_current : bool
        Whether all sites were priced at the present duals. The ascent resets it as it steps.
    """

    def __init__(self, gain: SiteGain, run: Run) -> None:
        self.certificate: Certificate = trivial_certificate(gain)
        self.estimate = self.certificate.bound
        self.scores = np.zeros(gain.problem.n_sites)
        self.pass_work = gain.work(gain.problem.n_sites)
        self.work = 0.0
        self.full_work = 0.0
        self.is_current = False
        self.uses_leaders = gain.has_leaders and paths.prices_leaders(
            self.pass_work, run.affordable()
        )
        self._gain = gain
        self._problem = gain.problem
        self._run = run
        self._share = 0.0
        self._fresh: Ints = np.arange(0)

    def is_quick(self, duals: Floats) -> bool:
        """Tell whether few leaders stand in for all sites, as they do in few dimensions."""
        mean_dual = float(np.average(duals, weights=self._gain.weights))
        return self.uses_leaders and first_share(self._problem.costs, mean_dual) < 1

    def price_all(self, duals: Floats, working: Ints) -> float:
        """Price every site, and return the bound of `duals`."""
        gain = self._gain
        run = self._run
        n_sites = self._problem.n_sites
        self.is_current = True
        self._share = 0.0
        if self.uses_leaders:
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
            self.certificate = certificate
            self.estimate = estimate
        return estimate

    def price(self, duals: Floats, working: Ints, step_work: float, floor: float) -> float:
        """Price sites after a round whose steps took `step_work`, and return the bound on those.

        Rounds price only some sites, until those add up to a full pass. One also follows if they
        leave the bound above `floor`, which is finite if the ascent may end.
        """
        share = PRICING_SHARE * (step_work + self.work_of(len(working))) / self.pass_work
        if floor < np.inf:  # a last look is quicker than a full pass that finds more sites
            if not self.estimate_all(duals, working):
                return self.price_all(duals, working)
            share = max(share, LAST_LOOK)
        self._share += share
        if self._share + share < 1:
            bound = self._price_some(duals, working, int(share * len(self.scores)))
            if bound < floor:
                return bound
        return self.price_all(duals, working)

    def _price_some(self, duals: Floats, working: Ints, count: int) -> float:
        """Price the working set and `count` more sites: half of them the best, and half any."""
        gain = self._gain
        problem = gain.problem
        likely = largest(self.scores, len(working) + count // 2)
        drawn = self._run.rng.integers(problem.n_sites, size=count // 2)
        sites = union(problem.n_sites, working, likely, drawn)
        gains, work = gain.gains(sites, duals, working)
        self.work += work
        self._record(sites, gains, working)
        best = gain.selection.take(sites).best(gains - problem.opening_costs[sites])
        return self._without_overshoot(duals, inner(gain.weights, duals) - best.value)

    def estimate_all(self, duals: Floats, working: Ints) -> bool:
        """Estimate all scores from a sample of the clients. Tell whether that was worth doing."""
        found = paths.samples(self.pass_work) and self._gain.estimates(duals, self._run)
        if not found:
            return False
        self._record(np.arange(len(self.scores)), found[0], working)
        self.work += found[1]
        if not self.full_work:
            self.pass_work = self._gain.work(len(self.scores))
        return True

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
        clusters = incumbent.labels[self._problem.client_at[sites]]
        scores = self.scores[sites]
        lots = self._run.rng.random(len(sites)) * (scores > 1)
        is_best = rank_in_group(clusters, scores) < BEST_PER_CLUSTER
        is_drawn = (rank_in_group(clusters, lots) < RANDOM_PER_CLUSTER) & (scores > 1)
        return sites[is_best | is_drawn]

    def _without_overshoot(self, duals: Floats, bound: float) -> float:
        """Return a bound without its margin for float32, which exact gains will take back."""
        return bound + self._gain.overshoot * (inner(self._gain.weights, duals) - bound)

    def _record(self, sites: Ints, gains: Floats, working: Ints) -> None:
        opening_costs = self._problem.opening_costs[sites]
        is_working = np.zeros(len(sites), dtype=bool)
        is_working[sites.searchsorted(working)] = True
        needed = (
            self._gain.selection.take(sites).thresholds(gains - opening_costs, is_working)
            + opening_costs
        )
        needed = needed.clip(max=1e300)
        size = np.maximum(abs(needed), 1e-12 * abs(gains).max() + 1e-300)
        self.scores[sites] = 1 + (gains - needed) / size
        self._fresh = sites
