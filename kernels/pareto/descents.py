"""SQP towards the front, from several points at a time.

Each descent solves an epsilon-constraint problem (Haimes, Lasdon and Wismer 1971): it minimises one
objective, with upper bounds on the others. It sees ordinary value rows, in which those bounds take
the further objectives' columns, so one Jacobian serves all. The *opening* descents minimise the sum
of the objectives and then each alone. Later ones seek an extreme point again, push a member
forward, or aim at a hole between two members. While there is no front they start at random.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Many, Matrix, Struct, Vector, claim, claim_many
from ..engine.gate import Gate
from ..engine.penalty import C, F, V, column_of
from ..local import sqp
from ..local.sqp import Descent, Workspace
from ..numerics.random import below, uniform
from ..numerics.vectors import copy, fill
from .archive import Archive, has_objectives, normalised
from .niches import Niches, good_niche, has_constraints
from .parents import isolated_member, members_across
from .wide import least_step_scale

# Descents run side by side in lanes, so that a problem with few variables still fills a batch.
_MOST_LANES = 8
_POINTS_FOR_LANES = 32  # one lane is opened for each Jacobian that fits into so many points
# The weight of the other objectives, without which a descent could end at a dominated point.
_AUGMENTATION = 1e-3
_NEGLIGIBLE = 2e-5  # a normalised change that 100 designs cannot resolve by far
_PATIENCE = 2  # iterations in a row that stall, or that lag, end a descent
_CATCH_UP = 5.0  # a descent lags if, at its pace, it needs more iterations to reach the front
_COMPARED = 40  # so many members stand for the front in the test for lagging
_ITERATIONS = 15  # a descent gets so many, and one more for each variable, as BFGS needs
_SHRUNK = 1e3  # the extreme points are sought again once the front is so many times smaller
_STILL_MOVING = 0.01  # a normalised gain after which an opening descent is repeated
_SPREAD_IF_ROUNDED = 1e-9  # told that f varies so little, SQP takes its widest differences
_TO_EXTREME = 0.15  # the share of the later descents that seek an extreme point
_TO_HOLE = 0.7  # the share of the rest that aim at a hole; the others push a member forward


class Lane(Struct):
    descent: Descent
    must_finish: bool  # the search's share is not reviewed until this descent has ended
    rows: int  # its points in this batch
    free: int  # the objective without an upper bound
    iteration: int  # the descent's iteration when it was last looked at
    last_f: float  # its scalarised objective at that iteration
    stalls: int  # iterations in a row that changed next to nothing
    lags: int  # iterations in a row that gained too little to catch up with the front
    extreme: float  # the best feasible value of the free objective when the descent began
    origin: Vector  # the archive's ideal point when the descent began
    weights: Vector  # the archive's weights when the descent began
    coefficients: Vector  # of the normalised objectives, in the sum that is minimised
    epsilons: Vector  # the upper bound on each normalised objective, or inf


class Descents(Struct):
    begun: int  # descents since the last opening began
    opening_weights: Vector  # the archive's weights when the last opening began
    workspace: Workspace
    lanes: Many[Lane]
    values: Matrix  # scratch for value rows as a descent sees them


@kernel
def count_lanes(gate: Gate) -> int:
    n = gate.space.n_real
    return max(1, min(_MOST_LANES, _POINTS_FOR_LANES // (n + 2))) if n > 0 else 0


@kernel
def most_points(gate: Gate) -> int:
    return count_lanes(gate) * _lane_points(gate)


@kernel
def _lane_points(gate: Gate) -> int:
    """Room for central differences, and for the trials of a line search."""
    return 16 + 2 * min(gate.space.n_real, sqp.AXES_AT_ONCE)


@kernel
def reserve_descents(descents: Descents, arena: Arena, gate: Gate, lanes: int) -> None:
    n_obj = 1 + gate.limits.n_further
    descents.opening_weights = claim(arena, n_obj)
    descents.values = claim(arena, _lane_points(gate), gate.width)
    sqp.reserve_workspace(descents.workspace, arena, gate)
    claim_many(arena, descents.lanes, lanes)
    for i in range(lanes):
        lane = descents.lanes[i]
        sqp.reserve_descent(lane.descent, arena, gate, descents.workspace)
        lane.origin = claim(arena, n_obj)
        lane.weights = claim(arena, n_obj)
        lane.coefficients = claim(arena, n_obj)
        lane.epsilons = claim(arena, n_obj)


@kernel
def open_descents(
    descents: Descents, archive: Archive, gate: Gate, point: Vector, row: Vector, wide: bool
) -> None:
    """Begin the first descent, from `point` towards a compromise.

    `wide` says that the values have few digits, so differences must be as wide as SQP makes them.
    """
    workspace, lane = descents.workspace, descents.lanes[0]
    sqp.open_workspace(workspace, gate)
    workspace.exact, workspace.rough, workspace.incumbent_f = False, True, inf
    workspace.spread = _SPREAD_IF_ROUNDED if wide else 1.0
    copy(archive.weights, descents.opening_weights)
    _reset(lane, archive, 0, has_constraints(gate))
    fill(lane.coefficients, 1.0 / len(lane.coefficients))
    descents.begun, lane.extreme = 1, -inf
    _start_at(descents, lane, gate, point, row)


@kernel
def can_be_judged(descents: Descents) -> bool:
    """Under constraints a descent shows nothing until its end, so the first few must finish."""
    for i in range(len(descents.lanes)):
        if descents.lanes[i].must_finish:
            return False
    return True


@kernel
def propose(
    descents: Descents, archive: Archive, niches: Niches, gate: Gate, points: Matrix
) -> int:
    count = 0
    for i in range(len(descents.lanes)):
        lane = descents.lanes[i]
        if lane.descent.phase == sqp.IDLE:
            begin_lane(descents, lane, archive, niches, gate)
        lane.rows = sqp.propose(lane.descent, descents.workspace, points[count:])
        count += lane.rows
    return count


@kernel
def absorb(
    descents: Descents, archive: Archive, gate: Gate, points: Matrix, values: Matrix
) -> None:
    first = 0
    for i in range(len(descents.lanes)):
        lane = descents.lanes[i]
        descent, seen = lane.descent, descents.values[: lane.rows]
        for k in range(lane.rows):
            scalarise(lane, values[first + k], seen[k])
        sqp.absorb(descent, descents.workspace, gate, points[first : first + lane.rows], seen)
        first += lane.rows
        has_iterated = descent.iteration != lane.iteration
        if has_iterated and _has_ended(lane, archive, gate, descents.values[0]):
            descent.phase = sqp.IDLE


@kernel
def _has_ended(lane: Lane, archive: Archive, gate: Gate, scratch: Vector) -> bool:
    """After an iteration: whether the descent has stalled, or will not catch up with the front."""
    descent = lane.descent
    change, best = abs(lane.last_f - descent.values[F]), inf
    lane.stalls = lane.stalls + 1 if change < _NEGLIGIBLE else 0
    lane.iteration, lane.last_f = descent.iteration, descent.values[F]
    if lane.stalls >= _PATIENCE:
        return True
    for i in range(0, archive.count, 1 + archive.count // _COMPARED):
        scalarise(lane, archive.values[i], scratch)
        best = min(best, scratch[F] if scratch[V] == 0.0 else inf)
    lane.lags = lane.lags + 1 if lane.last_f - best > _CATCH_UP * change else 0
    return lane.lags >= _PATIENCE or lane.iteration > _ITERATIONS + gate.space.n_real


@kernel
def scalarise(lane: Lane, row: Vector, out: Vector) -> None:
    """Write the value row of the lane's epsilon-constraint problem."""
    n_obj = len(lane.epsilons)
    copy(row, out)
    if not has_objectives(row, n_obj):
        if row[F] < inf:  # otherwise it failed, or `keep_feasible` kept it from `fun`
            fill(out, inf)
        return
    out[F] = 1.0  # SQP judges rounding by the size of f
    for k in range(n_obj):
        value = (row[column_of(k)] - lane.origin[k]) * lane.weights[k]
        out[F] += lane.coefficients[k] * value
        if k != lane.free:
            excess = value - lane.epsilons[k] if lane.epsilons[k] < inf else -1.0
            out[C + k - (k > lane.free)] = excess
            out[V] += max(0.0, excess)


@kernel
def begin_lane(
    descents: Descents, lane: Lane, archive: Archive, niches: Niches, gate: Gate
) -> None:
    """Give an idle lane its next subproblem, and a point to start from."""
    _reopen_if_shrunk(descents, archive)
    stream, n_obj = gate.stream, len(lane.epsilons)
    # Among many constraints a descent can fail on its way, and nothing else reaches a vertex.
    gain = (lane.extreme - _extreme(archive, lane.free)) * archive.weights[lane.free]
    is_repeat = lane.must_finish and gain > _STILL_MOVING
    is_opening = is_repeat or descents.begun <= n_obj
    if not is_repeat:
        lane.free = descents.begun - 1 if is_opening else below(stream, n_obj)
        descents.begun += 1
    _reset(lane, archive, lane.free, is_opening and has_constraints(gate))
    if archive.count == 0:
        niche = good_niche(niches, archive, stream, 0, 2)
        _start_at(descents, lane, gate, niches.points[niche], niches.values[niche])
        if not is_opening or niches.values[niche, V] == inf:
            for j in range(gate.n):
                if gate.space.levels[j] == 0:
                    lane.descent.x[j] = uniform(stream)
            sqp.begin(lane.descent)
        return
    member = archive.extremes[lane.free] if is_opening else isolated_member(archive, stream)
    if not (is_opening or uniform(stream) < _TO_EXTREME):
        other, way = member, 0.25 + 0.5 * uniform(stream)
        if uniform(stream) < _TO_HOLE:
            member, other = members_across(archive, stream)
        for k in range(len(lane.epsilons)):
            lane.epsilons[k] = (1.0 - way) * normalised(archive, archive.values[member], k)
            lane.epsilons[k] += way * normalised(archive, archive.values[other], k)
    _start_at(descents, lane, gate, archive.points[member], archive.values[member])


@kernel
def _extreme(archive: Archive, k: int) -> float:
    return archive.objectives[k, archive.extremes[k]] if archive.count > 0 else inf


@kernel
def _reset(lane: Lane, archive: Archive, free: int, must_finish: bool) -> None:
    """Aim the lane at the least value of objective `free`."""
    lane.free, lane.must_finish, lane.extreme = free, must_finish, _extreme(archive, free)
    copy(archive.ideal, lane.origin)
    copy(archive.weights, lane.weights)
    fill(lane.coefficients, _AUGMENTATION)
    lane.coefficients[lane.free] = 1.0
    fill(lane.epsilons, inf)
    lane.iteration = lane.stalls = lane.lags = 0
    lane.last_f = inf


@kernel
def _start_at(descents: Descents, lane: Lane, gate: Gate, point: Vector, row: Vector) -> None:
    scalarise(lane, row, descents.values[0])
    lane.descent.by_size = least_step_scale(gate.space, point) < 1.0
    sqp.begin_at(lane.descent, descents.workspace, point, descents.values[0])


@kernel
def _reopen_if_shrunk(descents: Descents, archive: Archive) -> None:
    """Open again if the extreme points were sought in units far larger than the front."""
    n_obj, has_shrunk = len(archive.weights), False
    for k in range(n_obj):
        has_shrunk |= archive.weights[k] > _SHRUNK * descents.opening_weights[k]
    if has_shrunk and descents.begun > n_obj:
        descents.begun = 1
        copy(archive.weights, descents.opening_weights)
