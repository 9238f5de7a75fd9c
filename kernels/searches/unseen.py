"""The designs of a small finite space that nothing else has tried, in scattered order."""

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Matrix, Struct
from ..engine.gate import Gate
from ..engine.memo import propose_unseen
from .shared import Shared


class Unseen(Struct):
    size: int  # of a batch


@kernel
def reserve(search: Unseen, arena: Arena, shared: Shared, gate: Gate) -> None:
    search.size = shared.sample_size


@kernel
def propose(search: Unseen, shared: Shared, gate: Gate, points: Matrix) -> int:
    return propose_unseen(shared.memo, gate, points[: search.size])


@kernel
def absorb(search: Unseen, shared: Shared, gate: Gate, points: Matrix, values: Matrix) -> None:
    """The memo has noted them already."""
