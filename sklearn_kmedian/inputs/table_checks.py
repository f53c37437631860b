"""Notices tables that a metric would read otherwise than they are meant.

Each check returns what it saw and a cure, or None.
"""

import re
from collections import Counter

import numpy as np

from ..distances.gower import UNSEEN, Gower, Scale
from ..runtime.arrays import Floats
from ..tables.columns import Column, Table
from ..tables.kinds import kind_of, no_scalars
from ..tables.text import text_of, understood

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
# A single column holds the lines of a file if this share of its cells has the separator.
MOSTLY = 0.8
# Text holds numbers or dates if most cells do, with so many values and fewer other ones. Few values
# beside others are often categories, as "1", "2", "3+", and many others make codes.
MANY_VALUES = 6
# Numbers with more different units than this are more likely names, such as "12 Oak Road".
MOST_UNITS = 3
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "pipes", ",": "commas"}
# Excel reads the separator from a first line such as "sep=;". Other readers take it for the header.
SEPARATOR_LINE = re.compile(r"\ufeff?sep=(.?)", re.I)
# What pandas and Polars call a column whose header is empty.
NO_HEADER = re.compile(r"Unnamed: \d+|_duplicated_\d+|")
# Polars' name for the first column of a file that is loaded without a header.
FIRST_UNNAMED = ("column_0", "column_1")
# The names under which a saved index comes back.
SAVED_INDEX = re.compile(r"Unnamed: \d+(\.\d+)?|__index_level_\d+__|level_0|index|rownames|")
TOTAL = re.compile(r"(?:grand )?(?:totals?|totale|totaal|sum|summe|gesamt|all):?", re.I)
# A total may differ by this share from the sum of its cells, which are often rounded.
TOTAL_TOLERANCE = 0.01
# Fewer new cells than this are often all unlike the fit's by chance.
FEWEST_NEW_CELLS = 5
# New numbers are in another unit if most are so many times above all of the fit's, or all so many
# times below. The folds of a sorted table are outside each other's range, but by less.
UNIT_FACTOR = 5


def _separator(column: Column) -> str | None:
    """Return the separator of a file whose whole lines are in this column, if they seem to be."""
    has_header = isinstance(column.name, str) and column.name not in FIRST_UNNAMED
    cells = [text_of(cell) for cell, _ in column.sample()] if column.values else []
    for separator in SEPARATORS:
        counts = [cell.count(separator) for cell in cells]
        if not has_header:
            if len(set(counts)) == 1 and counts[0] and f"{separator} " not in cells[0]:
                return separator
        elif separator in column.name:
            if counts and np.count_nonzero(counts) >= MOSTLY * len(counts):
                return separator
            # With decimal commas, pandas moves all but the end of each line into the index.
            if separator in ";\t" and f"{separator} " not in column.name:
                return separator
    return None


def loaded_wrongly(table: Table) -> str | None:
    """Notice a file that was loaded with the wrong separator, or the wrong line as its header."""
    first, *others = table.names
    if found := SEPARATOR_LINE.fullmatch(str(first)):
        separator = found[1] or ","
        return (
            f"Column {first!r} is named after a first line that only gives the file's "
            f"separator. Load the file with skiprows=1, sep={separator!r} in pandas, or "
            f"skip_rows=1, separator={separator!r} in Polars."
        )
    if not all(NO_HEADER.fullmatch(str(name)) for name in others):
        return None
    column = table.column(0)
    if not others and not column.is_categorical and (mark := _separator(column)):
        return (
            f"Column {first!r} is the only one, and seems to hold the lines of a file that is "
            f"separated by {SEPARATORS[mark]}. Load the file with sep={mark!r} in pandas, or "
            f"separator={mark!r} in Polars."
        )
    # Under a title without separators, pandas moves all columns but the last into the index.
    levels = getattr(getattr(table.native, "index", None), "names", [])
    if column.values and (others or (len(levels) > 1 and not any(levels))):
        return (
            f"Only the column {first!r} has a name, so the file seems to have a title above its "
            "header. Skip the lines above the header, with skiprows in pandas or skip_rows in "
            "Polars."
        )
    return None


def total_row(table: Table, columns: list[Column]) -> str | None:
    """Notice a last row that is labeled as a total, in the index or the `columns`, and is one."""
    cells = [column.cell(-1) for column in columns if column.values]
    cells += list(getattr(table.native, "index", ())[-1:])
    if (label := next(filter(TOTAL.fullmatch, map(text_of, cells)), None)) is None:
        return None
    for column in map(understood, table.columns):
        numbers = column.numbers()
        if numbers is None or column.is_categorical or np.isinf(numbers).any():
            continue
        *others, last = numbers
        is_sum = abs(np.nansum(others) - last) < TOTAL_TOLERANCE * abs(last)
        if is_sum and np.count_nonzero(others) > 1:
            return (
                f"The last row of X is labeled {label!r}, and holds the sum of column "
                f"{column.name!r}. Drop it with X[:-1]."
            )
    return None


def saved_index(table: Table, at: int) -> str | None:
    """Notice the row numbers of a frame that was saved with its index."""
    name = table.names[at]
    if not SAVED_INDEX.fullmatch(str(name)) or (numbers := table.column(at).numbers()) is None:
        return None
    numbers = numbers[~np.isnan(numbers)]
    if len(np.unique(numbers)) < max(len(numbers), 3) or (numbers != numbers.round()).any():
        return None
    return f"Column {name!r} seems to number the rows, as a saved index does. Drop it."


def unparsed_text(column: Column) -> str | None:
    """Notice text that holds numbers or dates."""
    counts: Counter[str] = Counter()
    for cell, count in column.sample():
        counts[text_of(cell)] += count
    given = [text for text in counts if not PLACEHOLDER.fullmatch(text)]
    units = {text: found[1] for text in given if (found := WITH_UNIT.fullmatch(text))}
    numbers = list(filter(NUMBER.fullmatch, given))
    if len(units) >= MANY_VALUES and len(set(units.values())) <= MOST_UNITS:
        numbers += units
    for kind, cure, texts in [
        ("dates", "Parse it as dates", list(filter(DATE.fullmatch, given))),
        ("numbers", "Convert it to numbers", numbers),
    ]:
        n_others = len(given) - len(texts)
        is_most = 2 * sum(map(counts.__getitem__, texts)) >= sum(map(counts.__getitem__, given))
        if texts and (not n_others or (is_most and n_others < MANY_VALUES <= len(texts))):
            if odd := counts.keys() - texts:
                cure += (
                    f", with cells such as {max(sorted(odd), key=counts.__getitem__)!r} as empty"
                )
            return (
                f"Column {column.name!r} is text that looks like {kind}, such as {texts[0]!r}. "
                f"{cure}, or give it a categorical dtype if its values are categories."
            )
    return None


def mixed_times(column: Column) -> str | None:
    """Notice times that cannot be compared, such as those with and without a zone."""
    if len(kinds := sorted(set(map(kind_of, understood(column).labels())))) == 1:
        return None
    return f"Column {column.name!r} mixes {' and '.join(kinds)}. Convert all cells to one of these."


def odd_table(table: Table, gower: Gower | None) -> str | None:
    """Notice the likeliest fault in the columns that count: those of a `gower` metric, or all."""
    scales = [] if gower is None else gower.scales
    counted = [scale.position for scale in scales] or range(table.shape[1])
    found = [total_row(table, table.columns if scales else [])]
    found += [saved_index(table, at) for at in counted]
    for scale in scales:
        column = table.column(scale.position)
        if scale.kind == "time":
            found.append(mixed_times(column))
        elif scale.kind == "label" and not column.is_categorical:
            found.append(no_scalars(column) or unparsed_text(column))
    return next(filter(None, found), None)


def _unlike_the_fit(scale: Scale, column: Column, values: Floats) -> str | None:
    if scale.kind == "number" and scale.extent < np.inf:
        sizes = abs(scale.low + values * scale.extent)
        largest = max(abs(scale.low), abs(scale.low + scale.extent))
        if np.median(sizes) > UNIT_FACTOR * largest or 0 < UNIT_FACTOR * sizes.max() < scale.low:
            return "far outside the range of the fit. Give it the unit"
    if scale.codes and (values <= UNSEEN).all():  # "M" and "F" for "male" and "female"
        new, old = (
            sorted(text_of(label)[:1].casefold() for label in set(labels))
            for labels in (column.labels(), scale.codes)
        )
        if new == old and len(set(new)) == len(new) > 1:
            return "categories that the fit did not see. Give it the labels"
    return None


def other_units(gower: Gower, table: Table, points: Floats) -> str | None:
    """Notice a column of new rows, encoded as `points`, in other units or labels than the fit's."""
    for scale, values in zip(gower.scales, points.T, strict=True):
        column = table.column(scale.position)
        values = values[~np.isnan(values)]
        if len(values) >= FEWEST_NEW_CELLS and (fault := _unlike_the_fit(scale, column, values)):
            return f"Most values of column {column.name!r} are {fault} that it had at fit."
    return None
