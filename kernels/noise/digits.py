"""Recognising values that were printed with few digits, or held in single precision."""

import math

from numpy import float32, inf

from ..compiler.decorator import kernel
from ..compiler.struct import Matrix

_MOST_DIGITS = 11


@kernel
def last_digit(evidence: Matrix, j: int, size: float) -> float:
    """The step between the possible values of column j at this size; 0 if all digits are there.

    A format keeps either so many digits (%g, %e) or so many decimals (%f). It is taken to be the
    one to whose limit more values go, and the coarser if they do not tell.
    """
    digits, finest, at_digits, at_finest, is_single = 0, 999, 0, 0, True
    for i in range(len(evidence)):
        value = abs(evidence[i, j])
        if 0.0 < value < inf:
            is_single &= float(float32(value)) == value
            count, place = _digits_of(value)
            at_digits = 1 if count > digits else at_digits + (count == digits)
            at_finest = 1 if place < finest else at_finest + (place == finest)
            digits, finest = max(digits, count), min(finest, place)
    if digits == 0 or digits > _MOST_DIGITS:
        return 2.0**-23 * size if is_single and digits > 0 else 0.0
    step = 10.0 ** (math.floor(math.log10(size)) + 1.0 - digits) if size > 0.0 else 0.0
    return step if at_digits > at_finest else max(step, 10.0 ** float(finest))


@kernel
def _digits_of(value: float) -> tuple[int, int]:
    """How many a positive value has, and the power of ten of the last."""
    count, place = 1, math.floor(math.log10(value))
    while count <= _MOST_DIGITS:
        unit = 10.0 ** float(place)
        if abs(value - unit * round(value / unit)) <= 2e-15 * value:
            break
        count, place = count + 1, place - 1
    return count, place
