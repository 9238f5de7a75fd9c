"""Ctrl-C, kept from falling between the arrival of a result and its entry in a run or a file."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def holding_interrupts() -> Iterator[list[Any]]:
    """A first Ctrl-C takes effect at the end of the block, and until then shows in the list.
    A second one does so at once."""
    held: list[Any] = []
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield held
        return

    def hold(*details: Any) -> None:
        if held:
            handler(*held.pop())
        else:
            held.append(details)

    signal.signal(signal.SIGINT, hold)
    try:
        yield held
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(*held.pop())
