"""Descents that also move the discrete variables that have many values in order.

The function is only ever called at allowed values. The descent stands on one, and takes its slope
from the next. A trial between two gets the values of the nearest, carried there along that slope.
Once the steps are down to single levels, the real variables are fitted alone.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_vector
from ..compiler.struct import Matrix, Vector
from ..engine.gate import Gate
from ..engine.limits import scaled_violation
from ..engine.penalty import C, F, V
from ..engine.space import centre_levels, centred, level_at
from ..local import sqp
from ..local.sqp import Descent, Workspace
from ..numerics.vectors import copy
from .shared import Incumbent

_SHORT_STEPS = 2
_REFIT_REACH = 0.05


@kernel
def absorb(
    descent: Descent,
    workspace: Workspace,
    incumbent: Incumbent,
    gate: Gate,
    points: Matrix,
    values: Matrix,
) -> None:
    """As `sqp.absorb`. A trial's `values` are overwritten."""
    phase, stage, before = descent.phase, descent.stage, stack_vector(gate.n)
    stalled, led, space = workspace.stalled, workspace.led, gate.space
    copy(descent.x, before)
    if phase == sqp.TRIAL:
        _carry(descent, workspace, incumbent, gate, points[0], 1.0, values[0])
    sqp.absorb(descent, workspace, gate, points, values)
    workspace.stalled, workspace.led = stalled, led  # it is the levels that hold it up
    if phase == sqp.TRIAL != descent.phase:
        _carry(descent, workspace, incumbent, gate, descent.x, -1.0, descent.values)
        centre_levels(space, descent.x)
        is_short = True
        for k in range(space.n_real, len(workspace.axes)):
            j = workspace.axes[k]
            is_short &= abs(level_at(space, j, descent.x[j]) - level_at(space, j, before[j])) <= 1
        descent.short_steps += is_short
    if (descent.stage > stage and phase != sqp.START) or descent.short_steps == _SHORT_STEPS:
        serial, was_smooth, descent.is_relaxed = descent.serial, descent.was_smooth, False
        sqp.begin_at(descent, workspace, descent.x, descent.values)
        descent.serial, descent.was_smooth, descent.reach = serial, was_smooth, _REFIT_REACH


@kernel
def _carry(
    descent: Descent,
    workspace: Workspace,
    incumbent: Incumbent,
    gate: Gate,
    x: Vector,
    sign: float,
    row: Vector,
) -> None:
    """Take a value row from the middle of x's levels to x; or with a `sign` of -1, back."""
    if row[V] == inf:
        return
    for k in range(gate.space.n_real, len(workspace.axes)):
        j = workspace.axes[k]
        move = sign * (x[j] - centred(gate.space, j, x[j]))
        row[F] += descent.jacobian[0, k] * move
        for i in range(gate.width - C):
            row[C + i] += descent.jacobian[1 + i, k] * move
    row[V] = scaled_violation(gate.limits, incumbent.weights, row)
