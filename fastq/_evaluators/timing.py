"""The clock of `timeout`. It runs in the worker, so that it leaves out queues, the start of a
process and compiling, and it is reported to the run, which must notice a task that never ends."""

import contextlib
import functools
import os
import tempfile
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from .._compile.notices import timing_compilation

#: Takes the seconds that a task has used, whenever its clock starts; `PAUSED` when it stops.
Report = Callable[[float], None]
PAUSED = -float("inf")


class Timed(NamedTuple):
    result: Any
    seconds: float


def timed(task: Callable[[Any], Any], report: Report, item: Any) -> Timed:
    report(0.0)
    pid, began = os.getpid(), time.monotonic()

    def tell(used: float) -> None:
        if os.getpid() == pid:  # and not a process that the task has forked
            report(used)

    def resume(lost: float) -> None:
        nonlocal began
        began += lost
        tell(time.monotonic() - began)

    with timing_compilation(resume, functools.partial(tell, PAUSED)):
        result = Timed(task(item), time.monotonic() - began)
    report(PAUSED)  # the way back can be long too
    return result


class Board:
    """Where the workers of an executor leave their reports."""

    def reporter(self, ticket: int) -> Report:
        """It can be pickled."""
        raise NotImplementedError

    def read(self) -> list[tuple[int, float]]:
        """The new reports, each with its ticket."""
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError


class FileBoard(Board):
    """For workers on this machine: a temporary file, with a line for each report."""

    def __init__(self) -> None:
        descriptor, self.path = tempfile.mkstemp(prefix="fastq-")
        self._file, self._rest = os.fdopen(descriptor, "rb", buffering=0), b""

    def reporter(self, ticket: int) -> Report:
        return functools.partial(_append, self.path, ticket)

    def read(self) -> list[tuple[int, float]]:
        *lines, self._rest = (self._rest + self._file.readall()).split(b"\n")
        return [(int(ticket), float(used)) for ticket, used in map(bytes.split, lines)]

    def close(self) -> None:
        self._file.close()
        with contextlib.suppress(OSError):
            os.remove(self.path)


def _append(path: str, ticket: int, used: float) -> None:
    with contextlib.suppress(OSError):  # the run has ended, or this is another machine
        descriptor = os.open(path, os.O_WRONLY | os.O_APPEND)
        try:
            os.write(descriptor, f"{ticket} {used}\n".encode())
        finally:
            os.close(descriptor)
