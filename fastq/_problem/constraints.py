"""SciPy's forms of constraint, turned into one form and then into the kernels' `Limits`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.extending import is_jitted
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from .._checks import MAX_CONSTRAINTS, not_async, one_of, shown, unpacked_args
from .._tables.arrays import real_array
from ..kernels.compiler.struct import allocate
from ..kernels.engine.limits import Limits, reserve_limits
from .comparisons import Watched
from .native import PointFunction
from .residuals import Residuals

_FORMS = "a NonlinearConstraint, a LinearConstraint, a Bounds or a dict"


class Constraint(NamedTuple):
    """lower <= c(x) <= upper, where c is `fun(x, *args)` or `matrix @ x`."""

    name: str  # for messages
    lower: np.ndarray
    upper: np.ndarray
    keep_feasible: np.ndarray
    size: int | None  # None until `fun` has been called
    fun: Any = None
    args: tuple[Any, ...] = ()
    jac: Callable[..., Any] | None = None
    matrix: np.ndarray | None = None


def dense(matrix: Any) -> Any:
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def check_count(count: int) -> None:
    if count > MAX_CONSTRAINTS:
        raise ValueError(f"there may be at most {MAX_CONSTRAINTS:,} constraints; got {count:,}")


def _between(name: str, lb: Any, ub: Any, keep_feasible: Any, size: int | None) -> Constraint:
    given = {"lb": lb, "ub": ub, "keep_feasible": keep_feasible}
    check_count(max(np.size(value) for value in given.values()))
    arrays = [np.ravel(real_array(f"{name}.{key}", value)) for key, value in given.items()]
    sizes = {len(array) for array in arrays} - {1}
    if len(sizes if size is None else sizes | {size}) > 1:
        raise ValueError(
            f"{name}: lb, ub and keep_feasible must each be one value or one per constraint; "
            f"got lengths {[len(array) for array in arrays]}"
            + ("" if size is None else f" for {size} constraints")
        )
    lower, upper, keep = arrays
    if not np.all((lower <= upper) & (lower < np.inf) & (upper > -np.inf)):
        raise ValueError(
            f"{name} must have lb <= ub, with a finite number between; got lb={lb} and ub={ub}"
        )
    return Constraint(name, lower, upper, keep, sizes.pop() if sizes else size)


def _linear(name: str, given: LinearConstraint | Bounds, n: int) -> Constraint:
    if isinstance(given, Bounds):
        matrix = np.eye(n)
    else:
        check_count(given.A.shape[0])
        matrix = np.ascontiguousarray(real_array(f"{name}.A", dense(given.A)))
        if matrix.ndim != 2 or matrix.shape[1] != n or not np.isfinite(matrix).all():
            raise ValueError(f"{name}.A must be finite, with {n} columns; got {shown(matrix)}")
    constraint = _between(name, given.lb, given.ub, given.keep_feasible, len(matrix))
    return constraint._replace(matrix=matrix)


def _from_dict(name: str, given: Mapping[str, Any]) -> Constraint:
    if not {"type", "fun"} <= given.keys():
        raise ValueError(
            f"{name} must have the keys 'type' and 'fun', and may have 'jac' and 'args'; "
            f"got {list(given)}"
        )
    kind = given["type"].lower() if isinstance(given["type"], str) else given["type"]
    upper = 0.0 if one_of(f"{name}['type']", kind, ("eq", "ineq")) == "eq" else np.inf
    args = unpacked_args(given.get("args", ()), given["fun"])
    constraint = _between(name, 0.0, upper, False, None)
    return constraint._replace(fun=given["fun"], args=args, jac=given.get("jac"))


def _constraint(name: str, given: Any, n: int) -> Constraint:
    if isinstance(given, (LinearConstraint, Bounds)):
        return _linear(name, given, n)
    if isinstance(given, NonlinearConstraint):
        constraint = _between(name, given.lb, given.ub, given.keep_feasible, None)
        constraint = constraint._replace(fun=given.fun, jac=given.jac)
    elif isinstance(given, Mapping):
        constraint = _from_dict(name, given)
    else:
        hint = ". For fun(x) <= 0, write NonlinearConstraint(fun, -np.inf, 0)" * callable(given)
        raise TypeError(f"{name} must be {_FORMS}; got {shown(given)}{hint}")
    if not callable(constraint.fun):
        raise TypeError(f"{name} must have a callable fun; got {shown(constraint.fun)}")
    not_async(name, constraint.fun)
    if not (is_jitted(constraint.fun) or isinstance(constraint.fun, PointFunction)):
        watched = Watched(constraint.fun, name, constraint.lower, constraint.upper)
        constraint = constraint._replace(fun=watched)
    return constraint if callable(constraint.jac) else constraint._replace(jac=None)


def parse_constraints(constraints: Any, n: int) -> list[Constraint]:
    """The argument `constraints`, for a problem of `n` variables."""
    if constraints is None or (type(constraints) is tuple and not constraints):
        return []
    if isinstance(constraints, (Mapping, str)) or not isinstance(constraints, Iterable):
        return [_constraint("constraints", constraints, n)]
    return [_constraint(f"constraints[{k}]", given, n) for k, given in enumerate(constraints)]


def build_limits(
    constraints: Sequence[Constraint],
    n_ineq: int,
    n_eq: int,
    eq_tol: float,
    has_jac: bool,
    n_obj: int = 1,
    residuals: Residuals | None = None,
) -> Limits:
    """The map from raw outputs to g and h, for constraints whose sizes are known.

    The objectives after the first pass through it as inequalities that are never violated.
    """
    check_count(n_ineq + n_eq + sum(constraint.size or 0 for constraint in constraints))
    # Each row is (source, sign, shift, keep_feasible, derivative_given).
    inequalities: list[tuple[float, ...]] = []
    equalities: list[tuple[float, ...]] = []
    n_ineq += n_obj - 1
    n_residuals, loss, loss_scale = residuals.for_kernels if residuals else (0, 0, 0.0)
    source = 1 + n_residuals + n_ineq + n_eq
    for constraint in constraints:
        given = constraint.jac is not None or constraint.matrix is not None
        columns = constraint.lower, constraint.upper, constraint.keep_feasible
        for lower, upper, keep in zip(*(np.broadcast_to(c, constraint.size or 0) for c in columns)):
            if lower == upper:
                equalities.append((source, 1.0, lower, keep, given))
            if -np.inf < lower < upper:
                inequalities.append((source, -1.0, lower, keep, given))
            if lower < upper < np.inf:
                inequalities.append((source, 1.0, upper, keep, given))
            source += 1
    header = Limits(
        n_ineq=n_ineq + len(inequalities),
        n_eq=n_eq + len(equalities),
        n_further=n_obj - 1,
        n_residuals=n_residuals,
        loss=loss,
        loss_scale=loss_scale,
        has_jacobian=has_jac and residuals is not None,
        stated_tol=eq_tol,
        n_raw=source,
        # Matrices alone are not worth a call into Python: differences find them exactly enough.
        has_derivatives=has_jac or any(constraint.jac for constraint in constraints),
    )
    limits = allocate(header, reserve_limits, n_ineq, n_eq)
    if has_jac and residuals is None:
        limits.derivative_given[0] = True
    if inequalities or equalities:
        rows, added = np.array(inequalities + equalities, dtype=float).T, limits.source == 0
        limits.source[added], limits.sign[added], limits.shift[added] = rows[:3]
        limits.keep_feasible[added], limits.screens = rows[3], bool(rows[3].any())
        limits.derivative_given[1:][added] = rows[4] * limits.has_derivatives
    return limits
