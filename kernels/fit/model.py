"""A descent's quadratic model of the loss, and the merit by which its steps are judged.

The Hessian is Gauss-Newton's, with the weights of iteratively reweighted least squares under a
robust loss. Large residuals and curved constraints add to it; that part is learnt from the steps,
and used while it predicts them better (Dennis, Gay and Welsch 1981).
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_vector
from ..compiler.struct import Vector
from ..engine.answer import MARGIN, SURE
from ..engine.gate import Gate, poll
from ..engine.penalty import C, F, V
from ..local.merit import merit
from ..numerics.cholesky import add_columns
from ..numerics.losses import LINEAR, total_loss, weights_of
from ..numerics.vectors import add_scaled, combine_rows, dot, fill, multiply, nth_least, scale
from .sizes import is_free, loss_noise, norm_of_residuals, size_of
from .state import BLOCK, Descent, Workspace

_SAMPLE = 63  # residuals from which their median is taken
_BLOCKS_PER_POLL = 64
_EFFECT = 0.1  # a variable near 0 may move until it changes the residuals by this share
_MOST_RANGES = 100.0  # a unit is at most so many times the range over which the model is linear
_BETTER = 0.5  # the secant term is used if it left less than this share of the last error
_BEYOND_LUCK = 10.0  # a difference of so many standard deviations needs no confirming
SAME = 1e-6  # relative: two minima whose values are so close are equally good


@kernel
def loss_of(descent: Descent, gate: Gate, residuals: Vector) -> float:
    return total_loss(gate.limits.loss, descent.loss_scale, residuals)


@kernel
def margin_of(gate: Gate, k: int) -> float:
    """By how much to stay inside a noisy inequality."""
    return MARGIN * gate.noise[C + k] if k < gate.limits.n_ineq else 0.0


@kernel
def merit_of(descent: Descent, gate: Gate, loss: float, values: Vector) -> float:
    margins = stack_vector(len(descent.penalties))
    for k in range(len(margins)):
        margins[k] = margin_of(gate, k)
    return merit(gate.limits, loss, values, descent.penalties, margins)


@kernel
def narrow_loss(descent: Descent, gate: Gate) -> None:
    """Bring a robust loss's scale down to the typical residual, and at last to the user's."""
    if gate.limits.loss != LINEAR:
        residuals = descent.residuals
        sample = stack_vector(min(_SAMPLE, len(residuals)))
        for i in range(len(sample)):
            sample[i] = abs(residuals[i * len(residuals) // len(sample)])
        typical = nth_least(sample, len(sample) // 2)
        descent.loss_scale = min(descent.loss_scale, 2.0 * typical, 1e150)  # it must stay finite
    descent.loss_scale = max(descent.loss_scale, gate.limits.loss_scale)


@kernel
def gradient_at(
    descent: Descent, workspace: Workspace, gate: Gate, residuals: Vector, out: Vector
) -> None:
    """Of the loss where it has these residuals, by the present Jacobian; scaled."""
    fill(out, 0.0)
    for first in range(0, len(residuals), BLOCK):
        part = residuals[first : first + BLOCK]
        weighted = workspace.weights[: len(part)]
        for i in range(len(part)):
            weighted[i] = part[i] * weights_of(gate.limits.loss, descent.loss_scale, part[i])[0]
        for j in range(gate.n):
            out[j] += 2.0 * descent.units[j] * dot(weighted, descent.jacobian[j, first:])


@kernel
def build_model(descent: Descent, workspace: Workspace, gate: Gate) -> None:
    """From a new Jacobian, or for a new scale of the loss."""
    residuals, roots = descent.residuals, workspace.weights
    descent.loss = loss_of(descent, gate, residuals)
    gradient_at(descent, workspace, gate, residuals, descent.gradient)
    for j in range(gate.n):
        fill(descent.cholesky[j], 0.0)
    for first in range(0, len(residuals), BLOCK):
        part = residuals[first : first + BLOCK]
        for i in range(len(part)):
            roots[i] = math.sqrt(2.0 * weights_of(gate.limits.loss, descent.loss_scale, part[i])[0])
        for j in range(gate.n):
            row, slopes, unit = workspace.columns[j], descent.jacobian[j, first:], descent.units[j]
            for i in range(len(part)):
                row[i] = unit * roots[i] * slopes[i]
        add_columns(descent.cholesky, workspace.columns, len(part))
        if first // BLOCK % _BLOCKS_PER_POLL == _BLOCKS_PER_POLL - 1:
            poll(gate)


@kernel
def choose_units(descent: Descent, gate: Gate) -> None:
    """The shape of the trust region: each variable's size, unless the residuals are known to curve
    far sooner, as with a time that is counted from 1970. `kept` is converted to them."""
    effect, kept = _EFFECT * norm_of_residuals(descent), descent.kept
    for j in range(gate.n):
        unit = size_of(descent, gate, j, effect) * min(1.0, _MOST_RANGES * descent.linear_range[j])
        if descent.has_step:
            kept.step[j] *= descent.units[j] / unit * is_free(descent, gate, j)
            kept.gradient[j] *= unit / descent.units[j]
        descent.units[j] = unit


@kernel
def curvature_along(descent: Descent, step: Vector) -> float:
    mapped = stack_vector(len(step))
    combine_rows(step, descent.cholesky, mapped)
    return dot(mapped, mapped)


@kernel
def apply_hessian(descent: Descent, step: Vector, out: Vector) -> None:
    mapped = stack_vector(len(step))
    combine_rows(step, descent.cholesky, mapped)
    multiply(descent.cholesky, mapped, out)


@kernel
def apply_secant(descent: Descent, step: Vector, out: Vector) -> None:
    """`out = S step`, both scaled."""
    move = stack_vector(len(step))
    for j in range(len(step)):
        move[j] = step[j] * descent.units[j]
    multiply(descent.secant, move, out)
    for j in range(len(step)):
        out[j] *= descent.units[j]


@kernel
def has_active_constraints(descent: Descent) -> bool:
    """Only the secant term knows of their curvature."""
    return dot(descent.multipliers, descent.multipliers) > 0.0


@kernel
def add_constraint_terms(descent: Descent, out: Vector) -> None:
    """Add the constraints' part of the Lagrangian's gradient; scaled."""
    for k in range(len(descent.multipliers)):
        if descent.multipliers[k] == 0.0:
            continue
        for j in range(len(out)):
            out[j] += descent.multipliers[k] * descent.normals[k, j] * descent.units[j]


@kernel
def learn_secant(descent: Descent, workspace: Workspace) -> None:
    """From the change that the new Jacobian makes to the gradient at the end of the last step."""
    n, step, units = len(descent.x), descent.kept.step, descent.units
    change, guess, whole = workspace.spare, workspace.origin, stack_vector(n)
    for j in range(n):
        change[j] = descent.gradient[j] - descent.kept.gradient[j]
    add_constraint_terms(descent, change)
    apply_secant(descent, step, guess)
    apply_hessian(descent, step, whole)
    add_scaled(1.0, change, whole)
    seen, expected, curvature = dot(step, change), dot(step, guess), dot(step, whole)
    descent.uses_secant = abs(seen - expected) < _BETTER * abs(seen) or has_active_constraints(
        descent
    )
    if not 0.0 < curvature < inf:
        return
    shrink = min(1.0, abs(seen / expected)) if expected != 0.0 else 1.0
    add_scaled(-shrink, guess, change)
    scale(1.0 / curvature, whole)
    miss = dot(step, change)
    for j in range(n):
        for k in range(n):
            update = change[j] * whole[k] + whole[j] * change[k] - miss * whole[j] * whole[k]
            entry = shrink * descent.secant[j, k] + update / (units[j] * units[k])
            descent.secant[j, k] = entry if abs(entry) < inf else 0.0


@kernel
def gap_of(descent: Descent, workspace: Workspace, gate: Gate) -> float:
    """By how much it trails the best point, beyond doubt; at most 0 if it may lead."""
    best, f = workspace.best_values, descent.values[F]
    if best[V] > 0.0 or descent.leading_f == best[F]:
        return 0.0
    f = merit_of(descent, gate, f, descent.values) if descent.values[V] > 0.0 else f
    return f - best[F] * (1.0 + SAME) - SURE * loss_noise(descent, workspace, gate)


@kernel
def is_far_better(descent: Descent, workspace: Workspace, gate: Gate, a: Vector, b: Vector) -> bool:
    """Whether value row `a` is feasible, and lower than `b` by more than any luck."""
    for k in range(gate.limits.n_ineq):
        if a[C + k] + margin_of(gate, k) > 0.0:
            return False
    return a[V] == 0.0 and a[F] < b[F] - _BEYOND_LUCK * loss_noise(descent, workspace, gate)
