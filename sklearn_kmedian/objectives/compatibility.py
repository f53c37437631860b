"""What goes with what: the one table from which every refusal of a mix comes."""

from collections.abc import Collection
from itertools import product

from ..assignments.sizes.rule import SizeRule

COUNT = 'objective="count"'
UNCOVERED = 'objective="uncovered"'
MAX = 'objective="max"'
YOUNG = 'solver="young"'
SIZES = SizeRule.name

#: No feature in a row's first list goes with one in its second. All else goes together.
CONFLICTS = [
    (["max_distance"], ["outlier_distance"], "Give {} or {}, but not both."),
    (
        ["outlier_distance", "opening_cost", YOUNG],
        [COUNT, UNCOVERED, MAX],
        '{} goes only with objective="sum"; got {}.',
    ),
    (
        [YOUNG],
        ["constraint", "opening_cost"],
        "{} is for plain k-median: it takes no constraint or opening_cost.",
    ),
    (
        ["connectivity"],
        [COUNT, UNCOVERED, MAX, YOUNG, "outlier_distance", "max_distance"],
        "{} does not go with {}.",
    ),
    ([YOUNG], [SIZES], "{} takes no {}."),
    ([MAX], [SIZES], "{} takes no {}. Those go with every other objective."),
]


def check_mix(features: Collection[str]) -> None:
    """Raise for two features of a fit that do not go together. They are named as in the table."""
    for some, others, message in CONFLICTS:
        for one, other in product(some, others):
            if one in features and other in features:
                raise ValueError(message.format(one, other))
