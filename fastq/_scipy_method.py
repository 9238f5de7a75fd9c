"""`fastq.scipy_method`."""

import inspect
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from ._checks import optional_callable, real_array, seed_from, shown
from ._problem.problem import Problem
from ._run.driver import drive, open_search
from ._run.result import Result
from ._run.settings import check_settings

_WIDENINGS = 8  # of an open side, by a factor of 10 each
_CALLBACK_STATUS = 6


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
    `parallel` and `disp` (a progress bar). Anything else, `tol` and `hess` too, is ignored.

    A global search needs a box. A side without a bound is closed at 10 * max(1, |x0|) from `x0`,
    and moved out tenfold for as long as the best point lies near it or none is feasible.

    >>> from scipy.optimize import minimize, rosen
    >>> minimize(rosen, [-1, 2], method=scipy_method, options={"rng": 0}).x.round(6).tolist()
    [1.0, 1.0]
    """
    x = np.atleast_1d(real_array("x0", x0))
    if x.ndim != 1 or not np.isfinite(x).all():
        raise ValueError(f"x0 must be a finite vector; got {shown(x.tolist())}")
    lower, upper = _sides(bounds, len(x))
    centre = x = np.clip(x, lower, upper)
    reach = 10 * np.maximum(1, np.abs(x))
    limits = {key: options.get(key) for key in ("maxfev", "maxiter", "maxtime")}
    own = {key: options.get(key) for key in ("population", "parallel")}
    rng = np.random.default_rng(seed_from(options.get("rng", options.get("seed"))) % 2**64)
    report = optional_callable("callback", callback) and _reporter(callback)
    spent = {"nfev": 0, "nit": 0, "nfailed": 0}

    for _ in range(_WIDENINGS + 1):
        low = np.where(np.isinf(lower), centre - reach, lower)
        high = np.where(np.isinf(upper), centre + reach, upper)
        problem = Problem(
            fun,
            Bounds(low, high),
            args,
            constraints=constraints,
            jac=jac if callable(jac) else None,
            **{key: options[key] for key in ("eq_tol", "integrality") if key in options},
        )
        domain = problem._domain
        x = np.where(domain.is_real, x, domain.designs(domain.nearest_point(x)[None])[0])
        settings = check_settings(
            domain, "auto", own, x, f_target=options.get("f_target"), **limits
        )
        workers, on_error = options.get("workers", 1), options.get("on_error", "raise")
        search = open_search(problem, settings, seed_from(rng), workers, on_error)
        search.gate.open_ended = True
        began = time.monotonic()
        result = drive(search, report, bool(options.get("disp")))
        used = {"maxfev": search.gate.npoints, "maxiter": result.nit}
        used["maxtime"] = min(settings.maxtime, time.monotonic() - began)
        limits = {key: limit and limit - used[key] for key, limit in limits.items()}
        result["history"]["nfev"] += spent["nfev"]
        spent = {key: count + result[key] for key, count in spent.items()}
        result.update(spent)

        x = result.x
        is_open = np.where(x < centre, np.isinf(lower), np.isinf(upper))
        at_edge = np.any(is_open & (np.abs(x - centre) > 0.8 * reach))
        has_room = at_edge or (not result.success and np.isinf([lower, upper]).any())
        if result.status != 0 or not has_room:
            break
        reach = reach * 10
    else:
        if at_edge:
            result.success = False
            result.message = "The function keeps falling where there are no bounds."
    if result.status == _CALLBACK_STATUS:
        result.success = False  # as with SciPy's own methods
    return result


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


def takes_result(callback: Callable[..., Any]) -> bool:
    """Whether `callback` is of SciPy's newer form, `callback(intermediate_result)`."""
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):
        return False


def _reporter(callback: Any) -> Callable[[Result], None]:
    """`callback` in either of SciPy's forms. As there, only `StopIteration` stops the run."""
    by_keyword = takes_result(callback)

    def report(result: Result) -> None:
        if by_keyword:
            callback(intermediate_result=result)
        else:
            callback(result.x)

    return report
