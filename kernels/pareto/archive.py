"""A bounded set of feasible designs, none of which dominates another.

One measure serves for any number of objectives. The *shortfall* of a against b is the length of
max(a - b, 0): what is lost by taking a in place of b (the d+ of Ishibuchi et al. 2015). It is 0 if
a dominates b. A member's *gap* is the least shortfall of another member against it, and a full
archive drops the member with the least gap (Li, Yang and Liu 2014), but never an end of the front.
"""

import numpy as np
from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.penalty import C, F, V
from ..numerics.vectors import copy, fill, lowest

_ROOM_PER_ANSWER = 4  # members for each row of the answer, so that there is a choice
_LEAST_ROOM, _MOST_SPARE = 200, 3000
_INFINITY, _PLACE = 0x7FF << 52, 2**20 - 1  # as bits. An archive has no more places than that
_TIE = 1e-7  # the weight of the other objectives in deciding which member is an end


class Archive(Struct):
    count: int
    crowded: float  # a full archive refuses a squared gap below this
    dominated: int  # how many members the last candidate of `compare` dominates
    ideal: Vector
    weights: Vector  # 1 / the unit of each objective
    ends: Indices  # the member that is best in each objective
    objectives: Matrix  # a row for each objective, a column for each member
    gaps: Vector  # squared. Lower bounds, since a gap grows unseen when a neighbour leaves
    points: Matrix
    designs: Matrix  # as they were evaluated
    values: Matrix
    behind: Vector  # from `compare`: each member's squared shortfall against the candidate
    ahead: Vector  # and the candidate's against each member


@kernel
def room_for(size: int, n_obj: int) -> int:
    """The rows of an archive for an answer of `size` designs. The last is for a newcomer."""
    return 1 + max(_LEAST_ROOM, 4 * n_obj, min(_ROOM_PER_ANSWER * size, size + _MOST_SPARE))


@kernel
def reserve_archive(
    archive: Archive, arena: Arena, size: int, n_obj: int, n: int, variables: int, width: int
) -> None:
    rows = room_for(size, n_obj)
    archive.ideal = claim(arena, n_obj)
    archive.weights = claim(arena, n_obj)
    archive.ends = claim(arena, n_obj)
    archive.objectives = claim(arena, n_obj, rows)
    archive.gaps = claim(arena, rows)
    archive.points = claim(arena, rows, n)
    archive.designs = claim(arena, rows, variables)
    archive.values = claim(arena, rows, width)
    archive.behind = claim(arena, rows)
    archive.ahead = claim(arena, rows)
    if not arena.measuring:
        fill(archive.weights, 1.0)


@kernel(inline=True)
def column_of(objective: int) -> int:
    return F if objective == 0 else C + objective - 1


@kernel
def has_objectives(row: Vector, n_obj: int) -> bool:
    """Whether the point did not fail, and all its objectives are finite."""
    for k in range(n_obj):
        if not abs(row[column_of(k)]) < inf:
            return False
    return row[V] < inf


@kernel(inline=True)
def scaled(archive: Archive, row: Vector, k: int) -> float:
    """Objective k of a value row, from about 0 to 1 along the front."""
    return (row[column_of(k)] - archive.ideal[k]) * archive.weights[k]


@kernel
def scaled_sum(archive: Archive, row: Vector) -> float:
    total = 0.0
    for k in range(len(archive.ideal)):
        total += scaled(archive, row, k)
    return total


@kernel
def shortfalls(objectives: Matrix, weights: Vector, row: Vector, sign: float, out: Vector) -> None:
    """The squared shortfall against a value row of each of the first `len(out)` columns; with a
    `sign` of -1, that of the row against them."""
    fill(out, 0.0)
    for k in range(len(weights)):
        column, value, weight = objectives[k], row[column_of(k)], sign * weights[k]
        for i in range(len(out)):
            excess = (column[i] - value) * weight
            out[i] += excess * excess if excess > 0.0 else 0.0


@kernel
def least(squares: Vector) -> float:
    """Of numbers that are not negative. Those order as their bits do, which vectorises."""
    bits, best = squares.view(np.int64), _INFINITY
    for i in range(len(bits)):
        best = min(best, bits[i])
    return np.int64(best).view(np.float64)


@kernel
def place_of_least(squares: Vector) -> int:
    """Likewise, to nine digits: the place goes into the last bits."""
    bits, best = squares.view(np.int64), _INFINITY
    for i in range(len(bits)):
        best = min(best, bits[i] & ~_PLACE | i)
    return best & _PLACE


@kernel
def compare(archive: Archive, row: Vector) -> float:
    """The squared gap that this value row would have; 0 if it is dominated or not worth a place."""
    count = archive.count
    behind, ahead = archive.behind[:count], archive.ahead[:count]
    shortfalls(archive.objectives, archive.weights, row, 1.0, behind)
    gap, dominated = least(behind), 0
    if gap == 0.0:
        return 0.0
    shortfalls(archive.objectives, archive.weights, row, -1.0, ahead)
    for i in range(count):
        dominated += ahead[i] == 0.0
    archive.dominated = dominated
    if dominated > 0 or count < len(archive.gaps) - 1 or gap > archive.crowded:
        return gap
    for k in range(len(archive.ends)):
        if is_better_end(archive, row, k):
            return gap
    return 0.0


@kernel
def insert(archive: Archive, point: Vector, design: Vector, row: Vector) -> None:
    """Add the row for which `compare` has just given a gap."""
    new, gaps, ahead, behind = archive.count, archive.gaps, archive.ahead, archive.behind
    copy(point, archive.points[new])
    copy(design, archive.designs[new])
    copy(row, archive.values[new])
    for k in range(len(archive.ends)):
        archive.objectives[k, new] = row[column_of(k)]
        if new == 0 or ahead[archive.ends[k]] == 0.0 or is_better_end(archive, row, k):
            gaps[archive.ends[k]], archive.ends[k] = 0.0, new
    for i in range(new):
        gaps[i] = min(gaps[i], ahead[i])
        behind[i] = behind[i] if ahead[i] > 0.0 else inf
    gaps[new] = least(behind[:new])
    archive.count += 1
    for i in range(new - 1 if archive.dominated > 0 else -1, -1, -1):
        if ahead[i] == 0.0:
            remove(archive, i)
    while archive.count == len(gaps):
        i = place_of_least(gaps)
        bound, gaps[i] = gaps[i], gap_of(archive, i)
        if gaps[i] <= bound and not is_end(archive, i):
            archive.crowded = gaps[i]
            remove(archive, i)


@kernel
def remove(archive: Archive, i: int) -> None:
    """The last member takes the place of member i."""
    archive.count = last = archive.count - 1
    copy(archive.points[last], archive.points[i])
    copy(archive.designs[last], archive.designs[i])
    copy(archive.values[last], archive.values[i])
    archive.gaps[i] = archive.gaps[last]
    for k in range(len(archive.ends)):
        archive.objectives[k, i] = archive.objectives[k, last]
        if archive.ends[k] == i:
            archive.ends[k] = lowest(archive.objectives[k][:last])
        elif archive.ends[k] == last:
            archive.ends[k] = i


@kernel
def is_end(archive: Archive, i: int) -> bool:
    for end in archive.ends:
        if end == i:
            return True
    return False


@kernel
def is_better_end(archive: Archive, row: Vector, k: int) -> bool:
    """Whether `row` is a better end for objective k than the present one."""
    end, change = archive.values[archive.ends[k]], 0.0
    for j in range(len(archive.ends)):
        share = 1.0 if j == k else _TIE
        change += share * (row[column_of(j)] - end[column_of(j)]) * archive.weights[j]
    return change < 0.0


@kernel
def gap_of(archive: Archive, i: int) -> float:
    """Squared; infinite for an end."""
    if is_end(archive, i):
        return inf
    behind = archive.behind[: archive.count]
    shortfalls(archive.objectives, archive.weights, archive.values[i], 1.0, behind)
    behind[i] = inf
    return min(least(behind), 1e300)


@kernel
def squared_distances(archive: Archive, i: int, first: int, out: Vector) -> None:
    """In the objectives, from member i to the members from `first` on."""
    fill(out, 0.0)
    for k in range(len(archive.weights)):
        column, value = archive.objectives[k][first:], archive.objectives[k, i]
        weight = archive.weights[k]
        for j in range(len(out)):
            out[j] += ((column[j] - value) * weight) ** 2
