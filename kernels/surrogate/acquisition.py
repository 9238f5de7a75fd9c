"""What a point is worth: the logarithm of its expected gain, times its chance of being feasible.

With one objective the gain is the improvement on the best value (Ament et al. 2023). With several
it is the hypervolume that an optimistic prediction would add. That is measured along random rays
from the reference point (Zhang and Golovin 2020), at a cost that is linear in the objectives.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_vector
from ..compiler.struct import Vector
from ..engine.gate import Gate
from ..engine.penalty import C, F, V, column_of
from ..numerics.random import normal, uniform
from ..numerics.vectors import copy, distance, fill
from .models import believe
from .normal import log_chance, log_improvement
from .process import copy_column, mean_at, predict, value_of
from .records import nearest_row
from .state import GLOBAL, LOCAL, RAYS, RIVAL, Surrogate, is_equality, is_limit

_NO_GAIN = 1e-12  # of the hypervolume
_FEAR_OF_FAILURE = 1.3  # the power of the chance of success
_OPTIMISM = 0.5  # standard deviations
_LEFT_TO_LOCAL = 0.15  # the distance from the leader
# In the logarithm, for each bound: a model is least sure there, to little use. That does not hold
# where constraints or other objectives push the best designs outwards.
_EDGE_PRICE = 0.5
# A reference point lies beyond the front by a share of its span, from the first to that times the
# second.
_LEAST_MARGIN, _MARGIN_RANGE = 0.1, 3.0


@kernel
def score_candidates(surrogate: Surrogate, gate: Gate, scores: Vector) -> None:
    means, sds, n_obj = surrogate.means, surrogate.sds, len(surrogate.reference)
    fill(scores, 0.0)
    for column in range(gate.width):
        process, mean, sd = surrogate.processes[column], means[column], sds[column]
        if surrogate.is_modelled[column]:
            predict(process, surrogate.candidates, surrogate.work.strip, mean, sd)
        if is_limit(surrogate, gate, column):
            power, blur = (_FEAR_OF_FAILURE, process.nugget) if column == V else (1.0, 0.0)
            for k in range(len(scores)):
                z = -(mean[k] + surrogate.margins[column]) / math.sqrt(sd[k] * sd[k] + blur)
                scores[k] += -0.5 * z * z if is_equality(gate, column) else power * log_chance(z)
    if surrogate.scope == GLOBAL:
        _keep_away(surrogate, gate, scores)
    if surrogate.to_beat == inf:
        return
    hoped = stack_vector(n_obj)
    for k in range(len(scores)):
        if n_obj == 1:
            scores[k] += _log_gain(surrogate, means[F, k], sds[F, k])
        else:
            for i in range(n_obj):
                column = column_of(i)
                target = means[column, k] - _OPTIMISM * sds[column, k]
                hoped[i] = value_of(surrogate.processes[column], target)
            scores[k] += log_volume_gain(surrogate, hoped)


@kernel
def _log_gain(surrogate: Surrogate, mean: float, sd: float) -> float:
    """The expected improvement, times the part of `sd` that one more value would remove (Huang et
    al. 2006). Otherwise a model with a large nugget asks for the same place again and again."""
    process = surrogate.processes[F]
    blur = process.nugget * process.variance
    whole = sd * sd + blur
    removed = sd * sd / (whole + math.sqrt(whole * blur))
    return math.log(sd * removed) + log_improvement((surrogate.to_beat - mean) / sd)


@kernel
def _keep_away(surrogate: Surrogate, gate: Gate, scores: Vector) -> None:
    """Global models leave the leader's surroundings to the local ones. Until there are enough
    values for a model of the objective, they look far from every record."""
    records, point = surrogate.records, stack_vector(gate.n)
    is_left = 0.0 < surrogate.gains[LOCAL] < inf and gate.limits.n_further == 0
    for k in range(len(scores)):
        copy_column(surrogate.candidates, k, point)
        if not surrogate.is_modelled[F]:
            gap = nearest_row(records.points[: records.count], point, -1)[1]
            gap = min(gap, nearest_row(records.pending[: records.n_pending], point, -1)[1])
            scores[k] += 2.0 * math.log(gap + 1e-30)
        elif is_left and distance(point, records.points[surrogate.middle]) < _LEFT_TO_LOCAL:
            scores[k] = -inf
        for j in range(gate.n):
            if surrogate.caps[j] == inf and gate.width == C:
                scores[k] -= _EDGE_PRICE * (2.0 * point[j] - 1.0) ** 4


@kernel
def set_value_to_beat(surrogate: Surrogate, gate: Gate) -> None:
    """The target that is believed of the centre if it is feasible, or of a better point of the
    region that is out."""
    records, process, row = surrogate.records, surrogate.processes[F], gate.spare_values[0]
    is_estimated = surrogate.is_random and surrogate.scope != RIVAL
    best = surrogate.estimate if is_estimated else records.values[surrogate.middle]
    surrogate.to_beat = inf
    if not surrogate.is_modelled[F]:
        return
    if best[V] == 0.0:
        surrogate.to_beat = mean_at(process, surrogate.centre, row[:0])
    for i in range(records.n_pending):
        point, is_inside = records.pending[i], True
        for j in range(gate.n):
            is_inside &= abs(point[j] - surrogate.centre[j]) <= 1.5 * surrogate.radii[j]
        believe(surrogate, gate, point, row)
        if row[V] == 0.0 and is_inside:
            surrogate.to_beat = min(surrogate.to_beat, mean_at(process, point, row[:0]))


@kernel
def find_front(surrogate: Surrogate) -> None:
    """The feasible records that no other dominates."""
    values, members, count = surrogate.records.values, surrogate.members, 0
    for record in range(surrogate.records.count):
        row, kept = values[record], 0
        is_new = row[V] == 0.0
        for k in range(len(surrogate.reference)):
            is_new &= abs(row[column_of(k)]) < inf
        for member in members[:count]:
            is_new = is_new and not _covers(surrogate, values[member], row)
        if is_new:
            for member in members[:count]:
                members[kept] = member
                kept += not _covers(surrogate, row, values[member])
            members[kept], count = record, kept + 1
    surrogate.n_members = count


@kernel
def _covers(surrogate: Surrogate, a: Vector, b: Vector) -> bool:
    for k in range(len(surrogate.reference)):
        if a[column_of(k)] > b[column_of(k)]:
            return False
    return True


@kernel
def set_front_to_beat(surrogate: Surrogate, gate: Gate) -> None:
    """Draw a reference point and rays, and see how far the front reaches along each."""
    records, rays, n_obj = surrogate.records, surrogate.rays, len(surrogate.reference)
    members, row = surrogate.members[: surrogate.n_members], gate.spare_values[0]
    surrogate.to_beat = 0.0 if len(members) > 0 else inf
    for k in range(n_obj):
        if not surrogate.is_modelled[column_of(k)]:
            surrogate.to_beat = inf
    if surrogate.to_beat == inf:
        return
    norms = stack_vector(RAYS)
    fill(norms, 0.0)
    for k in range(n_obj):
        for r in range(RAYS):
            rays[k, r] = abs(normal(gate.stream)) + 1e-9
            norms[r] += rays[k, r] ** 2
    margin = _LEAST_MARGIN * _MARGIN_RANGE ** (uniform(gate.stream) ** 2)
    for k in range(n_obj):
        column, low, high = column_of(k), inf, -inf
        for member in members:
            low, high = (
                min(low, records.values[member, column]),
                max(high, records.values[member, column]),
            )
        span = high - low if high > low else surrogate.processes[column].width
        surrogate.reference[k] = high + margin * span
        for r in range(RAYS):
            rays[k, r] = math.sqrt(norms[r]) / (rays[k, r] * span * (1.0 + margin))
    fill(surrogate.reaches, 0.0)
    for member in members:
        _extend_front(surrogate, records.values[member])
    for i in range(records.n_pending):
        point = records.pending[i]
        believe(surrogate, gate, point, row)
        if row[V] == 0.0:
            _extend_front(surrogate, row)


@kernel
def _extend_front(surrogate: Surrogate, row: Vector) -> None:
    objectives, own = stack_vector(len(surrogate.reference)), stack_vector(RAYS)
    for k in range(len(objectives)):
        objectives[k] = row[column_of(k)]
    _reach(surrogate, objectives, own)
    for r in range(RAYS):
        surrogate.reaches[r] = max(surrogate.reaches[r], own[r])


@kernel(fast=True)
def _reach(surrogate: Surrogate, objectives: Vector, out: Vector) -> None:
    """How far each ray runs within the box that these objectives dominate."""
    fill(out, inf)
    for k in range(len(objectives)):
        room, ray = surrogate.reference[k] - objectives[k], surrogate.rays[k]
        for r in range(RAYS):
            length = room * ray[r]
            out[r] = length if length < out[r] else out[r]


@kernel(fast=True)
def log_volume_gain(surrogate: Surrogate, objectives: Vector) -> float:
    """Up to a constant. A point that adds nothing scores by how far it is behind the front."""
    own, reaches, total, lead = stack_vector(RAYS), surrogate.reaches, 0.0, -inf
    _reach(surrogate, objectives, own)
    volumes, taken = stack_vector(RAYS), stack_vector(RAYS)
    copy(own, volumes)
    copy(reaches, taken)
    for _ in range(1, len(objectives)):
        for r in range(RAYS):
            volumes[r], taken[r] = volumes[r] * own[r], taken[r] * reaches[r]
    for r in range(RAYS):
        total += volumes[r] - taken[r] if own[r] > reaches[r] else 0.0
    if total > 0.0:
        return math.log(total / RAYS + _NO_GAIN)
    for r in range(RAYS):
        lead = max(lead, own[r] - reaches[r])
    return math.log(_NO_GAIN) + lead
