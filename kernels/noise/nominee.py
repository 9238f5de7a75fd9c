"""The design that a noisy population stands for, and what its own evaluations have shown.

It is the population's averaged mean, moved onto the constraints that bind and rounded. That takes
linear models of the constraints. Their slopes are fitted to the population, and their levels to the
nominee's own values, so curvature does not bias them. A noisy constraint is met with a margin that
covers the error of that level and the error of the fresh mean which the result will show.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import flat, stack_vector
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.gate import Gate
from ..engine.penalty import C, F, V, violation
from ..engine.space import CATEGORICAL, centre_levels, centred, level_width
from ..numerics.cholesky import factorise, solve_factored, solve_lower
from ..numerics.random import uniform
from ..numerics.vectors import add_scaled, clip, copy, dot, fill, scale
from ..operators.multinormal import MOST_FULL
from .utilities import has_values, moments

RECENT = 32  # values of f that are kept for the race
_SAFETY = 1.7  # standard errors in a margin: one fresh mean in 40 then misses the limit
_LEVEL_FORGETTING = 0.45  # in shares of a generation: a level moves with x, so it lasts longer
_OVERSHOOT = 0.3  # of an exact constraint's last surprise, so that the next nominee is inside
_SLOPE_ERROR = 0.3  # relative, since slopes are means over a wide population
_SWEEPS = 12  # over the constraints, in a projection
_LONGEST_MOVE = 3.0  # of one projection, in standard deviations of the population
_ROUNDINGS = 40  # that are tried where all variables are discrete
_SLACK_COST = 4.0  # of a binding constraint's standard deviation, in squares of such deviations
_RIDGE = 1e-10  # of the scatter's diagonal


class Nominee(Struct):
    x: Vector
    believed: Vector  # f: the mean of the recent values. A constraint: its model's level at x
    variances: Vector  # of the noise in each column
    margins: Vector
    uncertainty: float  # the variance of a noisy level, over that of its noise
    count: int  # values of f so far
    recent: Vector  # the last of them, in a ring

    # Sums over recent generations, about each one's own mean. They are empty if no model is needed.
    mass: float
    scatter: Matrix  # of the points; only the lower triangle
    covariances: Matrix  # of each constraint with the points
    factor: Matrix  # of `scatter`
    slopes: Matrix


@kernel
def reserve_nominee(nominee: Nominee, arena: Arena, gate: Gate) -> None:
    m = gate.width - C
    n = gate.n if (m > 0 or gate.space.n_real == 0) and gate.n <= MOST_FULL else 0
    nominee.x = claim(arena, gate.n)
    nominee.believed = claim(arena, gate.width)
    nominee.variances = claim(arena, gate.width)
    nominee.margins = claim(arena, m)
    nominee.recent = claim(arena, RECENT)
    nominee.scatter = claim(arena, n, n)
    nominee.covariances = claim(arena, m, n)
    nominee.factor = claim(arena, n, n)
    nominee.slopes = claim(arena, m, n)


@kernel(inline=True)
def n_recent(nominee: Nominee) -> int:
    """How many of the last values of f speak for it: the earlier half belong to worse designs."""
    return min(RECENT, (nominee.count + 1) // 2)


@kernel(inline=True)
def recent_value(nominee: Nominee, i: int) -> float:
    return nominee.recent[(nominee.count - 1 - i) % RECENT]


@kernel
def observe(nominee: Nominee, gate: Gate, values: Matrix, forgetting: float) -> bool:
    """Take in repeats of x, from a generation with this share. True if x seems feasible."""
    believed, limits, count = nominee.believed, gate.limits, moments(values, F)[2]
    if count == 0:
        return False
    before = nominee.uncertainty / (1.0 - _LEVEL_FORGETTING * forgetting) or 1e6
    rate = before / (before + 1.0 / count)
    nominee.uncertainty = rate / count
    error = math.sqrt(nominee.uncertainty)
    margin = _SAFETY * math.sqrt(nominee.uncertainty + 1.0 / max(1, gate.held_back))
    is_feasible = True
    for j in range(gate.width):
        if j == V:
            continue
        mean, squares, _ = moments(values, j)
        if count > 1 and squares < inf:
            nominee.variances[j] += rate * (squares / (count - 1) - nominee.variances[j])
        if j >= C:
            k, noise, surprise = j - C, math.sqrt(nominee.variances[j]), mean - believed[j]
            believed[j] = believed[j] + rate * surprise if noise > 0.0 else mean
            if k < limits.n_ineq:
                nominee.margins[k] = margin * noise or _OVERSHOOT * abs(surprise)
                is_feasible &= believed[j] + error * noise <= 0.0
            else:
                is_feasible &= abs(believed[j]) <= limits.tolerance[k] + _SAFETY * error * noise
    for i in range(len(values)):
        if has_values(values[i]) and is_feasible:
            nominee.recent[nominee.count % RECENT] = values[i, F]
            nominee.count += 1
    believed[F] = 0.0
    for i in range(n_recent(nominee)):
        believed[F] += (recent_value(nominee, i) - believed[F]) / (i + 1)
    return is_feasible


@kernel
def fit_slopes(nominee: Nominee, gate: Gate, points: Matrix, values: Matrix, rate: float) -> None:
    """Add a generation to the linear models, and forget this share of the earlier ones."""
    n, scatter, covariances = len(nominee.scatter), nominee.scatter, nominee.covariances
    if n == 0:
        return
    centre, offset, count = stack_vector(n), stack_vector(n), 0
    fill(centre, 0.0)
    for i in range(len(points)):
        if has_values(values[i]):
            count += 1
            for j in range(n):
                centre[j] += (points[i, j] - centre[j]) / count
    scale(1.0 - rate, flat(scatter))
    scale(1.0 - rate, flat(covariances))
    nominee.mass, first = (1.0 - rate) * nominee.mass + count, -1
    for i in range(len(points)):
        if has_values(values[i]):
            first = i if first < 0 else first
            for j in range(n):
                offset[j] = (points[i, j] - centre[j]) * (gate.space.kind[j] != CATEGORICAL)
                add_scaled(offset[j], offset, scatter[j][: j + 1])
            for k in range(len(covariances)):
                add_scaled(values[i, C + k] - values[first, C + k], offset, covariances[k])
    copy(flat(scatter), flat(nominee.factor))
    for j in range(n):
        width = level_width(gate.space, j, centre[j])
        nominee.factor[j, j] += _RIDGE * (scatter[j, j] + width * width) + 1e-100
    factorise(nominee.factor)
    for k in range(len(covariances)):
        slopes = nominee.slopes[k]
        copy(covariances[k], slopes)
        solve_factored(nominee.factor, slopes)
        if not dot(slopes, slopes) < inf:
            fill(slopes, 0.0)
            fill(covariances[k], 0.0)


@kernel
def place(nominee: Nominee, gate: Gate, target: Vector, is_binding: Indices) -> None:
    """Move x to the allowed design that is nearest to `target`, which is overwritten."""
    has_models, n_real = len(nominee.scatter) > 0 and nominee.mass > 0.0, gate.space.n_real
    if has_models:
        _project(nominee, gate, target, is_binding, True)
    if has_models and n_real == 0:
        _round(nominee, gate, target, is_binding)
    centre_levels(gate.space, target)
    if has_models and 0 < n_real < gate.n:
        _project(nominee, gate, target, is_binding, False)
    _move(nominee, target, is_binding)


@kernel
def _move(nominee: Nominee, target: Vector, is_binding: Indices) -> None:
    """Take the levels along. They become as uncertain as the slopes are."""
    doubt = 0.0
    for k in range(len(nominee.slopes)):
        level, variance = _predict(nominee, k, target), nominee.variances[C + k]
        if variance > 0.0 and is_binding[k]:
            doubt = max(doubt, (_SLOPE_ERROR * (level - nominee.believed[C + k])) ** 2 / variance)
        nominee.believed[C + k] = level
    nominee.uncertainty += min(1.0, doubt)
    copy(target, nominee.x)


@kernel
def correct(nominee: Nominee, gate: Gate, is_binding: Indices) -> None:
    """A chord step on the real variables, after x has missed a constraint."""
    target = stack_vector(gate.n)
    copy(nominee.x, target)
    _project(nominee, gate, target, is_binding, False)
    _move(nominee, target, is_binding)


@kernel
def _predict(nominee: Nominee, k: int, x: Vector) -> float:
    value, slopes = nominee.believed[C + k], nominee.slopes[k]
    for j in range(len(slopes)):
        value += slopes[j] * (x[j] - nominee.x[j])
    return value


@kernel
def _deviation(nominee: Nominee, k: int) -> float:
    """The standard deviation of constraint k's model over the population."""
    return math.sqrt(max(0.0, dot(nominee.slopes[k], nominee.covariances[k])) / nominee.mass)


@kernel
def _project(nominee: Nominee, gate: Gate, x: Vector, is_binding: Indices, moves_all: bool) -> None:
    """Kaczmarz's method, in the population's metric. The first half of the sweeps also take up the
    slack of binding constraints. Discrete variables stay as they are, unless it `moves_all`."""
    n = len(nominee.scatter)
    start, direction = stack_vector(gate.n), stack_vector(n)
    copy(x, start)
    for sweep in range(_SWEEPS):
        for k in range(len(nominee.slopes)):
            miss = _predict(nominee, k, x) + nominee.margins[k]
            is_tight = k >= gate.limits.n_ineq or (is_binding[k] != 0 and 2 * sweep < _SWEEPS)
            if not (miss > 0.0 or is_tight):
                continue
            for j in range(n):
                direction[j] = nominee.covariances[k, j]
                is_blocked = x[j] == (0.0 if miss * direction[j] > 0.0 else 1.0)
                if is_blocked or not (moves_all or gate.space.levels[j] == 0):
                    direction[j] = 0.0
            effect = dot(direction, nominee.slopes[k])
            if effect > 0.0:
                for j in range(n):
                    reach = _LONGEST_MOVE * math.sqrt(nominee.scatter[j, j] / nominee.mass)
                    move = x[j] - start[j] - miss / effect * direction[j]
                    x[j] = clip(start[j] + max(-reach, min(reach, move)))


@kernel
def _round(nominee: Nominee, gate: Gate, x: Vector, is_binding: Indices) -> None:
    """The best of some random roundings: feasible, near in the population's metric, and tight."""
    n, space, lowest = gate.n, gate.space, inf
    trial, offset, best = stack_vector(n), stack_vector(n), stack_vector(n)
    copy(x, best)
    for attempt in range(_ROUNDINGS):
        for j in range(n):
            is_ordered = space.kind[j] != CATEGORICAL
            shift = (uniform(gate.stream) - 0.5) * level_width(space, j, x[j])
            u = nominee.x[j] if attempt == 0 else x[j] + shift * (attempt > 1)
            trial[j] = centred(space, j, u if is_ordered else x[j])
            offset[j] = trial[j] - x[j]
        solve_lower(nominee.factor, offset)
        cost = dot(offset, offset) * nominee.mass
        for k in range(len(nominee.slopes)):
            deviation = _deviation(nominee, k) + 1e-300
            value = _predict(nominee, k, trial) + nominee.margins[k] * (
                nominee.variances[C + k] > 0
            )
            # The fit's own rounding must not bar a design that lies exactly on a limit.
            if violation(value, k >= gate.limits.n_ineq, gate.limits.eq_tol) > 1e-6 * deviation:
                cost += 1e30 * (1.0 + min(1e30, abs(value) / deviation))
            elif is_binding[k]:
                cost += _SLACK_COST * abs(value) / deviation
        if cost < lowest:
            lowest = cost
            copy(trial, best)
    copy(best, x)
