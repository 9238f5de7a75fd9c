"""An Executor of the user's."""

import contextlib
import functools
import itertools
import math
import os
import queue
import time
from collections.abc import Hashable
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from .._checks import warn
from .pools import TICK_SECONDS, LateError, Pool, WorkerDiedError
from .shipping import Named, NotReceived, Task
from .timing import Board, FileBoard, Timed, timed
from .window import Window

# With every worker held by a late task, the run waits so many timeouts for one to return.
_PATIENCE, _LEAST_PATIENCE_SECONDS = 20, 30.0
_START_SECONDS = 60.0  # the longest wait for workers to load the function
_JOB_SECONDS = 10.0  # that a job scheduler may need to start a job and hand over its result


@dataclass
class _Job:
    task: Task
    item: Any
    key: Hashable
    ticket: int = 0
    is_whole: bool = False
    has_reported: bool = False
    began: float = math.inf


class ExecutorPool(Pool):
    """A running task cannot be ended from here. A late one is abandoned, and keeps its worker.

    What `submit` returns needs only `result` and `done`, as the jobs of submitit have.
    """

    def __init__(self, executor: Any, size: int, timeout: float, owns: bool = False) -> None:
        self.executor, self.size, self.timeout, self._owns = executor, size, timeout, owns
        self._jobs: dict[Any, _Job] = {}
        self._abandoned: set[Any] = set()
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._polled: set[Any] = set()  # the futures that have no callbacks
        self._sent: dict[Task, int] = {}
        self._tickets = itertools.count()
        self._board: Board | None = None
        #: Whether the workers reach the board. If not, a task is timed from when it is sent.
        self._is_heard = isinstance(executor, (ThreadPoolExecutor, ProcessPoolExecutor))
        self._has_warned = False
        self._last_news = time.monotonic()

    @property
    def room(self) -> int:
        return self.size - len(self._jobs) - len(self._abandoned)

    @property
    def out(self) -> int:
        return len(self._jobs)

    @property
    def may_queue(self) -> bool:
        return not self.knows_size and (self.timeout == math.inf or self._is_heard)

    def load(self, task: Task) -> None:
        if self.timeout == math.inf or self._board is not None:
            return
        self._board = board = FileBoard()
        if not self._is_heard:
            probes = [self.executor.submit(_sees, board.path, task) for _ in range(self.size)]
            limit = time.monotonic() + _START_SECONDS
            while time.monotonic() < limit and not all(probe.done() for probe in probes):
                time.sleep(TICK_SECONDS)
            self._is_heard = all(probe.done() and _result_of(probe) is True for probe in probes)

    def submit(self, task: Task, item: Any, key: Hashable) -> None:
        sent = self._sent.get(task, 0)
        self._sent[task] = sent + 1
        self._send(_Job(task, item, key), sent < self.size)

    def _send(self, job: _Job, whole: bool) -> None:
        job.is_whole = whole or self.latency > 0  # each job of a scheduler is a new process
        job.ticket, job.has_reported = next(self._tickets), False
        function: Any = job.task if job.is_whole else Named(job.task)
        if self._board is not None:
            function = functools.partial(timed, function, self._board.reporter(job.ticket))
        future = self._start(function, job.item)
        job.began, self._jobs[future] = math.inf if self._is_heard else time.monotonic(), job
        if hasattr(future, "add_done_callback"):
            future.add_done_callback(self._ended.put)
        else:
            self._polled.add(future)
            self.latency = _JOB_SECONDS

    def _start(self, function: Any, item: Any) -> Any:
        return self.executor.submit(function, item)

    def collect(self) -> list[tuple[Any, Any]]:
        futures = self._wait()
        self._read_board()
        results = []
        for future in futures:
            self._last_news = time.monotonic()
            if future in self._abandoned:
                self._take_back(future)
            if (job := self._jobs.pop(future, None)) is None:
                continue
            result = _result_of(future)
            if isinstance(result, Timed):
                self._note_silence(job)
                result = self.judged(result)
            if isinstance(result, NotReceived):
                self._send(job, sum(other.is_whole for other in self._jobs.values()) < self.size)
            else:
                results.append((job.key, result))
        return results + self._late() if self.timeout < math.inf else results

    def _wait(self) -> list[Any]:
        futures = [future for future in self._polled if future.done()]
        self._polled.difference_update(futures)
        with contextlib.suppress(queue.Empty):
            if not futures:
                futures.append(self._ended.get(timeout=min(TICK_SECONDS, self.timeout / 4)))
            while True:
                futures.append(self._ended.get_nowait())
        return futures

    def _read_board(self) -> None:
        if self._board is not None and (reports := self._board.read()):
            jobs, now = {job.ticket: job for job in self._jobs.values()}, time.monotonic()
            for ticket, used in reports:
                if ticket in jobs:
                    jobs[ticket].began, jobs[ticket].has_reported = now - used, True

    def _note_silence(self, job: _Job) -> None:
        """A task that ended without a report ran where the file cannot be seen."""
        if self._is_heard and not job.has_reported:
            self._is_heard, now = False, time.monotonic()
            for other in self._jobs.values():
                other.began = other.began if other.has_reported else now

    def _take_back(self, future: Any) -> None:
        self._abandoned.remove(future)
        result = _result_of(future)
        was_in_time = isinstance(result, Timed) and result.seconds < self.timeout / 2
        if was_in_time and not (self._is_heard or self._has_warned):
            self._has_warned = True
            warn(
                f"an evaluation that took {result.seconds:.3g} s has failed by timeout="
                f"{self.timeout:g}, because it waited in the executor's queue, and this executor "
                "does not show when a task begins. Allow for the wait in timeout"
            )

    def _late(self) -> list[tuple[Any, Any]]:
        now, results = time.monotonic(), []
        for future, job in list(self._jobs.items()):
            if now - job.began > self.timeout and not future.done():
                results.append((self._abandon(future).key, LateError(self.timeout)))
                self._last_news = now
        held, patience = len(self._abandoned), _PATIENCE * self.timeout
        is_idle = not any(job.has_reported for job in self._jobs.values())
        is_blocked = held >= self.size or (held and is_idle and not self.knows_size)
        if is_blocked and now - self._last_news > max(patience, _LEAST_PATIENCE_SECONDS):
            raise RuntimeError(
                f"all {held} workers of the executor are held by evaluations that ran out of "
                "time, and an executor's tasks cannot be ended from outside. With a count as "
                "workers, fastq uses processes of its own, which it can end."
            )
        return results

    def _abandon(self, future: Any) -> _Job:
        if future in self._polled and hasattr(future, "cancel"):  # a scheduler can end its job
            self._polled.remove(future)
            _cancel(future)
        else:
            self._abandoned.add(future)
        return self._jobs.pop(future)

    def withdraw(self, window: Window) -> list[Hashable]:
        keys = []
        for future in list(self._jobs):
            if isinstance(future, Future):
                if future.cancel():
                    keys.append(self._jobs.pop(future).key)
            elif getattr(future, "state", None) == "PENDING":
                keys.append(self._abandon(future).key)
        return keys

    def give_up(self) -> None:
        for future in list(self._jobs):
            self._abandon(future)

    def close(self) -> None:
        for future in (*self._jobs, *self._abandoned):
            _cancel(future)
        if self._board is not None:
            self._board.close()
        if self._owns:
            self.executor.shutdown()


def _sees(path: str, _: Task) -> bool:
    """In a worker, which on the way has started and loaded the task."""
    return os.path.exists(path)


def _cancel(future: Any) -> None:
    with contextlib.suppress(Exception):  # it may have just ended, or have no such method
        future.cancel()


def _result_of(future: Any) -> Any:
    try:
        return future.result()
    except BaseException as error:
        if type(error).__name__ == "KilledWorker":  # Dask has tried it on several
            return WorkerDiedError(str(error))
        return error


def executor_pool(executor: Any, timeout: float, parallel: int) -> ExecutorPool:
    """`parallel` is a guess at the size of an executor that does not tell."""
    names = "_max_workers", "max_workers", "num_workers"
    size = next((n for name in names if isinstance(n := getattr(executor, name, None), int)), None)
    guess = parallel if parallel > 1 else os.cpu_count() or 1
    pool = ExecutorPool(executor, size or guess, timeout)
    pool.knows_size = size is not None
    return pool
