"""How much noise each value has, found from a few points on a short line (Moré and Wild 2011).

What a low polynomial through a column of values leaves over is noise, provided that a higher one
leaves about as much. The line lies a little aside from the best point, which may sit on a kink.

1. `QUICK`, once: two points say whether differences can be trusted. Exact functions stop here.
2. `AGAIN`: does one design give the same values twice? Asked now, for the sake of short runs. Where
   all variables are discrete, this is the first question.
3. `NEAR`: the whole line.
4. `FAR`: a column that was flat is rounded if it is flat elsewhere too, at another height. Its
   digits say how finely, or else `LADDER` lengthens the line until it shows the steps.
5. `WIDE`, after a descent has stalled: a longer line, twice, since an adaptive solver is smooth
   between the jumps that it makes.
6. `REPEAT`: as `AGAIN`, if a line went up and down, or if the best point lies far below it.

Points that fail are tried again a little further on, since failures may be random too. Repeats go
out one at a time, since a model may keep its files in a folder that is named after the design.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_matrix, stack_vector
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.answer import hold_back_repeats
from ..engine.bounds import AT_END
from ..engine.gate import EXACT, JITTER, RANDOM, ROUNDING, SAID_NOISY, Gate
from ..engine.penalty import F, V
from ..engine.space import REAL
from ..local.scales import size_at
from ..numerics.random import uniform
from ..numerics.vectors import add_scaled, clip, copy, dot, fill, scale
from .digits import last_digit

IDLE, QUICK, AGAIN, NEAR, FAR, LADDER, WIDE, REPEAT = range(8)
POINTS = 8
# Uneven, since even steps along a slope can be rounded all alike.
_PLACES = (0.0, 0.11, 0.27, 0.38, 0.56, 0.69, 0.87, 1.0)
_MOST_RETRIES, _FURTHER = 6, 0.013  # with half of all points failing, 94% of lines are completed
_FAILED_REPEATS = 6  # after which no more are asked for, if they are most of them
_LEAP = 400.0  # spans of `NEAR`'s line; a kink at x puts it only `_ASIDE / _NEAR` of them lower
_MOST_BLIND = 6  # then f probably depends on discrete variables alone
# Lengths, in the unit cube. Only a value with nearly all its digits changes over `_HAIR`.
_HAIR, _NEAR, _ASIDE, _WIDE, _FAR, _RUNG = 1e-12, 1e-7, 1e-5, 1e-3, 0.2, 18.0
_ARITHMETIC = 1e-12  # of a value: noise below this is that of floats,
_OF_VARIATION = 1e-6  # unless it is over this share of how much f varies, as under a huge offset
_OF_RANGE = 3e-14  # of a column's size over the box: likewise, for terms that cancel
_GOOD_DIFFERENCE = 3e-3  # the relative error that a descent can live with
_LEVELS_OFF = 0.25  # noise keeps more than this share when the degree goes from 2 to 4
_TAIL = 100.0  # times its least step: no rounding leaves so much over
_STANDS_FOR_FAILURE = 1e150  # such a value is no sample of noise, and its square would overflow
_SAMPLED = 12  # rows of `evidence` that the first sample fills
_UNIFORM = 12.0**-0.5  # the standard deviation of a rounding error, in steps


class NoiseProbe(Struct):
    phase: int
    retries: int  # in this phase
    stalled: bool  # go on to `WIDE`
    length: float
    wide_hits: int
    blind: int  # probes in a row at which f failed or was flat
    repeats: int  # wanted for `REPEAT`
    repeated: int  # the evaluations of all repeats so far, and how many of them failed
    failed: int
    is_own: bool  # `values` are what this run saw at x, so one repeat of x can contradict them
    has_strangers: bool  # the run has been told values that it did not ask for
    done_at: int  # `npoints`, at the last probe after the quick one
    lowest_wins: bool  # the noise gives no reason to prefer a point with a higher value
    seen: int  # the kind of noise in this probe
    x: Vector
    values: Vector  # at x
    direction: Vector
    places: Vector  # of this phase's points on their line
    rows: Matrix  # their values; infinite while they are missing
    sizes: Vector  # of each column over the box
    found: Vector
    is_flat: Indices
    evidence: Matrix  # for digits: of the first sample, then from `NEAR`'s line, then a later one


@kernel
def reserve_probe(probe: NoiseProbe, arena: Arena, gate: Gate) -> None:
    probe.x = claim(arena, gate.n)
    probe.values = claim(arena, gate.width)
    probe.direction = claim(arena, gate.n)
    probe.places = claim(arena, POINTS)
    probe.rows = claim(arena, POINTS, gate.width)
    probe.sizes = claim(arena, gate.width)
    probe.found = claim(arena, gate.width)
    probe.is_flat = claim(arena, gate.width)
    probe.evidence = claim(arena, _SAMPLED + 2, gate.width)


@kernel
def begin(probe: NoiseProbe, gate: Gate, phase: int, x: Vector, values: Vector) -> None:
    probe.stalled, probe.wide_hits, probe.repeats, probe.seen = phase == NEAR, 0, 0, EXACT
    probe.is_own = False
    copy(x, probe.x)
    copy(values, probe.values)
    fill(probe.found, 0.0)
    _aim(probe, gate)
    _open(probe, phase)


@kernel
def begin_at_best(probe: NoiseProbe, gate: Gate, phase: int, x: Vector, values: Vector) -> None:
    """The best point is the likeliest to be an outlier, so it is the one to repeat. That shows
    nothing if its values were given, or if it is on a bound, where its design may have changed."""
    begin(probe, gate, phase, x, values)
    probe.is_own = gate.n_known == 0 and not probe.has_strangers and values[F] < inf
    for j in range(gate.n):
        probe.is_own &= gate.space.levels[j] > 0 or AT_END < x[j] < 1.0 - AT_END
    _open(probe, phase)


@kernel(inline=True)
def _is_repeating(probe: NoiseProbe) -> bool:
    return probe.phase == AGAIN or probe.phase == REPEAT


@kernel(inline=True)
def repeats_fail(probe: NoiseProbe) -> bool:
    return probe.failed >= _FAILED_REPEATS and 3 * probe.failed > 2 * probe.repeated


@kernel
def _open(probe: NoiseProbe, phase: int) -> None:
    probe.phase, probe.retries = phase, 0
    for i in range(POINTS):
        probe.rows[i, F] = inf
    if probe.is_own and _is_repeating(probe):
        copy(probe.values, probe.rows[0])


@kernel
def is_due(probe: NoiseProbe, gate: Gate, values: Vector) -> bool:
    """Whether the estimate may be out of date at a point with these values."""
    is_watched = gate.noise_kind == ROUNDING or gate.noise_kind == JITTER  # no repeats tell of it
    due = gate.npoints > (2 if is_watched else 4) * probe.done_at
    for j in range(gate.width):
        then = abs(probe.values[j])
        due |= j != V and 0.0 < 5.0 * gate.noise[j] < then > 4.0 * abs(values[j])
    return due and values[V] < inf


@kernel
def look_again(probe: NoiseProbe, gate: Gate, x: Vector, values: Vector) -> None:
    """Begin anew if the last probe was in a hole or on a plateau, which the best point has left."""
    has_left = probe.values[F] != values[F] < inf and gate.noise[F] == 0.0
    if probe.phase == IDLE and 0 < probe.blind <= _MOST_BLIND and has_left:
        begin_at_best(probe, gate, NEAR if gate.noisy == SAID_NOISY else QUICK, x, values)


@kernel
def _aim(probe: NoiseProbe, gate: Gate) -> None:
    """A random direction into the box, in which no variable changes by far more than its size."""
    for j in range(gate.n):
        u = probe.x[j]
        size = min(1.0, 30.0 * size_at(gate.space, j, u)) * (gate.space.levels[j] == 0)
        upwards = u < _FAR or (u < 1.0 - _FAR and uniform(gate.stream) < 0.5)
        probe.direction[j] = size * (0.3 + 0.7 * uniform(gate.stream)) * (1.0 if upwards else -1.0)


@kernel
def _line(probe: NoiseProbe) -> tuple[int, float, float]:
    """This phase's number of points, and its line's distance from x and length."""
    phase = probe.phase
    if phase == QUICK:
        return 2, 0.0, _NEAR
    if _is_repeating(probe):
        return max(2, probe.repeats), 0.0 if probe.is_own else 0.5 * _NEAR, 0.0
    if phase == FAR:
        return 2, _FAR, _HAIR
    if phase == WIDE:
        return POINTS, 2.0 * _WIDE, _WIDE
    return POINTS, _ASIDE, probe.length if phase == LADDER else _NEAR


@kernel
def propose(probe: NoiseProbe, points: Matrix) -> int:
    wanted, aside, length = _line(probe)
    count = 0
    for i in range(wanted):
        if probe.rows[i, F] == inf:
            probe.places[i] = _PLACES[3 + 4 * i if wanted == 2 else i] + _FURTHER * probe.retries
            along = aside + length * probe.places[i]
            for j in range(len(probe.x)):
                points[count, j] = clip(probe.x[j] + along * probe.direction[j])
            count += 1
    return min(count, 1) if _is_repeating(probe) else count


@kernel
def absorb(probe: NoiseProbe, gate: Gate, values: Matrix) -> bool:
    """True once there is a new estimate, in `gate.noise` and `gate.noise_kind`."""
    phase, wanted, is_bad, has_flat = probe.phase, _line(probe)[0], False, False
    missing = _collect(probe, values, wanted)
    is_hole = missing == wanted and wanted * (1 + probe.retries) >= POINTS
    if _is_repeating(probe):
        probe.repeated, probe.failed = probe.repeated + 1, probe.failed + (values[0, F] == inf)
        if missing and not repeats_fail(probe):
            return False
    elif missing and probe.retries < _MOST_RETRIES and not is_hole:
        probe.retries += 1
        return False
    if not _is_repeating(probe):
        copy(probe.rows[0], probe.evidence[_SAMPLED + (phase > NEAR)])
    if phase <= NEAR:
        copy(probe.evidence[_SAMPLED], probe.evidence[_SAMPLED + 1])
    for j in range(gate.width):
        if j == V:
            continue
        if _is_repeating(probe):
            _compare_repeats(probe, gate, j, wanted)
        elif missing:
            probe.is_flat[j] &= phase == FAR
        elif phase == QUICK:
            is_bad |= _spoils_differences(probe, gate, j)
        elif phase == FAR:
            _tell_plateau_from_rounding(probe, gate, j)
        elif phase != LADDER or probe.is_flat[j]:
            is_bad |= _measure(probe, gate, j)
        has_flat |= probe.is_flat[j] != 0
    if phase == QUICK or phase == NEAR:
        probe.blind = probe.blind + 1 if missing or probe.is_flat[F] else 0
    _open(probe, _next_phase(probe, gate, is_bad, has_flat))
    if probe.phase != IDLE or not (probe.stalled or probe.seen):
        return False
    _conclude(probe, gate)
    return True


@kernel
def _collect(probe: NoiseProbe, values: Matrix, wanted: int) -> int:
    """Put a batch into the rows that were missing; return how many still are."""
    taken = missing = 0
    for i in range(wanted):
        if probe.rows[i, F] == inf and taken < len(values):
            copy(values[taken], probe.rows[i])
            taken += 1
        missing += probe.rows[i, F] == inf
    return missing


@kernel
def _next_phase(probe: NoiseProbe, gate: Gate, is_bad: bool, has_flat: bool) -> int:
    phase = probe.phase
    if phase == QUICK and is_bad:
        return NEAR if repeats_fail(probe) else AGAIN
    if _is_repeating(probe):
        return NEAR if phase == AGAIN and (gate.space.n_real > 0 or probe.seen) else IDLE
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
    elif probe.seen == EXACT and probe.stalled and gate.space.n_real > 0:
        return WIDE
    is_open = gate.noise_kind != RANDOM and not repeats_fail(probe)
    return REPEAT if probe.repeats and is_open else IDLE


@kernel
def _conclude(probe: NoiseProbe, gate: Gate) -> None:
    kept = 0.75 if gate.noise_kind == RANDOM and probe.done_at > 0 else 0.5  # repeats are in it
    for j in range(gate.width):
        new, old = probe.found[j], gate.noise[j]
        is_same = 0.4 * old < new < 2.5 * old  # within the scatter of so few points
        gate.noise[j] = math.sqrt(kept * old * old + (1.0 - kept) * new * new) if is_same else new
    is_random = gate.noise_kind == RANDOM or gate.noisy == SAID_NOISY
    gate.noise_kind, probe.done_at = RANDOM if is_random else probe.seen, gate.npoints
    probe.lowest_wins = not is_random and (probe.seen <= ROUNDING or probe.wide_hits > 0)


@kernel
def _arithmetic(probe: NoiseProbe, gate: Gate, j: int, value: float, slope: float) -> float:
    """The most noise that floats alone would explain in column j."""
    space, offset, own = gate.space, 1.0, _ARITHMETIC * abs(value)
    for k in range(gate.n):
        if space.kind[k] == REAL:
            offset = max(offset, abs(space.base[k]) / space.step[k])
    size = probe.sizes[j] if probe.sizes[j] < inf else 0.0
    if j == F:  # in a vast box the size says nothing of the terms near the optimum
        own = min(own, _OF_VARIATION * probe.sizes[F])
        size = min(size, 1e6 * max(abs(value), slope))
    return own + _OF_RANGE * offset * (slope + size)


@kernel
def _spoils_differences(probe: NoiseProbe, gate: Gate, j: int) -> bool:
    first, second = probe.rows[0, j] - probe.values[j], probe.rows[1, j] - probe.values[j]
    probe.is_flat[j] = first == 0.0 and second == 0.0
    rounding = _arithmetic(probe, gate, j, probe.values[j], abs(second) / _NEAR)
    miss = abs(first - probe.places[0] / probe.places[1] * second)
    return inf > miss > _GOOD_DIFFERENCE * abs(second) + rounding


@kernel
def _compare_repeats(probe: NoiseProbe, gate: Gate, j: int, count: int) -> None:
    """If column j differs, the noise is random, and its range will do until a line is measured.

    The last digits may differ, since threads add in any order.
    """
    low, high = inf, -inf
    for i in range(count):
        if probe.rows[i, F] < inf:
            low, high = min(low, probe.rows[i, j]), max(high, probe.rows[i, j])
    if _STANDS_FOR_FAILURE > high - low > _arithmetic(probe, gate, j, high, 0.0):
        probe.found[j] = probe.found[j] or 0.5 * (high - low)
        probe.seen = gate.noise_kind = RANDOM
        gate.noise[j], gate.pinned = probe.found[j], True
        hold_back_repeats(gate)


@kernel
def _tell_plateau_from_rounding(probe: NoiseProbe, gate: Gate, j: int) -> None:
    """Column j stays `is_flat` if it is rounded, but its digits do not say how finely."""
    here, there = probe.evidence[_SAMPLED, j], probe.rows[0, j]
    varies = here != there < inf
    if j == F and gate.space.n_real == gate.n:
        for i in range(_SAMPLED):
            varies |= here != probe.evidence[i, j] < inf
    step = last_digit(probe.evidence, j, abs(here)) if probe.is_flat[j] and varies else 0.0
    if step > 0.0:
        probe.found[j], probe.seen = _UNIFORM * step, max(probe.seen, ROUNDING)
    probe.is_flat[j] &= step == 0.0 and here != there == probe.rows[1, j] < inf


@kernel
def _measure(probe: NoiseProbe, gate: Gate, j: int) -> bool:
    """Set `found[j]` from a line's values; true if they are noisy."""
    rows, phase, rest = probe.rows, probe.phase, stack_vector(POINTS)
    rises, falls, step, span, size = 0, 0, inf, 0.0, 0.0
    for i in range(POINTS):
        rest[i], change = rows[i, j] - rows[0, j], rows[i, j] - rows[max(0, i - 1), j]
        rises, falls = rises + (change > 0.0), falls + (change < 0.0)
        step = min(step, abs(change)) if change != 0.0 else step
        span, size = max(span, abs(rest[i])), max(size, abs(rows[i, j]))
    probe.is_flat[j] = span == 0.0 and size < inf and phase != WIDE
    depth = rows[0, j] - probe.values[j] - _arithmetic(probe, gate, j, rows[0, j], 0.0)
    if phase == NEAR and j == F and probe.is_own and depth > _LEAP * span:
        probe.repeats = max(probe.repeats, 2)
    if not (span > 1e-300 and size < _STANDS_FOR_FAILURE):
        return False
    has_steps = rises + falls < POINTS - 2 and phase != WIDE
    slope = 0.0 if has_steps else abs(rest[POINTS - 1]) / _line(probe)[2]
    rounding = _arithmetic(probe, gate, j, rows[0, j], slope)
    scale(1.0 / span, rest)
    low, high = scatter_of(probe.places, rest)
    low, high = low * span, high * span
    noise = max(_UNIFORM * step, high) if has_steps else low if high > _LEVELS_OFF * low else 0.0
    if phase == LADDER and not has_steps:
        noise = high
    is_monotone = not (rises and falls)
    # A curve that rises from a plateau also leaves much over, but begins with a far finer step.
    is_tail = phase == LADDER and is_monotone and (step <= rounding or noise > _TAIL * step)
    if is_tail or not noise > rounding:
        return False
    is_printed = noise < last_digit(probe.evidence, j, size)
    if not is_monotone and phase != WIDE:  # with few possible values, repeats often agree by chance
        probe.repeats = max(probe.repeats, POINTS if rises + falls < POINTS - 1 else 2)
    if is_printed and j == F and phase == WIDE:  # f may be far smaller at x, and so finer
        noise = min(noise, _UNIFORM * last_digit(probe.evidence, j, abs(probe.values[j])))
    is_rounded = phase == LADDER or (has_steps and is_monotone) or is_printed
    probe.found[j], probe.seen = noise, max(probe.seen, ROUNDING if is_rounded else JITTER)
    return True


@kernel
def scatter_of(places: Vector, rest: Vector) -> tuple[float, float]:
    """The standard deviations about the best polynomials of degree 2 and 4. Overwrites `rest`."""
    basis, low = stack_matrix(5, POINTS), 0.0
    for degree in range(5):
        own = basis[degree]
        for i in range(POINTS):
            own[i] = (places[i] - 0.5) * basis[degree - 1, i] if degree else 1.0
        for other in range(degree):
            add_scaled(-dot(own, basis[other]), basis[other], own)
        scale(1.0 / math.sqrt(dot(own, own)), own)
        add_scaled(-dot(own, rest), own, rest)
        low = dot(rest, rest) if degree == 2 else low
    return math.sqrt(low / (POINTS - 3)), math.sqrt(dot(rest, rest) / (POINTS - 5))
