"""The layout of a `Struct`, and how numba types it and reads and writes its fields."""

import ctypes
import enum
import operator
from typing import Any, NamedTuple

from llvmlite import ir
from numba import from_dtype
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.core.typing import signature, templates
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)

from .intrinsics import BYTES, WORD, as_array, intrinsic


class Kind(enum.Enum):
    FLOAT = enum.auto()
    INT = enum.auto()
    BOOL = enum.auto()
    ADDRESS = enum.auto()
    POINTER = enum.auto()
    STRUCT = enum.auto()  # stored in place
    ARRAY = enum.auto()  # distance to the data in bytes, then the shape
    MANY = enum.auto()  # distance, count, stride, then a spare struct to measure with


class Field(NamedTuple):
    kind: Kind
    target: Any = None  # the dtype of an array, or the class of a struct
    ndim: int = 0
    offset: int = 0  # in words

    @property
    def words(self) -> int:
        if self.kind is Kind.STRUCT:
            return int(self.target.WORDS)
        return 3 + self.target.WORDS if self.kind is Kind.MANY else 1 + self.ndim


def address_of_buffer(array: Any) -> int:
    """The address of a writable array's data, found faster than by `array.ctypes`."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array))


class StructType(types.Type):
    def __init__(self, cls: Any) -> None:
        self.cls = cls
        super().__init__(f"{cls.__module__}.{cls.__name__}")


class ManyType(types.Type):
    def __init__(self, cls: Any) -> None:
        self.cls = cls
        super().__init__(f"Many[{cls.__module__}.{cls.__name__}]")


register_model(StructType)(models.OpaqueModel)
register_model(ManyType)(models.OpaqueModel)


def _numba_type(field: Field) -> Any:
    if field.kind is Kind.ARRAY:
        return types.Array(from_dtype(field.target), field.ndim, "C")
    if field.kind in (Kind.STRUCT, Kind.POINTER):
        return StructType(field.target)
    if field.kind is Kind.MANY:
        return ManyType(field.target)
    return {Kind.FLOAT: types.float64, Kind.BOOL: types.boolean}.get(field.kind, types.int64)


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        field = struct.cls.FIELDS.get(name)
        return None if field is None else _numba_type(field)


def _word(builder: Any, base: Any, index: int, kind: Any = WORD) -> Any:
    """A pointer to the word at `index` behind `base`."""
    at = builder.gep(base, [WORD(8 * index)], inbounds=True) if index else base
    return builder.bitcast(at, kind.as_pointer())


@lower_getattr_generic(StructType)
def _read(context: Any, builder: Any, struct: StructType, base: Any, name: str) -> Any:
    field = struct.cls.FIELDS[name]
    at = _word(builder, base, field.offset, BYTES.pointee)
    if field.kind in (Kind.STRUCT, Kind.MANY):
        return at
    if field.kind is Kind.FLOAT:
        return builder.load(_word(builder, at, 0, ir.DoubleType()))
    first = builder.load(_word(builder, at, 0))
    if field.kind is Kind.ARRAY:
        shape = [builder.load(_word(builder, at, 1 + k)) for k in range(field.ndim)]
        return as_array(context, builder, _numba_type(field), builder.gep(at, [first]), shape)
    if field.kind is Kind.POINTER:
        return builder.inttoptr(first, BYTES)
    return builder.icmp_unsigned("!=", first, WORD(0)) if field.kind is Kind.BOOL else first


class Claim(types.Type):
    """What `claim` returns: an address and a shape, which only an array field accepts."""

    def __init__(self) -> None:
        super().__init__("Claim")

    def can_convert_to(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Array) else None


@register_model(Claim)
class _ClaimModel(models.StructModel):
    def __init__(self, manager: Any, claim: Claim) -> None:
        super().__init__(manager, claim, [(n, types.int64) for n in ("start", "rows", "columns")])


@intrinsic
def make_claim(_: Any, start: Any, rows: Any, columns: Any) -> Any:
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return cgutils.make_anonymous_struct(builder, args)

    return Claim()(types.int64, types.int64, types.int64), lower


@lower_cast(Claim, types.Array)
def _claim_to_array(context: Any, builder: Any, _: Claim, array: Any, claim: Any) -> Any:
    start, *shape = cgutils.unpack_tuple(builder, claim, 3)
    return as_array(context, builder, array, builder.inttoptr(start, BYTES), shape[: array.ndim])


@lower_setattr_generic(StructType)
def _write(context: Any, builder: Any, sig: Any, args: Any, name: str) -> None:
    (struct, given), (base, value) = sig.args, args
    field = struct.cls.FIELDS[name]
    at = _word(builder, base, field.offset, BYTES.pointee)
    value = context.cast(builder, value, given, _numba_type(field))
    if field.kind in (Kind.STRUCT, Kind.MANY):
        raise TypeError(f"{struct}.{name} is stored in place and cannot be assigned")
    if field.kind is Kind.ARRAY:
        array = context.make_array(_numba_type(field))(context, builder, value)
        distance = builder.sub(builder.ptrtoint(array.data, WORD), builder.ptrtoint(at, WORD))
        words = [distance, *cgutils.unpack_tuple(builder, array.shape)]
    elif field.kind is Kind.POINTER:
        words = [builder.ptrtoint(value, WORD)]
    else:
        words = [builder.zext(value, WORD) if field.kind is Kind.BOOL else value]
    for k, word in enumerate(words):
        builder.store(word, _word(builder, at, k, word.type))


@unbox(StructType)
def _unbox(_: StructType, obj: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(obj, "address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(pointer)


@intrinsic
def place_many(_: Any, items: Any, start: Any, count: Any, measuring: Any) -> Any:
    """Point `items` at `start` and return the bytes taken. While measuring, all are the spare."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        at, start, count, measuring = args
        size = WORD(8 * items.cls.WORDS)
        distance = builder.sub(start, builder.ptrtoint(at, WORD))
        builder.store(builder.select(measuring, WORD(24), distance), _word(builder, at, 0))
        builder.store(count, _word(builder, at, 1))
        builder.store(builder.select(measuring, WORD(0), size), _word(builder, at, 2))
        return builder.mul(count, size)

    return types.int64(items, types.int64, types.int64, types.boolean), lower


@templates.infer_global(len)
class _Length(templates.AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        return signature(types.int64, *args) if isinstance(args[0], ManyType) else None


@lower_builtin(len, ManyType)
def _length(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return builder.load(_word(builder, args[0], 1))


@templates.infer_global(operator.getitem)
class _Item(templates.AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        if isinstance(args[0], ManyType) and isinstance(args[1], types.Integer):
            return signature(StructType(args[0].cls), args[0], types.int64)
        return None


@lower_builtin(operator.getitem, ManyType, types.int64)
def _item(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    at, index = args
    distance, stride = builder.load(_word(builder, at, 0)), builder.load(_word(builder, at, 2))
    return builder.gep(at, [builder.add(distance, builder.mul(index, stride))])


def viewer(cls: Any) -> Any:
    """A function for kernels that takes an address for a struct of class `cls`."""

    @intrinsic
    def view(_: Any, address: Any) -> Any:
        def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], BYTES)

        return StructType(cls)(types.int64), lower

    return view


@intrinsic
def address_of_struct(_: Any, struct: Any) -> Any:
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.ptrtoint(args[0], WORD)

    return types.int64(struct), lower
