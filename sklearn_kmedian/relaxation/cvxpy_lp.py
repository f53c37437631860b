"""``solver="cvxpy"``: LP(1) to optimality, with sites and cuts generated as needed."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..problem.lp import cut_matrix, opening_variable, solve_model
from ..problem.problem import Problem
from ..runtime.arrays import Floats, Ints, largest, owners, pointers, union
from ..runtime.memory import require_memory
from ..runtime.run import Run
from .certificate import certify
from .fractional import Relaxation, is_within_reach, serve

# The LP counts as solved at this relative gap between its two sides.
OPTIMAL = 1e-8
# Openings below this are the solver's noise.
NOISE = 1e-9
# Mixtures of feasible sets converge slowly, so after some rounds a gap of `tol` will do.
EXACTING_ROUNDS, MAX_ROUNDS = 30, 200
# Each round adds this many of them: the best, and the best for slightly shaken gains.
NEW_CORNERS = 20
# No cut is higher than this many times the whole cost: HiGHS takes huge numbers for infinite.
MAX_LEVEL = 1e7
# What CVXPY and HiGHS need together for each nonzero of the model.
BYTES_PER_NONZERO = 600


def first_sites(problem: Problem, warm: Relaxation) -> Ints:
    """Return the sites that the ascent used, and those that nearly tie with them."""
    reduced = problem.reduced(warm.certificate.gains)
    close = largest(reduced, 4 * len(warm.incumbent.centers) + 20)
    gap = warm.fractional.value - warm.certificate.bound
    close = close[reduced[close] >= -gap]
    return union(problem.n_sites, close, warm.fractional.support, warm.incumbent.centers)


def model_size(problem: Problem, warm: Relaxation) -> float:
    """Estimate the number of nonzeros in the first model."""
    per_center = len(first_sites(problem, warm)) / len(warm.incumbent.centers)
    return 2 * problem.n_clients * (1 + per_center)


class _Master:
    """The LP on some sites and some cuts. A cut is a client and a radius."""

    def __init__(self, problem: Problem, warm: Relaxation) -> None:
        self.problem, self.unit = problem, problem.unit(warm.incumbent)
        self.sites = first_sites(problem, warm)
        self.corners = [] if problem.limits.is_explicit else [warm.incumbent.centers, *warm.corners]
        self.sites = union(problem.n_sites, self.sites, *self.corners)
        self.clients = np.tile(np.arange(problem.n_clients), 2)
        self.max_radii = MAX_LEVEL * warm.incumbent.objective / problem.weights
        radii = np.minimum([warm.certificate.duals, warm.fractional.furthest], self.max_radii)
        self.radii = radii.ravel()

    def widest(self) -> Floats:
        """Return each client's largest radius."""
        widest = np.zeros(self.problem.n_clients)
        np.maximum.at(widest, self.clients, self.radii)
        return widest

    def solve(self, options: Mapping[str, Any], run: Run) -> tuple[Floats, Floats, Floats] | None:
        """Return the openings, the clients' costs and the duals, unless the time ran out."""
        import cvxpy as cp

        problem, weights = self.problem, self.problem.weights / self.unit
        lists = problem.neighbors(self.sites, self.widest(), self.unit, np.float64)
        size = len(lists.costs) * len(self.clients) / problem.n_clients + 2 * len(self.clients)
        require_memory(BYTES_PER_NONZERO * size, "The LP in CVXPY", 'Use solver="dual".')
        levels = self.radii * weights[self.clients]
        opening, rows = opening_variable(problem.limits.take(self.sites))
        cost = cp.Variable(problem.n_clients, nonneg=True)
        cuts = cost[self.clients] + cut_matrix(lists, self.clients, levels) @ opening >= levels
        if self.corners:  # without inequalities, stay below a mixture of feasible sets
            mixture = cp.Variable(len(self.corners), nonneg=True)
            rows += [opening <= self._corner_matrix() @ mixture, cp.sum(mixture) <= 1]
        objective = cp.sum(cost) + problem.fees[self.sites] / self.unit @ opening
        model = cp.Problem(cp.Minimize(objective), [cuts, *rows])
        if not solve_model(model, options, run):
            return None
        openings = np.zeros(problem.n_sites)
        openings[self.sites] = np.where(opening.value > NOISE, np.minimum(opening.value, 1), 0)
        # A client's multipliers add up to at most 1. Its dual is their average radius.
        multipliers = np.maximum(cuts.dual_value, 0)
        return openings, cost.value / weights, np.bincount(self.clients, multipliers * self.radii)

    def _corner_matrix(self) -> Any:
        members = self.sites.searchsorted(np.concatenate(self.corners))
        corners = owners(pointers(np.array([len(corner) for corner in self.corners])))
        shape = (len(self.sites), len(self.corners))
        return sparse.csr_array((np.ones(len(members)), (members, corners)), shape=shape)

    def add_cuts(self, clients: Ints, radii: Floats) -> None:
        """Add a cut for each of the clients."""
        self.clients, self.radii = np.append(self.clients, clients), np.append(self.radii, radii)

    def add_sites(self, gains: Floats, n_centers: int, rng: np.random.Generator) -> bool:
        """Add the sites that beat the present ones at these gains; tell if there were any."""
        limits, net = self.problem.limits, gains - self.problem.fees
        offered = np.full(len(net), -1.0)
        offered[self.sites] = net[self.sites]
        excess = net - limits.thresholds(offered)
        excess[self.sites] = 0
        new = largest(excess, 2 * n_centers + 20)
        new = new[excess[new] > NOISE * self.unit]
        if self.corners:
            best = limits.best(net)
            if best.value > max(net[corner].sum() for corner in self.corners) + NOISE * self.unit:
                shakes = abs(net.max()) * np.geomspace(1e-6, 0.02, NEW_CORNERS - 1)
                present, present_net = limits.take(self.sites), net[self.sites]
                self.corners.append(best.sites)
                for shake in shakes:
                    noise = shake * rng.standard_normal(len(self.sites))
                    self.corners.append(self.sites[present.best(present_net + noise).sites])
                new = np.append(new, best.sites)
        self.sites = union(len(net), self.sites, new)
        return len(new) > 0


def finish(
    problem: Problem,
    warm: Relaxation,
    options: Mapping[str, Any],
    run: Run,
    goal: float,
    max_rounds: int = MAX_ROUNDS,
) -> Relaxation:
    """Solve LP(1) through CVXPY from the ascent's result, or until the bound reaches `goal`.

    If `max_rounds` models do not suffice, both sides are still valid, only further apart.
    """
    if warm.fractional.value == 0:  # nothing is left to solve, and no cost to scale a model by
        return replace(warm, solver="cvxpy", status="optimal")
    master, best = _Master(problem, warm), warm
    for number in range(max_rounds):
        answer = None if run.out_of_time() else master.solve(options, run)
        if answer is None:
            run.cut_short.add("time")
            return replace(best, status="time_limit")
        opening, modeled, duals = answer
        certificate = certify(problem, duals)[0]
        assert certificate is not None
        if certificate.bound > best.certificate.bound:
            best = replace(best, certificate=certificate, bound=certificate.bound)
        run.progress.show(bound=best.bound)
        if best.bound >= goal:
            return replace(best, solver="cvxpy", status="converged")

        if opening.sum() < 1 - 1e-6:  # some cut is too cheap to force a whole unit open
            short, radii = np.arange(problem.n_clients), master.widest()
            is_stranded = np.ones(problem.n_clients, dtype=bool)
        else:
            fractional = serve(problem, opening)
            radii = fractional.furthest
            is_stranded = radii > (np.inf if problem.reach is None else problem.reach)
            mean = warm.incumbent.objective / problem.weights.sum()
            is_short = fractional.client_cost > modeled + 1e-7 * (mean + modeled)
            short = np.flatnonzero(is_short | is_stranded)
            if is_within_reach(problem, fractional):
                if fractional.value <= best.fractional.value * (1 + OPTIMAL):
                    best = replace(best, fractional=fractional)
                wanted = OPTIMAL if number < EXACTING_ROUNDS else max(OPTIMAL, run.tol)
                if fractional.value - best.bound <= wanted * fractional.value:
                    return replace(best, solver="cvxpy", status="optimal")
        wider = 8 * master.widest() + master.unit / problem.weights
        radii = np.minimum(np.where(is_stranded, wider, radii), master.max_radii)
        known = np.zeros(problem.n_clients, dtype=bool)
        known[master.clients[master.radii == radii[master.clients]]] = True
        short = short[~known[short]]
        master.add_cuts(short, radii[short])
        if not master.add_sites(
            certificate.gains, len(warm.incumbent.centers), run.rng
        ) and not len(short):
            # The solver's tolerances allow no more, which shows in the two sides' gap.
            is_close = best.fractional.value - best.bound <= 1e-6 * best.fractional.value
            return replace(best, solver="cvxpy", status="optimal" if is_close else "converged")
    return replace(best, solver="cvxpy", status="converged")
