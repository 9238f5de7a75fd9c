"""The inner block of a matrix product, held in vector registers.

On short rows LLVM's own loops spend most of their time on loads, stores and tails.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from .intrinsics import WORD, array_field, intrinsic

TILE_ROWS, TILE_BYTES = 4, 64  # the second of a row of b


@intrinsic
def multiply_tile(
    _: Any, a: Any, steps: Any, b: Any, depth: Any, keep: Any, out: Any, corner: Any
) -> Any:
    """`out[i, j] = keep * out[i, j] + sum(A(i, k) * B(k, j) for k < depth)` on one tile, unchecked.

    The tile begins at `corner`. A(i, k) is `a[i * steps[0] + k * steps[1]]`, and the vector b holds
    rows as long as those of `out`. The sum has the precision of a and b.
    """

    item = a.dtype

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        a, steps, b, depth, keep, out, corner = args
        row_step, depth_step = cgutils.unpack_tuple(builder, steps)
        top, left = cgutils.unpack_tuple(builder, corner)
        columns, lanes = 8 * TILE_BYTES // item.bitwidth, ir.IntType(32)
        wide = ir.VectorType(context.get_value_type(item), columns)
        exact, width = (
            ir.VectorType(ir.DoubleType(), columns),
            array_field(builder, out, "shape", 1),
        )

        def spread(number: Any, kind: Any) -> Any:
            first = builder.insert_element(kind(ir.Undefined), number, lanes(0))
            return builder.shuffle_vector(first, first, ir.VectorType(lanes, columns)(None))

        def stretch(array: Any, row: Any, kind: Any) -> Any:
            at = builder.add(builder.mul(row, width), left)
            start = builder.gep(array_field(builder, array, "data"), [at])
            return builder.bitcast(start, kind.as_pointer())

        rows = [builder.add(top, WORD(i)) for i in range(TILE_ROWS)]
        sums = [cgutils.alloca_once_value(builder, wide(None)) for _ in rows]
        with cgutils.for_range(builder, depth) as loop:
            numbers = builder.load(stretch(b, loop.index, wide), align=4)
            for row, total in zip(rows, sums):
                at = builder.add(builder.mul(row, row_step), builder.mul(loop.index, depth_step))
                factor = builder.load(builder.gep(array_field(builder, a, "data"), [at]))
                product = builder.fmul(spread(factor, wide), numbers, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        for row, total in zip(rows, sums):
            place = stretch(out, row, exact)
            kept = builder.fmul(spread(keep, exact), builder.load(place, align=8))
            builder.store(builder.fadd(kept, builder.fpext(builder.load(total), exact)), place, 8)
        return context.get_dummy_value()

    pair = types.UniTuple(types.int64, 2)
    return types.void(a, pair, b, types.int64, types.float64, out, pair), lower
