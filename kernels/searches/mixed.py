"""Mixed-integer descents from one start after another.

A descent begins at the best point if that is new. Otherwise some or all of its coordinates are
drawn afresh.
"""

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Matrix, Struct, Vector, claim
from ..engine.gate import Gate
from ..engine.penalty import better
from ..local import mixed
from ..local.mixed import MixedDescent
from ..numerics.random import uniform
from ..numerics.vectors import copy
from .shared import Shared, offer

_PATIENCE = 8  # visits without a gain, and one more for every two discrete columns
_ALL_FRESH = 0.5  # the share of such starts that keep no coordinate


class Mixed(Struct):
    runs: int  # that have ended
    descent: MixedDescent
    seen: Vector  # the best point's values when the last one did


@kernel
def reserve(search: Mixed, arena: Arena, shared: Shared, gate: Gate) -> None:
    gate.batch = max(gate.batch, mixed.most_points(gate))
    search.seen = claim(arena, gate.width)
    mixed.reserve_descent(search.descent, arena, gate, shared.workspace)


@kernel
def propose(search: Mixed, shared: Shared, gate: Gate, points: Matrix) -> int:
    descent, incumbent = search.descent, shared.incumbent
    if descent.phase == mixed.IDLE:
        x = descent.trials[0]
        copy(incumbent.best, x)
        if search.runs > 0 and not better(incumbent.best_values, search.seen):
            share = 1.0 if uniform(gate.stream) < _ALL_FRESH else uniform(gate.stream)
            for j in range(gate.n):
                if uniform(gate.stream) < share:
                    x[j] = uniform(gate.stream)
        discrete = len(descent.best.z) - gate.space.n_real
        mixed.begin(descent, gate, _PATIENCE + discrete // 2)
    return mixed.propose(descent, shared.workspace, points)


@kernel
def absorb(search: Mixed, shared: Shared, gate: Gate, points: Matrix, values: Matrix) -> None:
    descent, incumbent = search.descent, shared.incumbent
    mixed.absorb(descent, shared.workspace, gate, points, values)
    if descent.phase == mixed.IDLE:
        if descent.has_best and (search.runs == 0 or better(descent.best.values, search.seen)):
            offer(incumbent, descent.best.x, descent.best.values)
        copy(incumbent.best_values, search.seen)
        search.runs += 1
