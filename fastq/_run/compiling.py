"""Compilation: saying that it is going on, and keeping it off the clock."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

from numba.core import event

from ..kernels.compiler.decorator import compile_listeners

NOTICE = (
    "fastq: compiling kernels for this machine. This takes up to half a minute, once; "
    "`fastq warmup` does it for every method."
)
#: Set while a method is laid out. If that compiles, a long wait follows, which is also announced
#: in logs and notebooks. The short ones are announced only at a terminal.
wait_is_long = ContextVar("wait_is_long", default=False)
_is_said = threading.Event()


def _announce() -> None:
    with contextlib.suppress(AttributeError, ValueError, OSError):  # no stderr, or a closed one
        if not _is_said.is_set() and (wait_is_long.get() or sys.stderr.isatty()):
            _is_said.set()
            sys.stderr.write(NOTICE + "\n")
            sys.stderr.flush()


def announce_nothing() -> None:
    _is_said.set()


compile_listeners.append(_announce)


class _Stopwatch(threading.local):
    """Each thread has its own."""

    def __init__(self) -> None:
        self.reports: list[Callable[[float], None]] = []
        self.depth, self.began = 0, 0.0


_stopwatch = _Stopwatch()


class _LockListener(event.Listener):
    """numba compiles, and reads its cache, under a lock that a thread can take many times over."""

    def on_start(self, _: Any) -> None:
        if not _stopwatch.depth:
            _stopwatch.began = time.monotonic()
        _stopwatch.depth += 1

    def on_end(self, _: Any) -> None:
        if _stopwatch.depth == 1:
            for report in _stopwatch.reports:
                report(time.monotonic() - _stopwatch.began)
        _stopwatch.depth = max(0, _stopwatch.depth - 1)  # it may have been held during the import


event.register("numba:compiler_lock", _LockListener())


@contextlib.contextmanager
def timing_compilation(report: Callable[[float], None]) -> Iterator[None]:
    """In this block, `report` gets the seconds of each wait of this thread for numba, be it for
    kernels or for the user's functions."""
    _stopwatch.reports.append(report)
    try:
        yield
    finally:
        _stopwatch.reports.pop()
