"""Objectives that are machine code with the C signature

    int fun(int n, const double *x, double *out, void *data)

which writes f (or all objectives), then g, then h to `out`, and returns 0, or anything
else if it failed.
"""

import ctypes
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types

from ..kernels.compiler.decorator import c_address, kernel, named_after
from ..kernels.compiler.intrinsics import vector_at

_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, *[ctypes.c_void_p] * 3)


class PointFunction:
    """A function with that signature. Python can call it like any other objective."""

    n_obj = 1  # for pickles that have none
    objectives: Sequence[str] = ()  # their names, if it has several and knows them

    def __init__(self, n_ineq: int, n_eq: int, n_obj: int = 1) -> None:
        self.n_ineq, self.n_eq, self.n_obj = n_ineq, n_eq, n_obj

    @property
    def outputs(self) -> int:
        return self.n_obj + self.n_ineq + self.n_eq

    def pointers(self) -> tuple[int, int]:
        """The addresses of the function and of its `data`."""
        raise NotImplementedError

    def __call__(self, x: np.ndarray) -> Any:
        function, data = self.pointers()
        x, out = np.ascontiguousarray(x, float), np.full(self.outputs, np.nan)
        code = _PROTOTYPE(function)(len(x), x.ctypes.data, out.ctypes.data, data)
        if code:
            raise RuntimeError(f"fun returned the error code {code}")
        f, constraints = out[0] if self.n_obj == 1 else out[: self.n_obj], out[self.n_obj :]
        if not len(constraints):
            return f
        return f, constraints[: self.n_ineq], constraints[self.n_ineq :]


class KernelFunction(PointFunction):
    """A kernel `model(x, out, data)` of the problem library, compiled on first use and cached."""

    def __init__(
        self, model: Any, n_ineq: int, n_eq: int, data: Any, wrapper: Any, objectives: Sequence[str]
    ) -> None:
        """If there is a `wrapper`, the kernel is `wrapper(model)`, which could not be pickled."""
        super().__init__(n_ineq, n_eq, max(1, len(objectives)))
        self.model, self.wrapper, self.objectives = model, wrapper, objectives
        self.data = np.array(data, dtype=float).ravel()

    @functools.cached_property
    def _header(self) -> np.ndarray:
        """What the entry point needs to make arrays of its pointers."""
        sizes = [self.outputs, self.data.size]
        return np.concatenate([sizes, self.data])

    def pointers(self) -> tuple[int, int]:
        model = self.wrapper(self.model) if self.wrapper else self.model
        return _entry_point(model)[1], self._header.ctypes.data


@functools.cache
def _entry_point(model: Any) -> tuple[Any, int]:
    @kernel(from_c=True)
    @named_after(model, "entry")
    def entry(n: int, x: int, out: int, header: int) -> np.int32:
        sizes = vector_at(header, 2)
        data = vector_at(header + 16, int(sizes[1]))
        model(vector_at(x, n), vector_at(out, int(sizes[0])), data)
        return np.int32(0)

    return entry, c_address(entry, types.int32, types.int64, types.int64, types.int64)
