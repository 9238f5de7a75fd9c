"""The last step of `differential_evolution`, the only one that may call `func` at infeasible
points."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from .._problem.problem import Problem
from .._run.driver import drive, open_search
from .._run.settings import check_settings

# SciPy counts only an exact zero as feasible, which leaves a search no room to move in.
_EQUALITY_SLACK = 1e-10
_EVALUATIONS = 1000  # per variable, at most


def _search(problem: Problem, x: np.ndarray, seed: int, workers: Any, local: bool) -> Any:
    domain = problem._domain
    settings = check_settings(domain, x0=x, maxfev=_EVALUATIONS * (domain.size + 1))
    settings.options.update({"preset": 1, "polish_only": True} if local else {})
    search = open_search(problem, settings, seed, workers)
    search.gate.open_ended = True
    search.state.sample[0] = search.gate.start[0]
    result = drive(search)
    space = domain.space
    real = space.levels == 0
    result.jac = np.zeros(domain.size)
    result.jac[space.variable[real]] = search.state.polish.jacobian[0] / space.step[real]
    return result


def polish(problem: Problem, x: np.ndarray, seed: int, workers: Any, has_equality: bool) -> Any:
    """SQP with central differences from `x`, then small random steps for the last digits."""
    if not has_equality:
        return _search(problem, x, seed, workers, local=True)
    # `func` has hardly been called yet, so the search proper is still to do.
    relaxed = problem._with(eq_tol=_EQUALITY_SLACK)
    near = _search(relaxed, x, seed, workers, local=False)
    exact = _search(problem, near.x, seed, workers, local=True)
    is_as_good = exact.feasible and exact.fun <= near.fun + 1e-7 * max(1.0, abs(near.fun))
    best = exact if is_as_good else near
    best.nfev, best.jac = near.nfev + exact.nfev, exact.jac
    return best


def polish_with(
    method: Callable[..., Any], problem: Problem, x: np.ndarray, constraints: list[Any]
) -> OptimizeResult:
    """The user's own polish, with integers held where they are."""
    space = problem._domain.space
    real = space.levels == 0
    lower, upper = x.copy(), x.copy()
    lower[space.variable[real]], upper[space.variable[real]] = space.lower[real], space.upper[real]

    def objective(design: Any) -> float:
        design = np.asarray(design, dtype=float)
        value = problem._fun(design[:, None] if problem._vectorized else design, *problem._args)
        return float(np.asarray(value).item())

    result = method(objective, x.copy(), bounds=Bounds(lower, upper), constraints=constraints)
    if not isinstance(result, OptimizeResult):
        raise ValueError(
            "The result from a user defined polishing function should return an OptimizeResult; "
            f"got {type(result).__name__}"
        )
    inside = np.all((lower <= result.x) & (result.x <= upper))
    return OptimizeResult(result | {"success": result.get("success", False) and inside})
