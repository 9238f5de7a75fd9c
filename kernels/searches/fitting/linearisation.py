"""The run's linear model, from which the result's errors come. It must follow the best point."""

import math

from numpy import inf, nan

from ...compiler.decorator import kernel
from ...engine.answer import SURE
from ...engine.gate import Gate
from ...engine.penalty import F, V
from ...numerics.vectors import copy, distance
from .sizes import length_of_residuals, loss_noise, residual_noise
from .state import USUALLY_STRAIGHT, Descent, Workspace
from .trials import SAME, TINY

_STRAIGHTER = 10.0  # later descents begin by assuming this much more than the best one found
_LAST_DIGITS = 1e-9  # of the model's terms


@kernel
def publish(descent: Descent, workspace: Workspace, gate: Gate) -> None:
    """Make its linear model the run's."""
    fit, space, noise = gate.fit, gate.space, residual_noise(descent, workspace)
    fit.noise[0], scatter = noise, length_of_residuals(descent) / math.sqrt(len(fit.residuals))
    change = 0.5 * scatter + noise + _LAST_DIGITS * descent.size
    copy(space.design, fit.centre)
    copy(descent.values, fit.centre_values)
    copy(descent.residuals, fit.centre_residuals)
    for k in range(len(fit.normals)):
        copy(descent.normals[k], fit.normals[k])
    for j in range(gate.n):
        fit.centre[space.variable[j]] = descent.position[j]
        copy(descent.jacobian[j], fit.jacobian[j])
        workspace.straight[j] = min(USUALLY_STRAIGHT, _STRAIGHTER * descent.straight[j])
        workspace.leeway[j] = change / descent.lengths[j] if space.levels[j] == 0 else 0.0
        error = noise / descent.spacings[j] / math.sqrt(max(2.0, 1.5 * descent.rounds))
        if gate.limits.has_jacobian or space.levels[j] > 0:
            error = 0.0
        elif descent.sides[j] < 2:  # its curvature adds about as much again
            error = 4.0 * error if descent.sides[j] else nan
        fit.errors[j] = error


@kernel
def is_stale(workspace: Workspace, gate: Gate) -> bool:
    """Whether the best point has left it behind, if only for an equally good minimum."""
    is_so = False
    for j in range(gate.n):
        i = gate.space.variable[j]
        is_so |= not abs(gate.best_design[i] - gate.fit.centre[i]) <= workspace.leeway[j]
    return is_so and gate.best_values[F] < inf and not gate.pinned


@kernel
def is_best_model(descent: Descent, workspace: Workspace, gate: Gate) -> bool:
    """Of two that are as good, that by central differences is preferred."""
    values, kept = descent.values, gate.fit.centre_values
    if gate.fit.centre[0] != gate.fit.centre[0] or values[V] < kept[V]:
        return True
    doubt = 0.01 * SAME * kept[F] + SURE * loss_noise(descent, workspace, gate)
    is_at_best = distance(descent.x, gate.best_point) < TINY
    if is_at_best and is_stale(workspace, gate) and values[F] < gate.best_values[F] + doubt:
        return True
    is_as_feasible = values[V] == kept[V] or is_at_best
    return is_as_feasible and values[F] < kept[F] + (doubt if descent.is_final else -doubt)
