"""The parts of a method, which are loaded or compiled when a run first calls them."""

import threading
import weakref
from collections.abc import Callable

from .._methods import get_method
from ..kernels.engine.space import Space
from .assistant import Assistant
from .notices import as_compilation, watching

_addresses: dict[tuple[str, int], int] = {}  # by method and part; machine code stays for good
_SHORT = 500  # evaluations per variable

_early: dict[int, Assistant] = {}  # by thread


def start_early() -> None:
    """The cache is cold. Have the second process start up, for the run about to be laid out."""
    if threading.get_ident() not in _early:
        _early[threading.get_ident()] = Assistant()


def _take_early() -> Assistant | None:
    return _early.pop(threading.get_ident(), None)


def dismiss_early() -> None:
    """If the run had no use for it."""
    if (assistant := _take_early()) is not None:
        assistant.dismiss()


class Parts:
    """Those of one run. A second process that works for it ends with it, at the latest."""

    def __init__(self, method: str, space: Space, maxfev: int, is_expensive: bool = False) -> None:
        self._name, self._space, self._asked = method, space, set[int]()
        self._is_short, self._is_expensive = maxfev <= _SHORT * space.n, is_expensive
        self._assistant: Assistant | None = None
        self.dismiss: Callable[[], object] = tuple

    def _usual(self) -> list[int]:
        method = get_method(self._name)
        first = [method.surrogate.part] if self._is_expensive and method.surrogate else []
        return first + method.usual_parts(self._space, self._is_short)

    def compile_ahead(self) -> None:
        """The cache is cold: have the parts that the run will probably call compiled elsewhere."""
        numbers = [k for k in self._usual() if k not in self._asked]
        if self._assistant is None and numbers:
            self._assistant = _take_early() or Assistant()
            self._assistant.give(self._name, numbers)
            self.dismiss = weakref.finalize(self, self._assistant.dismiss)

    def address(self, number: int) -> int:
        self._asked.add(number)
        if (self._name, number) not in _addresses:
            _addresses[self._name, number] = self._load(number)
        return _addresses[self._name, number]

    def _load(self, number: int) -> int:
        method = get_method(self._name)
        if self._assistant is not None:
            with as_compilation():
                for other in self._assistant.meanwhile(number):
                    method.parts[other]()
        is_usual = number in self._usual()
        return watching(self.compile_ahead if is_usual else None, method.parts[number])
