"""`evaluate`: the only way for a method to learn a value.

It decodes a batch, has it evaluated, and keeps the budget. Once the run must stop it answers
"failed", so that the step runs out harmlessly. Nothing that it returns depends on the evaluator,
the threads or the time.
"""

from numpy import inf, nan

from ..compiler.decorator import kernel
from ..compiler.intrinsics import clock, stack_matrix
from ..compiler.struct import Matrix
from ..numerics.vectors import copy, fill
from .accounting import account
from .gate import (
    ABORTED,
    CONVERGED,
    MAXFEV,
    OUTAGE,
    RANDOM,
    RUNNING,
    SAID_NOISY,
    TARGET,
    Gate,
    decode_points,
    halt,
    heartbeat,
    is_hopeless,
    suspects_outage,
    target_met,
)
from .link import (
    EVALUATE,
    LOG_FULL,
    PENDING,
    RECALLED,
    ask_host,
    run_compiled,
)
from .lookup import count_distinct, find_row
from .penalty import F, V
from .repeats import count_admitted, keeps_repeats_apart, note_repeats, refuse

_PIECE_SECONDS = 0.02  # a batch is cut into pieces that last so long, so that Ctrl-C is prompt


@kernel
def evaluate(gate: Gate, points: Matrix, values: Matrix) -> None:
    """Write the value row of each point of the unit cube."""
    nfailed = gate.nfailed
    _evaluate_once(gate, points, values)
    # Only now: the count of evaluations must not depend on how the batch was cut up.
    if gate.nfailed > nfailed:
        _retry(gate, points, values)
        if gate.stop == RUNNING and suspects_outage(gate):
            _try_best(gate)
    if target_met(gate) and (gate.stop == RUNNING or gate.stop == MAXFEV):
        gate.stop = TARGET
    if is_hopeless(gate):
        halt(gate, CONVERGED)


@kernel
def _evaluate_once(gate: Gate, points: Matrix, values: Matrix) -> None:
    link, done, admitted = gate.link, 0, 0
    while done < len(points) and gate.stop == RUNNING:
        left = gate.maxfev - gate.held_back - gate.npoints
        if left <= 0:
            gate.stop = MAXFEV
            break
        if done >= admitted:
            admitted = done + count_admitted(gate, points[done:])
        if done == admitted:
            refuse(gate, values[done])
            link.gathered, done = link.gathered + 1, done + 1
            continue
        count = min(admitted - done, len(link.designs), left)
        if link.divisible:
            count = min(count, link.piece)
        if len(link.log_values) > 0:
            count = min(count, len(link.log_values) - link.logged)
        decode_points(gate, points[done : done + count], 0)
        if count > 1 and keeps_repeats_apart(gate) and not link.compiled:
            count = count_distinct(link.designs[:count], link.slots[: 2 * count])
        _evaluate_piece(gate, points[done : done + count], values[done : done + count])
        done += count
    for i in range(done, len(points)):
        fill(values[i], inf)


@kernel
def _retry(gate: Gate, points: Matrix, values: Matrix) -> None:
    """Evaluate the failed points again, neighbouring rows together."""
    link, gathered = gate.link, gate.link.gathered
    for _ in range(link.retries):
        first, npoints = 0, gate.npoints
        for i in range(len(points) + 1):
            if i < len(points) and values[i, F] == inf and values[i, V] == inf:
                continue
            link.gathered = gathered - len(points) + first if link.wanted else gathered
            _evaluate_once(gate, points[first:i], values[first:i])
            first = i + 1
        if gate.npoints == npoints:
            break
    link.gathered = gathered


@kernel
def _try_best(gate: Gate) -> None:
    """Stop the run if a design that has worked now fails."""
    link, point = gate.link, stack_matrix(1, gate.n)
    copy(gate.best_point, point[0])
    n_known, minds_repeats, npoints = link.n_known, gate.minds_repeats, gate.npoints
    link.n_known, gate.minds_repeats = 0, False  # it must be neither recalled nor refused
    for _ in range(1 + link.retries):
        if gate.streak > 0:
            _evaluate_once(gate, point, gate.trial_values)
    link.n_known, gate.minds_repeats = n_known, minds_repeats
    if gate.streak > 0 and gate.npoints > npoints and (gate.stop == RUNNING or gate.stop == MAXFEV):
        gate.stop = OUTAGE


@kernel
def evaluate_residuals(gate: Gate, points: Matrix, values: Matrix) -> None:
    """As `evaluate`, for a fit. Each point also gets its row of `link.residuals`.

    The row begins with NaN if the point failed, was screened, or was known without its residuals.
    """
    link = gate.link
    for i in range(len(points)):
        link.residuals[i, 0] = nan
    link.wanted, link.gathered = len(points), 0
    evaluate(gate, points, values)
    link.wanted = 0


@kernel
def recall(gate: Gate, count: int) -> None:
    """Mark the known designs among the link's first. Under random noise repeats are wanted."""
    link = gate.link
    repeats = gate.noisy == SAID_NOISY or gate.noise_kind == RANDOM or gate.confirmed
    if link.n_known > 0 and not (repeats and gate.started):
        for i in range(count):
            if find_row(link.known_designs, link.known_slots, link.designs[i]) >= 0:
                link.outcome[i] = RECALLED


@kernel
def _evaluate_piece(gate: Gate, points: Matrix, values: Matrix) -> None:
    """Their designs are in the link."""
    link, count = gate.link, len(points)
    outcome = link.outcome
    for i in range(count):
        outcome[i] = PENDING
    if link.n_known > 0:
        recall(gate, count)
    growing = link.divisible and count >= link.piece
    began = clock() if growing or count > 1 else 0.0
    if link.compiled:
        run_compiled(link, gate.limits, 0, count)
    elif not ask_host(link, EVALUATE, count):
        gate.stop = ABORTED
    account(gate, points, values)
    note_repeats(gate, points, values)

    if gate.npoints >= gate.maxfev - gate.held_back:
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
    heartbeat(gate, now)
