"""Ways to make a point from others, for every kind of variable."""

from ..compiler.decorator import kernel
from ..compiler.struct import Vector
from ..engine.gate import Gate
from ..engine.space import CATEGORICAL, centre_at, centre_levels, level_at
from ..numerics.random import below, normal, uniform
from ..numerics.vectors import clip
from .wide import step_scale

_ROUNDING = 1e-14  # a coordinate so near an end was meant to be on it
_RESET = 0.25  # the share of mutations that forget the old value, to leave a local front
_WIDEST = 0.4  # the largest standard deviation of the other mutations, as a share of the range
_DECADES = 2.5  # their deviations are spread over so many decades, since none is adapted
_BY_SIZE = 0.75  # the share of the steps of a small variable that follow its size
_FROM_MATE = 0.35  # the share of genes that cross; under half, as the parent won a tournament


@kernel
def shift(gate: Gate, factor: float, a: Vector, b: Vector, child: Vector) -> None:
    """child += factor * (a - b). A label that differs between them may become a's."""
    for j in range(len(child)):
        if gate.space.kind[j] != CATEGORICAL:
            child[j] += factor * (a[j] - b[j])
        elif a[j] != b[j] and uniform(gate.stream) < 0.5 * abs(factor):
            child[j] = a[j]


@kernel
def cross(gate: Gate, mate: Vector, child: Vector) -> None:
    """Uniform crossover."""
    for j in range(len(child)):
        if uniform(gate.stream) < _FROM_MATE:
            child[j] = mate[j]


@kernel
def mutate(gate: Gate, child: Vector) -> None:
    """Change one coordinate, by a step of any size."""
    stream, j = gate.stream, below(gate.stream, gate.n)
    levels = gate.space.levels[j]
    if gate.space.kind[j] == CATEGORICAL or uniform(stream) < _RESET:
        child[j] = uniform(stream)
        return
    step = _WIDEST * 10.0 ** (-_DECADES * uniform(stream)) * normal(stream)
    if levels == 0:
        near = step_scale(gate.space, j, child[j])
        child[j] += step * (near if near < 1.0 and uniform(stream) < _BY_SIZE else 1.0)
        return
    level = level_at(gate.space, j, child[j])
    moved = level_at(gate.space, j, clip(child[j] + step))
    if moved == level:
        moved = min(levels - 1, max(0, level + (1 if step > 0.0 else -1)))
    child[j] = centre_at(gate.space, j, moved)


@kernel
def snap(gate: Gate, point: Vector) -> None:
    """Clip a point to the cube, and move each discrete coordinate to its interval's middle."""
    for j in range(len(point)):
        u = point[j]
        point[j] = 1.0 if u > 1.0 - _ROUNDING else u if u > _ROUNDING else 0.0
    centre_levels(gate.space, point)
