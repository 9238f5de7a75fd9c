"""Gradient-based repair: Newton steps back to the constraints (Chootinan and Chen 2006).

A front often runs along constraints, so a blend of two members falls just outside them, and nearly
always misses an equality. A step costs one evaluation, since it uses the nearest of a few stored
Jacobians; a new one is taken only where those have failed. The same Jacobians push a member that
lies just inside the constraints onto them.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import flat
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
from ..operators.subproblem import Subproblem, pose_constraint, reserve_subproblem, watch
from .archive import Archive
from .niches import has_constraints
from .parents import isolated_member

_WAITING = 32  # infeasible points that can wait for a step
_MOST_JACOBIANS = 32  # with only one, a Jacobian from a stationary point can stall every repair
_MOST_WORDS = 2**20  # that the stored Jacobians may fill
_OVERSHOOT = 0.1  # a step aims inside an inequality by this share of its violation
_EQUALITY_SLACK = 0.1  # a step aims within this share of an equality's tolerance
_GOOD_STEP = 0.2  # a step that leaves more of the violation than this asks for a new Jacobian
_LAST_STEP = 0.7  # a step that leaves more of the violation than this is the point's last
_LONGEST_PUSH = 0.2  # as a share of the box
_PUSH_DECADES = 2.0  # pushes are spread over so many decades, as the way to a constraint is unknown
_UNDER_WAY = 3.0  # a repair that has begun has so many times the priority
_FADING = 0.7  # priorities shrink by this in each batch, since the gaps are filling meanwhile
_WIDE_GAP = 0.1  # a wider gap makes a design no more promising: it seldom survives the step


class Repair(Struct):
    spacing: float  # the step of the differences
    taken: int  # Jacobians so far
    steps: int  # since the last Jacobian
    wanted: float  # the priority of the point that asks for a new Jacobian; 0 if none does
    axes: Indices  # the real coordinates
    priority: Vector  # of each waiting point; 0 for an empty place
    points: Matrix
    values: Matrix
    centre: Vector  # where the next Jacobian is wanted
    centre_values: Vector
    anchors: Matrix  # where each stored Jacobian was taken
    jacobians: Matrix  # one in each row, flattened
    identity: Matrix
    subproblem: Subproblem  # its normals are a Jacobian: the objectives, then the constraints


@kernel
def most_probes(gate: Gate) -> int:
    return gate.space.n_real if has_constraints(gate) else 0


@kernel
def reserve_repair(repair: Repair, arena: Arena, gate: Gate) -> None:
    n, rows = most_probes(gate), 1 + gate.width - C
    stored = max(1, min(_MOST_JACOBIANS, _MOST_WORDS // max(1, rows * n)))
    waiting = _WAITING if n > 0 else 0
    repair.axes = claim(arena, n)
    repair.priority = claim(arena, waiting)
    repair.points = claim(arena, waiting, gate.n)
    repair.values = claim(arena, waiting, gate.width)
    repair.centre = claim(arena, gate.n)
    repair.centre_values = claim(arena, gate.width)
    repair.anchors = claim(arena, stored, gate.n)
    repair.jacobians = claim(arena, stored, rows * n)
    repair.identity = claim(arena, n, n)
    reserve_subproblem(repair.subproblem, arena, n, rows)


@kernel
def open_repair(repair: Repair, gate: Gate, spacing: float) -> None:
    repair.spacing = spacing
    if len(repair.axes) > 0:
        list_real_axes(gate.space, repair.axes)
        fill(repair.subproblem.caps, inf)
        set_diagonal(repair.identity, 1.0)


@kernel
def offer_for_repair(repair: Repair, point: Vector, row: Vector, gap: float, before: float) -> None:
    """Let an infeasible point wait for a step, the sooner the wider its gap and the nearer it is.

    `before` is its violation a step ago, or inf.
    """
    if len(repair.axes) == 0:
        return
    place, priority = lowest(repair.priority), min(gap, _WIDE_GAP) / row[V] ** 0.25
    priority *= _UNDER_WAY if before < inf else 1.0
    if (repair.taken == 0 or row[V] > _GOOD_STEP * before) and priority > repair.wanted:
        repair.wanted = priority
        copy(point, repair.centre)
        copy(row, repair.centre_values)
    if row[V] < _LAST_STEP * before and priority > repair.priority[place]:
        repair.priority[place] = priority
        copy(point, repair.points[place])
        copy(row, repair.values[place])


@kernel
def place_probes(repair: Repair, points: Matrix) -> int:
    """Write the probes for a Jacobian, if one is wanted and as many steps have used the last."""
    scale(_FADING, repair.priority)
    if repair.wanted == 0.0 or (repair.taken > 0 and repair.steps < len(repair.axes)):
        return 0
    for k in range(len(repair.axes)):
        inward = repair.spacing if repair.centre[repair.axes[k]] < 0.5 else -repair.spacing
        place_probe(repair.centre, repair.axes[k], inward, points[k])
    return len(repair.axes)


@kernel
def store_jacobian(repair: Repair, points: Matrix, values: Matrix) -> None:
    centre, jacobian = repair.centre, repair.subproblem.normals
    store_probes(centre, repair.centre_values, repair.axes, 0, points, values, 1, jacobian)
    place = repair.taken % len(repair.anchors)
    copy(centre, repair.anchors[place])
    copy(flat(jacobian), repair.jacobians[place])
    repair.taken, repair.steps, repair.wanted = repair.taken + 1, 0, 0.0


@kernel
def repair_next(repair: Repair, gate: Gate, out: Vector) -> int:
    """Write the most urgent design after its step. Returns its place, or -1 if none is waiting."""
    if repair.taken == 0 or repair.priority[highest(repair.priority)] == 0.0:
        return -1
    place = highest(repair.priority)
    repair.priority[place] = 0.0
    _pose(repair, gate, repair.points[place], repair.values[place])
    _take_step(repair, gate, repair.points[place], out)
    return place


@kernel
def push_member(repair: Repair, archive: Archive, gate: Gate, out: Vector) -> None:
    """Write a member after a short step that loses in no objective, as far as the constraints."""
    member, problem = isolated_member(archive, gate.stream), repair.subproblem
    _pose(repair, gate, archive.points[member], archive.values[member])
    for k in range(len(archive.weights)):
        problem.offsets[k] = 0.0
        add_scaled(archive.weights[k], problem.normals[k], problem.gradient)
    length = _LONGEST_PUSH * 10.0 ** (-_PUSH_DECADES * uniform(gate.stream))
    scale(length / max(largest_magnitude(problem.gradient), 1e-300), problem.gradient)
    _take_step(repair, gate, archive.points[member], out)


@kernel
def _pose(repair: Repair, gate: Gate, point: Vector, row: Vector) -> None:
    """Set up the shortest step to the linearised constraints, whatever the objectives do."""
    problem, limits = repair.subproblem, gate.limits
    nearest, least = 0, inf
    for i in range(min(repair.taken, len(repair.anchors))):
        length = distance(point, repair.anchors[i])
        if length < least:
            nearest, least = i, length
    copy(repair.jacobians[nearest], flat(problem.normals))
    fill(problem.offsets[: 1 + limits.n_further], -inf)
    for j in range(limits.n_further, len(row) - C):
        is_equality, value = j >= limits.n_ineq, row[C + j]
        margin = 0.0 if is_equality else _OVERSHOOT * max(0.0, value)
        tolerance = _EQUALITY_SLACK * limits.tolerance[j] if is_equality else 0.0
        pose_constraint(problem, 1 + j, is_equality, value, margin, tolerance, inf)
    fill(problem.gradient, 0.0)
    for k in range(len(repair.axes)):
        problem.lower[k], problem.upper[k] = -point[repair.axes[k]], 1.0 - point[repair.axes[k]]


@kernel
def _take_step(repair: Repair, gate: Gate, point: Vector, out: Vector) -> None:
    watch(repair.subproblem, gate, True)
    solve(repair.subproblem, repair.identity)
    copy(point, out)
    for k in range(len(repair.axes)):
        out[repair.axes[k]] = clip(point[repair.axes[k]] + repair.subproblem.step[k])
    repair.steps += 1
