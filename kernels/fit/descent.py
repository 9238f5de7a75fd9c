"""A Gauss-Newton descent in a trust region.

It evaluates nothing itself: `propose` writes the points that it wants and `absorb` takes their
values, so several can share a batch. An iteration is the `probes` for a Jacobian, a `model`, and
the `trials` of a `step`.
"""

import math

from numpy import inf, nan

from ..compiler.decorator import kernel
from ..compiler.struct import Matrix
from ..engine.derivatives import has_jacobian
from ..engine.gate import ABORTED, RUNNING, Gate
from ..engine.lookup import are_equal
from ..engine.penalty import F, V
from ..numerics.losses import LINEAR
from ..numerics.vectors import copy, distance, fill
from .draws import MOST_NUDGES, nudge
from .linearisation import is_best_model, publish
from .model import SAME, build_model, choose_units, gap_of, learn_secant, narrow_loss
from .probes import place_probes, take_probes, use_given, want_jacobian, wants_more
from .sizes import loss_noise, position_at
from .state import (
    EARLY_ENDS,
    GRADED_LOSS,
    IDLE,
    PROBES,
    SECANT,
    STALLED,
    START,
    TRIAL,
    USUAL_LINEAR_RANGE,
    WALLS,
    Descent,
    Workspace,
    has_residuals,
    uses,
)
from .trials import find_walls, judge, stand_at, try_radius

_FIRST_RADIUS = 0.5
_RESUMING_RADIUS = 0.1  # a descent that goes on after a stall has at least this
_SAME_POINT = 1e-2  # a descent within this scaled distance of the best point is bound for it
_HOPELESS = 0.05  # one is beaten if a full step promises less than this share of its gap to that
_SLOW_STEPS = 8  # so many slow steps in a row end a descent
# After so many steps, and more for each variable, other descents get a turn.
_MOST_STEPS, _STEPS_EACH = 100, 20


@kernel
def begin(descent: Descent, workspace: Workspace, gate: Gate) -> None:
    """Start from `descent.x`, which must be evaluated unless it is the best point."""
    descent.phase, descent.iteration, descent.rounds = START, 0, 0
    descent.slow_steps = descent.failures = descent.nudges = 0
    descent.is_central = descent.is_unfinished = descent.has_returned = False
    descent.has_step = descent.uses_secant = descent.looks_rounded = False
    descent.rejections = 0
    descent.radius = _FIRST_RADIUS
    is_graded = gate.limits.loss != LINEAR and uses(workspace, GRADED_LOSS)
    descent.loss_scale = inf if is_graded and not descent.is_near else 0.0
    descent.leading_f = nan
    fill(descent.values, inf)
    fill(descent.norms, nan)
    fill(descent.linear_range, USUAL_LINEAR_RANGE)
    fill(descent.walls[0], -inf)
    fill(descent.walls[1], inf)
    fill(descent.penalties, 0.0)
    fill(descent.multipliers, 0.0)
    for j in range(gate.n):
        fill(descent.secant[j], 0.0)
    is_best = gate.best_values[F] < inf and distance(descent.x, gate.best_point) == 0.0
    if is_best and are_equal(gate.fit.design, gate.best_design) and not gate.pinned:
        stand_at(descent, workspace, gate, gate.best_values, gate.fit.residuals)


@kernel
def propose(descent: Descent, gate: Gate, points: Matrix) -> int:
    """Write the next points to the first rows of `points`, and return how many."""
    if descent.phase == PROBES:
        return place_probes(descent, gate, points)
    if descent.phase != WALLS:
        copy(descent.x if descent.phase == START else descent.target, points[0])
        return 1
    count = 0
    for j in range(gate.n):
        if descent.target[j] != descent.x[j]:
            copy(descent.x, points[count])
            points[count, j] = descent.target[j]
            count += 1
    return count


@kernel
def absorb(
    descent: Descent,
    workspace: Workspace,
    gate: Gate,
    points: Matrix,
    values: Matrix,
    residuals: Matrix,
) -> None:
    """Take the values of what `propose` wrote."""
    if descent.phase == TRIAL:
        judge(descent, workspace, gate, values[0], residuals[0])
    elif descent.phase == WALLS:
        find_walls(descent, workspace, gate, points, values)
    elif descent.phase == PROBES:
        take_probes(descent, workspace, gate, points, values, residuals, 1.0)
        if not wants_more(descent, workspace, gate):
            use_given(descent, workspace, gate)
            is_whole = len(points) > 0 and has_residuals(residuals[-1]) and gate.stop != ABORTED
            if gate.stop == RUNNING or (is_whole and not has_jacobian(gate)):
                _aim(descent, workspace, gate)
    elif has_residuals(residuals[0]) and values[0, V] < inf:
        stand_at(descent, workspace, gate, values[0], residuals[0])
    elif values[0, F] < inf and descent.nudges < MOST_NUDGES:  # it was known, but not its residuals
        descent.nudges += 1
        nudge(gate, descent.x)
    else:
        descent.phase = IDLE


@kernel
def _aim(descent: Descent, workspace: Workspace, gate: Gate) -> None:
    """Choose the step at a new Jacobian, or end the descent."""
    scale_before = descent.loss_scale
    narrow_loss(descent, gate)
    choose_units(descent, gate)
    build_model(descent, workspace, gate)
    is_clean = workspace.noise == 0.0 or descent.predicted > 1e2 * loss_noise(
        descent, workspace, gate
    )
    descent.uses_secant = False
    is_comparable = descent.has_step and descent.loss_scale == scale_before
    if is_comparable and is_clean and uses(workspace, SECANT):
        learn_secant(descent, workspace)
    descent.has_step, descent.kept.merit = False, inf
    descent.rejections = descent.nudges = 0
    if not (workspace.averages and gate.pinned) and is_best_model(descent, workspace, gate):
        publish(descent, workspace, gate)
    try_radius(descent, workspace, gate)
    if descent.phase == TRIAL and descent.loss_scale == gate.limits.loss_scale:
        _end_if_futile(descent, workspace, gate)


@kernel
def _end_if_futile(descent: Descent, workspace: Workspace, gate: Gate) -> None:
    """End a descent that is bound for the best point, or for a worse one, or is crawling."""
    gap = gap_of(descent, workspace, gate)
    is_free_step = descent.damping == 0.0 and not descent.is_restoring
    descent.has_returned = (
        is_free_step and not descent.is_central and _is_returning(descent, workspace, gate)
    )
    is_beaten = is_free_step and descent.predicted < _HOPELESS * gap
    is_crawling = descent.slow_steps >= _SLOW_STEPS
    is_crawling |= descent.iteration > _MOST_STEPS + _STEPS_EACH * gate.n
    if (descent.has_returned or is_beaten) and uses(workspace, EARLY_ENDS):
        descent.phase = IDLE
    elif is_crawling:
        descent.phase, descent.is_unfinished = STALLED, True


@kernel
def _is_returning(descent: Descent, workspace: Workspace, gate: Gate) -> bool:
    """Whether it is bound for the best point, or for one just as good."""
    f, away = workspace.best_values[F], 0.0
    if workspace.best_values[V] > 0.0 or descent.values[F] <= f or descent.leading_f == f:
        return False
    for j in range(gate.n):
        gap = abs(position_at(gate, j, workspace.best[j]) - descent.position[j])
        away = max(away, gap / descent.units[j] if gap == 0.0 or gate.space.levels[j] == 0 else inf)
    excess, at_end = descent.merit - f, descent.merit - descent.predicted - f
    is_level = excess < math.sqrt(SAME) * f and abs(at_end) < SAME * f
    return away > 0.0 and (is_level or (away < _SAME_POINT and at_end > -0.1 * excess))


@kernel
def go_on(descent: Descent, workspace: Workspace, gate: Gate, is_central: bool) -> None:
    """After a stall: with central differences, or with a new estimate of the noise."""
    descent.is_central, descent.has_step, descent.slow_steps = is_central, False, 0
    descent.holds_discrete |= is_central
    descent.radius = max(descent.radius, _RESUMING_RADIUS)
    want_jacobian(descent, workspace, gate)
