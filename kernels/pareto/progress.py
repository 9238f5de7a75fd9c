"""When a run with no limit ends: once the front has stood still for over half of the run."""

import math

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Matrix, Struct, claim
from ..engine.gate import Gate
from ..engine.penalty import V
from ..numerics.vectors import copy
from .archive import Archive, column_of, least, shortfalls

_FIRST_LOOK, _LONGEST_RUN = 200, 10_000  # evaluations per variable
_GROWTH, _QUIET_LOOKS = 1.5, 2
_STILL = 3e-4  # a mean advance, in units of the front: a tenth of what 100 points can resolve
_TURNOVER = 0.15  # and this share of the distance between two samples of one front
_LESS_INFEASIBLE = 0.99


class Progress(Struct):
    looked: int  # evaluations at the last look
    quiet: int  # looks in a row
    violation: float
    count: int
    objectives: Matrix  # the archive's, then
    row: Matrix


@kernel
def reserve_progress(progress: Progress, arena: Arena, gate: Gate, rows: int) -> None:
    progress.objectives = claim(arena, 1 + gate.limits.n_further, rows)
    progress.row = claim(arena, 1, gate.width)


@kernel
def has_settled(progress: Progress, archive: Archive, gate: Gate) -> bool:
    if gate.npoints < max(_FIRST_LOOK * (gate.n + 1), _GROWTH * progress.looked):
        return False
    old, new = progress.objectives, archive.objectives
    if progress.count > 0 and archive.count > 0:
        gained = _mean_shortfall(progress, archive, old, progress.count, new, archive.count)
        lost = _mean_shortfall(progress, archive, new, archive.count, old, progress.count)
        is_quiet = gained - lost < _STILL + _TURNOVER * lost
    else:
        is_nearer = gate.best_values[V] < _LESS_INFEASIBLE * progress.violation
        is_quiet = progress.looked > 0 and archive.count == 0 and not is_nearer
    progress.quiet = progress.quiet + 1 if is_quiet else 0
    progress.looked, progress.count = gate.npoints, archive.count
    progress.violation = gate.best_values[V]
    for k in range(len(old)):
        copy(new[k], old[k])
    return progress.quiet >= _QUIET_LOOKS or gate.npoints >= _LONGEST_RUN * (gate.n + 1)


@kernel
def _mean_shortfall(
    progress: Progress, archive: Archive, a: Matrix, in_a: int, b: Matrix, in_b: int
) -> float:
    """Of the best column of a against each of b."""
    total, row, squares = 0.0, progress.row[0], archive.behind[:in_a]
    for i in range(in_b):
        for k in range(len(b)):
            row[column_of(k)] = b[k, i]
        shortfalls(a, archive.weights, row, 1.0, squares)
        total += math.sqrt(least(squares))
    return total / in_b
