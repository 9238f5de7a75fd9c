"""The exact penalty function by which every descent compares its trials (Han 1977)."""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Vector
from ..engine.limits import Limits
from ..engine.penalty import C, violation


@kernel(inline=True)
def shortfall(limits: Limits, k: int, value: float, margin: float) -> float:
    """By how much constraint k is missed, if an inequality is to be met with this margin."""
    is_equality = k >= limits.n_ineq
    return violation(value + (0.0 if is_equality else margin), is_equality, limits.eq_tol)


@kernel
def merit(limits: Limits, f: float, values: Vector, weights: Vector, margins: Vector) -> float:
    """f plus the weighted shortfalls of the value row's constraints; infinite if it failed."""
    for k in range(len(weights)):
        f += weights[k] * shortfall(limits, k, values[C + k], margins[k])
    return f if f < inf else inf
