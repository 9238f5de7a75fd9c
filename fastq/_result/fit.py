"""The fields of a fit's result, and its doubts."""

from typing import Any

import numpy as np

from .._problem.domain import Domain
from .._problem.residuals import Residuals
from ..kernels.engine.gate import Gate
from ..kernels.engine.penalty import F
from ..kernels.numerics.losses import LINEAR, fill_curvatures
from .covariance import covariance_of
from .fit_summary import Statistics
from .intervals import Intervals
from .named import NamedRows, named
from .summary import constraint_states
from .table import Columns

_ON_BOUND = 1e-9  # of the variable's size or range
_AT_ZERO = 1e-12  # as near as the gate goes to a bound of 0 that it holds back
_GOOD, _ROUGH = 0.1, 0.5  # errors of the linear model on the way from its centre to x
_HUGE = 100.0  # an error so many times its value, and as much inflated, says nothing
_MOST_NAMES = 8


def show_fit(
    result: Any,
    gate: Gate,
    fit: Any,
    columns: Columns,
    residuals: Residuals,
    intervals: Intervals | None,
) -> None:
    """Add the residuals and the statistics. `fit` has the fields of `gate.fit`."""
    domain = columns.domain
    doubts: list[str] = []
    space, size, m = domain.space, domain.size, len(fit.residuals)
    is_real = space.levels == 0
    free = space.variable[is_real]
    jac, cov, corr = np.zeros((size, m)), np.zeros((size, size)), np.eye(size)
    found, error = _residuals_at_best(gate, fit, domain, residuals)
    used, among_free = _data(found, fit.jacobian), np.ix_(free, free)
    if error <= _ROUGH and len(free):
        jac[free] = fit.jacobian[is_real]
        cov[among_free], corr[among_free], dof, doubts = _errors(
            fit, found, used, columns, residuals
        )
        if error > _GOOD:
            doubts.append("The search ended in mid-descent, so the standard errors are rough.")
    else:
        jac[free] = cov[free] = cov[:, free] = corr[among_free] = np.nan
        dof = max(0, len(found[used]) - max(0, len(free) - len(result["h"])))
        if len(free) and gate.best_values[F] < np.inf:
            doubts = ["The search ended before it had the slopes at x, so there are no errors."]
    if not m and gate.nfailed > gate.ncrashed:
        result["message"] += " One residual that is NaN fails its point: leave missing data out."
    if error <= _ROUGH:
        doubts += _limits_reached(result, domain, free)
    stderr, ends = np.sqrt(np.diag(cov)), None
    if intervals is not None:
        ends, doubts = np.array(intervals.ends), doubts + intervals.doubts
        if intervals.kept:
            result["message"] += f" Up to {intervals.kept:,} of it were kept for the intervals."
    if domain.names is not None:
        stderr = named(stderr, list(domain.columns))
        ends = None if ends is None else named(ends, list(domain.columns), NamedRows)
    result.update(residuals=found, jac=jac.T, cov=cov, stderr=stderr)
    result.update(corr=corr, dof=dof, intervals=ends)
    result["message"] = " ".join([result["message"], *doubts])
    places = domain.places if domain.names else [slice(i, i + 1) for i in range(size)]
    vars(result).update(_doubts=doubts, _places=places, _is_fitted=np.isin(range(size), free))
    level, is_plain = None if intervals is None else intervals.level, residuals.loss == LINEAR
    notes = Statistics(list(domain.columns), m - len(found[used]), is_plain, level)
    vars(result)["_statistics"] = tuple(notes)  # so that a pickle names no class


def _data(found: np.ndarray, slopes: np.ndarray) -> Any:
    """An index of the residuals that are data. One that is 0 whatever the parameters is not: it
    has been masked, or has no weight."""
    is_data = found != 0
    is_data[~is_data] = slopes[:, ~is_data].any(axis=0)
    return is_data if 0 < np.count_nonzero(is_data) < len(found) else slice(None)


def _residuals_at_best(
    gate: Gate, fit: Any, domain: Domain, residuals: Residuals
) -> tuple[np.ndarray, float]:
    """With the relative error of the linear model on the way there."""
    space, x, f = domain.space, gate.best_design, gate.best_values[F]
    found = np.full(len(fit.residuals), np.nan)
    if not len(found):
        return found, np.inf
    if np.array_equal(fit.design, x):
        found = fit.residuals.copy()
    move = (x - fit.centre)[space.variable]
    if np.isnan(move).any() or move[space.levels > 0].any():
        return found, np.inf
    with np.errstate(all="ignore"):
        change = move @ fit.jacobian
        guess, length = fit.centre_residuals + change, np.linalg.norm(change)
        terms = np.abs(x[space.variable]) * np.sqrt(np.einsum("ij,ij->i", *[fit.jacobian] * 2))
        least = max(1e-9 * terms.max(), 3 * fit.noise[0])
        is_there = length <= least + np.linalg.norm(guess) / len(guess) ** 0.5  # one standard error
        if np.isnan(found[0]):  # a known design, or one that was chosen under noise
            miss = abs(residuals.total(guess) - f)
            is_there &= miss <= 1e-6 * f + 5 * gate.noise[F] + least**2
            return (guess, 0.0) if is_there else (found, np.inf)
        return found, 0.0 if is_there else float((np.linalg.norm(found - guess) - least) / length)


def _errors(
    fit: Any, found: np.ndarray, used: Any, columns: Columns, residuals: Residuals
) -> tuple[np.ndarray, np.ndarray, int, list[str]]:
    """The real variables' covariance, as `scipy.optimize.curve_fit` scales it; their correlations,
    the degrees of freedom, and doubts."""
    domain, found = columns.domain, found[used]
    is_real, weights = domain.space.levels == 0, np.ones(len(found))
    free = domain.space.variable[is_real]
    if residuals.loss != LINEAR:
        fill_curvatures(residuals.loss, residuals.scale, found, weights)
    slopes = (fit.jacobian if is_real.all() else fit.jacobian[is_real])[:, used]
    errors = np.nan_to_num(fit.errors[is_real], nan=np.finfo(float).max ** 0.25)
    with np.errstate(all="ignore"):
        inverse = covariance_of(slopes, weights, errors, fit.normals[columns.n_ineq :, is_real])
        corr, dof = inverse.correlations(), max(0, len(found) - inverse.rank)
    if not (dof or residuals.is_absolute):
        doubt = (
            f"Errors cannot be estimated from {len(found):,} residual{'s' * (len(found) > 1)} for "
            f"{len(free):,} parameter{'s' * (len(free) > 1)}."
        )
        return np.full_like(corr, np.inf), corr, dof, [doubt]
    cov = inverse.unscaled * (1.0 if residuals.is_absolute else residuals.total(found) / dof)
    cov[~inverse.is_determined] = cov[:, ~inverse.is_determined] = np.inf
    stderr, width = np.sqrt(np.diag(cov)), (domain.axes.upper - domain.axes.lower)[free]
    is_vague = (stderr > _HUGE * np.abs(fit.centre[free])) & (inverse.inflation > _HUGE)
    if vague := listed(domain, free[is_vague | (stderr >= width)]):
        return cov, corr, dof, [f"The data do not determine {vague}: other values fit as well."]
    return cov, corr, dof, []


def _limits_reached(result: Any, domain: Domain, free: np.ndarray) -> list[str]:
    x, lower, upper = result["x"][free], domain.axes.lower[free], domain.axes.upper[free]
    near = _ON_BOUND * np.minimum(upper - lower, np.abs(x))
    near = np.maximum(
        near, _AT_ZERO * np.minimum(upper - lower, 1.0) * ((lower == 0) | (upper == 0))
    )
    doubts, resting = [], free[(x - lower <= 2 * near) | (upper - x <= 2 * near)]
    if len(resting):
        verb = "rests on a bound" if len(resting) == 1 else "rest on bounds"
        doubts.append(
            f"{listed(domain, resting)} {verb}: a better fit may lie beyond, and the standard "
            "errors take no account of bounds."
        )
    states = constraint_states(result)[: len(result["g"])]
    if active := [name for name, _, state in states if state == "active"][:_MOST_NAMES]:
        doubts.append(
            f"The fit rests on the constraint{'s' * (len(active) > 1)} {', '.join(active)}, of "
            "which the standard errors take no account."
        )
    return doubts


def listed(domain: Domain, entries: np.ndarray | list[int]) -> str:
    """These entries of a design by name, for a sentence."""
    names = [domain.columns[i] for i in entries[:_MOST_NAMES]]
    if len(entries) > _MOST_NAMES:
        names.append(f"{len(entries) - _MOST_NAMES:,} more")
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
