"""Workers of the user's: an Executor, a Dask Client or a map."""

import contextlib
import math
import os
import queue
import time
from collections.abc import Hashable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

from .pools import TICK_SECONDS, LateError, MapPool, Pool, WorkerDiedError
from .shipping import Named, NotReceived, Task

# With every worker held by a late task, the run waits so many timeouts for one to return.
_PATIENCE, _LEAST_PATIENCE_SECONDS = 20, 30.0
_COUNT_SECONDS = 2.0  # between looks at the size of a cluster
_START_SECONDS = 60.0  # the longest wait for workers to load the function


@dataclass
class _Job:
    task: Task
    item: Any
    key: Hashable
    is_whole: bool = False
    began: float = math.inf


class ExecutorPool(Pool):
    """A running task cannot be ended from here. A late one is abandoned, and keeps its worker."""

    def __init__(self, executor: Any, size: int, timeout: float, owns: bool = False) -> None:
        self.executor, self.size, self.timeout, self._owns = executor, size, timeout, owns
        self._jobs: dict[Any, _Job] = {}
        self._abandoned: set[Any] = set()
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._sent: dict[Task, int] = {}
        self._says_running = isinstance(executor, (ThreadPoolExecutor, ProcessPoolExecutor))
        self._last_news = time.monotonic()

    @property
    def room(self) -> int:
        return self.size - len(self._jobs) - len(self._abandoned)

    def submit(self, task: Task, item: Any, key: Hashable) -> None:
        sent = self._sent.get(task, 0)
        if not sent and self.timeout < math.inf and not self._has_threads:
            # Starting a worker and importing into it must not count against the first tasks.
            loading = [self.executor.submit(callable, task) for _ in range(self.size)]
            wait(loading, _START_SECONDS)
        self._sent[task] = sent + 1
        self._send(_Job(task, item, key), sent < self.size)

    @property
    def _has_threads(self) -> bool:
        return isinstance(self.executor, ThreadPoolExecutor)

    def _send(self, job: _Job, whole: bool) -> None:
        future = self.executor.submit(job.task if whole else Named(job.task), job.item)
        job.is_whole, self._jobs[future] = whole, job
        job.began = math.inf if self._says_running and not future.running() else time.monotonic()
        future.add_done_callback(self._ended.put)

    def collect(self) -> list[tuple[Any, Any]]:
        futures = []
        with contextlib.suppress(queue.Empty):
            futures.append(self._ended.get(timeout=min(TICK_SECONDS, self.timeout / 4)))
            while True:
                futures.append(self._ended.get_nowait())
        results = []
        for future in futures:
            self._last_news = time.monotonic()
            self._abandoned.discard(future)
            if (job := self._jobs.pop(future, None)) is None:
                continue
            result = _result_of(future)
            if isinstance(result, NotReceived):
                self._send(job, sum(other.is_whole for other in self._jobs.values()) < self.size)
            else:
                results.append((job.key, result))
        return results + self._late() if self.timeout < math.inf else results

    def _late(self) -> list[tuple[Any, Any]]:
        now, results = time.monotonic(), []
        for future, job in list(self._jobs.items()):
            if job.began == math.inf and future.running():
                job.began = now
            elif now - job.began > self.timeout and not future.done():
                self._abandoned.add(future)
                results.append((self._jobs.pop(future).key, LateError(self.timeout)))
                self._last_news = now
        patience = max(_PATIENCE * self.timeout, _LEAST_PATIENCE_SECONDS)
        if len(self._abandoned) >= self.size and now - self._last_news > patience:
            raise RuntimeError(
                f"all {self.size} workers of the executor are held by evaluations that ran out of "
                "time, and an executor's tasks cannot be ended from outside. With a count as "
                "workers, fastq uses processes of its own, which it can end."
            )
        return results

    def close(self) -> None:
        for future in (*self._jobs, *self._abandoned):
            future.cancel()
        if self._owns:
            self.executor.shutdown()


class DaskPool(ExecutorPool):
    """A cluster can grow and shrink during a run."""

    def __init__(self, client: Any, timeout: float, parallel: int) -> None:
        self._client, self._parallel = client, parallel
        super().__init__(client.get_executor(pure=False), self._count(), timeout)

    def _count(self) -> int:
        self._counted = time.monotonic()
        return sum(self._client.nthreads().values()) or self._parallel

    def collect(self) -> list[tuple[Any, Any]]:
        if time.monotonic() - self._counted > _COUNT_SECONDS:
            self.size = self._count()
        return super().collect()


def _result_of(future: Any) -> Any:
    try:
        return future.result()
    except BaseException as error:
        if type(error).__name__ == "KilledWorker":  # Dask has tried it on several
            return WorkerDiedError(str(error))
        return error


def users_pool(workers: Any, timeout: float = math.inf, parallel: int = 1) -> Pool:
    """`parallel` is a guess at the size of an executor that does not tell."""
    if hasattr(workers, "get_executor"):  # a Dask Client
        return DaskPool(workers, timeout, parallel)
    if not hasattr(workers, "submit"):
        return MapPool(workers)
    told = (getattr(workers, name, None) for name in ("_max_workers", "max_workers", "num_workers"))
    size = next((n for n in told if isinstance(n, int)), None)
    pool = ExecutorPool(
        workers, size or (parallel if parallel > 1 else os.cpu_count() or 1), timeout
    )
    pool.knows_size = size is not None
    return pool
