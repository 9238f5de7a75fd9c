"""Derivatives by differences, without leaving the unit cube.

A search writes probes into its batch with `place_probe`, and once they are evaluated turns each
coordinate's into a column of the Jacobian with `store_slopes`. Row 0 of a Jacobian is the
objective and row 1 + j is constraint j.
"""

from numpy import inf

from .compile import kernel
from .penalty import C, F
from .struct import Matrix, Vector
from .vectors import clip, copy


@kernel
def place_probe(x: Vector, axis: int, step: float, probe: Vector) -> None:
    """`x`, moved along one axis and cut short at the box."""
    copy(x, probe)
    probe[axis] = clip(x[axis] + step)


@kernel
def store_slopes(
    centre: Vector, a: Vector, to_a: float, b: Vector, to_b: float, jacobian: Matrix, column: int
) -> bool:
    """Fill one column from the value rows at a point and at two offsets from it along one axis.

    With both probes the slope is that of the parabola. A probe whose offset is 0, or whose value
    is not finite, is left out; with none left the slope is 0. Returns whether the objective's
    slope could be found.
    """
    found = True
    for row in range(len(jacobian)):
        at = F if row == 0 else C + row - 1
        slope_a, slope_b = (a[at] - centre[at]) / to_a, (b[at] - centre[at]) / to_b
        has_a, has_b = abs(slope_a) < inf, abs(slope_b) < inf
        if has_a and has_b and to_a != to_b:
            jacobian[row, column] = (slope_a * to_b - slope_b * to_a) / (to_b - to_a)
        elif has_a or has_b:
            jacobian[row, column] = slope_a if has_a else slope_b
        else:
            jacobian[row, column] = 0.0
            found = found and row > 0
    return found
