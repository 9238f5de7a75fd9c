"""Which search goes next. Each has a share of the evaluations, set by what it has lately gained."""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Struct, Vector, claim
from ..numerics.vectors import fill, lowest

DESCENTS, LINES, MIXED, ANNEALING, OFFSPRING = range(5)

# Shares are evaluations for each one of the offspring's.
_FIRST_SHARE = 2.0
_LEAST_SHARE = 0.12  # so that a search can still show that it has become useful
_MOST_SHARE = 4.0  # so that the offspring still spread what the search finds
_LEVERAGE = 9.0  # a search's gain counts so many times, as the offspring carry it along the front
_HEAD_START = 5  # Jacobians' worth of evaluations that the descents have before the first sweep
_REVIEW = 6  # Jacobians' worth of evaluations between reviews of the descents' share


class Shares(Struct):
    shares: Vector  # of all but the offspring
    clocks: Vector  # each search's evaluations over its share; the lowest goes next
    gains: Vector  # since the search's last review
    costs: Vector  # evaluations since the search's last review


@kernel
def reserve_shares(shares: Shares, arena: Arena) -> None:
    shares.shares = claim(arena, OFFSPRING)
    shares.clocks = claim(arena, OFFSPRING + 1)
    shares.gains = claim(arena, OFFSPRING)
    shares.costs = claim(arena, OFFSPRING)


@kernel
def open_shares(shares: Shares, n: int, without: int) -> None:
    """`without` has a bit for each search that is left out. The annealing waits for `wake`."""
    fill(shares.shares, _FIRST_SHARE)
    if not without >> DESCENTS & 1:
        shares.clocks[LINES] = _HEAD_START * (n + 1) / _FIRST_SHARE
    for search in range(OFFSPRING):
        if without >> search & 1 or search == ANNEALING:
            shares.clocks[search] = inf


@kernel
def wake(shares: Shares, search: int) -> None:
    if shares.clocks[search] == inf:
        shares.clocks[search] = shares.clocks[next_search(shares)]


@kernel
def next_search(shares: Shares) -> int:
    return lowest(shares.clocks)


@kernel
def charge(
    shares: Shares, search: int, n: int, count: int, gain: float, is_due: bool, usual: float
) -> None:
    """Account for `count` evaluations by any search but the offspring, and review the share if due.

    `usual` is a child's gain, or NaN while there is no front. A sweep of lines, like a run of
    the annealing, pays off at its end. So it is charged only then, and goes on without a break.
    """
    shares.costs[search] += count
    shares.gains[search] += gain
    cost = max(1.0, shares.costs[search])
    is_unbroken = search in (LINES, ANNEALING)
    if is_unbroken and not is_due:
        return
    if is_unbroken or (is_due and cost >= _REVIEW * (n + 1)):
        deserved = _FIRST_SHARE
        if not math.isnan(usual):
            deserved = _LEVERAGE * shares.gains[search] / cost / max(usual, 1e-300)
            deserved = min(_MOST_SHARE, max(_LEAST_SHARE, deserved))
        shares.shares[search] = math.sqrt(shares.shares[search] * deserved)
        shares.gains[search] = shares.costs[search] = 0.0
    shares.clocks[search] += (cost if is_unbroken else max(1, count)) / shares.shares[search]
