"""The inner block of a matrix product, held in vector registers.

On short rows LLVM's own loops spend most of their time on loads, stores and tails.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from .intrinsics import WORD, array_field, intrinsic

TILE_ROWS, TILE_COLUMNS = 4, 8


@intrinsic
def multiply_tile(
    _: Any, a: Any, steps: Any, b: Any, depth: Any, keep: Any, out: Any, corner: Any
) -> Any:
    """`out[i, j] = keep * out[i, j] + sum(A(i, k) * b[k, j] for k < depth)` on one tile, unchecked.

    The tile begins at `corner`, and A(i, k) is `a.flat[i * steps[0] + k * steps[1]]`.
    """

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        a, steps, b, depth, keep, out, corner = args
        row_step, depth_step = cgutils.unpack_tuple(builder, steps)
        top, left = cgutils.unpack_tuple(builder, corner)
        wide, lanes = ir.VectorType(ir.DoubleType(), TILE_COLUMNS), ir.IntType(32)

        def spread(number: Any) -> Any:
            first = builder.insert_element(wide(ir.Undefined), number, lanes(0))
            return builder.shuffle_vector(first, first, ir.VectorType(lanes, TILE_COLUMNS)(None))

        def stretch(matrix: Any, row: Any) -> Any:
            at = builder.add(builder.mul(row, array_field(builder, matrix, "shape", 1)), left)
            start = builder.gep(array_field(builder, matrix, "data"), [at])
            return builder.bitcast(start, wide.as_pointer())

        rows = [builder.add(top, WORD(i)) for i in range(TILE_ROWS)]
        kept = [builder.fmul(spread(keep), builder.load(stretch(out, i), align=8)) for i in rows]
        sums = [cgutils.alloca_once_value(builder, value) for value in kept]
        with cgutils.for_range(builder, depth) as loop:
            numbers = builder.load(stretch(b, loop.index), align=8)
            for row, total in zip(rows, sums):
                at = builder.add(builder.mul(row, row_step), builder.mul(loop.index, depth_step))
                factor = spread(builder.load(builder.gep(array_field(builder, a, "data"), [at])))
                product = builder.fmul(factor, numbers, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        for row, total in zip(rows, sums):
            builder.store(builder.load(total), stretch(out, row), align=8)
        return context.get_dummy_value()

    pair = types.UniTuple(types.int64, 2)
    return types.void(a, pair, b, types.int64, types.float64, out, pair), lower
