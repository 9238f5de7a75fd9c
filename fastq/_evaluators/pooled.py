"""Python functions, evaluated by a pool of workers. The constraints run there too."""

import contextlib
import functools
import math
import time
from collections import deque
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from .._numbering import call_as
from .._problem.model import Model
from ..kernels.engine.link import CRASHED, LATE, PENDING, RAW_REASON, RAW_SECONDS
from .base import Evaluator, Failures
from .pools import LateError, MapPool, Pool, WorkerDiedError
from .serial import SerialEvaluator
from .shipping import Raised, Task, raise_if_failed
from .vectorized import VectorizedEvaluator

_CHUNK_SECONDS = 0.02  # quicker evaluations travel together


def local_evaluator(model: Model, failures: Failures) -> Evaluator:
    return (VectorizedEvaluator if model.vectorized else SerialEvaluator)(model, failures)


def call_in(pool: Pool, function: Any, x: np.ndarray, *args: Any) -> Any:
    """`function(x, *args)`, in one of the pool's workers, as a part of the first evaluation."""
    prepare = functools.partial(_compile, [(function, args)])
    task = Task(lambda x: call_as(0, function, x, *args), prepare)
    [result] = [result for index, result in pool.run(task, [x]) if index == 0]
    raise_if_failed(result)
    return result


def _compile(functions: list[tuple[Any, tuple[Any, ...]]]) -> None:
    for function, args in functions:
        if is_jitted(function):
            with contextlib.suppress(Exception):  # the first call will report it
                function.compile((numba.float64[::1], *map(numba.typeof, args)))


def _evaluate_chunk(model: Model, on_error: str, item: tuple[Any, ...]) -> tuple[Any, ...]:
    """In a worker. It returns early, with the rest `PENDING`, after a slow evaluation."""
    designs, numbers, seconds_left = item
    raw = np.zeros((len(designs), model.limits.n_raw - RAW_SECONDS))
    outcome = np.full(len(designs), PENDING)
    failures, raised = Failures(on_error), None
    evaluator = local_evaluator(model, failures)
    evaluator.numbers = numbers
    evaluator.deadline = time.monotonic() + seconds_left
    evaluator.tick = lambda: model.vectorized
    try:
        evaluator.evaluate(np.array(designs), raw, outcome)
    except Exception as error:
        raised = Raised(error)
    skipped = None if failures.first is None else Raised(failures.first)
    return raw, outcome, failures.reasons, model.outputs.seen(), skipped, raised


class PooledEvaluator(Evaluator):
    def __init__(self, model: Model, failures: Failures, pool: Pool) -> None:
        super().__init__(model, failures)
        self.pool = pool
        functions = [(model.fun, model.args), *((c.fun, c.args) for c, _ in model.constraints)]
        prepare = functools.partial(_compile, functions) if pool.timeout < math.inf else None
        on_error = "skip" if failures.may_skip else "raise"
        self._task = Task(functools.partial(_evaluate_chunk, model, on_error), prepare)
        self._seconds_each = math.inf

    def submit(self, designs: np.ndarray, numbers: list[int], key: Any) -> None:
        self.numbering.unused = max(self.numbering.unused, numbers[-1] + 1)
        self.pool.submit(self._task, (designs, numbers, self.deadline - time.monotonic()), key)

    def evaluate(self, designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray) -> None:
        pool, everything = self.pool, np.arange(len(designs))
        numbers = np.asarray(self.numbers)
        if isinstance(pool, MapPool):
            items = [(x[None].copy(), [n], math.inf) for x, n in zip(designs, numbers.tolist())]
            for i, result in pool.run(self._task, items):
                self.store(result, everything[i : i + 1], designs, raw, outcome)
                if not self.tick():
                    return
            return
        size = math.ceil(len(designs) / pool.size) if pool.knows_size else 1
        if not self.model.vectorized:
            size = max(1, int(min(size, _CHUNK_SECONDS / self._seconds_each)))
        is_last_try_fatal = self.failures.may_skip and not self.failures.skips
        size = 1 if pool.timeout < math.inf or is_last_try_fatal else size
        waiting = deque(everything[i : i + size] for i in range(0, len(designs), size))
        # A task that waits in a queue could begin too late, or be timed from too early.
        may_queue = pool.timeout == self.deadline == math.inf
        out: dict[object, np.ndarray] = {}
        while waiting or out:
            while waiting and (may_queue or pool.room > 0) and time.monotonic() < self.deadline:
                out[key := object()] = rows = waiting.popleft()
                self.submit(designs[rows], numbers[rows].tolist(), key)
            errors = []
            for key, result in pool.collect():
                if key not in out:  # of a batch that was given up, to leave time for repeats
                    continue
                rows = out.pop(key)
                try:
                    self.store(result, rows, designs, raw, outcome)
                except BaseException as error:  # what arrived with it must still count
                    errors.append(error)
                waiting.extend(rows[outcome[rows] == PENDING, None])
            if errors:
                raise errors[0]
            if not self.tick():
                return

    def store(
        self,
        result: Any,
        rows: np.ndarray,
        designs: np.ndarray,
        raw: np.ndarray,
        outcome: np.ndarray,
    ) -> None:
        """Enter what the pool gave for these `rows`. Those left `PENDING` must be sent again."""
        first, timeout = rows[0], self.pool.timeout
        if isinstance(result, tuple) and result[0][0, RAW_SECONDS] > timeout:
            result = LateError(timeout)  # it ended before that was noticed
        if isinstance(result, LateError):
            self.failures.note(result, designs[first], raw[first])
            raw[first, RAW_SECONDS], outcome[first] = timeout, LATE
        elif isinstance(result, WorkerDiedError):
            if len(rows) == 1 or not self.failures.skips:  # else one by one shows which it was
                raw[first, RAW_SECONDS], outcome[first] = np.nan, CRASHED
                x = designs[first if len(rows) == 1 else rows]
                self.failures.report(result, x, raw[first])
        else:
            raise_if_failed(result)
            values, reached, reasons, seen, skipped, raised = result
            self.model.outputs.merge(seen, values)
            if len(reasons) > 1:
                codes = np.array([self.failures.code(reason) for reason in reasons])
                values[:, RAW_REASON] = codes[values[:, RAW_REASON].astype(int)]
            raw[rows], outcome[rows] = values, reached
            seconds = values[:, RAW_SECONDS].sum()
            self._seconds_each = max(1e-9, seconds / max(1, np.count_nonzero(reached)))
            if skipped is not None:
                self.failures.report_skipped(skipped.error, designs[first])
            if raised is not None and self.failures.lacks_known_output(raised.error):
                self.failures.report_skipped(raised.error, designs[first])  # a worker cannot tell
            elif raised is not None:
                raise raised.error

    def close(self) -> None:
        self.pool.close()
