"""SQP from a point that another search offers; `auto.rules.feed_polish` starts it."""

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Matrix
from ..engine.gate import Gate
from ..local import sqp
from ..local.sqp import Descent
from .shared import Shared, note_minimum


@kernel
def reserve(descent: Descent, arena: Arena, shared: Shared, gate: Gate) -> None:
    gate.batch = max(gate.batch, sqp.most_probes(shared.workspace))
    sqp.reserve_descent(descent, arena, gate, shared.workspace)


@kernel
def propose(descent: Descent, shared: Shared, gate: Gate, points: Matrix) -> int:
    return sqp.propose(descent, shared.workspace, points)


@kernel
def absorb(descent: Descent, shared: Shared, gate: Gate, points: Matrix, values: Matrix) -> None:
    sqp.absorb(descent, shared.workspace, gate, points, values)
    if descent.phase == sqp.IDLE:
        note_minimum(shared.incumbent, descent.x, descent.values)
