"""Processes of our own. Each has its own pipe, so one can be ended while the others work."""

import contextlib
import math
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Hashable
from multiprocessing.connection import wait
from typing import Any, NamedTuple

from .pools import TICK_SECONDS, LateError, Pool, WorkerDiedError
from .shipping import Task
from .timing import Timed
from .window import Window
from .worker import CLOCK, LOAD, LOADED, READY, REST, REST_SECONDS, RUN, WAKE, Worker

_MOST_HANDLES = 60 if sys.platform == "win32" else 2**20  # that one call can wait for


class _Resting(NamedTuple):
    setting: tuple[Any, ...]
    modules: dict[str, Any]
    since: float
    workers: list[Worker]


_resting: dict[threading.Timer, _Resting] = {}  # by the timer that retires them


def _rest(resting: _Resting) -> None:
    timer: threading.Timer = threading.Timer(REST_SECONDS, lambda: _retire(timer))
    timer.daemon = True
    _resting[timer] = resting
    with contextlib.suppress(RuntimeError):  # no thread can start; the workers end by themselves
        timer.start()


def _retire(timer: threading.Timer) -> None:
    """No run has come for these workers. Unless someone waits for them, they stay as zombies."""
    if (resting := _resting.pop(timer, None)) is not None:
        for worker in resting.workers:
            worker.connection.close()
        for worker in resting.workers:
            worker.process.join()


def _modules() -> dict[str, Any]:
    """A module that is reloaded, or imported anew, has another spec."""
    return {
        name: object.__getattribute__(module, "__dict__").get("__spec__")
        for name, module in list(sys.modules.items())
        if isinstance(module, type(sys))
    }


class ProcessPool(Pool):
    """Starting a process takes a second, so they wait a little for the next run, provided that
    its directory, environment and modules are the same."""

    can_kill = True

    def __init__(self, size: int, timeout: float = math.inf) -> None:
        import joblib  # noqa: F401  (it adds to the environment)

        self.size, self.timeout = size, timeout
        self._workers: list[Worker] = []
        self._queue: deque[tuple[Task, Any, Hashable]] = deque()
        self._modules = _modules()
        surroundings = os.getcwd(), dict(os.environ), list(sys.path)
        self._setting = os.getpid(), size, timeout < math.inf, *surroundings

    @property
    def room(self) -> int:
        return self.size - self.out

    @property
    def out(self) -> int:
        return len(self._queue) + sum(w.job is not None for w in self._workers)

    def submit(self, task: Task, item: Any, key: Hashable) -> None:
        task.pickled  # noqa: B018  (fails here, with its reason, if it is going to)
        if not self._workers:
            self._wake()
        self._queue.append((task, item, key))
        self._dispatch()

    def _wake(self) -> None:
        try:
            timer, resting = _resting.popitem()
        except KeyError:
            return
        if resting.setting[0] != os.getpid():  # inherited through a fork
            return
        timer.cancel()
        now = self._modules
        is_same = all(now.get(name, spec) is spec for name, spec in resting.modules.items())
        is_recent = time.monotonic() - resting.since < REST_SECONDS
        if resting.setting == self._setting and is_same and is_recent:
            self._workers, self._modules = resting.workers, resting.modules | now
            for worker in self._workers:
                worker.send(WAKE)
            self._workers = [w for w in self._workers if w.process.is_alive()]
        else:
            for worker in resting.workers:
                worker.end()

    def _dispatch(self) -> None:
        while self._queue and len(self._workers) < self.size:
            self._workers.append(Worker(self.timeout < math.inf))
        for worker in self._workers:
            if not self._queue:
                return
            if worker.is_ready and worker.job is None:
                task, item, key = self._queue.popleft()
                worker.job = item, key
                if worker.task is task:
                    _begin(worker)
                else:
                    worker.task = task
                    worker.send(LOAD, task)

    def collect(self) -> list[tuple[Any, Any]]:
        self._dispatch()
        results: list[tuple[Any, Any]] = []
        heard, now = self._wait(), time.monotonic()
        for worker in list(self._workers):
            job = worker.job
            # A program that the worker started may keep the pipe open after its death.
            if worker.connection in heard or not (heard or worker.process.is_alive()):
                message = worker.receive()
                if message is None:
                    error = self._bury(worker)
                    results += [(job[1], error)] if job else []
                elif message[0] == READY:
                    worker.is_ready = True
                elif message[0] == LOADED:
                    _begin(worker)
                elif message[0] == CLOCK:
                    worker.began = now - message[1]
                elif job is not None:
                    is_timed = isinstance(result := message[1], Timed)
                    has_loaded = is_timed or worker.began < math.inf
                    worker.task = worker.task if has_loaded else None
                    worker.job, worker.began = None, math.inf
                    results.append((job[1], self.judged(result) if is_timed else result))
            elif job and now - worker.began > self.timeout:
                self._workers.remove(worker)
                worker.end()
                results.append((job[1], LateError(self.timeout)))
        return results

    def _wait(self) -> set[Any]:
        soonest = min((w.began for w in self._workers), default=math.inf) + self.timeout
        seconds = max(0.0, min(TICK_SECONDS, soonest - time.monotonic()))
        pipes = [worker.connection for worker in self._workers]
        groups = [pipes[i : i + _MOST_HANDLES] for i in range(0, len(pipes), _MOST_HANDLES)]
        return {pipe for group in groups for pipe in wait(group, seconds / len(groups) ** 2)}

    def _bury(self, worker: Worker) -> WorkerDiedError:
        self._workers.remove(worker)
        worker.end()
        code = worker.process.exitcode
        if not worker.is_ready:
            raise RuntimeError(f"a worker process could not start; its exit code was {code}")
        return WorkerDiedError(
            f"a worker process died while it evaluated the function; its exit code was {code}"
        )

    def withdraw(self, window: Window) -> list[Hashable]:
        keys = [key for _, _, key in self._queue]
        self._queue.clear()
        return keys

    def give_up(self) -> None:
        for worker in [worker for worker in self._workers if worker.job]:
            self._workers.remove(worker)
            worker.end()

    def close(self) -> None:
        workers, self._workers = self._workers, []
        self._queue.clear()
        if sys.exception() is not None or any(worker.job for worker in workers):
            for worker in workers:
                worker.end()
        elif workers:
            for worker in workers:
                worker.task = None
                worker.send(REST)
            modules = _modules() | self._modules
            _rest(_Resting(self._setting, modules, time.monotonic(), workers))


def _begin(worker: Worker) -> None:
    assert worker.job is not None
    worker.send(RUN, worker.job[0])
    worker.began = time.monotonic()
