"""The run's linear model, from which the result's errors come. It must follow the best point."""

import math

from numpy import inf, nan

from ..compiler.decorator import kernel
from ..engine.answer import SURE
from ..engine.derivatives import has_jacobian
from ..engine.gate import Gate
from ..engine.penalty import F, V
from ..numerics.vectors import copy
from .model import SAME
from .sizes import loss_noise, norm_of_residuals, residual_noise
from .state import Descent, Workspace

_LAST_DIGITS = 1e-9  # of the model's terms


@kernel
def publish(descent: Descent, workspace: Workspace, gate: Gate) -> None:
    """Make its linear model the run's."""
    fit, space, noise = gate.fit, gate.space, residual_noise(descent, workspace)
    fit.noise[0], scatter = noise, norm_of_residuals(descent) / math.sqrt(len(fit.residuals))
    change = 0.5 * scatter + noise + _LAST_DIGITS * descent.size
    copy(space.design, fit.centre)
    copy(descent.values, fit.centre_values)
    copy(descent.residuals, fit.centre_residuals)
    for k in range(len(fit.normals)):
        copy(descent.normals[k], fit.normals[k])
    for j in range(gate.n):
        fit.centre[space.variable[j]] = descent.position[j]
        copy(descent.jacobian[j], fit.jacobian[j])
        workspace.leeway[j] = change / descent.norms[j] if space.levels[j] == 0 else 0.0
        error = noise / descent.spacings[j] / math.sqrt(max(2.0, 1.5 * descent.rounds))
        if has_jacobian(gate) or space.levels[j] > 0:
            error = 0.0
        elif descent.sides[j] < 2:  # its curvature adds about as much again
            error = 4.0 * error if descent.sides[j] or descent.norms[j] > 0.0 else nan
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
    """At the best point, one by central differences is preferred."""
    values, kept = descent.values, gate.fit.centre_values
    if gate.fit.centre[0] != gate.fit.centre[0] or (
        values[V] < kept[V] and is_stale(workspace, gate)
    ):
        return True
    doubt = SAME * kept[F] + SURE * loss_noise(descent, workspace, gate)
    is_at_best = values[F] < gate.best_values[F] + doubt
    for j in range(gate.n):
        gap = descent.position[j] - gate.best_design[gate.space.variable[j]]
        is_at_best &= gap == 0.0 or abs(gap) <= workspace.leeway[j]
    is_whole = True
    for j in range(gate.n):
        is_whole &= descent.sides[j] > 0 or gate.space.levels[j] > 0 or has_jacobian(gate)
    if is_at_best and ((descent.is_central and is_whole) or is_stale(workspace, gate)):
        return True
    return values[V] == kept[V] and values[F] < kept[F] - doubt
