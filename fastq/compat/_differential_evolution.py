"""`differential_evolution`."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._checks import optional_callable, seed_from, unpacked_args
from .._methods.auto import as_evolution
from .._problem.constraints import Constraint
from .._problem.outputs import OutputError, numbers
from .._problem.problem import Problem
from .._run.driver import drive, open_search
from .._run.settings import check_settings
from ..kernels.engine.gate import CALLBACK, EXHAUSTED, MAXITER
from ..kernels.engine.penalty import F
from ..kernels.numerics.vectors import multiply
from . import _arguments, _polish
from ._generations import Generations
from ._objective import Mapped, Objective, by_column

# Programs match these texts, so they are SciPy's.
_SUCCESS = "Optimization terminated successfully."
_FAILURES = {
    MAXITER: "Maximum number of iterations has been exceeded.",
    CALLBACK: "callback function requested stop early",
}
_POPSIZE = 15
_MOST_LANES = 32


def differential_evolution(
    func: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    strategy: Any = "best1bin",
    maxiter: int | None = 1000,
    popsize: float = _POPSIZE,
    tol: float = 0.01,
    mutation: Any = (0.5, 1),
    recombination: float = 0.7,
    rng: Any = None,
    callback: Callable[..., Any] | None = None,
    disp: bool = False,
    polish: bool | Callable[..., Any] = True,
    init: Any = "latinhypercube",
    atol: float = 0,
    updating: str = "immediate",
    workers: Any = 1,
    constraints: Any = (),
    x0: Any = None,
    *,
    integrality: Any = None,
    vectorized: bool = False,
    seed: Any = None,
) -> OptimizeResult:
    """`scipy.optimize.differential_evolution`'s interface to fastq's default method.

    This does not run differential evolution. It runs `fastq.minimize`'s `method="auto"`, takes
    SciPy's arguments and returns SciPy's fields. An `@njit` function is run without the
    interpreter.

    A generation is S evaluations, where S is the size of SciPy's population, so there are at most
    `(maxiter + 1) * S` before the polish. `population` holds the best S points so far. The run
    succeeds when more restarts are unlikely to help, which a smaller `tol` judges more strictly,
    and the standard deviation of `population_energies` is within `atol + tol * abs(mean)`. At
    `maxiter`, it is enough that this holds and that the later half of the run gained nothing. Until
    the polish, `func` is called only at feasible points.

    `strategy`, `mutation`, `recombination` and `updating` are checked but have no effect. An
    exception in `func` comes out as it is.

    >>> from scipy.optimize import rosen
    >>> result = differential_evolution(rosen, [(0, 2)] * 5, rng=1)
    >>> result.x.round(8).tolist(), result.success
    ([1.0, 1.0, 1.0, 1.0, 1.0], True)
    """
    _arguments.check_unused(strategy, mutation, recombination)
    workers, vectorized = _arguments.check_evaluation(updating, workers, bool(vectorized))
    is_serial = workers == 1
    constraints = _arguments.constraint_list(constraints)
    most = 1000 if maxiter is None else _arguments.number("maxiter", maxiter)
    tol, atol = _arguments.number("tol", tol), _arguments.number("atol", atol)
    optional_callable("callback", callback)
    problem = Problem(
        func,
        _arguments.read_bounds(bounds),
        () if args is None else unpacked_args(args, func),
        constraints=constraints,
        eq_tol=0.0,
        integrality=np.asarray(integrality, dtype=bool) if np.any(integrality) else None,
        vectorized=vectorized,
    )._around(None)
    if x0 is not None:
        x0 = _arguments.read_x0(x0, problem._domain)
        problem = problem._around(x0)
    workers, objective = _adapt(problem, workers)
    generator = _arguments.generator(rng, seed)
    sample = _arguments.first_population(init, popsize, problem._domain, generator)
    # Deferred evaluations come in batches, which several descents at once keep full.
    is_deferred = updating == "deferred" or vectorized or not is_serial
    lanes = min(len(sample) // 2, _MOST_LANES) if is_deferred else 1

    def describe(result: OptimizeResult) -> None:
        if vectorized and objective:  # SciPy's `nfev` then counts calls
            result.nfev = objective.calls
        if constraints:
            result.constr = [
                _violations(c, result.x, problem._vectorized) for c in problem._constraints
            ]
            result.maxcv = result.constr_violation = np.max(np.concatenate([[0], *result.constr]))
            result.success = result.success and bool(result.maxcv == 0)

    try:
        search = _open(problem, sample, x0, tol, seed_from(generator), workers, lanes)
        generations = Generations(search, most, tol, atol, disp, callback, describe)
        drive(search)
        gate, link = search.gate, search.link
        generations.merge(link.log_designs[: link.logged], link.log_values[: link.logged])
        if gate.stop == EXHAUSTED:
            generations.take_over(len(sample))
        succeeded = gate.stop not in _FAILURES
        result = generations.result(_FAILURES.get(gate.stop, _SUCCESS), succeeded)

        if polish and problem._domain.space.n_real > 0:
            if result.get("maxcv", 0) > 0:
                _arguments.warn("no feasible point was found; polishing the least infeasible")
            if callable(polish):
                polished = _polish.polish_with(polish, problem, result.x, constraints)
            else:
                left = (most + 1) * len(sample) - gate.npoints
                effort = _polish.Effort(gate.npoints, left, gate.worst_f, gate.noise[F], lanes)
                has_equality = gate.limits.n_eq > 0
                polished = _polish.polish(
                    problem, result.x, seed_from(generator), workers, effort, has_equality
                )
            _adopt(result, polished)
            result.success = succeeded
            describe(result)
    except OutputError as error:
        raise _as_scipy_error(error, vectorized) from error
    if result.get("maxcv", 0) > 0:
        result.message = f"The solution does not satisfy the constraints, MAXCV = {result.maxcv}"
    elif not np.isfinite(result.fun):
        result.success, result.message = False, "No finite value of func was seen."
    return result


def _adapt(problem: Problem, workers: Any) -> tuple[Any, Objective | None]:
    """Have `problem` call its function as SciPy would. Returns the workers that remain."""
    if problem._domain.by_keyword:
        return workers, None
    if callable(workers):  # it gets the points alone; constraints are evaluated here
        problem._fun, problem._args = Mapped(workers, problem._fun, problem._args), ()
        problem._vectorized = True
        problem._constraints = [
            c._replace(fun=c.fun and functools.partial(by_column, c.fun))
            for c in problem._constraints
        ]
        return 1, None
    if problem._is_compiled:
        return workers, None
    problem._fun = objective = Objective(problem._fun)
    return workers, objective


def _open(
    problem: Problem,
    sample: np.ndarray,
    x0: Any,
    tol: float,
    seed: int,
    workers: Any,
    lanes: int,
) -> Any:
    screened = problem._with()
    screened._constraints = [c._replace(keep_feasible=np.ones(1)) for c in problem._constraints]
    settings = check_settings(problem._domain, x0=x0)
    if settings.start is None:
        settings = settings._replace(start=(sample[0], problem._domain.designs(sample[:1])[0]))
    # As in SciPy, a smaller `tol` or a larger population asks for a longer search.
    tolerance = 2 * tol * _POPSIZE * problem._domain.space.n / len(sample)
    preset = as_evolution(sample, x0 is not None, lanes, min(0.2, max(0.002, tolerance)))
    return open_search(screened, settings.with_preset(preset), seed, workers, log=len(sample))


def _violations(constraint: Constraint, x: np.ndarray, vectorized: bool) -> np.ndarray:
    if constraint.matrix is not None:
        values = np.empty(len(constraint.matrix))
        multiply(constraint.matrix, x, values)  # rounded as it was in the search
    else:
        value = constraint.fun(x[:, None].copy() if vectorized else x.copy())
        values = numbers(f"the value of {constraint.name}", value).ravel()
    with np.errstate(invalid="ignore"):
        excess = np.fmax(0, np.fmax(constraint.lower - values, values - constraint.upper))
    return np.where(np.isnan(values), np.inf, excess)


def _adopt(result: OptimizeResult, polished: OptimizeResult) -> None:
    result.nfev += polished.get("nfev", 0)
    if polished.success and polished.fun <= result.fun:
        result.x, result.fun = np.array(polished.x, dtype=float), polished.fun
        result.jac = polished.get("jac")
        result.population[0], result.population_energies[0] = result.x, result.fun


def _as_scipy_error(error: OutputError, vectorized: bool) -> RuntimeError:
    if "constraints" in str(error).split(" must ")[0]:
        return RuntimeError(f"A constraint returned an array of the wrong shape: {error}")
    if vectorized:
        return RuntimeError(f"The vectorized function must return an array of shape (S,): {error}")
    return RuntimeError(f"func(x, *args) must return a scalar value: {error}")
