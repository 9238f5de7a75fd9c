"""The sizes of a descent's variables, and of the noise in its values."""

import math

from ..compiler.decorator import kernel
from ..engine.chart import SIZE
from ..engine.gate import Gate
from ..engine.penalty import C, F
from ..engine.space import CATEGORICAL, CHARTED, LOGARITHMIC, centre_at, level_at, value_at
from ..numerics.vectors import EPSILON, dot
from .state import Descent, Workspace

_USUAL = 0.1  # the size of a variable that is passing 0, as a share of its range
_AS_ZERO = 1e-9  # a value below this share of the usual size says nothing of the size


@kernel
def position_at(gate: Gate, j: int, u: float) -> float:
    """The value that the gate gives coordinate j's variable."""
    value = value_at(gate.space, j, u)
    if value <= gate.space.lower[j]:
        return gate.ends[0, j]
    return gate.ends[1, j] if value >= gate.space.upper[j] else value


@kernel(inline=True)
def is_free(descent: Descent, gate: Gate, j: int) -> bool:
    """Whether steps move this coordinate. They move ordered discrete ones too, by rounding."""
    levels = gate.space.levels[j]
    return levels == 0 or (
        levels > 2 and gate.space.kind[j] != CATEGORICAL and not descent.holds_discrete
    )


@kernel
def next_level(gate: Gate, j: int, u: float) -> float:
    """The coordinate of a neighbouring value of a discrete variable."""
    level = level_at(gate.space, j, u)
    return centre_at(gate.space, j, level + 1 if level + 1 < gate.space.levels[j] else level - 1)


@kernel
def size_of(descent: Descent, gate: Gate, j: int, effect: float) -> float:
    """The variable's own size; but near 0, the move that changes the residuals by `effect`."""
    space, own = gate.space, abs(descent.position[j])
    if space.kind[j] == LOGARITHMIC:
        return own * min(1.0, space.step[j])
    width = space.upper[j] - space.lower[j]
    usual = _USUAL * width
    if space.kind[j] == CHARTED:
        usual = min(usual, max(1.0, space.charts[j, SIZE]))
    if space.levels[j] > 0:
        least = abs(position_at(gate, j, next_level(gate, j, descent.x[j])) - descent.position[j])
    elif descent.norms[j] == descent.norms[j]:
        least = effect / descent.norms[j] if effect < usual * descent.norms[j] else usual
    else:
        least = 0.0
    size = min(width, max(own, least))
    return size if size > 0.0 and (least > 0.0 or own > _AS_ZERO * min(1.0, usual)) else usual


@kernel
def norm_of_residuals(descent: Descent) -> float:
    return math.sqrt(min(dot(descent.residuals, descent.residuals), 1e300))


@kernel
def residual_noise(descent: Descent, workspace: Workspace) -> float:
    """The norm of the noise in its residuals, which is at least that of rounding."""
    return max(workspace.noise, 2.0 * EPSILON * descent.size, 1e-300)


@kernel
def loss_noise(descent: Descent, workspace: Workspace, gate: Gate) -> float:
    """The standard deviation of its merit. That of f is kept to what the residuals' allows."""
    noise, length = residual_noise(descent, workspace), math.sqrt(descent.loss)
    most = noise * (2.0 * length + noise)
    least = most / math.sqrt(len(descent.residuals)) + EPSILON * descent.loss
    total = max(least, min(most, gate.noise[F]))
    for k in range(len(descent.multipliers)):
        total += abs(descent.multipliers[k]) * gate.noise[C + k]
    return total
