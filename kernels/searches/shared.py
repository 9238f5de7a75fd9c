"""What every search is given beside its own state: the best point, and the designs seen."""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Matrix, Struct, Vector, claim
from ..engine.gate import Gate
from ..engine.limits import scaled_violation
from ..engine.memo import Memo
from ..engine.penalty import C, F, V, better
from ..engine.space import OTHER_BASIN
from ..local.models.archive import Archive
from ..local.sqp import Workspace
from ..numerics.vectors import copy, distance


class Incumbent(Struct):
    """The best point so far. In the searches' value rows the violation is a weighted sum."""

    best: Vector
    best_values: Vector
    runner_up: Vector  # the best end of a polish in another basin
    runner_up_values: Vector
    weights: Vector  # they make the constraints' violations comparable
    noise: float  # differences in f below this mean nothing

    # A point that a search would like SQP to finish.
    has_offer: bool
    offer: Vector
    offer_values: Vector


class Shared(Struct):
    # These sizes are set before the searches reserve their memory.
    population: int  # the user's option, or 0
    lanes: int  # descents that advance together; no population is smaller
    sample_size: int
    largest_population: int
    is_expensive: bool  # a global surrogate may be used

    workers: int  # the most designs that have been out at once, or 0 in a run that goes in steps
    is_spread: bool  # `propose` may set this if its points cannot have been tried before
    wants_repeats: bool  # or this, if they are to be evaluated afresh even so
    incumbent: Incumbent
    memo: Memo
    archive: Archive
    workspace: Workspace


@kernel
def reserve_incumbent(incumbent: Incumbent, arena: Arena, gate: Gate) -> None:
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
def note_values(incumbent: Incumbent, gate: Gate, points: Matrix, values: Matrix) -> None:
    """Rescale the violations in a batch, and keep the best point."""
    best = incumbent.best_values
    for i in range(len(points)):
        row = values[i]
        if 0.0 < row[V] < inf:
            row[V] = max(scaled_violation(gate.limits, incumbent.weights, row), 1e-300)
        if better(row, best):
            copy(points[i], incumbent.best)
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
