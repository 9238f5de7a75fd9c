"""Gives a user's `@njit` function the C signature that the link calls.

This is all that is compiled for a new objective, so it is kept small. The adapter's `data` points
at five words: the address of the function's extra arguments; that of a Python object (or 0) whose
attribute `error` receives `(out, exception)`; and the sizes of the outputs. Those are `k, 0, 0` for
a function that returns k numbers, and `1, n_ineq, n_eq` for `(f, g)` or `(f, g, h)`.
"""

import functools
from itertools import zip_longest
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types, utils
from numba.experimental import structref

from .decorator import kernel
from .interpreter import call_guarded
from .intrinsics import VECTOR, WORD, intrinsic, vector_at

_REAL = (types.Float, types.Integer, types.Boolean)


class WrongOutputError(Exception):
    """The function returned something of the wrong kind or size."""


@functools.lru_cache(maxsize=256)
def adapt(function: Any, argument_types: Any) -> Any:
    """A `cfunc` that calls `function(x, *arguments)`, for arguments of this tuple type."""
    signature = utils.pysignature(function.py_func)
    try:
        signature.bind(None, *argument_types)
    except TypeError:
        raise TypeError(
            f"an @njit function must take the array x and then its {len(argument_types)} args; "
            f"got a function of {signature}"
        ) from None
    kinds = (VECTOR, *argument_types)
    template, _, given, _ = function.get_call_template(kinds, {})  # raises the user's typing errors
    if template(function.typingctx).apply(given, {}) is None:
        raise TypeError(
            f"an @njit function must have a signature that takes {kinds}; "
            f"got {function.nopython_signatures}"
        )
    load = _loader(argument_types)
    prepare = _borrow if _cannot_keep(argument_types) else _copy

    @kernel(allocates=True, inline=True)
    def call(n: int, x: int, out: int, data: Any) -> None:
        result = function(prepare(vector_at(x, n)), *load(data[0]))
        if not _store(result, out, data[2], data[3], data[4]):
            raise WrongOutputError

    @numba.cfunc(types.int32(types.int32, types.int64, types.int64, types.CPointer(types.int64)))
    def entry(n: int, x: int, out: int, data: Any) -> int:
        return 0 if call_guarded(call, (n, x, out, data), data[1], out) else 1

    return entry


def stack_keeper(argument_types: Any) -> Any:
    """A function for compiled callers: `(arguments, n_ineq, n_eq)` -> `data`, on their stack."""

    @intrinsic
    def keep(_: Any, arguments: Any, n_ineq: Any, n_eq: Any) -> Any:
        def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            place = cgutils.alloca_once(builder, context.get_data_type(argument_types))
            context.pack_value(builder, argument_types, args[0], place)
            words = [builder.ptrtoint(place, WORD), WORD(0), WORD(1), *args[1:]]
            data = cgutils.alloca_once_value(builder, cgutils.pack_array(builder, words))
            return builder.ptrtoint(data, WORD)

        return types.int64(argument_types, types.int64, types.int64), lower

    return keep


def _cannot_keep(kind: Any) -> bool:
    """Whether no reference to x can be stored in an argument of this type."""
    if isinstance(kind, types.BaseTuple):
        return all(map(_cannot_keep, kind))
    return isinstance(kind, (types.Number, types.Boolean, types.Array, types.NoneType))


@intrinsic
def _borrow(_: Any, x: Any) -> Any:
    return x(x), lambda context, builder, sig, args: args[0]


@kernel(allocates=True)
def _copy(x: Any) -> Any:
    return x.copy()


def _loader(kind: Any) -> Any:
    @intrinsic
    def load(_: Any, address: Any) -> Any:
        def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            pointer = builder.inttoptr(args[0], context.get_data_type(kind).as_pointer())
            if not len(kind):
                return context.make_tuple(builder, kind, ())
            value = context.unpack_value(builder, kind, pointer)
            context.nrt.incref(builder, kind, value)
            return value

        return kind(types.int64), lower

    return load


@intrinsic
def _store(_: Any, result: Any, out: Any, first: Any, n_ineq: Any, n_eq: Any) -> Any:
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


@structref.register
class _BoxType(types.StructRef):
    """A tuple of arguments in numba's own form, on the heap."""


@functools.lru_cache(maxsize=256)
def _boxer(argument_types: Any) -> Any:
    box_type = _BoxType([("arguments", argument_types)])

    @intrinsic
    def owner_of(_: Any, box: Any) -> Any:
        def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            context.nrt.incref(builder, box, args[0])
            return context.make_helper(builder, box, args[0]).meminfo

        return types.MemInfoPointer(types.voidptr)(box), lower

    @numba.njit((argument_types,))
    def put_in_box(arguments: Any) -> Any:
        box = structref.new(box_type)
        box.arguments = arguments
        return owner_of(box)

    return put_in_box


def box(arguments: tuple[Any, ...], argument_types: Any) -> Any:
    """An object that keeps `arguments` at the address `.data` for as long as it lives."""
    return _boxer(argument_types)(arguments)
