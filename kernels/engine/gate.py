"""The evaluation gate: the only way for a method to learn a value.

`evaluate` decodes a batch, has it evaluated, counts, keeps the budget, marks failures and records
the best point. Once the run must stop it answers "failed", so that the step runs out harmlessly.
Nothing that it returns depends on the evaluator, the threads or the time.
"""

import math

from numpy import inf, nan

from ..compiler.decorator import kernel
from ..compiler.intrinsics import clock, stack_matrix
from ..compiler.struct import Arena, Matrix, Pointer, Struct, Vector, claim
from ..numerics.random import Stream, fill_uniform
from ..numerics.vectors import copy, fill
from .limits import Limits, constraint_value
from .link import (
    CRASH,
    CRASHED,
    DIFFERENTIATE,
    DONE,
    EVALUATE,
    HEARTBEAT,
    LOG_FULL,
    PENDING,
    SCREENED,
    EvaluatorLink,
    ask_host,
    run_compiled,
)
from .penalty import C, F, V, better, violation
from .space import Space, decode, slope

#: Why a run stopped. `ABORTED`: the host raised, or a compiled function failed.
RUNNING, CONVERGED, MAXFEV, MAXITER, MAXTIME, TARGET, EXHAUSTED, CALLBACK, ABORTED = range(9)

UNLIMITED = 2**62
_HISTORY_ROWS = 512
_PIECE_SECONDS = 0.02


class Gate(Struct):
    space: Pointer[Space]
    limits: Pointer[Limits]
    link: Pointer[EvaluatorLink]
    stream: Stream
    n: int  # coordinates of a point
    width: int  # columns of a value row
    batch: int  # rows of the largest batch; the method's `reserve` sets it
    maxfev: int
    maxiter: int
    f_target: float
    open_ended: bool  # the user set no limit, so the method must end by itself
    # A run that is resumed with other limits keeps its schedule for the points that it replays.
    old_until: int
    old_maxfev: int
    old_maxiter: int
    stop: int
    started: bool
    nit: int
    npoints: int  # what the budget counts
    nfev: int  # calls of `fun`: fewer than `npoints` if designs were screened
    nfailed: int
    has_x0: bool
    start: Matrix  # one row: the first point of the run
    x0: Vector  # its exact design, if the user gave it
    best_point: Vector
    best_design: Vector
    best_values: Vector
    worst_f: float  # the largest finite f seen
    history: Matrix  # rows of (nfev, f, violation)
    recorded: int


@kernel
def reserve_gate(gate: Gate, arena: Arena) -> None:
    variables = len(gate.space.design)
    gate.n = gate.space.n
    gate.width = C + gate.limits.n_ineq + gate.limits.n_eq
    gate.start = claim(arena, 1, gate.n)
    gate.x0 = claim(arena, variables)
    gate.best_point = claim(arena, gate.n)
    gate.best_design = claim(arena, variables)
    gate.best_values = claim(arena, gate.width)
    gate.history = claim(arena, _HISTORY_ROWS, 3)
    if not arena.measuring:
        seed_gate(gate, gate.stream.counter)
        fill(gate.best_values, inf)
        fill(gate.best_design, nan)
        gate.worst_f = -inf


@kernel
def seed_gate(gate: Gate, seed: int) -> None:
    """Start the random stream, whose first draw is the run's first point unless x0 is."""
    gate.stream.counter = seed
    fill_uniform(gate.stream, stack_matrix(1, gate.n) if gate.has_x0 else gate.start)


@kernel
def include_start(gate: Gate, points: Matrix) -> None:
    """Make row 0 the run's first point. Every method does this to its first batch."""
    copy(gate.start[0], points[0])


@kernel
def share_spent(gate: Gate, iterations: int) -> float:
    """How far the run is, from 0 to 1, for schedules. `iterations` applies if nothing else does."""
    maxfev, maxiter = gate.maxfev, gate.maxiter
    if gate.npoints < gate.old_until:
        maxfev, maxiter = gate.old_maxfev, gate.old_maxiter
    if min(maxfev, maxiter) < UNLIMITED:
        iterations = maxiter
    return min(1.0, max(gate.nit / max(1, iterations - 1), gate.npoints / maxfev))


@kernel
def halt(gate: Gate, reason: int) -> None:
    """Stop the run, unless it has a reason to stop already."""
    if gate.stop == RUNNING:
        gate.stop = reason


@kernel
def poll(gate: Gate) -> None:
    """Let Python see Ctrl-C and the time limit. For long computations between evaluations."""
    _beat(gate, clock())


@kernel(inline=True)
def goes_on(gate: Gate, polls: bool) -> bool:
    """Whether a long computation is still wanted. Only one thread may be one that `polls`."""
    if polls:
        poll(gate)
    return gate.stop == RUNNING


@kernel
def evaluate(gate: Gate, points: Matrix, values: Matrix) -> None:
    """Write the value row of each point of the unit cube."""
    link, done = gate.link, 0
    while done < len(points) and gate.stop == RUNNING:
        count = min(len(points) - done, len(link.designs), gate.maxfev - gate.npoints)
        if link.divisible:
            count = min(count, link.piece)
        if len(link.log_values) > 0:
            count = min(count, len(link.log_values) - link.logged)
        _evaluate_piece(gate, points[done : done + count], values[done : done + count])
        done += count
    for i in range(done, len(points)):
        fill(values[i], inf)
    # Only now: the count of evaluations must not depend on how the batch was cut up.
    reached = gate.best_values[V] == 0.0 and gate.best_values[F] <= gate.f_target
    if reached and (gate.stop == RUNNING or gate.stop == MAXFEV):
        gate.stop = TARGET


@kernel
def has_every_derivative(gate: Gate) -> bool:
    for given in gate.limits.derivative_given:
        if not given:
            return False
    return True


@kernel
def given_derivatives(gate: Gate, point: Vector, jacobian: Matrix) -> None:
    """Write the user's derivatives at `point`, with respect to its coordinates.

    Row 0 of `jacobian` is for f and row 1 + j for constraint j. Rows for which
    `limits.derivative_given` is 0 stay as they are. Entries that are not finite become 0.
    """
    link, limits, space = gate.link, gate.limits, gate.space
    if not limits.has_derivatives or gate.stop != RUNNING:
        return
    row_of_one = stack_matrix(1, gate.n)
    copy(point, row_of_one[0])
    _decode(gate, row_of_one, 0)
    if not ask_host(link, DIFFERENTIATE, 1):
        gate.stop = ABORTED
        return
    for row in range(len(jacobian)):
        if limits.derivative_given[row]:
            given = link.derivatives[0 if row == 0 else limits.source[row - 1]]
            sign = 1.0 if row == 0 else limits.sign[row - 1]
            for j in range(gate.n):
                entry = sign * given[space.variable[j]] * slope(space, j, link.designs[0])
                jacobian[row, j] = entry if math.isfinite(entry) else 0.0


@kernel
def _decode(gate: Gate, points: Matrix, first: int) -> None:
    """To the link's designs, from row `first` on."""
    space, designs = gate.space, gate.link.designs[first:]
    decode(space, points, designs)
    if gate.has_x0:  # rounding must not move it
        for i in range(len(points)):
            for j in range(gate.n):
                if points[i, j] == gate.start[0, j]:
                    designs[i, space.variable[j]] = gate.x0[space.variable[j]]


@kernel
def _evaluate_piece(gate: Gate, points: Matrix, values: Matrix) -> None:
    link, count = gate.link, len(points)
    outcome = link.outcome
    _decode(gate, points, 0)
    for i in range(count):
        outcome[i] = PENDING
    growing = link.divisible and count >= link.piece
    began = clock() if growing or count > 1 else 0.0
    if link.compiled:
        run_compiled(link, gate.limits, 0, count)
    elif not ask_host(link, EVALUATE, count):
        gate.stop = ABORTED
    _record(gate, points, values)

    if gate.npoints >= gate.maxfev:
        halt(gate, MAXFEV)
    if 0 < len(link.log_values) == link.logged:
        if gate.stop != ABORTED and not ask_host(link, LOG_FULL, link.logged):
            gate.stop = ABORTED
        link.logged = 0
    now = clock()
    if began > 0.0:
        fitting = min(_PIECE_SECONDS * count / max(now - began, 1e-9), 8.0 * link.piece, 1e9)
        threads = max(1, link.team.threads)
        link.piece = max(1, int(fitting) // threads) * threads
    _beat(gate, now)


@kernel
def _beat(gate: Gate, now: float) -> None:
    due = now >= gate.link.next_beat and gate.stop == RUNNING
    if due and not ask_host(gate.link, HEARTBEAT, 0):
        gate.stop = ABORTED


@kernel
def _record(gate: Gate, points: Matrix, values: Matrix) -> None:
    link, best = gate.link, gate.best_values
    raw, outcomes, limits, logs = link.raw, link.outcome, gate.limits, len(link.log_values) > 0
    for i in range(len(points)):
        row, outcome = values[i], outcomes[i]
        if outcome == DONE and len(row) == C and not logs and best[F] < raw[i, 0] <= gate.worst_f:
            row[F], row[V] = raw[i, 0], 0.0  # the usual case, and nothing to note but the counts
            gate.npoints, gate.nfev = gate.npoints + 1, gate.nfev + 1
            continue
        if outcome >= CRASHED and link.compiled:
            _restore_design(gate, points, i)
            if gate.stop != ABORTED and not ask_host(link, CRASH, i):
                gate.stop = ABORTED
        usable = (outcome == DONE or outcome == SCREENED) and _convert(
            limits, raw[i], outcome == DONE, row
        )
        if not usable:
            fill(row, inf)
        if outcome == PENDING:
            continue
        gate.npoints += 1
        gate.nfev += outcome == DONE or outcome == CRASHED
        gate.nfailed += not usable
        if gate.worst_f < row[F] < inf:
            gate.worst_f = row[F]
        # A design with a value comes before one without, whatever their violations.
        has_value, had_value = row[F] < inf, best[F] < inf
        if (better(row, best) if has_value == had_value else has_value) or gate.npoints == 1:
            copy(points[i], gate.best_point)
            _restore_design(gate, points, i)
            copy(link.designs[i], gate.best_design)
            copy(row, best)
            _remember(gate)
        if logs:
            _restore_design(gate, points, i)
            copy(link.designs[i], link.log_designs[link.logged])
            copy(row, link.log_values[link.logged])
            link.logged += 1


@kernel
def _restore_design(gate: Gate, points: Matrix, i: int) -> None:
    """A compiled objective may have changed it."""
    if gate.link.compiled:
        _decode(gate, points[i : i + 1], i)


@kernel(inline=True)
def _convert(limits: Limits, raw: Vector, has_objective: bool, row: Vector) -> bool:
    """Turn a raw row into a value row; false if the point failed."""
    total = 0.0
    for j in range(len(row) - C):
        known = has_objective or limits.source[j] >= limits.n_own
        value = constraint_value(limits, raw, j) if known else 0.0
        if value != value:
            return False
        row[C + j] = value
        total += violation(value, j >= limits.n_ineq, limits.eq_tol)
    row[F] = raw[0] if has_objective else inf
    row[V] = total
    return not has_objective or math.isfinite(raw[0])


@kernel
def _remember(gate: Gate) -> None:
    """Add the best point to the history. A full one loses every other row."""
    history = gate.history
    if gate.best_values[F] == inf:
        return
    if gate.recorded == len(history):
        gate.recorded //= 2
        for i in range(gate.recorded):
            copy(history[2 * i], history[i])
    row = history[gate.recorded]
    row[0], row[1], row[2] = gate.nfev, gate.best_values[F], gate.best_values[V]
    gate.recorded += 1
