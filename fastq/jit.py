"""The default method for callers that are compiled themselves."""

import functools
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import is_jitted, overload

from ._api import minimize as _minimize
from ._checks import MAX_CONSTRAINTS, MAX_VARIABLES, as_args, shown, whole_number
from ._methods.auto import AUTO, part_address
from ._tables.arrays import real_array
from .kernels import standalone
from .kernels.auto import method as auto
from .kernels.compiler.adapter import Adapter, adapt, late_bound, refresh_typing
from .kernels.compiler.arguments import stack_keeper
from .kernels.compiler.decorator import c_address
from .kernels.compiler.intrinsics import address_of, call_address, constant_address

__all__ = ["minimize"]

_BAD_SIZES = (
    f"lower, upper and integrality must have the same length, from 1 to {MAX_VARIABLES:,}, "
    f"n_ineq and n_eq must be from 0 to {MAX_CONSTRAINTS:,}, and maxfev must not be negative"
)


class Solution(NamedTuple):
    x: np.ndarray
    fun: float
    feasible: bool
    nfev: int


def minimize(
    fun: Any,
    lower: Any,
    upper: Any,
    args: tuple[Any, ...] = (),
    n_ineq: int = 0,
    n_eq: int = 0,
    integrality: Any = None,
    maxfev: int = 0,
    seed: int = 0,
) -> Solution:
    """`method="auto"` for an `@njit` function, callable from `@njit` code and `prange` loops.

    `lower`, `upper` and `integrality` are arrays. `fun(x, *args)` returns f, or `(f, g)` or
    `(f, g, h)` if `n_ineq` or `n_eq` is set; equalities hold to 1e-6. With `maxfev=0` the search
    ends by itself. Returns the named tuple `(x, fun, feasible, nfev)`.

    Ctrl-C does not reach compiled code, numba may lose an exception that is raised inside `prange`,
    and it cannot cache a function that calls this one.
    """
    if not (is_jitted(fun) or (numba.config.DISABLE_JIT and callable(fun))):
        raise TypeError(f"fun must be an @njit function; got {shown(fun)}")
    lower, upper = (real_array(*pair).ravel() for pair in (("lower", lower), ("upper", upper)))
    if integrality is not None:
        integrality = real_array("integrality", integrality).ravel()
    counts = {"n_ineq": n_ineq, "n_eq": n_eq, "maxfev": maxfev, "seed": seed}
    n_ineq, n_eq, maxfev, seed = (whole_number(k, v, 0, 2**63 - 1) for k, v in counts.items())
    args, rest = as_args(args), (lower, upper, n_ineq, n_eq, integrality, maxfev, seed)
    if numba.config.DISABLE_JIT:
        return _interpreted(fun, args, rest)
    return _solver(adapt(fun, numba.typeof(args)))(args, rest)


def _interpreted(fun: Any, args: tuple[Any, ...], rest: tuple[Any, ...]) -> Solution:
    """Under `NUMBA_DISABLE_JIT`, which leaves `fun` and its caller plain Python."""
    lower, upper, n_ineq, n_eq, integrality, maxfev, seed = rest
    if len(lower) != len(upper):
        raise ValueError(_BAD_SIZES)
    result = _minimize.minimize(
        fun,
        np.column_stack([lower, upper]),
        args,
        n_ineq=n_ineq,
        n_eq=n_eq,
        eq_tol=1e-6,
        expensive=False,
        integrality=None if integrality is None else integrality != 0,
        maxfev=maxfev or None,
        rng=seed,
    )
    return Solution(result.x, result.fun, result.feasible, result.nfev)


def _solver_address() -> int:
    return c_address(standalone.solve, *[types.int64] * 9)


@functools.cache
def _addresses() -> tuple[int, np.ndarray]:
    """Of the solver, and of `auto`'s kernels. By address, they stay out of the user's compile."""
    advance = part_address(auto.advance)
    return _solver_address(), np.array([*(part() for part in AUTO.parts), advance], np.int64)


@functools.lru_cache(maxsize=256)
def _solver(adapter: Adapter) -> Any:
    """The `@njit` function `(args, rest)` that minimises the adapter's function."""
    fun, on_stack = adapter.function, stack_keeper(adapter.argument_types)
    solver, addresses = _addresses()
    solve, kernels = constant_address(solver), constant_address(addresses.ctypes.data, addresses)
    objective = constant_address(adapter.entry.address, adapter)

    @numba.njit(nogil=True)
    def run(args: tuple[Any, ...], rest: tuple[Any, ...]) -> Solution:
        lower, upper, n_ineq, n_eq, integrality, maxfev, seed = rest
        n = len(lower)
        table = np.zeros(3 * n + 3)
        fits = len(upper) == n and 1 <= n <= MAX_VARIABLES and maxfev >= 0
        fits &= _read_integrality(integrality, table[2 * n : 3 * n])
        if not (fits and 0 <= n_ineq <= MAX_CONSTRAINTS and 0 <= n_eq <= MAX_CONSTRAINTS):
            raise ValueError(_BAD_SIZES)
        for j in range(n):
            table[j], table[n + j] = lower[j], upper[j]
        data = on_stack(args, n_ineq, n_eq)
        ending = call_address(
            solve(),
            (kernels(), objective(), data, address_of(table), n, n_ineq, n_eq, maxfev, seed),
        )
        if ending == standalone.BAD_BOUNDS:
            raise ValueError("lower and upper must be finite, with lower <= upper")
        if ending == standalone.NO_INTEGER:
            raise ValueError("there must be an integer between the bounds of an integer variable")
        if ending == standalone.NO_MEMORY:
            raise MemoryError("the search does not fit in memory")
        x = table[:n]
        if ending == standalone.RAISED:
            fun(x, *args)  # if it raised there, it does again, now to the caller
            raise ValueError("fun must return f, or (f, g) or (f, g, h) as n_ineq and n_eq say")
        return Solution(x, table[3 * n], table[3 * n + 1] != 0.0, int(table[3 * n + 2]))

    return run


@numba.njit
def _read_integrality(integrality: Any, out: np.ndarray) -> bool:
    """False if it has the wrong length."""
    if integrality is not None:
        if len(integrality) != len(out):
            return False
        for j in range(len(out)):
            out[j] = integrality[j]
    return True


_solve = late_bound(_solver)


def _typed(fun, lower, upper, args=(), n_ineq=0, n_eq=0, integrality=None, maxfev=0, seed=0):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    # numba compares this signature with the implementation's, annotations included.
    if not isinstance(fun, types.Dispatcher):
        raise TypingError(f"fun must be an @njit function; got {fun}")
    if not isinstance(args, (tuple, types.Omitted, types.BaseTuple)):
        raise TypingError(f"args must be a tuple; got {args}")

    def call(fun, lower, upper, args=(), n_ineq=0, n_eq=0, integrality=None, maxfev=0, seed=0):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        return _solve(fun, args, (lower, upper, n_ineq, n_eq, integrality, maxfev, seed))

    return call


overload(minimize, inline="always")(_typed)  # inlined, so that each caller binds `fun` anew
refresh_typing()  # this module may be imported by the very compilation that needs it
