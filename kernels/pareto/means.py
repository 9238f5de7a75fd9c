"""A front under random noise: its members are repeated, and compete by their means.

This is the rolling tide of Fieldsend and Everson (2015). Each design that enters the archive gets a
record. Between the batches of the searches, the members with the fewest values are evaluated again,
and the archive is made anew from all records, so a design that a lucky draw had pushed out returns.

Those means are still the luckier ones. So the run ends with a final, in which a few members get
fresh values, and only those count.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_vector
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.answer import add_to_mean, left_to_search
from ..engine.evaluation import evaluate
from ..engine.gate import CONVERGED, RUNNING, UNLIMITED, Gate, decode_points, halt
from ..engine.limits import total_violation
from ..engine.lookup import hash_of
from ..engine.penalty import C, V, column_of
from ..numerics.vectors import copy, fill
from .archive import (
    Archive,
    compare,
    gap_of,
    has_objectives,
    index_of_least,
    insert,
    remove,
)
from .normalisation import rescale

_RECORDS_PER_MEMBER = 2
_FINE = 0.01  # of the front's extent: an error that is not worth more repeats
_MOST_REPEATS = 32  # that a member gets for that
_FINAL_SHARE = 0.25  # of the budget, at most
_LEAST_REPEATS = 4  # of a finalist that wants them; there are fewer finalists instead
# Standard errors by which a record is taken to be worse than its mean.
_CAUTION, _FINAL_CAUTION, _CAUTION_AT_LIMITS = 0.5, 1.5, 1.5
_PRIOR = 2.0  # the noise of all records counts as so many of a design's own repeats
_MEMORY = 200  # repeats, in that noise

#: What a record is to the front. A finalist is confirmed by its first fresh value.
BEHIND, MEMBER, FINALIST, CONFIRMED = range(4)


class Means(Struct):
    count: int  # of records
    cursor: int  # the next to be overwritten, if it is `BEHIND`
    repeated: int  # values that have gone into `gate.noise`
    owed: float  # repeats that the searches' evaluations have earned
    is_settled: bool  # a run with no limit has only its final left
    final_end: int  # `npoints` at the end of the final; 0 until that begins
    roles: Indices
    keys: Indices
    tries: Indices  # evaluations, failed ones too; for a finalist, since the final began
    counts: Indices  # of the values in the mean
    points: Matrix
    designs: Matrix
    values: Matrix  # the means
    squares: Matrix  # of the deviations from them
    errors: Matrix  # the standard errors of the objectives


@kernel
def reserve_means(means: Means, arena: Arena, gate: Gate, members: int) -> None:
    rows = _RECORDS_PER_MEMBER * members
    means.roles, means.keys = claim(arena, rows), claim(arena, rows)
    means.tries, means.counts = claim(arena, rows), claim(arena, rows)
    means.points = claim(arena, rows, gate.n)
    means.designs = claim(arena, rows, len(gate.space.design))
    means.values, means.squares = claim(arena, rows, gate.width), claim(arena, rows, gate.width)
    means.errors = claim(arena, rows, 1 + gate.limits.n_further)


@kernel
def take_turn(
    means: Means, archive: Archive, gate: Gate, size: int, points: Matrix, values: Matrix
) -> bool:
    """Evaluate a batch of repeats, if one is due. `size` is the most designs in the answer."""
    left, wanted = left_to_search(gate), _wanted_repeats(means, archive, gate)
    if means.final_end > 0 and not gate.npoints < means.final_end:
        if means.is_settled and gate.open_ended:
            halt(gate, CONVERGED)
            return True
        means.final_end, means.is_settled = 0, False  # the budget has been raised
    if means.final_end == 0:
        _record_members(means, archive, gate)
        final = int(_FINAL_SHARE * (gate.npoints + (left if left < UNLIMITED // 2 else 0)))
        final = min(final, min(size, archive.count) * int(wanted))
        if means.is_settled or left <= final:
            length = min(left, final)
            _fill_archive(means, archive, gate, _FINAL_CAUTION)
            _choose_finalists(means, archive, min(size, int(length / min(wanted, _LEAST_REPEATS))))
            means.final_end = gate.npoints + length
    is_final = means.final_end > 0
    most = means.final_end - gate.npoints if is_final else int(means.owed)
    count = _repeat(means, gate, inf if is_final else wanted, points[:most], values)
    means.owed = 0.0
    if is_final and count == 0:
        means.final_end = gate.npoints
    elif not is_final:
        _fill_archive(means, archive, gate, _CAUTION)
    for k in range(means.count):
        for objective in range(len(archive.ideal)):
            means.errors[k, objective] = _error(means, gate, k, column_of(objective))
    return count > 0


@kernel
def _wanted_repeats(means: Means, archive: Archive, gate: Gate) -> float:
    """The values that a member should have. Until the noise is known, a second one."""
    wanted = 1.0 if means.repeated >= _LEAST_REPEATS else 2.0
    for k in range(len(archive.ideal)):
        wanted = max(wanted, (gate.noise[column_of(k)] * archive.weights[k] / _FINE) ** 2)
    for j in range(C + gate.limits.n_further, gate.width):
        wanted = max(wanted, _LEAST_REPEATS * (gate.noise[j] > 0.0))
    return min(_MOST_REPEATS, wanted)


@kernel
def _find(means: Means, point: Vector) -> int:
    key = hash_of(point)
    for k in range(means.count):
        if means.keys[k] == key:
            return k
    return -1


@kernel
def _record_members(means: Means, archive: Archive, gate: Gate) -> None:
    """Give each new member a record. Old ones that are behind make room."""
    for i in range(archive.count):
        k = _find(means, archive.points[i])
        if k < 0:
            while means.roles[means.cursor] != BEHIND:
                means.cursor = (means.cursor + 1) % len(means.roles)
            k, means.cursor = means.cursor, (means.cursor + 1) % len(means.roles)
            means.count = max(means.count, k + 1)
            means.keys[k], means.tries[k], means.counts[k] = hash_of(archive.points[i]), 1, 1
            copy(archive.points[i], means.points[k])
            copy(archive.designs[i], means.designs[k])
            copy(archive.values[i], means.values[k])
            fill(means.squares[k], 0.0)
        means.roles[k] = MEMBER


@kernel
def _error(means: Means, gate: Gate, k: int, j: int) -> float:
    count = means.counts[k]
    variance = (means.squares[k, j] + _PRIOR * gate.noise[j] ** 2) / (count - 1.0 + _PRIOR)
    return math.sqrt(variance / count)


@kernel
def _fill_archive(means: Means, archive: Archive, gate: Gate, caution: float) -> None:
    """With cautious means. If no record is then feasible, the constraints get no caution."""
    row, n_obj = stack_vector(gate.width), len(archive.ideal)
    archive.count, archive.crowded = 0, 0.0
    for at_limits in caution + _CAUTION_AT_LIMITS, 0.0:
        for k in range(means.count * (archive.count == 0)):
            copy(means.values[k], row)
            for j in range(C + gate.limits.n_ineq):
                errors = caution if j < C + n_obj - 1 else at_limits
                row[j] += errors * _error(means, gate, k, j) * (j != V)
            row[V] = total_violation(gate.limits, row)
            if row[V] == 0.0 and has_objectives(row, n_obj) and compare(archive, row) > 0.0:
                insert(archive, means.points[k], means.designs[k], row)
    rescale(archive, True)
    _give_roles(means, archive, MEMBER)


@kernel
def _give_roles(means: Means, archive: Archive, role: int) -> None:
    fill(means.roles, BEHIND)
    for i in range(archive.count):
        k = _find(means, archive.points[i])
        means.roles[k] = role
        if role == FINALIST:
            means.tries[k] = 0


@kernel
def _choose_finalists(means: Means, archive: Archive, most: int) -> None:
    """The archive is thinned as when it is full."""
    gaps = archive.gaps
    while archive.count > max(most, 1):
        i = index_of_least(gaps[: archive.count])
        bound, gaps[i] = gaps[i], gap_of(archive, i)
        if gaps[i] <= bound:
            remove(archive, i)
    _give_roles(means, archive, FINALIST)


@kernel
def _repeat(means: Means, gate: Gate, wanted: float, points: Matrix, values: Matrix) -> int:
    """Evaluate those with the fewest tries, if that is less than `wanted`; each once at most."""
    count, fewest = 0, wanted
    for k in range(means.count):
        if means.roles[k] != BEHIND:
            fewest = min(fewest, means.tries[k])
    for further in range(2):
        for k in range(means.count):
            is_due = means.roles[k] != BEHIND and means.tries[k] == fewest + further < wanted
            if is_due and count < len(points):
                copy(means.points[k], points[count])
                count += 1
    evaluate(gate, points[:count], values[:count])
    for i in range(count):
        if gate.stop == RUNNING or values[i, V] < inf:
            _add(means, gate, _find(means, points[i]), values[i])
    return count


@kernel
def _add(means: Means, gate: Gate, k: int, row: Vector) -> None:
    """A finalist's first value takes the place of all that it was chosen for."""
    mean, squares, count = means.values[k], means.squares[k], means.counts[k]
    means.tries[k] += 1
    if not has_objectives(row, 1 + gate.limits.n_further):
        return
    if means.roles[k] == FINALIST:
        count, means.roles[k] = 0, CONFIRMED
        fill(mean, 0.0)
        fill(squares, 0.0)
    else:
        means.repeated += 1
        for j in range(gate.width):
            variance, seen = gate.noise[j] ** 2, (row[j] - mean[j]) ** 2 * count / (count + 1.0)
            variance += (seen - variance) / min(_MEMORY, means.repeated + 1)
            gate.noise[j] = math.sqrt(variance) if j != V and variance < inf else gate.noise[j]
    means.counts[k] = count + add_to_mean(row, count, mean, squares)
    mean[V] = total_violation(gate.limits, mean)
    decode_points(gate, means.points[k : k + 1], 0)  # a bound may have been opened since
    copy(gate.link.designs[0], means.designs[k])
