"""The global surrogate of `kernels.surrogate`, which has an expensive run to itself at first.

It is a part of its own, so that other runs do not compile it.
"""

from ..compiler.decorator import kernel
from ..compiler.intrinsics import flat
from ..compiler.struct import Arena, Matrix, Struct, claim
from ..compiler.struct_types import address_of_struct
from ..engine.gate import Gate, call_part
from ..engine.penalty import F
from ..numerics.vectors import copy
from ..surrogate import search
from ..surrogate.records import add_pending
from ..surrogate.state import GLOBAL, Surrogate, reserve_surrogate

PART = 2  # its place in the method's `parts`
_PROPOSE, _ABSORB = range(2)
# Once the models have expected less than this share of the hypervolume so many times in a row, the
# front lacks only digits and density, which the other searches give far more cheaply.
_LITTLE, _PATIENCE = 1e-4, 10


class Bayesian(Struct):
    leads: bool
    sees_noise: bool
    idle: int
    points: Matrix
    values: Matrix
    surrogate: Surrogate


@kernel
def reserve_bayesian(own: Bayesian, arena: Arena, gate: Gate, rows: int) -> None:
    own.leads = True
    own.points = claim(arena, rows, gate.n)
    own.values = claim(arena, rows, gate.width)
    reserve_surrogate(own.surrogate, arena, gate)


@kernel
def propose(own: Bayesian, gate: Gate, points: Matrix) -> None:
    for first in range(0, len(points), len(own.points)):
        count = min(len(own.points), len(points) - first)
        call_part(gate, PART, address_of_struct(own), _PROPOSE, count)
        copy(flat(own.points[:count]), flat(points[first:]))


@kernel
def absorb(own: Bayesian, gate: Gate, points: Matrix, values: Matrix) -> None:
    """A row of NaN stands for a point that is still out."""
    for i in range(len(points)):
        copy(points[i], own.points[0])
        copy(values[i], own.values[0])
        call_part(gate, PART, address_of_struct(own), _ABSORB, 1)


@kernel(from_c=True)
def part(own: Bayesian, gate: Gate, task: int, count: int) -> int:
    surrogate = own.surrogate
    if task == _PROPOSE:
        search.propose(surrogate, gate, own.points[:count])
        own.sees_noise = search.sees_noise(surrogate, gate)
        own.idle = own.idle + count if surrogate.gains[GLOBAL] < _LITTLE else 0
        own.leads &= own.idle < _PATIENCE and surrogate.records.seen < search.HORIZON
    elif own.values[0, F] != own.values[0, F]:
        add_pending(surrogate.records, own.points[0])
    else:
        search.absorb(surrogate, gate, own.points[:count], own.values[:count])
    return 0
