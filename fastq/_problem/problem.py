"""What is to be solved."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from .._checks import (
    MAX_CONSTRAINTS,
    as_args,
    flag,
    optional_callable,
    real_number,
    shown,
    warn,
    whole_number,
)
from ..kernels.engine.limits import EQ_TOL, Limits
from .comparisons import comparison_warning, returns_flags
from .constraints import Constraint, build_limits, parse_constraints
from .domain import domain_of
from .foreign import as_point_function
from .model import Model, is_compiled, sized, with_keywords
from .native import PointFunction
from .outputs import note_design
from .residuals import Residuals
from .tolerances import fit_tolerances

MAX_OBJECTIVES = 100
# Without equalities no run changes its limits, so problems that are solved in a loop share them.
_shared_limits = functools.lru_cache(maxsize=16)(build_limits)


class Problem:
    """A function with its variables and constraints, to be solved many times or passed around.

    The arguments up to `vectorized` are those of `fastq.minimize`. `names` labels the variables
    when `bounds` is not a dict. `best_f` and `best_x` are the optimum, if it is known: studies
    measure success by them, and no solver sees them. With `n_obj` objectives it is for
    `fastq.pareto`.

    >>> problem = Problem(lambda x: (x[0] + x[1], [1 - x[0] * x[1]]), [(0, 2)] * 2, n_ineq=1)
    >>> problem.evaluate([1, 2])
    (3.0, array([-1.]), array([], dtype=float64))
    """

    _n_obj = 1  # for pickles that have none
    _residuals: Residuals | None = None

    def __init__(
        self,
        fun: Any,
        bounds: Any,
        args: Any = (),
        *,
        constraints: Any = (),
        n_ineq: int = 0,
        n_eq: int = 0,
        eq_tol: float = EQ_TOL,
        integrality: Any = None,
        jac: Callable[..., Any] | None = None,
        vectorized: bool = False,
        name: str | None = None,
        names: Sequence[str] | None = None,
        best_f: float | None = None,
        best_x: Any = None,
        n_obj: int = 1,
    ) -> None:
        self._n_obj = whole_number("n_obj", n_obj, 1, MAX_OBJECTIVES)
        self._n_ineq = whole_number("n_ineq", n_ineq, 0, MAX_CONSTRAINTS)
        self._n_eq = whole_number("n_eq", n_eq, 0, MAX_CONSTRAINTS)
        self._fun = as_point_function(fun, self._n_ineq, self._n_eq, self._n_obj) or fun
        if not callable(self._fun):
            raise TypeError(f"fun must be callable or a fastq.Problem; got {shown(fun)}")
        self._bounds = bounds
        self._domain = domain_of(bounds, integrality, names)
        self._args = as_args(args)
        self._constraints = parse_constraints(constraints, self._domain.size)
        self._eq_tol = real_number("eq_tol", eq_tol, 0)
        self._tightens = eq_tol is EQ_TOL  # by identity: a given 1e-6 is absolute
        self._jac = optional_callable("jac", jac)
        self._vectorized = flag("vectorized", vectorized)
        self._limits: Limits | None = None
        self.name = name
        self.best_f = None if best_f is None else real_number("best_f", best_f)
        self.best_x = None if best_x is None else self._domain.vector("best_x", best_x)

    @property
    def bounds(self) -> Any:
        """The bounds, as they were given."""
        return self._bounds

    @property
    def names(self) -> tuple[str, ...] | None:
        return self._domain.names

    @property
    def n_obj(self) -> int:
        """How many objectives `fun` returns."""
        return self._n_obj

    @property
    def n_ineq(self) -> int:
        """How many inequalities `fun` returns."""
        return self._n_ineq

    @property
    def n_eq(self) -> int:
        """How many equalities `fun` returns."""
        return self._n_eq

    @property
    def eq_tol(self) -> float:
        return self._eq_tol

    def evaluate(self, x: Any) -> tuple[Any, np.ndarray, np.ndarray]:
        """`(f, g, h)` at `x`, with every constraint written as `g <= 0` or `h = 0`.

        Where a `keep_feasible` constraint is violated, what `fun` would return is NaN. Several
        objectives are an array.
        """
        x = self._domain.vector("x", x)
        model = self._model(
            lambda constraint: sized(constraint, x, self._vectorized, constraint.fun)
        )
        limits = model.limits
        raw = np.full(limits.n_raw, np.nan)
        try:
            if self._vectorized:
                model.evaluate_batch(x[None], raw[None], np.zeros(1, np.int64))
            elif error := model.evaluate(x, raw)[1]:
                raise error
        except Exception as failure:
            note_design(failure, x)
            raise
        values = limits.sign * (raw[limits.source] - limits.shift)
        values[np.abs(values) < limits.rounding] = 0.0
        f = float(raw[0]) if self._n_obj == 1 else raw[: self._n_obj]
        return f, values[limits.n_further : limits.n_ineq], values[limits.n_ineq :]

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._tightens = state["_eq_tol"] == EQ_TOL  # unless the state says
        vars(self).update(state, _limits=None)  # it may be another release's

    def __repr__(self) -> str:
        return f"<fastq.Problem {self.name or 'without a name'}: {self._domain.size} variables>"

    @property
    def _is_compiled(self) -> bool:
        return not self._vectorized and is_compiled(self._fun, self._constraints)

    def _model(self, measure: Callable[[Constraint], Constraint]) -> Model:
        """The functions, ready to call. `measure` finds the size of a constraint that lacks it."""
        constraints = [with_keywords(c, self._domain) for c in self._constraints]
        constraints = [c if c.size is not None else measure(c) for c in constraints]
        self._constraints = [
            given._replace(size=c.size) for given, c in zip(self._constraints, constraints)
        ]
        if self._limits is None or self._limits.n_eq:  # a run sets its equalities' tolerances
            for c in constraints:
                if returns_flags(c.fun):
                    warn(comparison_warning(c.name, c.lower, c.upper))
            counts = self._n_ineq, self._n_eq, self._eq_tol, self._jac is not None, self._n_obj
            if constraints or self._n_eq:
                self._limits = build_limits(constraints, *counts, self._residuals)
                self._limits.tightens = self._tightens
            else:
                self._limits = _shared_limits((), *counts, self._residuals)
            if constraints:
                fit_tolerances(self._limits, constraints, self._domain, self._tightens)
        return Model(
            self._fun,
            self._args,
            self._n_ineq,
            self._n_eq,
            constraints,
            self._limits,
            self._domain,
            self._jac,
            self._vectorized,
            self._residuals,
        )

    def _around(self, x0: Any) -> Self:
        """The problem for a run that starts at `x0`: None, one design or several."""
        domain = self._domain.around(x0)
        if domain is self._domain:
            return self
        changed = self._with()
        changed._domain = domain
        return changed

    def _with_objectives(self, n_obj: int) -> Self:
        """The problem, with the number of objectives that it may have left unsaid."""
        if n_obj == self._n_obj:
            return self
        if self._n_obj > 1 or isinstance(self._fun, PointFunction):
            raise ValueError(f"n_obj must be the Problem's own, {self._n_obj}; got {n_obj}")
        changed = self._with()
        changed._n_obj, changed._limits = n_obj, None
        return changed

    def _as_fit(self, residuals: Residuals) -> Self:
        """The problem whose `fun` returns these in place of f."""
        is_other = isinstance(self._fun, PointFunction) and self._fun.n_obj != residuals.size
        if self._n_obj > 1 or is_other:
            raise ValueError(f"a fit needs a function that returns residuals; got {self}")
        changed = self._with()
        changed._residuals, changed._limits = residuals, None
        return changed

    def _with(self, args: Any = None, eq_tol: Any = None, jac: Any = None) -> Self:
        """A copy, with whichever of these are not None."""
        changed = object.__new__(type(self))
        vars(changed).update(vars(self))
        if args is not None:
            changed._args = as_args(args)
        if eq_tol is not None:
            changed._eq_tol, changed._limits = real_number("eq_tol", eq_tol, 0), None
            changed._tightens = False
        if jac is not None:
            changed._jac, changed._limits = optional_callable("jac", jac), None
        return changed
