"""A global coordinate search through one point, for rugged and kinked objectives.

A *sweep* samples the line along each axis. Along a *position* variable the objectives trade off,
and the samples only spread the front. Along a *distance* variable they rise and fall together, so
the lowest local minima of their sum are refined, and the best values of all such variables are
tried at once. The lines share their batches, since the base point stays where it is for a whole
sweep.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_vector
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.gate import Gate
from ..engine.penalty import V, column_of
from ..engine.space import CATEGORICAL, centred
from ..local.dips import kink, vertex
from ..numerics.random import uniform
from ..numerics.vectors import clip, copy, distance, fill, lowest
from .archive import Archive, has_objectives
from .niches import Niches, good_niche, has_constraints
from .parents import isolated_member

#: The phases of a sweep. In `LAST` only the combined point is left to try.
READY, SAMPLE, REFINE, LAST = range(4)

_AXES_AT_ONCE = 48  # lines in a sweep, so that a batch stays small; further axes take turns
_TOURNAMENT = 8  # niches that compete to be the base of a sweep
_SAMPLES = 14  # evenly spread over a line's window
_EXTRA_SAMPLES = 4  # both bounds, and one on each side of the base
_SECTION = 0.2  # the share of the wider half of a bracket that is tried where a parabola fails
# The share of each range that successive sweeps sample: good local minima lie close together.
_WINDOWS = 1.0, 0.3, 0.1, 1.0, 0.2, 0.03
_ROUNDS = 9  # of refinement in a sweep
_WIDE_ROUNDS = 3  # the first rounds refine several local minima, and the rest only the lowest
_MINIMA = 3  # refined in a wide round: the lowest sample is often not in the deepest basin
_MOST_ON_A_LINE = 1 + _SAMPLES + _EXTRA_SAMPLES + _MINIMA * _WIDE_ROUNDS + _ROUNDS
# Along a position variable, the lesser of gains and losses is at least this share of the greater.
_TRADE_OFF = 0.05
# A line is rugged if it turns so often, by this normalised height. Later sweeps may begin at the
# best minimum, and then gain nothing even where the variables are separable.
_MANY_TURNS, _RIPPLE, _JUDGING_SWEEPS = 5, 1e-2, 3
_ADDING = 0.85  # of the lines' gains; where axes are rotated, the trend alone gives over half
_CLOSE = 1e-3  # a share of the range that is finer than any window's samples
_NEGLIGIBLE = 1e-6  # a normalised gain so small does not count


class Lines(Struct):
    phase: int
    sweeps: int  # how many have finished
    round: int  # of refinement
    first_axis: int
    ignores_constraints: bool
    is_judged: bool  # a sweep has found the objectives rugged
    tangled_width: float  # its window, if its lines' gains did not add up; otherwise 0
    base: Vector
    base_values: Vector
    weights: Vector  # the archive's weights when the sweep began
    combined: Vector  # the last point that joined the lines' best places
    has_best: bool
    best: Vector  # the best of the base and the combined points
    best_values: Vector
    is_position: Indices  # for each coordinate, whether the objectives traded off along it
    precision: Vector  # for each coordinate, how closely the last sweep found its best place
    counts: Indices  # for each line, the number of its samples
    places: Matrix  # for each line, the coordinates of its samples in ascending order
    scores: Matrix  # for each line, the `_score` of each sample
    line_of: Indices  # for each point of the batch, its line; -1 for a combined point


@kernel
def most_points(gate: Gate) -> int:
    return min(gate.n, _AXES_AT_ONCE) * (_SAMPLES + _EXTRA_SAMPLES) + 1


@kernel
def reserve_lines(lines: Lines, arena: Arena, gate: Gate) -> None:
    count = min(gate.n, _AXES_AT_ONCE)
    lines.base = claim(arena, gate.n)
    lines.base_values = claim(arena, gate.width)
    lines.weights = claim(arena, 1 + gate.limits.n_further)
    lines.combined = claim(arena, gate.n)
    lines.precision = claim(arena, gate.n)
    lines.best = claim(arena, gate.n)
    lines.best_values = claim(arena, gate.width)
    lines.is_position = claim(arena, gate.n)
    lines.counts = claim(arena, count)
    lines.places = claim(arena, count, _MOST_ON_A_LINE)
    lines.scores = claim(arena, count, _MOST_ON_A_LINE)
    lines.line_of = claim(arena, most_points(gate))


@kernel
def begin(lines: Lines, archive: Archive, niches: Niches, gate: Gate) -> None:
    """Start a sweep through a good point. With constraints, every other one ignores them."""
    ignores_constraints = has_constraints(gate) and lines.sweeps % 2 == 0
    if ignores_constraints or archive.count == 0:
        i = good_niche(niches, archive, gate.stream, int(ignores_constraints), _TOURNAMENT)
        point, row = niches.points[i], niches.values[i]
    else:
        i = isolated_member(archive, gate.stream)
        point, row = archive.points[i], archive.values[i]
    copy(point, lines.base)
    copy(point, lines.combined)
    copy(row, lines.base_values)
    copy(archive.weights, lines.weights)
    lines.phase, lines.round, lines.ignores_constraints = SAMPLE, 0, ignores_constraints
    for line in range(len(lines.counts)):
        lines.counts[line] = 0
        _note(lines, line, point[_axis(lines, line)], _score(lines, row))


@kernel
def propose(lines: Lines, gate: Gate, points: Matrix) -> int:
    count = 0
    for line in range(len(lines.counts)):
        if lines.phase == SAMPLE:
            count = _sample(lines, gate, line, points, count)
        elif lines.round < _ROUNDS and not lines.is_position[_axis(lines, line)]:
            count = _refine(lines, gate, line, points, count)
    if count == 0:
        lines.phase = LAST
    return count + _combine(lines, points[count], count)


@kernel
def _combine(lines: Lines, point: Vector, row: int) -> bool:
    """Write the best place on every line into one point. False if that is nothing new."""
    copy(lines.base, point)
    for line in range(len(lines.counts)):
        axis, scores = _axis(lines, line), lines.scores[line][: lines.counts[line]]
        i = lowest(scores)
        if scores[i] < _score(lines, lines.base_values) and not lines.is_position[axis]:
            point[axis] = lines.places[line, i]
    is_new = distance(point, lines.combined) > 0.0
    copy(point, lines.combined)
    lines.line_of[row] = -1
    return is_new


@kernel
def absorb(lines: Lines, points: Matrix, values: Matrix) -> None:
    for i in range(len(points)):
        line, score = lines.line_of[i], _score(lines, values[i])
        if line >= 0:
            _note(lines, line, points[i, _axis(lines, line)], score)
        elif score < _score(lines, lines.best_values):
            copy(points[i], lines.best)
            copy(values[i], lines.best_values)
    if lines.phase == SAMPLE:
        copy(lines.base, lines.best)
        copy(lines.base_values, lines.best_values)
        _classify_variables(lines, values)
        lines.phase, lines.has_best = REFINE, True
    elif lines.phase == REFINE:
        lines.round += 1
    else:
        if not lines.is_judged and lines.sweeps < _JUDGING_SWEEPS:
            _judge_landscape(lines)
        for line in range(len(lines.counts)):
            lines.precision[_axis(lines, line)] = _precision(lines, line)
        lines.first_axis = _axis(lines, len(lines.counts))
        lines.phase, lines.sweeps = READY, lines.sweeps + 1


@kernel
def _judge_landscape(lines: Lines) -> None:
    """At the end of a sweep: whether there are many minima, and axes are no way to the best."""
    base, promised, rugged, gaining = _score(lines, lines.base_values), 0.0, 0, 0
    for line in range(len(lines.counts)):
        scores = lines.scores[line][: lines.counts[line]]
        if _count_turns(scores) >= _MANY_TURNS:
            gain = base - scores[lowest(scores)]
            rugged, gaining, promised = rugged + 1, gaining + (gain > _RIPPLE), promised + gain
    lines.is_judged = 2 * rugged > len(lines.counts) > 1
    achieved = base - _score(lines, lines.best_values)
    adds_up = 2 * gaining >= rugged and achieved > _ADDING * promised
    if lines.is_judged and not adds_up:
        lines.tangled_width = _window(lines)


@kernel
def _count_turns(scores: Vector) -> int:
    """How often they go from falling to rising or back, by more than `_RIPPLE`."""
    turns, direction, extreme = 0, -1.0, inf
    for score in scores:
        if score < inf:
            change = direction * (score - extreme)
            if change < -_RIPPLE:
                turns, direction = turns + 1, -direction
            extreme = extreme if -_RIPPLE <= change <= 0.0 else score
    return turns


@kernel(inline=True)
def _window(lines: Lines) -> float:
    return _WINDOWS[lines.sweeps * len(lines.counts) // len(lines.base) % len(_WINDOWS)]


@kernel
def _precision(lines: Lines, line: int) -> float:
    """The distance from the line's best sample to the next; 0 if the line gained nothing."""
    size = lines.counts[line]
    places, i = lines.places[line], lowest(lines.scores[line][:size])
    if not lines.scores[line, i] < _score(lines, lines.base_values) - _NEGLIGIBLE:
        return 0.0
    left = places[i] - places[i - 1] if i > 0 else 1.0
    return min(left, places[i + 1] - places[i] if i + 1 < size else 1.0)


@kernel(inline=True)
def _axis(lines: Lines, line: int) -> int:
    return (lines.first_axis + line) % len(lines.base)


@kernel
def _seeks_feasibility(lines: Lines) -> bool:
    has_values = has_objectives(lines.base_values, len(lines.weights))
    return not has_values or (lines.base_values[V] > 0.0 and not lines.ignores_constraints)


@kernel
def _score(lines: Lines, row: Vector) -> float:
    """What a sweep minimises: the violation, or the sum of the normalised objectives."""
    if _seeks_feasibility(lines):
        return row[V]
    is_barred = row[V] > 0.0 and not lines.ignores_constraints
    if is_barred or not has_objectives(row, len(lines.weights)):
        return inf
    total = 0.0
    for k in range(len(lines.weights)):
        total += (row[column_of(k)] - lines.base_values[column_of(k)]) * lines.weights[k]
    return total


@kernel
def _classify_variables(lines: Lines, values: Matrix) -> None:
    """Tell position from distance variables, by the first batch of a sweep.

    Each objective is measured by its largest change in that batch.
    """
    n_obj, base = len(lines.weights), lines.base_values
    largest = stack_vector(n_obj)
    lesser, greater = stack_vector(len(lines.counts)), stack_vector(len(lines.counts))
    fill(largest, 1e-300)
    fill(lesser, 0.0)
    fill(greater, 0.0)
    for is_measured in range(2):  # the first pass only finds the largest changes
        for i in range(len(values)):
            if _seeks_feasibility(lines) or not has_objectives(values[i], n_obj):
                continue
            gain = loss = 0.0
            for k in range(n_obj):
                change = values[i, column_of(k)] - base[column_of(k)]
                largest[k] = max(largest[k], abs(change))
                gain += max(0.0, -change) / largest[k]
                loss += max(0.0, change) / largest[k]
            if is_measured:
                lesser[lines.line_of[i]] += min(gain, loss)
                greater[lines.line_of[i]] += max(gain, loss)
    for line in range(len(lines.counts)):
        lines.is_position[_axis(lines, line)] = lesser[line] > _TRADE_OFF * greater[line]


@kernel
def _note(lines: Lines, line: int, place: float, score: float) -> None:
    """Insert a sample into its line, in order of place."""
    places, scores, i = lines.places[line], lines.scores[line], lines.counts[line]
    while i > 0 and places[i - 1] > place:
        places[i], scores[i] = places[i - 1], scores[i - 1]
        i -= 1
    places[i], scores[i] = place, score
    lines.counts[line] += 1


@kernel
def _add(lines: Lines, gate: Gate, line: int, place: float, points: Matrix, count: int) -> int:
    """Put a point into the batch, unless the line has it already. Returns the new count."""
    axis = _axis(lines, line)
    space, place = gate.space, clip(place)
    if space.levels[axis] > 0:
        place = centred(space, axis, place)
    for known in lines.places[line][: lines.counts[line]]:
        if known == place:
            return count
    for i in range(count - 1, -1, -1):
        if lines.line_of[i] != line:
            break
        if points[i, axis] == place:
            return count
    copy(lines.base, points[count])
    points[count, axis], lines.line_of[count] = place, line
    return count + 1


@kernel
def _sample(lines: Lines, gate: Gate, line: int, points: Matrix, count: int) -> int:
    axis = _axis(lines, line)
    width = _window(lines)
    if gate.space.levels[axis] > 0:
        width = min(1.0, max(width, _SAMPLES / gate.space.levels[axis]))
    low = min(max(0.0, lines.base[axis] - 0.5 * width), 1.0 - width)
    if low == 0.0:
        count = _add(lines, gate, line, 0.0, points, count)
    near = lines.precision[axis]  # a cusp takes several sweeps, each from where the last ended
    if 0.0 < near < _CLOSE:
        count = _add(lines, gate, line, lines.base[axis] - near, points, count)
        count = _add(lines, gate, line, lines.base[axis] + near, points, count)
    for i in range(_SAMPLES):  # unevenly, so as not to keep step with a ripple
        place = low + width * (i + uniform(gate.stream)) / _SAMPLES
        count = _add(lines, gate, line, place, points, count)
    return _add(lines, gate, line, 1.0, points, count) if low == 1.0 - width else count


@kernel
def _refine(lines: Lines, gate: Gate, line: int, points: Matrix, count: int) -> int:
    if gate.space.kind[_axis(lines, line)] == CATEGORICAL:
        return count
    size = lines.counts[line]
    places, scores = lines.places[line][:size], lines.scores[line][:size]
    minima = stack_vector(size)
    for i in range(size):
        left, right = scores[max(0, i - 1)], scores[min(size - 1, i + 1)]
        is_minimum = scores[i] <= min(left, right) and scores[i] < max(left, right)
        minima[i] = scores[i] if is_minimum else inf
    refined = _MINIMA if lines.round < _WIDE_ROUNDS else 1
    for _ in range(refined):
        i = lowest(minima)
        if minima[i] == inf:
            break
        minima[i] = inf
        if 0 < i < size - 1:
            place, bottom = kink(places, scores, i)
            if lines.round % 2 == 0 or bottom == -inf:  # parabolas and secants take turns
                place = vertex(places[i - 1 :], scores[i - 1 :], _SECTION)
            count = _add(lines, gate, line, place, points, count)
    return count
