"""A process for each output, over the whole box or around one point.

Local models see only the nearest records, and their region is as large as those are far apart. So
it is a trust region, as in TuRBO (Eriksson et al. 2019), that shrinks as points gather and grows
as the best one moves away from them, with no radius to keep.
"""

import math

from numpy import inf, nan

from ..compiler.decorator import kernel
from ..compiler.intrinsics import flat
from ..compiler.struct import Matrix, Vector
from ..engine.gate import Gate
from ..engine.limits import total_violation
from ..engine.penalty import C, F, V
from ..engine.space import CATEGORICAL, list_real_axes
from ..numerics.vectors import copy, fill, largest_magnitude, scale, set_diagonal
from .failure import fit_failures
from .fitting import Tuning, fit
from .process import Process, mean_at, noise_of, turn, value_of
from .records import SAME, choose_nearest, choose_spread, is_better
from .state import GLOBAL, N_SCOPES, Surrogate, is_equality, is_limit

APART = 0.003  # the least distance between the points of a global model
_GLOBAL_LENGTH, _LOCAL_LENGTH = 0.35, 0.3  # the prior's, over the extent and the root of n
_LABEL_GAP = 1.2  # the distance between two labels, where the box is 1 wide
_SHAPE_POWER = 0.5  # a region's axes follow the model's lengths to this power
_REACH = 1.5  # its radius, in distances of the record that is nearest after n others
_LEAST_OBSERVED, _LEAST_AMID_FAILURES = 2, 5
_SLACK = 0.5  # of its range: a constraint that is always met by so much needs no model
_TUNING_WORK, _TUNING_WORK_FOR_FRONT = 6e5, 2e5  # per evaluation, in outputs times points cubed
_MARGIN = 2.0  # standard deviations inside a noisy limit, so that a few fresh values meet it too
_CLEAR = 4.0  # standard deviations of noise, beyond which a difference is real


@kernel
def set_units(surrogate: Surrogate, gate: Gate) -> None:
    """Those of distances across the box, in which all labels are equally far apart."""
    space, work = gate.space, surrogate.work
    list_real_axes(space, work.real_axes)
    for j in range(gate.n):
        is_label = space.kind[j] == CATEGORICAL
        work.lengths[j] = 0.5 / _LABEL_GAP / space.levels[j] if is_label else 1.0
        surrogate.caps[j] = (0.5 / space.levels[j]) ** 2 if is_label else inf


@kernel
def fit_models(surrogate: Surrogate, gate: Gate, scope: int, centre: int, widest: float) -> None:
    """`centre` is a record, and `widest` limits the radius of a local region."""
    records, work, radius = surrogate.records, surrogate.work, inf
    surrogate.scope, surrogate.middle = scope, centre
    copy(records.points[centre], surrogate.centre)
    set_units(surrogate, gate)
    if scope == GLOBAL:
        apart = 0.0 if surrogate.is_random else APART
        choose_spread(records, surrogate.most_points, apart, work.lengths, surrogate.caps)
    else:
        radius = min(widest, _choose_neighbours(surrogate, gate))
    for j in range(gate.n):
        work.lengths[j] *= (_GLOBAL_LENGTH if scope == GLOBAL else _LOCAL_LENGTH) * math.sqrt(
            gate.n
        )
    size = records.n_chosen
    allowed = _TUNING_WORK_FOR_FRONT if gate.limits.n_further > 0 else _TUNING_WORK
    interval = max(1.0, surrogate.n_modelled * float(size) ** 3 / allowed)
    surrogate.n_modelled = 0
    for column in range(gate.width):
        surrogate.is_modelled[column] = _gather(surrogate, gate, column)
        if not surrogate.is_modelled[column]:
            continue
        process, tuning = surrogate.processes[column], _tuning(surrogate, column)
        surrogate.n_modelled += 1
        if column == V:
            turn(process, work.places, process.points)
            fit_failures(process, tuning, work, gate.stream)
            continue
        work.is_noisy = surrogate.is_noisy[column] != 0
        work.may_turn = column == F and gate.limits.n_further == 0
        fit(process, tuning, work, records.seen, interval)
        surrogate.noise[column] = noise_of(process)
        if work.is_noisy and is_limit(surrogate, gate, column) and not is_equality(gate, column):
            surrogate.margins[column] = _MARGIN * surrogate.noise[column] / process.width
        if column == F and scope == GLOBAL:
            surrogate.spread = work.typical
    _lay_out_region(surrogate, gate, radius)


@kernel(inline=True)
def _tuning(surrogate: Surrogate, column: int) -> Tuning:
    return surrogate.tunings[N_SCOPES * column + surrogate.scope]


@kernel
def _find_shape(surrogate: Surrogate, power: float, out: Matrix) -> None:
    """The axes of the objective's model, each as long as a power of its relative length there."""
    tuning, n, mean, count = _tuning(surrogate, F), len(out), 0.0, 0
    for j in range(n):
        if surrogate.caps[j] == inf:
            mean, count = mean + tuning.logs[j], count + 1
    set_diagonal(out, 1.0)
    for j in range(n):
        if tuning.is_turned:
            copy(tuning.axes[j], out[j])
        if surrogate.caps[j] == inf:
            scale(math.exp(power * (tuning.logs[j] - mean / count)), out[j])


@kernel
def _choose_neighbours(surrogate: Surrogate, gate: Gate) -> float:
    """Choose the records and the prior's lengths for local models. Returns the region's radius."""
    records, lengths, n = surrogate.records, surrogate.work.lengths, gate.n
    _find_shape(surrogate, -_SHAPE_POWER, surrogate.spans)
    for j in range(n):
        surrogate.spans[j, j] /= lengths[j]
    choose_nearest(records, surrogate.middle, surrogate.spans, surrogate.caps)
    most, wanted = min(records.count, surrogate.most_points), int(6 + 4 * n + 0.3 * n * n)
    inner = min(most - 1, n + 1)
    if surrogate.is_random:  # the region must be wide enough for its shape to show
        level, rising = surrogate.estimate[F] + _CLEAR * surrogate.noise[F], 0
        for k in range(most):
            if rising <= n:
                rising += records.values[records.chosen[k], F] > level
                inner, wanted = max(inner, k), max(wanted, 2 * k)
    records.n_chosen = min(most, wanted)
    radius = max(_REACH * records.gaps[records.chosen[inner]], 10.0 * SAME)
    extent = max(2.0 * records.gaps[records.chosen[records.n_chosen - 1]], radius)
    for j in range(n):
        if surrogate.caps[j] == inf:
            lengths[j] = min(1.0, max(extent, 4.0 * _step(gate, j)))
    return radius


@kernel(inline=True)
def _step(gate: Gate, j: int) -> float:
    return 1.0 / gate.space.levels[j] if gate.space.levels[j] > 0 else 0.0


@kernel
def _lay_out_region(surrogate: Surrogate, gate: Gate, radius: float) -> None:
    spans = surrogate.spans
    _find_shape(surrogate, _SHAPE_POWER, spans)
    scale(radius if radius < inf else 1.0 / largest_magnitude(flat(spans)), flat(spans))
    for j in range(gate.n):
        square = 0.0
        for k in range(gate.n):
            square += spans[k, j] ** 2
        surrogate.radii[j] = (
            min(1.0, max(math.sqrt(square), _step(gate, j))) if radius < inf else 1.0
        )


@kernel
def _value(surrogate: Surrogate, gate: Gate, record: int, column: int) -> float:
    """What the column's model is to learn from a record; NaN if nothing."""
    row = surrogate.records.values[record]
    if column == V:
        return 1.0 if row[V] == inf else -1.0
    is_given = row[F] < inf or (column >= C and gate.limits.source[column - C] >= gate.limits.n_own)
    return max(-1e100, min(1e100, row[column])) if is_given and abs(row[column]) < inf else nan


@kernel
def _gather(surrogate: Surrogate, gate: Gate, column: int) -> bool:
    """Give the column's process its points; false if it has no use."""
    records, process = surrogate.records, surrogate.processes[column]
    process.size, places, low, high = 0, surrogate.work.places, inf, -inf
    for record in records.chosen[: records.n_chosen]:
        value = _value(surrogate, gate, record, column)
        if value == value:
            process.values[process.size], low, high = value, min(low, value), max(high, value)
            _append(process, places, records.points[record])
    process.observed = process.size
    for record in records.chosen[: records.n_chosen]:
        if math.isnan(_value(surrogate, gate, record, column)):
            _append(process, places, records.points[record])
    for i in range(records.n_pending):
        _append(process, places, records.pending[i])
    copy(surrogate.caps, process.caps)
    is_scouting = column == F and surrogate.scope == GLOBAL and process.observed < records.n_chosen
    if process.observed < (
        min(gate.n + 2, _LEAST_AMID_FAILURES) if is_scouting else _LEAST_OBSERVED
    ):
        return False
    if column == F or C <= column < C + gate.limits.n_further:
        best = records.values[surrogate.middle, F]
        process.origin = min(high, max(low, best)) if gate.limits.n_further == 0 else low
        return True
    return is_equality(gate, column) or high + _SLACK * (high - low) > 0.0


@kernel
def _append(process: Process, places: Matrix, point: Vector) -> None:
    for j in range(len(point)):
        places[j, process.size] = point[j]
    process.size += 1


@kernel
def believe(surrogate: Surrogate, gate: Gate, point: Vector, row: Vector) -> None:
    """The value row that the models expect."""
    for column in range(gate.width):
        process = surrogate.processes[column]
        if surrogate.is_modelled[column]:
            row[column] = value_of(process, mean_at(process, point, row[:0]))
        else:
            row[column] = inf if column == F else -1e-300
    fails = row[V] > 0.0
    row[V] = inf if fails else total_violation(gate.limits, row)


@kernel
def choose_leader(surrogate: Surrogate, gate: Gate) -> None:
    """Under random noise: the modelled record that is believed best, and not the luckiest."""
    records, row, best = surrogate.records, gate.spare_values[0], gate.spare_values[1]
    wary = gate.spare_values[2]
    fill(best, inf)
    copy(records.values[records.leader], surrogate.estimate)
    for record in records.chosen[: records.n_chosen]:
        seen = records.values[record]
        if seen[F] < inf and seen[V] < inf:
            believe(surrogate, gate, records.points[record], row)
            for column in range(gate.width):
                if not (surrogate.is_noisy[column] and surrogate.is_modelled[column]):
                    row[column] = seen[column]
                elif column == F:  # a model may smooth away a narrow, deep basin
                    row[F] = min(row[F], seen[F] + _CLEAR * surrogate.noise[F])
                wary[column] = (
                    row[column] + surrogate.margins[column] * surrogate.processes[column].width
                )
            wary[V] = row[V] = total_violation(gate.limits, wary)
            if is_better(wary, best):
                records.leader = record
                copy(wary, best)
                copy(row, surrogate.estimate)
