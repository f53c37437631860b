"""Decides which sites the relaxation works on, and keeps the best certificate."""

import numpy as np

from ..problem.problem import Problem, Solution
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, inner, largest, rank_in_group, union
from ..runtime.run import Run
from .certificate import Certificate, certify, recertify, trivial_certificate
from .covering import certify_by_leaders

# A site is worth a place in the working set if its gain is this close to its threshold.
PROMISING = 0.995
# New sites per cluster and round. More take fewer rounds, each of them slower.
BEST_PER_CLUSTER, RANDOM_PER_CLUSTER = 3, 6
SAMPLED_CLIENTS = 1500


class Pricing:
    """Prices all sites or, between such passes, a part of them.

    A site's merit is its gain as a share of what it needs to displace a site of the
    working set. `merits` holds the last known merit of every site, and `pass_work` the
    nominal nanoseconds that a full pass takes. `full_work` is what such passes have
    taken so far, and `work` what the others have. `estimate` is what the best certificate's
    bound will be with exact gains.
    """

    def __init__(self, problem: Problem, run: Run) -> None:
        self.certificate: Certificate = trivial_certificate(problem)
        self.estimate = self.certificate.bound
        self.merits = np.zeros(problem.n_sites)
        self.pass_work = problem.costs.work(problem.n_sites)
        self.work = self.full_work = 0.0
        self._problem, self._run = problem, run
        self._last: Certificate | None = None
        self._fresh: Ints = np.arange(0)

    def price_all(self, duals: Floats, working: Ints) -> float:
        """Price every site, and return the bound of `duals`."""
        problem, run = self._problem, self._run
        can_cover = problem.costs.source.tiles is not None and problem.reach is None
        if can_cover and paths.covers(problem.costs.work(problem.n_sites), run.affordable()):
            certificate, work = certify_by_leaders(problem, duals, working, run)
        elif self._last is not None and paths.reprices(self.pass_work):
            certificate, work = recertify(problem, self._last, duals, working, run)
        else:
            certificate, work = certify(problem, duals, run)
        self.full_work += work
        if certificate is None:
            return -np.inf
        is_whole = self._last is None or not paths.reprices(self.pass_work)
        self.pass_work, self._last = max(work, 1.0 if is_whole else self.pass_work), certificate
        self._record(np.arange(problem.n_sites), certificate.gains, working)
        estimate = self._estimate(duals, certificate.bound)
        if certificate.bound > self.certificate.bound:
            self.certificate, self.estimate = certificate, estimate
        return estimate

    def price_some(self, duals: Floats, working: Ints, incumbent: Solution, count: int) -> float:
        """Price the working set and `count` more sites: each cluster's best, and random ones.

        Return what the bound of `duals` would be if there were no other sites.
        """
        problem = self._problem
        merits = self.merits.copy()
        merits[working] = 0
        likely = largest(merits, 4 * count)
        rank = rank_in_group(incumbent.labels[problem.homes[likely]], merits[likely])
        sites = union(
            problem.n_sites,
            working,
            largest(merits, count // 3),
            likely[largest(-rank.astype(float), count // 3)],
            self._run.rng.integers(problem.n_sites, size=count // 3),
        )
        gains, work = problem.costs.gains(sites, duals, problem.weights, problem.reach)
        self.work += work
        self._record(sites, gains, working)
        best = problem.limits.take(sites).best(gains - problem.fees[sites])
        return self._estimate(duals, inner(problem.weights, duals) - best.value)

    def survey(self, duals: Floats, working: Ints) -> None:
        """Get an idea of all merits, from a sample of clients if a full pass is dear."""
        problem = self._problem
        if problem.n_clients < 10 * SAMPLED_CLIENTS or self.pass_work < paths.DEAR_PASS:
            self.price_all(duals, working)
            return
        clients = np.sort(self._run.rng.permutation(problem.n_clients)[:SAMPLED_CLIENTS])
        scale, sites = problem.n_clients / len(clients), np.arange(problem.n_sites)
        gains, work = problem.costs.take(clients).gains(
            sites, duals[clients], scale * problem.weights[clients]
        )
        self._record(sites, gains, working)
        self.pass_work = max(work * scale, 1.0)
        self.work += work

    def work_of(self, n_sites: int) -> float:
        """Return the nominal nanoseconds that pricing so many sites takes."""
        return self.pass_work * n_sites / self._problem.n_sites

    def newcomers(self, working: Ints, incumbent: Solution) -> Ints:
        """Return promising sites from the last pricing: a few from each cluster.

        The best gains overall would all sit in one place, and so would the best of a
        cluster. Random ones among the violated cover the rest of it.
        """
        outside = np.zeros(len(self.merits), dtype=bool)
        outside[self._fresh] = self.merits[self._fresh] > PROMISING
        outside[working] = False
        sites = outside.nonzero()[0]
        clusters, merits = incumbent.labels[self._problem.homes[sites]], self.merits[sites]
        lots = self._run.rng.random(len(sites)) * (merits > 1)
        best = rank_in_group(clusters, merits) < BEST_PER_CLUSTER
        return sites[best | ((rank_in_group(clusters, lots) < RANDOM_PER_CLUSTER) & (merits > 1))]

    def _estimate(self, duals: Floats, bound: float) -> float:
        """Return a bound without its margin for float32, which exact gains will take back."""
        problem = self._problem
        return bound + problem.costs.overshoot * (inner(problem.weights, duals) - bound)

    def _record(self, sites: Ints, gains: Floats, working: Ints) -> None:
        problem, inside = self._problem, sites.searchsorted(working)
        fees, offered = problem.fees[sites], np.full(len(sites), -1.0)
        offered[inside] = gains[inside] - fees[inside]
        needed = problem.limits.take(sites).thresholds(offered) + fees
        self.merits[sites] = gains / np.maximum(needed, 1e-12 * gains.max() + 1e-300)
        self._fresh = sites
