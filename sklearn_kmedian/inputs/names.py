"""Matches the labels of a frame's columns with those of its rows, or with those of a fit."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..runtime.arrays import Floats, Ints

_DECIMAL = re.compile(r"[-+]?\d+\.\d*|[-+]?\d+")
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")


def words(label: Any) -> set[str]:
    """Return the words of a name such as "from_id", "decimalLongitude" or "LAT2", in lower case."""
    return {word.lower() for word in _WORD.findall(str(label))}


def texts(labels: Any) -> list[str]:
    """Return labels as text, since a CSV's index can be numbers where its header is not."""
    return [str(label).strip() for label in labels]


def names_of(X: Any, rows: Ints, positions: Ints | None = None) -> list[str] | None:
    """Return the labels of some rows as lines of text, unless the index merely counts `positions`.

    Those are by default the rows' own.
    """
    index: Any = getattr(X, "index", None)
    if not hasattr(index, "equals"):
        return None
    labels = index[rows].tolist()
    if texts(labels) == texts(rows if positions is None else positions):
        return None
    if hasattr(index, "strftime"):
        labels = index[rows].astype(str).tolist()  # without a time of day, if none has one
    parts = [label if isinstance(label, tuple) else (label,) for label in labels]
    return [" ".join(", ".join(texts(part)).split()) for part in parts]


def is_number(text: str) -> bool:
    """Tell whether a label is a number in decimal digits."""
    return _DECIMAL.fullmatch(text) is not None


def meaning(text: str) -> Hashable:
    """Return a label apart from its spelling: "01001", "1001" and "1001.0" give the same.

    A label of a MultiIndex, which is the text of a tuple, gives the tuple of its parts' meanings.
    """
    if text.isdecimal():
        return int(text)
    if text.startswith("(") and text.endswith(")"):
        parts = _NUMPY_SCALAR.sub(r"\1", text[1:-1]).split(",")
        return tuple(meaning(part.strip(" '\"")) for part in parts)
    if not is_number(text):
        return text
    whole, _, fraction = text.partition(".")
    if fraction.strip("0"):
        return float(text)
    return int(whole)


def _positions(wanted: Sequence[Hashable], present: Sequence[Hashable]) -> Ints | None:
    """Return where each wanted label is, if both lists have the same labels, once each."""
    positions = {label: position for position, label in enumerate(present)}
    if len(positions) != len(present) or positions.keys() != set(wanted):
        return None
    return np.array([positions[label] for label in wanted])


def order_among(labels: list[str], columns: list[str]) -> Ints | None:
    """Return the position of each label among the columns, if these are just those labels."""
    if len(labels) != len(columns):
        return None
    if (order := _positions(labels, columns)) is not None:
        return order
    if is_number(labels[0]) and not any(map(is_number, columns)):
        return None
    return _positions(list(map(meaning, labels)), list(map(meaning, columns)))


def meanings(labels: Any) -> list[Hashable]:
    """Return the `meaning` of each label of a pandas index of any kind, or of each cell."""
    if getattr(labels, "nlevels", None) == 1:  # a MultiIndex of one level holds tuples
        labels = labels.get_level_values(0)
    return list(map(meaning, texts(labels)))


def differ_only_in_order(given: list[Hashable], wanted: list[Hashable]) -> bool:
    """Tell whether two lists have the same labels, in different orders."""
    return given != wanted and Counter(given) == Counter(wanted)


def is_reordered(index: Any, labels: Any) -> bool:
    """Tell whether both are pandas indexes, with the same labels in different orders."""
    if not hasattr(index, "equals") or not hasattr(labels, "equals") or index.equals(labels):
        return False
    if index.nlevels != labels.nlevels or len(index) != len(labels):
        return False
    return differ_only_in_order(meanings(index), meanings(labels))


def match_columns(X: Any, matrix: Floats) -> tuple[list[str], Ints] | None:
    """Return the rows' labels and their columns, if a frame's columns carry those labels.

    Columns that are merely numbered, beside shuffled rows, have the smaller diagonal as they are.
    """
    if not (hasattr(X, "columns") and hasattr(X, "index")):
        return None
    labels = texts(X.index.tolist())
    if (order := order_among(labels, texts(X.columns.tolist()))) is None:
        return None
    by_label = matrix[np.arange(len(order)), order]
    is_left_out = np.isinf(by_label).all()  # as from a list of pairs of different rows
    if is_left_out or by_label.sum(dtype=np.float64) <= matrix.diagonal().sum(dtype=np.float64):
        return labels, order
    return None
