"""The user's functions, called from Python. A `Model` can be sent to another process."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from .._tables.keys import key_of
from ..kernels.engine.limits import Limits, is_screened
from ..kernels.engine.link import CRASHED, CRASHED_EARLY, DONE, RAW_REASON, SCREENED
from ..kernels.numerics.vectors import multiply
from .constraints import Constraint
from .derivatives import Slopes, by_variable
from .domain import Domain
from .keywords import ByKeyword, named_if_wanted
from .named_outputs import NamedOutputs
from .native import PointFunction
from .outputs import OutputError, Outputs, numbers, store_matrix, store_vector
from .residuals import FitOutputs, Residuals
from .roles import Roles

#: Files the named outputs of an evaluation, and returns their number for the raw row.
Keep = Callable[[Any], int]


def is_compiled(fun: Any, constraints: Iterable[Constraint]) -> bool:
    """Whether every one of the functions is machine code."""
    return not isinstance(fun, FunctionType) and all(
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
        residuals: Residuals | None = None,
        roles: Roles | None = None,
    ) -> None:
        self.fun, self.args, self.jac, self.vectorized = fun, args, jac, vectorized
        self.n_ineq, self.n_eq, self.limits, self.domain = n_ineq, n_eq, limits, domain
        #: Each constraint with its columns.
        self.constraints: list[tuple[Constraint, slice]] = []
        self.n_obj, first = 1 + limits.n_further, limits.n_own
        for constraint in constraints:
            last = first + (constraint.size or 0)
            self.constraints.append((constraint, slice(first, last)))
            first = last
        self.residuals = residuals
        self.outputs = (
            FitOutputs(n_ineq, n_eq, residuals) if residuals else Outputs(n_ineq, n_eq, self.n_obj)
        )
        if isinstance(fun, PointFunction) and fun.objectives:
            self.outputs.names["fun"] = list(fun.objectives)
        self.roles = roles
        self.named = roles and NamedOutputs(roles, self.outputs, residuals is not None)
        self._reader = self.named or self.outputs
        self.is_compiled = not (vectorized or roles) and is_compiled(fun, constraints)
        self.is_plain = limits.n_raw == 1 and not (constraints or residuals or roles)  # only f
        self.objective = self._bound()

    def _bound(self) -> Callable[[np.ndarray], Any]:
        """`fun` as a function of x alone."""
        fun, args = self.fun, self.args
        self._jac = named_if_wanted(self.jac, args, self.domain)
        if self.domain.by_keyword and not (is_jitted(fun) or isinstance(fun, PointFunction)):
            return ByKeyword(fun, args, self.domain)
        return (lambda x: fun(x, *args)) if args else fun

    @property
    def is_outgrown(self) -> bool:
        """Whether this is a fit that has taken too few residuals for all."""
        return isinstance(self.outputs, FitOutputs) and self.outputs.fullest.has_grown

    def with_args(self, args: tuple[Any, ...]) -> "Model":
        changed = object.__new__(Model)
        vars(changed).update(vars(self), args=args)
        changed.objective = changed._bound()
        return changed

    def evaluate(
        self, x: np.ndarray, raw: np.ndarray, keep: Keep | None = None
    ) -> tuple[int, Exception | None]:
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
            outputs = self._reader.store(self.objective(x.copy()), raw)
            if self.named and keep:
                raw[RAW_REASON] = keep(outputs or "")
        except Exception as error:
            return outcome, error
        return DONE, None

    def evaluate_batch(
        self, designs: np.ndarray, raw: np.ndarray, reached: np.ndarray, keep: Keep | None = None
    ) -> None:
        """For vectorised functions. If one raises, `reached` says how far each design came."""
        for constraint, columns in self.constraints:
            if constraint.matrix is not None:
                for x, row in zip(designs, raw):
                    multiply(constraint.matrix, x, row[columns])
            else:
                value = constraint.fun(designs.T.copy(), *constraint.args)
                store_matrix(f"the value of {constraint.name}", value, raw[:, columns].T)
        called: Any = slice(None)
        if self.constraints and self.limits.screens:
            called = np.array([not is_screened(self.limits, row) for row in raw], bool)
            reached[:] = SCREENED
            if not called.any():
                return
        reached[called], own = CRASHED, raw[called, : self.outputs.columns["h"].stop]
        outputs = self._reader.store_batch(self.objective(designs[called].T.copy()), own.T)
        if type(called) is not slice:
            raw[called, : own.shape[1]] = own
        if outputs and keep:
            raw[called, RAW_REASON] = [keep(one or "") for one in outputs]
        reached[called] = DONE

    @property
    def _slopes(self) -> Slopes:
        return Slopes(self.domain, self.outputs, self.named, self.residuals is not None)

    def look_at_jac(self, x: np.ndarray) -> None:
        """Find out, by one call, which of the constraints that `fun` returns have derivatives."""
        try:
            places = self._slopes.places(self._jac(x.copy(), *self.args))
        except OutputError:
            raise
        except Exception:  # perhaps it must follow a call of `fun`; differences will serve
            return
        sources = self.outputs.columns["g"].start + np.array(places, dtype=int)
        self.limits.derivative_given[1:][np.isin(self.limits.source, sources)] = True

    def differentiate(self, x: np.ndarray, derivatives: np.ndarray) -> None:
        """Fill the rows of `derivatives`, one for each raw column, that the user gives."""
        limits = self.limits
        if self._jac is not None and (
            self.residuals is None
            or limits.derivative_given[1:][limits.source < limits.n_own].any()
        ):
            self._slopes.store(self._jac(x.copy(), *self.args), derivatives)
        for constraint, rows in self.constraints:
            if constraint.matrix is not None:
                derivatives[rows] = constraint.matrix
            elif constraint.jac is not None:
                value = constraint.jac(x.copy(), *constraint.args)
                value = by_variable(self.domain, constraint.name, value)
                store_matrix(f"the jac of {constraint.name}", value, derivatives[rows])

    def linearise(self, x: np.ndarray, derivatives: np.ndarray) -> None:
        """Fill the rows of a fit's residuals."""
        value = self._slopes.parts(self._jac(x.copy(), *self.args))[0]
        assert isinstance(self.outputs, FitOutputs)
        rows = derivatives[1 : 1 + self.limits.n_residuals]
        self.outputs.store_slopes(value, partial(by_variable, self.domain, "jac"), rows)


def with_keywords(constraint: Constraint, domain: Domain) -> Constraint:
    """`constraint`, with those of its functions that want keywords called so."""
    fun, jac = (
        named_if_wanted(f, constraint.args, domain) for f in (constraint.fun, constraint.jac)
    )
    return constraint._replace(fun=fun, jac=jac)


class _Primed:
    """A constraint function whose value at one design is known, so that it is not run twice."""

    def __init__(self, fun: Any, x: np.ndarray, value: np.ndarray) -> None:
        self.fun, self.value = fun, value
        self.x: bytes | None = key_of(x)

    def __call__(self, x: np.ndarray, *args: Any) -> Any:
        if self.x is not None and self.x == key_of(x):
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
