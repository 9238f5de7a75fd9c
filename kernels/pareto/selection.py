"""The answer: the few members of an archive that stand in best for all of them.

Whichever member a user would have liked, a chosen one should fall little short of it. So the sum of
those shortfalls is made small: members are dropped greedily, and then each that is left moves to
the best place among those that it stands for, as in k-medoids. A member counts by the share of the
front around it, so that crowding does not matter. The extreme points stay.
"""

import math

import numpy as np
from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_vector
from ..compiler.struct import Indices, Matrix, Vector
from ..engine.penalty import V
from ..numerics.vectors import fill
from .archive import (
    Archive,
    compare,
    has_objectives,
    index_of_least,
    insert,
    is_extreme,
    shortfalls,
    squared_distances,
)
from .normalisation import rescale

_ROUNDS = 4  # of k-medoids, which gains 4% in IGD+ for ten designs; later ones move next to nothing
_ROWS_PER_RESCALE = 64  # rescaling costs as much as inserting many rows
_NEIGHBOURS = 3  # the distance to the last of these measures a member's share of the front
_MOST_SHARE = 5.0  # times the mean: a member that stands alone is not a large part of the front


@kernel
def gather(archive: Archive, values: Matrix) -> None:
    """Fill an empty archive from a table of value rows. A member's "design" is its row's number.

    A row that was dropped for want of room may dominate a later member; a second pass sees to it.
    """
    number, n_obj, inserted = stack_vector(1), len(archive.ideal), 0
    for is_second in range(2):
        for i in range(len(values)):
            row, number[0] = values[i], i
            if not (row[V] == 0.0 and has_objectives(row, n_obj) and compare(archive, row) > 0.0):
                continue
            if archive.dominated > 0 or not is_second:
                insert(archive, number[:0], number, row)
                inserted += 1
                if inserted % _ROWS_PER_RESCALE == 0:
                    rescale(archive, False)
        rescale(archive, False)


@kernel(allocates=True)
def choose(archive: Archive, size: int) -> Indices:
    """At most `size` members, in no order."""
    count, n_obj = archive.count, len(archive.ideal)
    chosen, pool = np.empty(count, np.int64), np.empty((n_obj, count))
    for i in range(count):
        _put(archive, chosen, pool, i, i)
    if count <= size:
        return chosen
    shares, scratch = np.empty(count), np.empty(count)
    _measure_shares(archive, shares, scratch)
    keeps_extremes = size >= n_obj
    _drop_greedily(archive, size, keeps_extremes, chosen, pool, shares)
    owners, group = np.empty(count, np.int64), np.empty(count, np.int64)
    for _ in range(_ROUNDS):
        for i in range(count):
            shortfalls(pool, archive.weights, archive.values[i], 1.0, scratch[:size])
            owners[i] = index_of_least(scratch[:size])
        for place in range(size):
            if not (keeps_extremes and is_extreme(archive, chosen[place])):
                _put(archive, chosen, pool, place, _medoid(archive, shares, owners, place, group))
    return chosen[:size]


@kernel
def _put(archive: Archive, chosen: Indices, pool: Matrix, place: int, member: int) -> None:
    """`pool` has the objectives of the chosen members side by side."""
    chosen[place] = member
    for k in range(len(pool)):
        pool[k, place] = archive.objectives[k, member]


@kernel
def _measure_shares(archive: Archive, shares: Vector, squares: Vector) -> None:
    """Write each member's share of the front.

    It is a length for two objectives and an area for more: higher powers would be mostly chance.
    """
    count, total = len(shares), 0.0
    nearest = stack_vector(min(1 + _NEIGHBOURS, count))  # the first is the member itself
    for i in range(count):
        squared_distances(archive, i, 0, squares)
        fill(nearest, inf)
        for square in squares:
            rank = len(nearest) - 1
            if square < nearest[rank]:
                while rank > 0 and nearest[rank - 1] > square:
                    nearest[rank] = nearest[rank - 1]
                    rank -= 1
                nearest[rank] = square
        square = min(nearest[-1], 1.0)
        shares[i] = math.sqrt(square) if len(archive.ideal) == 2 else square
        total += shares[i]
    for i in range(count):
        shares[i] = min(shares[i], _MOST_SHARE * total / count)


@kernel(allocates=True)
def _drop_greedily(
    archive: Archive, size: int, keeps_extremes: bool, chosen: Indices, pool: Matrix, shares: Vector
) -> None:
    """Each member knows its two best stand-ins, so the loss from dropping one is known too."""
    count, dropped = archive.count, -1
    nearest, lengths = np.empty((count, 2), np.int64), np.empty((count, 2))
    losses, scratch = np.empty(count), np.empty(count)
    for i in range(count):
        losses[i] = inf if keeps_extremes and is_extreme(archive, i) else 0.0
        nearest[i, 0], nearest[i, 1], lengths[i, 0], lengths[i, 1] = i, dropped, 0.0, 0.0
    for left in range(count, size, -1):
        squares = scratch[:left]
        for i in range(count):
            if nearest[i, 0] != dropped and nearest[i, 1] != dropped:
                continue
            losses[nearest[i, 0]] -= lengths[i, 1] - lengths[i, 0]
            shortfalls(pool, archive.weights, archive.values[i], 1.0, squares)
            for rank in range(2):
                place = index_of_least(squares)
                nearest[i, rank] = chosen[place]
                lengths[i, rank] = shares[i] * math.sqrt(min(squares[place], 1e12))
                squares[place] = inf
            losses[nearest[i, 0]] += lengths[i, 1] - lengths[i, 0]
        for place in range(left):
            squares[place] = abs(losses[chosen[place]])
        place = index_of_least(squares)
        dropped = chosen[place]
        _put(archive, chosen, pool, place, chosen[left - 1])


@kernel
def _medoid(archive: Archive, shares: Vector, owners: Indices, place: int, group: Indices) -> int:
    """Of the members that `place` stands for, the one that falls least short of the others."""
    count, objectives = 0, archive.objectives
    for i in range(len(owners)):
        if owners[i] == place:
            group[count] = i
            count += 1
    best, least = group[0], inf
    for candidate in group[:count]:
        total = 0.0
        for other in group[:count]:
            square = 0.0
            for k in range(len(objectives)):
                excess = (objectives[k, candidate] - objectives[k, other]) * archive.weights[k]
                square += max(excess, 0.0) ** 2
            total += shares[other] * math.sqrt(square)
        if total < least:
            best, least = candidate, total
    return best
