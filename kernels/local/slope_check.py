"""Whether the user's derivatives agree with the function, from four points on a short line.

The line moves all variables at once, so right derivatives cost just those points. If it contradicts
f, the residuals or a constraint, a line along each axis finds the variables at fault. They go into
`gate.wrong_slopes`, and from then on the run uses differences.

The points give three slopes. Noise, rounding and kinks make those disagree among themselves, and
then they show nothing.
"""

import math

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_vector
from ..compiler.struct import Arena, Matrix, Struct, Vector, claim
from ..engine.derivatives import ask_for, trusts_derivatives
from ..engine.gate import Gate
from ..engine.link import DIFFERENTIATE, LINEARISE
from ..engine.penalty import column_of
from ..engine.space import own_size, slope
from ..numerics.random import uniform
from ..numerics.vectors import copy, fill, largest_magnitude
from .scales import usual_size

POINTS = 4
_INNER = 0.137  # no simple fraction, so that rounded values cannot fall into step with the places
_PLACES = (-1.0, -_INNER, _INNER, 1.0)
_ALL_AXES = -1
_MOST_CHECKS = 2  # the first may be where the function fails, or where the wrong slope is 0
# Lengths, in units of a few times a variable's size, or of its range if that is less.
_UNIT, _LENGTH = 3.0, 1e-4
#: The distance to keep from a minimum, where a slight error in the gradient would look large.
ASIDE = 0.15
_LEAST_STEP = 1e-5  # of that length, for the variable with the most effect
# A contradiction exceeds this share of the slopes, plus so many times their change along the line.
# The line along all axes only raises a suspicion.
_SHARE, _BENDS = 0.1, 30.0
_SUSPECT_SHARE, _SUSPECT_BENDS = 0.03, 2.0
_SCATTERS = 20.0  # and plus so many times their scatter: noise passes once in a thousand lines


class SlopeCheck(Struct):
    is_active: bool
    checks: int  # begun so far
    ended_at: int  # `npoints`, for the last
    axis: int
    row: int  # the suspect: 0 for f or the residuals, and 1 + j for constraint j
    x: Vector
    steps: Vector  # half of the line along all axes


@kernel
def reserve_check(check: SlopeCheck, arena: Arena, gate: Gate) -> None:
    check.x = claim(arena, len(gate.wrong_slopes))
    check.steps = claim(arena, len(gate.wrong_slopes))


@kernel
def is_due(check: SlopeCheck, gate: Gate) -> bool:
    is_open = check.checks < _MOST_CHECKS and gate.npoints > 2 * check.ended_at
    return is_open and not check.is_active and gate.space.n_real > 0 and trusts_derivatives(gate)


@kernel
def begin(check: SlopeCheck, gate: Gate, x: Vector, aside: float) -> None:
    space = gate.space
    check.is_active, check.axis, check.checks = True, _ALL_AXES, check.checks + 1
    copy(x, check.x)
    for j in range(gate.n):
        if space.levels[j] == 0:
            unit = min(1.0, _UNIT * max(own_size(space, j, x[j]), usual_size(space, j)))
            move, margin = aside * unit * _draw_factor(gate), 2.0 * _LENGTH * unit
            u = x[j] + move if 0.0 < x[j] + move < 1.0 else x[j] - move
            check.x[j] = min(max(u, margin), 1.0 - margin)
            check.steps[j] = _LENGTH * unit * _draw_factor(gate)


@kernel
def _draw_factor(gate: Gate) -> float:
    draw = uniform(gate.stream) - 0.5
    return draw + math.copysign(0.5, draw)


@kernel
def propose(check: SlopeCheck, gate: Gate, points: Matrix) -> int:
    if check.axis == _ALL_AXES and _fetch(check, gate):
        _balance_steps(check, gate)
    for i in range(POINTS):
        for j in range(gate.n):
            points[i, j] = check.x[j] + _PLACES[i] * _step(check, j)
    return POINTS


@kernel
def absorb(check: SlopeCheck, gate: Gate, values: Matrix) -> None:
    """In a fit, the points' residuals must be in the link."""
    check.is_active, check.ended_at = False, gate.npoints
    if not _fetch(check, gate):
        return
    if check.axis == _ALL_AXES:
        for row in range(len(gate.limits.derivative_given)):
            if not check.is_active and _is_contradicted(check, gate, values, row):
                check.is_active, check.row = True, row
        if not check.is_active:
            return
    elif _is_contradicted(check, gate, values, check.row):
        gate.wrong_slopes[check.axis] = 1 + check.row
    check.axis += 1
    while check.axis < gate.n and gate.space.levels[check.axis] > 0:
        check.axis += 1
    check.is_active = check.axis < gate.n


@kernel(inline=True)
def _step(check: SlopeCheck, j: int) -> float:
    return check.steps[j] if check.axis in (j, _ALL_AXES) else 0.0


@kernel
def _fetch(check: SlopeCheck, gate: Gate) -> bool:
    """Have the derivatives at x put into the link."""
    has_residuals = not gate.limits.has_jacobian or ask_for(gate, LINEARISE, check.x)
    return has_residuals and ask_for(gate, DIFFERENTIATE, check.x)


@kernel
def _outputs_of(gate: Gate, row: int) -> tuple[int, int]:
    """The range of a row's raw outputs whose derivatives are given: none, one, or a fit's many."""
    limits = gate.limits
    if row == 0 and limits.has_jacobian:
        return 1, 1 + limits.n_residuals
    first = limits.source[row - 1] if row > 0 else 0
    return first, first + limits.derivative_given[row]


@kernel
def _in_variables(check: SlopeCheck, gate: Gate, moves: Vector) -> None:
    for j in range(gate.n):
        moves[j] = _step(check, j) * slope(gate.space, j, gate.link.designs[0])


@kernel
def _balance_steps(check: SlopeCheck, gate: Gate) -> None:
    """Shorten the steps of the variables with large effects, which would hide the others."""
    moves, effects, shares = stack_vector(gate.n), stack_vector(gate.n), stack_vector(gate.n)
    _in_variables(check, gate, moves)
    fill(shares, _LEAST_STEP)
    for row in range(len(gate.limits.derivative_given)):
        fill(effects, 0.0)
        first, last = _outputs_of(gate, row)
        for given in gate.link.derivatives[first:last]:
            for j in range(gate.n):
                effects[j] = math.hypot(effects[j], given[gate.space.variable[j]] * moves[j])
        largest = largest_magnitude(effects)
        for j in range(gate.n):
            if effects[j] > shares[j] * largest:
                shares[j] = effects[j] / largest
    least = 1.0
    for j in range(gate.n):
        least = min(least, shares[j]) if moves[j] != 0.0 else least
    for j in range(gate.n):
        check.steps[j] *= least / shares[j]


@kernel
def _is_contradicted(check: SlopeCheck, gate: Gate, values: Matrix, row: int) -> bool:
    """All sizes are norms over the row's outputs. A failed point makes them NaN, and this false."""
    first, last = _outputs_of(gate, row)
    given, moves, limits = gate.link.derivatives[first:last], stack_vector(gate.n), gate.limits
    _in_variables(check, gate, moves)
    is_fit = row == 0 and limits.has_jacobian
    seen = gate.link.residuals if is_fit else values
    sign = limits.sign[row - 1] if row > 0 else -1.0 if gate.maximizes else 1.0
    miss = size = terms = bend = scatter = 0.0
    for i in range(len(given)):
        at, expected = i if is_fit else column_of(row), 0.0
        for j in range(gate.n):
            if moves[j] != 0.0:
                term = sign * given[i, gate.space.variable[j]] * moves[j]
                expected, terms = expected + term, math.hypot(terms, term)
        left = (seen[1, at] - seen[0, at]) / (1.0 - _INNER)
        middle = (seen[2, at] - seen[1, at]) / (2.0 * _INNER)
        right = (seen[3, at] - seen[2, at]) / (1.0 - _INNER)
        found = 0.5 * (seen[3, at] - seen[0, at])
        miss, size = math.hypot(miss, found - expected), math.hypot(size, found)
        bend = math.hypot(bend, right - left)
        scatter = math.hypot(scatter, right - 2.0 * middle + left)
    is_screen = check.axis == _ALL_AXES
    share, bends = (_SUSPECT_SHARE, _SUSPECT_BENDS) if is_screen else (_SHARE, _BENDS)
    return size > 0.0 and miss > share * max(size, terms) + bends * bend + _SCATTERS * scatter
