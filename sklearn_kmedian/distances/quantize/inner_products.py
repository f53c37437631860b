"""Encodes Euclidean distances from inner products: ``|x|^2 + |y|^2 - 2 x.y``."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...runtime import paths
from ...runtime.arrays import Floats, Ints, aligned_rows, kernel, part
from .codes import encode
from .encoders import FURTHEST, ROUNDOFF, Encoder, centered
from .product import HEIGHT, LANES, multiply


@part(fastmath=True)
def _from_products(
    products: Floats, norm: np.float32, norms: Floats, root: bool, codes: Ints
) -> None:
    for j in range(len(codes)):
        square = norm + norms[j] - np.float32(2) * products[j]
        square = square if square > np.float32(0) else np.float32(0)
        codes[j] = encode(np.sqrt(square) if root else square)


class _Sparse(NamedTuple):
    starts: Ints
    indices: Ints
    values: Floats


def _parts(matrix: Any) -> _Sparse:
    return _Sparse(
        matrix.indptr.astype(np.intp), matrix.indices.astype(np.int32, copy=False), matrix.data
    )


@kernel(fastmath=True)
def _dense_products(
    points: Floats,
    norms: Floats,
    columns: Ints,
    n_columns: int,
    rows: Ints,
    root: bool,
    space: Floats,
    out: Ints,
    top: int,
    left: int,
) -> None:
    """Write the codes of the first `n_columns` columns by the `rows` into `out` at (top, left).

    `columns` are padded to a multiple of HEIGHT. Each row of the scratch `space` has LANES numbers.
    """
    products, across, panel = space[:HEIGHT], space[HEIGHT], space[HEIGHT + 1 :]
    for begin in range(0, len(rows), LANES):
        width = min(LANES, len(rows) - begin)
        for j in range(width):
            x, across[j] = points[rows[begin + j]], norms[rows[begin + j]]
            for f in range(len(x)):
                panel[f, j] = x[f]
        for s in range(n_columns):
            line = s % HEIGHT
            if line == 0:
                multiply(points, columns[s:], panel, products)
            codes = out[top + s, left + begin : left + begin + width]
            _from_products(products[line], norms[columns[s]], across, root, codes)


@kernel()
def _sparse_products(
    by_site: _Sparse,
    by_feature: _Sparse,
    down: Floats,
    across: Floats,
    root: bool,
    totals: Floats,
    out: Ints,
    top: int,
    left: int,
) -> None:
    for s in range(len(down)):
        for j in range(len(totals)):
            totals[j] = 0
        for entry in range(by_site.starts[s], by_site.starts[s + 1]):
            feature, value = by_site.indices[entry], by_site.values[entry]
            begin, end = by_feature.starts[feature], by_feature.starts[feature + 1]
            for at in range(np.uintp(begin), np.uintp(end)):
                totals[np.uintp(by_feature.indices[at])] += value * by_feature.values[at]
        _from_products(totals, down[s], across, root, out[top + s, left : left + len(totals)])


class Products(Encoder):
    """Euclidean distances times `scale`, or their squares unless `root`, from inner products."""

    def __init__(self, points: Any, scale: float, root: bool) -> None:
        scale, self._root = scale if root else scale**0.5, root
        if sparse.issparse(points):
            self._points = points * scale
            self._points.data = self._points.data.clip(-FURTHEST, FURTHEST).astype(np.float32)
            norms, n_terms = self._points.power(2).sum(axis=1), np.diff(points.indptr).max()
            self.pair_work = paths.sparse_product_pair(points.nnz / points.shape[0])
        else:
            self._points, n_terms = centered(points, scale, np.float32), points.shape[1]
            norms = np.einsum("ij,ij->i", self._points, self._points, dtype=np.float64)
            self.pair_work = paths.product_pair(n_terms)
        # A sum of n products errs by n roundoffs of the two norms, and so does a float32 norm.
        error = (n_terms * (1 + sparse.issparse(points)) + 20) * ROUNDOFF
        self._norms = (norms * max(0.0, 1 - error / (1 - min(error, 0.5))) - 2 * ROUNDOFF).astype(
            np.float32
        )

    def write(self, columns: Ints, rows: Ints, out: Ints, top: int, left: int) -> None:
        """Run the kernel."""
        points, norms, root = self._points, self._norms, self._root
        if sparse.issparse(points):
            by_site, by_feature = _parts(points[columns]), _parts(points[rows].tocsc())
            totals = np.empty(len(rows), dtype=np.float32)
            _sparse_products(
                by_site, by_feature, norms[columns], norms[rows], root, totals, out, top, left
            )
        else:
            n_lines, padded = HEIGHT + 1 + points.shape[1], np.append(columns, [0] * HEIGHT)
            space = aligned_rows(1, n_lines * LANES, np.float32)[0, : n_lines * LANES].reshape(
                -1, LANES
            )
            _dense_products(
                points,
                norms,
                padded,
                len(columns),
                rows,
                root,
                space,
                out,
                top,
                left,
            )
