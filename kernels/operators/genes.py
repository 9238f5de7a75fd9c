"""The genetic operators of Tsai, Chou and Ho (2012).

A Q-bit (alpha, beta) is stored as its angle in quarter turns, from 0 to 1, and stands for the
coordinate alpha^2. A real gene is the coordinate itself.
"""

import math

from ..compiler.decorator import kernel
from ..compiler.struct import Matrix, Vector
from ..numerics.random import Stream, below, tail_of, take, uniform, weight_of, word
from ..numerics.vectors import clip, reflect

_WIDEST_TURN = 0.1  # in quarter turns, so 0.05 pi
_EXPLORING = 0.2  # the share of rotations that ignore how near the target is


@kernel
def observe(angles: Matrix, points: Matrix) -> None:
    for i in range(len(angles)):
        for j in range(angles.shape[1]):
            points[i, j] = 0.5 + 0.5 * math.cos(math.pi * angles[i, j])


@kernel
def angle_of(coordinate: float) -> float:
    return math.acos(2.0 * coordinate - 1.0) / math.pi


@kernel
def roulette(stream: Stream, size: int) -> int:
    """A rank, counted from 0, with weights from `size` for the best down to 1 for the worst."""
    ticket = uniform(stream) * size * (size + 1)
    return max(0, size - 1 - int(0.5 * (math.sqrt(1.0 + 4.0 * ticket) - 1.0)))


@kernel
def swap_tails(stream: Stream, a: Vector, b: Vector) -> None:
    """One-point crossover."""
    for j in range(1 + below(stream, len(a) - 1), len(a)):
        a[j], b[j] = b[j], a[j]


@kernel
def blend_tails(stream: Stream, a: Vector, b: Vector) -> None:
    """Each pair of real genes from a cut on moves along the line through both."""
    cut = 1 + below(stream, len(a) - 1) if len(a) > 1 else 0
    for j in range(cut, len(a)):
        move = (2.0 * uniform(stream) - 0.5) * (b[j] - a[j])
        a[j], b[j] = clip(a[j] + move), clip(b[j] - move)


@kernel
def rotate_towards(stream: Stream, angles: Vector, target: Vector) -> None:
    """The rotation gate. Most turns are at most three times the way to the target, which is what
    lets a population converge."""
    exploring, key = uniform(stream) < _EXPLORING, take(stream, len(angles))
    for j in range(len(angles)):
        bits, way = word(key, j), target[j] - angles[j]
        limit = _WIDEST_TURN if exploring else min(_WIDEST_TURN, 3.0 * abs(way))
        direction = way if way != 0.0 else tail_of(bits) - 0.5
        angles[j] = reflect(angles[j] + math.copysign(limit * weight_of(bits), direction))
