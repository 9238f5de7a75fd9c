"""The one compile decorator.

A kernel has two forms. Called from Python, it is optimised, turned into machine code and cached
on disk. Called from another kernel, it is only lowered to LLVM IR and linked in. numba would
otherwise optimise and assemble every callee again at each level of the call tree.

Kernels release the GIL, divide by zero as NumPy does, and cannot allocate unless they ask to.
"""

import contextlib
import gc
import importlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, overload

from numba.core import types
from numba.core.registry import CPUDispatcher

from .cache import open_cache
from .pipeline import CalleeCompiler, EntryCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Never `nnan` or `ninf`: failed points are infinite, and kernels test for that.
_FAST_MATH = {"reassoc", "contract", "nsz"}

#: Each is called, with no arguments, before a kernel is compiled for want of a cached copy.
compile_listeners: list[Callable[[], None]] = []


class _Callee(CPUDispatcher):
    """The form of a kernel that other kernels call."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Without this, each literal argument would compile the function once more.
        plain = {name: types.unliteral(kind) for name, kind in kws.items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), plain)

    def add_overload(self, cres: Any) -> None:
        # With no machine code there is no entry point, which numba uses only as a key.
        key = object()
        self.targetctx.insert_user_function(key, cres.fndesc, [cres.library])
        self.overloads[tuple(cres.signature.args)] = cres._replace(entry_point=key)

    def _make_finalizer(self) -> Callable[[], None]:
        return lambda: None


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """The compiler makes millions of objects that stay alive; scanning them only takes time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Kernel(CPUDispatcher):
    """The form of a kernel that Python calls."""

    _callee: _Callee | None = None
    _has_cache = False

    @property
    def _numba_type_(self) -> Any:
        if self._callee is None:
            options = self.targetoptions | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
            self._callee = _Callee(self.py_func, {}, options, CalleeCompiler)
        return types.Dispatcher(self._callee)

    def __reduce__(self) -> Any:
        """By name, like a function: numba would rebuild it without the cache."""
        return _find, (self.py_func.__module__, self.py_func.__qualname__)

    def compile(self, sig: Any) -> Any:
        if not self._has_cache:  # looking for a writable folder is too slow to do on import
            self._cache, self._has_cache = open_cache(self.py_func), True
            build = self._compiler.compile

            def announce_and_build(*signature: Any) -> Any:
                for listener in compile_listeners:
                    listener()
                with _collector_paused():
                    return build(*signature)

            self._compiler.compile = announce_and_build
        return super().compile(sig)


def _find(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(
    *,
    fast: bool = ...,
    inline: bool = ...,
    allocates: bool = ...,
    parallel: bool = ...,
    from_c: bool = ...,
) -> Callable[[Function], Function]: ...
def kernel(
    function: Any = None,
    /,
    *,
    fast: bool = False,
    inline: bool = False,
    allocates: bool = False,
    parallel: bool = False,
    from_c: bool = False,
) -> Any:
    """Compile `function` on first use.

    `fast` lets sums be reordered so that they vectorise, `inline` forces a small helper into its
    callers' loops, `allocates` permits heap arrays, `parallel` enables `prange`, and `from_c`
    gives the kernel a `c_address`.
    """
    options = {
        "nopython": True,
        "nogil": True,
        "error_model": "numpy",
        "fastmath": _FAST_MATH if fast else False,
        "forceinline": inline,
        "parallel": parallel,
        "no_rewrites": not (allocates or parallel),
        "no_cfunc_wrapper": not from_c,
        "_nrt": allocates or parallel,
    }

    def decorate(function: Any) -> Kernel:
        return Kernel(function, {}, dict(options), EntryCompiler)

    return decorate if function is None else decorate(function)


def named_after(model: Any, role: str) -> Callable[[Function], Function]:
    """Name a closure over the kernel `model` after it, which gives it a cache entry of its own."""

    def rename(closure: Function) -> Function:
        closure.__qualname__ = f"{model.__module__}.{model.__qualname__}.{role}"
        closure.__code__ = closure.__code__.replace(co_filename=model.__code__.co_filename)
        return closure

    return rename


def c_address(function: Any, *argument_types: Any) -> int:
    """The address at which C can call the kernel `function` with arguments of these types."""
    function.compile(argument_types)
    compiled = function.overloads[argument_types]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_cfunc_wrapper_name))
