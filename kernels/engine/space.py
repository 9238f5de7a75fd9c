"""The variables: how a point of the unit cube becomes a design.

Methods search [0, 1]^n, with one coordinate for each variable that is not fixed; `layout` chooses
its kind. A discrete variable's values, its levels, have intervals of the coordinate in ascending
order: equal ones, except for whole numbers by decade. `level_at` and `centre_at` serve every kind.
"""

import math

import numpy as np

from ..compiler.decorator import kernel
from ..compiler.intrinsics import flat
from ..compiler.struct import Indices, Matrix, Struct, Vector
from ..compiler.tiles import STRIP, scale_strip
from ..numerics.random import word
from ..numerics.vectors import clip, copy
from .chart import chart_parameter, chart_slope, chart_value

#: The kinds of coordinate. From `STEPPED` on they are discrete.
REAL, LOGARITHMIC, CHARTED = range(3)
STEPPED, LISTED, CATEGORICAL, WHOLE_LOGARITHMIC, WHOLE_CHARTED = range(3, 8)

#: Points that differ by so much in a coordinate are taken to lie in different basins.
OTHER_BASIN = 0.05
_INSIDE = 1e-12  # see `just_inside`


class Space(Struct):
    n: int  # coordinates; a design with nothing free has one, with a single value
    n_real: int
    plain: bool  # coordinate j is variable j, and all are `REAL`
    is_cube: bool  # and all have the same bounds
    design: Vector  # as long as a design; holds the fixed variables
    variable: Indices  # where each coordinate goes in the design
    kind: Indices
    levels: Indices  # how many values a discrete coordinate has; 0 for a real one
    lower: Vector  # finite: an open side is closed far out
    upper: Vector
    # REAL: base + u step. LOGARITHMIC: exp of that. CHARTED: its chart's value there. WHOLE_:
    # those two, rounded. STEPPED and CATEGORICAL: value k is (base + k step) / divisor, which
    # makes decimal steps exact. LISTED: table[base + k].
    base: Vector
    step: Vector
    divisor: Vector
    charts: Matrix
    table: Vector


@kernel(inline=True)
def level_of(u: float, levels: int) -> int:
    """Which of so many equal intervals holds `u`."""
    return min(levels - 1, int(clip(u) * levels))


@kernel(inline=True)
def centre_of(level: int, levels: int) -> float:
    """The middle of one of so many equal intervals."""
    return (level + 0.5) / levels


@kernel(inline=True)
def level_at(space: Space, j: int, u: float) -> int:
    """The number of the value that discrete coordinate j has at `u`."""
    if space.kind[j] < WHOLE_LOGARITHMIC:
        return level_of(u, space.levels[j])
    return max(0, min(space.levels[j] - 1, int(_by_decade(space, j, u) - space.lower[j] + 0.5)))


@kernel(inline=True)
def centre_at(space: Space, j: int, level: int) -> float:
    """A coordinate well inside the interval of this value of discrete coordinate j."""
    if space.kind[j] < WHOLE_LOGARITHMIC:
        return centre_of(level, space.levels[j])
    return _from_decade(space, j, space.lower[j] + level)


@kernel
def centred(space: Space, j: int, u: float) -> float:
    """Discrete coordinate j, moved to the middle of the value that it has at `u`."""
    return centre_at(space, j, level_at(space, j, u))


@kernel
def level_width(space: Space, j: int, u: float) -> float:
    """The distance from coordinate j's value at `u` to the next; 0 unless there is such a thing."""
    if space.levels[j] < 2 or space.kind[j] == CATEGORICAL:
        return 0.0
    level = min(level_at(space, j, u), space.levels[j] - 2)
    return centre_at(space, j, level + 1) - centre_at(space, j, level)


@kernel
def centre_levels(space: Space, point: Vector) -> None:
    if space.n_real < space.n:
        for j in range(space.n):
            if space.levels[j] > 0:
                point[j] = centred(space, j, point[j])


@kernel
def discrete_key(space: Space, point: Vector) -> int:
    """A hash of the point's discrete values, which its real coordinates do not affect."""
    key = 0
    for j in range(space.n):
        key = int(np.int64(word(key, 1 + level_at(space, j, point[j]))))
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
    elif space.plain and len(lower) >= STRIP:
        for left in range(0, len(lower), STRIP):  # the last may overlap the one before
            columns = lower, width, upper, bottom, top
            scale_strip(points, min(left, len(lower) - STRIP), columns, designs)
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


@kernel(inline=True)
def bound_of(space: Space, side: int, j: int) -> float:
    return space.upper[j] if side else space.lower[j]


@kernel
def just_inside(space: Space, j: int, side: int) -> float:
    """A value of real coordinate j next to its lower (side 0) or upper (1) bound, but not on it."""
    bound = bound_of(space, side, j)
    gap = abs(value_at(space, j, 1.0 - _INSIDE if side else _INSIDE) - bound)
    gap = max(min(gap, _INSIDE * max(1.0, abs(bound))), 2.0**-51 * abs(bound))
    return bound - gap if side else bound + gap


@kernel(inline=True)
def _value(space: Space, j: int, u: float) -> float:
    kind, base, step = space.kind[j], space.base[j], space.step[j]
    if kind < STEPPED:
        if not 0.0 < u < 1.0:
            return space.upper[j] if u >= 1.0 else space.lower[j]
        return base + u * step if kind == REAL else _by_decade(space, j, u)
    level = level_at(space, j, u)
    if kind == LISTED:
        return space.table[int(base) + level]
    if kind >= WHOLE_LOGARITHMIC:
        return space.lower[j] + level
    return min(space.upper[j], (base + level * step) / space.divisor[j])


@kernel(inline=True)
def _has_chart(space: Space, j: int) -> bool:
    return space.kind[j] == CHARTED or space.kind[j] == WHOLE_CHARTED


@kernel
def _by_decade(space: Space, j: int, u: float) -> float:
    t = space.base[j] + clip(u) * space.step[j]
    return chart_value(space.charts[j], t) if _has_chart(space, j) else math.exp(t)


@kernel
def _from_decade(space: Space, j: int, value: float) -> float:
    t = chart_parameter(space.charts[j], value) if _has_chart(space, j) else math.log(value)
    return clip((t - space.base[j]) / space.step[j])


@kernel
def coordinate_of(space: Space, j: int, value: float) -> float:
    """Where coordinate j's variable has the value nearest to this one."""
    kind, base, step, lower = space.kind[j], space.base[j], space.step[j], space.lower[j]
    value = min(space.upper[j], value) if value > lower else lower
    if kind < STEPPED:
        if not lower < value < space.upper[j]:
            return 1.0 if value > lower else 0.0
        return clip((value - base) / step) if kind == REAL else _from_decade(space, j, value)
    if kind == LISTED:
        level, values = 0, space.table[int(base) :]
        while level + 1 < space.levels[j] and values[level + 1] - value < value - values[level]:
            level += 1
    else:
        steps = (value * space.divisor[j] - base) / step
        level = round(value - lower if kind >= WHOLE_LOGARITHMIC else steps)
    return centre_at(space, j, level)


@kernel
def encode(space: Space, designs: Matrix, points: Matrix) -> None:
    """Write the point whose design is nearest to each row of `designs`."""
    for i in range(len(designs)):
        for j in range(space.n):
            points[i, j] = coordinate_of(space, j, designs[i, space.variable[j]])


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
    if space.kind[j] == CHARTED:
        return space.step[j] * chart_slope(space.charts[j], design[space.variable[j]])
    return space.step[j] if space.kind[j] == REAL else 0.0


@kernel
def own_size(space: Space, j: int, u: float) -> float:
    """The move of coordinate j that changes its variable by about its own size; at most 1."""
    if space.kind[j] == REAL:
        return min(1.0, abs(space.base[j] / space.step[j] + u))
    if space.kind[j] == CHARTED:
        value = _by_decade(space, j, u)
        return min(1.0, abs(value) / (space.step[j] * chart_slope(space.charts[j], value)))
    return min(1.0, 1.0 / space.step[j]) if space.kind[j] == LOGARITHMIC else 1.0
