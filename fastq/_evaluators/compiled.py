"""Compiled functions, which the kernels call without the interpreter."""

from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from .._checks import shown
from ..kernels.bench import Bench
from ..kernels.compile import c_address
from .base import Evaluator, Failures
from .model import Model
from .native import PointFunction
from .outputs import OutputError


def is_compiled(model: Model) -> bool:
    """Whether every function of the model is machine code."""
    functions = [model.fun] + [c.fun for c, _ in model.constraints if c.matrix is None]
    return all(
        isinstance(f, PointFunction) or (is_jitted(f) and f.targetoptions.get("nopython"))
        for f in functions
    )


class CompiledEvaluator(Evaluator):
    def __init__(self, model: Model, failures: Failures, threads: int) -> None:
        super().__init__(model, failures)
        self.threads = threads
        self.matrix_rows = [0]
        self._alive: list[Any] = []  # what the bench points at
        self._errors: list[BaseException] = []
        own = (1, model.n_ineq, model.n_eq) if model.n_ineq or model.n_eq else (1,)
        self._pointers = [self._link("args", model.fun, model.args, own)]
        for constraint, columns in model.constraints:
            size = columns.stop - columns.start
            if constraint.matrix is None:
                name = f"{constraint.name}['args']"
                self._pointers.append(self._link(name, constraint.fun, constraint.args, (size,)))
            else:
                self._pointers.append((0, 0))
            self.matrix_rows.append(0 if constraint.matrix is None else size)

    def _link(
        self, name: str, function: Any, args: tuple[Any, ...], sizes: tuple[int, ...]
    ) -> tuple[int, int]:
        if isinstance(function, PointFunction):
            if args:
                raise TypeError(f"{name} must be empty for this function; got {shown(args)}")
            return function.pointers()
        from ..kernels import adapter  # slow to import, and only needed here

        try:
            kinds = numba.typeof(args)
            boxed = adapter.box(args, kinds) if args else None
        except (ValueError, TypeError, numba.NumbaError):
            raise TypeError(
                f"{name} for an @njit function must be values that numba can take, such as "
                f"numbers, arrays and tuples; got {shown(args)}"
            ) from None
        _check_arity(name, function, len(args))
        entry = adapter.adapt(function, kinds, sizes)
        keeper = _Keeper(self._errors)
        data = np.array([boxed.data if boxed else 0, id(keeper)], dtype=np.int64)
        self._alive += [entry, boxed, keeper, data]
        return entry.address, data.ctypes.data

    def configure(self, bench: Bench) -> None:
        bench.compiled = bench.divisible = True
        bench.skip_errors = self.failures.skips
        parts = bench.parts
        for part, pointers in zip(parts, self._pointers):
            part.function, part.data = pointers
        for part, (constraint, columns) in zip(parts[1:], self.model.constraints):
            part.first = columns.start
            if constraint.matrix is not None:
                part.matrix[:] = constraint.matrix
        if self.threads > 1:
            from ..kernels.threads import launch

            bench.team.launcher = c_address(launch, *[numba.int64] * 4)
            bench.team.threads = bench.piece = self.threads

    def crashed(self, design: np.ndarray) -> None:
        from ..kernels.adapter import WrongOutputError

        error: BaseException | None = self._errors.pop(0) if self._errors else None
        if isinstance(error, WrongOutputError):  # Python can say what is wrong with it
            error = self.model.evaluate(design, np.empty(self.model.limits.n_raw))[1]
            error = error or OutputError("a compiled function returned the wrong kind of value")
        self.failures.report(error or RuntimeError("fun returned an error code"), design)


class _Keeper:
    """Collects the exceptions that compiled functions store as its `error`."""

    def __init__(self, errors: list[BaseException]) -> None:
        self._keep = errors.append

    error = property(fset=lambda self, error: self._keep(error))


def _check_arity(name: str, function: Any, count: int) -> None:
    signature = numba.core.utils.pysignature(function.py_func)
    try:
        signature.bind(*[None] * (1 + count))
    except TypeError:
        raise TypeError(
            f"an @njit function must take the array x and then {name}, of which there are "
            f"{count}; got a function of {signature}"
        ) from None
