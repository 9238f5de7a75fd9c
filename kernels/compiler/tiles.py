"""Small blocks of matrices, held in vector registers.

On short rows LLVM's own loops spend most of their time on loads, stores and tails.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from .intrinsics import WORD, array_field, intrinsic

TILE_ROWS, TILE_BYTES = 4, 64  # the second of a row of b
STRIP = 8


def _lanes_at(builder: Any, array: Any, index: Any, kind: Any) -> Any:
    """A pointer to the vector of this kind that begins at `array.flat[index]`."""
    start = builder.gep(array_field(builder, array, "data"), [index])
    return builder.bitcast(start, kind.as_pointer())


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
        exact = ir.VectorType(ir.DoubleType(), columns)
        width = array_field(builder, out, "shape", 1)

        def spread(number: Any, kind: Any) -> Any:
            first = builder.insert_element(kind(ir.Undefined), number, lanes(0))
            return builder.shuffle_vector(first, first, ir.VectorType(lanes, columns)(None))

        def stretch(array: Any, row: Any, kind: Any) -> Any:
            return _lanes_at(builder, array, builder.add(builder.mul(row, width), left), kind)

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


@intrinsic
def choose_four(_: Any, chooses_b: Any, a: Any, b: Any, out: Any, at: Any, j: Any) -> Any:
    """`out[at] = b[j] if chooses_b[at] < 0 else a[j]`, and so for the next three, unchecked."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        four = ir.VectorType(WORD, 4)
        *sources, target = (
            _lanes_at(builder, array, args[k], four) for array, k in zip(args[:4], (4, 5, 5, 4))
        )
        flags, first, second = (builder.load(source, align=8) for source in sources)
        chosen = builder.select(builder.icmp_signed("<", flags, four(None)), second, first)
        builder.store(chosen, target, align=8)
        return context.get_dummy_value()

    return types.void(chooses_b, a, b, out, types.int64, types.int64), lower


@intrinsic
def scale_strip(_: Any, points: Any, left: Any, columns: Any, out: Any) -> Any:
    """For `STRIP` columns from `left` on, unchecked: `out = lower + points * width`, but `bottom`
    unless that is above `lower`, and `top` from `upper` on. `columns` has those five vectors."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        points, left, columns, out = args
        wide = ir.VectorType(ir.DoubleType(), STRIP)
        low, width, high, bottom, top = (
            builder.load(_lanes_at(builder, vector, left, wide), align=8)
            for vector in cgutils.unpack_tuple(builder, columns)
        )
        rows, length = (array_field(builder, points, "shape", axis) for axis in (0, 1))
        with cgutils.for_range(builder, rows) as loop:
            at = builder.add(builder.mul(loop.index, length), left)
            u = builder.load(_lanes_at(builder, points, at, wide), align=8)
            value = builder.fadd(low, builder.fmul(u, width))
            inside = builder.select(builder.fcmp_ordered(">", value, low), value, bottom)
            chosen = builder.select(builder.fcmp_ordered(">=", value, high), top, inside)
            builder.store(chosen, _lanes_at(builder, out, at, wide), align=8)
        return context.get_dummy_value()

    return types.void(points, types.int64, columns, out), lower
