"""The points that a descent will probably want next, for workers that would otherwise wait.

They are the probes for the gradient at its trial point, then trials at other step lengths, then
the probes at those. A descent `on_ladder` keeps its step lengths to the ones that are guessed.
"""

from ...compiler.decorator import kernel
from ...compiler.struct import Matrix, Vector
from ...numerics.vectors import copy
from .descent import place_trial
from .line_search import longest_step
from .probes import place_probes, want_gradient
from .state import AXES_AT_ONCE, RUNG, START, TRIAL, Descent, Workspace

_RUNGS = (0, -1, 1, -2)  # the powers of `RUNG` that multiply the step, the likeliest first


@kernel
def guess(
    descent: Descent, workspace: Workspace, scratch: Descent, number: int, room: Matrix, out: Vector
) -> bool:
    """Write guess `number`; false if there is no such. `scratch` and `room` are overwritten."""
    each = (
        min(len(workspace.axes), AXES_AT_ONCE) * (1 + (descent.stage > 0)) * (not workspace.exact)
    )
    others = len(_RUNGS) - 1 if descent.phase == TRIAL else 0
    if (descent.phase != START and descent.phase != TRIAL) or number >= each + others * (1 + each):
        return False
    rung, probe = 0, number
    if number >= each + others:
        rung, probe = divmod(number - others, each)
    elif number >= each:
        rung, probe = 1 + number - each, -1
    alpha = min(descent.alpha * RUNG ** float(_RUNGS[rung]), longest_step(descent, workspace))
    place_trial(descent, workspace, alpha if rung else descent.alpha, out)
    if probe >= 0:
        copy(out, scratch.x)
        copy(descent.values, scratch.values)
        copy(descent.first_units, scratch.first_units)
        copy(descent.walls[0], scratch.walls[0])
        copy(descent.walls[1], scratch.walls[1])
        scratch.stage, scratch.by_size = descent.stage, descent.by_size
        want_gradient(scratch, workspace)
        copy(room[min(probe, place_probes(scratch, workspace, room) - 1)], out)
    return True
