"""Under noise: repeats of the designs that may be the best, and the run's answer among them.

It is shown every search's batches. `noise.selection` finds a leader among their designs, and
`noise.duel` chooses between that and the nominee of the population.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Matrix, Struct, Vector, claim
from ..engine.answer import SURE, pin_answer
from ..engine.bounds import AT_END
from ..engine.gate import RANDOM, TARGET, Gate, halt
from ..engine.limits import scaled_violation
from ..engine.penalty import F, V, better
from ..noise import selection
from ..noise.duel import Duel, decide, reserve_duel
from ..noise.selection import Candidates
from ..numerics.vectors import copy, distance
from .shared import Incumbent, Shared


class Repeats(Struct):
    lowest_wins: bool  # the noise gives no reason to prefer a point with a higher value
    table: Candidates
    duel: Duel
    skips_draws: bool  # the next batch is the population's, whose single draws are not entered

    # A design that the next `absorb` enters, with the arguments of `selection.enter`.
    has_entrant: bool
    entrant: Vector
    seen: Vector
    believed: Vector
    worth: float
    model_run: int


@kernel
def reserve(search: Repeats, arena: Arena, shared: Shared, gate: Gate) -> None:
    gate.batch = max(gate.batch, selection.MOST_REPEATS)
    selection.reserve_candidates(search.table, arena, gate)
    reserve_duel(search.duel, arena, gate)
    search.entrant = claim(arena, gate.n)
    search.seen = claim(arena, gate.width)
    search.believed = claim(arena, gate.width)


@kernel
def nominate(
    search: Repeats, x: Vector, seen: Vector, believed: Vector, worth: float, model_run: int
) -> None:
    search.has_entrant, search.worth, search.model_run = True, worth, model_run
    copy(x, search.entrant)
    copy(seen, search.seen)
    copy(believed, search.believed)


@kernel
def propose(search: Repeats, shared: Shared, gate: Gate, points: Matrix) -> int:
    return selection.propose(search.table, points)


@kernel
def absorb(search: Repeats, shared: Shared, gate: Gate, points: Matrix, values: Matrix) -> None:
    table, weights = search.table, shared.incumbent.weights
    if not search.skips_draws:
        for i in range(len(points)):
            selection.enter(table, weights, gate, points[i], values[i], values[i], 0.0, 0)
    search.skips_draws = False
    if search.has_entrant:
        x, worth, search.has_entrant = search.entrant, search.worth, False
        selection.enter(
            table, weights, gate, x, search.seen, search.believed, worth, search.model_run
        )
    if table.count > 0:
        selection.choose(table, weights, gate)
        decide(search.duel, table, weights, gate)
        _announce(search, shared.incumbent, gate)


@kernel
def _announce(search: Repeats, incumbent: Incumbent, gate: Gate) -> None:
    """Make the leader the run's answer, unless what was seen elsewhere clearly beats it."""
    table, k = search.table, search.table.leader
    x, values, row = table.points[k], table.seen[k], gate.spare_values[0]
    if gate.noise_kind == RANDOM:
        values = table.means[k]
        selection.bound(table, incumbent.weights, gate, k, SURE, row)
        if search.duel.nominee_leads:
            x, values = search.duel.x, search.duel.believed
            row[F] = values[F] + SURE * gate.noise[F] / math.sqrt(search.duel.count)
        if values[F] <= gate.f_target < row[F]:  # luck must not end the run
            copy(values, row)
            row[F] = gate.f_target + 1e-3 * gate.noise[F]
            values = row
        copy(x, incumbent.best)  # nor may it mislead the searches
        copy(values, incumbent.best_values)
        incumbent.best_values[V] = scaled_violation(gate.limits, incumbent.weights, values)
    else:
        best = incumbent.best_values
        reached = best[V] == 0.0 and best[F] <= gate.f_target
        if reached or values[V] > best[V] or (search.lowest_wins and better(best, values)):
            x, values = incumbent.best, best
        if reached:
            halt(gate, TARGET)
    # The answer may have been moved onto its bounds, and have a value of its own there.
    jitter = 0.0 if gate.noise_kind == RANDOM else 2.0 * SURE * gate.noise[F]
    is_new = abs(values[F] - gate.best_values[F]) > jitter or distance(x, gate.best_point) > AT_END
    if (is_new or not gate.pinned) and values[F] < inf:
        pin_answer(gate, x, values)
