"""Narrows down the sites of a fit that cannot afford one pass over all pairs.

This is successive halving: each step keeps the best part of the sites, and judges it by more
clients than the step before. A trial on a sample gives duals. At those, a survey prices all sites
on a few clients, and further rounds price the best on more. A second trial, on the sites that are
left, picks the shortlist. Each step reads about an eighth or a quarter of one `budget` of pairs.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..distances.costs import Costs
from ..problem.problem import Problem, Start
from ..problem.sampling import first_importance, importance, priority_sample
from ..relaxation.covering import first_share
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, largest, rank_in_group, union
from ..runtime.run import Run
from .search import Outcome

# The first trial has this many clients, or this many per center if that is more.
TRIAL_CLIENTS, TRIAL_PER_CENTER = 4000, 10
# A round of pricing keeps one in so many sites, and the next has that many times the clients.
NARROWING = 4


@dataclass(frozen=True)
class Sample:
    """The problem on some `clients` and `sites` of the whole problem."""

    problem: Problem
    clients: Ints
    sites: Ints

    def start(self, centers: Ints) -> Start:
        """Return a start from sites of the whole problem."""
        return Start(self.sites.searchsorted(centers))


@dataclass(frozen=True)
class Trial:
    """What a solved sample tells, in the whole problem's terms. It holds no costs.

    The `weights` and `duals` are those of the `clients`. The `ranking` has the sites by falling
    reduced gain.
    """

    clients: Ints
    weights: Floats
    duals: Floats
    centers: Ints
    ranking: Ints

    @classmethod
    def of(cls, sample: Sample, outcome: Outcome) -> "Trial":
        """Read the outcome of the stages on a sample."""
        certificate, sites = outcome.relaxation.certificate, sample.sites
        order = (-sample.problem.reduced(certificate.gains)).argsort(kind="stable")
        centers = sites[outcome.answer.centers]
        return cls(sample.clients, sample.problem.weights, certificate.duals, centers, sites[order])

    def best_sites(self, count: int) -> Ints:
        """Return the centers, and the `count` best sites, or two per center if that is more."""
        return np.union1d(self.ranking[: max(count, 2 * len(self.centers))], self.centers)


@dataclass(frozen=True)
class Survey:
    """The gains of all sites from `n_clients` of a trial's clients, scaled up to all clients.

    `pass_work` is what a pass over all pairs would take, and `covered_work` a certificate by
    leaders.
    """

    gains: Floats
    n_clients: int
    pass_work: float
    covered_work: float


def pass_work(costs: Costs, share: float = 1.0) -> float:
    """Return the work of a pass that reads a `share` of the pairs, as often as the stages would."""
    return share * costs.work(costs.n_sites) * (paths.READS if costs.pair_work > paths.SLOW else 1)


def sample_of(problem: Problem, odds: Floats, n_clients: int, sites: Ints, run: Run) -> Sample:
    """Return the problem on some sorted sites, and on clients that are drawn by their `odds`."""
    clients, factors = priority_sample(odds, n_clients, run.rng)
    small = problem.with_sites(sites)
    is_part = n_clients < problem.n_clients
    if is_part:
        weights = problem.weights[clients] * factors
        small = small.with_clients(clients, weights, np.zeros(len(sites), dtype=np.intp))
    if small.lower.costs.pair_work > paths.SLOW:
        small = small.prepared(1, run)
    return Sample(replace(small, homes=small.costs.homes()) if is_part else small, clients, sites)


def first_sample(problem: Problem, kept: Ints, budget: float, run: Run) -> Sample:
    """Return the problem on as many random clients as random sites, and on the `kept` sites."""
    size = min(max(TRIAL_CLIENTS, TRIAL_PER_CENTER * problem.min_open), int((budget / 16) ** 0.5))
    size = max(size, 2 * problem.min_open, paths.block_sizes().trial)
    odds = first_importance(problem, run.rng)
    drawn = priority_sample(odds[problem.homes], size, run.rng)[0]
    sites = union(problem.n_sites, drawn, problem.limits.fixed_sites, kept)
    return sample_of(problem, odds, size, sites, run)


def _priced(
    problem: Problem, trial: Trial, sites: Ints, n_clients: int, run: Run
) -> tuple[Floats, float]:
    """Estimate the sites' gains from some of a trial's clients. Return them and the work."""
    some, factors = priority_sample(trial.weights * trial.duals, n_clients, run.rng)
    costs = problem.lower.costs.take(trial.clients[some])
    return costs.gains(sites, trial.duals[some], trial.weights[some] * factors)


def survey_sites(problem: Problem, trial: Trial, budget: float, run: Run) -> Survey:
    """Price all sites on a few clients, which also shows how many pairs a pass would skip."""
    lower = problem.lower.costs
    count = int(np.clip(budget / 8 / problem.n_sites, 1, len(trial.clients)))
    gains, work = _priced(problem, trial, np.arange(problem.n_sites), count, run)
    full_work = pass_work(lower, work / (count * problem.n_sites * lower.pair_work))
    mean_dual = float(np.average(trial.duals, weights=trial.weights))
    return Survey(gains, count, full_work, full_work * first_share(problem.costs, mean_dual))


def second_sample(
    problem: Problem, trial: Trial, survey: Survey, budget: float, run: Run
) -> Sample:
    """Return the problem on the sites that last through rounds of pricing, and on more clients."""
    sites, gains, n_clients = np.arange(problem.n_sites), survey.gains, survey.n_clients
    solution = problem.lower.evaluate(trial.centers)
    labels = solution.labels[problem.homes]
    while True:
        # Each cluster keeps its best, since few clients favor the sites around themselves.
        clusters = labels[sites]
        rank = rank_in_group(clusters, problem.reduced(gains)[sites])
        sites = sites[rank < np.maximum(np.bincount(clusters)[clusters] / NARROWING, NARROWING)]
        if n_clients >= len(trial.duals) or run.out_of_time():
            break
        n_clients *= NARROWING
        gains = np.zeros(problem.n_sites)
        gains[sites] = _priced(problem, trial, sites, n_clients, run)[0]
    # Those lie around the trial's centers. Its own random sites let the centers move elsewhere,
    # and so do those of the costliest clients.
    odds = importance(problem, solution)
    costliest = largest(odds[problem.homes], len(trial.centers))
    sites = union(problem.n_sites, sites, trial.best_sites(len(sites)), costliest)
    n_clients = max(int(budget / 4 / len(sites)), 2 * len(trial.duals))
    return sample_of(problem, odds, n_clients, sites, run)


def shortlist(problem: Problem, trial: Trial, kept: Ints, budget: float, run: Run) -> Sample:
    """Return the problem for all clients on the trial's best sites and the `kept` ones."""
    sites = union(problem.n_sites, trial.best_sites(int(budget / 8 / problem.n_clients)), kept)
    return sample_of(problem, problem.weights, problem.n_clients, sites, run)
