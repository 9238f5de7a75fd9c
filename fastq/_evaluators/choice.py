"""Which pool serves a run, and what no pool can."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from .._problem.native import PointFunction
from .._problem.problem import Problem
from .clusters import DaskPool, is_client
from .executors import ExecutorPool, executor_pool
from .maps import MapPool
from .pools import InlinePool, Pool, worker_count
from .processes import ProcessPool
from .shipping import Task


def choose_pool(
    problem: Problem, workers: Any, timeout: float, asynchronous: bool, parallel: int
) -> tuple[Pool | None, int]:
    """The pool, if one is needed, and the threads for compiled functions."""
    count, is_timed = worker_count(workers), timeout < math.inf
    if is_timed and problem._vectorized:
        raise ValueError(
            "timeout cannot be honoured with vectorized=True, where one call is many evaluations"
        )
    if count is None:
        pool = users_pool(workers, timeout, parallel)
        if isinstance(pool, MapPool) and (is_timed or asynchronous):
            raise ValueError(
                f"{'timeout' if is_timed else 'asynchronous=True'} cannot be honoured when workers "
                "is a map, which returns whole batches; give a count, an Executor or a Dask Client"
            )
        return pool, 1
    if is_timed:
        _check_can_be_sent(problem)
        return ProcessPool(count, timeout), 1
    if asynchronous and count == 1:
        return InlinePool(), 1
    if asynchronous and isinstance(problem._fun, PointFunction):  # it runs without the GIL
        return ExecutorPool(ThreadPoolExecutor(count), count, timeout, owns=True), 1
    if asynchronous or (count > 1 and not problem._is_compiled):
        return ProcessPool(count), 1
    return None, count


def users_pool(workers: Any, timeout: float = math.inf, parallel: int = 1) -> Pool:
    """`parallel` is a guess at the size of an executor that does not tell."""
    if is_client(workers):
        return DaskPool(workers, timeout, parallel)
    if hasattr(workers, "submit"):
        return executor_pool(workers, timeout, parallel)
    return MapPool(workers)


def _check_can_be_sent(problem: Problem) -> None:
    try:
        Task((problem._fun, problem._args, problem._constraints)).pickled  # type: ignore[arg-type]  # noqa: B018
    except TypeError as error:
        raise TypeError(
            "timeout needs another process to run fun in, so fun, args and the constraints must "
            f"be picklable; got: {error.__cause__}"
        ) from error
