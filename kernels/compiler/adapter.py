"""Gives a user's `@njit` function the C signature that the link calls.

This is all that is compiled for a new objective, so it is kept small. The adapter's `data` points
at five words: the address of the function's extra arguments; that of a Python object (or 0) whose
attribute `error` receives `(out, exception)`; and the sizes of the outputs. Those are `k, 0, 0` for
a function that returns k numbers, and `1, n_ineq, n_eq` for `(f, g)` or `(f, g, h)`.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numba
from numba.core import types
from numba.core.registry import cpu_target

from .arguments import loader
from .decorator import HOT_CFUNC, kernel
from .interpreter import call_guarded
from .intrinsics import VECTOR, intrinsic, vector_at
from .results import store

_POINT_FUNCTION = types.int32(types.int32, types.int64, types.int64, types.CPointer(types.int64))


class WrongOutputError(Exception):
    """The function returned something of the wrong kind or size."""


class Adapter:
    """A `cfunc` that calls `function(x, *arguments)`, for arguments of this tuple type."""

    def __init__(self, function: Any, argument_types: Any) -> None:
        self.function, self.argument_types = function, argument_types
        self.entry = _compile(function, argument_types)
        self._made_from = next(iter(function.overloads.values()))

    @property
    def is_current(self) -> bool:
        """False once `function.recompile()` has replaced the code that this calls."""
        return self._made_from is next(iter(self.function.overloads.values()), None)

    @functools.cached_property
    def _code(self) -> str:
        return str(self.entry.inspect_llvm())

    @functools.cached_property
    def has_parallel_loop(self) -> bool:
        """Whether the function, or any that it is seen to call, uses numba's threads."""
        return "numba_parallel_for" in self._code

    @functools.cached_property
    def has_hidden_calls(self) -> bool:
        """Whether it may call code that is not linked in: by pointer, or through Python."""
        signs = ("numba.dynamic.globals", "PyObject_Call")
        return "FunctionType" in str(self.argument_types) or any(s in self._code for s in signs)


@functools.lru_cache(maxsize=256)
def _latest(function: Any, argument_types: Any) -> list[Adapter]:
    return [Adapter(function, argument_types)]


def adapt(function: Any, argument_types: Any) -> Adapter:
    """The adapter for `function` as it is compiled now."""
    latest = _latest(function, argument_types)
    if not latest[0].is_current:
        latest[0] = Adapter(function, argument_types)
    return latest[0]


def late_bound(choose: Callable[[Adapter], Any]) -> Any:
    """A function for compiled code: `(function, arguments, rest)` calls the `@njit` function
    `choose(adapter)(arguments, rest)`.

    The choice is made whenever a caller is compiled. numba would keep an `overload`'s for good,
    and with it the code that `function` had before a `recompile`.
    """

    @intrinsic
    def call(typing: Any, function: Any, arguments: Any, rest: Any) -> Any:
        kinds = [types.Tuple([types.unliteral(k) for k in given]) for given in (arguments, rest)]

        def compiled() -> Any:
            chosen = choose(adapt(function.dispatcher, kinds[0]))
            chosen.compile(tuple(kinds))
            return chosen.overloads[tuple(kinds)]

        def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            callee = compiled()
            context.add_linking_libs([callee.library])
            return context.call_internal(builder, callee.fndesc, callee.signature, args[1:])

        return compiled().signature.return_type(function, *kinds), lower

    return call


def refresh_typing() -> None:
    """Let a compilation that is under way see what has been registered since it began."""
    cpu_target.typing_context.refresh()


def _compile(function: Any, argument_types: Any) -> Any:
    signature = inspect.signature(function.py_func)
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
    load = loader(argument_types)
    prepare = _borrow if _cannot_keep(argument_types) else _copy

    @kernel(allocates=True, inline=True)
    def call(n: int, x: int, out: int, data: Any) -> None:
        result = function(prepare(vector_at(x, n)), *load(data[0]))
        if not store(result, out, data[2], data[3], data[4]):
            raise WrongOutputError

    @numba.cfunc(_POINT_FUNCTION, **HOT_CFUNC)
    def entry(n: int, x: int, out: int, data: Any) -> int:
        return 0 if call_guarded(call, (n, x, out, data), data[1], out) else 1

    return entry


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
