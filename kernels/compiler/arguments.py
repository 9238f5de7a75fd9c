"""A user's extra arguments, kept at an address for the adapter to read.

They are kept as numba holds them in a variable (its value model), not as it would in an array (its
data model): a record, for one, is a pointer in the first and its fields in the second.
"""

import functools
from typing import Any

import numba
from numba.core import cgutils, types
from numba.experimental import structref

from .intrinsics import WORD, intrinsic


def loader(kind: Any) -> Any:
    """A function for compiled code: an address -> the tuple of this type that is kept there."""

    @intrinsic
    def load(_: Any, address: Any) -> Any:
        def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            pointer = builder.inttoptr(args[0], context.get_value_type(kind).as_pointer())
            if not len(kind):
                return context.make_tuple(builder, kind, ())
            value = builder.load(pointer)
            context.nrt.incref(builder, kind, value)
            return value

        return kind(types.int64), lower

    return load


def stack_keeper(argument_types: Any) -> Any:
    """A function for compiled callers: `(arguments, n_ineq, n_eq)` -> `data`, on their stack."""

    @intrinsic
    def keep(_: Any, arguments: Any, n_ineq: Any, n_eq: Any) -> Any:
        def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            place = cgutils.alloca_once_value(builder, args[0])
            words = [builder.ptrtoint(place, WORD), WORD(0), WORD(1), *args[1:]]
            data = cgutils.alloca_once_value(builder, cgutils.pack_array(builder, words))
            return builder.ptrtoint(data, WORD)

        return types.int64(argument_types, types.int64, types.int64), lower

    return keep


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
    """An object that keeps `arguments` at the address `.data` for as long as it lives.

    The caller must keep `arguments` too: a record there points into its Python object.
    """
    return _boxer(argument_types)(arguments)
