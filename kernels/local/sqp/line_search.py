"""The line search of a descent."""

from numpy import inf

from ...compiler.decorator import kernel
from ...compiler.struct import Vector
from ...engine.gate import Gate
from ...engine.penalty import C, F, V
from ...numerics.vectors import copy, distance, dot, scale
from .model import merit_of, solve_step
from .probes import next_stage, want_gradient
from .state import CLOSE, GRADIENT, RUNG, WALLS, Descent, Workspace, length_of
from .straight import carry_model, move_for

_ARMIJO = 1e-4  # the share of the predicted fall that a step must gain (Nocedal and Wright 2006)
_SMOOTH_RATIO = 10.0  # a fall within this factor of the prediction bears the gradient out
_SMOOTH_LENGTH = 1e-5  # unless the step is so short that even a rugged f is linear
_TINY = 1e-6  # a step that changes f too little to matter beside becoming feasible
_MOST_CORRECTIONS = 6  # each at least halves the violation; more mean that the model is wrong
_MOST_TRIES = 20  # by then the step has shrunk a millionfold or more
_LEAST_CUT, _MOST_CUT = 0.1, 0.5  # the usual safeguards on backtracking by a parabola
_FIRST_RETREAT, _RETREAT = 0.9, 0.25  # from a failed point, which at first may be just a bound
_POLE = 1e6  # usual sizes of the constraints: the way back from there would be by doubling
_CLIFF = 1e3  # times the excess that curvature explains
_MOST_GROWTH = 4.0  # of a step, and of the reach, at a time
_SHORTER, _LONGER = 0.6, 1.6  # the parabola's minimum over the step: between these, little is left
_AXES_PER_TRY = 5  # a better step pays only where a gradient costs several trials
_MOST_REFINEMENTS = 4


@kernel
def judge(descent: Descent, workspace: Workspace, gate: Gate, x: Vector, values: Vector) -> None:
    """Accept the trial, or correct, lengthen or shorten it."""
    alpha, merit = descent.alpha, merit_of(descent, gate, values)
    if values[V] > _POLE * (1.0 + descent.values[V]):
        merit = inf
    length = alpha * length_of(descent, descent.direction)
    expected = alpha * descent.predicted
    fall = descent.merit - merit
    reached = values[V] == 0.0 < descent.values[V] and (length < _TINY or descent.values[F] == inf)
    # The first trial has the benefit of the noise (Berahas, Byrd and Nocedal 2019).
    least = max(0.0, _ARMIJO * expected) - 2.0 * descent.noise * (descent.tries == 0)
    improved = reached or (fall > least and merit < descent.kept_merit)
    if improved:
        as_predicted = expected / _SMOOTH_RATIO < fall < _SMOOTH_RATIO * expected
        descent.was_smooth |= as_predicted and length > _SMOOTH_LENGTH
        descent.kept_merit, descent.kept_alpha = merit, alpha
        copy(x, descent.kept_x)
        copy(values, descent.kept_values)
        copy(descent.y, descent.kept_y)
    has_kept = descent.kept_merit < inf
    descent.tries += 1

    if 0.0 < values[V] < inf and not descent.restoring:
        promise = values[F]  # f once the constraints are back where the model put them
        for j in range(len(descent.multipliers)):
            nonlinear = values[C + j] - descent.values[C + j]
            nonlinear -= alpha * dot(descent.jacobian[1 + j], descent.direction)
            promise += descent.multipliers[j] * nonlinear
        closing = length < CLOSE and promise - _SMOOTH_RATIO * expected <= workspace.incumbent_f
        # Under noise the end is slow to come, so the budget may run out on the way there.
        is_far_ahead = promise + abs(expected) < workspace.incumbent_f and descent.iteration > 2
        closing |= is_far_ahead and descent.noise > 0.0
        wanted = closing or values[F] == inf or (not has_kept and promise < descent.merit)
        converging = descent.corrections == 0 or values[V] < 0.5 * descent.last_miss
        if wanted and descent.corrections < _MOST_CORRECTIONS and (converging or length < _TINY):
            descent.last_miss = values[V]
            descent.corrections += 1
            solve_step(
                descent, workspace, gate, values, 1.0 if converging else 4.0**descent.corrections
            )
            return
    elif descent.restoring and alpha == 1.0 and not has_kept and merit < inf:
        # Without corrections, restoration creeps along the constraints that it has met.
        converging = descent.corrections == 0 or -fall < 0.5 * descent.last_miss
        if converging and descent.corrections < _MOST_CORRECTIONS:
            descent.last_miss = -fall
            descent.corrections += 1
            solve_step(descent, workspace, gate, values, 1.0)
            return

    # The minimum of the parabola through the merit at 0 and alpha, with the predicted slope.
    ratio = 0.5 * expected / (expected - fall) if fall < expected else _MOST_GROWTH
    excess = values[F] - descent.values[F] - alpha * dot(descent.jacobian[0], descent.direction)
    if not has_kept:
        screened = values[F] == inf and values[V] < inf
        descent.jump, descent.jump_alpha = 0.0 if screened else excess, alpha
        retreat = _FIRST_RETREAT if descent.tries == 1 else _RETREAT
        cut = min(_MOST_CUT, max(_LEAST_CUT, ratio)) if merit < inf else retreat
        descent.alpha *= _rung_near(cut) if workspace.on_ladder else cut
        descent.corrections = 0
        is_short = length < 0.1 * descent.spacing ** (1.0 + (descent.stage > 0))
        if descent.tries > _MOST_TRIES or is_short or 0.0 < descent.noise > expected:
            next_stage(descent, workspace)
        return
    # Were f smooth, its excess over the model would fall with the square of the step.
    is_cliff = descent.jump > max(
        expected, 10.0 * descent.noise, _CLIFF * abs(excess) * (descent.jump_alpha / alpha) ** 2
    )
    is_free = (
        values[V] == 0.0 and not is_cliff and dot(descent.multipliers, descent.multipliers) == 0.0
    )
    worth_another = (
        len(workspace.axes) >= _AXES_PER_TRY * descent.tries and descent.tries < _MOST_REFINEMENTS
    )
    worth_another &= not workspace.takes_first
    if improved and is_free and worth_another and not _SHORTER < ratio < _LONGER:
        change = _rung_near(ratio) if workspace.on_ladder else min(ratio, _MOST_GROWTH)
        descent.alpha = min(alpha * change, longest_step(descent, workspace))
        if abs(descent.alpha - alpha) > 0.2 * alpha:
            return
    _accept(descent, workspace)
    if is_cliff and descent.phase == GRADIENT and descent.was_smooth:
        descent.phase = WALLS


@kernel
def _rung_near(factor: float) -> float:
    return RUNG ** (1.0 if factor > 1.0 else -1.0 if factor > RUNG**-1.5 else -2.0)


@kernel
def longest_step(descent: Descent, workspace: Workspace) -> float:
    """The largest alpha that stays in the box."""
    longest = inf
    for k in range(len(workspace.axes)):
        u, d = descent.x[workspace.axes[k]], descent.direction[k]
        if d != 0.0:
            longest = min(longest, move_for(descent, workspace, k, 1.0 - u if d > 0.0 else -u) / d)
    return longest


@kernel
def _accept(descent: Descent, workspace: Workspace) -> None:
    alpha, length = descent.kept_alpha, distance(descent.kept_x, descent.x)
    cut_short = alpha < 1.0 and descent.values[V] > 0.0
    descent.reach = min(
        1.0, max(2.0 * length, _TINY) if cut_short else _MOST_GROWTH * descent.reach
    )
    had_value = descent.values[F] < inf
    descent.has_step = had_value and not descent.restoring
    descent.iteration += descent.has_step or descent.iteration > 0 or descent.restoring
    scale(alpha, descent.kept_y)
    carry_model(descent, workspace, descent.kept_x)
    copy(descent.kept_x, descent.x)
    copy(descent.kept_values, descent.values)
    is_tiny = alpha * length_of(descent, descent.direction) < (
        1e-12 if descent.stage > 0 else 2.0 * descent.spacing
    )
    if had_value and (is_tiny or descent.negligible):
        next_stage(descent, workspace)
    else:
        want_gradient(descent, workspace)
