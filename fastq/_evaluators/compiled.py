"""Compiled functions, which the kernels call without the interpreter."""

import functools
import os
import threading
from typing import Any

import numba
import numpy as np

from .._checks import shown
from .._problem.foreign import ForeignFunction
from .._problem.model import Model
from .._problem.native import PointFunction
from .._problem.outputs import OutputError
from ..kernels.compiler.decorator import c_address
from ..kernels.compiler.struct_types import address_of_buffer
from ..kernels.compiler.threads import launch, others_have_parallel_code
from ..kernels.engine.link import CRASHED, DONE, EvaluatorLink, run_compiled
from ..kernels.engine.summing import Summed, call_and_sum
from .base import Evaluator, Failures

# numba's fallback threading layer aborts the process if two parallel loops overlap.
_WORKQUEUE = threading.Lock()
# GNU OpenMP kills a forked child that uses it after its parent has.
_has_lost_openmp = False


def launcher() -> int:
    return c_address(launch, *[numba.int64] * 4)


@functools.cache
def summing_caller() -> int:
    return c_address(call_and_sum, numba.int32, *[numba.int64] * 3)


def _threading_layer() -> str | None:
    try:
        return str(numba.threading_layer())
    except ValueError:  # no parallel code has been compiled
        return None


def _note_fork() -> None:
    global _has_lost_openmp
    _has_lost_openmp = _threading_layer() == "omp"


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


class _Keeper:
    """Collects what compiled functions store as its `error`: the address of their output, and the
    exception."""

    def __init__(self) -> None:
        self.errors: dict[int, BaseException] = {}

    error = property(fset=lambda self, pair: self.errors.update([pair]))


class CompiledEvaluator(Evaluator):
    def __init__(self, model: Model, failures: Failures, threads: int) -> None:
        super().__init__(model, failures)
        self._threads, self._holds_workqueue = threads, False
        self._keeper = _Keeper()
        self._alive: list[Any] = []  # what the link points at
        self._adapters: list[Any] = []
        sizes = model.limits.n_residuals or model.n_obj, model.n_ineq, model.n_eq
        self._pointers = [self._connect("args", model.fun, model.args, *sizes)]
        if model.residuals is not None:
            fields = dict(zip(Summed.FIELDS, (*self._pointers[0], *model.residuals.for_kernels)))
            self._alive.append(summed := Summed(**fields))
            self._pointers[0] = summing_caller(), summed.address
        self.matrix_rows = [0]
        for c, columns in model.constraints:
            size, is_matrix = columns.stop - columns.start, c.matrix is not None
            self._pointers.append(
                (0, 0)
                if is_matrix
                else self._connect(f"{c.name}['args']", c.fun, c.args, size, 0, 0)
            )
            self.matrix_rows.append(size * is_matrix)

    def _connect(
        self, name: str, function: Any, args: tuple[Any, ...], *sizes: int
    ) -> tuple[int, int]:
        if isinstance(function, PointFunction):
            if args:
                raise TypeError(f"{name} must be empty for this function; got {shown(args)}")
            return function.pointers()
        from ..kernels.compiler import adapter, arguments  # slow to import, and only needed here

        try:
            kinds = numba.typeof(args)
            boxed = arguments.box(args, kinds) if args else None
        except (ValueError, TypeError, numba.NumbaError):
            raise TypeError(
                f"{name} for an @njit function must be values that numba can take, such as "
                f"numbers, arrays and tuples; got {shown(args)}"
            ) from None
        adapted = adapter.adapt(function, kinds)
        data = np.array([boxed.data if boxed else 0, id(self._keeper), *sizes], dtype=np.int64)
        self._alive += [args, boxed, data]
        self._adapters.append(adapted)
        return adapted.entry.address, address_of_buffer(data)

    @property
    def functions(self) -> list[Any]:
        """Equal for two evaluators that call the same machine code."""
        return [self.model.fun, *self._adapters]

    @property
    def must_run_alone(self) -> bool:
        """Whether calling the functions on two threads at once might abort the process."""
        layer = _threading_layer()
        if layer not in (None, "workqueue"):
            return False
        if any(adapted.has_parallel_loop for adapted in self._adapters):
            return True
        is_hidden = any(adapted.has_hidden_calls for adapted in self._adapters)
        is_hidden |= layer is not None and isinstance(self.model.fun, ForeignFunction)
        return is_hidden and others_have_parallel_code()

    def configure(self, link: EvaluatorLink) -> None:
        self._link = link
        link.compiled = link.divisible = True
        link.skip_errors = self.failures.may_skip
        parts = link.parts
        for part, pointers in zip(parts, self._pointers):
            part.function, part.data = pointers
        for part, (constraint, columns) in zip(parts[1:], self.model.constraints):
            part.first = columns.start
            if constraint.matrix is not None:
                part.matrix[:] = constraint.matrix
        if self._threads > 1 and not _has_lost_openmp:
            link.team.launcher = launcher()
            if numba.threading_layer() == "workqueue":
                self._holds_workqueue = not self.must_run_alone and _WORKQUEUE.acquire(False)
                if not self._holds_workqueue:
                    return  # one thread gives the same result
            link.team.threads = link.piece = self._threads

    def evaluate(self, designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray) -> None:
        """For a journal, which stands between gate and link. These are the link's rows."""
        first = (outcome.ctypes.data - self._link.outcome.ctypes.data) // 8
        run_compiled(self._link, self.model.limits, first, first + len(outcome))
        for i in np.flatnonzero(outcome >= CRASHED):
            self.crashed(designs[i].copy(), raw[i])

    def crashed(self, design: np.ndarray, raw: np.ndarray) -> None:
        from ..kernels.compiler.adapter import WrongOutputError

        row = address_of_buffer(raw)
        error: BaseException | None = None
        own = int(self.model.residuals is not None)  # the column at which `fun` writes
        for first in (own, *(columns.start for _, columns in self.model.constraints)):
            error = self._keeper.errors.pop(row + 8 * first, error)
        if isinstance(error, WrongOutputError):  # Python can say what is wrong with it
            again = raw.copy()
            error = self.model.evaluate(design, again)[1]
            if error is None and self.model.residuals is not None:  # a lone NaN, or a fuller form
                link = self._link
                raw[:] = again
                link.outcome[(row - address_of_buffer(link.raw)) // link.raw.strides[0]] = DONE
                return
            error = error or OutputError("a compiled function returned the wrong kind of value")
        self.failures.report(error or RuntimeError("fun returned an error code"), design, raw)

    def close(self) -> None:
        if self._holds_workqueue:
            self._holds_workqueue = False
            _WORKQUEUE.release()
