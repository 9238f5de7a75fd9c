"""The answer of a run whose values are noisy, where the lowest value seen is only the luckiest."""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_matrix
from ..compiler.struct import Vector
from ..numerics.vectors import copy, fill
from .evaluation import evaluate
from .gate import (
    MAXFEV,
    MOST_REPEATS,
    RANDOM,
    RUNNING,
    TARGET,
    UNLIMITED,
    Gate,
    budget,
    decode_points,
    remember_best,
    target_met,
)
from .limits import total_violation
from .penalty import F, V

SURE = 3.0  # standard errors by which a value must clear another, or a limit
MARGIN = 1.2  # standard deviations by which to stay inside a noisy constraint, once it is modelled

_LEAST_REPEATS = 2
_ENOUGH_FREEDOM = 4  # degrees, for a standard deviation; the run's estimate lends what is missing
_BUDGET_PER_REPEAT = 25  # one evaluation in so many is kept for the answer's fresh mean
_BUDGET_PER_FURTHER_REPEAT = 64  # beyond `MOST_REPEATS`
# The margin of a noisy constraint must cover the error of the fresh mean, so more repeats pay.
_BUDGET_PER_REPEAT_AT_LIMIT = 12
_MOST_FURTHER_REPEATS = 400
_TRIAL_REPEATS = 8  # in the first batch, since `repeats` cannot give a design up before it fails


@kernel
def pin_answer(gate: Gate, point: Vector, values: Vector) -> None:
    """Make this the run's best point. From now on the method alone says which that is."""
    gate.pinned = True
    row_of_one = stack_matrix(1, gate.n)
    copy(point, row_of_one[0])
    decode_points(gate, row_of_one, 0)
    copy(point, gate.best_point)
    copy(gate.link.designs[0], gate.best_design)
    copy(values, gate.best_values)
    gate.best_values[V] = total_violation(gate.limits, values)
    remember_best(gate)


@kernel
def hold_back_repeats(gate: Gate) -> None:
    """Keep the last evaluations of the budget for `confirm_answer`. A front has no one answer."""
    if gate.held_back == 0 and not gate.confirmed and gate.limits.n_further == 0:
        wanted = max(_LEAST_REPEATS, min(MOST_REPEATS, gate.maxfev // _BUDGET_PER_REPEAT))
        gate.held_back = max(0, min(wanted, gate.maxfev - max(1, gate.npoints)))


@kernel
def hold_back_more(gate: Gate, is_at_limit: bool) -> None:
    """For large noise, and more still if the answer lies near the limit of a noisy constraint."""
    if gate.held_back > 0:
        maxfev = gate.old_maxfev if gate.npoints < gate.old_until else budget(gate)
        total = maxfev if maxfev < UNLIMITED else gate.npoints
        each = _BUDGET_PER_REPEAT_AT_LIMIT if is_at_limit else _BUDGET_PER_FURTHER_REPEAT
        wanted = min(_MOST_FURTHER_REPEATS, total // each, (gate.maxfev - gate.npoints) // 2)
        gate.held_back = max(gate.held_back, wanted)


@kernel
def left_to_search(gate: Gate) -> int:
    """The evaluations that remain before those that are held back."""
    is_replay = gate.npoints < gate.old_until and gate.old_maxfev < UNLIMITED
    maxfev = gate.old_maxfev + gate.excused if is_replay else gate.maxfev
    return maxfev - gate.held_back - gate.npoints


@kernel
def confirm_answer(gate: Gate) -> None:
    """The run has stopped: replace the best point's values by the mean of fresh ones."""
    count, stop, target = gate.held_back, gate.stop, gate.f_target
    gate.held_back, gate.confirmed = 0, True
    if not gate.best_values[F] < inf:
        return
    mean, squares, values = gate.spare_values[0], gate.spare_values[1], gate.spare_values[2:]
    rows, done = max(1, min(count, len(values))), 0
    points = stack_matrix(rows, gate.n)
    fill(mean, 0.0)
    fill(squares, 0.0)
    for i in range(rows):
        copy(gate.best_point, points[i])
    gate.pinned, gate.stop, gate.f_target, good = True, RUNNING, -inf, 0
    while done < count:
        size = min(rows, count - done, rows if done else _TRIAL_REPEATS)
        evaluate(gate, points[:size], values[:size])
        for i in range(size):
            good += add_to_mean(values[i], good, mean, squares)
        done += size
    gate.f_target = target
    if gate.stop == RUNNING or (gate.npoints >= gate.maxfev < UNLIMITED):
        gate.stop = stop
    if good > 0:
        adopt_mean(gate, good, mean, squares)
    go_on_if_lucky(gate)


@kernel
def go_on_if_lucky(gate: Gate) -> None:
    """Once the answer is confirmed: the run is not over if only luck had reached the target."""
    if gate.stop != TARGET or target_met(gate):
        return
    if gate.npoints + MOST_REPEATS >= gate.maxfev:  # too few are left to find and confirm another
        gate.stop = MAXFEV
    else:
        gate.stop, gate.confirmed, gate.averaged, gate.pinned = RUNNING, False, 0, gate.was_pinned
        hold_back_repeats(gate)


@kernel
def adopt_mean(gate: Gate, count: int, mean: Vector, squares: Vector) -> None:
    """Answer with the mean of `count` fresh value rows, given their squared deviations from it."""
    gate.averaged = 1  # equal values do not average their error away
    for j in range(gate.width):
        if j != V and squares[j] > 0.0:
            lent = max(0, _ENOUGH_FREEDOM - (count - 1)) * (gate.noise[j] > 0.0)
            variance = (squares[j] + lent * gate.noise[j] ** 2) / (count - 1 + lent)
            gate.noise_kind, gate.noise[j], gate.averaged = RANDOM, math.sqrt(variance), count
    pin_answer(gate, gate.best_point, mean)


@kernel
def add_to_mean(row: Vector, count: int, mean: Vector, squares: Vector) -> bool:
    """Welford's update of a mean of `count` value rows. A failed row is left out."""
    if not (row[F] < inf and row[V] < inf):
        return False
    for j in range(len(row)):
        gap = row[j] - mean[j]
        mean[j] += gap / (count + 1)
        squares[j] += gap * (row[j] - mean[j])
    return True
