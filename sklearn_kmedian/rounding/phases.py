"""Runs the phases of the rounding in the paper's order."""

from dataclasses import dataclass

from .._arrays import Ints
from .._problem import Problem
from ..relaxation.fractional import Fractional
from .bundling import Bundles, bundle
from .clients import between_clients, nearest_other
from .filtering import Filtered, filter_clients
from .matching import match
from .sampling import Sampler, sampler
from .splitting import Copies, split


@dataclass(frozen=True)
class Rounding:
    """What each phase gave. Bundle b belongs to the client ``filtered.clients[b]``."""

    filtered: Filtered
    copies: Copies
    bundles: Bundles
    matching: Ints
    sampler: Sampler


def round_lp(problem: Problem, fractional: Fractional) -> Rounding:
    """Turn a fractional solution into a distribution over feasible sets of sites."""
    between = between_clients(problem, fractional.support)
    filtered = filter_clients(between, fractional.client_cost)
    clients = filtered.clients
    copies = split(fractional.opening, fractional.support, fractional.assignment, clients)
    to_neighbour = nearest_other(between, clients, clients)[1]

    bundles = bundle(copies, to_neighbour)
    matching = match(between, clients)
    distribution = sampler(
        *(copies.sites, copies.volumes, bundles.owners, matching),
        *(fractional.opening, problem.limits.fixed, (problem.min_open, problem.limits.max_open)),
    )
    return Rounding(filtered, copies, bundles, matching, distribution)
