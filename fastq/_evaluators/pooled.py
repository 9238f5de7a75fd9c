"""Python functions, evaluated by a pool of workers. The constraints run there too."""

import functools
import math
import time
from typing import Any

import numpy as np

from .._problem.model import Model
from ..kernels.engine.link import CRASHED, PENDING
from .base import Evaluator, Failures
from .pools import Pool, ProcessPool, WorkerDiedError
from .serial import SerialEvaluator
from .shipping import Raised, Task, raise_if_failed
from .vectorized import VectorizedEvaluator

_CHUNK_SECONDS = 0.02  # quicker evaluations travel together


def local_evaluator(model: Model, failures: Failures) -> Evaluator:
    return (VectorizedEvaluator if model.vectorized else SerialEvaluator)(model, failures)


def call_in(pool: Pool, function: Any, x: np.ndarray, *args: Any) -> Any:
    """`function(x, *args)`, in one of the pool's workers."""
    task = _task_for(pool, lambda x: function(x, *args))
    [result] = [result for index, result in pool.run(task, [x]) if index == 0]
    raise_if_failed(result)
    return result


def _task_for(pool: Pool, function: Any) -> Task:
    task = Task(function)
    if isinstance(pool, ProcessPool):
        task.pickled  # noqa: B018  (fails here, with its reason, if it is going to)
    return task


def _evaluate_chunk(model: Model, on_error: str, designs: np.ndarray) -> tuple[Any, ...]:
    """In a worker: raw rows, outcomes, seconds, what was skipped first and what was raised."""
    raw = np.zeros((len(designs), model.limits.n_raw))
    outcome = np.full(len(designs), PENDING)
    failures, raised, began = Failures(on_error), None, time.perf_counter()
    try:
        local_evaluator(model, failures).evaluate(np.array(designs), raw, outcome)
    except Exception as error:
        raised = Raised(error)
    skipped = None if failures.first is None else Raised(failures.first)
    return raw, outcome, time.perf_counter() - began, skipped, raised


class PooledEvaluator(Evaluator):
    def __init__(self, model: Model, failures: Failures, pool: Pool) -> None:
        super().__init__(model, failures)
        self.pool = pool
        self._task = _task_for(pool, functools.partial(_evaluate_chunk, model, failures.on_error))
        self._seconds_each = math.inf

    def evaluate(self, designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray) -> None:
        size = math.ceil(len(designs) / self.pool.size) if self.pool.takes_chunks else 1
        if not self.model.vectorized:
            size = max(1, int(min(size, _CHUNK_SECONDS / self._seconds_each)))
        self._run([slice(i, i + size) for i in range(0, len(designs), size)], designs, raw, outcome)

    def _run(
        self, chunks: list[slice], designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray
    ) -> None:
        doubtful: list[slice] = []
        for index, result in self.pool.run(self._task, [designs[rows].copy() for rows in chunks]):
            if isinstance(result, WorkerDiedError):
                rows = range(len(designs))[chunks[index]]
                if len(rows) > 1 and self.failures.skips:
                    doubtful += [slice(i, i + 1) for i in rows]
                else:
                    outcome[rows[0]] = CRASHED
                    self.failures.report(result, designs[rows[0] if len(rows) == 1 else rows])
            elif index >= 0:
                self._store(result, chunks[index], raw, outcome)
            is_pause = index < 0 or not self.pool.takes_chunks  # a map has none but its results
            if is_pause and not self.tick():
                return
        if doubtful:
            self._run(doubtful, designs, raw, outcome)

    def _store(self, result: Any, rows: slice, raw: np.ndarray, outcome: np.ndarray) -> None:
        raise_if_failed(result)
        raw[rows], outcome[rows], seconds, skipped, raised = result
        self._seconds_each = max(1e-9, seconds / len(raw[rows]))
        if skipped is not None and self.failures.first is None:
            self.failures.first = skipped.error
        if raised is not None:
            raise raised.error

    def close(self) -> None:
        self.pool.close()
