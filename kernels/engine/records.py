"""The *record* of an evaluation, as it is kept in a run's table and in its checkpoint.

A record is a row of floats: the four below, the design, and a value row. In that, f is what the
user's function returned, and whatever could be computed is kept where the point failed.
"""

import math

from numpy import inf, nan

from ..compiler.decorator import kernel
from ..compiler.intrinsics import vector_at
from ..compiler.struct import Indices, Matrix, Vector
from ..numerics.vectors import copy, fill
from .limits import Limits, constraint_value, total_violation
from .link import (
    CRASHED,
    DONE,
    RAW_REASON,
    RAW_SECONDS,
    SCREENED,
    TABLE_FULL,
    EvaluatorLink,
    ask_host,
    calls_fun,
)
from .penalty import C, F, V

#: Its place in the run, its outcome, its duration, and its note, as an index into a list: why it
#: failed, or its named outputs. The design follows.
NUMBER, OUTCOME, SECONDS, REASON, DESIGN = range(5)


@kernel
def write_record(
    limits: Limits, number: int, design: Vector, raw: Vector, outcome: int, record: Vector
) -> None:
    record[NUMBER], record[OUTCOME] = number, outcome
    record[SECONDS] = raw[len(raw) + RAW_SECONDS]
    has_note = outcome >= CRASHED or (outcome == DONE and limits.has_outputs)
    record[REASON] = raw[len(raw) + RAW_REASON] if has_note else 0.0
    copy(design, record[DESIGN:])
    row = record[DESIGN + len(design) :][: C + len(limits.source)]
    fill(row, nan)
    usable = outcome == SCREENED or (outcome == DONE and math.isfinite(raw[0]))
    if outcome == DONE:
        row[F] = raw[0]
    for j in range(len(row) - C):
        if outcome == DONE or (outcome == SCREENED and limits.source[j] >= limits.n_own):
            row[C + j] = constraint_value(limits, raw, j)
            usable &= row[C + j] == row[C + j]
    row[V] = total_violation(limits, row) if usable else inf


@kernel
def write_records(
    limits: Limits, numbers: Indices, designs: Matrix, raw: Matrix, outcome: Indices, out: Matrix
) -> None:
    for i in range(len(numbers)):
        write_record(limits, numbers[i], designs[i], raw[i], outcome[i], out[i])


@kernel
def tabulate(link: EvaluatorLink, limits: Limits, first: int, count: int) -> bool:
    """Add to the table the calls of `fun` among the link's rows; false if the host raised."""
    width = DESIGN + link.designs.shape[1] + C + len(limits.source)
    for i in range(count):
        if not calls_fun(link.outcome[i]):
            continue
        if link.table_used == link.table_room and not ask_host(link, TABLE_FULL, 0):
            return False
        if not link.tabulates:
            break
        record = vector_at(link.table + 8 * width * link.table_used, width)
        write_record(limits, first + i, link.designs[i], link.raw[i], link.outcome[i], record)
        link.table_used += 1
    return True


@kernel
def fill_violations(limits: Limits, values: Matrix) -> None:
    """Complete value rows that came from elsewhere. Those that failed are infinite already."""
    for i in range(len(values)):
        if values[i, F] < inf:
            values[i, V] = total_violation(limits, values[i])
