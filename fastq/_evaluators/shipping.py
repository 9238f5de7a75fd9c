"""Functions on their way to a worker, and exceptions on their way back.

Nothing is pickled unless it really leaves the process, so threads share the originals.
"""

import functools
import pickle
import traceback
import uuid
from collections.abc import Callable
from typing import Any

_LARGE_BYTES = 2**16  # a larger task is sent to each worker once, and from then on only named
_MOST_KEPT = 4

#: In a worker: the latest tasks by name, so that each is unpacked once.
_received: dict[str, "Task"] = {}


class Task:
    """A function of one argument that any pool can send, be it a lambda or a closure.

    It returns a `Raised` in place of raising. `prepare` is for slow work that must not count
    against a time limit, and is called once in each process that the task reaches.
    """

    def __init__(
        self, function: Callable[[Any], Any], prepare: Callable[[], Any] | None = None
    ) -> None:
        self.function, self.prepare = function, prepare

    def __call__(self, item: Any) -> Any:
        try:
            return self.function(item)
        except Exception as error:
            return Raised(error)

    @functools.cached_property
    def pickled(self) -> bytes:
        import cloudpickle

        try:
            return bytes(cloudpickle.dumps((self.function, self.prepare)))
        except Exception as error:
            raise TypeError(
                "with workers in other processes, fun, args and the constraints must be picklable; "
                f"got: {error}. A ThreadPoolExecutor needs no pickling."
            ) from error

    @functools.cached_property
    def name(self) -> str:
        """Not a digest: a function is pickled by its name, and may be edited between two runs."""
        return uuid.uuid4().hex

    def __reduce__(self) -> Any:
        return _unpack_task, (self.name, self.pickled)


def _unpack_task(name: str, pickled: bytes) -> Task:
    task = _received.get(name)
    if task is None:
        task = Task(*pickle.loads(pickled))
        task.name, task.pickled = name, pickled
        if task.prepare is not None:
            task.prepare()
        for old in list(_received)[: 1 - _MOST_KEPT]:
            _received.pop(old, None)
        _received[name] = task
    return task


class Named:
    """A task that travels without its contents if those are large. In a worker that has not
    received them it returns `NotReceived`."""

    def __init__(self, task: Task) -> None:
        self.task = task

    def __call__(self, item: Any) -> Any:
        return self.task(item)

    def __reduce__(self) -> Any:
        if len(self.task.pickled) < _LARGE_BYTES:
            return self.task.__reduce__()
        return functools.partial, (_call_received, self.task.name)


class NotReceived:
    """The result of a `Named` task that must be sent again, whole."""


def _call_received(name: str, item: Any) -> Any:
    task = _received.get(name)
    return NotReceived() if task is None else task(item)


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
