"""What is to be solved."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from .._checks import (
    MAX_CONSTRAINTS,
    as_args,
    flag,
    not_async,
    optional_callable,
    real_number,
    shown,
    warn,
    whole_number,
)
from ..kernels.engine.limits import EQ_TOL, Limits
from ..kernels.engine.link import RAW_SECONDS
from .comparisons import comparison_warning, returns_flags
from .constraints import Constraint, build_limits, parse_constraints
from .domain import domain_of
from .foreign import as_point_function
from .model import Model, is_compiled, sized, with_keywords
from .native import PointFunction
from .outputs import note_design
from .residuals import Residuals
from .roles import Roles, parse_roles
from .tolerances import fit_tolerances

MAX_OBJECTIVES = 100
# Without equalities no run changes its limits, so problems that are solved in a loop share them.
_shared_limits = functools.lru_cache(maxsize=16)(build_limits)


class Problem:
    """A function with its variables and constraints, to be solved many times or passed around.

    The arguments up to `vectorized` are those of `fastq.minimize`. `names` labels the variables
    when `bounds` is not a dict. `best_f` and `best_x` are the optimum, if it is known: studies
    measure success by them, and no solver sees them. With `n_obj` objectives it is for
    `fastq.pareto`. `objective` and `limits` are for a function with named outputs; as a dict such
    as `{"hz": "max"}`, `objective` also says which way each goes.

    >>> problem = Problem(lambda x: (x[0] + x[1], [1 - x[0] * x[1]]), [(0, 2)] * 2, n_ineq=1)
    >>> problem.evaluate([1, 2])
    (3.0, array([-1.]), array([], dtype=float64))
    """

    _n_obj = 1  # for pickles that have none
    _residuals: Residuals | None = None
    _roles: Roles | None = None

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
        objective: str | Mapping[str, str] | None = None,
        limits: Mapping[str, Any] | None = None,
    ) -> None:
        if (roles := parse_roles(objective, limits)) is not None:
            _check_named(roles, fun, n_obj, n_ineq, n_eq)
            self._roles, n_obj, (n_ineq, n_eq) = roles, len(roles.objectives), roles.counts()
        self._n_obj = whole_number("n_obj", n_obj, 1, MAX_OBJECTIVES)
        self._n_ineq = whole_number("n_ineq", n_ineq, 0, MAX_CONSTRAINTS)
        self._n_eq = whole_number("n_eq", n_eq, 0, MAX_CONSTRAINTS)
        self._fun = as_point_function(fun, self._n_ineq, self._n_eq, self._n_obj) or fun
        if not callable(self._fun):
            raise TypeError(f"fun must be callable or a fastq.Problem; got {shown(fun)}")
        not_async("fun", fun)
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
        if self._roles is not None and self._roles.shapes is None:
            return self._evaluate_unsized(x)
        return self._evaluate(x)[0]

    def _evaluate_unsized(self, x: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray]:
        """Only the outputs show how many elements are limited, so they are read a second time."""
        values, outputs = self._evaluate(x)
        again = self._sized_by(outputs)._with(())
        if again._roles is None or not again._roles.shapes or self._residuals:
            return values
        again._fun = lambda *_, **__: {
            k: np.expand_dims(v, -1) if self._vectorized else v for k, v in outputs[0].items()
        }
        return again._evaluate(x)[0]

    def _evaluate(self, x: np.ndarray) -> tuple[tuple[Any, np.ndarray, np.ndarray], list[Any]]:
        model = self._model(
            lambda constraint: sized(constraint, x, self._vectorized, constraint.fun)
        )
        limits = model.limits
        raw, outputs = np.full(limits.n_raw - RAW_SECONDS, np.nan), list[Any]()

        def keep(found: Any) -> int:
            outputs.append(found)
            return 0

        try:
            if self._vectorized:
                model.evaluate_batch(x[None], raw[None], np.zeros(1, np.int64), keep)
            elif error := model.evaluate(x, raw, keep)[1]:
                raise error
        except Exception as failure:
            note_design(failure, x)
            raise
        values = limits.sign * (raw[limits.source] - limits.shift)
        values[np.abs(values) < limits.rounding] = 0.0
        f = float(raw[0]) if self._n_obj == 1 else raw[: self._n_obj]
        if self._roles is not None and self._n_obj > 1:
            f = raw[: self._n_obj] * self._roles.signs
        return (f, values[limits.n_further : limits.n_ineq], values[limits.n_ineq :]), outputs

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._tightens = state["_eq_tol"] == EQ_TOL  # unless the state says
        vars(self).update(state, _limits=None)  # it may be another release's

    def __repr__(self) -> str:
        return f"<fastq.Problem {self.name or 'without a name'}: {self._domain.size} variables>"

    @property
    def _is_compiled(self) -> bool:
        return not (self._vectorized or self._roles) and is_compiled(self._fun, self._constraints)

    def _model(self, measure: Callable[[Constraint], Constraint]) -> Model:
        """The functions, ready to call. `measure` finds the size of a constraint that lacks it."""
        constraints = [with_keywords(c, self._domain) for c in self._constraints]
        constraints = [c if c.size is not None else measure(c) for c in constraints]
        self._constraints = [
            given._replace(size=c.size) for given, c in zip(self._constraints, constraints)
        ]
        # A run sets its equalities' tolerances, and finds out which derivatives are given.
        is_set_by_run = bool(self._n_eq or (self._jac is not None and self._n_ineq))
        if self._limits is None or self._limits.n_eq or is_set_by_run:
            for c in constraints:
                if returns_flags(c.fun):
                    warn(comparison_warning(c.name, c.lower, c.upper))
            counts = self._n_ineq, self._n_eq, self._eq_tol, self._jac is not None, self._n_obj
            if constraints or is_set_by_run or self._roles:
                self._limits = build_limits(constraints, *counts, self._residuals)
                self._limits.tightens = self._tightens
                self._limits.has_outputs = self._roles is not None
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
            self._roles,
        )

    def _with_roles(self, roles: Roles) -> Self:
        changed = self._with()
        changed._roles, changed._limits = roles, None
        changed._n_ineq, changed._n_eq = roles.counts()
        return changed

    def _with_other_roles(self, objective: Any, limits: Any) -> Self:
        """Whichever is None stays as it is."""
        own = self._roles or Roles({}, {})
        objective = (own.objectives or None) if objective is None else objective
        roles = parse_roles(objective, own.limits if limits is None else limits)
        assert roles is not None
        if self._roles is None:
            _check_named(roles, self._fun, self._n_obj, self._n_ineq, self._n_eq)
        changed = self._with_roles(roles)
        changed._n_obj = len(roles.objectives)
        return changed

    def _sized_by(self, evaluations: Iterable[Any]) -> Self:
        """The problem with as many constraints as these outputs have limited elements."""
        return self if self._roles is None else self._with_roles(self._roles.sized_by(evaluations))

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
        if self._n_obj > 1 or self._roles or isinstance(self._fun, PointFunction):
            raise ValueError(f"n_obj must be the Problem's own, {self._n_obj}; got {n_obj}")
        changed = self._with()
        changed._n_obj, changed._limits = n_obj, None
        return changed

    def _as_fit(self, residuals: Residuals) -> Self:
        """The problem whose `fun` returns these in place of f."""
        is_other = isinstance(self._fun, PointFunction) and self._fun.n_obj != residuals.stated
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


def _check_named(roles: Roles, fun: Any, n_obj: Any, n_ineq: Any, n_eq: Any) -> None:
    if n_ineq or n_eq:
        raise ValueError(
            "n_ineq and n_eq must be left out with objective: limits says what the constraints are"
        )
    if n_obj not in (1, len(roles.objectives)):
        raise ValueError(f"n_obj is {n_obj}, but objective names {len(roles.objectives)}")
    if isinstance(fun, PointFunction) or as_point_function(fun, 0, 0, 1):
        raise TypeError("objective needs a function that returns a dict, which a C function cannot")
