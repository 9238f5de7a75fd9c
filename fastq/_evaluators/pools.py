"""The kinds of `workers`, behind one interface."""

import contextlib
import os
import queue
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from typing import Any

from .._checks import shown, whole_number

_MOST_WORKERS = 4096
_TICK_SECONDS = 0.05
_IDLE_SECONDS = 30


class WorkerDiedError(RuntimeError):
    """A worker process ended in the middle of a task."""


class Pool:
    size = 1  # how many tasks can run at once, as far as is known
    takes_chunks = False  # a task may be several designs

    def run(self, task: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Yield `(index, task(items[index]))` as each is done, and now and then `(-1, None)`.

        The result of a task whose worker died is a `WorkerDiedError`.
        """
        raise NotImplementedError

    def close(self) -> None:
        """Stop whatever is still running."""


class MapPool(Pool):
    def __init__(self, mapper: Callable[..., Any]) -> None:
        self.mapper = mapper

    def run(self, task: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        count = 0
        for count, result in enumerate(self.mapper(task, items), 1):
            yield count - 1, result
        if count != len(items):
            raise ValueError(
                f"workers must return one result for each of its {len(items)} items, as map does; "
                f"got {count}"
            )


class ExecutorPool(Pool):
    takes_chunks = True

    def __init__(self, executor: Any, size: int) -> None:
        self.executor, self.size = executor, size
        self.pending: dict[Any, int] = {}

    def run(self, task: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        self.pending = pending = {}
        for index, item in enumerate(items):
            pending[self.executor.submit(task, item)] = index
        while pending:
            done = wait(pending, _TICK_SECONDS, FIRST_COMPLETED).done
            for future in sorted(done, key=lambda future: future.exception() is not None):
                error = future.exception()
                if type(error).__name__ == "KilledWorker":  # Dask has tried it on several
                    yield pending.pop(future), WorkerDiedError(str(error))
                else:
                    result = future.result()
                    yield pending.pop(future), result
            yield -1, None

    def close(self) -> None:
        for future in self.pending:
            future.cancel()


class ProcessPool(ExecutorPool):
    """Processes of our own, from loky. Starting them takes a second, so they wait a little for
    the next run, provided that its directory and environment are the same."""

    _idle: list[tuple[Any, Any]] = []  # noqa: RUF012

    def __init__(self, size: int, skips: bool) -> None:
        super().__init__(None, size)
        self.skips = skips
        import joblib  # noqa: F401  (it adds to the environment)

        self._setting = size, os.getcwd(), dict(os.environ), list(sys.path), os.getpid()

    def _start(self) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        try:
            setting, executor = self._idle.pop()
        except IndexError:
            pass
        else:
            if setting == self._setting and not executor._flags.broken:
                self.executor = executor
                return
            if setting[-1] == os.getpid():
                executor.shutdown(kill_workers=True)
        self.executor = ProcessPoolExecutor(self.size, timeout=_IDLE_SECONDS)

    def run(self, task: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        if self.executor is None:
            self._start()
        left = dict(enumerate(items))
        try:
            for index, result in super().run(task, items):
                left.pop(index, None)
                yield index, result
        except BrokenExecutor as error:
            self.kill()
            died = WorkerDiedError(
                f"a worker process died while it evaluated the function. {error}"
            )
            if len(items) == 1:
                yield 0, died
            elif not self.skips:
                raise died from None
            else:  # all tasks went down with it; one at a time shows which is to blame
                for index, item in left.items():
                    for found, result in self.run(task, [item]):
                        yield (index if found == 0 else -1), result

    def kill(self) -> None:
        executor, self.executor, self.pending = self.executor, None, {}
        if executor is not None:
            with contextlib.suppress(queue.Empty):  # loky would trip over tasks not yet sent
                while True:
                    executor._work_ids.get_nowait()
            executor.shutdown(kill_workers=True)

    def close(self) -> None:
        if self.pending or sys.exception() is not None:
            self.kill()
        elif self.executor is not None:
            self._idle.append((self._setting, self.executor))
            self.executor = None


def worker_count(workers: Any) -> int | None:
    """The argument `workers` as a number, or None if it is a pool of the user's."""
    if type(workers) is int and workers == 1:
        return 1
    if callable(workers) or hasattr(workers, "submit"):
        return None
    try:
        count = whole_number("workers", workers, -1, _MOST_WORKERS)
        if count == 0:
            raise ValueError
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"workers must be a count from 1 to {_MOST_WORKERS:,}, -1 for all cores, a map-like "
            f"callable, an Executor or a Dask Client; got {shown(workers)}"
        ) from None
    if count == -1:
        from joblib import cpu_count

        return int(cpu_count())
    return count


def users_pool(workers: Any) -> Pool:
    if hasattr(workers, "get_executor"):  # a Dask Client
        size = max(1, sum(workers.nthreads().values()))
        return ExecutorPool(workers.get_executor(pure=False), size)
    if hasattr(workers, "submit"):
        return ExecutorPool(workers, getattr(workers, "_max_workers", _MOST_WORKERS))
    return MapPool(workers)
