"""The best point along each of some reference directions from the ideal point, dominated or not.

The archive forgets a part of the front that lags, and is empty until a design is feasible. These
niches keep such parts alive (Liu, Gu and Zhang 2014). With constraints, a second layer of them
ignores the constraints, and so gets past infeasible bands (Tian et al. 2021).
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_vector
from ..compiler.struct import Arena, Matrix, Struct, Vector, claim
from ..engine.gate import Gate
from ..engine.penalty import C, V
from ..numerics.random import Stream, below, uniform
from ..numerics.vectors import combine_rows, copy, highest
from .archive import Archive, has_objectives, normalised

_DIRECTIONS_FOR_TWO = 30  # with two objectives they are evenly spaced
_DIRECTIONS_FOR_MORE = 60  # with more they are drawn at random
_MARGIN = 0.1  # the directions start so far beyond the ideal point, which is only an estimate


class Niches(Struct):
    size: int  # niches in a layer
    directions: Matrix  # a unit column for each niche
    points: Matrix  # the layer that respects the constraints, then any other
    values: Matrix


@kernel
def has_constraints(gate: Gate) -> bool:
    return gate.width > C + gate.limits.n_further


@kernel
def reserve_niches(niches: Niches, arena: Arena, gate: Gate) -> None:
    n_obj = 1 + gate.limits.n_further
    niches.size = size = _DIRECTIONS_FOR_TWO if n_obj == 2 else _DIRECTIONS_FOR_MORE
    niches.directions = claim(arena, n_obj, size)
    niches.points = claim(arena, size * (1 + has_constraints(gate)), gate.n)
    niches.values = claim(arena, size * (1 + has_constraints(gate)), gate.width)


@kernel
def open_niches(niches: Niches, stream: Stream, points: Matrix, values: Matrix) -> None:
    """Spread the directions, and fill the niches from a sample, with repeats if it is small."""
    directions, size = niches.directions, niches.size
    for i in range(size):
        square = 0.0
        for k in range(len(directions)):
            even = abs(k - (i + 0.5) / size)
            drawn = -math.log(1.0 - uniform(stream))  # uniform on the simplex, once scaled
            directions[k, i] = even if len(directions) == 2 else drawn
            square += directions[k, i] ** 2
        for k in range(len(directions)):
            directions[k, i] /= math.sqrt(square)
    for i in range(len(niches.points)):
        copy(points[i % len(points)], niches.points[i])
        copy(values[i % len(points)], niches.values[i])


@kernel
def offer_to_niches(niches: Niches, archive: Archive, point: Vector, row: Vector) -> None:
    place, along = stack_vector(len(archive.ideal)), stack_vector(niches.size)
    for k in range(len(place)):
        place[k] = normalised(archive, row, k) + _MARGIN
    combine_rows(place, niches.directions, along)
    niche = highest(along)
    score = _score(niches, archive, niche, row)
    for i in range(niche, len(niches.points), niches.size):
        held = niches.values[i]
        by_violation = i == niche and row[V] != held[V]
        if row[V] < held[V] if by_violation else score < _score(niches, archive, niche, held):
            copy(point, niches.points[i])
            copy(row, held)


@kernel
def _score(niches: Niches, archive: Archive, niche: int, row: Vector) -> float:
    """Penalty-based boundary intersection: the distance along the direction plus that from it."""
    if not has_objectives(row, len(archive.ideal)):
        return inf
    along = square = 0.0
    for k in range(len(archive.ideal)):
        value = normalised(archive, row, k) + _MARGIN
        along += value * niches.directions[k, niche]
        square += value * value
    return along + math.sqrt(max(0.0, square - along * along))


@kernel
def near_niche(niches: Niches, stream: Stream, i: int, tries: int) -> int:
    """Of `tries` other niches of either layer, the one whose direction is nearest to i's."""
    best, most, count = i, -inf, len(niches.points)
    for _ in range(tries):
        other, cosine = (i + 1 + below(stream, count - 1)) % count, 0.0
        for direction in niches.directions:
            cosine += direction[i % niches.size] * direction[other % niches.size]
        if cosine > most:
            best, most = other, cosine
    return best


@kernel
def good_niche(niches: Niches, archive: Archive, stream: Stream, layer: int, tries: int) -> int:
    """The best of some niches of a layer: the least infeasible, then the nearest to the ideal."""
    best, violation, score = layer * niches.size, inf, inf
    for _ in range(tries):
        niche = below(stream, niches.size)
        row = niches.values[layer * niches.size + niche]
        own_violation, own_score = 0.0 if layer else row[V], _score(niches, archive, niche, row)
        if own_violation < violation or (own_violation == violation and own_score < score):
            best, violation, score = layer * niches.size + niche, own_violation, own_score
    return best
