"""SQP towards the front, from several points at a time.

Each descent minimises a weighted sum of the objectives, with caps on all but one of them (Haimes,
Lasdon and Wismer 1971). It sees ordinary value rows, in which the caps take the further objectives'
columns, so one Jacobian serves all. The first descents look for a compromise and for the ends of
the front; later ones push members forward or aim between them.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Many, Matrix, Struct, Vector, claim, claim_many
from ..engine.gate import Gate
from ..engine.penalty import C, F, V
from ..local import sqp
from ..local.sqp import Descent, Workspace
from ..numerics.random import below, uniform
from ..numerics.vectors import copy, fill
from .archive import Archive, column_of, has_objectives, scaled
from .niches import Niches, good_niche, has_constraints
from .parents import lonely_member, members_across
from .wide import least_reach

_MOST_LANES, _LANE_POINTS = 8, 32  # lanes enough for batches of about ten points
# The weight of the other objectives, without which a descent could end at a dominated point.
_AT_AN_END = 1e-3
_NEGLIGIBLE = 2e-5  # a change in units of the front; two in a row end a descent
_CATCH_UP = 5.0  # iterations, at the present pace, within which a descent must reach the front
_COMPARED = 40  # members that stand for the front in that test
_LEAST_ITERATIONS = 15  # and one more for each variable
_SHRUNK = 1e3  # a unit, by this factor
_ENDS = 0.15  # the share of the later descents


class Lane(Struct):
    descent: Descent
    is_spared: bool  # see `can_be_judged`
    rows: int  # its points in this batch
    free: int  # the objective without a cap
    iteration: int  # when it was last looked at
    height: float  # and its sum then
    stalls: int  # iterations in a row that changed next to nothing
    lags: int  # or too little to catch up
    origin: Vector  # the archive's ideal point and weights when it began
    weights: Vector
    shares: Vector
    caps: Vector


class Descents(Struct):
    begun: int  # since the search for the ends was last opened
    opening_weights: Vector  # the archive's, then
    workspace: Workspace
    lanes: Many[Lane]
    values: Matrix  # as a descent sees them


@kernel
def _lanes(gate: Gate) -> int:
    n = gate.space.n_real
    return max(1, min(_MOST_LANES, _LANE_POINTS // (n + 2))) if n > 0 else 0


@kernel
def most_points(gate: Gate) -> int:
    return _lanes(gate) * _lane_points(gate)


@kernel
def _lane_points(gate: Gate) -> int:
    return 16 + 2 * min(gate.space.n_real, sqp.AXES_AT_ONCE)


@kernel
def reserve_descents(descents: Descents, arena: Arena, gate: Gate) -> None:
    n_obj = 1 + gate.limits.n_further
    descents.opening_weights = claim(arena, n_obj)
    descents.values = claim(arena, _lane_points(gate), gate.width)
    sqp.reserve_workspace(descents.workspace, arena, gate)
    claim_many(arena, descents.lanes, _lanes(gate))
    for i in range(_lanes(gate)):
        lane = descents.lanes[i]
        sqp.reserve_descent(lane.descent, arena, gate, descents.workspace)
        lane.origin = claim(arena, n_obj)
        lane.weights = claim(arena, n_obj)
        lane.shares = claim(arena, n_obj)
        lane.caps = claim(arena, n_obj)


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
    workspace.spread = 1e-9 if wide else 1.0
    copy(archive.weights, descents.opening_weights)
    _reset(descents, lane, archive, gate)
    fill(lane.shares, 1.0 / len(lane.shares))
    _start_at(descents, lane, gate, point, row)


@kernel
def can_be_judged(descents: Descents) -> bool:
    """Under constraints a descent shows nothing until its end, so the first few must finish."""
    for i in range(len(descents.lanes)):
        if descents.lanes[i].is_spared:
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
            _begin(descents, lane, archive, niches, gate)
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
            _translate(lane, values[first + k], seen[k])
        sqp.absorb(descent, descents.workspace, gate, points[first : first + lane.rows], seen)
        first += lane.rows
        if descent.iteration != lane.iteration and _has_ended(
            lane, archive, gate, descents.values[0]
        ):
            descent.phase = sqp.IDLE


@kernel
def _has_ended(lane: Lane, archive: Archive, gate: Gate, scratch: Vector) -> bool:
    """After an iteration: whether the descent has stalled, or will not catch up with the front."""
    descent = lane.descent
    change, best = abs(lane.height - descent.values[F]), inf
    lane.stalls = lane.stalls + 1 if change < _NEGLIGIBLE else 0
    lane.iteration, lane.height = descent.iteration, descent.values[F]
    if lane.stalls >= 2:
        return True
    for i in range(0, archive.count, 1 + archive.count // _COMPARED):
        _translate(lane, archive.values[i], scratch)
        best = min(best, scratch[F] if scratch[V] == 0.0 else inf)
    lane.lags = lane.lags + 1 if lane.height - best > _CATCH_UP * change else 0
    return lane.lags >= 2 or lane.iteration > _LEAST_ITERATIONS + gate.space.n_real


@kernel
def _translate(lane: Lane, row: Vector, out: Vector) -> None:
    n_obj = len(lane.caps)
    copy(row, out)
    if not has_objectives(row, n_obj):
        if row[F] < inf:  # otherwise it failed, or `keep_feasible` kept it from `fun`
            fill(out, inf)
        return
    out[F] = 1.0  # SQP judges rounding by the size of f
    for k in range(n_obj):
        value = (row[column_of(k)] - lane.origin[k]) * lane.weights[k]
        out[F] += lane.shares[k] * value
        if k != lane.free:
            excess = value - lane.caps[k] if lane.caps[k] < inf else -1.0
            out[C + k - (k > lane.free)] = excess
            out[V] += max(0.0, excess)


@kernel
def _begin(descents: Descents, lane: Lane, archive: Archive, niches: Niches, gate: Gate) -> None:
    """Give an idle lane its next subproblem, and a point to start from."""
    _reopen_if_shrunk(descents, archive)
    stream, is_opening = gate.stream, descents.begun <= len(lane.caps)
    _reset(descents, lane, archive, gate)
    if archive.count == 0:
        niche = good_niche(niches, archive, stream, 0, 2)
        _start_at(descents, lane, gate, niches.points[niche], niches.values[niche])
        if not is_opening or niches.values[niche, V] == inf:
            for j in range(gate.n):
                if gate.space.levels[j] == 0:
                    lane.descent.x[j] = uniform(stream)
            sqp.begin(lane.descent)
        return
    member = archive.ends[lane.free] if is_opening else lonely_member(archive, stream)
    if not (is_opening or uniform(stream) < _ENDS):
        other, way = member, 0.25 + 0.5 * uniform(stream)
        if uniform(stream) < 0.7:
            member, other = members_across(archive, stream)
        for k in range(len(lane.caps)):
            lane.caps[k] = (1.0 - way) * scaled(archive, archive.values[member], k)
            lane.caps[k] += way * scaled(archive, archive.values[other], k)
    _start_at(descents, lane, gate, archive.points[member], archive.values[member])


@kernel
def _reset(descents: Descents, lane: Lane, archive: Archive, gate: Gate) -> None:
    """Aim the lane at the least value of one objective. The opening descents take each in turn."""
    n_obj = len(lane.caps)
    is_opening = descents.begun <= n_obj
    lane.free = (descents.begun - 1) % n_obj if is_opening else below(gate.stream, n_obj)
    descents.begun += 1
    copy(archive.ideal, lane.origin)
    copy(archive.weights, lane.weights)
    fill(lane.shares, _AT_AN_END)
    lane.shares[lane.free] = 1.0
    fill(lane.caps, inf)
    lane.iteration = lane.stalls = lane.lags = 0
    lane.height, lane.is_spared = inf, is_opening and has_constraints(gate)


@kernel
def _start_at(descents: Descents, lane: Lane, gate: Gate, point: Vector, row: Vector) -> None:
    _translate(lane, row, descents.values[0])
    lane.descent.by_size = least_reach(gate.space, point) < 1.0
    sqp.begin_at(lane.descent, descents.workspace, point, descents.values[0])


@kernel
def _reopen_if_shrunk(descents: Descents, archive: Archive) -> None:
    """Ends that were sought in units far larger than the front are no ends: seek them again."""
    n_obj, has_shrunk = len(archive.weights), False
    for k in range(n_obj):
        has_shrunk |= archive.weights[k] > _SHRUNK * descents.opening_weights[k]
    if has_shrunk and descents.begun > n_obj:
        descents.begun = 1
        copy(archive.weights, descents.opening_weights)
