"""The losses of a fit. With z = (r / scale)^2, a residual r contributes scale^2 rho(z)."""

import math

from numpy import nan

from ..compiler.decorator import kernel
from ..compiler.struct import Vector
from .vectors import dot

#: Their names, as in SciPy, in the order of their codes.
LOSSES = ("linear", "soft_l1", "huber", "cauchy", "arctan")
LINEAR, SOFT_L1, HUBER, CAUCHY, ARCTAN = range(5)


@kernel
def total_loss(loss: int, scale: float, residuals: Vector) -> float:
    """It is not finite if any residual is not."""
    if loss == LINEAR:
        return dot(residuals, residuals)
    total = 0.0
    for r in residuals:
        total += _rho(loss, (r / scale) * (r / scale)) if math.isfinite(r) else nan
    return scale * scale * total


@kernel(inline=True)
def _rho(loss: int, z: float) -> float:
    if loss == SOFT_L1:
        return 2.0 * z / (math.sqrt(1.0 + z) + 1.0)
    if loss == HUBER:
        return z if z <= 1.0 else 2.0 * math.sqrt(z) - 1.0
    return math.log1p(z) if loss == CAUCHY else math.atan(z)


@kernel(inline=True)
def weights_of(loss: int, scale: float, r: float) -> tuple[float, float]:
    """The weight of this residual in the gradient, rho', and in the Hessian, rho' + 2 z rho''."""
    z = (r / scale) * (r / scale)
    if loss == LINEAR or (loss == HUBER and z <= 1.0):
        return 1.0, 1.0
    if loss == HUBER:
        return 1.0 / math.sqrt(z), 0.0
    slope = 1.0 / (1.0 + (z * z if loss == ARCTAN else z))
    if loss == SOFT_L1:
        return math.sqrt(slope), slope * math.sqrt(slope)
    return slope, slope * (2.0 * slope - 1.0 if loss == CAUCHY else 4.0 * slope - 3.0)


@kernel
def fill_curvatures(loss: int, scale: float, residuals: Vector, out: Vector) -> None:
    """Each residual's weight in the Hessian, or 0 where that is negative."""
    for i in range(len(residuals)):
        out[i] = max(0.0, weights_of(loss, scale, residuals[i])[1])
