"""Notices columns that a metric would read otherwise than they are meant."""

import datetime as dt
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterable
from numbers import Number
from typing import Any

import numpy as np

from ..exceptions import DataWarning
from .columns import Column

_DIGITS = r"[-+\u2212(<>~]?[$€£¥]?\s?-?[.,]?\d[\d\s.,'\u2019]*(?:e[-+]?\d+)?"
NUMBER = re.compile(rf"(?:(?:usd|eur|gbp|chf|jpy|inr|rs\.?)\s?)?{_DIGITS}\s?[%$€£¥)]?", re.I)
WITH_UNIT = re.compile(rf"{_DIGITS}\s?(?!(?:st|nd|rd|th)$)([^\W\d]\D{{0,11}}|°\D?)", re.I)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
DATE = re.compile(
    r"(?:\d{1,4}([-/.])\d{1,2}\1\d{2,4}|\d{4}[-/]\d{1,2}[-/]\d|(?:19|20)\d\d[-/][01]\d"
    rf"|(?:[a-z]+,? )?(?:\d{{1,4}}(?:st|nd|rd|th|\.)?[- /]?{_MONTH}|{_MONTH}[- /]\d{{1,2}}[a-z]*)"
    rf",?[- /]?\d{{2,4}}|{_MONTH}[- /]\d{{4}}|\d{{1,2}}:\d\d(?::[\d.]+)?(?: ?[ap]m)?)(?:[ T,].*)?",
    re.I,
)
PLACEHOLDER = re.compile(r"\W+|#?n[./]?[ad]\.?|na[nt]|null|none|missing|unknown|#\w+[!?]", re.I)
# Text is taken for numbers, dates or identifiers if this share of its cells suggests it.
MOSTLY = 0.8
# Half will do if they have so many different values. Fewer are often categories, as "1", "2", "3+".
MANY_VALUES = 6
# Fewer cells than this are often all different by chance.
IDENTIFIER_CELLS = 20
# Numbers with more different units than this are more likely names, such as "12 Oak Road".
MOST_UNITS = 3
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "pipes", ",": "commas"}
# Excel reads the separator from a first line such as "sep=;". Other readers take it for the header.
SEPARATOR_LINE = re.compile(r"\ufeff?sep=(.?)", re.I)
# What pandas and Polars call a column whose header is empty.
NO_HEADER = re.compile(r"Unnamed: \d+|_duplicated_\d+|")
# Polars' name for the first column of a file that is loaded without a header.
FIRST_UNNAMED = ("column_0", "column_1")
TOTAL = re.compile(r"(?:grand )?(?:totals?|totale|totaal|sum|summe|gesamt|all):?", re.I)
# A total may differ by this share from the sum of its cells, which are often rounded.
TOTAL_TOLERANCE = 0.01


def _warn(column: Column, message: str) -> None:
    warnings.warn(f"Column {column.name!r} {message}", DataWarning, stacklevel=3)


def _separator(column: Column) -> str | None:
    """Return the separator of a file whose whole lines are in this column, if they seem to be."""
    has_header = isinstance(column.name, str) and column.name not in FIRST_UNNAMED
    candidates = list(SEPARATORS)
    if has_header:
        candidates = [separator for separator in SEPARATORS if separator in column.name]
    if not candidates:
        return None
    cells = column.sample()
    for separator in candidates:
        counts = [str(cell).count(separator) for cell in cells]
        if has_header:
            if counts and np.count_nonzero(counts) >= MOSTLY * len(counts):
                return separator
            # With decimal commas, pandas moves all but the end of each line into the index.
            if separator in ";\t" and f"{separator} " not in column.name:
                return separator
        elif len(set(counts)) == 1 and counts[0] and f"{separator} " not in str(cells[0]):
            return separator
    return None


def loading_mistake(names: list[Any], first: Column) -> str | None:
    """Return a message if a table seems to come from a file that was loaded wrongly, else None.

    `names` are those of all its columns, and `first` is the first column.
    """
    if found := SEPARATOR_LINE.fullmatch(str(first.name)):
        separator = found[1] or ","
        return (
            f"Column {first.name!r} is named after a first line that only gives the file's "
            f"separator. Load the file with skiprows=1, sep={separator!r} in pandas, or "
            f"skip_rows=1, separator={separator!r} in Polars."
        )
    if len(names) > 1:
        if first.values is None or not all(NO_HEADER.fullmatch(str(name)) for name in names[1:]):
            return None
        return (
            f"The columns after {first.name!r} have no names, so the file seems to have a title "
            "above its header. Skip the lines above the header, with skiprows in pandas or "
            "skip_rows in Polars."
        )
    if first.is_categorical or (found_separator := _separator(first)) is None:
        return None
    return (
        f"Column {first.name!r} is the only one, and seems to hold the lines of a file that is "
        f"separated by {SEPARATORS[found_separator]}. Load the file with sep={found_separator!r} "
        f"in pandas, or separator={found_separator!r} in Polars."
    )


def warn_about_total(columns: list[Column]) -> None:
    """Warn about a last row that is labeled as a total, and holds the sum of some column."""
    cells = [column.cell(-1) for column in columns if column.values is not None]
    labels = [cell for cell in cells if isinstance(cell, str) and TOTAL.fullmatch(cell)]
    if not labels:
        return
    for column in columns:
        if column.values is not None or column.is_categorical:
            continue
        others, last = column.cells[:-1], column.cells[-1]
        if np.count_nonzero(others) < 2 or np.isinf(column.cells).any():
            continue
        if abs(np.nansum(others) - last) < TOTAL_TOLERANCE * abs(last):
            warnings.warn(
                f"The last row of X is labeled {labels[0]!r}, and holds the sum of column "
                f"{column.name!r}. It is clustered like any other row. Drop it with X[:-1].",
                DataWarning,
                stacklevel=3,
            )
            return


def _guess(counts: Counter[str]) -> tuple[str, str, list[str]] | None:
    """Return what some texts look like, what to do about it, and those that look so."""
    given = [text for text in counts if not PLACEHOLDER.fullmatch(text)]
    units = {text: found[1] for text in given if (found := WITH_UNIT.fullmatch(text))}
    numbers = [text for text in given if NUMBER.fullmatch(text)]
    if len(units) >= MANY_VALUES and len(set(units.values())) <= MOST_UNITS:
        numbers += units
    for guess, advice, texts in [
        ("dates", "Parse it as dates", [text for text in given if DATE.fullmatch(text)]),
        ("numbers", "Convert it to numbers", numbers),
    ]:
        least = MOSTLY
        if len(texts) >= MANY_VALUES:
            least = 0.5
        if texts and sum(map(counts.__getitem__, texts)) >= least * sum(
            map(counts.__getitem__, given)
        ):
            return guess, advice, texts
    return None


def warn_about_text(column: Column) -> bool:
    """Warn about text that is unlikely to be meant as categories, and tell if it was."""
    counts = Counter(map(str, column.sample()))
    n_cells = np.nansum(column.mapped(lambda _: 1))
    if found := _guess(counts):
        guess, advice, texts = found
        if odd := sorted(counts.keys() - set(texts), key=lambda text: (-counts[text], text)):
            advice += f", with cells such as {odd[0]!r} as empty"
    elif n_cells >= IDENTIFIER_CELLS and len(set(column.labels())) >= MOSTLY * n_cells:
        guess, advice, texts = "an identifier", "Drop it", list(counts)
    else:
        return False
    _warn(
        column,
        f"is text that looks like {guess}, such as {texts[0]!r}. Each value counts as a category "
        f"of its own. {advice}. If the values are categories, give it a categorical dtype.",
    )
    return True


def _spelling(label: Any) -> str:
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    text = unicodedata.normalize("NFKC", str(label)).casefold()
    text = " ".join(text.replace("\u200b", "").split())
    return text.rstrip(".") or text


def _unifying(one: Any, other: Any) -> str:
    """Return advice that makes two spellings of a label equal."""
    if not isinstance(one, str) or not isinstance(other, str):
        return "Give all its cells one type."
    steps = '.str.normalize("NFKC").str.casefold()'
    one, other = (unicodedata.normalize("NFKC", text).casefold() for text in (one, other))
    if one.rstrip(".") != other.rstrip("."):
        steps += r'.str.replace("\u200b", "").str.split().str.join(" ")'
    if one.endswith(".") or other.endswith("."):
        steps += '.str.rstrip(".")'
    return f"Unify them, in pandas with {steps}."


def warn_about_spellings(column: Column, labels: Iterable[Any], new: Any = None) -> None:
    """Warn about labels that differ only in case, blanks, a final period, Unicode form or type.

    If `new` labels are given, only a clash with one of them counts.
    """
    first: dict[str, Any] = {}
    for label in [*labels, *(new or ())]:
        twin = first.setdefault(_spelling(label), label)
        if twin is not label and (new is None or label in new):
            same = unicodedata.normalize("NFKC", str(twin)) == unicodedata.normalize(
                "NFKC", str(label)
            )
            show = repr
            if same:  # the two would look alike
                show = ascii
            advice = _unifying(twin, label)
            if new is not None and twin not in new:
                advice = f"Replace {show(label)} with {show(twin)}, as it was spelled at fit."
            _warn(
                column,
                f"has the spellings {show(twin)} and {show(label)}, which count as different "
                f"categories. {advice}",
            )
            return


def kind_of(cell: Any) -> str:
    """Say in words what a cell is, as far as that decides which cells it can be compared with."""
    if isinstance(cell, dt.timedelta | np.timedelta64):
        return "durations"
    if isinstance(cell, dt.date | np.datetime64):
        if getattr(cell, "tzinfo", None):
            return "times with a zone"
        return "times without a zone"
    if isinstance(cell, dt.time):
        return "times of day"
    if isinstance(cell, Number | np.bool_):
        return "numbers"
    if isinstance(cell, str):
        return "text"
    return "objects"


def time_kind(column: Column) -> str | None:
    """Return the one kind of a column of times, or warn that it has several."""
    kinds = sorted(set(map(kind_of, column.labels())))
    if len(kinds) > 1:
        _warn(column, f"mixes {' and '.join(kinds)}. A time without a zone counts as UTC.")
    if len(kinds) == 1:
        return kinds[0]
    return None


def check_same_kind(column: Column, kinds: set[str], cells: Iterable[Any]) -> None:
    """Raise if one of the cells is of none of the kinds that the fit saw."""
    for cell in cells:
        if kind_of(cell) not in kinds:
            raise ValueError(
                f"Column {column.name!r} held {' and '.join(sorted(kinds))} at fit, but now has "
                f"{kind_of(cell)}, such as {cell!r}. Give it the dtype that it had at fit."
            )
