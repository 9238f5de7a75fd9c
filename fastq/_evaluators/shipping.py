"""Functions on their way to a worker, and exceptions on their way back.

Nothing is pickled unless it really leaves the process, so threads share the originals.
"""

import functools
import pickle
import traceback
from collections.abc import Callable
from typing import Any


class Task:
    """A function of one argument that any pool can send, be it a lambda or a closure.

    It returns a `Raised` in place of raising.
    """

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function

    def __call__(self, item: Any) -> Any:
        try:
            return self.function(item)
        except Exception as error:
            return Raised(error)

    @functools.cached_property
    def pickled(self) -> bytes:
        import cloudpickle

        try:
            return bytes(cloudpickle.dumps(self.function))
        except Exception as error:
            raise TypeError(
                "with workers in other processes, fun, args and the constraints must be picklable; "
                f"got: {error}. A ThreadPoolExecutor needs no pickling."
            ) from error

    def __reduce__(self) -> Any:
        return _unpack_task, (self.pickled,)


@functools.lru_cache(maxsize=2)  # once in each worker, so an @njit function compiles once
def _unpack_task(pickled: bytes) -> Task:
    task = Task(pickle.loads(pickled))
    task.pickled = pickled
    return task


class WorkerTraceback(Exception):
    """The cause of an exception from a worker: the text of its traceback there."""


class Raised:
    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> Any:
        import cloudpickle

        error = self.error
        text = "\n" + "".join(traceback.format_exception(error))
        # By parts too, for an exception whose constructor does not take its own `args`.
        for form in (error, (type(error), error.args, vars(error))):
            try:
                pickled = cloudpickle.dumps(form)
                if str(_unpack_error(pickled, text).error) == str(error):
                    return _unpack_error, (pickled, text)
            except Exception:
                continue
        stand_in = RuntimeError(f"{type(error).__name__}: {error}")
        stand_in.__notes__ = getattr(error, "__notes__", [])
        return _unpack_error, (pickle.dumps(stand_in), text)


def raise_if_failed(result: Any) -> None:
    """Raise what a pool yielded, if the task raised or its worker died."""
    if isinstance(result, (Raised, BaseException)):
        raise result.error if isinstance(result, Raised) else result


def _unpack_error(pickled: bytes, text: str) -> Raised:
    error = pickle.loads(pickled)
    if isinstance(error, tuple):
        kind, args, attributes = error
        error = kind.__new__(kind)
        error.args = args
        vars(error).update(attributes)
    error.__cause__ = WorkerTraceback(text)
    return Raised(error)
