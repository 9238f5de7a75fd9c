"""`fastq.least_squares`."""

import numbers
from typing import Any

import numpy as np

from .._checks import flag, one_of, real_number, shown, warn, whole_number
from .._problem.arguments import as_problem
from .._problem.foreign import as_point_function
from .._problem.problem import Problem
from .._problem.residual_form import ResidualForm
from .._problem.residuals import Residuals
from .._problem.variables import Real
from .._result.result import Result
from .._tables.reading import Form, as_table, has_named_rows
from ..kernels.numerics.losses import LOSSES
from .minimize import pop_problem_keywords
from .solve import solve


def least_squares(
    fun: Any,
    bounds: Any = None,
    args: Any = (),
    *,
    x0: Any = None,
    loss: str = "linear",
    f_scale: float = 1.0,
    n_residuals: int | None = None,
    absolute_sigma: bool = False,
    intervals: float | None = None,
    **same: Any,
) -> Result:
    """Search for the parameters that fit a model to data best, and estimate their errors.

    Parameters
    ----------
    fun
        As for `minimize`, with an array of residuals in place of `f`: model less data, each divided
        by its uncertainty if those differ. Vectorised, they have the shape (m, S). A complex one
        counts as two, and those that are always masked are left out.
    bounds
        As for `minimize`. With `x0` they may be left out, or be one `(lo, hi)` for all.
    loss, f_scale
        As in `scipy.optimize.least_squares`: "linear" is the sum of squares, and "soft_l1",
        "huber", "cauchy" and "arctan" give ever less weight to residuals beyond `f_scale`.
    n_residuals
        Their number. Only a C function needs it, which writes them before `g`.
    absolute_sigma
        The residuals are divided by their true standard deviations, so the errors are not scaled
        by the scatter about the fit. As in `scipy.optimize.curve_fit`.
    intervals
        A level such as 0.95, for profile intervals. They are worked out after the search, which
        leaves them up to half of `maxfev` and of `maxtime`, and count in `nfev`.
    args, x0, **same
        As for `minimize`, but there is only one `method`. `jac` returns the residuals' derivatives,
        of shape (m, n). `options={"parallel": k}` runs k descents side by side, for many workers.

    Returns
    -------
    Result
        `fun` is the sum of squares, or of the terms of `loss`: twice SciPy's `cost`. There are also
        `residuals`, their Jacobian `jac`, and the parameters' covariance `cov` and standard errors
        `stderr`, scaled as `scipy.optimize.curve_fit` scales them; their correlations `corr`, the
        degrees of freedom `dof`, and `intervals`: a `(lo, hi)` for each parameter, or None.

    Warns
    -----
    UserWarning
        If the data do not determine a parameter, or the fit rests on a bound or an inequality.

    Notes
    -----
    The errors are those of the linearised model, for independent residuals of equal variance.
    The intervals do without the linearisation. Discrete variables count as known exactly.

    Examples
    --------
    >>> t, y = np.arange(6.0), np.array([5.1, 3.0, 1.9, 1.1, 0.7, 0.4])
    >>> result = least_squares(lambda a, k: a * np.exp(-k * t) - y, x0={"a": 1, "k": 1}, rng=0)
    >>> result.x.round(3).tolist(), result.stderr.round(3).tolist()
    ([5.079, 0.505], [0.043, 0.008])
    """
    described = pop_problem_keywords("least_squares", same)
    if real_number("f_scale", f_scale) <= 0:
        raise ValueError(f"f_scale must be a positive number; got {f_scale}")
    size = 0 if n_residuals is None else whole_number("n_residuals", n_residuals, 1)
    level = None if intervals is None else real_number("intervals", intervals)
    if level is not None and not 0 < level < 1:
        raise ValueError(
            f"intervals must be a level between 0 and 1, such as 0.95; got {intervals}"
        )
    code = LOSSES.index(one_of("loss", loss, LOSSES))
    is_absolute, skips = flag("absolute_sigma", absolute_sigma), same.get("on_error") == "skip"
    residuals = Residuals(ResidualForm(), code, float(f_scale), is_absolute, size, skips)
    if not isinstance(fun, Problem):
        table = as_table(x0)
        if table is not None and table.form is Form.SERIES and table.has_text_names:
            x0 = table.columns()
        bounds = _bounds_for(bounds, x0)
        n_ineq, n_eq = (whole_number(key, described.get(key, 0), 0) for key in ("n_ineq", "n_eq"))
        if (native := as_point_function(fun, n_ineq, n_eq, size)) and not size:
            raise TypeError("least_squares() needs n_residuals when fun is a C function")
        fun = native or fun
    problem = as_problem(fun, bounds, args, **described)._as_fit(residuals)
    result = solve(problem, x0=x0, is_fit=True, level=level, **same)
    for doubt in vars(result)["_doubts"]:
        warn(doubt)
    return result


def _bounds_for(bounds: Any, x0: Any) -> Any:
    """With none, or with one range for all, `x0` says what the variables are."""
    is_flat = isinstance(bounds, (tuple, list, np.ndarray)) and np.iterable(bounds) and len(bounds)
    is_flat = is_flat and all(end is None or isinstance(end, numbers.Real) for end in bounds)
    if x0 is None and (bounds is None or is_flat):
        raise TypeError(
            "least_squares() needs bounds, with a (lo, hi) for each parameter, or else x0, which "
            f"must be given by keyword; got bounds={shown(bounds)}"
        )
    if not (bounds is None or (is_flat and len(bounds) == 2)):
        return bounds
    each = (None, None) if bounds is None else tuple(bounds)
    first = x0[0] if has_named_rows(x0, Form.DICT) else x0
    table = as_table(first)
    if table is not None and table.form is Form.FRAME:
        return dict.fromkeys(table.names, each)
    if table is not None and table.form is Form.DICT:
        return {
            name: Real(*each, shape=np.shape(value)) if np.ndim(value) else each
            for name, value in table.columns().items()
        }
    return [each] * np.atleast_1d(first).shape[-1]
