"""The arguments of `minimize` that describe a problem."""

import inspect
from collections.abc import Callable
from typing import Any

from ..kernels.engine.limits import EQ_TOL
from .problem import Problem


def as_problem(
    fun: Any,
    bounds: Any,
    args: Any = (),
    constraints: Any = (),
    n_ineq: int = 0,
    n_eq: int = 0,
    eq_tol: float = EQ_TOL,
    integrality: Any = None,
    jac: Callable[..., Any] | None = None,
    vectorized: bool = False,
    objective: Any = None,
    limits: Any = None,
) -> Problem:
    """The problem that these arguments of `minimize` describe."""
    if not isinstance(fun, Problem):
        return Problem(
            fun,
            bounds,
            args,
            constraints=constraints,
            n_ineq=n_ineq,
            n_eq=n_eq,
            eq_tol=eq_tol,
            integrality=integrality,
            jac=jac,
            vectorized=vectorized,
            objective=objective,
            limits=limits,
        )
    also_given = {
        "bounds": bounds is not None,
        "constraints": constraints not in ((), [], None),
        "n_ineq": n_ineq != 0,
        "n_eq": n_eq != 0,
        "integrality": integrality is not None,
        "vectorized": vectorized and not fun._vectorized,
    }
    for name, given in also_given.items():
        if given:
            raise ValueError(f"{name} must be left out when fun is a Problem, which has its own")
    if objective is not None or limits is not None:
        fun = fun._with_other_roles(objective, limits)
    no_args = isinstance(args, tuple) and not args
    if no_args and eq_tol is EQ_TOL and jac is None:
        return fun
    return fun._with(None if no_args else args, None if eq_tol is EQ_TOL else eq_tol, jac)


PROBLEM_ARGUMENTS = tuple(inspect.signature(as_problem).parameters)
PROBLEM_KEYWORDS = PROBLEM_ARGUMENTS[3:]  # those after fun, bounds and args
