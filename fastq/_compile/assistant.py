"""A second process that compiles a method's parts into the cache while this one compiles its core.

It is only a shortcut: whatever it has not delivered, for whatever reason, is compiled here.
"""

import contextlib
import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path

from numba import config

from .._evaluators.family import end_with
from .._evaluators.pools import worker_count
from .._lock import InUseError, Ownership
from .._methods import get_method
from ..kernels.compiler.dispatcher import load_compiler
from ..kernels.engine.gate import reserve_gate

_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as a; a.serve()"
_READY = b"ready\n"
_WAIT_SECONDS = 0.02
_PATIENCE = 3000  # waits, after which the process is taken to be stuck


class Assistant:
    """It starts up at once, and ends when none is left of the parts that it is given."""

    def __init__(self) -> None:
        self._left, self._taken = deque[int](), set[int]()
        self._delivered: dict[int, threading.Event] = {}
        self._method, self._is_given = "", threading.Event()
        self._owner, self._process = os.getpid(), None
        folder = _cache_folder()
        with contextlib.suppress(OSError, InUseError, RuntimeError), contextlib.ExitStack() as held:
            if _can_help(folder):
                held.enter_context(Ownership(folder / "assistant"))  # many workers share one
                self._process = process = held.enter_context(_launch())
                arguments = process, held.pop_all()
                self._feeder = threading.Thread(target=self._feed, args=arguments, daemon=True)
                self._feeder.start()

    def give(self, method: str, numbers: Sequence[int]) -> None:
        """Once. It takes these parts from the front."""
        self._method, self._left = method, deque(numbers)
        self._delivered = {number: threading.Event() for number in numbers}
        self._is_given.set()

    def _feed(self, process: "subprocess.Popen[bytes]", held: contextlib.ExitStack) -> None:
        assert process.stdin and process.stdout
        self._is_given.wait()
        try:
            with contextlib.suppress(IndexError, OSError), held:  # none is left, or it has died
                number = None
                for line in process.stdout:
                    if line.endswith(_READY):
                        if number is not None:
                            self._delivered[number].set()
                        number = self._left.popleft()
                        process.stdin.write(f"{self._method} {number}\n".encode())
        finally:
            for delivery in self._delivered.values():
                delivery.set()

    def meanwhile(self, number: int) -> Iterator[int]:
        """Wait for this part if it is being compiled there, and give others to compile here."""
        if self._process is None or os.getpid() != self._owner or number not in self._delivered:
            return
        if number in self._taken:
            return
        self._taken.add(number)
        with contextlib.suppress(ValueError):
            return self._left.remove(number)
        for _ in range(_PATIENCE):
            if self._delivered[number].wait(0.0 if self._left else _WAIT_SECONDS):
                return
            try:
                other = self._left.popleft()
            except IndexError:
                continue
            self._taken.add(other)
            yield other
        self.dismiss()

    def dismiss(self) -> None:
        if self._process is not None and os.getpid() == self._owner:
            self._process.kill()
            self._is_given.set()
            if self._feeder.is_alive() and self._feeder is not threading.current_thread():
                self._process.wait()
                self._feeder.join(1.0)


def _cache_folder() -> Path:
    return Path(reserve_gate.cache_folder)  # type: ignore[attr-defined]


def _can_help(cache: Path) -> bool:
    """In a frozen or embedding program, `sys.executable` is not Python."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if not is_python or getattr(sys, "frozen", False) or not os.access(cache, os.W_OK):
        return False
    return (worker_count(-1) or 1) > 1


def _launch() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-c", _PROGRAM, str(os.getpid()), *map(str, sys.path)],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"NUMBA_CACHE_DIR": os.fspath(config.CACHE_DIR)},
    )


def serve() -> None:
    """The other process."""
    threading.Thread(target=end_with, args=(int(sys.argv[1]),), daemon=True).start()
    load_compiler()
    os.write(1, _READY)
    for line in sys.stdin:
        method, number = line.split()
        get_method(method).parts[int(number)]()
        os.write(1, _READY)
    os._exit(0)  # without a second of collecting the compiler's garbage
