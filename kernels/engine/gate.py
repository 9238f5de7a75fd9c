"""The gate: what a run knows whatever its method, and through which `evaluation` passes values."""

from numpy import inf, nan

from ..compiler.decorator import kernel
from ..compiler.intrinsics import call_address, clock, stack_matrix
from ..compiler.struct import Arena, IndexMatrix, Indices, Matrix, Pointer, Struct, Vector, claim
from ..compiler.struct_types import address_of_struct
from ..numerics.random import Stream, fill_uniform
from ..numerics.vectors import copy, fill
from .fit import Fit, reserve_fit
from .limits import Limits
from .link import (
    HEARTBEAT,
    LOAD,
    EvaluatorLink,
    ask_host,
)
from .lookup import find_row, hash_of
from .penalty import C, F, V
from .space import Space, decode, just_inside

#: Why a run stopped. `ABORTED`: the host raised, or a compiled function failed. `OUTAGE`: a
#: design that had worked failed too. `RESIZED`: the limits have turned out to have another number.
RUNNING, CONVERGED, MAXFEV, MAXITER, MAXTIME, TARGET, EXHAUSTED, CALLBACK, ABORTED = range(9)
OUTAGE, RESIZED = 9, 10

UNLIMITED = 2**62

#: The argument `noisy`: None, True and False.
FIND_OUT, SAID_NOISY, SAID_EXACT = range(3)
#: Kinds of noise. `JITTER` is the same whenever a design is repeated, and `RANDOM` is not.
EXACT, ROUNDING, JITTER, RANDOM = range(4)

MOST_REPEATS = 16  # of a noisy answer; they cut its error to a quarter

_SPARE_WORDS = 2**14  # the most numbers in a batch of repeats, whose points are on the stack
_HISTORY_ROWS = 512  # of the result's `history`
_FIRST_ROWS = 8  # of `first_values`
_FAILURE_ROWS = 256  # of `failures`
# A run with no limit gives up if its first 100 evaluations, and 10 more for each variable, all
# raise. One point in 20 that works is then missed in under 1% of runs.
_HOPELESS, _HOPELESS_EACH = 100, 10
# A streak of failures may be an outage if it is so long, and so unlikely at the earlier rate.
_LEAST_STREAK, _STREAK_CHANCE = 10, 1e-6


class Gate(Struct):
    space: Pointer[Space]
    limits: Pointer[Limits]
    link: Pointer[EvaluatorLink]
    stream: Stream
    n: int  # coordinates of a point
    width: int  # columns of a value row
    batch: int  # rows of the largest batch; the method's `reserve` sets it
    maxfev: int  # the limit on `npoints`: the user's budget, and `excused`
    maxiter: int
    maximizes: bool  # f is minus what the function returns, here and in every value row
    f_target: float
    open_ended: bool  # the user set no limit, so the method must end by itself
    # A run that is resumed with other limits keeps its schedule for the points that it replays.
    old_until: int
    old_maxfev: int
    old_maxiter: int
    minds_repeats: bool  # see `repeats`; the method's `reserve` sets it
    stop: int
    started: bool
    nit: int
    npoints: int  # points that have passed the gate
    nfev: int  # calls of `fun`: fewer than `npoints` if designs were screened or recalled
    excused: int  # such designs cost nothing, up to `most_excused` of them
    most_excused: int
    nfailed: int
    ncrashed: int
    streak: int  # points that have failed since the last one that had a value
    streak_designs: int  # those of them that had not failed before; see `repeats`
    trial_values: Matrix  # one row, for the design that is tried after a long streak

    # What the user gave. The sizes are set before `reserve_gate`.
    has_x0: bool
    n_starts: int
    start: Matrix  # a row for each x0; without any, one row: the first point of the run
    x0: Vector  # the exact design of the first x0
    starts_included: int  # by `include_start`; `advance` evaluates the rest after the first step
    start_values: Matrix  # of that rest
    n_known: int
    known_points: Matrix  # the best earlier evaluations, best first; `evaluate` recalls them free
    known_values: Matrix
    given_points: Matrix  # all those points, with their exact designs and their `lookup` table
    given_designs: Matrix
    given_slots: Indices

    best_point: Vector
    best_design: Vector
    best_values: Vector
    worst_f: float  # the largest finite f seen
    first_values: Matrix  # the first value rows, which show how large each constraint usually is
    n_first: int
    eq_sizes: Vector  # see `measure_equalities`
    # For each inequality that has left no room beside others: a smaller miss reads as 0.
    allowances: Vector
    has_allowances: bool
    history: Matrix  # rows of (nfev, f, violation)
    recorded: int

    # See `bounds`.
    ends: Matrix  # the values that each coordinate has at 0 and at 1
    ends_differ: bool  # some are the bounds themselves
    pressed_since: IndexMatrix  # `npoints` when the best point reached an end, and steps since
    takes_ties: bool  # the best point is just inside a bound that it may now have

    # See `answer`.
    noisy: int
    noise_kind: int
    noise: Vector  # the standard deviation of each of the best point's values
    pinned: bool  # the method says which point is best, whatever the values seen
    held_back: int  # evaluations at the end of the budget, for fresh values of the best point
    confirmed: bool  # those have been made
    was_pinned: bool  # before that
    averaged: int  # how many `best_values` is the mean of
    # Three rows or more, for any one kernel's use: many constraints would overflow the stack.
    spare_values: Matrix

    # See `repeats`.
    failures: IndexMatrix
    failed_designs: int  # that have entered it
    has_failed_twice: bool
    refused: int  # points in a row

    # For each coordinate, if derivatives are given: 0, or 1 + the row whose derivative is wrong.
    wrong_slopes: Indices

    fit: Fit


@kernel
def reserve_gate(gate: Gate, arena: Arena) -> None:
    variables = len(gate.space.design)
    gate.n = gate.space.n
    gate.width = C + gate.limits.n_ineq + gate.limits.n_eq
    gate.start = claim(arena, max(1, gate.n_starts), gate.n)
    gate.start_values = claim(arena, gate.n_starts, gate.width)
    gate.trial_values = claim(arena, 1, gate.width)
    gate.known_points = claim(arena, gate.n_known, gate.n)
    gate.known_values = claim(arena, gate.n_known, gate.width)
    given = gate.n_starts + gate.n_known if gate.n_starts > 1 or gate.n_known > 0 else 0
    gate.given_points = claim(arena, given, gate.n)
    gate.given_designs = claim(arena, given, variables)
    gate.given_slots = claim(arena, 2 * given)
    gate.first_values = claim(arena, _FIRST_ROWS, gate.width)
    gate.eq_sizes = claim(arena, gate.limits.n_eq)
    gate.allowances = claim(arena, gate.limits.n_ineq)
    gate.x0 = claim(arena, variables)
    gate.best_point = claim(arena, gate.n)
    gate.best_design = claim(arena, variables)
    gate.best_values = claim(arena, gate.width)
    gate.history = claim(arena, _HISTORY_ROWS, 3)
    gate.ends = claim(arena, 2, gate.n)
    gate.pressed_since = claim(arena, 2, gate.n)
    gate.noise = claim(arena, gate.width)
    spare = max(1, min(MOST_REPEATS, _SPARE_WORDS // (gate.n + gate.width)))
    gate.spare_values = claim(arena, 2 + spare, gate.width)
    gate.failures = claim(arena, _FAILURE_ROWS, 3)
    gate.wrong_slopes = claim(arena, gate.n * gate.limits.has_derivatives)
    reserve_fit(gate.fit, arena, gate.limits, gate.n, variables, gate.width)
    if not arena.measuring:
        _hold_back_bounds(gate.space, gate.ends)
        seed_gate(gate, gate.stream.counter)
        fill(gate.best_values, inf)
        fill(gate.best_design, nan)
        gate.worst_f = -inf


@kernel
def _hold_back_bounds(space: Space, ends: Matrix) -> None:
    for j in range(space.n):
        lower, upper = space.lower[j], space.upper[j]
        ends[0, j], ends[1, j] = lower, upper
        if space.levels[j] == 0:
            low, high = just_inside(space, j, 0), just_inside(space, j, 1)
            if low < high:
                ends[0, j], ends[1, j] = low, high


@kernel
def seed_gate(gate: Gate, seed: int) -> None:
    """Start the random stream, whose first draw is the run's first point unless x0 is."""
    gate.stream.counter = seed
    fill_uniform(gate.stream, stack_matrix(1, gate.n) if gate.has_x0 else gate.start)


@kernel
def include_start(gate: Gate, points: Matrix) -> None:
    """Begin `points` with the run's starts, and up to half of the rest with the best known points.

    Every method does this to its first batch.
    """
    gate.starts_included = starts = min(len(gate.start), len(points))
    for i in range(given_rows(gate, len(points))):
        copy(gate.start[i] if i < starts else gate.known_points[i - starts], points[i])


@kernel
def given_rows(gate: Gate, size: int) -> int:
    """How many of `size` rows `include_start` fills."""
    starts = min(len(gate.start), size)
    return starts + min(gate.n_known, (size - starts + 1) // 2)


@kernel
def share_spent(gate: Gate, iterations: int) -> float:
    """How far the run is, from 0 to 1, for schedules. `iterations` applies if nothing else does."""
    maxfev, maxiter = budget(gate), gate.maxiter
    if gate.npoints < gate.old_until:
        maxfev, maxiter = gate.old_maxfev, gate.old_maxiter
    if min(maxfev, maxiter) < UNLIMITED:
        iterations = maxiter
    return min(1.0, max(gate.nit / max(1, iterations - 1), (gate.npoints - gate.excused) / maxfev))


@kernel(inline=True)
def budget(gate: Gate) -> int:
    """The argument `maxfev`."""
    return gate.maxfev - gate.excused if gate.maxfev < UNLIMITED else UNLIMITED


@kernel
def halt(gate: Gate, reason: int) -> None:
    """Stop the run, unless it has a reason to stop already."""
    if gate.stop == RUNNING:
        gate.stop = reason


@kernel
def poll(gate: Gate) -> None:
    """Let Python see Ctrl-C and the time limit. For long computations between evaluations."""
    heartbeat(gate, clock())


@kernel(inline=True)
def goes_on(gate: Gate, polls: bool) -> bool:
    """Whether a long computation is still wanted. Only one thread may be one that `polls`."""
    if polls:
        poll(gate)
    return gate.stop == RUNNING


@kernel(inline=True)
def target_met(gate: Gate) -> bool:
    return gate.best_values[V] == 0.0 and gate.best_values[F] <= gate.f_target


@kernel(inline=True)
def is_hopeless(gate: Gate) -> bool:
    """Whether a run with no limit should give up, because every call has raised."""
    all_crashed = gate.ncrashed == gate.npoints >= _HOPELESS + _HOPELESS_EACH * gate.n
    return all_crashed and gate.open_ended


@kernel
def suspects_outage(gate: Gate) -> bool:
    """Whether to try the best design again, to see if the failures are the designs' fault."""
    if gate.streak < _LEAST_STREAK or gate.confirmed or not gate.best_values[F] < inf:
        return False
    if gate.minds_repeats and 2 * gate.streak_designs < _LEAST_STREAK:
        return False  # it may be only repeats that fail
    rate = (gate.nfailed - gate.streak + 1) / (gate.npoints - gate.streak + 2)
    return rate ** float(gate.streak) < _STREAK_CHANCE


@kernel
def call_part(gate: Gate, number: int, first: int, second: int, third: int) -> int:
    """Call a part of the method that is compiled only when a run first needs it; see `Method`."""
    entries = gate.link.entries
    if entries[number] == 0 and not ask_host(gate.link, LOAD, number):
        gate.stop = ABORTED
        return 0
    return call_address(entries[number], (first, address_of_struct(gate), second, third))


@kernel
def decode_points(gate: Gate, points: Matrix, first: int) -> None:
    """To the link's designs, from row `first` on."""
    space, designs = gate.space, gate.link.designs[first:]
    decode(space, gate.ends, not gate.ends_differ, points, designs)
    if gate.has_x0:  # rounding must not move it
        for i in range(len(points)):
            for j in range(gate.n):
                if points[i, j] == gate.start[0, j]:
                    designs[i, space.variable[j]] = gate.x0[space.variable[j]]
    if len(gate.given_points) > 0:
        for i in range(len(points)):
            row = find_row(gate.given_points, gate.given_slots, points[i])
            if row >= 0:
                copy(gate.given_designs[row], designs[i])


@kernel
def key_of(gate: Gate, point: Vector) -> int:
    """A hash of the point's design."""
    points, designs = stack_matrix(1, gate.n), stack_matrix(1, len(gate.space.design))
    copy(point, points[0])
    decode(gate.space, gate.ends, not gate.ends_differ, points, designs)
    return hash_of(designs[0])


@kernel
def heartbeat(gate: Gate, now: float) -> None:
    """Call the host if it is due to look at the time."""
    due = now >= gate.link.next_beat and gate.stop == RUNNING
    if due and not ask_host(gate.link, HEARTBEAT, 0):
        gate.stop = ABORTED


@kernel
def remember_best(gate: Gate) -> None:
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
