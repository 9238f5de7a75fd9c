"""How much noise each value has, found from a few points on a short line (Moré and Wild 2011).

What a low polynomial through a column of values leaves over is noise, provided that a higher one
leaves about as much. The line lies a little aside from the best point, which may sit on a kink.

1. `QUICK`, once: two points say whether differences can be trusted. Exact functions stop here.
2. `NEAR`: the whole line.
3. `FAR`: does a column that was flat depend on the real variables at all? Then it is rounded. Its
   digits say how finely, or else `LADDER` lengthens the line until it shows the steps.
4. `WIDE`, after a descent has stalled: a longer line, twice, since an adaptive solver is smooth
   between the jumps that it makes.
5. `REPEAT`: is the noise the same for the same design?
"""

import math

from numpy import float32, inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_matrix, stack_vector
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.gate import EXACT, JITTER, RANDOM, ROUNDING, SAID_NOISY, Gate
from ..engine.penalty import F, V
from ..engine.space import REAL
from ..numerics.random import uniform
from ..numerics.vectors import add_scaled, clip, copy, dot, fill, scale
from .scales import size_at

IDLE, QUICK, NEAR, FAR, LADDER, WIDE, REPEAT = range(7)
POINTS = 8
# Uneven, since even steps along a slope can be rounded all alike.
_PLACES = (0.0, 0.11, 0.27, 0.38, 0.56, 0.69, 0.87, 1.0)
# Lengths, in the unit cube.
_NEAR, _ASIDE, _WIDE, _FAR, _RUNG = 1e-7, 1e-5, 1e-3, 0.2, 18.0
_ARITHMETIC = 1e-12  # of a value and of its terms: noise below this is that of floats
_OF_RANGE = 3e-14  # likewise, of a column's size over the box
_GOOD_DIFFERENCE = 3e-3  # the relative error that a descent can live with
_LEVELS_OFF = 0.25  # noise keeps more than this share when the degree goes from 2 to 4
_MOST_DIGITS = 11
_EVIDENCE = 12  # value rows of the first sample, for their digits
_UNIFORM = 12.0**-0.5  # the standard deviation of a rounding error, in steps


class NoiseProbe(Struct):
    phase: int
    stalled: bool  # go on to `WIDE`
    length: float
    wide_hits: int
    done_at: int  # `npoints`, at the last probe after the quick one
    lowest_wins: bool  # the noise gives no reason to prefer a point with a higher value
    seen: int  # the kind of noise in this probe
    x: Vector
    values: Vector  # at x
    direction: Vector
    sizes: Vector  # of each column over the box
    found: Vector
    is_flat: Indices
    first_row: Vector  # the values at the line's first point
    evidence: Matrix


@kernel
def reserve_probe(probe: NoiseProbe, arena: Arena, gate: Gate) -> None:
    probe.x = claim(arena, gate.n)
    probe.values = claim(arena, gate.width)
    probe.direction = claim(arena, gate.n)
    probe.sizes = claim(arena, gate.width)
    probe.found = claim(arena, gate.width)
    probe.is_flat = claim(arena, gate.width)
    probe.first_row = claim(arena, gate.width)
    probe.evidence = claim(arena, _EVIDENCE, gate.width)


@kernel
def begin(probe: NoiseProbe, gate: Gate, phase: int, x: Vector, values: Vector) -> None:
    probe.phase, probe.stalled, probe.wide_hits, probe.seen = phase, phase == NEAR, 0, EXACT
    copy(x, probe.x)
    copy(values, probe.values)
    fill(probe.found, 0.0)
    _aim(probe, gate)


@kernel
def is_due(probe: NoiseProbe, gate: Gate, values: Vector) -> bool:
    """Whether the estimate may be out of date at a point with these values."""
    due = gate.npoints > (2 if gate.noise_kind else 4) * probe.done_at
    for j in range(gate.width):
        then = abs(probe.values[j])
        due |= j != V and 0.0 < 5.0 * gate.noise[j] < then > 4.0 * abs(values[j])
    return due and values[V] < inf


@kernel
def _aim(probe: NoiseProbe, gate: Gate) -> None:
    """A random direction into the box, in which no variable changes by far more than its size."""
    for j in range(gate.n):
        u = probe.x[j]
        size = min(1.0, 30.0 * size_at(gate.space, j, u)) * (gate.space.levels[j] == 0)
        upwards = u < _FAR or (u < 1.0 - _FAR and uniform(gate.stream) < 0.5)
        probe.direction[j] = size * (0.3 + 0.7 * uniform(gate.stream)) * (1.0 if upwards else -1.0)


@kernel
def propose(probe: NoiseProbe, points: Matrix) -> int:
    phase, count, aside, length = probe.phase, POINTS, _ASIDE, _NEAR
    if phase == QUICK:
        count, aside = 2, 0.0
    elif phase == FAR:
        count, aside = 1, _FAR
    elif phase == REPEAT:
        count, length = 2, 0.0
    elif phase == WIDE:
        aside, length = 2.0 * _WIDE, _WIDE
    elif phase == LADDER:
        length = probe.length
    for i in range(count):
        along = aside + length * _PLACES[3 + 4 * i if phase == QUICK else i]
        for j in range(len(probe.x)):
            points[i, j] = clip(probe.x[j] + along * probe.direction[j])
    return count


@kernel
def absorb(probe: NoiseProbe, gate: Gate, values: Matrix) -> bool:
    """True once there is a new estimate, in `gate.noise` and `gate.noise_kind`."""
    phase, is_bad, has_flat = probe.phase, False, False
    if phase == NEAR or phase == QUICK:
        copy(values[0], probe.first_row)
    for j in range(gate.width):
        if j == V:
            continue
        if phase == QUICK:
            is_bad |= _spoils_differences(probe, gate, values, j)
        elif phase == REPEAT:
            differs = values[0, j] != values[1, j] or values[0, j] != probe.first_row[j]
            if differs and max(values[0, j], values[1, j], probe.first_row[j]) < inf:
                probe.seen = RANDOM
        elif phase == FAR:
            probe.is_flat[j] &= probe.first_row[j] != values[0, j] < inf
            step = _last_digit(probe, j, values[0, j]) if probe.is_flat[j] else 0.0
            if step > 0.0:
                probe.found[j], probe.is_flat[j] = _UNIFORM * step, False
                probe.seen = max(probe.seen, ROUNDING)
        elif phase != LADDER or probe.is_flat[j]:
            is_bad |= _measure(probe, gate, values, j)
        has_flat |= probe.is_flat[j] != 0
    probe.phase = _next_phase(probe, gate, is_bad, has_flat)
    if probe.phase != IDLE or (phase == QUICK or not (probe.stalled or probe.seen)):
        return False
    _conclude(probe, gate)
    return True


@kernel
def _next_phase(probe: NoiseProbe, gate: Gate, is_bad: bool, has_flat: bool) -> int:
    phase = probe.phase
    if phase == QUICK and is_bad:
        return NEAR
    if phase <= NEAR and has_flat and gate.space.n_real > 0:
        return FAR
    if phase == FAR or phase == LADDER:
        probe.length = _RUNG * (_RUNG * _NEAR if phase == FAR else probe.length)
        if has_flat and probe.length <= _FAR:
            return LADDER
    if phase == WIDE:
        probe.wide_hits += is_bad
        if is_bad and probe.wide_hits == 1:
            _aim(probe, gate)
            return WIDE
        if not is_bad:
            fill(probe.found, 0.0)
            probe.seen = EXACT
        return IDLE
    if probe.seen == EXACT and probe.stalled and gate.space.n_real > 0:
        return WIDE
    return (
        REPEAT if probe.seen == JITTER and gate.noise_kind != RANDOM and phase != REPEAT else IDLE
    )


@kernel
def _conclude(probe: NoiseProbe, gate: Gate) -> None:
    for j in range(gate.width):
        new, old = probe.found[j], gate.noise[j]
        is_same = 0.4 * old < new < 2.5 * old  # within the scatter of so few points
        gate.noise[j] = math.sqrt(0.5 * (old * old + new * new)) if is_same else new
    is_random = gate.noise_kind == RANDOM or gate.noisy == SAID_NOISY
    gate.noise_kind, probe.done_at = RANDOM if is_random else probe.seen, gate.npoints
    probe.lowest_wins = not is_random and (probe.seen <= ROUNDING or probe.wide_hits > 0)


@kernel
def _arithmetic(probe: NoiseProbe, gate: Gate, j: int, value: float, slope: float) -> float:
    """The most noise that floats alone would explain in column j."""
    space, offset = gate.space, 1.0
    for k in range(gate.n):
        if space.kind[k] == REAL:
            offset = max(offset, abs(space.base[k]) / space.step[k])
    size = probe.sizes[j] if probe.sizes[j] < inf else 0.0
    if j == F:  # in a vast box the size says nothing of the terms near the optimum
        size = min(size, 1e6 * max(abs(value), slope))
    return _ARITHMETIC * abs(value) + _OF_RANGE * offset * (slope + size)


@kernel
def _spoils_differences(probe: NoiseProbe, gate: Gate, values: Matrix, j: int) -> bool:
    first, second = values[0, j] - probe.values[j], values[1, j] - probe.values[j]
    probe.is_flat[j] = first == 0.0 and second == 0.0
    rounding = _arithmetic(probe, gate, j, probe.values[j], abs(second) / _NEAR)
    return inf > abs(first - _PLACES[3] * second) > _GOOD_DIFFERENCE * abs(second) + rounding


@kernel
def _measure(probe: NoiseProbe, gate: Gate, values: Matrix, j: int) -> bool:
    """Set `found[j]` from a line's values; true if they are noisy."""
    rest, changes, step = stack_vector(POINTS), 0, inf
    for i in range(POINTS):
        rest[i] = values[i, j] - values[0, j]
        change = abs(values[i, j] - values[max(0, i - 1), j])
        changes += change > 0.0
        step = min(step, change) if change > 0.0 else step
    probe.is_flat[j] = changes == 0 and values[0, j] < inf and probe.phase != WIDE
    if changes == 0 or not dot(rest, rest) < inf:
        return False
    length = _WIDE if probe.phase == WIDE else probe.length if probe.phase == LADDER else _NEAR
    rounding = _arithmetic(probe, gate, j, values[0, j], abs(rest[POINTS - 1]) / length)
    low, high = _residuals(rest)
    has_steps = changes < POINTS - 2 and probe.phase != WIDE
    noise = max(_UNIFORM * step, high) if has_steps else low if high > _LEVELS_OFF * low else 0.0
    if probe.phase == LADDER and not has_steps:
        noise = high
    if not noise > rounding:
        return False
    is_rounded = probe.phase == LADDER or (has_steps and _is_monotone(values, j))
    is_rounded |= noise < _last_digit(probe, j, values[0, j])
    probe.found[j], probe.seen = noise, max(probe.seen, ROUNDING if is_rounded else JITTER)
    return True


@kernel
def _is_monotone(values: Matrix, j: int) -> bool:
    rises = falls = False
    for i in range(1, POINTS):
        rises, falls = (
            rises or values[i, j] > values[i - 1, j],
            falls or values[i, j] < values[i - 1, j],
        )
    return not (rises and falls)


@kernel
def _residuals(rest: Vector) -> tuple[float, float]:
    """The standard deviations about the best polynomials of degree 2 and 4. Overwrites `rest`."""
    basis, low = stack_matrix(5, POINTS), 0.0
    for degree in range(5):
        own = basis[degree]
        for i in range(POINTS):
            own[i] = (_PLACES[i] - 0.5) * basis[degree - 1, i] if degree else 1.0
        for other in range(degree):
            add_scaled(-dot(own, basis[other]), basis[other], own)
        scale(1.0 / math.sqrt(dot(own, own)), own)
        add_scaled(-dot(own, rest), own, rest)
        low = dot(rest, rest) if degree == 2 else low
    return math.sqrt(low / (POINTS - 3)), math.sqrt(dot(rest, rest) / (POINTS - 5))


@kernel
def _last_digit(probe: NoiseProbe, j: int, another: float) -> float:
    """The step between column j's values near the point, if all seem printed with few digits or
    held in single precision; otherwise 0."""
    here, digits, finest, is_single = abs(probe.first_row[j]), 0, inf, True
    for i in range(_EVIDENCE + 2):
        value = abs(probe.evidence[i, j] if i < _EVIDENCE else another if i == _EVIDENCE else here)
        if 0.0 < value < inf:
            is_single &= float(float32(value)) == value
            count, unit = 1, 10.0 ** math.floor(math.log10(value))
            while count <= _MOST_DIGITS and abs(value - unit * round(value / unit)) > 2e-15 * value:
                count, unit = count + 1, 0.1 * unit
            digits, finest = max(digits, count), min(finest, unit)
    if digits > _MOST_DIGITS:
        return 2.0**-23 * here if is_single else 0.0
    step = 10.0 ** (math.floor(math.log10(here)) + 1.0 - digits) if here > 0.0 else 0.0
    return max(step, finest) if finest < inf else 0.0
