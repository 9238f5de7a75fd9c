"""What the searches share: the batch, the best point, and the scale of the constraints."""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Matrix, Struct, Vector, claim
from ..engine.gate import Gate
from ..engine.penalty import C, F, V, better, violation
from ..numerics.vectors import copy, distance

OTHER_BASIN = 0.05


class Incumbent(Struct):
    points: Matrix
    values: Matrix
    best: Vector
    best_values: Vector
    runner_up: Vector  # the best end of a polish in another basin
    runner_up_values: Vector
    weights: Vector  # that make the constraints' violations comparable
    noise: float  # differences in f below this mean nothing

    # A point that a search would like SQP to finish.
    has_offer: bool
    offer: Vector
    offer_values: Vector


@kernel
def reserve_incumbent(incumbent: Incumbent, arena: Arena, gate: Gate) -> None:
    incumbent.points = claim(arena, gate.batch, gate.n)
    incumbent.values = claim(arena, gate.batch, gate.width)
    incumbent.best = claim(arena, gate.n)
    incumbent.best_values = claim(arena, gate.width)
    incumbent.runner_up = claim(arena, gate.n)
    incumbent.runner_up_values = claim(arena, gate.width)
    incumbent.weights = claim(arena, gate.width - C)
    incumbent.offer = claim(arena, gate.n)
    incumbent.offer_values = claim(arena, gate.width)


@kernel
def weigh_constraints(incumbent: Incumbent, values: Matrix) -> None:
    """Measure each constraint by its geometric mean size in a sample, which poles cannot swamp."""
    for j in range(len(incumbent.weights)):
        total, count = 0.0, 0
        for i in range(len(values)):
            if 0.0 < abs(values[i, C + j]) < inf:
                total += math.log(abs(values[i, C + j]))
                count += 1
        incumbent.weights[j] = math.exp(-total / max(count, 1))


@kernel
def scaled_violation(incumbent: Incumbent, gate: Gate, row: Vector) -> float:
    total, n_ineq, eq_tol, weights = 0.0, gate.limits.n_ineq, gate.limits.eq_tol, incumbent.weights
    for j in range(len(weights)):
        total += weights[j] * violation(row[C + j], j >= n_ineq, eq_tol)
    return total


@kernel
def note_values(incumbent: Incumbent, gate: Gate, count: int) -> None:
    """Rescale the violation in so many rows of the batch, and keep the best point."""
    values, best = incumbent.values, incumbent.best_values
    for i in range(count):
        row = values[i]
        if 0.0 < row[V] < inf:
            row[V] = max(scaled_violation(incumbent, gate, row), 1e-300)
        if better(row, best):
            copy(incumbent.points[i], incumbent.best)
            copy(row, best)


@kernel
def note_minimum(incumbent: Incumbent, x: Vector, values: Vector) -> None:
    is_stale = distance(incumbent.runner_up, incumbent.best) < OTHER_BASIN
    is_other = distance(x, incumbent.best) >= OTHER_BASIN
    if is_other and (is_stale or better(values, incumbent.runner_up_values)):
        copy(x, incumbent.runner_up)
        copy(values, incumbent.runner_up_values)


@kernel
def offer(incumbent: Incumbent, x: Vector, values: Vector) -> None:
    incumbent.has_offer = True
    copy(x, incumbent.offer)
    copy(values, incumbent.offer_values)


@kernel
def has_settled(incumbent: Incumbent, best: Vector, typical: Vector, share: float) -> bool:
    """Whether a population, given by two of its value rows, has nothing left to gain: its values
    agree to rounding, or to this `share` of what they trail the best point's by."""
    if typical[V] == 0.0:
        gap = best[F] - incumbent.best_values[F]
        return typical[F] - best[F] <= max(share * gap, 2e-15 * abs(best[F]), incumbent.noise)
    return typical[V] - best[V] <= 1e-9 * best[V]
