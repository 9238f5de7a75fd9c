"""Many independent runs, shared out among threads or workers."""

import contextlib
import copy
import itertools
import threading
import time
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from .._evaluators.choice import users_pool
from .._evaluators.compiled import CompiledEvaluator
from .._evaluators.pools import worker_count
from .._evaluators.processes import ProcessPool
from .._evaluators.shipping import Task, raise_if_failed
from .._problem.problem import Problem
from .._result.result import Result
from .._run.driver import Saver, drive, open_search
from .._run.search import Search
from .._run.settings import Settings
from .._store.carried import Carried, as_stored
from ..kernels.engine.gate import CALLBACK, RESIZED
from .solve import problem_as_stored


class Runner:
    """Turns a job into a run. Each of our threads has its own copy."""

    on_error: str
    callback: Any = None
    cancelled: threading.Event | None = None  # set in those copies only
    turn: Any = contextlib.nullcontext()  # a lock that those copies share
    _verdict: tuple[Any, bool] = (None, False)  # the latest functions, and `must_run_alone`

    def arguments(self, job: Any) -> tuple[Problem, Settings, int]:
        """The last is the seed."""
        raise NotImplementedError

    def open(self, job: Any) -> Search:
        return open_search(*self.arguments(job), 1, self.on_error)

    def reopen(self, job: Any) -> Search | None:
        """A quicker way to the same search, if there is one. It must not call the user's code."""
        return None

    def describe(self, index: int, job: Any) -> str:
        raise NotImplementedError

    def run(self, job: Any) -> Result:
        search = self.reopen(job)
        if search is None:
            with self.turn:  # opening calls a constraint to find its size
                search = self.open(job)
        if self.cancelled is not None and self._must_run_alone(search):
            with self.turn:
                return self._drive(search)
        result = self._drive(search)
        return self._go_on(job, search) if search.gate.stop == RESIZED else result

    def _go_on(self, job: Any, earlier: Search) -> Result:
        """With a constraint for each element of the outputs that have turned out to be arrays."""
        problem, settings, seed = self.arguments(job)
        stored = as_stored(earlier, problem.name)
        problem = problem_as_stored(problem, stored)
        settings = settings._replace(maxtime=max(0.0, earlier.deadline - time.monotonic()))
        search = open_search(problem, settings, seed, 1, self.on_error, checks_known=False)
        return self._drive(search, partial(Carried, stored=stored, name=problem.name))

    def _must_run_alone(self, search: Search) -> bool:
        evaluator = search.evaluator
        if not isinstance(evaluator, CompiledEvaluator):
            return False
        if self._verdict[0] != evaluator.functions:  # finding out can take longer than a run
            self._verdict = evaluator.functions, evaluator.must_run_alone
        return self._verdict[1]

    def _drive(self, search: Search, open_saver: Callable[[Search], Saver] | None = None) -> Result:
        if self.cancelled is not None and not search.on_beat:
            search.on_beat.append(partial(_stop_if, self.cancelled, weakref.proxy(search)))
        return drive(search, self.callback, open_saver=open_saver)


def _stop_if(cancelled: threading.Event, search: Any) -> None:
    if cancelled.is_set():
        search.gate.stop = CALLBACK


def sweep(
    runner: Runner, jobs: Sequence[Any], workers: Any, compiled: bool, progress: bool
) -> list[Result]:
    """The result of each job. An exception leaves with those so far as its `results`."""
    count = worker_count(workers)
    results: list[Any] = [None] * len(jobs)
    with contextlib.ExitStack() as stack:
        bar = None
        if progress:
            from tqdm.auto import tqdm

            bar = stack.enter_context(tqdm(total=len(jobs), unit=" runs", leave=False))

        def deliver(index: int, result: Any) -> None:
            try:
                raise_if_failed(result)
            except Exception as error:
                error.add_note(f"fastq: this was the run {runner.describe(index, jobs[index])}")
                raise
            results[index] = result
            if bar is not None:
                bar.update()

        try:
            if count == 1 or (compiled and count):
                _run_in_threads(runner, jobs, count or 1, deliver)
            else:
                pool = ProcessPool(count) if count else users_pool(workers)
                stack.callback(pool.close)
                for index, result in pool.run(Task(runner.run), jobs):
                    if index >= 0:
                        deliver(index, result)
        except BaseException as error:
            vars(error)["results"] = results
            raise
    return results


def _run_in_threads(
    runner: Runner, jobs: Sequence[Any], count: int, deliver: Callable[[int, Any], None]
) -> None:
    numbers, cancelled, turn = itertools.count(), threading.Event(), threading.Lock()

    def work() -> None:
        own = copy.copy(runner)
        own.cancelled, own.turn = cancelled, turn
        task = Task(own.run)
        try:
            while not cancelled.is_set() and (index := next(numbers)) < len(jobs):
                result = task(jobs[index])
                if not cancelled.is_set():
                    deliver(index, result)
        except BaseException:
            cancelled.set()
            raise

    with ThreadPoolExecutor(count) as executor:
        others = [executor.submit(work) for _ in range(count - 1)]
        try:
            work()
            for other in others:
                other.result()
        finally:
            cancelled.set()
