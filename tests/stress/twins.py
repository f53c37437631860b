"""Changes to a problem that must not matter. Each gives None where it does not apply."""

from dataclasses import replace

import numpy as np

from tests.stress.costs import pick
from tests.stress.generator import MAGNITUDES


def with_a_loose_limit(problem, rng):
    if problem.objective == "max":
        return None
    if problem.is_sized or problem.form == "precomputed":  # its diagonal may not be the least
        return None
    most = problem.weights.sum() * pick(rng, [1, 2, 1e9])
    return replace(problem, demand=None, most=most)


def with_a_weightless_client(problem, rng):
    if problem.form != "solve":
        return None
    row = problem.costs[0] * pick(rng, [1e-3, 1, 1e3])
    row[rng.random(len(row)) < pick(rng, [0, 0.5, 1])] = np.inf
    return replace(
        problem,
        costs=np.vstack([problem.costs, row]),
        weights=np.append(problem.weights, 0),
        demand=None if problem.demand is None else np.append(problem.demand, 0),
    )


def with_a_useless_site(problem, rng):
    """It is no cheaper than some other site, and is ruled out for everyone."""
    if problem.form != "solve" or not problem.is_site.any():
        return None
    sites = np.append(np.arange(len(problem.fixed)), rng.choice(np.flatnonzero(problem.is_site)))
    per_site = ("capacity", "center_cost", "candidates")
    constraint = problem.constraint
    return replace(
        problem,
        costs=np.column_stack([problem.costs, np.full(len(problem.costs), np.inf)]),
        fixed=np.append(problem.fixed, False),
        constraint=constraint and replace(constraint, tags=constraint.tags[sites]),
        **{n: getattr(problem, n)[sites] for n in per_site if getattr(problem, n) is not None},
    )


def twins_of(problem):
    """Changed problems, each with the factor by which its optimum is larger."""
    rng = np.random.default_rng(problem.seed)
    if problem.solver == "young" or problem.mode == "hurried":  # not every change allows these
        problem = replace(problem, solver="auto", mode="default", time_limit=None)
    problem = replace(problem, check_input=False)
    factor = 2.0 ** round(np.log2(pick(rng, MAGNITUDES[3:])))  # it keeps ties with the radius
    scale = factor if problem.objective in ("sum", "max") else 1.0
    changes = [with_a_loose_limit, with_a_weightless_client, with_a_useless_site]
    twins = [(twin, 1.0) for change in changes if (twin := change(problem, rng))]
    return [*twins, (problem.scaled(factor), scale)]
