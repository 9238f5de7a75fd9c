"""The end of a descent whose steps are lost in noise.

Each round evaluates its point and the probes for central differences. The residuals and the
Jacobian are running means, carried along from point to point by the linear model, and the steps are
taken on trust. So the point goes on improving when no comparison of values could show it.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Matrix
from ..engine.answer import SURE, pin_answer
from ..engine.fit import keep_residuals
from ..engine.gate import RANDOM, ROUNDING, Gate
from ..engine.limits import total_violation
from ..engine.penalty import C, F, V
from ..engine.space import coordinate_of
from ..numerics.random import uniform
from ..numerics.vectors import add_scaled, clip, copy, dot, mix
from .linearisation import publish
from .model import build_model, choose_units, curvature_along, is_far_better
from .probes import place_probes, take_probes, use_given, want_jacobian
from .sizes import loss_noise, residual_noise
from .state import AVERAGING, IDLE, Descent, Workspace, has_residuals
from .step import change_in, clear_errors, find_step

_RADIUS = 0.05  # of the trust region
# A repeat is moved until the residuals change by so many times the noise, which is then drawn anew.
_JITTER_DITHER, _ROUNDING_DITHER = 0.5, 4.0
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
    descent.has_step = descent.uses_secant = False
    descent.rounds, descent.failures, descent.radius = 0, 0, _RADIUS
    copy(descent.x, descent.kept.x)
    _prepare(descent, workspace, gate)


@kernel
def _prepare(descent: Descent, workspace: Workspace, gate: Gate) -> None:
    want_jacobian(descent, workspace, gate)
    descent.phase = AVERAGING


@kernel
def propose(descent: Descent, workspace: Workspace, gate: Gate, points: Matrix) -> int:
    """Where repeats agree, all but the first are moved a little, in opposite pairs."""
    repeats, noise = most_repeats(gate), residual_noise(descent, workspace)
    change = (_ROUNDING_DITHER if gate.noise_kind == ROUNDING else _JITTER_DITHER) * noise
    for i in range(repeats):
        copy(descent.x, points[i])
    if gate.noise_kind != RANDOM:
        _dither(descent, gate, change, points[1:repeats])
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
    for i in range(first):
        twin = i + 1 if i % 2 else max(0, i - 1)
        if has_residuals(residuals[i]) and has_residuals(residuals[twin]) and values[i, V] < inf:
            count += 1
            mix(1.0 / count, residuals[i], mean)
            mix(1.0 / count, values[i], seen)
    doubt = min(2.0 * SURE * loss_noise(descent, workspace, gate), descent.loss)
    doubt = max(doubt, 2.0 * SURE * gate.noise[F])
    has_failed = not (has_residuals(residuals[0]) and values[0, V] < inf)
    if has_failed or (
        descent.rounds > 0 and seen[F] > min(descent.values[F], descent.loss) + doubt
    ):
        copy(descent.kept.x, descent.x)
        descent.radius *= 0.25
        descent.rounds, descent.failures = 0, descent.failures + 1
        _prepare(descent, workspace, gate)
        descent.phase = AVERAGING if descent.failures < _MOST_FAILURES else IDLE
        return False
    descent.rounds += 1
    share = 2.0 / (descent.rounds + 1)  # so that early rounds fade
    mix(share, mean, descent.residuals)
    mix(share, seen, descent.values)
    descent.values[V] = total_violation(gate.limits, descent.values)
    take_probes(descent, workspace, gate, points[first:], values[first:], residuals[first:], share)
    use_given(descent, workspace, gate)
    copy(values[0], seen)
    copy(residuals[0], mean)
    return True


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
def move_on(descent: Descent, workspace: Workspace, gate: Gate) -> None:
    """After `absorb`: step to the minimum of the mean model, and take the means along."""
    choose_units(descent, gate)
    build_model(descent, workspace, gate)
    clear_errors(descent)
    find_step(descent, workspace, gate)
    step = descent.step
    curvature = 0.5 * curvature_along(descent, step)
    descent.values[F] += dot(descent.gradient, step) + curvature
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
