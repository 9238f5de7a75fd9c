"""Mixed-integer descents towards the front, on the epsilon-constraint problems of `descents`.

Each has another objective, so none can use the gradients of the last, and each is kept short.
"""

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Matrix, Struct, claim
from ..engine.gate import Gate
from ..local import mixed
from ..local.mixed import MixedDescent
from ..numerics.vectors import copy
from .archive import Archive
from .descents import Descents, begin_lane, reserve_descents, scalarise
from .niches import Niches

_PATIENCE = 2  # visits without a gain


class Mixed(Struct):
    aims: Descents  # its one lane holds the subproblem and the start
    descent: MixedDescent
    values: Matrix  # scratch for value rows as the descent sees them


@kernel
def reserve_mixed(search: Mixed, arena: Arena, gate: Gate) -> None:
    if mixed.applies(gate):
        reserve_descents(search.aims, arena, gate, 1)
        mixed.reserve_descent(search.descent, arena, gate, search.aims.workspace)
        search.values = claim(arena, mixed.most_points(gate), gate.width)


@kernel
def propose(search: Mixed, archive: Archive, niches: Niches, gate: Gate, points: Matrix) -> int:
    descent, lane = search.descent, search.aims.lanes[0]
    if descent.phase == mixed.IDLE:
        if descent.has_best or descent.failures > 0:  # the first was aimed when the lane was opened
            begin_lane(search.aims, lane, archive, niches, gate)
        copy(lane.descent.x, descent.trials[0])
        mixed.forget(descent.history)
        mixed.begin(descent, gate, _PATIENCE)
    return mixed.propose(descent, search.aims.workspace, points)


@kernel
def absorb(search: Mixed, gate: Gate, points: Matrix, values: Matrix) -> None:
    seen = search.values[: len(points)]
    for i in range(len(points)):
        scalarise(search.aims.lanes[0], values[i], seen[i])
    mixed.absorb(search.descent, search.aims.workspace, gate, points, seen)
