"""Compilation: saying that it is going on, and keeping it off the clock."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, TypeVar

from numba.core import event

from ..kernels.compiler.decorator import compile_listeners

T = TypeVar("T")

_COMPILING = "numba:compiler_lock"
NOTICE = (
    "fastq: compiling kernels for this machine. This takes up to a minute, once; "
    "`fastq warmup` does it for every method."
)
_before_wait: ContextVar[Callable[[], None] | None] = ContextVar("before_wait", default=None)
_is_said, _is_warming_up = threading.Event(), threading.Event()


def _on_compilation() -> None:
    if _is_warming_up.is_set():
        return
    prepare = _before_wait.get()
    with contextlib.suppress(AttributeError, ValueError, OSError):  # no stderr, or a closed one
        if not _is_said.is_set() and (prepare or sys.stderr.isatty()):
            _is_said.set()
            sys.stderr.write(NOTICE + "\n")
            sys.stderr.flush()
    if prepare:
        prepare()


def watching(prepare: Callable[[], None] | None, work: Callable[..., T], *args: Any) -> T:
    """`work(*args)`, which calls `prepare` if it has to compile. A long wait then follows, which is
    also announced in logs and notebooks. The short ones are announced only at a terminal."""
    token = _before_wait.set(prepare)
    try:
        return work(*args)
    finally:
        _before_wait.reset(token)


@contextlib.contextmanager
def warming_up() -> Iterator[None]:
    """A block that is there to compile, and needs neither a notice nor an assistant."""
    _is_warming_up.set()
    try:
        yield
    finally:
        _is_warming_up.clear()


compile_listeners.append(_on_compilation)


class _Stopwatch(threading.local):
    """Each thread has its own."""

    def __init__(self) -> None:
        self.reports: list[Callable[[float], None]] = []
        self.on_start: list[Callable[[], None] | None] = []
        self.depth, self.began = 0, 0.0


_stopwatch = _Stopwatch()


class _LockListener(event.Listener):
    """numba compiles, and reads its cache, under a lock that a thread can take many times over."""

    def on_start(self, _: Any) -> None:
        if not _stopwatch.depth:
            _stopwatch.began = time.monotonic()
            for listener in filter(None, _stopwatch.on_start):
                listener()
        _stopwatch.depth += 1

    def on_end(self, _: Any) -> None:
        if _stopwatch.depth == 1:
            for report in _stopwatch.reports:
                report(time.monotonic() - _stopwatch.began)
        _stopwatch.depth = max(0, _stopwatch.depth - 1)  # it may have been held during the import


event.register(_COMPILING, _LockListener())


def as_compilation() -> contextlib.AbstractContextManager[Any]:
    """A block that counts as a wait for numba."""
    return event.trigger_event(_COMPILING)


@contextlib.contextmanager
def timing_compilation(
    report: Callable[[float], None], on_start: Callable[[], None] | None = None
) -> Iterator[None]:
    """In this block, `report` gets the seconds of each wait of this thread for numba, be it for
    kernels or for the user's functions. `on_start` is called before each."""
    _stopwatch.reports.append(report)
    _stopwatch.on_start.append(on_start)
    try:
        yield
    finally:
        _stopwatch.reports.pop()
        _stopwatch.on_start.pop()
