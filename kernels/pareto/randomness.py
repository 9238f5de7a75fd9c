"""Whether a design gives the same values twice.

An extreme point of the front is the likeliest to be a lucky draw, so one of those is repeated, each
time that the run has grown by a factor.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Matrix
from ..engine.evaluation import evaluate
from ..engine.gate import EXHAUSTED, FIND_OUT, RANDOM, RUNNING, Gate, decode_points
from ..engine.lookup import are_equal
from ..engine.penalty import V
from ..numerics.random import below
from ..numerics.vectors import copy
from .archive import Archive

_GROWTH = 6
_ARITHMETIC = 1e-10  # of a column's size: threads add in any order, so the last digits may differ


@kernel
def repeat_if_due(archive: Archive, gate: Gate, tested: int, points: Matrix, values: Matrix) -> int:
    """`tested` is `npoints` at the last repeat; returns its new value."""
    is_open = gate.noisy == FIND_OUT and gate.noise_kind != RANDOM and archive.count > 0
    stop = gate.stop
    if not (is_open and gate.npoints > _GROWTH * tested and (stop == RUNNING or stop == EXHAUSTED)):
        return tested
    member = archive.extremes[below(gate.stream, len(archive.extremes))]
    copy(archive.points[member], points[0])
    decode_points(gate, points[:1], 0)
    if not are_equal(gate.link.designs[0], archive.designs[member]):  # a bound has been opened
        return tested
    gate.stop = RUNNING
    evaluate(gate, points[:1], values[:1])
    old, new = archive.values[member], values[0]
    for j in range(gate.width):
        gap, size = abs(new[j] - old[j]), abs(old[j]) + abs(gate.first_values[0, j])
        if j != V and inf > gap > _ARITHMETIC * size:
            gate.noise_kind, gate.noise[j] = RANDOM, gap * 0.5**0.5
    if stop == EXHAUSTED and gate.noise_kind != RANDOM:
        gate.stop = stop
    return gate.npoints
