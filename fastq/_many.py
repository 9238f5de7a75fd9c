"""`fastq.minimize_many`."""

import contextlib
import inspect
import itertools
import threading
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ._checks import flag, optional_callable, seed_from, shown
from ._driver import drive, open_search
from ._evaluators.base import Failures
from ._evaluators.compiled import CompiledEvaluator, is_compiled
from ._evaluators.pools import ProcessPool, WorkerDiedError, users_pool, worker_count
from ._evaluators.shipping import Raised, Task
from ._minimize import as_problem
from ._problem import Problem
from ._result import Result
from ._search import Search
from ._settings import Settings, check_settings
from .kernels.gate import CALLBACK

Job = tuple[tuple[Any, ...], int]  # args, seed

_PROBLEM_KEYS = tuple(inspect.signature(as_problem).parameters)[3:]
_SETTING_KEYS = tuple(inspect.signature(check_settings).parameters)[1:]
_OTHER_KEYS = ("rng", "workers", "on_error", "callback", "progress")


def minimize_many(fun: Any, bounds: Any, args_list: Iterable[Any], **same: Any) -> list[Result]:
    """One independent `minimize(fun, bounds, args, **same)` for each `args` of `args_list`.

    Here `workers` shares out whole runs. For a compiled `fun` they are threads, by default one for
    each core. `rng` seeds all the runs, each differently, and the results do not depend on the
    workers. `progress` counts runs. There is no `checkpoint`.

    >>> results = minimize_many(lambda x, a: (x[0] - a) ** 2, [(0, 9)], [(1,), (2,)], rng=0)
    >>> [round(float(result.x[0]), 6) for result in results]
    [1.0, 2.0]
    """
    known = (*_PROBLEM_KEYS, *_SETTING_KEYS, *_OTHER_KEYS)
    for key in same:
        if key not in known:
            raise TypeError(f"minimize_many takes the keywords {', '.join(known)}; got {key!r}")
    if isinstance(args_list, str) or not isinstance(args_list, Iterable):
        raise TypeError(f"args_list must be a sequence of tuples; got {shown(args_list)}")
    problem = as_problem(fun, bounds, **{key: same[key] for key in _PROBLEM_KEYS if key in same})
    settings = check_settings(problem._domain, **{k: same[k] for k in _SETTING_KEYS if k in same})
    callback = optional_callable("callback", same.get("callback"))
    runner = _Runner(problem, settings, same.get("on_error", "raise"), callback)
    compiled = is_compiled(problem._fun, problem._constraints) and not problem._vectorized
    workers = same.get("workers", -1 if compiled else 1)
    count = worker_count(workers)
    args_list = [args if isinstance(args, tuple) else (args,) for args in args_list]
    generator = np.random.default_rng(seed_from(same.get("rng")) % 2**64)
    jobs = list(zip(args_list, generator.integers(2**63, size=len(args_list)).tolist()))

    results: list[Any] = [None] * len(jobs)
    with contextlib.ExitStack() as stack:
        bar = None
        if flag("progress", same.get("progress", False)):
            from tqdm.auto import tqdm

            bar = stack.enter_context(tqdm(total=len(jobs), unit=" runs"))

        def deliver(index: int, result: Any) -> None:
            if isinstance(result, (Raised, WorkerDiedError)):
                error = result.error if isinstance(result, Raised) else result
                error.add_note(f"fastq: this was the run for args_list[{index}]")
                error.results = results  # type: ignore[union-attr]
                raise error
            results[index] = result
            if bar is not None:
                bar.update()

        if count == 1 or (compiled and count):
            _run_in_threads(runner, jobs, count or 1, deliver)
        else:
            pool = ProcessPool(count, skips=False) if count else users_pool(workers)
            stack.callback(pool.close)
            for index, result in pool.run(Task(runner.run), jobs):
                if index >= 0:
                    deliver(index, result)
    return results


class _Runner:
    def __init__(self, problem: Problem, settings: Settings, on_error: str, callback: Any) -> None:
        self.problem, self.settings, self.callback = problem, settings, callback
        self.on_error = "skip" if Failures(on_error).skips else "raise"

    def run(self, job: Job) -> Result:
        return drive(self.open(job), self.callback)

    def open(self, job: Job) -> Search:
        return open_search(self.problem._with(job[0]), self.settings, job[1], 1, self.on_error)


class _ThreadRunner:
    """Setting a compiled search up takes as long as a small run, so each thread keeps one."""

    def __init__(self, runner: _Runner, cancelled: threading.Event) -> None:
        self.runner, self.cancelled = runner, cancelled
        self.search: Search | None = None

    def run(self, job: Job) -> Result:
        search = self.search
        if search is None or not isinstance(search.evaluator, CompiledEvaluator):
            search = self.search = self.runner.open(job)
            search.on_beat.append(self._beat)
            self._fresh = search.snapshot()
        else:
            model = search.evaluator.model.with_args(job[0])
            evaluator = CompiledEvaluator(model, Failures(self.runner.on_error), 1)
            search.restart(self._fresh, evaluator, job[1])
        return drive(search, self.runner.callback)

    def _beat(self) -> None:
        if self.search is not None and self.cancelled.is_set():
            self.search.gate.stop = CALLBACK


def _run_in_threads(runner: _Runner, jobs: list[Job], count: int, deliver: Any) -> None:
    numbers, cancelled = itertools.count(), threading.Event()

    def work() -> None:
        task = Task(_ThreadRunner(runner, cancelled).run)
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
