"""`fastq.scipy_method`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import is_jitted
from scipy.optimize import Bounds

from .._checks import optional_callable, seed_from, shown
from .._methods.base import ENDING_BY_ITSELF
from .._problem.native import PointFunction
from .._problem.problem import Problem
from .._result.result import Result
from .._run.driver import drive, open_search
from .._run.settings import check_settings
from .._tables.arrays import real_array
from ..kernels.engine.gate import CALLBACK, MAXFEV, MAXITER, MAXTIME, Gate
from .scipy_conventions import has_settled, takes_result

_NEAR = 10  # times max(1, |x0|): the function is expected to work at least so far from x0
_LMFITS_OWN = 1  # evaluations that lmfit makes after the fit, within its limit


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    jac: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> Result:
    """The default method, for `scipy.optimize.minimize(..., method=fastq.scipy_method)`.

    The search ends by itself. `options` may hold `maxfev`, `maxiter` and `maxtime`, which only
    cap it, and `f_target`, `rng`, `eq_tol`, `integrality`, `workers`, `on_error`, `population`,
    `parallel` and `disp` (a progress bar). Anything else, `tol` and `hess` too, is ignored. A run
    that a cap ends is a success only if its later half gained nothing.

    A side without a bound is searched by decade, out to 1e20 * max(1, |x0|). Beyond
    10 * max(1, |x0|) from `x0`, an `ArithmeticError` or a `ValueError` only makes a failed point.

    >>> from scipy.optimize import minimize, rosen
    >>> minimize(rosen, [-1, 2], method=scipy_method, options={"rng": 0}).x.round(6).tolist()
    [1.0, 1.0]
    """
    x = np.atleast_1d(real_array("x0", x0))
    if x.ndim != 1 or not np.isfinite(x).all():
        raise ValueError(f"x0 must be a finite vector; got {shown(x.tolist())}")
    lower, upper = _sides(bounds, len(x))
    x = np.clip(x, lower, upper)
    problem = Problem(
        fun,
        Bounds(lower, upper),
        args,
        constraints=constraints,
        jac=jac if callable(jac) else None,
        **{key: options[key] for key in ("eq_tol", "integrality") if key in options},
    )._around(x)
    domain = problem._domain
    x = np.where(domain.is_real, x, domain.designs(domain.nearest_point(x[None]))[0])
    if np.isinf([lower, upper]).any():
        _guard(problem, x, lower, upper)
    limits = {key: options.get(key) for key in ("maxfev", "maxiter", "maxtime", "f_target")}
    if limits["maxfev"] is None:
        limits["maxfev"] = _lmfits_limit(fun)
    own = {key: options.get(key) for key in ("population", "parallel")}
    settings = check_settings(domain, "auto", own, x, **limits).with_preset(ENDING_BY_ITSELF)
    report = optional_callable("callback", callback) and _reporter(callback)
    seed = seed_from(options.get("rng", options.get("seed")))
    workers, on_error = options.get("workers", 1), options.get("on_error", "raise")
    search = open_search(problem, settings, seed, workers, on_error)
    gate = search.gate
    result = drive(search, report, bool(options.get("disp")))

    if result.success and _keeps_falling(problem, result, x, gate):
        result.success = False
        result.message = "The function keeps falling where there are no bounds."
    elif gate.stop == CALLBACK:
        result.success = False  # as with SciPy's own methods
    elif result.success and gate.stop in (MAXFEV, MAXITER, MAXTIME):
        result.success = domain.all_fixed or has_settled(gate)
        result.message += "" if result.success else " The search had not settled."
    return result


def _lmfits_limit(fun: Any) -> int | None:
    """lmfit passes a method of its `Minimizer`, which counts calls and, past `max_nfev`, aborts the
    fit with the last point tried as its answer. It does not pass that limit on."""
    limit = getattr(getattr(fun, "__self__", None), "max_nfev", None)
    return max(1, int(limit) - _LMFITS_OWN) if limit is not None and limit < np.inf else None


def _keeps_falling(problem: Problem, result: Result, x0: np.ndarray, gate: Gate) -> bool:
    """Whether x has run off along an open side. If that gained nothing, it is brought back."""
    runaways = problem._domain.runaways(result.x)
    if not runaways or gate.npoints >= gate.maxfev:
        return bool(runaways)
    x = result.x.copy()
    x[runaways] = x0[runaways]
    result.nfev += 1
    try:
        f, g, h = problem.evaluate(x)
    except (ArithmeticError, ValueError):
        return True
    if f <= result.fun and np.all(g <= 0) and np.all(abs(h) <= gate.limits.eq_tol):
        result.update(x=x, fun=f, g=g, h=h, message=result.message.partition(".")[0] + ".")
        return False
    return True


def _guard(problem: Problem, x0: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
    reach = _NEAR * np.maximum(1, np.abs(x0))
    near = (
        np.where(np.isinf(lower), x0 - reach, lower),
        np.where(np.isinf(upper), x0 + reach, upper),
    )

    def guarded(fun: Any, size: int | None) -> Any:
        is_python = not (fun is None or is_jitted(fun) or isinstance(fun, PointFunction))
        return _Guarded(fun, size, x0, *near) if is_python else fun

    problem._fun = guarded(problem._fun, 1)
    problem._constraints = [c._replace(fun=guarded(c.fun, c.size)) for c in problem._constraints]


class _Guarded:
    """A function written for local methods, which never go far enough from x0 to overflow."""

    def __init__(
        self, fun: Any, size: int | None, x0: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> None:
        self.fun, self.size, self.x0, self.lower, self.upper = fun, size, x0, lower, upper

    def __call__(self, x: np.ndarray, *args: Any) -> Any:
        if not ((x < self.lower) | (x > self.upper)).any():
            return self.fun(x, *args)
        try:
            with np.errstate(all="ignore"):
                return self.fun(x, *args)
        except (ArithmeticError, ValueError):
            self.size = self.size or np.size(self.fun(self.x0.copy(), *args))
            return np.full(self.size, np.nan)


def _sides(bounds: Any, n: int) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper bounds, infinite where there are none."""
    if bounds is None:
        bounds = Bounds()
    try:
        if isinstance(bounds, Bounds):
            sides: list[Any] = [np.ravel(bounds.lb), np.ravel(bounds.ub)]
        else:
            sides = list(zip(*bounds, strict=True))
        lower, upper = (
            np.broadcast_to([open_end if end is None else float(end) for end in side], n)
            for side, open_end in zip(sides, (-np.inf, np.inf), strict=True)
        )
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be None, a Bounds or a (lo, hi) pair for each of the {n} variables; "
            f"got {shown(bounds)}"
        ) from None
    for i in np.flatnonzero(~((lower <= upper) & (lower < np.inf) & (upper > -np.inf))):
        raise ValueError(f"bounds[{i}] must have lo <= hi; got ({lower[i]}, {upper[i]})")
    return lower, upper


def _reporter(callback: Any) -> Callable[[Result], None]:
    """`callback` in either of SciPy's forms. As there, only `StopIteration` stops the run."""
    by_keyword = takes_result(callback)

    def report(result: Result) -> None:
        if by_keyword:
            callback(intermediate_result=result)
        else:
            callback(result.x)

    return report
