"""The slopes of the outputs at the answer: which evaluations bear on them, and which are known."""

from typing import NamedTuple

import numpy as np

from .._result.contents import Variable
from .evidence import Evidence
from .regression import Fit, fit_slopes, informative_rows, unknown

ACCURACY = 0.03  # a figure that may be further off than this is not given
MOST_VARIABLES = 200  # real ones; the work grows with their cube
_NEGLIGIBLE = 3e-3  # of an output's steepest slope, or of the objective's mean slope far away
_POLISH = 1e-5  # of the objective: a slope that promises less is that of a smooth optimum
_ZERO = 1e-5  # of a variable's usual move
_WIDE = 10.0  # a range of so many times a variable's value may say little about its scale


class Slopes(NamedTuple):
    """`fit` has a column for each of `free`, the real variables that were varied, and takes
    `units` of them for 1."""

    fit: Fit
    free: np.ndarray
    units: np.ndarray
    negligible: np.ndarray  # slopes of the fit that are as good as none

    def known(self, n: int) -> np.ndarray:
        """By output and variable, in the user's units, and NaN where they are in doubt."""
        slopes = np.full((len(self.negligible), n), np.nan)
        slopes[:, self.free] = if_known(*self.fit[:2], self.negligible) / self.units
        return slopes


def if_known(values: np.ndarray, errors: np.ndarray, negligible: np.ndarray | float) -> np.ndarray:
    """Those that are accurate; 0 for the others that are surely negligible, and else NaN."""
    rest = np.where(abs(values) + errors <= negligible, 0.0, np.nan)
    return np.where(errors <= ACCURACY * abs(values), values, rest)


def slopes_of(run: Evidence) -> Slopes:
    """They hold the integers and labels as the answer has them."""
    count = len(run.outputs)
    nothing = Slopes(unknown(count, 0), np.empty(0, int), np.empty(0), np.zeros((count, 0)))
    if run.rows is None or not np.isfinite(run.result.fun):
        return nothing
    is_real = np.array([variable.kind == "Real" for variable in run.variables])
    rows = np.flatnonzero(run.worked & ~run.offsets[:, ~is_real].any(axis=1))
    free = np.flatnonzero(is_real & run.offsets[rows].any(axis=0))
    if not 0 < len(free) <= MOST_VARIABLES:
        return nothing
    offsets, x = run.offsets[np.ix_(rows, free)], run.result.x[free]
    is_log = np.array([run.variables[i].log for i in free])
    reach, widths = abs(offsets).max(axis=0), np.array([_width(run.variables[i]) for i in free])
    seen = np.where(np.isfinite(widths), reach / widths, 1.0)

    def in_units_of(scales: np.ndarray) -> Slopes:
        chosen = informative_rows(offsets / scales)
        values = np.column_stack([run.values(name, rows[chosen]) for name in run.outputs])
        moves = np.linalg.norm(offsets[chosen] / widths, axis=1)
        fit, negligible = _fit(offsets[chosen] / scales, values, moves, seen, run.size)
        return Slopes(fit, free, scales * np.where(is_log, x, 1.0), negligible)

    by_range = in_units_of(reach)
    # Where the box dwarfs the design, its values may be the better scale, or for 0 a usual move.
    usual = np.array([np.quantile(abs(moves[moves != 0]), 0.75) for moves in offsets.T])
    sizes = _WIDE * np.where(is_log, np.inf, np.where(abs(x) > _ZERO * usual, abs(x), usual))
    if (_WIDE * sizes > reach).all():
        return by_range
    by_value = in_units_of(np.minimum(reach, sizes))
    old, new = (abs(slopes.known(len(is_real))) for slopes in (by_range, by_value))
    is_better = np.sum(new > 0) >= np.sum(old > 0) and np.sum(new >= 0) >= np.sum(old >= 0)
    return by_value if is_better else by_range


def _width(variable: Variable) -> float:
    """Of its range, in the units of its offsets."""
    lower, upper = variable.lower, variable.upper
    return np.log(upper / lower) if variable.log else upper - lower


def _fit(
    offsets: np.ndarray, values: np.ndarray, moves: np.ndarray, seen: np.ndarray, size: float
) -> tuple[Fit, np.ndarray]:
    """With the negligible slopes. An output that is not finite at the nearest point has none, and
    points are left out where another is not finite. `seen` is the share of each range that the
    points cover, and `moves` are those of `fit_slopes`."""
    fit = unknown(values.shape[1], offsets.shape[1])
    is_finite = abs(values) < 1e100  # their squares are summed
    usable = is_finite[0] & (is_finite.mean(axis=0) > 0.5)
    rows = is_finite[:, usable].all(axis=1)
    offsets, values = offsets[rows], values[rows]
    if not (usable[0] and offsets.any()):
        return fit, np.zeros_like(fit.slopes)
    for field, found in zip(fit, fit_slopes(offsets, values[:, usable], moves[rows])):
        field[usable] = found
    steepest = np.maximum(abs(fit.slopes) - fit.errors, 0).max(axis=1, keepdims=True)
    is_constant = (values == values[0]).all(axis=0)[:, None]
    negligible = np.where(is_constant, fit.errors, _NEGLIGIBLE * steepest * seen / seen.max())

    # At a smooth optimum all of the objective's slopes vanish, so its steepest is no measure.
    distances = np.linalg.norm(offsets, axis=1)
    far = distances >= 0.03 * distances.max()
    mean_slope = np.median(abs(values[far, 0] - values[0, 0]) / distances[far])
    curvatures = np.maximum(abs(fit.curvatures[0]) - fit.curvature_errors[0], 0)
    level = np.minimum(_NEGLIGIBLE * mean_slope, np.sqrt(4 * _POLISH * size * curvatures))
    negligible[0] = np.maximum(negligible[0], level)
    return fit, negligible
