"""A Dask Client."""

import contextlib
import functools
import math
import time
import uuid
from collections import deque
from collections.abc import Hashable
from typing import Any

from .._problem.problem import Problem
from .executors import ExecutorPool
from .shipping import Task
from .timing import Board, Report
from .window import Window, close_here

_COUNT_SECONDS = 0.5  # between looks at the size of a cluster
_DEEPEST_QUEUE = 32  # tasks for each thread; quicker ones are not worth more workers
_ANSWER_SECONDS = 1.0  # a worker that holds the GIL does not answer


def is_client(workers: Any) -> bool:
    return hasattr(workers, "get_executor")


class DaskPool(ExecutorPool):
    """A cluster can grow and shrink during a run."""

    may_queue = True

    def __init__(self, client: Any, timeout: float, parallel: int) -> None:
        super().__init__(client.get_executor(pure=False), parallel, timeout)
        self._client, self._parallel, self._is_heard = client, parallel, True
        self._workers = self._first_workers = 0
        self._count()
        self._first_workers = self._workers

    def _count(self) -> None:
        threads, self._counted = self._client.nthreads(), time.monotonic()
        self.size, self._workers = sum(threads.values()) or self._parallel, len(threads)

    @property
    def room(self) -> int:
        return super().room + self._backlog()

    def _backlog(self) -> int:
        """An adaptive cluster grows only while tasks wait, and only if those that are out
        would take its threads longer than its `target_duration`."""
        adaptive = getattr(self._client.cluster, "_adaptive", None)
        if adaptive is None:  # it may still be adapted by another process
            return 0 if self._first_workers else self.size
        if self._workers >= adaptive.maximum:
            return 0
        depth = (adaptive.target_duration or math.inf) / self.task_seconds
        return self.size * (math.ceil(1.5 * depth) if 1 < depth <= _DEEPEST_QUEUE else 1)

    def load(self, task: Task) -> None:
        if self.timeout < math.inf and self._board is None:
            self._board = _EventBoard(self._client)

    def _start(self, function: Any, item: Any) -> Any:
        # Dask learns how long tasks take by the beginning of their keys.
        return self.executor.submit(function, item, key=f"fastq-{uuid.uuid4().hex}")

    def collect(self) -> list[tuple[Any, Any]]:
        if time.monotonic() - self._counted > _COUNT_SECONDS:
            self._count()
        return super().collect()

    def _note_silence(self, job: Any) -> None:
        """Every worker is heard, though a result can overtake its report."""

    def withdraw(self, window: Window) -> list[Hashable]:
        """Cancelling would also lose the tasks that run, so the workers refuse the others."""
        if self.out:
            with contextlib.suppress(Exception):
                self._client.run(
                    close_here, window.name, on_error="ignore", callback_timeout=_ANSWER_SECONDS
                )
        return []


class _EventBoard(Board):
    """The reports travel as events of the scheduler."""

    def __init__(self, client: Any) -> None:
        self._client, self._topic = client, f"fastq-{uuid.uuid4().hex}"
        self._events: deque[Any] = deque()
        client.subscribe_topic(self._topic, self._events.append)

    def reporter(self, ticket: int) -> Report:
        return functools.partial(_log, self._topic, ticket)

    def read(self) -> list[tuple[int, float]]:
        return [tuple(self._events.popleft()[1]) for _ in range(len(self._events))]

    def close(self) -> None:
        with contextlib.suppress(Exception):  # the client may be closed
            self._client.unsubscribe_topic(self._topic)


def _log(topic: str, ticket: int, used: float) -> None:
    """The client's way waits until the event is sent. The worker's own would need the GIL later."""
    from distributed import get_client

    get_client().log_event(topic, [ticket, used])


def with_data(problem: Problem, client: Any) -> Problem:
    """Dask hands a function the data of the futures among its arguments. Here the run needs them
    too, for `jac` and for a checkpoint."""
    from distributed import futures_of

    def fetched(args: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(client.gather(arg) if futures_of(arg) else arg for arg in args)

    if not futures_of([problem._args, *(c.args for c in problem._constraints)]):
        return problem
    changed = problem._with(args=fetched(problem._args))
    changed._constraints = [c._replace(args=fetched(c.args)) for c in problem._constraints]
    return changed
