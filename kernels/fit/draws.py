"""Random starts for a fit. Its parameters are often of unknown size, so many go by decade."""

import math

from ..compiler.decorator import kernel
from ..compiler.struct import Vector
from ..engine.gate import Gate
from ..engine.space import CHARTED, LOGARITHMIC, Space, coordinate_of
from ..local.scales import size_at, spread_by_decade
from ..numerics.random import below, normal, uniform
from ..numerics.vectors import reflect
from .sizes import position_at

_OPEN = 1e19  # an open side is closed farther out than this
_BY_DECADE = 0.6  # the share of the draws
_FLIP = 0.1  # the chance that a value changes its sign
_LOWEST, _HIGHEST = -12.0, 2.0  # decades by which a value with no effect is moved
MOST_NUDGES = 2  # tries to get the residuals beside a design that is known without them
_NUDGE = 1e-9  # the length of such a move, as a share of a variable's size


@kernel
def is_open(space: Space, j: int) -> bool:
    return space.kind[j] == CHARTED and space.upper[j] - space.lower[j] > _OPEN


@kernel
def draw(gate: Gate, x: Vector) -> None:
    """Uniform, or by decade. An open range is drawn within a few decades of x0, since a
    simulation may take for ever on absurd values."""
    space, stream = gate.space, gate.stream
    for j in range(gate.n):
        x[j] = uniform(stream)
    by_decade, start = uniform(stream) < _BY_DECADE, gate.start[below(stream, len(gate.start))]
    if by_decade:
        spread_by_decade(space, stream, x)
    decades = uniform(stream)  # the standard deviation of the factors' logarithms
    if not gate.has_x0:
        return
    for j in range(gate.n):
        if is_open(space, j) or (by_decade and space.kind[j] == CHARTED):
            x[j] = _scaled(gate, j, start[j], decades * normal(stream))


@kernel
def draw_near(gate: Gate, centre: Vector, x: Vector) -> None:
    """Move each real variable of x to some factor from its value at `centre`."""
    decades = uniform(gate.stream)
    for j in range(gate.n):
        if gate.space.levels[j] == 0:
            u = _scaled(gate, j, centre[j], decades * normal(gate.stream))
            x[j] = u if 0.0 < u < 1.0 else x[j]


@kernel
def draw_far(gate: Gate, j: int, u: float, depth: float) -> float:
    """For a variable that has no effect at `u`, as when a rate is far too high: a value from a
    little larger (`depth` 0) to very much smaller (1)."""
    if gate.space.kind[j] == LOGARITHMIC:
        return depth
    lowest = _LOWEST - math.log10(max(1.0, abs(position_at(gate, j, u))))
    to = _scaled(gate, j, u, _HIGHEST + (lowest - _HIGHEST) * depth)
    return to if 0.0 < to < 1.0 else uniform(gate.stream)


@kernel
def _scaled(gate: Gate, j: int, u: float, decades: float) -> float:
    space, value = gate.space, position_at(gate, j, u)
    if value == 0.0 or not 0.0 < u < 1.0:
        bound = space.upper[j] if u >= 1.0 else space.lower[j] if u <= 0.0 else 0.0
        sign = -1.0 if u >= 1.0 or (u > 0.0 and uniform(gate.stream) < 0.5) else 1.0
        return coordinate_of(space, j, bound + sign * max(1.0, abs(bound)) * 10.0**decades)
    if space.lower[j] < -value < space.upper[j] and uniform(gate.stream) < _FLIP:
        value = -value
    return coordinate_of(space, j, value * 10.0**decades)


@kernel
def nudge(gate: Gate, x: Vector) -> None:
    """Move a point that has been evaluated to one that is as good, and new."""
    for j in range(gate.n):
        if gate.space.levels[j] == 0:
            x[j] = reflect(
                x[j] + _NUDGE * size_at(gate.space, j, x[j]) * (uniform(gate.stream) - 0.5)
            )
