"""Whether a task that has waited in a queue may still begin. Only its worker can decide that."""

import math
import time
import uuid
from collections import deque
from typing import Any

_closed: deque[str] = deque(maxlen=64)  # in a worker: the windows that `close_here` has named


class Window:
    """The time in which evaluations may begin. Threads share it; other workers get a copy."""

    def __init__(self, name: str = "", deadline: float = math.inf) -> None:
        self.name = name or uuid.uuid4().hex
        self.deadline = deadline  # a moment of `time.monotonic`
        #: Whether a worker may tell by its own clock how long a copy has been under way.
        self.trusts_clocks = True
        self._is_closed = False

    @property
    def is_open(self) -> bool:
        return not (self._is_closed or self.name in _closed) and time.monotonic() < self.deadline

    def close(self) -> None:
        self._is_closed = True

    def __reduce__(self) -> Any:
        left = self.deadline - time.monotonic() if self.is_open else -math.inf
        return _arrive, (self.name, left, time.time() if self.trusts_clocks else math.inf)


def _arrive(name: str, left: float, sent: float) -> Window:
    return Window(name, time.monotonic() + left - max(0.0, time.time() - sent))


def close_here(name: str) -> None:
    """Close the copies that this process has, or will get."""
    _closed.append(name)
