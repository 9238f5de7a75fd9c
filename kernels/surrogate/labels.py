"""Turns for the labels that have been tried least.

A model takes all labels to vary alike, so it soon gives up one that is steep and was first tried
far from its own optimum. Such a label gets points that need only beat its own best.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..engine.gate import Gate
from ..engine.penalty import F, V
from ..engine.space import CATEGORICAL, centre_of, level_at
from ..numerics.random import below
from .process import mean_at
from .records import Records, is_better
from .state import Surrogate

_MOST_COMPARED = 16  # labels of one variable


@kernel
def has_labels(gate: Gate) -> bool:
    is_so = False
    for j in range(gate.n):
        is_so |= gate.space.kind[j] == CATEGORICAL and gate.space.levels[j] > 1
    return is_so


@kernel
def hold_rare_label(surrogate: Surrogate, gate: Gate) -> None:
    """Confine the global models' region to the label that has had the least of its share."""
    records, least, axis, label, own = surrogate.records, inf, 0, 0, -1
    for j in range(gate.n):
        levels = gate.space.levels[j]
        if gate.space.kind[j] == CATEGORICAL and levels > 1:
            first = below(gate.stream, levels)
            for k in range(first, first + min(levels, _MOST_COMPARED)):
                count, best = _count_label(records, gate, j, k % levels)
                if (count + 1) * levels < least:
                    least, axis, label, own = (count + 1) * levels, j, k % levels, best
    surrogate.centre[axis], surrogate.radii[axis] = centre_of(label, gate.space.levels[axis]), 0.0
    if own >= 0 and records.values[own, V] == 0.0 and surrogate.to_beat < inf:
        point = records.points[own]
        surrogate.to_beat = mean_at(surrogate.processes[F], point, point[:0])


@kernel
def _count_label(records: Records, gate: Gate, j: int, label: int) -> tuple[int, int]:
    """How many records have it, and the best of them, or -1."""
    count, best = 0, -1
    for i in range(records.count):
        if level_at(gate.space, j, records.points[i, j]) == label:
            count += 1
            if best < 0 or is_better(records.values[i], records.values[best]):
                best = i
    return count, best
