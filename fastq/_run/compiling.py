"""Compilation: saying that it is going on, and keeping it off the clock."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable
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


class _Stopwatch(event.Listener):
    def __init__(self, report: Callable[[float], None]) -> None:
        self._report, self._thread = report, threading.get_ident()
        self._depth, self._began = 0, 0.0

    def on_start(self, _: Any) -> None:
        if threading.get_ident() == self._thread:
            self._began = self._began if self._depth else time.monotonic()
            self._depth += 1

    def on_end(self, _: Any) -> None:
        if threading.get_ident() == self._thread and self._depth:
            self._depth -= 1
            if not self._depth:
                self._report(time.monotonic() - self._began)


def timing_compilation(report: Callable[[float], None]) -> contextlib.AbstractContextManager[Any]:
    """In this block, `report` gets the seconds of each wait of this thread for numba, be it for
    kernels or for the user's functions."""
    return event.install_listener("numba:compiler_lock", _Stopwatch(report))
