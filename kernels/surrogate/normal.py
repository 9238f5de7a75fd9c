"""The standard normal distribution, in logarithms that stay exact far out in its tail."""

import math

from ..compiler.decorator import kernel

_TAIL = -6.0  # standard deviations, beyond which asymptotic series take over
_LOG_ROOT_TWO_PI = 0.5 * math.log(2.0 * math.pi)


@kernel(inline=True)
def log_density(z: float) -> float:
    return -0.5 * z * z - _LOG_ROOT_TWO_PI


@kernel
def log_chance(z: float) -> float:
    """Of a standard normal number being below z."""
    if z > -_TAIL:
        return 0.0
    if z > _TAIL:
        return math.log(0.5 * math.erfc(-z * math.sqrt(0.5)))
    return log_density(z) - math.log(-z - 1.0 / (z + 2.0 / (z + 3.0 / z)))


@kernel
def log_improvement(z: float) -> float:
    """Of the mean amount by which a standard normal number is below z."""
    if z > _TAIL:
        return math.log(math.exp(log_density(z)) + 0.5 * z * math.erfc(-z * math.sqrt(0.5)))
    return log_density(z) - math.log(z * z + 3.0 - 6.0 / (z * z))
