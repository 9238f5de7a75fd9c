"""Python functions, evaluated by a pool of workers. The constraints run there too."""

import contextlib
import functools
import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from .._numbering import call_as, given
from .._problem.model import Model
from .._problem.outputs import MissingOutputError
from .._program.program import Program
from ..kernels.engine.link import CRASHED, LATE, PENDING, RAW_REASON, RAW_SECONDS
from .base import Evaluator, Failures
from .interrupts import holding_interrupts
from .maps import MapPool
from .pools import SHORT_WAIT_SECONDS, InlinePool, LateError, Pool, WorkerDiedError
from .serial import SerialEvaluator
from .shipping import Raised, Task, raise_if_failed
from .vectorized import VectorizedEvaluator
from .window import Window

_CHUNK_SECONDS = 0.02  # quicker evaluations travel together
_LEAST_WAIT_SECONDS = 2.0  # for evaluations that are under way when a run stops
_CLOCKS_DIFFER_SECONDS = 1.0  # a worker that refuses a task with more time left has a wrong clock

#: Enters a result of the pool, which comes with its key.
Take = Callable[[Any, Any], None]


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


def _evaluate_chunk(model: Model, on_error: str, item: tuple[Any, ...]) -> tuple[Any, ...] | None:
    """In a worker. It returns early, with the rest `PENDING`, after a slow evaluation; and None if
    it is too late to begin."""
    designs, numbers, window = item
    if not window.is_open:
        return None
    raw = np.zeros((len(designs), model.limits.n_raw - RAW_SECONDS))
    outcome = np.full(len(designs), PENDING)
    failures, raised = Failures(on_error), None
    evaluator = local_evaluator(model, failures)
    evaluator.numbers, evaluator.deadline = given(np.array(numbers)), window.deadline
    evaluator.tick = lambda: model.vectorized and window.is_open
    try:
        evaluator.evaluate(np.array(designs), raw, outcome)
    except BaseException as error:
        raised = Raised(error)
        if not isinstance(error, MissingOutputError):  # only the run can tell if that ends it
            window.close()
    skipped = None if failures.first is None else Raised(failures.first)
    return raw, outcome, failures.reasons, model.outputs.seen(), skipped, raised


def _pass_on(results: Iterable[tuple[Any, Any]], take: Take) -> list[BaseException]:
    """Returns what `take` raised: what arrives with an exception must still count."""
    errors = []
    for key, result in results:
        try:
            take(key, result)
        except BaseException as error:
            errors.append(error)
    return errors


def _without_failures(result: Any) -> Any:
    """A terminal sends Ctrl-C to workers and their programs too. If they fail then, it is not the
    design's fault, and a resumed run should try it again."""
    if not isinstance(result, tuple):
        return None
    raw, outcome, reasons, seen, *_ = result
    return raw, np.where(outcome >= CRASHED, PENDING, outcome), reasons, seen, None, None


class PooledEvaluator(Evaluator):
    def __init__(self, model: Model, failures: Failures, pool: Pool) -> None:
        super().__init__(model, failures)
        self.pool = pool
        functions = [(model.fun, model.args), *((c.fun, c.args) for c, _ in model.constraints)]
        prepare = functools.partial(_compile, functions) if pool.timeout < math.inf else None
        on_error = "skip" if failures.may_skip else "raise"
        self._task = Task(functools.partial(_evaluate_chunk, model, on_error), prepare)
        self._seconds_each, self._longest = math.inf, 0.0
        self._window = Window()

    def _item(self, designs: np.ndarray, numbers: list[int]) -> tuple[Any, ...]:
        self.numbering.unused = max(self.numbering.unused, numbers[-1] + 1)
        self._window.deadline = self.deadline
        return designs, numbers, self._window

    def submit(self, designs: np.ndarray, numbers: list[int], key: Any) -> None:
        self.pool.submit(self._task, self._item(designs, numbers), key)

    def evaluate(self, designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray) -> None:
        pool, numbers = self.pool, self.numbers(len(designs))
        if isinstance(pool, MapPool):
            while self._map(pool, numbers, designs, raw, outcome) and PENDING in outcome:
                pass
            return
        size = math.ceil(len(designs) / pool.size) if pool.knows_size else 1
        if not self.model.vectorized:
            size = max(1, int(min(size, _CHUNK_SECONDS / self._seconds_each)))
        is_last_try_fatal = self.failures.may_skip and not self.failures.skips
        size = 1 if pool.timeout < math.inf or is_last_try_fatal else size
        everything = np.arange(len(designs))
        waiting = deque(everything[i : i + size] for i in range(0, len(designs), size))
        out: dict[object, np.ndarray] = {}

        def send() -> None:
            while (
                waiting and (pool.may_queue or pool.room > 0) and time.monotonic() < self.deadline
            ):
                out[key := object()] = rows = waiting.popleft()
                self.submit(designs[rows], numbers[rows].tolist(), key)

        def take(key: object, result: Any) -> None:
            self.store(result, rows := out.pop(key), numbers, designs, raw, outcome)
            waiting.extend(rows[outcome[rows] == PENDING, None])

        try:
            while waiting or out:
                self.exchange(send, take)
                if not self.tick():
                    self.wind_down(take)
                    return
        except BaseException as error:
            self.wind_down(take, error)
            raise

    def _map(
        self,
        pool: MapPool,
        numbers: np.ndarray,
        designs: np.ndarray,
        raw: np.ndarray,
        outcome: np.ndarray,
    ) -> bool:
        """One call of a map, which is always heard to its end. Says whether to go on."""
        rows, self._window = np.flatnonzero(outcome == PENDING)[:, None], self._next_window()
        items = [self._item(designs[row], numbers[row].tolist()) for row in rows]
        errors: list[BaseException] = []
        goes_on = True

        def take(i: int, result: Any) -> None:
            self.store(result, rows[i], numbers, designs, raw, outcome)

        try:
            for i, result in pool.run(self._task, items):
                if i >= 0:
                    errors += _pass_on([(i, result)], take)
                elif not self.tick() or errors:
                    goes_on = False
                    self._window.close()
        except BaseException:
            self._window.close()
            rescued = [
                (i, result) for i, result in pool.rescue(items) if outcome[rows[i]] == PENDING
            ]
            _pass_on([(i, _without_failures(result)) for i, result in rescued], take)
            raise
        if errors:
            raise errors[0]
        return goes_on

    def exchange(self, send: Callable[[], None], take: Take) -> None:
        """`send` some tasks, and `take` the results that come within a short wait."""
        self.pool.load(self._task)
        if errors := self._exchange(send, take):
            raise errors[0]

    def _exchange(
        self, send: Callable[[], None], take: Take, is_interrupted: bool = False
    ) -> list[BaseException]:
        is_inline = isinstance(self.pool, InlinePool)  # there Ctrl-C must reach the function
        with contextlib.nullcontext(()) if is_inline else holding_interrupts() as held:
            send()
            results = self.pool.collect()
            if is_interrupted or held:
                results = [(key, _without_failures(result)) for key, result in results]
            return _pass_on(results, take)

    def withdraw(self, take: Take) -> None:
        """Keep the tasks that still wait from beginning."""
        window, self._window = self._window, self._next_window()
        window.close()
        for key in self.pool.withdraw(window):
            take(key, None)

    def _next_window(self) -> Window:
        window = Window(deadline=-math.inf)
        window.trusts_clocks = self._window.trusts_clocks
        return window

    def wind_down(self, take: Take, error: BaseException | None = None) -> None:
        """The run stops, because of `error` or of the time. Take what is under way, as it is paid
        for, but give up what takes much longer than evaluations have so far."""
        pool, errors = self.pool, []
        is_interrupted = not isinstance(error, Exception | None)
        is_urgent = is_interrupted or (error is None and pool.can_kill)
        patience = max(_LEAST_WAIT_SECONDS, 2 * self._longest) + pool.latency
        limit = time.perf_counter() + (SHORT_WAIT_SECONDS if is_urgent else patience)
        try:
            self.withdraw(take)
            while pool.out and time.perf_counter() < limit:
                errors += self._exchange(lambda: None, take, is_interrupted)
                self.tick()
        except Exception as failure:  # of the pool, which must not hide why the run stops
            errors.append(failure)
        finally:
            pool.give_up()
        if errors and error is None:
            raise errors[0]

    def store(
        self,
        result: Any,
        rows: np.ndarray,
        numbers: np.ndarray,
        designs: np.ndarray,
        raw: np.ndarray,
        outcome: np.ndarray,
    ) -> None:
        """Enter what the pool gave for these `rows`. Those left `PENDING` must be sent again."""
        first, timeout = rows[0], self.pool.timeout
        if result is None:  # it has not begun
            if self._window.is_open and self.deadline - time.monotonic() > _CLOCKS_DIFFER_SECONDS:
                self._window.trusts_clocks = False
        elif isinstance(result, LateError):
            self._name_folder(result, int(numbers[first]), designs[first])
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
            self.pool.task_seconds = seconds = max(1e-9, values[:, RAW_SECONDS].sum())
            self._longest = max(self._longest, seconds)
            self._seconds_each = seconds / max(1, int(np.count_nonzero(reached)))
            if skipped is not None:
                self.failures.report_skipped(skipped.error, designs[first])
            if raised is not None and self.failures.lacks_known_output(raised.error):
                self.failures.report_skipped(raised.error, designs[first])  # a worker cannot tell
            elif raised is not None:
                raise raised.error

    def _name_folder(self, error: LateError, number: int, design: np.ndarray) -> None:
        if isinstance(program := self.model.fun, Program):
            params = self.model.domain.params(design)
            if reason := program._late_reason(number, params):
                error.args = (f"{error}; {reason}",)

    def close(self) -> None:
        self.pool.close()
