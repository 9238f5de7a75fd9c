"""Starting a descent, and feeding it."""

from numpy import inf

from ...compiler.decorator import kernel
from ...compiler.struct import Matrix, Vector
from ...engine.gate import Gate
from ...engine.penalty import F, V
from ...numerics.vectors import copy, fill
from .line_search import judge
from .model import aim, update_factor
from .probes import differentiate, find_walls, place_probes, want_gradient
from .state import GRADIENT, IDLE, START, TRIAL, WALLS, Descent, Workspace
from .straight import after_move


@kernel
def begin(descent: Descent) -> None:
    """Start from `descent.x`, which is yet to be evaluated."""
    descent.phase, descent.serial = START, descent.serial + 1
    descent.iteration = descent.stage = descent.idle_steps = 0
    descent.has_step = descent.restoring = descent.was_smooth = descent.was_curved = False
    descent.reach, descent.noise, descent.inset, descent.probed_f = 1.0, 0.0, 0.0, inf
    fill(descent.first_units, 0.0)
    fill(descent.walls[0], -inf)
    fill(descent.walls[1], inf)


@kernel
def begin_at(descent: Descent, workspace: Workspace, x: Vector, values: Vector) -> None:
    """Start from a point whose values are known."""
    begin(descent)
    copy(x, descent.x)
    copy(values, descent.values)
    descent.to_beat = workspace.incumbent_f if values[F] != workspace.incumbent_f else inf
    want_gradient(descent, workspace)
    if values[V] == inf:
        descent.phase = IDLE


@kernel
def propose(descent: Descent, workspace: Workspace, points: Matrix) -> int:
    """Write the next points to the first rows of `points`, and return how many."""
    if descent.phase == IDLE or (descent.phase == GRADIENT and workspace.exact):
        return 0
    if descent.phase == START or descent.phase == TRIAL:
        place_trial(descent, workspace, descent.alpha, points[0])
        return 1
    return place_probes(descent, workspace, points)


@kernel
def place_trial(descent: Descent, workspace: Workspace, alpha: float, out: Vector) -> None:
    """The point at this step length; before the first step, the start."""
    x, axes = descent.x, workspace.axes
    copy(x, out)
    if descent.phase == TRIAL:
        for k in range(len(workspace.axes)):
            out[axes[k]] = after_move(descent, workspace, k, alpha * descent.direction[k])


@kernel
def absorb(
    descent: Descent, workspace: Workspace, gate: Gate, points: Matrix, values: Matrix
) -> None:
    """Take the values of what `propose` wrote."""
    if descent.phase == START:
        begin_at(descent, workspace, points[0], values[0])
    elif descent.phase == TRIAL:
        judge(descent, workspace, gate, points[0], values[0])
    elif descent.phase == WALLS:
        find_walls(descent, workspace, points, values)
    elif descent.phase == GRADIENT and differentiate(descent, workspace, gate, points, values):
        if descent.has_step:
            update_factor(descent, workspace)
        aim(descent, workspace, gate)
