"""The descent on quadratic models, as a search; `auto.rules.consider_models` starts it."""

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Matrix
from ..engine.gate import Gate
from ..local.models import trust_region
from ..local.models.state import Models, reserve_models
from .shared import Shared


@kernel
def reserve(models: Models, arena: Arena, shared: Shared, gate: Gate) -> None:
    reserve_models(models, arena, gate, len(shared.archive.points))


@kernel
def propose(models: Models, shared: Shared, gate: Gate, points: Matrix) -> int:
    backs_off = shared.workspace.margin > 0.0
    return trust_region.propose(models, shared.archive, gate, backs_off, shared.workers, points)


@kernel
def absorb(models: Models, shared: Shared, gate: Gate, points: Matrix, values: Matrix) -> None:
    trust_region.absorb(models, shared.archive, gate, points, values)
