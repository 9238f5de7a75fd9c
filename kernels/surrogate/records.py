"""The evaluations that the surrogate knows, the points that are out, and which of them to model."""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_vector
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.penalty import F, V, better
from ..numerics.vectors import copy, distance, dot, fill, highest, multiply, sort_order

MOST_PENDING = 24  # if more are out, the oldest are forgotten
MOST_RECORDS = 512
_OTHER_BASIN = 0.05  # the least distance of a rival from a better record
_NEXT_RIVAL = 0.92  # of the worth of the one before
_WORST_WORTH = 0.2  # of the best record's, in `choose_spread`
SAME = 1e-7  # points so near each other tell a model no more than one of them does


class Records(Struct):
    seen: int  # all that were added
    count: int
    points: Matrix
    values: Matrix
    leader: int  # the best record
    tries: Vector  # points that have been sought around each as a rival
    n_pending: int
    pending: Matrix
    n_chosen: int
    chosen: Indices
    gaps: Vector  # of each record from the last point that was measured from


@kernel
def reserve_records(records: Records, arena: Arena, n: int, width: int) -> None:
    records.points = claim(arena, MOST_RECORDS, n)
    records.values = claim(arena, MOST_RECORDS, width)
    records.pending = claim(arena, MOST_PENDING, n)
    records.chosen = claim(arena, MOST_RECORDS)
    records.tries = claim(arena, MOST_RECORDS)
    records.gaps = claim(arena, MOST_RECORDS)


@kernel
def nearest_row(rows: Matrix, point: Vector, skipped: int) -> tuple[int, float]:
    """The row that is nearest to the point, other than `skipped`, and its distance."""
    nearest, least = -1, inf
    for i in range(len(rows)):
        gap = distance(rows[i], point)
        if gap < least and i != skipped:
            nearest, least = i, gap
    return nearest, least


@kernel
def add_pending(records: Records, point: Vector) -> None:
    if records.n_pending == MOST_PENDING:
        _drop_pending(records, 0)
    copy(point, records.pending[records.n_pending])
    records.n_pending += 1


@kernel
def _drop_pending(records: Records, row: int) -> None:
    records.n_pending -= 1
    for i in range(row, records.n_pending):
        copy(records.pending[i + 1], records.pending[i])


@kernel
def take_back(records: Records, point: Vector) -> bool:
    """Whether the point was out."""
    row, gap = nearest_row(records.pending[: records.n_pending], point, -1)
    if gap <= SAME:
        _drop_pending(records, row)
    return gap <= SAME


@kernel
def add_record(records: Records, point: Vector, values: Vector, keeps_repeats: bool) -> None:
    """When there is no room it replaces the nearest, so that the records stay spread out."""
    row, gap = nearest_row(records.points[: records.count], point, -1)
    if gap <= SAME and not keeps_repeats:
        if not is_better(values, records.values[row]):
            return
    elif records.count < MOST_RECORDS:
        row, records.count = records.count, records.count + 1
    else:
        row = nearest_row(records.points, point, records.leader)[0]
    copy(point, records.points[row])
    copy(values, records.values[row])
    records.seen, records.tries[row] = records.seen + 1, 0.0
    if is_better(values, records.values[records.leader]):
        records.leader = row


@kernel
def is_better(a: Vector, b: Vector) -> bool:
    """A value row with an objective comes before one without, whatever their violations."""
    return better(a, b) if (a[F] < inf) == (b[F] < inf) else a[F] < inf


@kernel(fast=True)
def _measure_from(records: Records, centre: Vector, units: Vector, caps: Vector) -> None:
    """The gaps are roots of the mean square over the axes."""
    for i in range(records.count):
        total, point = 0.0, records.points[i]
        for j in range(len(centre)):
            total += min((point[j] - centre[j]) ** 2, caps[j]) / (units[j] * units[j])
        records.gaps[i] = math.sqrt(total / len(centre))


@kernel(fast=True)
def choose_nearest(records: Records, centre: int, duals: Matrix, caps: Vector) -> None:
    """All records, from the nearest to this one to the furthest, measured along these rows."""
    n, origin = len(caps), records.points[centre]
    move, along = stack_vector(n), stack_vector(n)
    for i in range(records.count):
        for j in range(n):
            move[j] = records.points[i, j] - origin[j]
            move[j] = move[j] if move[j] * move[j] < caps[j] else math.sqrt(caps[j])
        multiply(duals, move, along)
        records.gaps[i] = math.sqrt(dot(along, along) / n)
    sort_order(records.gaps, records.gaps, records.chosen[: records.count])
    records.n_chosen = records.count


@kernel
def find_rival(records: Records, units: Vector, caps: Vector) -> tuple[int, float]:
    """The record that is likeliest to lie in another basin that is worth a descent, or -1; and its
    distance from a better one. It is good, far from any that is better (Preuss 2010), and has
    not been tried in vain."""
    order, values = records.chosen[: records.count], records.values
    sort_order(values[:, V], values[:, F], order)
    room, rival, most, worth = stack_vector(records.count), -1, 0.0, 1.0
    fill(room, inf)
    for record in order:
        if values[record, F] == inf or worth < most:
            break
        if _OTHER_BASIN < room[record] < inf and record != records.leader:
            score = worth * room[record] / (1.0 + records.tries[record])
            if score > most:
                rival, most = record, score
            worth *= _NEXT_RIVAL
        gap = room[record]
        _measure_from(records, records.points[record], units, caps)
        for i in range(records.count):
            room[i] = min(room[i], records.gaps[i]) if room[i] >= 0.0 else room[i]
        room[record] = -gap
    return rival, -room[max(rival, 0)]


@kernel
def choose_spread(records: Records, most: int, apart: float, units: Vector, caps: Vector) -> None:
    """The leader, and then always the record that is furthest from those chosen, while that is at
    least `apart`. The gaps of good records count for more."""
    count, values = records.count, records.values
    worth, room = stack_vector(count), stack_vector(count)
    sort_order(values[:, V], values[:, F], records.chosen[:count])
    for rank in range(count):
        worth[records.chosen[rank]] = 1.0 - (1.0 - _WORST_WORTH) * rank / count
    fill(room, inf)
    latest, records.n_chosen = records.leader, 0
    while records.n_chosen < most and room[latest] >= apart:
        records.chosen[records.n_chosen], room[latest] = latest, -1.0
        records.n_chosen += 1
        _measure_from(records, records.points[latest], units, caps)
        for i in range(count):
            room[i] = min(room[i], worth[i] * records.gaps[i])
        latest = highest(room)
