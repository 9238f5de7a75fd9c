"""A bounded set of feasible designs, none of which dominates another.

One measure serves for any number of objectives. The *shortfall* of a against b is the length of
max(a - b, 0), the distance d+ of IGD+ (Ishibuchi et al. 2015). It is 0 if a dominates b. A member's
*gap* is the least shortfall of another member against it, which is the shift-based density estimate
of Li, Yang and Liu (2014). A full archive drops the member with the least gap, but never an extreme
point: a member that is best in one objective.
"""

import numpy as np
from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.penalty import V, column_of
from ..numerics.vectors import copy, fill, lowest

_ROOM_PER_ANSWER = 4  # members for each row of the answer, so that there is a choice
_LEAST_ROOM = 200  # members, since the searches need parents however small the answer is
_MOST_SPARE = 3000  # members beyond the answer's, since each evaluation is compared with all
_INFINITY_BITS = 0x7FF << 52
_INDEX_BITS = 2**20 - 1  # an archive has no more rows than these bits can number
_TIE = 1e-7  # the weight of the other objectives in deciding which member is extreme


class Archive(Struct):
    count: int
    crowded: float  # a full archive refuses a squared gap below this
    dominated: int  # how many members the last candidate of `compare` dominates
    ideal: Vector
    weights: Vector  # 1 / the unit of each objective
    extremes: Indices  # the member that is best in each objective
    objectives: Matrix  # a row for each objective, a column for each member
    gaps: Vector  # lower bounds on their squares: a gap grows unseen when a neighbour leaves
    points: Matrix
    designs: Matrix  # the points in the user's variables, exactly as they were evaluated
    values: Matrix
    behind: Vector  # from `compare`: each member's squared shortfall against the candidate
    ahead: Vector  # from `compare`: the candidate's squared shortfall against each member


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
    archive.extremes = claim(arena, n_obj)
    archive.objectives = claim(arena, n_obj, rows)
    archive.gaps = claim(arena, rows)
    archive.points = claim(arena, rows, n)
    archive.designs = claim(arena, rows, variables)
    archive.values = claim(arena, rows, width)
    archive.behind = claim(arena, rows)
    archive.ahead = claim(arena, rows)
    if not arena.measuring:
        fill(archive.weights, 1.0)


@kernel
def has_objectives(row: Vector, n_obj: int) -> bool:
    """Whether the point did not fail, and all its objectives are finite."""
    for k in range(n_obj):
        if not abs(row[column_of(k)]) < inf:
            return False
    return row[V] < inf


@kernel(inline=True)
def normalised(archive: Archive, row: Vector, k: int) -> float:
    """Objective k of a value row, from about 0 to 1 along the front."""
    return (row[column_of(k)] - archive.ideal[k]) * archive.weights[k]


@kernel
def normalised_sum(archive: Archive, row: Vector) -> float:
    total = 0.0
    for k in range(len(archive.ideal)):
        total += normalised(archive, row, k)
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
    """The least of numbers that are not negative. They order as their bits do, which vectorises."""
    bits, best = squares.view(np.int64), _INFINITY_BITS
    for i in range(len(bits)):
        best = min(best, bits[i])
    return np.int64(best).view(np.float64)


@kernel
def index_of_least(squares: Vector) -> int:
    """The index of `least(squares)`, to nine digits: the index replaces the last bits."""
    bits, best = squares.view(np.int64), _INFINITY_BITS
    for i in range(len(bits)):
        best = min(best, bits[i] & ~_INDEX_BITS | i)
    return best & _INDEX_BITS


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
    for k in range(len(archive.extremes)):
        if is_more_extreme(archive, row, k):
            return gap
    return 0.0


@kernel
def insert(archive: Archive, point: Vector, design: Vector, row: Vector) -> None:
    """Add the row for which `compare` has just given a gap."""
    new, gaps, ahead, behind = archive.count, archive.gaps, archive.ahead, archive.behind
    copy(point, archive.points[new])
    copy(design, archive.designs[new])
    copy(row, archive.values[new])
    for k in range(len(archive.extremes)):
        archive.objectives[k, new] = row[column_of(k)]
        if new == 0 or ahead[archive.extremes[k]] == 0.0 or is_more_extreme(archive, row, k):
            gaps[archive.extremes[k]], archive.extremes[k] = 0.0, new
    for i in range(new):
        gaps[i] = min(gaps[i], ahead[i])
        behind[i] = behind[i] if ahead[i] > 0.0 else inf
    gaps[new] = least(behind[:new])
    archive.count += 1
    if archive.dominated > 0:
        for i in range(new - 1, -1, -1):
            if ahead[i] == 0.0:
                remove(archive, i)
    while archive.count == len(gaps):
        i = index_of_least(gaps)
        bound, gaps[i] = gaps[i], gap_of(archive, i)
        if gaps[i] <= bound and not is_extreme(archive, i):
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
    for k in range(len(archive.extremes)):
        archive.objectives[k, i] = archive.objectives[k, last]
        if archive.extremes[k] == i:
            archive.extremes[k] = lowest(archive.objectives[k][:last])
        elif archive.extremes[k] == last:
            archive.extremes[k] = i


@kernel
def is_extreme(archive: Archive, i: int) -> bool:
    for extreme in archive.extremes:
        if extreme == i:
            return True
    return False


@kernel
def is_more_extreme(archive: Archive, row: Vector, k: int) -> bool:
    """Whether `row` should replace the extreme point of objective k."""
    extreme, change = archive.values[archive.extremes[k]], 0.0
    for j in range(len(archive.extremes)):
        share = 1.0 if j == k else _TIE
        change += share * (row[column_of(j)] - extreme[column_of(j)]) * archive.weights[j]
    return change < 0.0


@kernel
def gap_of(archive: Archive, i: int) -> float:
    """The squared gap of member i; infinite for an extreme point."""
    if is_extreme(archive, i):
        return inf
    behind = archive.behind[: archive.count]
    shortfalls(archive.objectives, archive.weights, archive.values[i], 1.0, behind)
    behind[i] = inf
    return min(least(behind), 1e300)


@kernel
def squared_distances(archive: Archive, i: int, first: int, out: Vector) -> None:
    """Write the squared distances in the objectives from member i to those from `first` on."""
    fill(out, 0.0)
    for k in range(len(archive.weights)):
        column, value = archive.objectives[k][first:], archive.objectives[k, i]
        weight = archive.weights[k]
        for j in range(len(out)):
            out[j] += ((column[j] - value) * weight) ** 2
