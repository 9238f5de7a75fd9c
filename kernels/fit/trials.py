"""The trials of one step of a descent.

A Jacobian costs n evaluations and a trial only one, so each Jacobian serves several trials. A
second-order correction makes up for the linear model's error at the last trial, and so follows a
curved valley or constraint (compare Transtrum and Sethna 2012). A step that went as predicted is
lengthened. A *wall* is a value of one variable beyond which the function has failed.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_vector
from ..compiler.struct import Matrix, Vector
from ..engine.answer import SURE, pin_answer
from ..engine.fit import keep_residuals
from ..engine.gate import Gate
from ..engine.penalty import C, F, V, better
from ..local.merit import shortfall
from ..numerics.vectors import add_scaled, copy, distance, dot, scale
from .draws import MOST_NUDGES, nudge
from .model import (
    add_constraint_terms,
    apply_hessian,
    build_model,
    curvature_along,
    gap_of,
    gradient_at,
    is_far_better,
    loss_of,
    merit_of,
)
from .probes import want_jacobian
from .sizes import loss_noise, position_at
from .state import (
    CORRECTIONS,
    LENGTHENING,
    STALLED,
    TRIAL,
    WALL_SEARCH,
    WALLS,
    Descent,
    Workspace,
    has_residuals,
    uses,
)
from .step import (
    change_in,
    clear_errors,
    find_step,
    penalty_after,
    predicted_fall,
    repeat_step,
    weigh_step,
)

_TINY = 1e-6  # a scaled step that changes f too little to matter beside becoming feasible
_CLOSE = 1e-2  # one so short is near the end, and is corrected until it is feasible
_LARGEST_RADIUS = 1e3
_ACCEPTABLE, _POOR, _GOOD = 1e-4, 0.25, 0.75  # the usual ratios of the fall to the predicted one
_LEAST_CUT, _MOST_CUT = 0.1, 0.5  # a rejected step is cut to a share between these
_RETREAT = 0.25  # and to this share if the function failed
# A descent has converged if the predicted fall is below this share of the merit.
_CONVERGED_FORWARD, _CONVERGED_CENTRAL = 1e-10, 1e-15  # by the kind of its differences
_WORTH_A_SCALE = 1e-2  # below this share, a robust loss's scale is narrowed
# A step is slow if it gains less than these shares of the gap to the best point, or of the merit.
_SLOW_OF_GAP, _SLOW_OF_MERIT = 0.03, 1e-5
_LONGER, _MUCH_MORE = 2.5, 1.3  # a step is lengthened by the one if its fall grows by the other
_PROMISE = 0.1  # a correction must be expected to add this share of the predicted fall
_SMALL = 0.7  # a correction longer than this share of the step is beyond the model
_MOST_CORRECTIONS, _MOST_REJECTIONS = 6, 12


@kernel
def try_radius(descent: Descent, workspace: Workspace, gate: Gate) -> None:
    """Set up a plain trial, unless it could gain nothing."""
    descent.corrections = 0
    clear_errors(descent)
    while True:
        find_step(descent, workspace, gate)
        weigh_step(descent, workspace, gate)
        is_graded = descent.loss_scale > gate.limits.loss_scale
        if is_graded and not descent.predicted > _WORTH_A_SCALE * descent.merit:
            descent.loss_scale = max(gate.limits.loss_scale, 0.25 * descent.loss_scale)
            build_model(descent, workspace, gate)
        elif _moves_level(descent, gate) and not descent.predicted > 0.0:
            descent.holds_discrete = True
        else:
            break
    noise = loss_noise(descent, workspace, gate)
    converged = _CONVERGED_CENTRAL if descent.is_central else _CONVERGED_FORWARD
    least = max(converged * descent.merit, 0.1 * noise)
    is_outside = descent.values[V] > 0.0 and not descent.is_restoring
    is_worth = descent.predicted > least or (is_outside and descent.rejections < 2)
    moves = distance(descent.target, descent.x) > 0.0
    goes_on = is_worth and moves and descent.rejections < _MOST_REJECTIONS
    descent.phase = TRIAL if goes_on else STALLED


@kernel
def _moves_level(descent: Descent, gate: Gate) -> bool:
    moves = False
    for j in range(gate.n):
        moves |= gate.space.levels[j] > 0 and descent.step[j] != 0.0
    return moves and not descent.holds_discrete


@kernel
def judge(
    descent: Descent, workspace: Workspace, gate: Gate, values: Vector, residuals: Vector
) -> None:
    """Correct, lengthen, accept or shorten the step."""
    kept, is_whole = descent.kept, has_residuals(residuals)
    if not is_whole and values[F] < descent.values[F] and descent.nudges < MOST_NUDGES:
        descent.nudges += 1  # it was known, but not its residuals
        nudge(gate, descent.target)
        return
    loss = loss_of(descent, gate, residuals) if is_whole else inf
    merit = merit_of(descent, gate, loss, values)
    length = math.sqrt(dot(descent.step, descent.step))
    fall, gradient = descent.merit - merit, stack_vector(gate.n)
    reached = is_whole and values[V] == 0.0 < descent.values[V] and length < _TINY
    improved = reached or (fall > _ACCEPTABLE * descent.predicted and merit < kept.merit)
    if is_whole:
        gradient_at(descent, workspace, gate, residuals, gradient)
    if improved:
        copy(descent.target, kept.x)
        copy(values, kept.values)
        copy(residuals, kept.residuals)
        copy(descent.step, kept.step)
        copy(gradient, kept.gradient)
        add_constraint_terms(descent, kept.gradient)
        kept.merit, kept.radius = merit, max(length, descent.radius * (descent.damping == 0.0))
        kept.ratio = fall / descent.predicted if descent.predicted > 0.0 else 1.0
    is_limited = descent.damping > 0.0 or descent.is_restoring
    went_well = improved and descent.rejections == 0 and kept.ratio > _GOOD
    if went_well and is_limited and uses(workspace, LENGTHENING):
        has_room = is_whole and descent.radius < _LARGEST_RADIUS
        if has_room and _lengthen(descent, workspace, gate, values, gradient):
            return
    elif values[V] < inf and _correct(descent, workspace, gate, values, loss, gradient):
        return
    if kept.merit < inf:
        _accept(descent, workspace, gate)
        return
    if values[V] == inf and _move_walls(descent, gate):
        try_radius(descent, workspace, gate)
        return
    # The minimum of the parabola through the merit at both ends, with the predicted slope.
    cut = min(_MOST_CUT, max(_LEAST_CUT, 0.5 * descent.predicted / (descent.predicted - fall)))
    descent.radius = min(descent.radius, length) * (cut if merit < inf else _RETREAT)
    descent.rejections += 1
    descent.failures += values[V] == inf
    descent.holds_discrete |= descent.rejections > 1 and _moves_level(descent, gate)
    if values[V] == inf and descent.failures >= 2 and gate.n > 1 and uses(workspace, WALL_SEARCH):
        descent.phase, descent.failures = WALLS, 0
    else:
        try_radius(descent, workspace, gate)


@kernel
def _note_errors(descent: Descent, gate: Gate, values: Vector, gradient: Vector) -> None:
    """What the linear model missed at the end of `step`."""
    apply_hessian(descent, descent.step, descent.gradient_error)
    for j in range(gate.n):
        descent.gradient_error[j] = gradient[j] - descent.gradient[j] - descent.gradient_error[j]
    for k in range(len(descent.constraint_errors)):
        descent.constraint_errors[k] = values[C + k] - descent.values[C + k] - change_in(descent, k)
        descent.violations[k] = shortfall(gate.limits, k, values[C + k], 0.0)


@kernel
def _lengthen(
    descent: Descent, workspace: Workspace, gate: Gate, values: Vector, gradient: Vector
) -> bool:
    """Set up a longer trial, if the model expects much more of it."""
    before = descent.predicted
    _note_errors(descent, gate, values, gradient)
    scale(_LONGER * _LONGER, descent.gradient_error)
    scale(_LONGER * _LONGER, descent.constraint_errors)
    descent.radius *= _LONGER
    descent.corrections = 0
    find_step(descent, workspace, gate)
    descent.predicted = predicted_fall(descent, gate)
    return descent.predicted > _MUCH_MORE * before


@kernel
def _correct(
    descent: Descent,
    workspace: Workspace,
    gate: Gate,
    values: Vector,
    loss: float,
    gradient: Vector,
) -> bool:
    """Set up a trial that corrects for the model's errors at this one, if that promises enough."""
    is_screened, change = not loss < inf, stack_vector(gate.n)
    merit, miss = merit_of(descent, gate, loss, values), values[V]
    is_converging = descent.corrections == 0 or merit < descent.last_merit
    is_closing = miss > 0.0 and (descent.corrections == 0 or miss < 0.5 * descent.last_violation)
    if descent.corrections == _MOST_CORRECTIONS or not (is_converging or is_closing):
        return False
    descent.last_merit, descent.last_violation = merit, miss
    descent.corrections += 1
    if is_screened:
        apply_hessian(descent, descent.step, gradient)
        add_scaled(1.0, descent.gradient, gradient)
    _note_errors(descent, gate, values, gradient)
    copy(descent.step, change)
    length = math.sqrt(dot(change, change))
    repeat_step(descent, workspace, gate)
    for j in range(gate.n):
        change[j] = descent.step[j] - change[j]
    hope = loss + dot(gradient, change) + 0.5 * curvature_along(descent, change)
    hope += penalty_after(descent, gate, True)
    to_beat = min(descent.merit, descent.kept.merit)
    enough = min(_PROMISE * descent.predicted, 0.5 * to_beat)
    promises = to_beat - hope > max(enough, SURE * loss_noise(descent, workspace, gate))
    promises &= uses(workspace, CORRECTIONS)
    is_needed = is_closing and not descent.is_restoring and (is_screened or length < _CLOSE)
    is_small = 0.0 < dot(change, change) < (_SMALL * length) ** 2
    if (is_small and promises) or (is_needed and (is_small or length < _TINY)):
        return True
    add_scaled(-1.0, change, descent.step)
    return False


@kernel
def _accept(descent: Descent, workspace: Workspace, gate: Gate) -> None:
    kept, gap = descent.kept, gap_of(descent, workspace, gate)
    growth = 0.5 if kept.ratio < _POOR else 2.0 if kept.ratio > _GOOD else 1.0
    descent.radius = min(_LARGEST_RADIUS, growth * kept.radius)
    fall = descent.merit - kept.merit
    is_slow = fall < max(_SLOW_OF_GAP * gap, _SLOW_OF_MERIT * descent.merit)
    descent.slow_steps = descent.slow_steps + 1 if is_slow else 0
    descent.iteration += 1
    descent.has_step = not descent.is_restoring
    is_lost = fall < loss_noise(descent, workspace, gate) and kept.values[V] >= descent.values[V]
    copy(kept.x, descent.x)
    stand_at(descent, workspace, gate, kept.values, kept.residuals)
    if is_lost and descent.loss_scale == gate.limits.loss_scale:
        descent.phase = STALLED


@kernel
def _move_walls(descent: Descent, gate: Gate) -> bool:
    """A trial has failed. If it went half of the way to one wall, that wall is nearer than was
    known, and the trust region is not at fault."""
    count = axis = side = 0
    for j in range(gate.n):
        move, towards = descent.step[j] * descent.units[j], int(descent.step[j] > 0.0)
        if abs(move) > 0.4 * abs(descent.walls[towards, j] - descent.position[j]):
            count, axis, side = count + 1, j, towards
    before, to = descent.walls[side, axis], position_at(gate, axis, descent.target[axis])
    is_news = count == 1 and to != before and to != descent.position[axis]
    descent.walls[side, axis] = to if is_news else before
    return is_news


@kernel
def find_walls(
    descent: Descent, workspace: Workspace, gate: Gate, points: Matrix, values: Matrix
) -> None:
    """Trials have failed. Each variable whose move alone fails gets a wall there."""
    i = 0
    for j in range(gate.n):
        if descent.target[j] != descent.x[j]:
            if values[i, V] == inf:
                side = int(descent.target[j] > descent.x[j])
                descent.walls[side, j] = position_at(gate, j, points[i, j])
                descent.radius = max(descent.radius, math.sqrt(dot(descent.step, descent.step)))
            i += 1
    try_radius(descent, workspace, gate)


@kernel
def stand_at(
    descent: Descent, workspace: Workspace, gate: Gate, values: Vector, residuals: Vector
) -> None:
    copy(values, descent.values)
    copy(residuals, descent.residuals)
    descent.loss = descent.merit = values[F]
    is_pinned = workspace.averages and gate.pinned
    if is_pinned and is_far_better(descent, workspace, gate, values, gate.best_values):
        pin_answer(gate, descent.x, values)  # the budget may end before this descent does
        keep_residuals(gate.fit, gate.best_design, residuals, False)
    if better(values, workspace.best_values) and not is_pinned:
        copy(descent.x, workspace.best)
        copy(values, workspace.best_values)
        descent.leading_f = values[F]
    want_jacobian(descent, workspace, gate)
