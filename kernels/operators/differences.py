"""Derivatives by differences, without leaving the unit cube.

A search writes probes into its batch with `place_probe`, and once they are evaluated turns them
into columns of the Jacobian with `store_probes`. Row 0 of a Jacobian is the
objective and row 1 + j is constraint j. A fit, whose residuals are in no value row, applies
`slope_from` itself.
"""

from numpy import inf, nan

from ..compiler.decorator import kernel
from ..compiler.struct import Indices, Matrix, Vector
from ..engine.penalty import C, F
from ..numerics.vectors import clip, copy


@kernel
def place_probe(x: Vector, axis: int, step: float, probe: Vector) -> None:
    """`x`, moved along one axis and cut short at the box."""
    copy(x, probe)
    probe[axis] = clip(x[axis] + step)


@kernel
def store_probes(
    x: Vector,
    centre: Vector,
    axes: Indices,
    first: int,
    probes: Matrix,
    values: Matrix,
    each: int,
    jacobian: Matrix,
) -> bool:
    """Fill the columns from `first` on; there are `each` probes, 1 or 2, for each of those axes.

    `centre` is the value row at `x`. Returns whether the objective's slopes could all be found.
    """
    found = True
    for k in range(len(probes) // each):
        a, b, axis = each * k, each * k + each - 1, axes[first + k]
        to_a, to_b = probes[a, axis] - x[axis], probes[b, axis] - x[axis]
        found &= store_slopes(centre, values[a], to_a, values[b], to_b, jacobian, first + k)
    return found


@kernel
def use_given(given: Matrix, is_given: Indices, axes: Indices, jacobian: Matrix) -> None:
    """Overwrite the rows that the user gives with those of `engine.derivatives`."""
    for row in range(len(given)):
        if is_given[row]:
            for k in range(len(axes)):
                jacobian[row, k] = given[row, axes[k]]


@kernel(inline=True)
def slope_from(change_a: float, to_a: float, change_b: float, to_b: float) -> float:
    """The slope at a point, from the changes in a value at two offsets from it along one axis.

    With both probes it is that of the parabola. A probe whose offset is 0 or NaN, or whose change
    is not finite, is left out; with none left the slope is NaN.
    """
    slope_a, slope_b = change_a / to_a, change_b / to_b
    has_a, has_b = abs(slope_a) < inf, abs(slope_b) < inf
    if has_a and has_b and to_a != to_b:
        return (slope_a * to_b - slope_b * to_a) / (to_b - to_a)
    return slope_a if has_a else slope_b if has_b else nan


@kernel(inline=True)
def store_slopes(
    centre: Vector, a: Vector, to_a: float, b: Vector, to_b: float, jacobian: Matrix, column: int
) -> bool:
    """Fill one column from the value rows at a point and at two offsets from it along one axis.

    A slope that cannot be found is 0. Returns whether the objective's could be.
    """
    found = True
    for row in range(len(jacobian)):
        at = F if row == 0 else C + row - 1
        slope = slope_from(a[at] - centre[at], to_a, b[at] - centre[at], to_b)
        jacobian[row, column] = slope if slope == slope else 0.0
        found &= slope == slope or row > 0
    return found
