"""Fits for which one pass over all pairs takes too long: many dimensions, or a slow metric.

A trial on a sample points to a shortlist of sites, among which the stages choose for all
rows. Their bound would hold only for the shortlist, so a weaker one that holds for all sites
takes its place. Each step here spends a share of one `budget`, in nominal nanoseconds.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..distances.costs import Costs
from ..distances.pairwise.base import SLACK
from ..problem.problem import Problem, Solution, Start
from ..relaxation.certificate import Certificate, bound_from, trivial_certificate
from ..relaxation.covering import certify_by_leaders, first_share
from ..relaxation.sums import SumGain
from ..runtime import paths
from ..runtime.arrays import Floats, Ints, largest, rank_in_group, union
from ..runtime.run import Run

# The trial has this many clients, or this many per center if that is more.
TRIAL_CLIENTS, TRIAL_PER_CENTER = 4000, 10


@dataclass(frozen=True)
class Trial:
    """The problem on a sample: its `clients` and `sites` in the whole problem."""

    problem: Problem
    clients: Ints
    sites: Ints


@dataclass(frozen=True)
class Survey:
    """The trial's centers, all sites in order of promise, and a weak certificate.

    If `is_in_reach`, the stages can afford to work on all sites after all. `pass_work` is what
    a pass over all of them would take.
    """

    centers: Ints
    ranking: Ints
    certificate: Certificate
    is_in_reach: bool
    pass_work: float


def _ready(problem: Problem, run: Run) -> Problem:
    is_slow = problem.costs.pair_work > paths.SLOW
    if is_slow and problem.n_clients * problem.n_sites <= run.room / 10:
        return replace(problem, costs=problem.costs.stored())
    return problem


def _quick(problem: Problem) -> Costs:
    """Return the costs that a pass would read."""
    return problem.costs.quantized().lower


def _pass_work(costs: Costs, work: float) -> float:
    """Return the `work` of a pass, times how often the stages would have to do it."""
    return work * paths.READS if costs.pair_work > paths.SLOW else work


def may_be_out_of_reach(problem: Problem, run: Run) -> bool:
    """Tell whether a pass over all pairs may take more work than the fit can afford."""
    costs, affordable = problem.costs, run.affordable()
    if not costs.has_all_pairs or affordable == np.inf:
        return False
    if _pass_work(costs, costs.work(problem.n_sites)) > affordable:
        costs = _quick(problem)
    return paths.tries_a_sample(_pass_work(costs, costs.work(problem.n_sites)), affordable)


def trial_problem(problem: Problem, start: Start, budget: float, run: Run) -> Trial:
    """Return the problem on a sample of the clients and of the sites."""
    size = max(TRIAL_CLIENTS, TRIAL_PER_CENTER * problem.min_open)
    size = int(min(size, (budget / 20 / problem.costs.pair_work) ** 0.5))
    size = max(size, 2 * problem.min_open, paths.block_sizes().trial)
    order = run.rng.permutation(problem.n_sites)
    sites = union(problem.n_sites, order[:size], problem.limits.fixed_sites, start.centers)
    clients = union(problem.n_clients, run.rng.permutation(problem.n_clients)[:size])
    weights = problem.weights[clients] * problem.weights.sum() / problem.weights[clients].sum()
    homes = clients.searchsorted(problem.homes).clip(max=len(clients) - 1)
    small = _ready(problem.with_clients(clients, weights, homes).with_sites(sites), run)
    return Trial(replace(small, homes=small.costs.homes()), clients, sites)


def survey_sites(
    problem: Problem, trial: Trial, answer: Solution, found: Certificate, budget: float, run: Run
) -> Survey:
    """Price all sites against as many of the trial's clients as the budget allows.

    Duals of zero for all other clients make that a valid certificate, if a weak one.
    """
    costs, n_sites, affordable = problem.costs, problem.n_sites, run.affordable()
    count = max(1, int(min(len(trial.clients), budget / 8 / costs.pair_work / n_sites)))
    some = np.sort(run.rng.permutation(len(trial.clients))[:count])
    clients, duals = trial.clients[some], np.zeros(problem.n_clients)
    duals[clients] = found.duals[some]
    gains, work = problem.costs.take(clients).gains(
        np.arange(n_sites), duals[clients], problem.weights[clients]
    )
    gain = SumGain(problem)
    certificate = max(
        bound_from(gain, duals, gains), trivial_certificate(gain), key=lambda c: c.bound
    )

    # Take turns between the trial's best sites and each cluster's best of the survey.
    centers = trial.sites[answer.centers]
    scaled = gains * problem.weights.sum() / problem.weights[clients].sum()
    reduced = problem.reduced(scaled)
    likely = np.sort(largest(reduced, max(20 * len(centers), n_sites // 10)))
    likely = likely[problem.homes[likely].argsort(kind="stable")]
    labels = problem.costs.take(problem.homes[likely]).nearest(centers)[0][:, 0]
    turns = np.full(n_sites, np.inf)
    turns[likely] = rank_in_group(labels, reduced[likely]) * len(centers)
    in_trial = (-trial.problem.reduced(found.gains)).argsort().argsort()
    turns[trial.sites] = np.minimum(turns[trial.sites], 3 * in_trial)
    pass_work = _pass_work(quick := _quick(problem), work / costs.pair_work * quick.pair_work)
    pass_work *= problem.n_clients / count
    mean_dual = float(np.average(found.duals, weights=trial.problem.weights))
    covered_work = pass_work * first_share(costs, mean_dual)
    is_in_reach = not paths.shortlists(
        pass_work, covered_work, affordable, problem.n_clients, run.seconds_left()
    )
    if not is_in_reach and costs.is_tiled and covered_work <= affordable:
        certificate = _by_leaders(problem, trial, found, centers, run.share(0.6)) or certificate
    return Survey(centers, turns.argsort(kind="stable"), certificate, is_in_reach, pass_work)


def _by_leaders(
    problem: Problem, trial: Trial, found: Certificate, centers: Ints, run: Run
) -> Certificate | None:
    """Give each client the dual of the nearest one in the trial, and bound all gains."""
    between = problem.costs.between_clients()
    assert between is not None
    duals = found.duals[between.nearest(trial.clients)[0][:, 0]]
    certificate = certify_by_leaders(SumGain(problem), duals, centers, run)[0]
    return certificate if certificate and certificate.bound > 0 else None


def shortlist(
    problem: Problem, survey: Survey, kept: Ints, budget: float, run: Run
) -> tuple[Ints, Problem]:
    """Return the `kept` sites and as many of the best as the budget allows, and their problem."""
    quick = _quick(problem)
    count = budget / 4 / quick.work(1)
    if quick.pair_work > paths.SLOW:
        count = min(count, run.room / 10 / problem.n_clients - len(survey.centers))
    else:
        count /= paths.READS
    sites = union(problem.n_sites, survey.ranking[: max(0, int(count))], survey.centers, kept)
    return sites, _ready(problem.with_sites(sites), run)


def _through_groups(problem: Problem, duals: Floats, size: int, run: Run) -> Certificate:
    """Bound every site's gain by reading only pairs within random groups of clients.

    In a metric, the member p of a group that is nearest to a site is at most twice as far
    from any member as that site is. So at half the duals, no site gains more from the group
    than half of what p gains at the whole duals.
    """
    detour, total = problem.costs.detour, 0.0
    order = run.rng.permutation(problem.n_clients)
    counted = np.zeros(problem.n_clients)
    for group in map(np.sort, np.array_split(order, -(-len(order) // size))):
        if run.out_of_time():
            break
        inside = problem.costs.take(group).between_clients()
        assert inside is not None
        gains = inside.gains(np.arange(len(group)), duals[group], problem.weights[group])[0]
        total, counted[group] = total + gains.max(), duals[group]
    gains = np.full(problem.n_sites, total / detour)
    return bound_from(SumGain(problem), counted / (detour * SLACK), gains)


def weak_certificate(
    problem: Problem, survey: Survey, solution: Solution, budget: float, run: Run
) -> Certificate:
    """Return the best certificate for all sites that the budget allows."""
    best = survey.certificate
    if best.bound < solution.objective / problem.costs.detour:
        size = int(min(budget / 8 / problem.costs.work(1), 200 * len(solution.centers)))
        halved = _through_groups(problem, solution.distances[:, 0], max(size, 2), run)
        best = max(best, halved, key=lambda certificate: certificate.bound)
    return replace(best, is_priced=False)
