"""Steps that follow a variable's size, in ranges far wider than the front, such as (0, 1e9)."""

from ..compiler.decorator import kernel
from ..compiler.struct import Vector
from ..engine.space import CHARTED, REAL, Space
from ..local.scales import size_at, usual_size

_SMALL = 1e-3  # a variable is small if its own and its usual size are below this share of its range
_SIZES = 10.0  # a small variable is treated as if its range were so many times its size


@kernel
def step_scale(space: Space, j: int, u: float) -> float:
    """The share of its range that steps of coordinate j are measured by; nearly always 1."""
    if not (space.kind[j] == CHARTED or (space.kind[j] == REAL and usual_size(space, j) < _SMALL)):
        return 1.0
    size = size_at(space, j, u)
    return _SIZES * size if size < _SMALL else 1.0


@kernel
def least_step_scale(space: Space, point: Vector) -> float:
    least = 1.0
    for j in range(space.n):
        least = min(least, step_scale(space, j, point[j]))
    return least
