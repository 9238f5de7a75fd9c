"""An evolution strategy that narrows on a fixed schedule, for objectives with many local minima.

The other searches keep whatever is best so far, and so stay among the first minima that they meet.
This one keeps only the mean of the better half of its draws. While those are wide it follows the
trend beneath the ripples. Each run minimises a weighted sum of the normalised objectives: the first
weighs them alike, and the next few go to the ends of the front.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.gate import Gate
from ..engine.penalty import V
from ..engine.space import CATEGORICAL
from ..numerics.random import normal, uniform
from ..numerics.vectors import add_scaled, copy, fill, lowest, reflect, sort_order
from .archive import Archive, has_objectives, normalised
from .variation import snap

_DRAWS_EACH, _LEAST_DRAWS, _MOST_DRAWS = 4, 16, 128  # in a generation, by the number of variables
_GENERATIONS = 32
_FIRST_SIGMA, _NARROWING = 0.2, 0.01  # as a share of `width`, and what is left of it at the end
_OTHERS = 0.2  # the weight of the other objectives, at an end of the front


class Annealing(Struct):
    width: float  # the share of each range over which the objectives were seen to be rugged
    runs: int  # finished
    generation: int
    coefficients: Vector  # of the normalised objectives
    mean: Vector
    scores: Vector
    order: Indices


@kernel
def most_points(gate: Gate) -> int:
    return min(_MOST_DRAWS, max(_LEAST_DRAWS, _DRAWS_EACH * gate.n))


@kernel
def reserve_annealing(search: Annealing, arena: Arena, gate: Gate) -> None:
    search.coefficients = claim(arena, 1 + gate.limits.n_further)
    search.mean = claim(arena, gate.n)
    search.scores = claim(arena, most_points(gate))
    search.order = claim(arena, most_points(gate))


@kernel
def _score(search: Annealing, archive: Archive, row: Vector) -> float:
    if not has_objectives(row, len(search.coefficients)):
        return inf
    total = 0.0
    for k in range(len(search.coefficients)):
        total += search.coefficients[k] * normalised(archive, row, k)
    return total


@kernel
def _begin(search: Annealing, archive: Archive, gate: Gate, start: Vector) -> None:
    """From the member that is best by the new weights, or from `start` if there is none."""
    for k in range(len(search.coefficients)):
        weight = 1.0 if search.runs in (0, 1 + k) else _OTHERS
        is_drawn = search.runs > len(search.coefficients)
        search.coefficients[k] = -math.log(1.0 - uniform(gate.stream)) if is_drawn else weight
    scores = archive.behind[: archive.count]
    for i in range(archive.count):
        scores[i] = _score(search, archive, archive.values[i])
    copy(archive.points[lowest(scores)] if archive.count > 0 else start, search.mean)


@kernel
def propose(search: Annealing, archive: Archive, gate: Gate, start: Vector, points: Matrix) -> int:
    if search.generation == 0:
        _begin(search, archive, gate, start)
    sigma = _FIRST_SIGMA * search.width * _NARROWING ** (search.generation / _GENERATIONS)
    for point in points[: len(search.order)]:
        for j in range(gate.n):
            is_ordered = gate.space.kind[j] != CATEGORICAL
            point[j] = reflect(search.mean[j] + is_ordered * sigma * normal(gate.stream))
        snap(gate, point)
    return len(search.order)


@kernel
def absorb(search: Annealing, archive: Archive, points: Matrix, values: Matrix) -> None:
    parents, total = len(points) // 2, 0.0
    for i in range(len(points)):
        search.scores[i] = _score(search, archive, values[i])
    sort_order(values[:, V], search.scores, search.order)
    fill(search.mean, 0.0)
    for rank in range(parents):
        total += math.log((parents + 0.5) / (rank + 1))
    for rank in range(parents):
        weight = math.log((parents + 0.5) / (rank + 1)) / total
        add_scaled(weight, points[search.order[rank]], search.mean)
    search.generation = (search.generation + 1) % _GENERATIONS
    search.runs += search.generation == 0
