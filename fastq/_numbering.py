"""Which evaluation of its run a function is in."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

#: While an evaluator calls the user's functions: a way to find the number. It is set once for a
#: batch and asked only on demand, so a function that does not care pays nothing.
finder: ContextVar[Callable[[], Any] | None] = ContextVar("finder", default=None)


def evaluation_number() -> Any:
    """Inside `fun`, in any worker: which evaluation of the run this is, counted from 0.

    It serves as a seed, or as a folder's name. No two evaluations of a run share a number, also
    if the run is resumed. It is the row of `result.evaluations` and does not depend on `workers`,
    except that designs which a constraint keeps from `fun` leave gaps, and that an asynchronous
    run lists its evaluations as they end. With `vectorized=True` it is an array, with a number
    for each design.

    >>> import fastq
    >>> result = fastq.minimize(lambda x: fastq.evaluation_number(), [(0, 1)], maxfev=3)
    >>> result.evaluations["fun"].tolist()
    [0.0, 1.0, 2.0]
    """
    number = number_or_none()
    if number is None:
        raise RuntimeError(
            "evaluation_number() has a value only while a run evaluates fun, and only in the "
            "thread that fun was called in; not in jac, a callback or a compiled function"
        )
    return number


def number_or_none() -> Any:
    find = finder.get()
    return None if find is None else find()


def call_as(number: int, function: Callable[..., Any], *args: Any) -> Any:
    """`function(*args)`, as a part of the evaluation `number`."""
    token = finder.set(lambda: number)
    try:
        return function(*args)
    finally:
        finder.reset(token)


def given(numbers: Any) -> Callable[[int], Any]:
    """For `Evaluator.numbers`, where they have been found already."""
    return lambda _: numbers


class Numbering:
    """A run's evaluations are numbered by its count of points, so that a replay gives the same
    numbers. Workers can get ahead of that count, and their numbers must not come again."""

    def __init__(self) -> None:
        self.shift = 0  # from the count to the number
        self.unused = 0  # no number from this one on has gone to a worker in this call
        self._unused_before = 0  # nor in the calls before it

    def skip_used(self, count: int) -> None:
        """For a run that goes on from `count` points, and not as it did before."""
        self.unused = max(count + self.shift, self.unused, self._unused_before)
        self.shift = self.unused - count

    def saved(self) -> list[int]:
        return [self.shift, max(self.unused, self._unused_before)]

    def restore(self, saved: list[int] | None) -> None:
        self.shift, self._unused_before = saved or (0, 0)
