"""Means and slopes of noisy residuals that a wild value cannot spoil.

Both are clipped, as in Huber's (1964) estimator, but only far out, so that the mean of skewed
noise keeps its tail.
"""

import math

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_vector
from ..compiler.struct import Indices, Matrix, Vector
from ..numerics.vectors import fill, nth_least

_FAR = 6.0  # standard deviations
_PER_MEDIAN = 1.48  # the standard deviation of a normal variable over its median deviation


@kernel
def clipped_mean(residuals: Matrix, rows: Indices, mean: Vector) -> float:
    """Of these rows. Returns the norm of the noise in one of them, wild values apart.

    Counts often have a median deviation of 0. So no residual is taken to be quieter than the
    quietest quarter of the rows are throughout.
    """
    count, column, distances = len(rows), stack_vector(len(rows)), stack_vector(len(rows))
    fill(distances, 0.0)
    for i in range(len(mean)):
        for k in range(count):
            column[k] = residuals[rows[k], i]
        mean[i] = nth_least(column, count // 2)
        for k in range(count):
            distances[k] += (residuals[rows[k], i] - mean[i]) ** 2
    least, squares = math.sqrt(nth_least(distances, count // 4) / len(mean)), 0.0
    for i in range(len(mean)):
        for k in range(count):
            column[k] = abs(residuals[rows[k], i] - mean[i])
        noise = max(least, _PER_MEDIAN * nth_least(column, count // 2))
        total = square = 0.0
        for k in range(count):
            deviation = clipped(residuals[rows[k], i] - mean[i], 0.0, noise, 0.0)
            total, square = total + deviation, square + deviation * deviation
        mean[i] += total / count
        squares += square - total * total / count
    return math.sqrt(max(0.0, squares) / max(1, count - 1))


@kernel(inline=True)
def clipped(value: float, expected: float, noise: float, leeway: float) -> float:
    limit = _FAR * noise + leeway
    return max(expected - limit, min(expected + limit, value))
