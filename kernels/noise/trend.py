"""Whether weighted draws of a standard normal have lately pointed one way."""

import math

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Matrix, Struct, Vector, claim
from ..numerics.vectors import add_scaled, dot, scale


class Trend(Struct):
    total: Vector  # of weight times draw
    variance: float  # of each of its entries, if the weights have nothing to do with the draws


@kernel
def reserve_trend(trend: Trend, arena: Arena, n: int) -> None:
    trend.total = claim(arena, n)


@kernel
def extend_trend(trend: Trend, draws: Matrix, weights: Vector, forgetting: float) -> float:
    """Forget this share of the past and add a generation. Returns by how many standard deviations
    the total is longer than chance would make it, by Fisher's approximation to chi-squared."""
    keep, n = 1.0 - forgetting, len(trend.total)
    scale(keep, trend.total)
    for i in range(len(weights)):
        add_scaled(weights[i], draws[i], trend.total)
    trend.variance = keep * keep * trend.variance + dot(weights, weights)
    chi_squared = dot(trend.total, trend.total) / (trend.variance + 1e-300)
    return math.sqrt(2.0 * chi_squared) - math.sqrt(2.0 * n - 1.0)
