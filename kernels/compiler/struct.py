"""State that Python and kernels share: a struct and all of its arrays in one block of memory.

A kernel receives a struct as a single pointer, so there are no references to count and little to
compile. Arrays are found by their offset, so copying the block copies the state::

    class Swarm(Struct):
        size: int
        x: Matrix

    @kernel
    def reserve(swarm, arena, n):
        swarm.x = claim(arena, swarm.size, n)

    swarm = allocate(Swarm(size=40), reserve, 3)

`reserve` runs twice, first only to measure, and must not touch an array while it measures.
All memory starts at zero. `struct_types` teaches numba the same layout.
"""

import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any, ClassVar, TypeVar, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

from . import struct_types
from .decorator import kernel
from .intrinsics import CACHE_LINE
from .struct_types import Field, Kind

T = TypeVar("T")
S = TypeVar("S", bound="Struct")

Vector = Annotated[NDArray[np.float64], Field(Kind.ARRAY, np.float64, 1)]
Matrix = Annotated[NDArray[np.float64], Field(Kind.ARRAY, np.float64, 2)]
Indices = Annotated[NDArray[np.int64], Field(Kind.ARRAY, np.int64, 1)]
IndexMatrix = Annotated[NDArray[np.int64], Field(Kind.ARRAY, np.int64, 2)]
#: An integer that means something in this process only, and is therefore never saved.
Address = Annotated[int, Field(Kind.ADDRESS)]
#: A struct in another block, which is neither copied nor saved with this one.
Pointer = Annotated[T, Field(Kind.POINTER)]
#: A sequence of structs; see `claim_many`.
Many = Annotated[Sequence[T], Field(Kind.MANY)]

_LONG = 4 * CACHE_LINE  # an array of so many bytes begins on a line
_SCALARS = {float: Kind.FLOAT, int: Kind.INT, bool: Kind.BOOL}


def _field(annotation: Any, offset: int) -> Field:
    if get_origin(annotation) is Annotated:
        inner, field = get_args(annotation)
        if field.kind is Kind.POINTER:
            field = field._replace(target=inner)
        elif field.kind is Kind.MANY:
            field = field._replace(target=get_args(inner)[0])
    elif annotation in _SCALARS:
        field = Field(_SCALARS[annotation])
    else:
        field = Field(Kind.STRUCT, annotation)
    return field._replace(offset=offset)


def _accessor(name: str, field: Field) -> property:
    kind, target, ndim, offset = field

    def get_float(self: Struct) -> float:
        return self._floats[offset]

    def set_float(self: Struct, value: float) -> None:
        self._floats[offset] = value

    def get_int(self: Struct) -> int:
        return self._ints[offset]

    def set_int(self: Struct, value: int) -> None:
        self._ints[offset] = value

    def get_bool(self: Struct) -> bool:
        return self._ints[offset] != 0

    def get_array(self: Struct) -> NDArray[Any]:
        words = self._ints
        shape = words[offset + 1] if ndim == 1 else (words[offset + 1], words[offset + 2])
        return np.ndarray(shape, target, self.block, 8 * offset + words[offset])

    def get_many(self: Struct) -> list[Struct]:
        distance, count = self._ints[offset : offset + 2]
        return [
            self._inner(target, offset + distance // 8 + k * target.WORDS) for k in range(count)
        ]

    def set_pointer(self: Struct, other: Struct) -> None:
        self._targets[name] = other
        self._ints[offset] = other.address

    return {
        Kind.FLOAT: property(get_float, set_float),
        Kind.INT: property(get_int, set_int),
        Kind.ADDRESS: property(get_int, set_int),
        Kind.BOOL: property(get_bool, set_int),
        Kind.ARRAY: property(get_array),
        Kind.MANY: property(get_many),
        Kind.STRUCT: property(lambda self: self._inner(target, offset)),
        Kind.POINTER: property(lambda self: self._targets[name], set_pointer),
    }[kind]


class Struct:
    """Base class of kernel state. Each annotation of a subclass declares a field."""

    FIELDS: ClassVar[dict[str, Field]]
    WORDS: ClassVar[int]  # the size without arrays, in words of 8 bytes
    _WHOLE: ClassVar[dict[str, int]]  # where the integers and flags are
    _is_inner = False

    def __init_subclass__(cls) -> None:
        cls.FIELDS, cls.WORDS, cls._WHOLE = {}, 0, {}
        for name, annotation in inspect.get_annotations(cls).items():
            if name in ("block", "address") or hasattr(Struct, name):
                raise TypeError(f"{cls.__name__}.{name}: every struct has this name already")
            field = cls.FIELDS[name] = _field(annotation, cls.WORDS)
            cls.WORDS += field.words
            if field.kind in (Kind.INT, Kind.BOOL, Kind.ADDRESS):
                cls._WHOLE[name] = field.offset
            setattr(cls, name, _accessor(name, field))
        cls.WORDS += cls.WORDS % 2
        cls._numba_type_ = struct_types.StructType(cls)  # type: ignore[attr-defined]

    def __init__(self, **scalars: Any) -> None:
        self._adopt(np.zeros(self.WORDS, np.int64), {})
        whole, words = self._WHOLE, self._ints
        for name, value in scalars.items():
            if name in whole:
                words[whole[name]] = value
            elif name in self.FIELDS:
                setattr(self, name, value)
            else:
                raise TypeError(f"{type(self).__name__} has no field {name!r}")

    def _adopt(self, block: NDArray[np.int64], targets: dict[str, "Struct"]) -> None:
        raw = block.data.cast("B")
        self.block, self._targets = block, targets
        self._ints: Any = raw.cast("q")
        self._floats: Any = raw.cast("d")
        self.address: int = struct_types.address_of_buffer(raw)

    def _inner(self, kind: type[S], first: int) -> S:
        """The struct at this word. Its block is the rest of this one."""
        inner = object.__new__(kind)
        inner.block, inner._targets, inner._is_inner = self.block[first:], self._targets, True
        inner._ints, inner._floats = self._ints[first:], self._floats[first:]
        inner.address = self.address + 8 * first
        return inner

    def __getstate__(self) -> NDArray[np.int64]:
        if self._targets or self._is_inner:
            raise TypeError("only an outermost struct without pointers can be pickled")
        return self.block

    def __setstate__(self, block: NDArray[np.int64]) -> None:
        self._adopt(block.copy(), {})

    def named_arrays(self, prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
        """A writable view of every field that can be saved, under its dotted name."""
        for name, field in self.FIELDS.items():
            if field.kind is Kind.ARRAY:
                yield prefix + name, getattr(self, name)
            elif field.kind is Kind.STRUCT:
                yield from getattr(self, name).named_arrays(f"{prefix}{name}.")
            elif field.kind is Kind.MANY:
                for k, item in enumerate(getattr(self, name)):
                    yield from item.named_arrays(f"{prefix}{name}.{k}.")
            elif field.kind not in (Kind.POINTER, Kind.ADDRESS):
                dtype = np.float64 if field.kind is Kind.FLOAT else np.int64
                yield prefix + name, np.ndarray((), dtype, self.block, 8 * field.offset)


class Arena(Struct):
    """Hands out the memory behind a struct."""

    free: Address  # the first byte not handed out yet
    measuring: bool  # there is no memory yet


@kernel
def claim(arena: Arena, rows: int, columns: int = 1) -> Any:
    """Room for an array, to be assigned to an array field."""
    start, size = arena.free, 8 * rows * columns
    if size >= _LONG:
        start = start + CACHE_LINE if arena.measuring else (start + CACHE_LINE - 1) & -CACHE_LINE
    arena.free = start + ((size + 15) & -16)
    return struct_types.make_claim(start, rows, columns)


@kernel
def claim_many(arena: Arena, items: Any, count: int) -> None:
    """Give the `Many` field `items` its `count` structs; the caller then reserves each."""
    arena.free += struct_types.place_many(items, arena.free, count, arena.measuring)


_spare_arenas: list[Arena] = []  # making one costs as much as the rest of `allocate`


class TooLargeError(ValueError):
    """The state would need `args[0]` bytes."""


def allocate(header: S, reserve: Callable[..., Any], *args: Any, limit: float = np.inf) -> S:
    """`header`, moved to a block with room for the arrays of `reserve(header, arena, *args)`."""
    try:
        arena = _spare_arenas.pop()
    except IndexError:
        arena = Arena()
    scalars, own = header._ints.tobytes(), 8 * header.WORDS
    arena.free, arena.measuring = header.address + own, True
    reserve(header, arena, *args)
    size = arena.free - header.address
    if size > limit:
        raise TooLargeError(size)
    memory = np.zeros((size + CACHE_LINE) // 8, np.int64)
    skipped = -struct_types.address_of_buffer(memory) % CACHE_LINE // 8
    header._adopt(memory[skipped : skipped + size // 8], header._targets)
    header._ints.cast("B")[:own] = scalars
    arena.free, arena.measuring = header.address + own, False
    reserve(header, arena, *args)
    _spare_arenas.append(arena)
    return header
