"""The one driver behind every way in: it opens a search and runs it to the end."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ._constraints import Constraint
from ._evaluators import choose_evaluator
from ._evaluators.base import Failures
from ._evaluators.model import sized
from ._problem import Problem
from ._result import Result
from ._search import Search
from ._settings import Settings
from ._terminal import progress_bar
from .kernels.gate import ABORTED, CALLBACK
from .kernels.random import Stream, fill_uniform

_SIZING_TRIES = 100


def open_search(
    problem: Problem,
    settings: Settings,
    seed: int,
    workers: Any = 1,
    on_error: str = "raise",
    log: int = 0,
) -> Search:
    failures = Failures(on_error)

    def measure(constraint: Constraint) -> Constraint:
        for x in _first_designs(problem, settings, seed):
            try:
                return sized(constraint, x, problem._vectorized)
            except Exception as error:
                failures.report(error, x)
        raise RuntimeError(
            f"{constraint.name} raised at each of {_SIZING_TRIES} points, so the number of its "
            "values is unknown"
        ) from failures.first

    evaluator = choose_evaluator(problem._model(measure), workers, failures)
    return Search(evaluator, settings, seed, log)


def _first_designs(problem: Problem, settings: Settings, seed: int) -> Iterator[np.ndarray]:
    """The design that the run will evaluate first, then random ones."""
    domain, stream = problem._domain, Stream(counter=seed)
    point = np.empty((1, domain.space.n))
    for attempt in range(_SIZING_TRIES):
        fill_uniform(stream, point)
        given = settings.start if attempt == 0 else None
        yield domain.designs(point)[0] if given is None else given[1]


def drive(
    search: Search, callback: Callable[[Result], Any] | None = None, progress: bool = False
) -> Result:
    """Run `search` until it stops. An exception leaves with the best so far as its `result`."""
    gate = search.gate
    try:
        if search.settings.maxtime < np.inf:
            search.advance(steps=0)  # compiling does not count against the time
            search.deadline = time.time() + search.settings.maxtime
        with progress_bar(search) if progress else contextlib.nullcontext():
            while search.running:
                if callback is None:
                    search.advance()
                    continue
                done = gate.nit
                search.advance(until=done + 1)
                if gate.nit > done and _wants_to_stop(callback, search) and search.running:
                    gate.stop = CALLBACK
    except BaseException as error:
        gate.stop = ABORTED
        with contextlib.suppress(AttributeError):  # an exception may refuse new attributes
            error.result = search.result()  # type: ignore[attr-defined]
        raise
    finally:
        search.evaluator.close()
    if search.method.review:
        search.method.review(search.state)
    return search.result()


def _wants_to_stop(callback: Callable[[Result], Any], search: Search) -> bool:
    try:
        return bool(callback(search.result()))
    except StopIteration:
        return True
