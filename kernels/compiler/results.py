"""Writes whatever a user's `@njit` function returns as a row of floats."""

from itertools import zip_longest
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from .intrinsics import WORD, intrinsic, vector_at

_REAL = (types.Float, types.Integer, types.Boolean)


@intrinsic
def store(_: Any, result: Any, out: Any, first: Any, n_ineq: Any, n_eq: Any) -> Any:
    """Write a function's result to the address `out`; false if it does not have these sizes."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        value, at, *sizes = args
        fits = cgutils.alloca_once_value(builder, cgutils.false_bit)

        def write_pieces(pieces: list[tuple[Any, Any]]) -> None:
            all_fit, place = cgutils.true_bit, at
            for (kind, piece), size in zip_longest(pieces, sizes, fillvalue=(types.none, None)):
                found = _write(context, builder, kind, piece, place, size)
                all_fit = builder.and_(all_fit, builder.icmp_signed("==", found, size))
                place = builder.add(place, builder.mul(size, WORD(8)))
            builder.store(all_fit, fits)

        is_split = builder.icmp_signed(">", builder.add(*sizes[1:]), WORD(0))
        with builder.if_else(is_split) as (split, whole):
            with split:
                if isinstance(result, types.BaseTuple) and 2 <= len(result) <= 3:
                    write_pieces(list(zip(result, cgutils.unpack_tuple(builder, value))))
            with whole:
                write_pieces([(result, value)])
        return builder.load(fits)

    return types.boolean(result, *[types.int64] * 4), lower


_NOT_NUMBERS = WORD(2**40)  # a count that fits nowhere


def _write(context: Any, builder: Any, kind: Any, value: Any, at: Any, room: Any) -> Any:
    """Write the numbers in `value` to the address `at`, as far as there is room; count them."""
    if isinstance(kind, _REAL):
        with builder.if_then(builder.icmp_signed(">", room, WORD(0))):
            number = context.cast(builder, value, kind, types.float64)
            builder.store(number, builder.inttoptr(at, ir.DoubleType().as_pointer()))
        return WORD(1)
    if isinstance(kind, types.NoneType):
        return WORD(0)
    if isinstance(kind, types.Optional):
        optional = context.make_helper(builder, kind, value)
        count = cgutils.alloca_once_value(builder, WORD(0))
        with builder.if_then(cgutils.as_bool_bit(builder, optional.valid)):
            builder.store(_write(context, builder, kind.type, optional.data, at, room), count)
        return builder.load(count)
    if isinstance(kind, types.BaseTuple):
        count = WORD(0)
        for item_kind, item in zip(kind, cgutils.unpack_tuple(builder, value, len(kind))):
            there, left = builder.add(at, builder.mul(count, WORD(8))), builder.sub(room, count)
            count = builder.add(count, _write(context, builder, item_kind, item, there, left))
        return count
    is_array = isinstance(kind, types.Array)
    if (is_array or isinstance(kind, (types.List, types.ListType))) and isinstance(
        kind.dtype, _REAL
    ):
        signature = types.int64(kind, types.int64, types.int64)
        writer = _write_array if is_array else _write_list
        return context.compile_internal(builder, writer, signature, (value, at, room))
    return _NOT_NUMBERS


def _write_array(array: Any, at: int, room: int) -> int:
    if array.size <= room:
        out = vector_at(at, room)
        for k, number in enumerate(array.flat):
            out[k] = number
    return int(array.size)


def _write_list(numbers: Any, at: int, room: int) -> int:
    if len(numbers) <= room:
        out = vector_at(at, room)
        for k, number in enumerate(numbers):
            out[k] = number
    return len(numbers)
