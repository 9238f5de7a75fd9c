"""A coordinate for a range that is open, or too wide for a linear one to resolve.

The variable is `centre + size * G(t)`, with t linear in the coordinate. Up to `|t| = join`,
G = sinh(w): linear on the scale of `size`, and by decade farther out. With
w = t / sqrt(1 - (t / taper)^2), each decade gets less of the coordinate than the one before it.
Beyond the join G goes on along its tangent.
"""

import math

from ..compiler.decorator import kernel
from ..compiler.struct import Vector

#: A chart is a row of these numbers. `EDGE` and `TANGENT` are G and its derivative at the join.
CENTRE, SIZE, TAPER, JOIN, EDGE, TANGENT, CHART_WORDS = range(7)

# With 4, 60% of the part by decade is within 10 sizes of the centre, and 89% within 1,000.
_TAPER = 4.0
_HALVINGS = 30  # of the bisection that places the join


@kernel
def fit_chart(chart: Vector, lower: float, upper: float, share: float) -> None:
    """Given its centre and size, complete a chart whose part by decade has this `share`."""
    size = chart[SIZE]
    below, above = (chart[CENTRE] - lower) / size, (upper - chart[CENTRE]) / size
    # A tiny x0 may only mean "not quite 0", so the decades from there up to 1 all count as near.
    chart[TAPER] = _TAPER + max(0.0, math.log(min(1.0 / size, max(below, above))))
    low, high = 0.0, math.asinh(max(below, above))
    if share < 1.0:
        for _ in range(_HALVINGS):
            w = 0.5 * (low + high)
            _join_at(chart, w)
            left, right = _parameter(chart, below), _parameter(chart, above)
            inner = min(left, chart[JOIN]) + min(right, chart[JOIN])
            low, high = (w, high) if inner < share * (left + right) else (low, w)
    _join_at(chart, high)


@kernel
def _join_at(chart: Vector, w: float) -> None:
    stretch = math.sqrt(1.0 + (w / chart[TAPER]) * (w / chart[TAPER]))
    chart[JOIN], chart[EDGE] = w / stretch, math.sinh(w)
    chart[TANGENT] = math.cosh(w) * stretch * stretch * stretch


@kernel
def _parameter(chart: Vector, distance: float) -> float:
    """The inverse of G, for a distance from the centre in sizes."""
    if distance > chart[EDGE]:
        return chart[JOIN] + (distance - chart[EDGE]) / chart[TANGENT]
    w = math.asinh(distance)
    return w / math.sqrt(1.0 + (w / chart[TAPER]) * (w / chart[TAPER]))


@kernel
def chart_parameter(chart: Vector, value: float) -> float:
    """The t at which the variable has this value."""
    offset = (value - chart[CENTRE]) / chart[SIZE]
    return math.copysign(_parameter(chart, abs(offset)), offset)


@kernel
def chart_value(chart: Vector, t: float) -> float:
    if abs(t) > chart[JOIN]:
        offset = math.copysign(chart[EDGE] + (abs(t) - chart[JOIN]) * chart[TANGENT], t)
    else:
        offset = math.sinh(t / math.sqrt(1.0 - (t / chart[TAPER]) * (t / chart[TAPER])))
    return chart[CENTRE] + chart[SIZE] * offset


@kernel
def chart_slope(chart: Vector, value: float) -> float:
    """The derivative of the variable with respect to t, where it has this value."""
    distance = abs(value - chart[CENTRE]) / chart[SIZE]
    if distance > chart[EDGE]:
        return chart[SIZE] * chart[TANGENT]
    w = math.asinh(distance)
    squared = 1.0 + (w / chart[TAPER]) * (w / chart[TAPER])
    return chart[SIZE] * math.cosh(w) * squared * math.sqrt(squared)
