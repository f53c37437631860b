"""Notices columns that Gower's distance would read otherwise than they are meant."""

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


def _warn(column: Column, message: str) -> None:
    warnings.warn(f"Column {column.name!r} {message}", DataWarning, stacklevel=3)


def _guess(counts: Counter[str]) -> tuple[str, str, list[str]] | None:
    """Return what some texts look like, what to do about it, and those that look so."""
    given = [text for text in counts if not PLACEHOLDER.fullmatch(text)]
    units = {text: found[1] for text in given if (found := WITH_UNIT.fullmatch(text))}
    numbers = [text for text in given if NUMBER.fullmatch(text)]
    if len(units) >= MANY_VALUES and len(set(units.values())) <= 3:
        numbers += units
    for guess, advice, texts in [
        ("dates", "Parse it as dates", [text for text in given if DATE.fullmatch(text)]),
        ("numbers", "Convert it to numbers", numbers),
    ]:
        least = 0.5 if len(texts) >= MANY_VALUES else MOSTLY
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
        f"of its own. {advice}, or give it a categorical dtype.",
    )
    return True


def _spelling(label: Any) -> str:
    text = str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("\u200b", "").split())


def warn_about_spellings(column: Column, labels: Iterable[Any], new: Any = None) -> None:
    """Warn about labels that differ only in case, blanks, Unicode form or type.

    If `new` labels are given, only a clash with one of them counts.
    """
    first: dict[str, Any] = {}
    for label in [*labels, *(new or ())]:
        twin = first.setdefault(_spelling(label), label)
        if twin is not label and (new is None or label in new):
            same = unicodedata.normalize("NFKC", str(twin)) == unicodedata.normalize(
                "NFKC", str(label)
            )
            show = ascii if same else repr
            _warn(
                column,
                f"has the spellings {show(twin)} and {show(label)}, which count as different "
                'categories. Unify them, as with .str.normalize("NFKC").str.lower().',
            )
            return


def kind_of(cell: Any) -> str:
    """Say in words what a cell is, as far as that decides which cells it can be compared with."""
    if isinstance(cell, dt.timedelta | np.timedelta64):
        return "durations"
    if isinstance(cell, dt.date | np.datetime64):
        return f"times with{'' if getattr(cell, 'tzinfo', None) else 'out'} a zone"
    if isinstance(cell, dt.time):
        return "times of day"
    return (
        "numbers"
        if isinstance(cell, Number | np.bool_)
        else "text"
        if isinstance(cell, str)
        else "objects"
    )


def time_kind(column: Column) -> str | None:
    """Return the one kind of a column of times, or warn that it has several."""
    kinds = sorted(set(map(kind_of, column.labels())))
    if len(kinds) > 1:
        _warn(column, f"mixes {' and '.join(kinds)}. A time without a zone counts as UTC.")
    return kinds[0] if len(kinds) == 1 else None


def check_same_kind(column: Column, kinds: set[str], cells: Iterable[Any]) -> None:
    """Raise if one of the cells is of none of the kinds that the fit saw."""
    for cell in cells:
        if kind_of(cell) not in kinds:
            raise ValueError(
                f"Column {column.name!r} held {' and '.join(sorted(kinds))} at fit, but now has "
                f"{kind_of(cell)}, such as {cell!r}. Give it the dtype that it had at fit."
            )
