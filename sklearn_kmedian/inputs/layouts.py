"""Notices tables that are no matrix of costs: lists of pairs, and matrices with a column of ids.

A real matrix of whole costs can resemble either. So a finding is certain only where the names of
the columns and their values agree. Advice that is code stands between backticks.
"""

import math
import re
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .durations import column_at, has_durations
from .labels import is_number, meaning, order_among, texts

# A wider table is not searched for pairs by its values, which keeps the check quick.
WIDEST_UNNAMED_LIST = 6
# A wider table is not searched for pairs at all.
WIDEST_LIST = 32
# The rows that are looked at before any whole column is.
HEAD = 64
# The rows from which a pattern is no longer chance. Fewer would warn about real matrices.
FEWEST_SORTED_PAIRS = 12
FEWEST_SHUFFLED_PAIRS = 30
FEWEST_COUNTED_IDS = 6

_FROM = {"from", "origin", "origins", "orig", "source", "src"}
_TO = {"to", "destination", "destinations", "dest", "target", "dst"}
_ID = {"id", "ids", "fid", "geoid", "idx", "index"}
_SAVED_INDEX = re.compile(r"|Unnamed: \d+|__index_level_\d+__|level_\d+")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")


class Finding(NamedTuple):
    """A `message` with the cause and the cure. Unless `is_certain`, X may be a real matrix."""

    message: str
    is_certain: bool


def _words(label: Any) -> set[str]:
    """Return the words of a name such as "from_id", "OriginID" or "destid", in lower case."""
    words = {word.lower() for word in _WORD.findall(str(label))}
    for word in list(words):
        if word.endswith("id") and word[:-2] in _FROM | _TO:
            words |= {word[:-2], "id"}
    return words


def _named_ends(labels: list[Any]) -> tuple[int, int] | None:
    """Return the positions of the labels that name where a pair starts and where it ends."""
    words = [_words(label) for label in labels]
    starts = [at for at, own in enumerate(words) if own & _FROM and not own & _TO]
    ends = [at for at, own in enumerate(words) if own & _TO and not own & _FROM]
    if not starts or not ends:
        return None
    start = next((at for at in starts if words[at] & _ID), starts[0])
    return start, next((at for at in ends if words[at] & _ID), ends[0])


class _Table:
    """The columns of a frame or of a 2-D array, each read only when it is asked for."""

    def __init__(self, name: str, X: Any, frame: Any) -> None:
        self.name, self.X, self.frame = name, X, frame
        self._read: dict[int, Any] = {}
        self.n_rows, self.width = X.shape if frame is None else frame.shape
        self.labels: list[Any] = list(range(self.width)) if frame is None else frame.columns
        self.is_pandas = frame is not None and hasattr(X, "index")

    def cells(self, at: int) -> Any:
        """Return a column as an array."""
        if self.frame is None:
            return self.X[:, at]
        if at not in self._read:
            self._read[at] = column_at(self.X, self.frame, at)
        return self._read[at]

    def ids(self, at: int) -> Any:
        """Return a column if it could hold ids, which are text or whole numbers; else None."""
        cells = self.cells(at)
        if cells.dtype.kind == "f":
            head = cells[:HEAD].tolist()
            return cells if all(map(float.is_integer, map(float, head))) else None
        if cells.dtype.kind in "iu" or _is_text(cells):
            return cells
        return None


def _is_text(cells: Any) -> bool:
    return isinstance(cells[0], str)


def _count_pairs(starts: Any, ends: Any, most: float = np.inf) -> tuple[int, int] | None:
    """Return the numbers of distinct starts and of distinct ends.

    Return None if a pair occurs twice, or the product of the two numbers reaches `most`. Ever
    more rows are read, so that a real matrix is told after a few.
    """
    n_rows = HEAD
    while True:
        first, second = starts[:n_rows].tolist(), ends[:n_rows].tolist()
        counts = len(set(first)), len(set(second))
        if counts[0] * counts[1] >= most or len(set(zip(first, second, strict=True))) < len(first):
            return None
        if n_rows >= len(starts):
            return counts
        n_rows *= 4


def _is_grid(starts: Any, ends: Any) -> bool:
    """Tell whether two columns list most combinations of their values, and none twice."""
    n_rows = len(starts)
    if n_rows < FEWEST_SORTED_PAIRS:
        return False
    counts = _count_pairs(starts, ends, most=2 * n_rows)
    if counts is None or min(counts) < 2:
        return False
    runs = [1 + np.count_nonzero(ids[1:] != ids[:-1]) for ids in (starts, ends)]
    return n_rows >= FEWEST_SHUFFLED_PAIRS or runs[0] == counts[0] or runs[1] == counts[1]


def _pivot(table: _Table, start: int, end: int) -> str:
    """Return code that turns a list of pairs into a matrix, with both axes sorted by id."""
    name, labels = table.name, table.labels
    others = [at for at in range(table.width) if at not in (start, end)]
    likely = [at for at in others if not _is_text(table.cells(at))]
    likely = [at for at in likely if not _SAVED_INDEX.fullmatch(str(labels[at]))] or others
    cost = next((at for at in likely if at > end), likely[0])
    is_timed = has_durations(table.cells(cost))
    keys = f"index={labels[start]!r}, columns={labels[end]!r}, values={labels[cost]!r}"
    if table.frame is None:
        return f"pd.DataFrame({name}).pivot({keys}).fillna(np.inf)"
    if table.is_pandas:
        floats = "div(pd.Timedelta(seconds=1))" if is_timed else "astype(float)"
        return f"{name}.pivot({keys}).{floats}.fillna(np.inf)"
    if not table.frame.implementation.is_polars():
        return f"{name}.to_pandas().pivot({keys}).fillna(np.inf)"
    floats = "cast(float)"
    if is_timed:
        floats = "select(pl.all().dt.total_microseconds() / 1e6)"
    return (
        f"{name}.sort({labels[end]!r}).pivot({keys.replace('columns=', 'on=')})"
        f".sort({labels[start]!r}).drop({labels[start]!r}).{floats}.fill_null(np.inf)"
    )


def _as_pairs(table: _Table, start: int, end: int, is_certain: bool) -> Finding:
    message = (
        f"{table.name} looks like a list of pairs, from column {table.labels[start]!r} to column "
        f"{table.labels[end]!r}, but a matrix is expected, with a row per client and a column per "
        f"site. Pivot it, with inf for absent pairs: `{table.name} = {_pivot(table, start, end)}`. "
        "Rows and columns are then sorted by id. If the clients are also the sites, the list needs "
        "each pair in both directions, and each id with itself at cost 0. If most pairs are "
        'absent, make a sparse matrix instead: see "Sparse costs" in the manual (docs/sparse.md).'
    )
    return Finding(message, is_certain)


def _find_pairs(table: _Table) -> Finding | None:
    if not 3 <= table.width <= WIDEST_LIST:
        return None
    if table.frame is not None and (named := _named_ends(table.labels)) is not None:
        starts, ends = table.ids(named[0]), table.ids(named[1])
        if starts is not None and ends is not None:
            if _is_text(starts) or all(_words(table.labels[at]) & _ID for at in named):
                return _as_pairs(table, *named, is_certain=True)
            counts = _count_pairs(starts, ends)
            if counts is not None and min(counts) < table.n_rows:
                return _as_pairs(table, *named, is_certain=_is_grid(starts, ends))
    if table.width > WIDEST_UNNAMED_LIST:
        return None
    columns = [table.ids(at) for at in range(table.width)]
    for at, (starts, ends) in enumerate(pairwise(columns)):
        if starts is None or ends is None:
            continue
        is_text = _is_text(starts) and _is_text(ends)
        if is_text and table.width == 3 and len(set(starts.tolist())) < table.n_rows:
            return _as_pairs(table, at, at + 1, is_certain=True)
        if _is_grid(starts, ends):
            return _as_pairs(table, at, at + 1, is_certain=False)
    return None


def _as_ids(table: _Table, at: int, ids: Any, is_certain: bool) -> Finding:
    name, label = table.name, table.labels[at]
    cause = f"Column {label!r} of {name} looks like the rows' ids, but would be read as a site."
    if _is_text(ids):
        cause = f"Column {label!r} is not numeric: it has values such as {str(ids[0])!r}."
    if table.frame is None:
        cure = f"drop it: `{name} = np.delete({name}, {at}, axis=1)`"
    elif table.is_pandas:
        cure = f"make it the index: `{name} = {name}.set_index({label!r})`"
    else:
        cure = f"drop it: `{name} = {name}.drop({label!r})`"
        others = [other for other in table.labels if other != label]
        order = order_among(texts(ids.tolist()), texts(others))
        if order is not None and (np.diff(order) < 0).any():
            if set(others) == set(map(str, ids.tolist())):
                cure = f"drop it: `{name} = {name}.select([str(i) for i in {name}[{label!r}]])`"
            cure = f"put the other columns in its order, and {cure}"
    return Finding(f"{cause} If it holds the rows' labels, {cure}.", is_certain)


def _counts_rows(table: _Table, at: int, ids: Any) -> bool:
    """Tell whether a column rises by 1 from row to row, unlike a distance along a line.

    If the clients were 1 apart on a line, no other column could change by more than 1.
    """
    if table.n_rows < FEWEST_COUNTED_IDS or float(ids[-1]) - float(ids[0]) != table.n_rows - 1:
        return False
    neighbor = table.cells(1 if at == 0 else at - 1)
    if neighbor.dtype.kind not in "iuf" or not (np.diff(ids) == 1).all():
        return False
    costs = neighbor[:HEAD].astype(np.float64)
    steps = np.diff(costs[np.isfinite(costs)])
    if len(steps) < 2 or np.allclose(steps, steps[0]):
        return False
    return bool(np.isfinite(costs).all() and (abs(steps).round(6) > 1).any())


def _find_named_ids(table: _Table, at: int, ids: Any) -> Finding | None:
    """Return a finding if the name of the first or the last column sets it apart from the rest."""
    label = str(table.labels[at]).strip()
    neighbor = str(table.labels[1 if at == 0 else at - 1]).strip()
    if is_number(label):
        return None
    words = _words(label)
    telling = (words - _words(neighbor)) & (_ID | _FROM)
    if label == "ID" and neighbor.isupper() and len(neighbor) == 2:  # a state or a country
        return None
    is_saved = bool(_SAVED_INDEX.fullmatch(label)) and not _SAVED_INDEX.fullmatch(neighbor)
    if not (is_saved or telling or is_number(neighbor)):
        return None
    values = ids.tolist()
    if len(set(values)) < len(values):
        return None
    if is_saved or (telling & _ID and len(words) > 1):
        return _as_ids(table, at, ids, is_certain=True)
    rows = set(map(meaning, texts(values)))
    sites = set(map(meaning, texts(table.labels))) - {meaning(label)}
    if min(len(rows), len(sites)) >= 3 and (sites <= rows or rows <= sites):
        return _as_ids(table, at, ids, is_certain=bool(telling) or rows == sites)
    is_rising = table.n_rows >= FEWEST_COUNTED_IDS and values == sorted(values)
    if telling & _ID or is_rising:
        return _as_ids(table, at, ids, is_certain=False)
    return None


def _find_ids(table: _Table) -> Finding | None:
    if table.width < 2:
        return None
    for at in (0, table.width - 1):
        if (ids := table.ids(at)) is None:
            continue
        if _is_text(ids):
            if not _is_text(table.cells(table.width // 2 - (at > 0))):
                return _as_ids(table, at, ids, is_certain=True)
            continue
        if table.frame is not None and (finding := _find_named_ids(table, at, ids)):
            return finding
        if _counts_rows(table, at, ids):
            return _as_ids(table, at, ids, is_certain=False)
    return None


def _is_in_scipy_order(index: Any) -> bool:
    """Tell whether an index of two levels lists the pairs as `pdist` does, either way around."""
    side = (1 + math.isqrt(1 + 8 * len(index))) // 2
    if side * (side - 1) != 2 * len(index):
        return False
    codes = [np.asarray(level) for level in index.codes]
    for major, minor in [(0, 1), (1, 0)]:
        starts = [meaning(text) for text in texts(index.levels[major])]
        ends = [meaning(text) for text in texts(index.levels[minor])]
        ids = [starts[codes[major][0]], *(ends[code] for code in codes[minor][: side - 1])]
        rank = {label: at for at, label in enumerate(ids)}
        rows = np.array([rank.get(label, -1) for label in starts])[codes[major]]
        columns = np.array([rank.get(label, -1) for label in ends])[codes[minor]]
        if all(map(np.array_equal, (rows, columns), np.triu_indices(side, 1))):
            return True
    return False


def _find_stacked(name: str, X: Any) -> Finding | None:
    """Return a finding for a Series, or a frame of one column, whose index lists pairs."""
    if getattr(getattr(X, "index", None), "nlevels", 1) != 2 or not len(X):
        return None
    series, code, is_certain = X, name, True
    if X.ndim == 2:
        if X.shape[1] != 1:
            return None
        series, code = X.iloc[:, 0], f"{name}.iloc[:, 0]"
        is_certain = _named_ends(list(X.index.names)) is not None
        if not is_certain and not X.index.levels[0].equals(X.index.levels[1]):
            return None
    elif _is_in_scipy_order(X.index):
        return None
    floats = "dt.total_seconds()" if series.dtype.kind == "m" else "astype(float)"
    message = (
        f"{name} looks like a list of pairs, with a (from, to) index, but a matrix is expected. "
        "Unstack it, with inf for absent pairs: "
        f"`{name} = {code}.{floats}.unstack(fill_value=np.inf)`."
    )
    return Finding(message, is_certain)


def find_layout(name: str, X: Any, frame: Any) -> Finding | None:
    """Return what X seems to be, if that is not a plain matrix or a condensed vector.

    `name` is what the caller calls X, and `frame` is its Narwhals view, or None.
    """
    if finding := _find_stacked(name, X):
        return finding
    if frame is None:
        if not isinstance(X, np.ndarray) or X.ndim != 2 or X.dtype.kind not in "iuf":
            return None
        X = np.asarray(X)
    table = _Table(name, X, frame)
    if not table.n_rows:
        return None
    return _find_pairs(table) or _find_ids(table)
