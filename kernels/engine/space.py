"""The variables: how a point of the unit cube becomes a design.

Methods search [0, 1]^n, with one coordinate for each variable that is not fixed. A discrete
variable with K values takes value number min(K - 1, floor(u K)).
"""

import math

import numpy as np

from ..compiler.decorator import kernel
from ..compiler.intrinsics import flat
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..numerics.random import word
from ..numerics.vectors import clip, copy

#: The kinds of coordinate. From `STEPPED` on they are discrete.
REAL, LOGARITHMIC, STEPPED, LISTED, CATEGORICAL = range(5)


class Space(Struct):
    n: int  # coordinates; a design with nothing free has one, with a single value
    n_real: int
    plain: bool  # coordinate j is variable j, and all are `REAL`
    is_cube: bool  # and all have the same bounds
    design: Vector  # as long as a design; holds the fixed variables
    variable: Indices  # where each coordinate goes in the design
    kind: Indices
    levels: Indices  # how many values a discrete coordinate has; 0 for a real one
    lower: Vector
    upper: Vector
    # REAL: base + u step. LOGARITHMIC: exp of that. STEPPED and CATEGORICAL: value k is
    # (base + k step) / divisor, which makes decimal steps exact. LISTED: table[base + k].
    base: Vector
    step: Vector
    divisor: Vector
    table: Vector


@kernel
def reserve_space(space: Space, arena: Arena, variables: int, listed: int) -> None:
    n = space.n
    space.design = claim(arena, variables)
    space.variable = claim(arena, n)
    space.kind = claim(arena, n)
    space.levels = claim(arena, n)
    space.lower = claim(arena, n)
    space.upper = claim(arena, n)
    space.base = claim(arena, n)
    space.step = claim(arena, n)
    space.divisor = claim(arena, n)
    space.table = claim(arena, listed)


@kernel(inline=True)
def level_of(u: float, levels: int) -> int:
    return min(levels - 1, int(clip(u) * levels))


@kernel(inline=True)
def centre_of(level: int, levels: int) -> float:
    """The coordinate in the middle of a discrete value's interval."""
    return (level + 0.5) / levels


@kernel
def discrete_key(space: Space, point: Vector) -> int:
    """A hash of the point's discrete values, which its real coordinates do not affect."""
    key, levels = 0, space.levels
    for j in range(space.n):
        key = int(np.int64(word(key, 1 + level_of(point[j], levels[j]))))
    return key


@kernel
def decode(space: Space, ends: Matrix, alike: bool, points: Matrix, designs: Matrix) -> None:
    """Write the design of each row of `points`. It is in the domain whatever the row holds.

    A real variable that reaches its lower or upper bound takes its value in that row of `ends`.
    `alike` says that variables with the same bounds have the same ends.
    """
    lower, upper, width, bottom, top = space.lower, space.upper, space.step, ends[0], ends[1]
    if space.plain and space.is_cube and alike:  # one long loop
        u, out, low, high, step = flat(points), flat(designs), lower[0], upper[0], width[0]
        least, most = bottom[0], top[0]
        for j in range(len(u)):
            out[j] = _within(low + u[j] * step, low, high, least, most)
    elif space.plain:
        for i in range(len(points)):
            for j in range(len(lower)):
                value = lower[j] + points[i, j] * width[j]
                designs[i, j] = _within(value, lower[j], upper[j], bottom[j], top[j])
    else:
        for i in range(len(points)):
            copy(space.design, designs[i])
            for j in range(space.n):
                value = _within(
                    _value(space, j, points[i, j]), lower[j], upper[j], bottom[j], top[j]
                )
                designs[i, space.variable[j]] = value


@kernel(inline=True)
def _within(value: float, lower: float, upper: float, bottom: float, top: float) -> float:
    """`value`, unless it is at or beyond a bound; `bottom` for NaN."""
    inside = value if value > lower else bottom
    return top if value >= upper else inside


@kernel
def value_at(space: Space, j: int, u: float) -> float:
    """The value of coordinate j's variable."""
    lower, upper = space.lower[j], space.upper[j]
    return _within(_value(space, j, u), lower, upper, lower, upper)


def span(lower: float, upper: float) -> float:
    """The `step` of a real coordinate: its width, rounded so that u = 1 reaches `upper`."""
    width = upper - lower
    return width if lower + width >= upper else width * (1.0 + 2.0**-51)


@kernel(inline=True)
def _value(space: Space, j: int, u: float) -> float:
    kind, base, step = space.kind[j], space.base[j], space.step[j]
    if kind == LISTED:
        return space.table[int(base) + level_of(u, space.levels[j])]
    if kind >= STEPPED:
        return min(space.upper[j], (base + level_of(u, space.levels[j]) * step) / space.divisor[j])
    value = base + u * step
    if kind == LOGARITHMIC:
        value = math.exp(value) if u > 0.0 else 0.0
    return space.upper[j] if u >= 1.0 else value


@kernel
def list_real_axes(space: Space, axes: Indices) -> None:
    count = 0
    for j in range(space.n):
        if space.levels[j] == 0:
            axes[count] = j
            count += 1


@kernel
def slope(space: Space, j: int, design: Vector) -> float:
    """The derivative of coordinate j's variable with respect to u; 0 if it is discrete."""
    if space.kind[j] == LOGARITHMIC:
        return space.step[j] * design[space.variable[j]]
    return space.step[j] if space.kind[j] == REAL else 0.0


@kernel
def own_size(space: Space, j: int, u: float) -> float:
    """The move of coordinate j that changes its variable by about its own size; at most 1."""
    if space.kind[j] == REAL:
        return min(1.0, abs(space.base[j] / space.step[j] + u))
    return min(1.0, 1.0 / space.step[j]) if space.kind[j] == LOGARITHMIC else 1.0
