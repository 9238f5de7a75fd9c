"""The last step of `differential_evolution`, the only one that may call `func` at infeasible
points."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from .._methods.auto import as_polish, polished_gradient
from .._problem.problem import Problem
from .._run.driver import drive, open_search
from .._run.search import Search
from .._run.settings import check_settings
from ..kernels.engine.answer import SURE
from ..kernels.engine.gate import CONVERGED, Gate
from ..kernels.engine.penalty import F, V
from ..kernels.engine.space import slope

# SciPy counts only an exact zero as feasible, which leaves a search no room to move in.
_EQUALITY_SLACK = 1e-10
_EVALUATIONS = 1000  # per variable, at most
_GAIN = 1e-10  # of f, or of 1 if the function gets so large; a little less than SciPy's polish asks
# The last digits may cost a tenth of what the search did. If the minimum is about 0, a relative
# tolerance makes SciPy work for them too; then they get from half to four times as much, as far
# as `maxiter` has left any.
_SHARE, _SHARES_NEAR_ZERO, _NEAR_ZERO = 0.1, (0.5, 4.0), 1e-9


class Effort(NamedTuple):
    """Of the search before the polish."""

    spent: int
    left: float  # of what `maxiter` allows
    worst_f: float
    noise: float  # of f
    lanes: int


class _Allowance:
    """Past its share of evaluations, a polish goes on only while every window of them gains."""

    def __init__(self, search: Search, searched: Effort) -> None:
        self.search, self.searched = search, searched
        self.f = self.violation = np.inf
        search.on_log = self._end_window

    def _end_window(self, designs: np.ndarray, values: np.ndarray) -> None:
        gate = self.search.gate
        largest = abs(max(gate.worst_f, self.searched.worst_f))
        f, violation = float(gate.best_values[F]), float(gate.best_values[V])
        least = max(_GAIN * max(abs(f), min(1.0, largest)), SURE * self.searched.noise)
        gains = violation < self.violation or self.f - f > least
        self.f, self.violation = f, violation
        spent, share = self.searched.spent, _SHARE
        if abs(f) < _NEAR_ZERO * largest:
            low, high = _SHARES_NEAR_ZERO
            share = min(high, max(low, self.searched.left / spent))
        if gate.npoints >= share * spent and not gains and self.search.running:
            self.search.stop(CONVERGED)


def _search(
    problem: Problem, x: np.ndarray, seed: int, workers: Any, searched: Effort, local: bool
) -> Any:
    domain, space = problem._domain, problem._domain.space
    settings = check_settings(domain, x0=x, maxfev=_EVALUATIONS * (domain.size + 1), noisy=False)
    settings = settings.with_preset(as_polish(searched.noise, searched.lanes, local))
    # A window holds two steps of a descent; with constraints the best point lags behind its steps.
    window = (2 * space.n_real + 5) * (5 if problem._constraints else 1)
    search = open_search(problem, settings, seed, workers, log=window)
    _Allowance(search, searched)
    result = drive(search)
    real = np.flatnonzero(space.levels == 0).tolist()
    slopes = [slope(space, j, result.x) for j in real]
    result.jac = np.zeros(domain.size)
    result.jac[space.variable[real]] = polished_gradient(search.state, search.gate) / slopes
    _move_onto_bounds(problem, result, search.gate)
    return result


def _move_onto_bounds(problem: Problem, result: OptimizeResult, gate: Gate) -> None:
    """A short polish may end just inside the bounds that it presses against."""
    space, x = gate.space, result.x.copy()
    values = x[space.variable]
    x[space.variable] = np.select(list(values == gate.ends), [space.lower, space.upper], values)
    if result.success and not np.array_equal(x, result.x):
        f, g, h = problem.evaluate(x)
        result.nfev += 1
        if -np.inf < f <= result.fun and np.all(g <= 0) and np.all(np.abs(h) <= problem.eq_tol):
            result.x, result.fun = x, f


def polish(
    problem: Problem, x: np.ndarray, seed: int, workers: Any, searched: Effort, has_equality: bool
) -> Any:
    """SQP with central differences from `x`, then small random steps for the last digits."""
    if not has_equality:
        return _search(problem, x, seed, workers, searched, local=True)
    # `func` has hardly been called yet, so the search proper is still to do.
    relaxed = problem._with(eq_tol=_EQUALITY_SLACK)
    near = _search(relaxed, x, seed, workers, searched, local=False)
    exact = _search(problem, near.x, seed, workers, searched, local=True)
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
