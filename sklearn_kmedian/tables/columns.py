"""Reads the columns of a data frame or an array, whatever their dtypes."""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Sized
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any

import narwhals as nw
import numpy as np
from scipy import sparse

from ..runtime.arrays import Floats, Ints
from ..runtime.checks import is_missing

EPOCH = dt.datetime(1970, 1, 1)


@dataclass(frozen=True)
class Column:
    """A column's `cells`: floats with NaN for empty ones, or else positions in `values`.

    Each of the `values` is looked at once, however many rows have it; None is an empty cell.
    `order` holds the categories of an ordered column. If it `is_padded`, its text had blanks around
    it, as after a separator ", ".
    """

    name: Any
    cells: Any
    values: list[Any] | None = None
    is_categorical: bool = False
    order: list[Any] | None = None
    is_padded: bool = False

    def numbers(self) -> Floats | None:
        """Return the cells as floats, unless one is no number."""
        if self.values is None:
            return np.asarray(self.cells)
        return self.mapped(float) if self.holds_only(Real, Decimal, np.bool_) else None

    def seconds(self) -> Floats | None:
        """Return dates, times or durations in seconds, unless a cell is none of these."""
        if not self.holds_only(dt.date, dt.time, dt.timedelta, np.datetime64, np.timedelta64):
            return None
        return self.mapped(_seconds)

    def mapped(self, function: Callable[[Any], float]) -> Floats:
        """Return a function of each cell, and NaN for the empty ones."""
        values, positions = self._factorized
        return np.array([np.nan if v is None else function(v) for v in values], dtype=float)[
            positions
        ]

    def cell(self, row: int) -> Any:
        """Return one cell."""
        values, positions = self._factorized
        return values[positions[row]]

    def labels(self) -> list[Any]:
        """Return the values of the cells that are not empty. Some may be equal."""
        return [value for value in self._factorized[0] if value is not None]

    def sample(self) -> list[tuple[Any, int]]:
        """Return the values of up to 2,000 evenly spread cells that are not empty, with counts."""
        values, positions = self._factorized
        present = positions[np.array([value is not None for value in values])[positions]]
        counts = Counter(present[:: 1 + len(present) // 2000].tolist())
        return [(values[position], count) for position, count in counts.items()]

    def example(self) -> Any:
        """Return a cell that shows why the column is not numeric."""
        odd = [
            cell for cell in self.values or () if cell is not None and not isinstance(cell, Real)
        ]
        return next((cell for cell in odd if not _parses(cell)), odd[0] if odd else None)

    @cached_property
    def _factorized(self) -> tuple[list[Any], Ints]:
        if self.values is not None:
            return self.values, self.cells
        values, positions = np.unique(self.cells, return_inverse=True)
        return [None if value != value else value for value in values.tolist()], positions

    def holds_only(self, *types: type) -> bool:
        """Tell whether each cell is empty or of one of the types."""
        kinds = set(map(type, self.labels()))
        if np.timedelta64 in kinds and np.timedelta64 not in types:  # it passes for an integer
            return False
        return all(issubclass(kind, types) for kind in kinds)


def _parses(cell: Any) -> bool:
    try:
        float(cell)
    except (TypeError, ValueError):
        return False
    return True


def _seconds(cell: Any) -> float:
    if isinstance(cell, np.datetime64 | np.timedelta64):
        span = cell - np.datetime64(0, "s") if isinstance(cell, np.datetime64) else cell
        return float(span / np.timedelta64(1, "s"))
    if isinstance(cell, dt.time):
        cell = dt.datetime.combine(EPOCH, cell)
    if isinstance(cell, dt.datetime):  # a time without a zone counts as UTC
        cell = cell - (EPOCH if cell.tzinfo is None else EPOCH.replace(tzinfo=dt.UTC))
    elif isinstance(cell, dt.date):
        cell = cell - EPOCH.date()
    return float(cell.total_seconds())


def _clean(cell: Any) -> Any:
    """Return None for an empty cell, and text without the blanks around it."""
    if isinstance(cell, str | bytes):
        return cell.strip() or None
    if isinstance(cell, Sized):
        return cell
    if hasattr(cell, "to_timestamp"):  # a period counts from its start
        return cell.to_timestamp()
    return None if is_missing(cell) else cell


def _factorize(cells: list[Any]) -> tuple[Ints, list[Any]]:
    """Return each cell's position among the clean values, and those."""
    try:
        numbers = {cell: number for number, cell in enumerate(dict.fromkeys(cells))}
        positions = np.fromiter(map(numbers.__getitem__, cells), np.intp, len(cells))
    except (TypeError, KeyError):  # a cell cannot be hashed, or is not equal to itself
        return np.arange(len(cells)), [_clean(cell) for cell in cells]
    return positions, [_clean(cell) for cell in numbers]


def refuse_lazy(X: Any) -> None:
    """Raise for a Polars LazyFrame. Collected here, it would run its query at each use."""
    if nw.dependencies.is_polars_lazyframe(X):
        raise TypeError("Got a Polars LazyFrame, which has no rows yet. Call .collect() on it.")


def as_frame(X: Any) -> Any:
    """Return a Narwhals view of a data frame, or None for anything else but a LazyFrame."""
    if isinstance(X, np.ndarray | list):
        return None
    refuse_lazy(X)
    frame = nw.from_native(X, eager_only=True, pass_through=True)
    return frame if isinstance(frame, nw.DataFrame) else None


def _order(series: Any) -> list[Any] | None:
    """Return the categories of an ordered column."""
    if isinstance(series.dtype, nw.Enum):  # Narwhals calls pandas' ordered categories that, too
        return list(series.dtype.categories)
    native = series.to_native()
    arrow_type = getattr(
        getattr(native, "dtype", None), "pyarrow_dtype", getattr(native, "type", None)
    )
    if not getattr(arrow_type, "ordered", False):
        return None
    cells = series.to_arrow()
    return list(getattr(cells, "combine_chunks", lambda: cells)().dictionary.to_pylist())


def _read_series(series: Any) -> Column:
    """Return a column of a Narwhals frame."""
    dtype = series.dtype
    is_boolean = dtype == nw.Boolean
    if is_boolean or dtype.is_integer() or dtype.is_float():
        try:
            numbers = np.array(series.cast(nw.Float64).to_numpy(), dtype=np.float64)
        except ValueError:  # Arrow refuses to round integers above 2^53
            numbers = np.array(
                [np.nan if is_missing(cell) else cell for cell in series.to_list()],
                dtype=np.float64,
            )
        return Column(series.name, numbers, is_categorical=is_boolean)
    given = series.to_list()
    cells, values = _factorize(given)
    if dtype not in (nw.Categorical, nw.Enum):
        first = next(filter(lambda cell: isinstance(cell, str), given), "")
        return Column(series.name, cells, values, is_padded=first != first.strip())
    order = _order(series)
    return Column(
        series.name, cells, values, True, order and [_clean(category) for category in order]
    )


def unmasked(X: Any) -> Any:
    """Return a masked array with its masked cells empty. Its fields, if any, stay masked."""
    if not isinstance(X, np.ma.MaskedArray) or X.dtype.names:
        return X
    if not np.ma.is_masked(X):
        return X.data
    return np.where(X.mask, np.nan, X.data if X.dtype.kind in "biuf" else X.data.astype(object))


class Table:
    """A data frame, a structured array or a 2-D array, whose columns are each read at most once.

    `native` is the caller's object, and `frame` its Narwhals view if it is a data frame. Unless
    it `has_names`, the `names` of the columns are their positions.
    """

    def __init__(self, native: Any, frame: Any = None) -> None:
        self.native = native
        self.frame = frame
        self._read: dict[int, Column] = {}
        names = native.dtype.names if frame is None else frame.columns
        self.has_names = names is not None
        self.names: list[Any] = list(names if self.has_names else range(native.shape[1]))
        self.shape = (len(native), len(self.names))

    def column(self, at: int) -> Column:
        """Return the column at a position."""
        if at not in self._read:
            self._read[at] = self._read_column(at)
        return self._read[at]

    @property
    def columns(self) -> list[Column]:
        """All columns."""
        return [self.column(at) for at in range(self.shape[1])]

    def _read_column(self, at: int) -> Column:
        name = self.names[at]
        if self.frame is not None:
            return _read_series(self.frame.get_column(name))
        cells = np.asarray(unmasked(self.native[name] if self.has_names else self.native[:, at]))
        if cells.dtype.kind in "biuf" and cells.ndim == 1:
            is_boolean = self.has_names and cells.dtype == bool
            return Column(name, cells.astype(np.float64), is_categorical=is_boolean)
        return Column(name, *_factorize(list(cells)))


def count_rows(rows: Any) -> int:
    """Return the number of rows in any container."""
    return int(rows.shape[0]) if hasattr(rows, "shape") else len(rows)


def _without_unused_labels(frame: Any) -> Any:
    """A MultiIndex of some rows still holds the labels of all the others."""
    if hasattr(getattr(frame, "index", None), "remove_unused_levels"):
        return frame.set_axis(frame.index.remove_unused_levels())
    return frame


def take_rows(rows: Any, positions: Ints) -> Any:
    """Return a copy of some validated rows, in the same kind of container."""
    if isinstance(rows, np.ndarray) or sparse.issparse(rows):
        return rows[positions]
    view = nw.from_native(rows, eager_only=True, allow_series=True, pass_through=True)
    if isinstance(view, nw.DataFrame):
        return _without_unused_labels(view[positions.tolist(), :].to_native())
    if isinstance(view, nw.Series):
        return view[positions.tolist()].to_native()
    return [rows[position] for position in positions.tolist()]


def named_table(X: Any) -> Table | None:
    """Return a data frame or a structured array as a table, and None for anything else."""
    if isinstance(X, np.ndarray) and X.dtype.names and X.ndim == 1:
        return Table(X)
    frame = as_frame(X)
    return None if frame is None else Table(X, frame)
