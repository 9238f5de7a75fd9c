"""A kernel on numba's plain dispatcher, which `pipeline` extends where it can."""

import contextlib
import gc
import importlib
from collections.abc import Callable, Iterator
from typing import Any

from numba import config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target

from .cache import KernelCache

#: Each is called, with no arguments, before a kernel is compiled for want of a cached copy.
compile_listeners: list[Callable[[], None]] = []


class _AnnouncingCache(KernelCache):
    def load_overload(self, sig: Any, context: Any) -> Any:
        compiled = super().load_overload(sig, context)
        if compiled is None:
            for listener in compile_listeners:
                listener()
        return compiled


@contextlib.contextmanager
def _compiling() -> Iterator[None]:
    """Pause the garbage collector, since the compiler makes millions of objects that stay alive,
    and `NUMBA_DISABLE_JIT`, which is for the user's functions: kernels cannot be interpreted."""
    with global_compiler_lock:
        config.reload_config()  # or numba does, later, and undoes this
        was_collecting, was_disabled = gc.isenabled(), config.DISABLE_JIT
        try:
            gc.disable()
            config.DISABLE_JIT = 0
            yield
        finally:
            config.DISABLE_JIT = was_disabled
            if was_collecting:
                gc.enable()


def load_compiler() -> None:
    """Import what the first compilation would, which takes half a second."""
    with _compiling():
        cpu_target.typing_context.refresh()
        cpu_target.target_context.refresh()


def _with_room(function: Callable[[Any], Any], argument: Any) -> Any:
    """CPython keeps its frames in small chunks, and maps and unmaps one whenever a call crosses
    the end of the last. The compiler's deep recursion would spend a tenth of its time on that.
    This function's frame is so large that it gets a chunk with as much again to spare."""
    return function(argument)


_with_room.__code__ = _with_room.__code__.replace(co_stacksize=2**16)


class Kernel(CPUDispatcher):
    """Adds the cache, and is pickled by name."""

    _has_cache = False  # set it before the first call for code that can be inspected

    def __init__(self, function: Any, options: dict[str, Any], **more: Any) -> None:
        super().__init__(py_func=function, locals={}, targetoptions=options, **more)
        self._own_cache = _AnnouncingCache(function, dict(options))

    @property
    def cache_folder(self) -> str:
        return self._own_cache.cache_path

    def __reduce__(self) -> Any:
        """By name, like a function: numba would rebuild it without the cache."""
        return find, (self.py_func.__module__, self.py_func.__qualname__)

    def compile(self, sig: Any) -> Any:
        if not self._has_cache:
            self._cache, self._has_cache = self._own_cache, True
        with _compiling():
            return _with_room(super().compile, sig)


def find(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)
