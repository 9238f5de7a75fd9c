"""The variables of a mixed-integer model, and its slopes along the discrete ones.

There is a *column* for each coordinate, and for each label of a category but the first. A real
column is in the unit cube. An ordered one has its variable's own value, so that a constraint that
is linear for the user is linear here. A label's is 1 if it is chosen and 0 if not. The real columns
come first, in the order of SQP's axes.
"""

import math

from numpy import inf

from ...compiler.decorator import kernel
from ...compiler.intrinsics import flat
from ...compiler.struct import Arena, Indices, Matrix, Pointer, Struct, Vector, claim
from ...engine.gate import Gate
from ...engine.penalty import C, F, V
from ...engine.space import (
    CATEGORICAL,
    LISTED,
    Space,
    centre_at,
    coordinate_of,
    level_at,
    value_at,
)
from ...numerics.vectors import clip, copy, fill
from ...operators.differences import place_probe, store_slopes

_ON_BOUND = 2e-5  # a real column so near to one is there but for the slack of the model's rows
_FEW_VALUES = 16  # at the end of a longer range, the curvature is not worth a second probe


class Columns(Struct):
    space: Pointer[Space]
    axis: Indices  # of each column
    label: Indices  # 0 unless the column is a label's


class Linearisation(Struct):
    """An evaluated point, and what its neighbours along each column have shown."""

    x: Vector
    values: Vector
    estimate: float  # of f, once the real variables have been fitted
    z: Vector  # x, in columns
    jacobian: Matrix
    # The rest is of the discrete columns only.
    curvatures: Matrix  # second derivatives, where there are three values or more
    inward: Vector  # the step to the only neighbour; 0 if there is one on each side
    has_failed: Matrix  # the neighbour below, and the one above


@kernel
def count_columns(space: Space) -> int:
    count = 0
    for j in range(space.n):
        count += space.levels[j] - 1 if space.kind[j] == CATEGORICAL else 1
    return count


@kernel
def reserve_columns(columns: Columns, arena: Arena, gate: Gate, n: int) -> None:
    columns.space, columns.axis, columns.label = gate.space, claim(arena, n), claim(arena, n)


@kernel
def reserve_linearisation(at: Linearisation, arena: Arena, gate: Gate, n: int) -> None:
    at.x, at.values, at.z = claim(arena, gate.n), claim(arena, gate.width), claim(arena, n)
    at.jacobian = claim(arena, 1 + gate.width - C, n)
    at.curvatures = claim(arena, 1 + gate.width - C, n)
    at.inward, at.has_failed = claim(arena, n), claim(arena, 2, n)


@kernel
def list_columns(columns: Columns) -> None:
    space, real, discrete = columns.space, 0, columns.space.n_real
    for j in range(space.n):
        if space.levels[j] == 0:
            columns.axis[real], real = j, real + 1
            continue
        is_category = space.kind[j] == CATEGORICAL
        for k in range(space.levels[j] - 1 if is_category else 1):
            columns.axis[discrete], columns.label[discrete] = j, is_category * (k + 1)
            discrete += 1


@kernel
def value_of(space: Space, j: int, level: int) -> float:
    """Of an ordered coordinate; the nearest if there is no such level."""
    return value_at(space, j, centre_at(space, j, min(space.levels[j] - 1, max(0, level))))


@kernel
def to_columns(columns: Columns, x: Vector, z: Vector) -> None:
    space = columns.space
    for c in range(len(z)):
        j = columns.axis[c]
        if columns.label[c] > 0:
            z[c] = level_at(space, j, x[j]) == columns.label[c]
        else:
            z[c] = x[j] if c < space.n_real else value_at(space, j, x[j])


@kernel
def to_point(columns: Columns, z: Vector, step: Vector, x: Vector) -> None:
    """The point nearest to `z + step`."""
    space = columns.space
    for c in range(len(z)):
        j, label, value = columns.axis[c], columns.label[c], z[c] + step[c]
        if label == 0:
            x[j] = clip(value) if c < space.n_real else coordinate_of(space, j, value)
            if c < space.n_real and min(x[j], 1.0 - x[j]) < _ON_BOUND:
                x[j] = x[j] > 0.5
        elif value > 0.5 or label == 1:
            x[j] = centre_at(space, j, label * (value > 0.5))


@kernel
def grid_around(columns: Columns, c: int, value: float) -> tuple[float, float]:
    """Two allowed values of a discrete column that are next to each other, with `value` between
    them unless it is out of range."""
    space, j = columns.space, columns.axis[c]
    if columns.label[c] > 0:
        return 0.0, 1.0
    if space.kind[j] == LISTED:
        table, low, high = space.table[int(space.base[j]) :], 0, space.levels[j] - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if table[middle] <= value else (low, middle)
        return table[low], table[high]
    gap = (space.upper[j] - space.lower[j]) / (space.levels[j] - 1)
    level = max(0.0, min(space.levels[j] - 2.0, math.floor((value - space.lower[j]) / gap)))
    return space.lower[j] + gap * level, space.lower[j] + gap * (level + 1.0)


@kernel
def span_of(columns: Columns, c: int, x: Vector) -> float:
    """The change in a column for a unit of its coordinate, near `x`."""
    space, j = columns.space, columns.axis[c]
    if c < space.n_real or columns.label[c] > 0:
        return 1.0
    level = min(space.levels[j] - 2, level_at(space, j, x[j]))
    width = centre_at(space, j, level + 1) - centre_at(space, j, level)
    gap = value_of(space, j, level + 1) - value_of(space, j, level)
    return min(space.upper[j] - space.lower[j], gap / width)


@kernel
def _probed_levels(columns: Columns, c: int, x: Vector) -> tuple[int, int]:
    """The one or two levels at which a discrete column is probed; the same twice for one."""
    space, j = columns.space, columns.axis[c]
    level, last = level_at(space, j, x[j]), space.levels[j] - 1
    if columns.label[c] > 0:
        other = 0 if columns.label[c] == level else columns.label[c]
        return other, other
    if 0 < level < last:
        return level - 1, level + 1
    far = 2 if 2 <= last < _FEW_VALUES else 1
    return (1, far) if level == 0 else (last - 1, last - far)


@kernel
def place_probes(columns: Columns, x: Vector, points: Matrix) -> int:
    """Write the discrete neighbours of `x`, and return how many."""
    space, count = columns.space, 0
    for c in range(space.n_real, len(columns.axis)):
        j, levels = columns.axis[c], _probed_levels(columns, c, x)
        for k in range(1 + (levels[0] != levels[1])):
            place_probe(x, j, centre_at(space, j, levels[k]) - x[j], points[count])
            count += 1
    return count


@kernel
def store_probes(columns: Columns, at: Linearisation, values: Matrix) -> None:
    """Fill the discrete columns from the values of `place_probes`."""
    space, centre, row = columns.space, at.values, 0
    fill(at.has_failed[0], 0.0)
    fill(at.has_failed[1], 0.0)
    for c in range(space.n_real, len(columns.axis)):
        j, (first, second) = columns.axis[c], _probed_levels(columns, c, at.x)
        a, b = values[row], values[row + (first != second)]
        row += 1 + (first != second)
        if columns.label[c] > 0:
            to_a = to_b = 1.0 - 2.0 * at.z[c]
        else:
            to_a, to_b = value_of(space, j, first) - at.z[c], value_of(space, j, second) - at.z[c]
        is_end = to_a * to_b > 0.0
        store_slopes(centre, a, to_a, b, 0.0 if is_end else to_b, at.jacobian, c)
        for k in range(len(at.jacobian)):
            i = F if k == 0 else C + k - 1
            half = ((b[i] - centre[i]) / to_b - (a[i] - centre[i]) / to_a) / (to_b - to_a)
            at.curvatures[k, c] = 2.0 * half if abs(half) < inf else 0.0
        at.inward[c] = to_a if is_end else 0.0
        at.jacobian[0, c] -= 0.5 * at.curvatures[0, c] * at.inward[c]
        at.has_failed[int(to_a > 0.0), c] = a[V] == inf
        if not is_end:
            at.has_failed[1, c] = b[V] == inf
    _refer_to_first_labels(columns, at)


@kernel
def _refer_to_first_labels(columns: Columns, at: Linearisation) -> None:
    """A label's slope has been taken from the chosen label, and must be from the first."""
    for chosen in range(columns.space.n_real, len(at.z)):
        if columns.label[chosen] > 0 and at.z[chosen] == 1.0:
            at.has_failed[0, chosen] = False
            for c in range(columns.space.n_real, len(at.z)):
                if columns.axis[c] == columns.axis[chosen] and c != chosen:
                    for slopes in at.jacobian:
                        slopes[c] += slopes[chosen]


@kernel
def copy_linearisation(source: Linearisation, to: Linearisation) -> None:
    to.estimate = source.estimate
    copy(source.x, to.x)
    copy(source.values, to.values)
    copy(source.z, to.z)
    copy(flat(source.jacobian), flat(to.jacobian))
    copy(flat(source.curvatures), flat(to.curvatures))
    copy(source.inward, to.inward)
    copy(flat(source.has_failed), flat(to.has_failed))
