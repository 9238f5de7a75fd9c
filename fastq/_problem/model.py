"""The user's functions, called from Python. A `Model` can be sent to another process."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numba.extending import is_jitted

from ..kernels.engine.limits import Limits, is_screened
from ..kernels.engine.link import CRASHED, CRASHED_EARLY, DONE, SCREENED
from ..kernels.numerics.vectors import multiply
from .constraints import Constraint, dense
from .domain import Domain
from .native import PointFunction
from .outputs import numbers, scalar, split, store_matrix, store_vector


def is_compiled(fun: Any, constraints: Iterable[Constraint]) -> bool:
    """Whether every one of the functions is machine code."""
    return all(
        isinstance(f, PointFunction) or (is_jitted(f) and f.targetoptions.get("nopython"))
        for f in (fun, *(c.fun for c in constraints if c.matrix is None))
    )


class Model:
    """`fun`, the constraints and their derivatives, and where each goes in a raw row."""

    def __init__(
        self,
        fun: Any,
        args: tuple[Any, ...],
        n_ineq: int,
        n_eq: int,
        constraints: Sequence[Constraint],
        limits: Limits,
        domain: Domain,
        jac: Callable[..., Any] | None,
        vectorized: bool,
    ) -> None:
        self.fun, self.args, self.jac, self.vectorized = fun, args, jac, vectorized
        self.n_ineq, self.n_eq, self.limits, self.domain = n_ineq, n_eq, limits, domain
        #: Each constraint with its columns.
        self.constraints: list[tuple[Constraint, slice]] = []
        first = 1 + n_ineq + n_eq
        for constraint in constraints:
            last = first + (constraint.size or 0)
            self.constraints.append((constraint, slice(first, last)))
            first = last
        self.objective = self._bound()

    def _bound(self) -> Callable[[np.ndarray], Any]:
        """`fun` as a function of x alone."""
        fun, args = self.fun, self.args
        if self.domain.by_keyword and not (is_jitted(fun) or isinstance(fun, PointFunction)):
            return _ByKeyword(fun, args, self.domain)
        return (lambda x: fun(x, *args)) if args else fun

    def with_args(self, args: tuple[Any, ...]) -> "Model":
        changed = object.__new__(Model)
        vars(changed).update(vars(self), args=args)
        changed.objective = changed._bound()
        return changed

    def evaluate(self, x: np.ndarray, raw: np.ndarray) -> tuple[int, Exception | None]:
        """Fill `raw` for one design, calling the functions on copies of `x`.

        Returns the outcome, with the exception if there was one. `fun` is called last, so that a
        `keep_feasible` constraint can prevent it.
        """
        outcome = CRASHED_EARLY
        try:
            for constraint, columns in self.constraints:
                if constraint.matrix is not None:
                    multiply(constraint.matrix, x, raw[columns])
                else:
                    value = constraint.fun(x.copy(), *constraint.args)
                    store_vector(f"the value of {constraint.name}", value, raw[columns])
            if self.constraints and self.limits.screens and is_screened(self.limits, raw):
                return SCREENED, None
            outcome = CRASHED
            self.store(self.objective(x.copy()), raw)
        except Exception as error:
            return outcome, error
        return DONE, None

    def evaluate_batch(self, designs: np.ndarray, raw: np.ndarray, reached: np.ndarray) -> None:
        """For vectorised functions. If one raises, `reached` says how far each design came."""
        for constraint, columns in self.constraints:
            if constraint.matrix is not None:
                for x, row in zip(designs, raw):
                    multiply(constraint.matrix, x, row[columns])
            else:
                value = constraint.fun(designs.T.copy(), *constraint.args)
                store_matrix(f"the value of {constraint.name}", value, raw[:, columns].T)
        called = np.ones(len(designs), bool)
        if self.limits.screens:
            called[:] = [not is_screened(self.limits, row) for row in raw]
        reached[:] = np.where(called, CRASHED, SCREENED)
        if called.any():
            raw[called, : self.limits.n_own] = self._objective_batch(designs[called]).T
            reached[called] = DONE

    def _objective_batch(self, designs: np.ndarray) -> np.ndarray:
        n_ineq, n_eq = self.n_ineq, self.n_eq
        out = np.empty((1 + n_ineq + n_eq, len(designs)))
        value = self.objective(designs.T.copy())
        if n_ineq or n_eq:
            value, g, h = split(value, n_ineq, n_eq)
            store_matrix("g (n_ineq)", g, out[1 : 1 + n_ineq])
            store_matrix("h (n_eq)", h, out[1 + n_ineq :])
        store_matrix("with vectorized=True, the value of fun", value, out[:1])
        return out

    def store(self, value: Any, raw: np.ndarray) -> None:
        """Put what `fun` returned for one design into `raw`."""
        n_ineq, n_eq = self.n_ineq, self.n_eq
        if n_ineq or n_eq:
            value, g, h = split(value, n_ineq, n_eq)
            store_vector("g (n_ineq)", g, raw[1 : 1 + n_ineq])
            store_vector("h (n_eq)", h, raw[1 + n_ineq : 1 + n_ineq + n_eq])
        raw[0] = value if isinstance(value, float) else scalar(value)

    def differentiate(self, x: np.ndarray, derivatives: np.ndarray) -> None:
        """Fill the rows of `derivatives`, one for each raw column, that the user gives."""
        if self.jac is not None:
            store_vector("the value of jac", dense(self.jac(x.copy(), *self.args)), derivatives[0])
        for constraint, rows in self.constraints:
            if constraint.matrix is not None:
                derivatives[rows] = constraint.matrix
            elif constraint.jac is not None:
                value = dense(constraint.jac(x.copy(), *constraint.args))
                store_matrix(f"the jac of {constraint.name}", value, derivatives[rows])


class _ByKeyword:
    """Calls `fun` with a keyword for each variable; `args` fill its other parameters in order."""

    def __init__(self, fun: Any, args: tuple[Any, ...], domain: Domain) -> None:
        self.fun, self.args, self.domain = fun, args, domain
        self.others: dict[str, Any] = {}
        names = domain.names or ()
        try:
            signature = inspect.signature(fun)
        except (TypeError, ValueError):
            return
        parameters = list(signature.parameters)
        if set(parameters[: len(args)]) & set(names):
            others = [name for name in parameters if name not in names]
            if len(others) >= len(args):
                self.others, self.args = dict(zip(others, args)), ()
        try:
            signature.bind(*self.args, **self.others, **dict.fromkeys(names))
        except TypeError as error:
            raise TypeError(
                f"bounds is a dict, so fun must take the keywords {', '.join(names)}; "
                f"got a function of {signature}: {error}"
            ) from None

    def __call__(self, x: np.ndarray) -> Any:
        if x.ndim == 1:
            return self.fun(*self.args, **self.others, **self.domain.params(x))
        rows = [self.domain.params(design) for design in x.T]
        columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        return self.fun(*self.args, **self.others, **columns)


class _Primed:
    """A constraint function whose value at one design is known, so that it is not run twice."""

    def __init__(self, fun: Any, x: np.ndarray, value: np.ndarray) -> None:
        self.fun, self.value = fun, value
        self.x: bytes | None = x.tobytes()

    def __call__(self, x: np.ndarray, *args: Any) -> Any:
        if self.x is not None and self.x == x.tobytes():
            self.x = None
            return self.value
        return self.fun(x, *args)


def sized(constraint: Constraint, x: np.ndarray, vectorized: bool, call: Any) -> Constraint:
    """`constraint` with its size, which only a call can tell.

    `x` is the run's first design, and `call` is the constraint's function or calls it elsewhere.
    """
    value = call(x[:, None].copy() if vectorized else x.copy(), *constraint.args)
    value = numbers(f"the value of {constraint.name}", value).copy()
    if vectorized or is_jitted(constraint.fun):
        return constraint._replace(size=value.size)
    return constraint._replace(size=value.size, fun=_Primed(constraint.fun, x, value))
