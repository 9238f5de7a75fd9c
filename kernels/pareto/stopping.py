"""When a run with no limit ends: once the front has stood still for over half of the run."""

import math

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Matrix, Struct, claim
from ..engine.gate import Gate
from ..engine.penalty import V, column_of
from ..numerics.vectors import copy
from .archive import Archive, least, shortfalls

_FIRST_LOOK = 200  # evaluations per variable before the front is first looked at
_LONGEST_RUN = 10_000  # evaluations per variable, after which a run ends however its front moves
_GROWTH = 1.5  # the run grows by this factor between looks
_QUIET_LOOKS = 2  # in a row end the run; they span 1 - 1 / 1.5**2 = 56% of it
_STILL = 3e-4  # a mean normalised advance that is a tenth of what 100 points can resolve
_TURNOVER = 0.15  # two samples of one front may also differ by this share of their distance
_LESS_INFEASIBLE = 0.99  # without a front, the violation must fall to this share between looks


class Progress(Struct):
    looked: int  # evaluations at the last look
    quiet: int  # looks in a row that found no advance
    violation: float  # the least violation at the last look
    count: int  # the archive's members at the last look
    objectives: Matrix  # the objectives of those members
    row: Matrix  # scratch for one value row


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
    """IGD+ of the first `in_a` columns of a, with the first `in_b` of b as the reference."""
    total, row, squares = 0.0, progress.row[0], archive.behind[:in_a]
    for i in range(in_b):
        for k in range(len(b)):
            row[column_of(k)] = b[k, i]
        shortfalls(a, archive.weights, row, 1.0, squares)
        total += math.sqrt(least(squares))
    return total / in_b
