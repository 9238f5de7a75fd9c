"""The derivatives that the user gives."""

import math

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_matrix
from ..compiler.struct import Matrix, Vector
from ..numerics.vectors import copy
from .gate import (
    ABORTED,
    RUNNING,
    Gate,
    decode_points,
)
from .link import (
    DIFFERENTIATE,
    LINEARISE,
    ask_host,
)
from .space import slope


@kernel
def trusts_derivatives(gate: Gate) -> bool:
    """Whether some are given, and none has been found wrong; see `local.slope_check`."""
    for row in gate.wrong_slopes:
        if row > 0:
            return False
    return gate.limits.has_derivatives


@kernel(inline=True)
def has_jacobian(gate: Gate) -> bool:
    """Whether a fit takes the derivatives of its residuals from the user."""
    return gate.limits.has_jacobian and trusts_derivatives(gate)


@kernel
def has_every_derivative(gate: Gate) -> bool:
    for given in gate.limits.derivative_given:
        if not given:
            return False
    return trusts_derivatives(gate)


@kernel
def given_derivatives(gate: Gate, point: Vector, jacobian: Matrix) -> None:
    """Write the user's derivatives at `point`, with respect to its coordinates.

    Row 0 of `jacobian` is for f and row 1 + j for constraint j. Rows for which
    `limits.derivative_given` is 0 stay as they are. Entries that are not finite become 0.
    """
    link, limits, space = gate.link, gate.limits, gate.space
    if not (trusts_derivatives(gate) and ask_for(gate, DIFFERENTIATE, point)):
        return
    for row in range(len(jacobian)):
        if limits.derivative_given[row]:
            given = link.derivatives[0 if row == 0 else limits.source[row - 1]]
            sign = limits.sign[row - 1] if row > 0 else -1.0 if gate.maximizes else 1.0
            for j in range(gate.n):
                entry = sign * given[space.variable[j]] * slope(space, j, link.designs[0])
                jacobian[row, j] = entry if math.isfinite(entry) else 0.0


@kernel
def given_jacobian(gate: Gate, point: Vector, jacobian: Matrix) -> None:
    """Write the user's derivatives of the residuals into the rows of the real coordinates.

    They are with respect to the variables. Entries that are not finite become 0.
    """
    space, given = gate.space, gate.link.derivatives[1:]
    if ask_for(gate, LINEARISE, point):
        for j in range(gate.n):
            if space.levels[j] == 0:
                for i in range(jacobian.shape[1]):
                    entry = given[i, space.variable[j]]
                    jacobian[j, i] = entry if math.isfinite(entry) else 0.0


@kernel
def ask_for(gate: Gate, request: int, point: Vector) -> bool:
    """Have the host put derivatives at `point` into the link, and its design in the first row."""
    if gate.stop != RUNNING:
        return False
    row_of_one = stack_matrix(1, gate.n)
    copy(point, row_of_one[0])
    decode_points(gate, row_of_one, 0)
    if not ask_host(gate.link, request, 1):
        gate.stop = ABORTED
    return gate.stop != ABORTED
