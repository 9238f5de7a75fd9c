"""Steps that are straight in the variables themselves, where a coordinate has a chart.

A chart would bend every straight valley and every linear constraint. So a descent's moves, slopes
and metric are those of the chart's tangent at its point, and change units when the point moves.
"""

from ...compiler.decorator import kernel
from ...compiler.struct import Vector
from ...engine.chart import chart_slope
from ...engine.space import CHARTED, Space, coordinate_of, value_at
from ...numerics.vectors import EPSILON, clip, scale
from .state import Descent, Workspace


@kernel(inline=True)
def _is_bent(workspace: Workspace, k: int) -> bool:
    return workspace.space.kind[workspace.axes[k]] == CHARTED


@kernel
def _rate(space: Space, j: int, u: float) -> float:
    """The derivative of a charted variable with respect to its coordinate."""
    return space.step[j] * chart_slope(space.charts[j], value_at(space, j, u))


@kernel
def move_for(descent: Descent, workspace: Workspace, k: int, change: float) -> float:
    """The move along real axis k that changes its coordinate by so much, within the box."""
    if not _is_bent(workspace, k):
        return change
    space, j = workspace.space, workspace.axes[k]
    u = descent.x[j]
    return (value_at(space, j, u + change) - value_at(space, j, u)) / _rate(space, j, u)


@kernel
def after_move(descent: Descent, workspace: Workspace, k: int, move: float) -> float:
    """The coordinate to which a move along real axis k leads."""
    space, j = workspace.space, workspace.axes[k]
    u = descent.x[j]
    if not _is_bent(workspace, k) or move * move < EPSILON * u:  # too short to bend
        return clip(u + move)
    change = move * _rate(space, j, u) * (1.0 + 4.0 * EPSILON)  # rounding must not miss a bound
    return coordinate_of(space, j, value_at(space, j, u) + change)


@kernel
def carry_model(descent: Descent, workspace: Workspace, to: Vector) -> None:
    """Convert the metric and the last gradient to the units at the point `to`."""
    for k in range(len(workspace.axes)):
        if _is_bent(workspace, k):
            space, j = workspace.space, workspace.axes[k]
            ratio = _rate(space, j, descent.x[j]) / _rate(space, j, to[j])
            scale(ratio, descent.factor[k])
            descent.lagrangian[k] /= ratio
