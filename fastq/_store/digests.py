"""Digests of the data that a function is given, so that a file is not resumed with other data.

Values, and containers of values, are data for sure. Any other object may be mere scratch space,
or hold what differs between processes, so what is inside those has a digest of its own.
"""

import array
import contextlib
import ctypes
import dataclasses
import datetime
import enum
import functools
import hashlib
import itertools
import numbers
import os
import random
import uuid
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Set
from types import ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numba.typed
import numpy as np

from .._problem.problem import Problem

DEEPEST = 12  # containers can hold themselves
_MOST_OBJECTS = 20_000  # that are looked into, since one may lead to all that a program has
_PIECE = 2**16  # elements of an array that are in memory at once
_FLOATS, _PLAIN = {float, np.float64}, {int, bool, float, str, type(None)}
_TIMES = datetime.date, datetime.time, datetime.timedelta, datetime.tzinfo
_TEXTUAL = numbers.Number, str, os.PathLike, np.generic, range, uuid.UUID, type(None), *_TIMES
_SEQUENCES = tuple, list, deque, numba.typed.List, ctypes.Array
#: These are in another state in each process.
_FLEETING = Iterator, random.Random, np.random.Generator, np.random.RandomState


class Digests(NamedTuple):
    values: str
    objects: str = ""


def digests_of(problem: Problem) -> Digests:
    """To be taken before any call, which may write to its arguments."""
    return _Walk().digests(data_of(problem._fun, problem._args, problem._constraints), 0)


def data_of(fun: Any, args: tuple[Any, ...], constraints: Iterable[Any]) -> list[Any]:
    return [
        args,
        fun if isinstance(fun, functools.partial) else None,
        [c.args for c in constraints],
    ]


def hashed(*contents: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for piece in itertools.chain(*contents):
        digest.update(piece)
    return digest.hexdigest()[:16]


def hashed_text(text: str) -> str:
    return hashed([text.encode(errors="replace")])


def pieces(values: np.ndarray) -> Iterator[bytes]:
    """`values.tobytes()`, a little at a time: the array may be larger than memory."""
    if values.size <= _PIECE:
        yield values.tobytes()
    elif values.ndim > 1 and values[0].size > _PIECE and values[0].ndim < values.ndim:
        for row in values:
            yield from pieces(row)
    else:
        step = max(1, _PIECE * len(values) // values.size)
        yield from (values[i : i + step].tobytes() for i in range(0, len(values), step))


def array_digest(values: np.ndarray) -> str:
    gaps = pieces(np.asarray(np.ma.getmask(values))) if hasattr(values, "mask") else ()
    return hashed([f"{values.shape}{values.dtype}".encode()], pieces(values), gaps)


def parts_of(value: Any) -> Any:
    """The data that a container holds. None for other objects.

    Older files hold digests of these very parts, so a new kind belongs in `_more_parts_of`.
    """
    if isinstance(value, (tuple, list, range, deque)):
        return value
    if isinstance(value, np.ndarray) and value.dtype.names:
        return [(name, value[name]) for name in value.dtype.names]
    if isinstance(value, np.ndarray):
        return value.shape, value.ravel().tolist()
    if isinstance(value, functools.partial):
        return value.args, value.keywords
    if isinstance(value, type):
        return None
    if dataclasses.is_dataclass(value):
        return [getattr(value, f.name, None) for f in dataclasses.fields(value) if f.compare]
    if isinstance(value, SimpleNamespace):
        return [vars(value)]
    if hasattr(type(value), "tocoo"):  # SciPy's sparse arrays
        return value.shape, (entries := value.tocoo()).data, entries.coords
    if hasattr(type(value), "columns") and hasattr(type(value), "to_numpy"):  # a DataFrame
        return [
            (name, value[name])
            for name in dict.fromkeys(value.columns)
            if len(value[name].shape) == 1
        ]
    if hasattr(type(value), "__array__"):
        try:
            index = getattr(value, "index", None)
            return np.asarray(value), None if callable(index) else np.asarray(index)
        except Exception:  # such as an array on a graphics card
            return None
    return None


def _more_parts_of(value: Any) -> Any:
    if isinstance(value, _SEQUENCES):
        return value
    if isinstance(value, enum.Enum):
        return type(value).__name__, value.name, value.value
    if isinstance(value, (array.array, bytearray, memoryview)):
        return [np.asarray(value)]
    if type(value).__module__.startswith("pandas") and hasattr(value, "to_numpy"):
        if hasattr(type(value), "columns"):
            return value.index, [(name, column.array) for name, column in value.items()]
        index = value.index if hasattr(type(value), "iloc") else None
        if getattr(value.dtype, "tz", None):  # or each time would become an object
            return value.to_numpy("datetime64[ns]"), str(value.dtype.tz), index
        return value.to_numpy(), index
    return parts_of(value)


def _state_of(value: Any) -> Any:
    """What an object holds. Of a function that is not its code, which may be mended."""
    if isinstance(value, _FLEETING):
        return None
    if isinstance(value, (type, ModuleType)):
        return value.__name__
    if hasattr(value, "_numba_type_") and hasattr(value._numba_type_, "struct"):  # a jitclass
        return [getattr(value, name) for name in value._numba_type_.struct]
    if callable(value) and hasattr(value, "__name__"):
        function = getattr(value, "py_func", value)
        cells = [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]
        return (
            value.__name__,
            cells,
            *(getattr(function, a, None) for a in ("__defaults__", "__self__")),
        )
    with contextlib.suppress(Exception):  # what a copy would be made of, so without its caches
        recipe = value.__reduce_ex__(4)
        if isinstance(recipe, str):
            return recipe
        return [list(part) if isinstance(part, Iterator) else part for part in recipe[1:]]
    return getattr(value, "__dict__", None)


class _Walk:
    def __init__(self) -> None:
        self._seen: dict[int, tuple[Any, str]] = {}  # with the object, which keeps its id taken

    def digests(self, value: Any, depth: int) -> Digests:
        if isinstance(value, np.ndarray) and not (value.dtype.hasobject or value.dtype.names):
            return Digests(array_digest(value))
        if isinstance(value, bytes):
            return Digests(hashed([value]))
        if isinstance(value, _TEXTUAL) and not isinstance(value, enum.Enum):
            return Digests(hashed_text(str(value)))
        if depth >= DEEPEST:
            return Digests("")
        if isinstance(value, (Mapping, Set)):
            return self._unordered(value, depth + 1)
        if (parts := _more_parts_of(value)) is not None:
            return self._ordered(parts if type(parts) is list else list(parts), depth + 1)
        return Digests("object", self._inside(value, depth + 1))

    def _ordered(self, parts: list[Any], depth: int) -> Digests:
        """Long lists of numbers, or of rows of numbers, are not taken one by one."""
        kinds = set(map(type, parts))
        if kinds <= _FLOATS:
            return Digests(array_digest(np.array(parts, float)))
        if kinds <= {tuple, list} and depth < DEEPEST:
            lengths = Digests(array_digest(np.fromiter(map(len, parts), np.int64)))
            return _joined([lengths, self._ordered([*itertools.chain(*parts)], depth + 1)])
        if any(issubclass(kind, np.number) for kind in kinds):
            parts = [part.item() if isinstance(part, np.number) else part for part in parts]
            kinds = set(map(type, parts))
        if kinds <= _PLAIN:
            return Digests(hashed_text(repr(parts)))
        return _joined([self.digests(part, depth) for part in parts])

    def _unordered(self, value: Any, depth: int) -> Digests:
        if set(map(type, value)) in ({str}, {int}, {float}):
            keys = sorted(value)
            entries = [value[key] for key in keys] if isinstance(value, Mapping) else []
            return _joined([self._ordered(keys, depth), self._ordered(entries, depth)])
        items = value.items() if isinstance(value, Mapping) else value
        return _joined(sorted(self.digests(item, depth) for item in items))

    def _inside(self, value: Any, depth: int) -> str:
        if id(value) not in self._seen:
            self._seen[id(value)] = value, (kind := type(value).__name__)
            if len(self._seen) <= _MOST_OBJECTS:
                with contextlib.suppress(Exception):  # looking at an object runs its own code
                    content = self.digests(_state_of(value), depth)
                    self._seen[id(value)] = value, hashed_text(f"{kind} {content}")
        return self._seen[id(value)][1]


def _joined(parts: list[Digests]) -> Digests:
    objects = " ".join(part.objects for part in parts if part.objects)
    return Digests(
        hashed_text(" ".join(part.values for part in parts)), objects and hashed_text(objects)
    )
