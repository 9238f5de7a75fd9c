"""Newton steps that bring a promising design back to the constraints (Chootinan and Chen 2006).

A front often runs along constraints, so a blend of two members falls just outside them, and nearly
always misses an equality. A step costs one evaluation: it uses the nearest of a few stored
Jacobians, and a new one is taken only where those have failed. The same Jacobians push a member
that lies just inside the constraints onto them.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.gate import Gate
from ..engine.penalty import C, V
from ..engine.space import list_real_axes
from ..numerics.random import uniform
from ..numerics.vectors import (
    add_scaled,
    clip,
    copy,
    distance,
    fill,
    highest,
    largest_magnitude,
    lowest,
    scale,
    set_diagonal,
)
from ..operators.active_set import solve
from ..operators.differences import place_probe, store_probes
from ..operators.subproblem import Subproblem, reserve_subproblem, watch
from .archive import Archive
from .niches import has_constraints
from .parents import lonely_member

_WAITING = 32
_MOST_JACOBIANS, _MOST_WORDS = 32, 2**20
_OVERSHOOT = 1.1  # times the violation, so as to land inside
_GOOD_STEP = 0.2  # the share of the violation that a fitting Jacobian leaves at most
_LONGEST_PUSH, _PUSH_DECADES = 0.2, 2.0
_UNDER_WAY = 3.0  # so much more urgent is a repair that has begun
_LEAST_GAIN = 0.7  # a step that leaves more of the violation than this is the last
_FADING = 0.7  # of urgency from batch to batch, since the gaps are filling meanwhile
_WIDE_GAP = 0.1  # a wider gap makes a design no more promising: it seldom survives the step


class Repair(Struct):
    spacing: float  # of differences
    taken: int  # Jacobians
    steps: int  # since the last was
    wanted: float  # the urgency of the design that asks for another; 0 if none does
    axes: Indices
    urgency: Vector  # of each waiting design; 0 for an empty place
    points: Matrix
    values: Matrix
    centre: Vector  # where the next Jacobian is wanted
    centre_values: Vector
    anchors: Matrix  # where each was taken
    jacobians: Matrix  # one below the other
    metric: Matrix  # diagonal
    subproblem: Subproblem


@kernel
def most_probes(gate: Gate) -> int:
    return gate.space.n_real if has_constraints(gate) else 0


@kernel
def reserve_repair(repair: Repair, arena: Arena, gate: Gate) -> None:
    n, rows, limits = most_probes(gate), 1 + gate.width - C, gate.limits
    waiting = _WAITING if n > 0 else 0
    stored = max(1, min(_MOST_JACOBIANS, _MOST_WORDS // max(1, rows * n)))
    repair.axes = claim(arena, n)
    repair.urgency = claim(arena, waiting)
    repair.points = claim(arena, waiting, gate.n)
    repair.values = claim(arena, waiting, gate.width)
    repair.centre = claim(arena, gate.n)
    repair.centre_values = claim(arena, gate.width)
    repair.anchors = claim(arena, stored, gate.n)
    repair.jacobians = claim(arena, stored * rows, n)
    repair.metric = claim(arena, n, n)
    sides = 1 + limits.n_ineq + 2 * limits.n_eq  # the last are for the objectives
    reserve_subproblem(repair.subproblem, arena, n, sides)


@kernel
def open_repair(repair: Repair, gate: Gate, spacing: float) -> None:
    repair.spacing = spacing
    if len(repair.axes) > 0:
        list_real_axes(gate.space, repair.axes)
        fill(repair.subproblem.caps, inf)


@kernel
def offer_for_repair(repair: Repair, point: Vector, row: Vector, gap: float, before: float) -> None:
    """An infeasible design that would have this gap. `before`: its violation a step ago, or inf."""
    if len(repair.axes) == 0:
        return
    place, urgency = lowest(repair.urgency), min(gap, _WIDE_GAP) / row[V] ** 0.25
    urgency *= _UNDER_WAY if before < inf else 1.0
    if (repair.taken == 0 or row[V] > _GOOD_STEP * before) and urgency > repair.wanted:
        repair.wanted = urgency
        copy(point, repair.centre)
        copy(row, repair.centre_values)
    if row[V] < _LEAST_GAIN * before and urgency > repair.urgency[place]:
        repair.urgency[place] = urgency
        copy(point, repair.points[place])
        copy(row, repair.values[place])


@kernel
def place_probes(repair: Repair, points: Matrix) -> int:
    """Once a batch: the probes for a Jacobian, if one is wanted and steps have paid for it."""
    scale(_FADING, repair.urgency)
    if repair.wanted == 0.0 or (repair.taken > 0 and repair.steps < len(repair.axes)):
        return 0
    for k in range(len(repair.axes)):
        inward = repair.spacing if repair.centre[repair.axes[k]] < 0.5 else -repair.spacing
        place_probe(repair.centre, repair.axes[k], inward, points[k])
    return len(repair.axes)


@kernel
def store_jacobian(repair: Repair, points: Matrix, values: Matrix) -> None:
    place = repair.taken % len(repair.anchors)
    centre, rows = repair.centre, len(repair.jacobians) // len(repair.anchors)
    jacobian = repair.jacobians[place * rows : (place + 1) * rows]
    store_probes(centre, repair.centre_values, repair.axes, 0, points, values, 1, jacobian)
    copy(centre, repair.anchors[place])
    repair.taken, repair.steps, repair.wanted = repair.taken + 1, 0, 0.0


@kernel
def repair_next(repair: Repair, gate: Gate, out: Vector) -> int:
    """Write the most urgent design after its step. Returns its place, or -1 if none is waiting."""
    if repair.taken == 0 or repair.urgency[highest(repair.urgency)] == 0.0:
        return -1
    place = highest(repair.urgency)
    repair.urgency[place] = 0.0
    _pose(repair, gate, repair.points[place], repair.values[place])
    _take_step(repair, gate, repair.points[place], out)
    return place


@kernel
def push_member(repair: Repair, archive: Archive, gate: Gate, out: Vector) -> None:
    """Write a member after a short step that loses in no objective, as far as the constraints."""
    member, problem, n_obj = (
        lonely_member(archive, gate.stream),
        repair.subproblem,
        len(archive.ideal),
    )
    first = _pose(repair, gate, archive.points[member], archive.values[member])
    for k in range(n_obj):
        slopes, side = repair.jacobians[first + k], len(problem.offsets) - n_obj + k
        copy(slopes, problem.normals[side])
        problem.offsets[side] = 0.0
        add_scaled(archive.weights[k], slopes, problem.gradient)
    set_diagonal(repair.metric, 1.0)
    length = _LONGEST_PUSH * 10.0 ** (-_PUSH_DECADES * uniform(gate.stream))
    scale(length / max(largest_magnitude(problem.gradient), 1e-300), problem.gradient)
    _take_step(repair, gate, archive.points[member], out)


@kernel
def _pose(repair: Repair, gate: Gate, point: Vector, row: Vector) -> int:
    """Set up the shortest step to the constraints. Returns the first row of the Jacobian used."""
    problem, limits, first, least = repair.subproblem, gate.limits, 0, inf
    for i in range(min(repair.taken, len(repair.anchors))):
        length = distance(point, repair.anchors[i])
        if length < least:
            first, least = i * (1 + len(row) - C), length
    jacobian, side = repair.jacobians[first:], 0
    for j in range(limits.n_further, len(row) - C):
        value = row[C + j]
        copy(jacobian[1 + j], problem.normals[side])
        if j < limits.n_ineq:
            problem.offsets[side] = _OVERSHOOT * value if value > 0.0 else value / _OVERSHOOT
        else:
            problem.offsets[side] = value - 0.1 * limits.tolerance[j]
            side += 1
            copy(jacobian[1 + j], problem.normals[side])
            scale(-1.0, problem.normals[side])
            problem.offsets[side] = -value - 0.1 * limits.tolerance[j]
        side += 1
    fill(problem.offsets[side:], -inf)  # the objectives' rows
    fill(problem.gradient, 0.0)
    for k in range(len(repair.axes)):  # a variable stays on its bound, unless none is free
        u = point[repair.axes[k]]
        problem.lower[k], problem.upper[k] = -u, 1.0 - u
        repair.metric[k, k] = 1.0 if 0.0 < u < 1.0 else 1e-3
    return first


@kernel
def _take_step(repair: Repair, gate: Gate, point: Vector, out: Vector) -> None:
    watch(repair.subproblem, gate, True)
    solve(repair.subproblem, repair.metric)
    copy(point, out)
    for k in range(len(repair.axes)):
        out[repair.axes[k]] = clip(point[repair.axes[k]] + repair.subproblem.step[k])
    repair.steps += 1
