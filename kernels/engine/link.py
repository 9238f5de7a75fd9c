"""Where a batch of designs is evaluated: by compiled functions here, or by Python.

The link holds what belongs to this process and this call. It is never saved with a run.
A *raw row* holds the outputs of the user's functions: f, the residuals if it is a fit, the `g` and
`h` that `fun` returns, then those of each constraint function. In the link it ends with two more:
the seconds that the evaluation took, and its note: why it crashed, or its named outputs.
"""

from numpy import inf, nan

from ..compiler.decorator import kernel
from ..compiler.interpreter import call_python
from ..compiler.intrinsics import call_point_function, clock
from ..compiler.struct import (
    Address,
    Arena,
    Indices,
    Many,
    Matrix,
    Struct,
    Vector,
    claim,
    claim_many,
)
from ..compiler.threads import Team, spread
from ..numerics.vectors import copy, multiply
from .limits import Limits, is_screened

#: What became of a design. `SCREENED`: a `keep_feasible` constraint kept `fun` from being called.
#: `CRASHED`: a function raised, or returned an error code; `CRASHED_EARLY`: before `fun` ran.
#: `LATE`: it ran out of time. `RECALLED`: its values were known beforehand. Files hold these codes.
RECALLED, PENDING, DONE, SCREENED, CRASHED, CRASHED_EARLY, LATE = range(-1, 6)

RAW_SECONDS, RAW_REASON = -2, -1
#: An evaluation that takes so many seconds is handed on, and saved, as soon as it ends.
SLOW = 0.01

#: What a kernel can ask of the host, the Python object that drives it. Each request comes with a
#: count of rows. `EVALUATE`: fill `raw` and `outcome` for `designs`. `DIFFERENTIATE`: fill
#: `derivatives` for the first design. `HEARTBEAT`: look at the time. `CRASH`: a compiled function
#: failed in this row. `LOG_FULL`: the log is about to be overwritten. `LOAD`: fill this one of
#: `entries`. `TABLE_FULL`: give `table` new memory, or end `tabulates`. `LINEARISE`: fill the
#: residuals' rows of `derivatives`.
EVALUATE, DIFFERENTIATE, HEARTBEAT, CRASH, LOG_FULL, LOAD, TABLE_FULL, LINEARISE = range(8)
MOST_ENTRIES = 24


class Part(Struct):
    """One compiled function, or with no `function`, a matrix to multiply the design by."""

    function: Address
    data: Address
    first: int  # its first column in a raw row
    matrix: Matrix


class EvaluatorLink(Struct):
    host: Address  # 0 if there is no Python to call
    team: Team
    compiled: bool  # evaluate with `parts`, not through the host
    divisible: bool  # a batch may be evaluated in pieces, so as to look at the time between them
    skip_errors: bool
    retries: int  # of a point that fails
    pause: bool  # return to Python at the end of this step
    piece: int  # designs in a piece
    next_beat: float  # when the host wants its next `HEARTBEAT`
    timed: bool  # compiled evaluations are timed, and none begins after `deadline`
    deadline: float
    parts: Many[Part]  # the objective, then the constraints
    entries: Indices  # the addresses of the method's parts; 0 until one is needed
    designs: Matrix
    scratch: Matrix  # a copy of each design, for a function that changes its argument
    raw: Matrix
    outcome: Indices
    slots: Indices  # for a `lookup` table of the designs
    derivatives: Matrix  # a row for each raw column, if any derivative is given
    log_designs: Matrix  # the latest evaluations, for a host that follows them
    log_values: Matrix
    logged: int

    # See `evaluate_residuals`.
    residual_rows: int
    residuals: Matrix
    wanted: int
    gathered: int

    # See `records`.
    tabulates: bool
    table: Address  # the host's memory for `table_room` records
    table_room: int
    table_used: int

    # Designs that are not to be evaluated, their value rows, and their `lookup` table.
    n_known: int
    known_designs: Matrix
    known_values: Matrix
    known_slots: Indices


@kernel
def reserve_link(
    link: EvaluatorLink,
    arena: Arena,
    limits: Limits,
    variables: int,
    batch: int,
    log: int,
    matrix_rows: Indices,
) -> None:
    """`matrix_rows` has an entry for each part: its rows if it is a matrix, otherwise 0."""
    link.piece, link.deadline = 1, inf
    claim_many(arena, link.parts, len(matrix_rows))
    for k in range(len(matrix_rows)):
        link.parts[k].matrix = claim(arena, matrix_rows[k], variables)
    link.entries = claim(arena, MOST_ENTRIES)
    link.designs = claim(arena, batch, variables)
    link.scratch = claim(arena, batch, variables)
    link.raw = claim(arena, batch, limits.n_raw - RAW_SECONDS)
    link.outcome = claim(arena, batch)
    link.slots = claim(arena, 2 * batch)
    link.derivatives = claim(arena, limits.n_raw if limits.has_derivatives else 0, variables)
    link.residuals = claim(arena, link.residual_rows, limits.n_residuals)
    link.log_designs = claim(arena, log, variables)
    link.log_values = claim(arena, log, 2 + limits.n_ineq + limits.n_eq)
    link.known_designs = claim(arena, link.n_known, variables)
    link.known_values = claim(arena, link.n_known, 2 + limits.n_ineq + limits.n_eq)
    link.known_slots = claim(arena, 2 * link.n_known)


@kernel(inline=True)
def calls_fun(outcome: int) -> bool:
    return outcome == DONE or outcome == CRASHED or outcome == LATE


@kernel
def ask_host(link: EvaluatorLink, request: int, count: int) -> bool:
    """False if the host raised, or if there is none."""
    return link.host != 0 and call_python(link.host, request, count)


@kernel
def run_compiled(link: EvaluatorLink, limits: Limits, first: int, last: int) -> None:
    """Fill `raw` and `outcome` for these rows of `designs`, across the team's threads."""
    spread(link.team, link.team.threads, _run_rows, last - first, (link, limits, first))


@kernel
def _run_rows(first: int, last: int, link: EvaluatorLink, limits: Limits, offset: int) -> None:
    designs, scratch, raw, outcome = link.designs, link.scratch, link.raw, link.outcome
    x = scratch[offset + first]
    timed = link.timed
    now = clock() if timed else 0.0
    is_bare = link.compiled and len(link.parts) == 1 and not timed
    function, data = link.parts[0].function, link.parts[0].data
    for i in range(offset + first, offset + last):
        if outcome[i] != PENDING:
            continue
        if is_bare:  # what `_run_one` would do, without its tests
            outcome[i], raw[i, 0] = DONE, nan
            if call_point_function(function, designs[i], raw[i], data) == 0:
                continue
            outcome[i] = CRASHED
            if link.skip_errors:
                continue
            break
        outcome[i] = _run_one(link, limits, designs[i], x, raw[i])
        if timed:
            began, now = now, clock()
            raw[i, limits.n_raw] = now - began
            if now >= link.deadline or (now - began >= SLOW and not link.compiled):
                break
        if outcome[i] >= CRASHED and not link.skip_errors:
            break


@kernel(inline=True)
def _run_one(link: EvaluatorLink, limits: Limits, design: Vector, x: Vector, raw: Vector) -> int:
    for k in range(1, len(link.parts)):
        part = link.parts[k]
        copy(design, x)
        if part.function == 0:
            multiply(part.matrix, x, raw[part.first :])
        elif call_point_function(part.function, x, raw[part.first :], part.data) != 0:
            return CRASHED_EARLY
    if limits.screens and is_screened(limits, raw):
        return SCREENED
    spare = link.compiled and not link.timed  # the gate decodes again the few designs that it keeps
    if not spare:
        copy(design, x)
    objective, given = link.parts[0], design if spare else x
    raw[0] = nan  # an output that is never written is a failure
    return CRASHED if call_point_function(objective.function, given, raw, objective.data) else DONE
