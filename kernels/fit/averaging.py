"""The end of a descent whose steps are lost in noise.

Each round evaluates its point and the probes for central differences. The residuals and the
Jacobian are running means, carried along from point to point by the linear model, and the steps are
taken on trust. So the point goes on improving when no comparison of values could show it.

Large random noise stalls a descent far from its minimum. So there the probes widen until they see
something, the trust region grows, and points are judged by the loss of their mean residuals.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_indices
from ..compiler.struct import Matrix
from ..engine.answer import SURE, pin_answer
from ..engine.fit import keep_residuals
from ..engine.gate import RANDOM, ROUNDING, Gate
from ..engine.limits import total_violation
from ..engine.penalty import C, F, V
from ..engine.space import REAL, coordinate_of
from ..local.scales import size_at
from ..numerics.losses import LINEAR
from ..numerics.random import uniform
from ..numerics.vectors import add_scaled, clip, copy, dot, mix
from .linearisation import publish
from .model import build_model, choose_units, curvature_along, is_far_better, loss_of
from .outliers import clipped_mean
from .probes import place_probes, take_probes, use_given, want_jacobian
from .sizes import loss_noise, residual_noise, size_of
from .state import AVERAGING, IDLE, Descent, Workspace, has_residuals
from .step import change_in, clear_errors, find_step

_RADIUS = 0.05  # of the trust region
_RANDOM_RADIUS, _LARGEST_RADIUS = 0.2, 0.5  # under random noise
# Under random noise a probe should change the residuals by so many times their noise. It may go
# this share of its variable's size for that, or that share of a plain range.
_SIGNAL, _WIDEST_BY_SIZE, _WIDEST_BY_RANGE = 3.0, 0.3, 0.12
_SPACINGS_PER_UNIT = 4.0  # at least, in the trust region
_STALE = 2.0  # times the square that noise would give, by which carried means may miss new ones
_NOISE_ROUNDS = 4  # that the estimate of the noise remembers
# A repeat is moved until the residuals change by so many times the noise, which is then drawn anew.
_JITTER_DITHER, _ROUNDING_DITHER = 0.5, 4.0
_HAIR = 1e-9  # of a variable's size
_WANTED_ERROR = 0.1  # that the noise may add to the parameters, in their standard errors
_LEAST_ROUNDS, _MOST_ROUNDS = 3, 24
_MOST_FAILURES = 8  # steps that went too far, after which the descent is given up


@kernel(inline=True)
def most_repeats(gate: Gate) -> int:
    """Of the point, in a round: about as many as there are probes."""
    return 2 * gate.space.n_real + 1


@kernel
def begin(descent: Descent, workspace: Workspace, gate: Gate) -> None:
    descent.is_central = descent.holds_discrete = True
    descent.has_step = descent.uses_secant = descent.is_moving = False
    descent.rounds, descent.failures, descent.radius = 0, 0, _RADIUS
    descent.iteration, descent.loss_scale = 1, gate.limits.loss_scale
    if gate.noise_kind == RANDOM:
        descent.radius = _RANDOM_RADIUS
        for j in range(gate.n):  # a slope that is mostly noise says nothing of the spacing
            if descent.norms[j] * descent.spacings[j] < 0.5 * _SIGNAL * workspace.noise:
                descent.norms[j] = 0.0
    copy(descent.x, descent.kept.x)
    _prepare(descent, workspace, gate)


@kernel
def _prepare(descent: Descent, workspace: Workspace, gate: Gate) -> None:
    want_jacobian(descent, workspace, gate)
    descent.phase, space = AVERAGING, gate.space
    for j in range(gate.n):
        if gate.noise_kind == RANDOM and descent.wanted[j] > 0 and workspace.noise > 0.0:
            widest = _WIDEST_BY_SIZE * size_of(descent, gate, j, inf)
            if space.kind[j] == REAL:
                widest = max(widest, _WIDEST_BY_RANGE * (space.upper[j] - space.lower[j]))
            wanted = _SIGNAL * workspace.noise / descent.norms[j] if descent.norms[j] else inf
            descent.spacings[j] = max(descent.spacings[j], min(widest, wanted))


@kernel
def propose(descent: Descent, workspace: Workspace, gate: Gate, points: Matrix) -> int:
    """Where repeats agree, all but the first are moved a little, in opposite pairs. Where they
    differ, each is moved by a hair, so that workers can have them all at once."""
    repeats, noise = most_repeats(gate), residual_noise(descent, workspace)
    change = (_ROUNDING_DITHER if gate.noise_kind == ROUNDING else _JITTER_DITHER) * noise
    for i in range(repeats):
        copy(descent.x, points[i])
    if gate.noise_kind != RANDOM:
        _dither(descent, gate, change, points[1:repeats])
    else:
        for point in points[:repeats]:
            for j in range(gate.n):
                if gate.space.levels[j] == 0:
                    hair = _HAIR * size_at(gate.space, j, point[j]) * uniform(gate.stream)
                    point[j] += hair if point[j] < 0.5 else -hair
    return repeats + place_probes(descent, gate, points[repeats:])


@kernel
def _dither(descent: Descent, gate: Gate, change: float, points: Matrix) -> None:
    for i in range(0, len(points), 2):
        for j in range(gate.n):
            if gate.space.levels[j] == 0 and descent.norms[j] > 0.0:
                most = min(change / descent.norms[j], 0.2 * descent.spacings[j] or inf)
                u, move = descent.x[j], most * (2.0 * uniform(gate.stream) - 1.0)
                to = coordinate_of(gate.space, j, descent.position[j] + move)
                if clip(2.0 * u - to) == 2.0 * u - to:
                    points[i, j], points[i + 1, j] = to, 2.0 * u - to


@kernel
def error_of(descent: Descent, workspace: Workspace, gate: Gate) -> float:
    """The standard error of its mean f."""
    return loss_noise(descent, workspace, gate) / math.sqrt(_effective_repeats(descent, gate))


@kernel
def _effective_repeats(descent: Descent, gate: Gate) -> float:
    """How many evaluations its means are as good as."""
    return max(1.0, 0.75 * descent.rounds * most_repeats(gate))


@kernel
def is_settled(descent: Descent) -> bool:
    """Whether more rounds would add little to what the data say."""
    is_small = descent.predicted < _WANTED_ERROR**2 * descent.loss / len(descent.residuals)
    return descent.rounds >= (_LEAST_ROUNDS if is_small else _MOST_ROUNDS)


@kernel
def absorb(
    descent: Descent,
    workspace: Workspace,
    gate: Gate,
    points: Matrix,
    values: Matrix,
    residuals: Matrix,
) -> bool:
    """Update the means; false if the last step went too far."""
    count, first, mean, seen = 0, most_repeats(gate), descent.kept.residuals, descent.kept.values
    rows, is_random = stack_indices(first), gate.noise_kind == RANDOM
    for i in range(first):
        twin = i if is_random else i + 1 if i % 2 else max(0, i - 1)
        if has_residuals(residuals[i]) and has_residuals(residuals[twin]) and values[i, V] < inf:
            rows[count], count = i, count + 1
            mix(1.0 / count, values[i], seen)
    has_failed = count == 0 or not (is_random or rows[0] == 0)
    if not has_failed:
        noise = clipped_mean(residuals, rows[:count], mean)
        if is_random and count > 1:  # it may well differ from point to point
            rate = 1.0 / min(_NOISE_ROUNDS, 1 + descent.rounds)
            variance = descent.noise**2 + rate * (noise**2 - descent.noise**2)
            workspace.noise = descent.noise = math.sqrt(variance)
    if has_failed or (descent.rounds > 0 and _is_setback(descent, workspace, gate, count)):
        copy(descent.kept.x, descent.x)
        descent.radius *= 0.25
        descent.rounds, descent.failures = 0, descent.failures + 1
        _prepare(descent, workspace, gate)
        descent.phase = AVERAGING if descent.failures < _MOST_FAILURES else IDLE
        return False
    if is_random:
        _forget_if_stale(descent, workspace, gate, count)
    descent.rounds += 1
    share = 2.0 / (descent.rounds + 1)  # so that early rounds fade
    mix(share, mean, descent.residuals)
    mix(share, seen, descent.values)
    descent.values[V] = total_violation(gate.limits, descent.values)
    if is_random:  # f's own mean is spoilt by outliers, and favours points with little noise
        added = workspace.noise**2 * (1.0 - 1.0 / _effective_repeats(descent, gate))
        descent.values[F] = loss_of(descent, gate, descent.residuals)
        descent.values[F] += added * (gate.limits.loss == LINEAR)
    take_probes(descent, workspace, gate, points[first:], values[first:], residuals[first:], share)
    use_given(descent, workspace, gate)
    copy(values[0], seen)
    copy(residuals[0], mean)
    return True


@kernel
def _is_setback(descent: Descent, workspace: Workspace, gate: Gate, count: int) -> bool:
    """Whether this round's mean of `count` repeats is clearly worse than the last point's."""
    doubt = 2.0 * SURE * loss_noise(descent, workspace, gate)
    if gate.noise_kind == RANDOM:
        doubt = doubt / math.sqrt(count) + workspace.noise**2 / count
    else:
        doubt = max(min(doubt, descent.loss), 2.0 * SURE * gate.noise[F])
    for k in range(len(descent.multipliers)):
        doubt += abs(descent.multipliers[k] * change_in(descent, k))
    return loss_of(descent, gate, descent.kept.residuals) > descent.loss + doubt


@kernel
def _forget_if_stale(descent: Descent, workspace: Workspace, gate: Gate, count: int) -> None:
    """The means count for less if the linear model has carried them astray."""
    miss, carried, seen = 0.0, descent.residuals, descent.kept.residuals
    for i in range(len(seen)):
        miss += (seen[i] - carried[i]) ** 2
    variance = workspace.noise**2 * (1.0 / count + 1.0 / _effective_repeats(descent, gate))
    if miss > _STALE * (1.0 + 4.0 / len(seen)) * variance:
        descent.rounds = int(descent.rounds * variance / miss)


@kernel
def announce(descent: Descent, workspace: Workspace, gate: Gate) -> None:
    """After `absorb`: make its point the run's answer. Where repeats agree, with what was seen."""
    is_random = gate.noise_kind == RANDOM
    values = descent.values if is_random else descent.kept.values
    if values[V] > gate.best_values[V] and (gate.pinned or not is_random):
        return
    if is_far_better(descent, workspace, gate, gate.best_values, values):
        return
    pin_answer(gate, descent.x, values)
    residuals = descent.residuals if is_random else descent.kept.residuals
    keep_residuals(gate.fit, gate.best_design, residuals, False)
    publish(descent, workspace, gate)
    copy(descent.x, workspace.best)
    copy(values, workspace.best_values)


@kernel
def _adapt_radius(descent: Descent, workspace: Workspace, gate: Gate, curvature: float) -> None:
    """It grows while the slope along the step is more than noise in the residuals would give."""
    variance = workspace.noise**2 / (len(descent.residuals) * _effective_repeats(descent, gate))
    fall = -dot(descent.gradient, descent.step)
    chance = 2.0 * math.sqrt(curvature * variance) * (math.sqrt(gate.space.n_real) + 1.0)
    descent.is_moving = fall > chance and descent.damping > 0.0
    descent.iteration += 1
    if descent.is_moving:
        descent.radius = min(_LARGEST_RADIUS, 2.0 * descent.radius)
    else:
        descent.radius = min(descent.radius, _RANDOM_RADIUS)


@kernel
def move_on(descent: Descent, workspace: Workspace, gate: Gate) -> None:
    """After `absorb`: step to the minimum of the mean model, and take the means along."""
    choose_units(descent, gate)
    for j in range(gate.n * (gate.noise_kind == RANDOM)):
        descent.units[j] = max(descent.units[j], _SPACINGS_PER_UNIT * descent.spacings[j])
    build_model(descent, workspace, gate)
    clear_errors(descent)
    find_step(descent, workspace, gate)
    step = descent.step
    curvature = 0.5 * curvature_along(descent, step)
    descent.values[F] += dot(descent.gradient, step) + curvature
    if gate.noise_kind == RANDOM:
        _adapt_radius(descent, workspace, gate, curvature)
    # The steps shrink faster than the error that is left. This is its cost in f, as of late.
    descent.predicted += (descent.rounds / 3.0 * curvature - descent.predicted) * min(
        1.0, 2.0 / descent.rounds
    )
    for k in range(len(descent.normals)):
        descent.values[C + k] += change_in(descent, k)
    for j in range(gate.n):
        add_scaled(step[j] * descent.units[j], descent.jacobian[j], descent.residuals)
    copy(descent.x, descent.kept.x)
    copy(descent.target, descent.x)
    _prepare(descent, workspace, gate)
