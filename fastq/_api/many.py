"""`fastq.minimize_many`."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._checks import as_args, flag, optional_callable, seed_from, shown
from .._evaluators.base import Failures
from .._evaluators.compiled import CompiledEvaluator
from .._problem.arguments import PROBLEM_KEYWORDS, as_problem
from .._problem.problem import Problem
from .._result.result import Result
from .._run.search import Search
from .._run.settings import SETTING_KEYS, Settings, check_settings
from .sweep import Runner, sweep

Job = tuple[tuple[Any, ...], int]  # args, seed

_OTHER_KEYS = ("rng", "workers", "on_error", "callback", "progress")


def minimize_many(fun: Any, bounds: Any, args_list: Iterable[Any], **same: Any) -> list[Result]:
    """One independent `minimize(fun, bounds, args, **same)` for each `args` of `args_list`.

    Here `workers` shares out whole runs. For a compiled `fun` they are threads, by default one for
    each core. `rng` seeds all the runs, each differently, and the results do not depend on the
    workers. `progress` counts runs. There is no `checkpoint` or `asynchronous`, and runs are
    `expensive` only if you say so.

    >>> results = minimize_many(lambda x, a: (x[0] - a) ** 2, [(0, 9)], [(1,), (2,)], rng=0)
    >>> [round(float(result.x[0]), 6) for result in results]
    [1.0, 2.0]
    """
    known = (*PROBLEM_KEYWORDS, *SETTING_KEYS, *_OTHER_KEYS)
    for key in same:
        if key not in known:
            raise TypeError(f"minimize_many takes the keywords {', '.join(known)}; got {key!r}")
    if isinstance(args_list, str) or not isinstance(args_list, Iterable):
        raise TypeError(f"args_list must be a sequence of tuples; got {shown(args_list)}")
    problem = as_problem(fun, bounds, **{key: same[key] for key in PROBLEM_KEYWORDS if key in same})
    problem = problem._around(same.get("x0"))
    keywords = {"record": None} | {key: same[key] for key in SETTING_KEYS if key in same}
    if keywords.get("expensive") is None:  # many small runs are of a cheap function
        keywords["expensive"] = False
    settings = check_settings(problem._domain, **keywords)
    callback = optional_callable("callback", same.get("callback"))
    runner = _Runner(problem, settings, same.get("on_error", "raise"), callback)
    args_list = [as_args(args) for args in args_list]
    generator = np.random.default_rng(seed_from(same.get("rng")) % 2**64)
    jobs = list(zip(args_list, generator.integers(2**63, size=len(args_list)).tolist()))
    workers = same.get("workers", -1 if problem._is_compiled else 1)
    progress = flag("progress", same.get("progress", False))
    return sweep(runner, jobs, workers, problem._is_compiled, progress)


class _Runner(Runner):
    """Setting a compiled search up takes as long as a small run, so each thread keeps one."""

    def __init__(self, problem: Problem, settings: Settings, on_error: str, callback: Any) -> None:
        self.problem, self.settings, self.callback = problem, settings, callback
        self.on_error = Failures(on_error).on_error
        self._kept: tuple[Search, Any] | None = None  # with its snapshot

    def describe(self, index: int, job: Job) -> str:
        return f"for args_list[{index}]"

    def reopen(self, job: Job) -> Search | None:
        if self._kept is None:
            return None
        (args, seed), (search, fresh) = job, self._kept
        model = search.evaluator.model.with_args(args)
        failures = Failures(self.on_error, self.settings.retries)
        search.restart(fresh, CompiledEvaluator(model, failures, 1), seed)
        return search

    def arguments(self, job: Job) -> tuple[Problem, Settings, int]:
        args, seed = job
        return self.problem._with(args), self.settings, seed

    def open(self, job: Job) -> Search:
        search = super().open(job)
        is_compiled = isinstance(search.evaluator, CompiledEvaluator)
        if self.cancelled is not None and is_compiled and self.settings.known is None:
            self._kept = search, search.snapshot()
        return search
