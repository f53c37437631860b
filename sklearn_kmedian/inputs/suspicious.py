"""Warns about matrices that are valid costs, but most likely not the ones that were meant.

Each check starts with a few cells, and reads more only if those look wrong. Advice that is code
stands between backticks.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..exceptions import DataWarning
from ..runtime.arrays import Floats
from ..tables.columns import as_frame
from .durations import has_durations, numpy_unit
from .labels import has_labels, meaning, texts
from .round_off import has_zero_diagonal, sample_cells

# A smaller matrix shows any of these patterns by chance.
SMALLEST_SIDE = 3
# The rows and columns of a first look, which every matrix pays for.
GLANCE_SIDE = 24
# The share of zeros in a first look from which whole rows are counted. It allows for chance.
ZEROS_AT_A_GLANCE = 0.3
# The whole rows that are read of a matrix that looks wrong. More are surer, and take longer.
SAMPLE_ROWS = 64
# Rows that differ by less than this share of the largest cost are of the same point.
SAME_POINT = 1e-3


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=3)


def _some_rows(n_rows: int) -> slice:
    return slice(None, None, 1 + n_rows // SAMPLE_ROWS)


def _on_a_copy(name: str, X: Any, *steps: str) -> str:
    """Return code that copies X into an array of floats, and then takes the steps."""
    floats = f"np.array({name}, dtype=float)"
    if isinstance(X, np.ma.MaskedArray):
        floats = f"{name}.astype(float).filled(np.inf)"
    elif has_durations(X, as_frame(X)):
        floats = f"np.array({name}, dtype='m8[ns]') / np.timedelta64(1, 's')"
        if (unit := numpy_unit(X)) is not None:
            floats = f"np.array({name}) / np.timedelta64({unit[1]}, {unit[0]!r})"
    return "`" + "; ".join([f"{name} = {floats}", *steps]) + "`"


def empty_triangle(matrix: Floats, is_empty: Callable[[Floats], Any]) -> str | None:
    """Return "upper" or "lower" if only that half is empty, by a test of cells."""
    n_rows = len(matrix)
    if matrix.shape[1] != n_rows or n_rows < SMALLEST_SIDE:
        return None
    halves = [
        half
        for half, view in [("upper", matrix), ("lower", matrix.T)]
        if all(is_empty(view[row, row + 1 :]).all() for row in range(n_rows - 1))
    ]
    return halves[0] if len(halves) == 1 else None


def mirroring(name: str, X: Any, matrix: Floats, function: str) -> str:
    """Return code that fills the empty triangle of X by a NumPy function of each cell's twin."""
    steps = [f"{name} = np.{function}({name}, {name}.T)"]
    if not np.isfinite(matrix.diagonal()).any():
        steps.append(f"np.fill_diagonal({name}, 0)")
    return _on_a_copy(name, X, *steps)


def _half_filled(name: str, X: Any, matrix: Floats) -> str | None:
    for value, cells, effect, function in [
        (0, "all zeros", "at distance 0", "maximum"),
        (np.inf, "infinite or masked", "ruled out", "minimum"),
    ]:
        if value not in (matrix[0, -1], matrix[-1, 0]):
            continue
        if half := empty_triangle(matrix, partial(np.equal, value)):
            return (
                f"The {half} triangle of {name} is {cells}, so those pairs count as {effect}. "
                f"If it is meant as empty, fill it with {mirroring(name, X, matrix, function)}."
            )
    return None


def _empty_diagonal(name: str, X: Any, matrix: Floats) -> str | None:
    if not matrix.shape[0] == matrix.shape[1] >= SMALLEST_SIDE:
        return None
    if matrix[0, 0] < np.inf or matrix.diagonal().min() < np.inf:
        return None
    return (
        f"The diagonal of {name} is infinite or masked, so no row can serve itself. If it is "
        f"meant as empty, fill it with {_on_a_copy(name, X, f'np.fill_diagonal({name}, 0)')}."
    )


def _zeros_are_twins(rows: Floats) -> bool:
    """Tell whether the rows at distance 0 from a common site are equal, as twins' rows are."""
    is_zero = rows == 0
    twins = np.nan_to_num(rows[is_zero[:, is_zero.sum(axis=0).argmax()]], posinf=0)
    return bool(np.ptp(twins, axis=0).max() <= SAME_POINT * twins.max())


def _mostly_zeros(name: str, X: Any, matrix: Floats, may_be_covering: bool) -> str | None:
    """Return a message if most pairs cost 0, unless that comes of many equal rows.

    If it `may_be_covering`, a matrix of 0 for "within reach" and one other value is accepted.
    """
    glance = sample_cells(matrix, GLANCE_SIDE)
    if np.count_nonzero(glance) > (1 - ZEROS_AT_A_GLANCE) * glance.size:
        return None
    if matrix.shape[1] <= SMALLEST_SIDE:
        return None
    rows, is_own = matrix[_some_rows(len(matrix))], has_zero_diagonal(matrix)
    n_pairs = rows.size - len(rows) if is_own else rows.size
    costs = rows[rows != 0]
    if 2 * len(costs) >= n_pairs or _zeros_are_twins(rows):
        return None
    if may_be_covering and costs.min() == costs.max():
        return None
    steps = [f"{name}[{name} == 0] = np.inf"]
    if is_own:
        steps.append(f"np.fill_diagonal({name}, 0)")
    return (
        f"Most cells of {name} are 0, so those pairs count as at distance 0. If they are absent "
        "pairs, as in a graph of neighbors made dense, pass the sparse matrix as it is, without "
        "toarray(). Or pass all distances, or rule those pairs out with "
        f"{_on_a_copy(name, X, *steps)}."
    )


def _similarities(matrix: Floats) -> str | None:
    diagonal = matrix.diagonal()
    if not diagonal.all():
        return None
    for rows in (slice(1), _some_rows(len(matrix)), slice(None)):
        if not (diagonal[rows] > matrix[rows].mean(axis=1)).all():
            return None
    return (
        "X looks like a matrix of similarities: its diagonal is larger than its other "
        "entries. Distances are expected, such as 1 - similarity."
    )


def _shuffled_columns(X: Any, matrix: Floats) -> str | None:
    """Return a message if each row has its zero in a column of its own, but off the diagonal."""
    displaced = np.flatnonzero(matrix.diagonal() > 0)
    if len(matrix) < SMALLEST_SIDE or len(displaced) < 2:
        return None
    if matrix[displaced[0]].min() > SAME_POINT * matrix[displaced[0], displaced[0]]:
        return None
    some = displaced[_some_rows(len(displaced))]
    own = matrix[some].argmin(axis=1)
    # In the right order, the sampled rows' distances among themselves are a matrix of distances.
    among = matrix[np.ix_(some, own)]
    if not has_zero_diagonal(among) or len(set(own.tolist())) <= len(own) / 2:
        return None
    if (own == some).any() or not np.isin(own, displaced).all():
        return None
    if (matrix.diagonal()[some] >= matrix[some].max(axis=1)).all():  # as of similarities
        return None
    return (
        "The zeros of X are off its diagonal, so its columns seem to be in another order than its "
        "rows. They are read by position. Give both the same labels, or reorder the columns with "
        f"{_on_a_copy('X', X, 'X = X[:, X.argmin(axis=1)]')}."
    )


def _other_labels(X: Any, matrix: Floats) -> str | None:
    """Return a message if rows and columns share only some labels, as a pivoted triangle does."""
    if not has_labels(X):
        return None
    columns = {meaning(text): at for at, text in enumerate(texts(X.columns.tolist()))}
    labels = [meaning(text) for text in texts(X.index.tolist())]
    shared = [(at, columns[label]) for at, label in enumerate(labels) if label in columns]
    if not 0 < len(shared) < len(labels) or all(row == column for row, column in shared):
        return None
    if not all(matrix[cell] in (0, np.inf) for cell in shared):
        return None
    return (
        "The rows and the columns of X share only some of their labels, but are read by position "
        "as the same samples. Give both all labels: `ids = X.index.union(X.columns); "
        "X = X.reindex(index=ids, columns=ids, fill_value=np.inf)`."
    )


def warn_about_costs(name: str, X: Any, matrix: Floats) -> None:
    """Warn about the likeliest fault of a matrix of clients by sites, which was read from X."""
    message = (
        _half_filled(name, X, matrix)
        or _empty_diagonal(name, X, matrix)
        or _mostly_zeros(name, X, matrix, may_be_covering=True)
    )
    if message:
        _warn(message)


def warn_about_distances(X: Any, matrix: Floats, is_reordered: bool) -> None:
    """Warn about the likeliest fault of a square matrix of samples, which was read from X.

    If it `is_reordered`, the matrix has the columns of X in the order of the rows' labels.
    """
    is_plain = has_zero_diagonal(matrix)
    message = None if is_plain else _other_labels(X, matrix)
    message = message or _half_filled("X", X, matrix) or _empty_diagonal("X", X, matrix)
    if not is_plain:
        message = message or _shuffled_columns(X, matrix) or _similarities(matrix)
    message = message or _mostly_zeros("X", X, matrix, may_be_covering=False)
    if message and is_reordered:
        message += " Before that, put the columns of X in the order of its rows."
    if message:
        _warn(message)


def warn_about_new_rows(X: Any, matrix: Floats) -> None:
    """Warn if most of the distances from new rows to the fitted ones are 0."""
    if message := _mostly_zeros("X", X, matrix, may_be_covering=False):
        _warn(message)
