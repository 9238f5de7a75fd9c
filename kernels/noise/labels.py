"""Choosing among labels under noise, by Thompson sampling (Thompson 1933).

Each label of each categorical variable has the mean of the utilities that designs with it earned.
Utilities are relative to their generation, so old ones are slowly forgotten.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Matrix, Struct, Vector, claim
from ..engine.gate import Gate
from ..engine.space import CATEGORICAL, centre_of, level_of
from ..numerics.random import normal
from ..numerics.vectors import highest, scale

_FASTEST_FORGETTING = 0.05  # in a generation; any faster, and most designs would try a poor label


class Labels(Struct):
    """The labels of all variables, one after another."""

    counts: Vector
    totals: Vector  # of the utilities, whose variance is 1


@kernel
def reserve_labels(labels: Labels, arena: Arena, gate: Gate) -> None:
    size = 0
    for j in range(gate.n):
        size += gate.space.levels[j] * (gate.space.kind[j] == CATEGORICAL)
    labels.counts = claim(arena, size)
    labels.totals = claim(arena, size)


@kernel
def draw_labels(labels: Labels, gate: Gate, point: Vector) -> None:
    """Give the point each label with the probability that it is the best."""
    first = 0
    for j in range(gate.n):
        if gate.space.kind[j] == CATEGORICAL:
            levels, best = gate.space.levels[j], -inf
            for level in range(levels):
                count = 1.0 + labels.counts[first + level]
                hope = labels.totals[first + level] / count + normal(gate.stream) / math.sqrt(count)
                if hope > best:
                    point[j], best = centre_of(level, levels), hope
            first += levels


@kernel
def put_favourites(labels: Labels, gate: Gate, point: Vector) -> None:
    """Give the point the labels that have lately been drawn most."""
    first = 0
    for j in range(gate.n):
        if gate.space.kind[j] == CATEGORICAL:
            levels = gate.space.levels[j]
            point[j] = centre_of(highest(labels.counts[first : first + levels]), levels)
            first += levels


@kernel
def credit_labels(
    labels: Labels, gate: Gate, points: Matrix, utilities: Vector, forgetting: float
) -> None:
    keep, first = 1.0 - min(forgetting, _FASTEST_FORGETTING), 0
    scale(keep, labels.counts)
    scale(keep, labels.totals)
    for j in range(gate.n):
        if gate.space.kind[j] == CATEGORICAL:
            for i in range(len(points)):
                at = first + level_of(points[i, j], gate.space.levels[j])
                labels.counts[at] += 1.0
                labels.totals[at] += utilities[i]
            first += gate.space.levels[j]
