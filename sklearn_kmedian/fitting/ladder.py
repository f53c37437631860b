"""The rungs by which a large fit climbs from a small sample to the whole problem.

If a pass over all pairs is affordable, one sample gives the whole problem its centers and duals to
start from.

If not, a small sample gives duals at which the sites are narrowed down by successive halving. A
larger sample chooses among those that are left, and the last rung has all clients and a shortlist
of its best sites.
"""

from dataclasses import dataclass

import numpy as np

from ..problem.problem import Problem, Start
from ..problem.sample import Sample, draw_by_odds, estimated_gains, importance
from ..relaxation.covering import first_share
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, largest, rank_in_group, union
from ..runtime.run import Run
from .search import Outcome

# A sample that is the start for the whole has this share of the clients, up to this many.
SAMPLED_SHARE = 0.2
MOST_SAMPLED = 20_000
# Without a solution, clients are judged by their distance from so many random sites.
PILOT_SITES = 8
# On the way to a shortlist, each step reads about so many pairs per client.
PAIRS_PER_CLIENT = 250
# A round of halving keeps one in so many sites, and the next has that many times the clients.
NARROWING = 4


@dataclass(frozen=True)
class Rung:
    """A sample, and the start for it.

    `proof_work` is set once a pass over all pairs has proved too long, and is the work of one.
    """

    sample: Sample
    start: Start
    is_last: bool = False
    proof_work: float | None = None


def step_pairs(problem: Problem, run: Run) -> float:
    """Return the pairs that each of the eight or so steps of a fit on a shortlist may read."""
    affordable = run.affordable() / problem.lower.costs.pair_work
    return min(PAIRS_PER_CLIENT * problem.n_clients, affordable / 8)


def _whole(problem: Problem, start: Start) -> Rung:
    sample = Sample(problem, np.arange(problem.n_clients), np.arange(problem.n_sites))
    return Rung(sample, start, is_last=True)


def _drawn(problem: Problem, odds: Floats, size: int, centers: Ints, run: Run) -> Sample:
    """Return a sample with as many sites as clients, and with some `centers`."""
    drawn = draw_by_odds(odds[problem.homes], size, run.rng)[0]
    sites = union(problem.n_sites, drawn, problem.limits.fixed_sites, centers)
    return Sample.draw(problem, odds, size, sites, run)


def _towards_the_whole(problem: Problem, start: Start, run: Run) -> Rung:
    """Return a sample whose clients stand for their cells, if that pays, and else the whole."""
    size = max(int(min(SAMPLED_SHARE * problem.n_clients, MOST_SAMPLED)), 2 * problem.min_open)
    between = problem.lower.costs.between_clients()
    work = problem.lower.costs.work(problem.n_sites)
    if between is None or not paths.samples(work, size / problem.min_open):
        return _whole(problem, start)
    sample = _drawn(problem, _first_odds(problem, run), size, start.centers, run)
    return Rung(sample.with_cells(problem, between), sample.start(start.centers))


def _first_odds(problem: Problem, run: Run) -> Floats:
    pilot = draw_by_odds(problem.weights[problem.homes], PILOT_SITES, run.rng)[0]
    return importance(problem, problem.evaluate(pilot))


def first_rung(problem: Problem, start: Start, run: Run) -> Rung:
    """Return the smallest problem to solve first, which may be the whole."""
    costs = problem.lower.costs
    work = paths.reads(costs.pair_work) * costs.work(problem.n_sites)
    if not (costs.has_all_pairs and paths.shortlists(work, run.affordable())):
        return _towards_the_whole(problem, start, run)
    size = max(int(np.sqrt(step_pairs(problem, run) / 2)), 2 * problem.min_open)
    sample = _drawn(problem, _first_odds(problem, run), size, start.centers, run)
    return Rung(sample, sample.start(start.centers))


def _best_sites(sample: Sample, outcome: Outcome, count: int) -> Ints:
    """Return a solved sample's centers, and its `count` sites of least reduced cost."""
    centers = outcome.answer.centers
    reduced = sample.problem.reduced(outcome.relaxation.certificate.gains)
    return sample.sites[np.union1d(largest(reduced, max(count, 2 * len(centers))), centers)]


def _halved(
    sampled: Problem, duals: Floats, gains: Floats, clusters: Ints, n_clients: int, run: Run
) -> Ints:
    """Return the sites that last through rounds of pricing on ever more of the `sampled` clients.

    The first `gains` are from `n_clients` of them. Each of the sites' `clusters` keeps its best,
    since few clients favor the sites around themselves.
    """
    sites = np.arange(sampled.n_sites)
    while True:
        own = clusters[sites]
        rank = rank_in_group(own, sampled.reduced(gains)[sites])
        sites = sites[rank < np.maximum(np.bincount(own)[own] / NARROWING, NARROWING)]
        if n_clients >= sampled.n_clients or run.out_of_time():
            return sites
        n_clients *= NARROWING
        gains = np.zeros(sampled.n_sites)
        gains[sites] = estimated_gains(sampled, duals, sites, n_clients, run.rng)[0]


def _after_a_survey(problem: Problem, sample: Sample, outcome: Outcome, run: Run) -> Rung:
    """Price all sites on a few clients, which shows what a pass would take, and narrow them down."""
    centers = sample.sites[outcome.answer.centers]
    duals = outcome.relaxation.certificate.duals
    sampled = problem.with_clients(sample.clients, sample.problem.weights, problem.homes)
    n_pairs = step_pairs(problem, run)
    n_clients = 1 + int(n_pairs / problem.n_sites)
    gains, work = estimated_gains(sampled, duals, np.arange(problem.n_sites), n_clients, run.rng)
    proof_work = paths.reads(problem.lower.costs.pair_work) * work * problem.n_clients
    share = 1.0
    if paths.SECONDS_PER_ROW * problem.n_clients < run.seconds_left():
        share = first_share(problem.costs, np.average(duals, weights=sampled.weights))
    if not paths.shortlists(share * proof_work, run.affordable()):
        return _towards_the_whole(problem, Start(centers), run)

    # The sites that last lie around the centers. Those of the sample and of the clients that
    # matter most let the centers move elsewhere.
    solution = problem.lower.evaluate(centers)
    odds = importance(problem, solution)
    near = _halved(sampled, duals, gains, solution.labels[problem.homes], n_clients, run)
    costliest = largest(odds[problem.homes], len(centers))
    sites = union(problem.n_sites, near, _best_sites(sample, outcome, len(near)), costliest)
    n_clients = 2 * max(int(n_pairs / len(sites)), len(sample.clients))
    larger = Sample.draw(problem, odds, n_clients, sites, run)
    return Rung(larger, larger.start(centers), proof_work=proof_work)


def next_rung(problem: Problem, rung: Rung, outcome: Outcome, kept: Ints, run: Run) -> Rung:
    """Return the rung after one that gave `outcome`. The last one has the `kept` sites."""
    sample = rung.sample
    if sample.cells is not None:
        relaxation = outcome.relaxation
        duals = relaxation.certificate.duals
        start = sample.lifted(outcome.answer.centers, duals, relaxation.fractional.support)
        return _whole(problem, start)
    if rung.proof_work is None:
        return _after_a_survey(problem, sample, outcome, run)
    best = _best_sites(sample, outcome, int(step_pairs(problem, run) / problem.n_clients))
    sites = np.union1d(best, kept)
    shortlist = Sample.draw(problem, problem.weights, problem.n_clients, sites, run)
    start = shortlist.start(sample.sites[outcome.answer.centers])
    return Rung(shortlist, start, is_last=True, proof_work=rung.proof_work)
