"""What each tuned constant trades: some cases as they are, and with it halved and doubled."""

import warnings
from contextlib import contextmanager
from importlib import import_module

import numpy as np
from numba.core.caching import NullCache
from numba.core.dispatcher import Dispatcher

from .measure import geometric_mean, header, row, timed
from .suite import CASES

#: The cases, the number of seeds, and by module the constants that matter to those cases.
GROUPS = [
    (
        ("diabetes", "pcb3038-300", "sparse-rows"),
        2,
        {
            "relaxation.ascent": "STEPS_PER_ROUND FIRST_STEP_SIZE LEAST_SCALE "
            "ROUNDS_PER_SEARCH STEP_SIZE_PER_LOSS KEPT_SCORE SHARE_OF_TOL",
            "relaxation.stopping": "LAST_STEP_SIZE NEGLIGIBLE MANY_CLIENTS",
            "relaxation.pricing": "PROMISING BEST_PER_CLUSTER RANDOM_PER_CLUSTER PRICING_SHARE",
            "relaxation.sums": "FIRST_MARGIN PRESSING WIDENING",
            "optimize.volume": "OVERSHOOT FORGOTTEN",
            "optimize.steps": "GROWTH DECAY PATIENCE CHEAP MIN_WEIGHT EARLY_WEIGHT MAX_WEIGHT",
            "search.seeding": "TRIED_PER_CENTER",
            "search.schedules": "RUGGED HOTTEST SWEEPS PATIENCE NARROW_GAP WIDE_GAP PROGRESS",
            "assignments.nearest_search": "SITES_PER_CENTER EXTRA_SITES SITES_PER_GAP",
        },
    ),
    (
        ("adult-32k", "towns-30k"),
        1,
        {"relaxation.pricing": "LAST_LOOK", "relaxation.sums": "SAMPLED_CLIENTS"},
    ),
    (
        ("tokens-250k",),
        1,
        {"solver.shortlist": "PAIRS_PER_CLIENT NARROWING ROUGH_TOL ROUGH_EFFORT"},
    ),
    (
        ("budget-200", "quotas-200", "budget-5000"),
        2,
        {
            "relaxation.guessing": "MAX_GUESSES WORTHWHILE",
            "search.branching": "STEPS MAX_CLIMBS PROGRESS STEP_SIZE",
            "search.exact": "SITES_PER_CENTER EXTRA_SITES",
        },
    ),
    (("cvxpy",), 5, {"relaxation.cvxpy_lp": "NEAR_TIE FIRST_PER_CENTER NEW_PER_CENTER"}),
    (
        ("SJC2", "lin318-40"),
        1,
        {
            "assignments.sizes.neighborhoods": "NEIGHBORHOODS",
            "assignments.sizes.schedule": "SCHEDULE",
            "assignments.sizes.annealing": "RANDOM_MOVES",
            "assignments.sizes.layout": "RISE",
        },
    ),
    (
        ("balanced-10", "balanced-100"),
        1,
        {
            "assignments.sizes.gain": "LISTING",
            "assignments.sizes.diving": "DIVING",
            "assignments.sizes.repair": "REPAIRING",
        },
    ),
]
# Of a factor or a share in this range, it is the distance from 1 that is halved and doubled.
NEAR_ONE = 0.6, 1.25


def check_names():
    """Raise unless every case and every constant of GROUPS exists."""
    missing = []
    for cases, _, modules in GROUPS:
        missing += [case for case in cases if case not in CASES]
        for path, names in modules.items():
            module = import_module(f"sklearn_kmedian.{path}")
            missing += [f"{path}.{name}" for name in names.split() if not hasattr(module, name)]
    if missing:
        raise LookupError(f"GROUPS names what does not exist: {', '.join(missing)}.")


def _moved(value, factor):
    if isinstance(value, int):
        return max(1, round(value * factor))
    if NEAR_ONE[0] < value < NEAR_ONE[1]:
        return 1 + (value - 1) * factor
    return value * factor


def _variants(name, value):
    """Yield a constant's or each of a record's fields' name and value, and the whole when moved."""
    if not isinstance(value, tuple):
        yield name, value, [_moved(value, factor) for factor in (0.5, 2)]
        return
    for field, part in value._asdict().items():
        moved = [value._replace(**{field: _moved(part, factor)}) for factor in (0.5, 2)]
        yield f"{name}.{field}", part, moved


def _set(module, name, value):
    """Set a constant. If the module has kernels, which freeze it, compile them again."""
    setattr(module, name, value)
    for function in vars(module).values():
        if isinstance(function, Dispatcher) and function.__module__ == module.__name__:
            function._cache = NullCache()
            function.recompile()


@contextmanager
def _changed(module, name, value):
    usual = getattr(module, name)
    _set(module, name, value)
    try:
        yield
    finally:
        _set(module, name, usual)


def _measured(runs, n_seeds):
    """Return the seconds, the costs and the gaps of each case, as means over the seeds."""
    figures = np.empty((len(runs), n_seeds, 3))
    for case, seed in np.ndindex(len(runs), n_seeds):
        (cost, bound), seconds = timed(runs[case], seed)
        figures[case, seed] = seconds, cost, 1 - bound / cost
    return figures.mean(axis=1).T


def _effect(usual, found):
    """Describe the change in time, in mean cost and in mean gap."""
    if np.array_equal(usual[1:], found[1:]):
        return "the same fits"
    time, cost = geometric_mean(found[0] / usual[0]), np.mean(found[1] / usual[1] - 1)
    return f"{time:.2f}, {cost:+.3%}, {np.mean(found[2] - usual[2]):+.3%}"


def constants(data):
    """Halve and double each tuned constant: the time ratio, and the change in cost and in gap."""
    check_names()
    header("constant", "value", "halved", "doubled")
    with warnings.catch_warnings(action="ignore"):
        for cases, n_seeds, modules in GROUPS:
            runs = [CASES[name](data) for name in cases]
            _measured(runs, 1)  # loads the kernels
            for path, names in modules.items():
                module, usual = import_module(f"sklearn_kmedian.{path}"), _measured(runs, n_seeds)
                for name in names.split():
                    for title, value, variants in _variants(name, getattr(module, name)):
                        effects = []
                        for variant in variants:
                            with _changed(module, name, variant):
                                effects.append(_effect(usual, _measured(runs, n_seeds)))
                        row(f"{path}.{title}", value, *effects)
