"""The quadratic model of a descent: its BFGS update, and the step that it proposes."""

import math

from numpy import inf

from ...compiler.decorator import kernel
from ...compiler.struct import Vector
from ...engine.gate import Gate
from ...engine.penalty import C, F, V, violation
from ...numerics.vectors import EPSILON, add_scaled, combine_rows, copy, dot, scale, set_diagonal
from ...operators.active_set import solve_again, solve_warm
from ...operators.subproblem import pose_constraint, watch
from ..merit import merit
from ..scales import usual_size
from .pinched import allow_rounding, find_true_multipliers, leaves_no_room
from .probes import next_stage
from .state import CLOSE, IDLE, TRIAL, Descent, Workspace, length_of
from .straight import move_for

_FIRST_STEP = 0.2
_CRAWL = 1e-3  # of the violation: a step of restoration that gains less is idle
_CRAWL_BY_SIZE = 3e-2  # likewise, from a start that may be of the wrong size
_CURVED = 0.05  # of the change in slope over a step
_FIRST_STEPS = 3  # later, on the floor of a valley, the errors of the slopes can look the same
_CAP = 1e6  # of a multiplier, in units where the gradients have length 1


@kernel
def aim(descent: Descent, workspace: Workspace, gate: Gate) -> None:
    """Choose the direction at a new Jacobian, or end the descent."""
    problem, jacobian, values = workspace.subproblem, descent.jacobian, descent.values
    m = len(jacobian) - 1
    if descent.iteration == 0:
        _first_factor(descent, workspace)
    for j in range(m):
        descent.margins[j] = workspace.margin * gate.noise[C + j]
    descent.alpha = 1.0
    afresh = descent.restoring or descent.iteration == 0
    descent.restoring = solve_step(descent, workspace, gate, values, 0.0) > 0 and values[V] > 0.0

    linear = descent.kept_values  # the values that the model predicts
    linear[F] = values[F] + dot(jacobian[0], descent.direction)
    for j in range(m):
        descent.multipliers[j] = multiplier = problem.multipliers[j]
        weight = 1.5 * abs(multiplier)
        descent.weights[j] = weight if afresh else max(weight, 0.5 * (weight + descent.weights[j]))
        if descent.restoring:
            descent.weights[j] = problem.caps[j]
        linear[C + j] = values[C + j] + dot(jacobian[1 + j], descent.direction)
    descent.noise = workspace.noise
    if workspace.roughness > 0.0 and not descent.restoring:
        for j in range(m):
            descent.noise += abs(descent.multipliers[j]) * gate.noise[C + j]
    _lagrangian_gradient(descent, descent.lagrangian)
    descent.merit = merit_of(descent, gate, values)
    descent.predicted = descent.merit - merit_of(descent, gate, linear)
    descent.phase, descent.tries, descent.corrections, descent.kept_merit = TRIAL, 0, 0, inf

    descent.jump = 0.0

    rounding = abs(values[F]) if values[F] < inf else 0.0
    for k in range(len(workspace.axes)):
        rounding += abs(jacobian[0, k] - descent.lagrangian[k]) * descent.x[workspace.axes[k]]
    descent.negligible = descent.predicted < 10.0 * EPSILON * rounding + descent.noise

    length = length_of(descent, descent.direction)
    if descent.restoring:
        penalty = descent.merit - (values[F] if values[F] < inf else 0.0)
        crawl = _CRAWL_BY_SIZE if descent.by_size and descent.iteration > 5 else _CRAWL
        idle = descent.predicted <= crawl * penalty
    else:
        idle = (
            descent.predicted < 1e-4 * (linear[F] - workspace.incumbent_f) and length < 0.1 * CLOSE
        )
    descent.idle_steps = descent.idle_steps + 1 if idle else 0
    if descent.idle_steps >= 2 or descent.iteration > 100 + 20 * len(workspace.axes):
        descent.phase = IDLE
    elif not (length > 0.0 and (values[V] > 0.0 or descent.predicted > EPSILON * abs(values[F]))):
        next_stage(descent, workspace)


@kernel
def _first_factor(descent: Descent, workspace: Workspace) -> None:
    """A metric in which the first step has the length `_FIRST_STEP`, in the axes' units.

    A variable that merely starts near 0 may move until it matters as much as the others.
    """
    gradient, sizes, most = descent.jacobian[0], workspace.change, 0.0
    for k in range(len(sizes)):
        most = max(most, abs(gradient[k]) * descent.units[k])
    square = 0.0
    for k in range(len(sizes)):
        usual = (
            usual_size(workspace.space, workspace.axes[k]) if k < workspace.space.n_real else 1.0
        )
        sizes[k] = max(descent.units[k], min(usual, most / (abs(gradient[k]) + 1e-300)))
        square += (sizes[k] * gradient[k]) ** 2
    set_diagonal(
        descent.factor, math.sqrt(_FIRST_STEP / (math.sqrt(square) if square > 0.0 else 1.0))
    )
    for k in range(len(sizes)):
        descent.factor[k, k] *= sizes[k]


@kernel
def solve_step(
    descent: Descent, workspace: Workspace, gate: Gate, trial: Vector, push: float
) -> int:
    """Set `direction` and `y`. With `push` > 0, correct for what happened at the value row `trial`.

    Returns how many linearised constraints cannot be met.
    """
    problem, limits, jacobian, axes = (
        workspace.subproblem,
        gate.limits,
        descent.jacobian,
        workspace.axes,
    )
    m, tolerance, alpha = len(jacobian) - 1, limits.eq_tol, descent.alpha
    roundings = descent.inset + push / alpha
    copy(jacobian[0], problem.gradient)
    for k in range(len(axes)):
        u = descent.x[axes[k]]
        below = min(u, descent.reach, 0.5 * max(0.0, u - descent.walls[0, k]))
        above = min(1.0 - u, descent.reach, 0.5 * max(0.0, descent.walls[1, k] - u))
        problem.lower[k] = move_for(descent, workspace, k, -below)
        problem.upper[k] = move_for(descent, workspace, k, above)
    force = math.sqrt(dot(jacobian[0], jacobian[0]))
    force = force if force > 0.0 else 1.0 / dot(descent.factor[0], descent.factor[0])
    for j in range(m):
        normal, value, is_equality = jacobian[1 + j], descent.values[C + j], j >= limits.n_ineq
        margin = descent.margins[j]
        if limits.keep_feasible[j] and descent.stage < 2:  # leave room for the probes
            for k in range(len(axes)):
                margin = max(margin, 1.5 * descent.spacing * descent.units[k] * abs(normal[k]))
        if push > 0.0:
            value = (trial[C + j] - value) / alpha + value - dot(normal, descent.direction)
            margin += push * (0.02 * violation(trial[C + j], is_equality, tolerance)) / alpha
        if roundings > 0.0:
            for k in range(len(axes)):
                size = 1e-6 * descent.units[k] + descent.x[axes[k]]
                margin += roundings * EPSILON * abs(normal[k]) * size
        if not is_equality and gate.allowances[j] > 0.0:
            margin = descent.margins[j]
        copy(normal, problem.normals[j])
        pose_constraint(problem, j, j >= limits.n_ineq, value, margin, tolerance, _CAP * force)
    watch(problem, gate, True)
    is_factored = push > 0.0 and descent.solved == workspace.solved
    unmet = solve_again(problem) if is_factored else solve_warm(problem, descent.factor)
    descent.solved = workspace.solved = workspace.solved + 1
    is_pinched = unmet > 0 and leaves_no_room(problem)
    if is_pinched:
        allow_rounding(descent, workspace, gate)
    copy(problem.step, descent.direction)
    copy(problem.y, descent.y)
    if is_pinched and push == 0.0:
        find_true_multipliers(problem, descent.factor)
    return 0 if is_pinched else unmet


@kernel
def merit_of(descent: Descent, gate: Gate, values: Vector) -> float:
    """f is left out while the descent is where `fun` may not be called."""
    f = values[F] if descent.values[F] < inf else 0.0
    return merit(gate.limits, f, values, descent.weights, descent.margins)


@kernel
def update_factor(descent: Descent, workspace: Workspace) -> None:
    """BFGS in the coordinates where the present Hessian is the identity and the step is s."""
    factor, s, t = descent.factor, descent.kept_y, workspace.mapped
    _lagrangian_gradient(descent, workspace.change)
    add_scaled(-1.0, descent.lagrangian, workspace.change)
    combine_rows(workspace.change, factor, t)
    ss, st = dot(s, s), dot(s, t)
    if not (0.0 < ss < inf and dot(t, t) < inf):
        return
    # Along a parabola, the fall is the mean of the slopes at the two ends.
    miss = descent.merit - descent.values[F] - descent.kept_alpha * descent.predicted + 0.5 * st
    descent.was_curved |= descent.iteration <= _FIRST_STEPS and abs(miss) > _CURVED * abs(st)
    size = 1.0
    if st > 0.0:  # rescale the whole model: freely at first, later only towards longer steps
        least, most = (1e-4, 100.0) if descent.iteration == 1 else (1.0, 10.0)
        size = min(max(ss / st, least), most)
    root = math.sqrt(size)
    scale(1.0 / root, s)
    scale(root, t)
    ss /= size
    if st < 0.2 * ss:  # Powell's damping
        share = 0.8 * ss / (ss - st)
        scale(share, t)
        add_scaled(1.0 - share, s, t)
        st = 0.2 * ss
    scale(-1.0 / st, t)
    add_scaled(1.0 / math.sqrt(st * ss), s, t)
    for k in range(len(factor)):
        scale(root, factor[k])
        add_scaled(dot(factor[k], s), t, factor[k])


@kernel
def _lagrangian_gradient(descent: Descent, out: Vector) -> None:
    combine_rows(descent.multipliers, descent.jacobian[1:], out)
    add_scaled(1.0, descent.jacobian[0], out)
