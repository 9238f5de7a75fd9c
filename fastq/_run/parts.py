"""The parts of a method, which are loaded or compiled when a run first calls them."""

import weakref
from collections.abc import Callable

from .._methods import get_method
from ..kernels.engine.space import Space
from .assistant import Assistant
from .compiling import as_compilation, before_long_wait

_addresses: dict[tuple[str, int], int] = {}  # by method and part; machine code stays for good
_SHORT = 500  # evaluations per variable


class Parts:
    """Those of one run. A second process that works for it ends with it, at the latest."""

    def __init__(self, method: str, space: Space, maxfev: int) -> None:
        self._name, self._space, self._asked = method, space, set[int]()
        self._is_short = maxfev <= _SHORT * space.n
        self._assistant: Assistant | None = None
        self.dismiss: Callable[[], object] = tuple

    def compile_ahead(self) -> None:
        """The cache is cold: have the parts that the run will probably call compiled elsewhere."""
        if self._assistant is None:
            usual = get_method(self._name).usual_parts(self._space, self._is_short)
            self._assistant = Assistant(self._name, [k for k in usual if k not in self._asked])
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
        is_usual = number in method.usual_parts(self._space, self._is_short)
        token = before_long_wait.set(self.compile_ahead if is_usual else None)
        try:
            return method.parts[number]()
        finally:
            before_long_wait.reset(token)
