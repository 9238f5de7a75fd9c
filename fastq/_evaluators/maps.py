"""A map-like callable of the user's."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from .pools import SHORT_WAIT_SECONDS, TICK_SECONDS, Pool
from .shipping import Task


class MapPool(Pool):
    """It can only `run`."""

    def __init__(self, mapper: Callable[..., Any]) -> None:
        self.mapper = mapper
        self._watched: _Watched | None = None

    def run(self, task: Task, items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        self._watched, count = _Watched(task), 0
        results = self.mapper(self._watched, items)
        for count, result in enumerate(results, 1):
            if count <= len(items):
                yield count - 1, result
            if count == len(items) or not isinstance(results, list):
                yield -1, None
        if count != len(items):
            raise ValueError(
                f"workers must return one result for each of its {len(items)} items, as map does; "
                f"got {count}"
            )

    def rescue(self, items: Sequence[Any]) -> list[tuple[int, Any]]:
        """After an interrupted `run` of these items: all that the map's threads have finished."""
        ended = {} if self._watched is None else self._watched.ended()
        return [(i, ended[id(item)]) for i, item in enumerate(items) if id(item) in ended]


class _Watched:
    """A task that keeps its results, as long as it stays in this process."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self._running: list[None] = []
        self._ended: dict[int, Any] = {}  # by the id of the item

    def __call__(self, item: Any) -> Any:
        self._running.append(None)
        try:
            self._ended[id(item)] = result = self.task(item)
            return result
        finally:
            self._running.pop()

    def ended(self) -> dict[int, Any]:
        limit = time.monotonic() + SHORT_WAIT_SECONDS
        while self._running and time.monotonic() < limit:
            time.sleep(TICK_SECONDS)
        return dict(self._ended)

    def __reduce__(self) -> Any:
        return self.task.__reduce__()
