"""The kinds of `workers`, behind one interface."""

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

from .._checks import shown, whole_number
from .shipping import Task
from .timing import Timed
from .window import Window

MOST_WORKERS = 4096
TICK_SECONDS = 0.05
SHORT_WAIT_SECONDS = 1.0  # for what is under way, when a run must end without delay


class WorkerDiedError(RuntimeError):
    """A worker process ended in the middle of a task."""


class LateError(TimeoutError):
    """A task took longer than `timeout`."""

    HINT = (
        ". Starting a worker and compiling by numba are not timed, but whatever else fun does on "
        "its first call in a process is, such as importing or loading a model"
    )

    def __init__(self, timeout: float) -> None:
        super().__init__(f"no result within timeout={timeout:g} s")


LateError.__name__ = "TimeoutError"  # as users see it in the table of evaluations


class Pool:
    size = 1  # how many tasks can run at once, as far as is known
    knows_size = True
    timeout = math.inf  # for each task
    can_kill = False  # whether `give_up` ends tasks
    latency = 0.0  # seconds that a task may spend outside its function
    task_seconds = math.inf  # of the latest, as the caller has found

    @property
    def room(self) -> int:
        """How many more tasks it should be given now."""
        raise NotImplementedError

    @property
    def out(self) -> int:
        """How many tasks `collect` has yet to return."""
        raise NotImplementedError

    @property
    def may_queue(self) -> bool:
        """Whether it is better given a whole batch at once, whatever its `room`."""
        return False

    def load(self, task: Task) -> None:
        """Before `submit`: whatever may take long."""

    def submit(self, task: Task, item: Any, key: Hashable) -> None:
        raise NotImplementedError

    def collect(self) -> list[tuple[Any, Any]]:
        """`(key, task(item))` for the tasks that have ended, after a short wait if none has.

        The result can also be a `WorkerDiedError` or a `LateError`.
        """
        raise NotImplementedError

    def judged(self, timed: Timed) -> Any:
        """A task can end late before that is noticed."""
        return LateError(self.timeout) if timed.seconds > self.timeout else timed.result

    def withdraw(self, window: Window) -> list[Hashable]:
        """`window` has closed. Take back the tasks that have not begun, and return their keys."""
        return []

    def give_up(self) -> None:
        """Expect nothing more of the tasks that are out."""

    def run(self, task: Task, items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Yield `(index, task(items[index]))` as each is done, and now and then `(-1, None)`."""
        self.load(task)
        for index, item in enumerate(items):
            self.submit(task, item, index)
        left = len(items)
        while left:
            ended = self.collect()
            left -= len(ended)
            yield from ended
            yield -1, None

    def close(self) -> None:
        """Stop whatever is still running."""


class InlinePool(Pool):
    """One worker, which is the caller's own thread."""

    def __init__(self) -> None:
        self._jobs: list[tuple[Task, Any, Hashable]] = []

    @property
    def room(self) -> int:
        return 1 - len(self._jobs)

    @property
    def out(self) -> int:
        return len(self._jobs)

    def submit(self, task: Task, item: Any, key: Hashable) -> None:
        self._jobs.append((task, item, key))

    def collect(self) -> list[tuple[Any, Any]]:
        jobs, self._jobs = self._jobs, []
        return [(key, task(item)) for task, item, key in jobs]


def worker_count(workers: Any) -> int | None:
    """The argument `workers` as a number, or None if it is a pool of the user's."""
    if type(workers) is int and workers == 1:
        return 1
    if callable(workers) or hasattr(workers, "submit"):
        return None
    try:
        count = whole_number("workers", workers, -1, MOST_WORKERS)
        if count == 0:
            raise ValueError
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"workers must be a count from 1 to {MOST_WORKERS:,}, -1 for all cores, a map-like "
            f"callable, an Executor or a Dask Client; got {shown(workers)}"
        ) from None
    if count == -1:
        from joblib import cpu_count

        return int(cpu_count())
    return count
