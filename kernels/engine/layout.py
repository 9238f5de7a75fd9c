"""From the variables to a `Space`: which coordinate each gets. For Python and compiled callers."""

import math

from numpy import inf, nan

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Vector, claim
from ..numerics.vectors import copy
from .chart import CENTRE, CHART_WORDS, SIZE, chart_parameter, fit_chart
from .space import (
    CHARTED,
    LOGARITHMIC,
    REAL,
    STEPPED,
    WHOLE_CHARTED,
    WHOLE_LOGARITHMIC,
    Space,
)

#: A variable's `details` are these numbers. `START` is its value in x0, or NaN. The others are
#: as in `Space`; with no `LEVELS`, a discrete variable takes the whole numbers of its range.
START, LEVELS, BASE, STEP, DIVISOR, DETAILS = range(6)

#: Up to here a coordinate by decade can tell every whole number from the next.
LARGEST_BY_DECADE = 10**12

_VAST = 1e5  # a range of so many times the variable's size gets a chart
_AS_ZERO = 1e-40  # a smaller x0 says nothing of the variable's size
# An open side is closed so many sizes away: for a real variable, and for a whole one.
_REACH, _WHOLE_REACH = 1e20, 1e9
_FARTHEST = 1e300  # but no farther, so that the range's width is finite
# The part by decade. Without x0 it is only there to resolve values near 0, and must not attract.
_SHARE_AT_X0, _SHARE_AT_ZERO = 0.5, 1 / 32


def follows_start(kind: int, lower: float, upper: float, start: float) -> bool:
    """Whether a variable's coordinate depends on its value in x0."""
    width = upper - lower
    if width == inf or kind != REAL or start != start:
        return width == inf
    if abs(start) < _AS_ZERO or lower < 0.0 < upper:  # there a tiny x0 is mostly a rounded 0
        return width >= _VAST * max(1.0, abs(start))
    return width >= _VAST * abs(start)


_follows_start = kernel(follows_start)


@kernel
def reserve_space(
    space: Space,
    arena: Arena,
    kinds: Vector,
    lower: Vector,
    upper: Vector,
    details: Vector,
    table: Vector,
) -> None:
    """Lay out a space. `details` has `DETAILS` numbers for each variable, or is empty."""
    n = n_real = 0
    for i in range(len(kinds)):
        n += lower[i] < upper[i]
        n_real += lower[i] < upper[i] and kinds[i] < STEPPED
    all_fixed, n = n == 0, max(1, n)
    space.n, space.n_real = n, n_real
    space.design = claim(arena, len(kinds))
    space.variable = claim(arena, n)
    space.kind = claim(arena, n)
    space.levels = claim(arena, n)
    space.lower = claim(arena, n)
    space.upper = claim(arena, n)
    space.base = claim(arena, n)
    space.step = claim(arena, n)
    space.divisor = claim(arena, n)
    space.charts = claim(arena, n, CHART_WORDS)
    space.table = claim(arena, len(table))
    if arena.measuring:
        return
    copy(lower, space.design)
    copy(table, space.table)
    j, plain, is_cube = 0, n_real == len(kinds), True
    for i in range(len(kinds)):
        if lower[i] < upper[i] or (all_fixed and i == 0):
            space.variable[j], space.kind[j] = i, STEPPED if all_fixed else int(kinds[i])
            space.lower[j], space.upper[j] = lower[i], upper[i]
            _lay_out(space, j, details[DETAILS * i : 0 if all_fixed else DETAILS * (i + 1)])
            plain &= space.kind[j] == REAL
            is_cube &= lower[i] == space.lower[0] and upper[i] == space.upper[0]
            j += 1
    space.plain, space.is_cube = plain, is_cube


@kernel
def _lay_out(space: Space, j: int, details: Vector) -> None:
    """Complete coordinate j, which has its kind and its bounds."""
    kind, lower, upper = space.kind[j], space.lower[j], space.upper[j]
    start, is_discrete = details[START] if len(details) > 0 else nan, kind >= STEPPED
    if len(details) > 0 and details[LEVELS] > 0.0:
        space.levels[j], space.divisor[j] = int(details[LEVELS]), details[DIVISOR]
        space.base[j], space.step[j] = details[BASE], details[STEP]
        return
    size = abs(start) if abs(start) >= _AS_ZERO else 1.0
    share, margin = 0.0, 0.5 if is_discrete else 0.0  # a whole number owns what rounds to it
    if upper - lower == inf:
        reach = min(_REACH * max(1.0, size), _FARTHEST)
        if is_discrete:
            reach = float(int(min(_WHOLE_REACH * size, LARGEST_BY_DECADE)))
        lower = start - reach if lower == -inf else lower
        upper = start + reach if upper == inf else upper
        share = 1.0
    elif _follows_start(kind, lower, upper, start):
        share = _SHARE_AT_X0
    elif kind == REAL:  # floats are dense near u = 0 only
        start = min(upper, max(lower, 0.0))
        size = max(1.0, abs(start))
        share = _SHARE_AT_ZERO if start - lower >= 0.5 * _VAST * size else 0.0

    base, step = lower, upper - lower
    if kind == LOGARITHMIC or kind == WHOLE_LOGARITHMIC:
        base = math.log(lower - margin)
        step = math.log(upper + margin) - base
    elif share > 0.0:
        chart = space.charts[j]
        # About a lower bound that is near, values close to it keep all their digits.
        chart[CENTRE], chart[SIZE] = lower if start - lower <= size else start, size
        fit_chart(chart, lower - margin, upper + margin, share)
        base = chart_parameter(chart, lower - margin)
        step = chart_parameter(chart, upper + margin) - base
        kind = WHOLE_CHARTED if is_discrete else CHARTED
    elif is_discrete:
        step = 1.0
    elif lower + step < upper:  # u = 1 must reach it
        step *= 1.0 + 2.0**-51
    space.kind[j], space.levels[j] = kind, int(upper - lower) + 1 if is_discrete else 0
    space.lower[j], space.upper[j] = lower, upper
    space.base[j], space.step[j], space.divisor[j] = base, step, 1.0
