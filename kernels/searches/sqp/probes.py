"""A descent's probes along the axes: for the Jacobian, and for walls."""

import math

from numpy import inf

from ...compiler.decorator import kernel
from ...compiler.struct import Matrix
from ...engine.gate import Gate, given_derivatives
from ...engine.penalty import F, V
from ...numerics.vectors import largest_magnitude
from ...operators.differences import place_probe, store_probes, use_given
from .state import AXES_AT_ONCE, GRADIENT, IDLE, WALLS, Descent, Workspace

_FORWARD, _CENTRAL = 2e-8, 3e-6  # spacings of differences


@kernel
def want_gradient(descent: Descent, workspace: Workspace) -> None:
    f = abs(descent.values[F])
    cancellation = (
        min(1e9, max(1.0, f / workspace.spread)) if f < inf else 1.0
    )  # an offset costs digits
    if descent.stage == 0:
        descent.spacing = _FORWARD * math.sqrt(cancellation)
    else:
        descent.spacing = _CENTRAL * cancellation ** (1 / 3) * 0.01 ** (descent.stage - 1.0)
    descent.phase, descent.cursor, descent.two_sided = GRADIENT, 0, descent.stage > 0


@kernel
def next_stage(descent: Descent, workspace: Workspace) -> None:
    """These differences lead no further. Try finer ones, if this is a new best point."""
    f = descent.values[F]
    gained = descent.stage < 2 or descent.stage_f - f > 1e-13 * abs(f)
    by_probe = 2.0 * descent.spacing * largest_magnitude(descent.jacobian[0])  # its own may lead
    leads = f <= workspace.incumbent_f + 1e-9 * abs(
        f
    ) + by_probe and f < descent.to_beat - 1e-9 * abs(f)
    leads = workspace.thorough or (leads and descent.iteration > 0 and not descent.restoring)
    descent.stage, descent.stage_f, descent.has_step = descent.stage + 1, f, False
    descent.reach = 1.0
    want_gradient(descent, workspace)
    if workspace.rough or not (leads and gained and descent.spacing > 1e-14):
        descent.phase = IDLE


@kernel
def place_probes(descent: Descent, workspace: Workspace, points: Matrix) -> int:
    """Write the probes for the next axes, and return how many."""
    x, axes = descent.x, workspace.axes
    count = 0
    for k in range(descent.cursor, min(len(axes), descent.cursor + AXES_AT_ONCE)):
        u, h = x[axes[k]], descent.spacing
        below, above = u - max(0.0, descent.walls[0, k]), min(1.0, descent.walls[1, k]) - u
        room = min(below, above)
        h = min(h, 0.01 * max(room, h)) if room > 0.0 else h  # slopes often soar at a bound
        inward = h if below < above else -h
        if descent.phase == WALLS:
            inward = (descent.jump_alpha - descent.kept_alpha) * descent.direction[k]
        place_probe(x, axes[k], inward, points[count])
        count += 1
        if descent.two_sided and descent.phase == GRADIENT:
            place_probe(x, axes[k], -inward if room >= h else 2.0 * inward, points[count])
            count += 1
    return count


@kernel
def differentiate(
    descent: Descent, workspace: Workspace, gate: Gate, points: Matrix, values: Matrix
) -> bool:
    """Fill the Jacobian's columns from a batch of probes; true once it is whole."""
    x, axes, jacobian, first = descent.x, workspace.axes, descent.jacobian, descent.cursor
    each = 1 + descent.two_sided
    found = store_probes(x, descent.values, axes, first, points, values, each, jacobian)
    if not (found or descent.two_sided or descent.values[F] == inf):
        descent.two_sided = True  # a probe failed; the other side may not
        return False
    descent.cursor += len(points) // each
    if descent.cursor < len(axes) and not workspace.exact:
        return False
    if len(workspace.given) > 0 and descent.values[F] < inf:
        given_derivatives(gate, x, workspace.given)
        use_given(workspace.given, gate.limits.derivative_given, axes, jacobian)
    return True


@kernel
def find_walls(descent: Descent, workspace: Workspace, points: Matrix, values: Matrix) -> None:
    for i in range(len(points)):
        k = descent.cursor + i
        move = points[i, workspace.axes[k]] - descent.x[workspace.axes[k]]
        excess = values[i, F] - descent.values[F] - descent.jacobian[0, k] * move
        if values[i, V] == inf or inf > excess > 0.3 * descent.jump:
            descent.walls[1 if move > 0.0 else 0, k] = points[i, workspace.axes[k]]
    descent.cursor += len(points)
    if descent.cursor == len(workspace.axes):
        want_gradient(descent, workspace)
