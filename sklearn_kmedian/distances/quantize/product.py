"""Codes of dense rows by a float32 matrix product, whose sums stay in vector registers.

BLAS would do, but its last bits depend on its number of threads, and that is a setting of the
whole process. This one also spares the copies in and out. It is written in LLVM's own terms,
which a new Numba may refuse, so `inner_products` tries it before relying on it.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ...runtime.arrays import Floats, Ints, aligned_rows, kernel
from .codes import encode_products

#: The sums that are held at a time: they fill three quarters of the processor's vector registers.
HEIGHT = 6
VECTOR = 64 if "+avx512f" in binding.get_host_cpu_features().flatten() else 16
# The columns of a panel. The loops that read its products need so many to be vectorized.
LANES = 64


def _add_product(builder: Any, total: Any, number: Any, vector: Any) -> None:
    """Emit ``total += number * vector``."""
    one = builder.insert_element(ir.Constant(vector.type, None), number, cgutils.int32_t(0))
    zeros = ir.Constant(ir.VectorType(cgutils.int32_t, vector.type.count), None)
    term = builder.fmul(builder.shuffle_vector(one, one, zeros), vector, flags=["contract"])
    builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)


@intrinsic
def _multiply(_: Any, left: Any, rows: Any, panel: Any, out: Any) -> Any:
    """Set ``out[:HEIGHT] = left[rows[:HEIGHT]] @ panel``. The last two have LANES columns."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, rows, panel, out = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        vector = ir.VectorType(ir.FloatType(), VECTOR)
        index = cgutils.intp_t
        depth = builder.extract_value(left.shape, 1)

        def line(array: Any, number: Any, offset: Any) -> Any:
            first = builder.gep(
                array.data, [builder.add(builder.mul(number, index(LANES)), offset)]
            )
            return builder.bitcast(first, vector.as_pointer())

        numbers = [builder.load(builder.gep(rows.data, [index(r)])) for r in range(HEIGHT)]
        starts = [builder.gep(left.data, [builder.mul(number, depth)]) for number in numbers]
        with cgutils.for_range_slice(builder, index(0), index(LANES), index(VECTOR)) as (offset, _):
            sums = [cgutils.alloca_once_value(builder, ir.Constant(vector, None)) for _ in starts]
            with cgutils.for_range(builder, depth) as loop:
                others = builder.load(line(panel, loop.index, offset), align=4)
                for start, total in zip(starts, sums, strict=True):
                    value = builder.load(builder.gep(start, [loop.index]))
                    _add_product(builder, total, value, others)
            for r, total in enumerate(sums):
                builder.store(builder.load(total), line(out, index(r), offset), align=4)
        return context.get_dummy_value()

    return types.none(left, rows, panel, out), build


multiply: Any = _multiply


@kernel(fastmath=True)
def _dense_products(
    points: Floats, norms: Floats, columns: Ints, rows: Ints, root: bool, space: Floats, out: Ints
) -> None:
    """`columns` has HEIGHT spare entries. Each row of the scratch `space` has LANES numbers."""
    products = space[:HEIGHT]
    across = space[HEIGHT]
    panel = space[HEIGHT + 1 :]
    for begin in range(0, len(rows), LANES):
        width = min(LANES, len(rows) - begin)
        for j in range(width):
            x = points[rows[begin + j]]
            across[j] = norms[rows[begin + j]]
            for f in range(len(x)):
                panel[f, j] = x[f]
        for s in range(len(out)):
            line = s % HEIGHT
            if line == 0:
                multiply(points, columns[s:], panel, products)
            codes = out[s, begin : begin + width]
            encode_products(products[line], norms[columns[s]], across, root, codes)


def write_in_registers(
    points: Floats, norms: Floats, columns: Ints, rows: Ints, root: bool, out: Ints
) -> None:
    """Write the codes of the `columns` by the `rows` into `out`."""
    size = (HEIGHT + 1 + points.shape[1]) * LANES
    space = aligned_rows(1, size, np.float32)[0, :size].reshape(-1, LANES)
    _dense_products(points, norms, np.append(columns, [0] * HEIGHT), rows, root, space, out)
