"""Which search goes next. Each has a share of the evaluations, set by what it has lately gained."""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Struct, Vector, claim
from ..numerics.vectors import fill, lowest

DESCENTS, LINES, OFFSPRING = range(3)

_FIRST_SHARE, _LEAST_SHARE, _MOST_SHARE = 2.0, 0.12, 4.0  # the offspring's is 1
_LEVERAGE = 9.0  # on a gain by the other two, which the offspring then carry along the whole front
# Evaluations per variable: that the descents have before the lines, and between their reviews.
_HEAD_START, _REVIEW = 5, 6


class Shares(Struct):
    shares: Vector
    clocks: Vector  # evaluations over share
    gains: Vector  # since the last review
    costs: Vector


@kernel
def reserve_shares(shares: Shares, arena: Arena) -> None:
    shares.shares = claim(arena, 2)
    shares.clocks = claim(arena, 3)
    shares.gains = claim(arena, 2)
    shares.costs = claim(arena, 2)


@kernel
def open_shares(shares: Shares, n: int, has_descents: bool) -> None:
    fill(shares.shares, _FIRST_SHARE)
    if has_descents:
        shares.clocks[LINES] = _HEAD_START * (n + 1) / _FIRST_SHARE
    else:
        shares.clocks[DESCENTS] = inf


@kernel
def next_search(shares: Shares) -> int:
    return lowest(shares.clocks)


@kernel
def charge(
    shares: Shares, search: int, n: int, count: int, gain: float, is_due: bool, usual: float
) -> None:
    """For the descents or the lines. `usual` is a child's gain, or NaN while there is no front.

    `is_due`: the search has finished enough to be judged. A sweep of lines pays off at its end, so
    it is charged only then, and runs without a break.
    """
    shares.costs[search] += count
    shares.gains[search] += gain
    cost = max(1.0, shares.costs[search])
    if search == LINES and not is_due:
        return
    if search == LINES or (is_due and cost >= _REVIEW * (n + 1)):
        deserved = _FIRST_SHARE
        if usual == usual:
            deserved = _LEVERAGE * shares.gains[search] / cost / max(usual, 1e-300)
            deserved = min(_MOST_SHARE, max(_LEAST_SHARE, deserved))
        shares.shares[search] = math.sqrt(shares.shares[search] * deserved)
        shares.gains[search] = shares.costs[search] = 0.0
    shares.clocks[search] += (cost if search == LINES else max(1, count)) / shares.shares[search]
