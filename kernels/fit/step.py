"""A descent's step: Levenberg and Marquardt's, inside the subproblem of `active_set`.

The damping is chosen so that the step has the length of the trust region (Moré 1978). Discrete
variables move as real ones would, and are then rounded and held while the others make up for it.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_vector
from ..compiler.struct import Matrix
from ..engine.gate import Gate
from ..engine.penalty import C
from ..engine.space import LOGARITHMIC, coordinate_of
from ..numerics.cholesky import add_columns, factorise, invert_lower
from ..numerics.vectors import EPSILON, add_scaled, combine_rows, copy, dot, fill
from ..operators.active_set import solve_warm
from ..operators.subproblem import pose_constraint, watch
from .model import apply_hessian, apply_secant, curvature_along, margin_of, merit_of
from .sizes import is_free, position_at
from .state import Descent, Workspace

_CAP = 1e6  # the largest multiplier, in units where the gradients have length 1
# These shares of the Hessian's diagonal are lost by rounding: in its factor, and in itself.
_FACTOR_RIDGE, _RIDGE = 1e-24, 1e-14
_MOST_SOLUTIONS = 10  # in the search for the damping, as in MINPACK
_CLOSE_ENOUGH = 0.15  # that search ends once the step's length is within this share of the radius
_REACH = 2.0  # no step goes more radii than this along any axis
_PUSH = 0.02  # a correction aims inside a constraint by this share of the last violation


@kernel
def find_step(descent: Descent, workspace: Workspace, gate: Gate) -> None:
    """Set `step`, `target` and `damping` for the present radius."""
    gradient = workspace.spare
    copy(descent.gradient, gradient)
    add_scaled(1.0, descent.gradient_error, gradient)
    low, high = 0.0, max(math.sqrt(dot(gradient, gradient)), 1e-300) / descent.radius
    descent.damping = 0.0
    for _ in range(_MOST_SOLUTIONS):
        _solve(descent, workspace, gate, False, False)
        step, damping = descent.step, descent.damping
        length = math.sqrt(dot(step, step))
        excess = length / descent.radius - 1.0
        if abs(excess) < _CLOSE_ENOUGH or (damping == 0.0 and excess < 0.0) or damping == high:
            break
        low, high = (damping, high) if not excess < 0.0 else (low, damping)
        combine_rows(step, workspace.factor, gradient)
        damping += excess * length * length / dot(gradient, gradient)
        descent.damping = (
            damping if low < damping < high else max(1e-3 * high, math.sqrt(low * high))
        )
    repeat_step(descent, workspace, gate)
    if descent.is_restoring:  # down the violation's slope, and not into a corner of the reach
        descent.damping = _CAP * _gradient_bound(descent) / descent.radius
        repeat_step(descent, workspace, gate)
        descent.is_restoring = True


@kernel
def repeat_step(descent: Descent, workspace: Workspace, gate: Gate) -> None:
    """The same with the present damping, after the model's errors have been noted."""
    _solve(descent, workspace, gate, True, False)
    if gate.space.n_real < gate.n and not descent.holds_discrete:
        _solve(descent, workspace, gate, True, True)
    for j in range(gate.n):
        u, value, move = descent.x[j], descent.position[j], descent.step[j] * descent.units[j]
        down, up = _room(descent, gate, j, False)
        to = value * math.exp(move / value) if _moves_by_ratio(descent, gate, j) else value + move
        to = -inf if move <= down * (1.0 - 1e-14) else inf if move >= up * (1.0 - 1e-14) else to
        descent.target[j] = coordinate_of(gate.space, j, to) if move != 0.0 else u


@kernel(inline=True)
def _moves_by_ratio(descent: Descent, gate: Gate, j: int) -> bool:
    """A variable that keeps its sign moves by factors, which straightens the valleys of products
    and powers; but it would bend constraints."""
    space, has_own_size = gate.space, descent.units[j] <= abs(descent.position[j])
    keeps_sign = space.lower[j] > 0.0 or space.upper[j] < 0.0
    is_wanted = (has_own_size and gate.width == C) or space.kind[j] == LOGARITHMIC
    return is_wanted and keeps_sign and space.levels[j] == 0


@kernel
def _room(descent: Descent, gate: Gate, j: int, heeds_walls: bool) -> tuple[float, float]:
    """The moves that reach its bounds. A wall is approached by halves."""
    value, low, high = descent.position[j], gate.ends[0, j], gate.ends[1, j]
    if heeds_walls:
        low = max(low, 0.5 * (value + descent.walls[0, j]))
        high = min(high, 0.5 * (value + descent.walls[1, j]))
    if _moves_by_ratio(descent, gate, j):
        low, high = value * math.log(low / value), value * math.log(high / value)
    else:
        low, high = low - value, high - value
    return min(0.0, low), max(0.0, high)


@kernel
def _solve(descent: Descent, workspace: Workspace, gate: Gate, is_last: bool, rounds: bool) -> None:
    """If it `rounds`, the discrete variables get the values nearest to those of the last step."""
    problem, origin, units = workspace.subproblem, workspace.origin, descent.units
    # Only a step that has to meet constraints, or that corrects one, can want to go much farther.
    reach = _REACH * descent.radius if is_last or len(descent.normals) > 0 else inf
    fill(origin, 0.0)
    for j in range(gate.n):
        down, up = _room(descent, gate, j, True)
        problem.lower[j], problem.upper[j] = max(-reach, down / units[j]), min(reach, up / units[j])
        if not is_free(descent, gate, j) or (rounds and gate.space.levels[j] > 0):
            problem.lower[j] = problem.upper[j] = 0.0
        if rounds and gate.space.levels[j] > 0 and is_free(descent, gate, j):
            to = coordinate_of(gate.space, j, descent.position[j] + descent.step[j] * units[j])
            origin[j] = (position_at(gate, j, to) - descent.position[j]) / units[j]
    _factor(descent, workspace)
    apply_hessian(descent, origin, problem.gradient)
    add_scaled(1.0, descent.gradient, problem.gradient)
    add_scaled(1.0, descent.gradient_error, problem.gradient)
    _pose_constraints(descent, workspace, gate, _CAP * _gradient_bound(descent))
    watch(problem, gate, True)
    descent.is_restoring = solve_warm(problem, workspace.factor) > 0
    for j in range(gate.n):
        descent.step[j] = origin[j] + problem.step[j] if abs(problem.step[j]) < inf else 0.0


@kernel
def _gradient_bound(descent: Descent) -> float:
    """The largest gradient of the model in the trust region, roughly."""
    force = math.sqrt(dot(descent.gradient, descent.gradient))
    for row in descent.cholesky:
        force = max(force, dot(row, row) * descent.radius)
    return force if force > 0.0 else 1.0


@kernel
def _factor(descent: Descent, workspace: Workspace) -> None:
    """Set `workspace.factor` from the damped Hessian."""
    damped, factor, root, n = workspace.damped, workspace.factor, descent.cholesky, len(descent.x)
    least = descent.damping + _gradient_bound(descent) * (
        _RIDGE if len(descent.normals) else _RIDGE**2
    )
    descent.uses_secant = descent.uses_secant and _factorise_with_secant(descent, damped, least)
    if not descent.uses_secant:
        for j in range(n):
            copy(root[j], damped[j])
            fill(factor[j], 0.0)
            factor[j, j] = math.sqrt(least + _FACTOR_RIDGE * dot(root[j], root[j]))
        add_columns(damped, factor, n)
    invert_lower(damped, factor)


@kernel
def _factorise_with_secant(descent: Descent, out: Matrix, damping: float) -> bool:
    """False if the sum is not safely positive definite."""
    root, units, is_definite = descent.cholesky, descent.units, True
    for j in range(len(root)):
        for k in range(j + 1):
            out[j, k] = dot(root[j], root[k]) + descent.secant[j, k] * units[j] * units[k]
        out[j, j] += damping
    factorise(out)
    for j in range(len(root)):
        is_definite &= out[j, j] ** 2 > 0.1 * damping + _RIDGE * dot(root[j], root[j])
    return is_definite


@kernel
def _pose_constraints(descent: Descent, workspace: Workspace, gate: Gate, force: float) -> None:
    problem, limits, m = workspace.subproblem, gate.limits, len(descent.normals)
    for k in range(m):
        normal, terms, probe = problem.normals[k], 0.0, 0.0
        for j in range(gate.n):
            slope = descent.normals[k, j]
            normal[j] = slope * descent.units[j]
            terms += abs(slope) * (abs(descent.position[j]) + 1e-3 * descent.units[j])
            probe = max(probe, abs(slope) * descent.spacings[j])
        margin = margin_of(gate, k) + _PUSH * descent.violations[k] + 4.0 * EPSILON * terms
        if limits.keep_feasible[k] and not descent.is_central:  # leave room for the probes
            margin += 1.5 * probe
        value = descent.values[C + k] + descent.constraint_errors[k] + dot(normal, workspace.origin)
        is_equality = k >= limits.n_ineq
        tolerance = limits.eq_tol if is_equality else 0.0
        margin += _PUSH * tolerance
        pose_constraint(problem, k, is_equality, value, margin, tolerance, force)


@kernel
def weigh_step(descent: Descent, workspace: Workspace, gate: Gate) -> None:
    """After `find_step`: set the multipliers, the penalties, the merit and its predicted fall."""
    problem, m = workspace.subproblem, len(descent.normals)
    keeps = not descent.was_restoring  # the penalties of restoration are far too large
    descent.was_restoring = descent.is_restoring
    for k in range(m):
        multiplier = problem.multipliers[k]
        descent.multipliers[k] = 0.0 if descent.is_restoring else multiplier
        descent.penalties[k] = max(2.0 * abs(multiplier), 0.1 * descent.penalties[k] * keeps)
        if descent.is_restoring:
            descent.penalties[k] = problem.caps[k]
    descent.merit = merit_of(descent, gate, descent.loss, descent.values)
    descent.predicted = predicted_fall(descent, gate)


@kernel
def predicted_fall(descent: Descent, gate: Gate) -> float:
    """Of the merit over `step`, by the uncorrected model."""
    step = descent.step
    fall = -dot(descent.gradient, step) - 0.5 * curvature_along(descent, step)
    fall += merit_of(descent, gate, 0.0, descent.values) - penalty_after(descent, gate, False)
    if descent.uses_secant:
        bent = stack_vector(gate.n)
        apply_secant(descent, step, bent)
        fall -= 0.5 * dot(step, bent)
    return fall


@kernel
def penalty_after(descent: Descent, gate: Gate, is_corrected: bool) -> float:
    """The penalty at the end of `step`, by the linear model or by the corrected one."""
    values = stack_vector(gate.width)
    for k in range(len(descent.normals)):
        values[C + k] = descent.values[C + k] + change_in(descent, k)
        if is_corrected:
            values[C + k] += descent.constraint_errors[k]
    return merit_of(descent, gate, 0.0, values)


@kernel
def change_in(descent: Descent, k: int) -> float:
    """Of constraint k over `step`, by the linear model."""
    change = 0.0
    for j in range(len(descent.step)):
        change += descent.normals[k, j] * descent.units[j] * descent.step[j]
    return change


@kernel
def clear_errors(descent: Descent) -> None:
    fill(descent.gradient_error, 0.0)
    fill(descent.constraint_errors, 0.0)
    fill(descent.violations, 0.0)
