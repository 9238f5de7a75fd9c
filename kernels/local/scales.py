"""Steps and starts that follow the size of a variable, where that is far below its range."""

import math

from ..compiler.decorator import kernel
from ..compiler.struct import Vector
from ..engine.space import LOGARITHMIC, REAL, Space, own_size
from ..numerics.random import Stream, uniform
from ..numerics.vectors import clip

SMALL = 2e-3  # of its range: from a start with a variable so small, steps go by size
_LEAST_SIZE = 1e-6  # of the usual size: a variable nearer to 0 is taken to be just passing it
_FINEST = (
    1e-7  # of the coordinate itself, so that a difference is still some units in its last place
)
_DECADES_BELOW_ONE = 3.0  # how far below a size of 1 starts are spread
_WIDE = 1e3  # a range so many times its usual or least size was probably a guess


@kernel
def usual_size(space: Space, j: int) -> float:
    """The move of coordinate j that changes its variable by 1, for want of a better idea, or by
    the unit of its logarithm or chart."""
    return min(1.0, 1.0 / space.step[j])


@kernel
def size_at(space: Space, j: int, u: float) -> float:
    """As `own_size`, but of use also at and near 0."""
    own, usual = own_size(space, j, u), usual_size(space, j)
    return (
        max(own, _LEAST_SIZE * usual, _FINEST * u) if own > 1e-15 * u else max(usual, _FINEST * u)
    )


@kernel
def least_size(space: Space, point: Vector) -> float:
    least = 1.0
    for j in range(space.n):
        if space.levels[j] == 0 and space.kind[j] != LOGARITHMIC:
            least = min(least, size_at(space, j, point[j]))
    return least


@kernel
def _decades(space: Space, j: int) -> float:
    """How many a linear variable's range spans, down to a size that is no longer likely."""
    if space.kind[j] != REAL:
        return 0.0
    lower, upper = space.lower[j], space.upper[j]
    largest = max(-lower, upper)
    least = max(lower, -upper, min(1.0, 1e-3 * largest) * 0.1**_DECADES_BELOW_ONE)
    return math.log10(largest / least)


@kernel
def share_by_decade(space: Space) -> float:
    """The share of starts to spread by decade. An ordinary box about 0 gets none, since they would
    only pull the search to the origin."""
    share = 0.0
    for j in range(space.n):
        decades, lower, upper = _decades(space, j), space.lower[j], space.upper[j]
        if decades >= 2.0 and (space.step[j] > _WIDE or lower > 0.0 or upper < 0.0):
            share = max(share, min(0.4, 0.05 * decades))
        elif decades >= 2.0 and (lower == 0.0 or upper == 0.0):
            share = max(share, 0.05)
    return share


@kernel
def spread_by_decade(space: Space, stream: Stream, point: Vector) -> None:
    """Move a uniform point so that each variable is as likely in one decade as in another.

    Half of the time all are in about the same decade, which chance alone would seldom give.
    """
    common, together = uniform(stream), uniform(stream) < 0.5
    for j in range(space.n):
        decades = _decades(space, j)
        if decades >= 2.0:
            zero, depth = -space.base[j] / space.step[j], uniform(stream)
            far = 1.0 - zero if point[j] > zero else -zero
            depth = 0.85 * common + 0.15 * depth if together else depth
            point[j] = clip(zero + far * 0.1 ** (decades * depth))
