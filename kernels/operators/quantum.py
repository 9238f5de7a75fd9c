"""The quantum position update of QPSO (Sun, Feng and Xu 2004; Amini et al. 2019).

Each coordinate is drawn from a Laplace distribution about a random point between the particle's
own best position P and the swarm's best G, as wide as its distance from the mean best C:

    X <- r P + (1 - r) G +- beta |C - X| ln(1 / u)
"""

import math
from typing import Any

from numpy import float32, int32, uint32

from ..compiler.decorator import kernel
from ..compiler.intrinsics import flat, stack_halves, stack_singles, stack_vector
from ..compiler.struct import Matrix, Vector
from ..compiler.threads import Team, spread, threads_for
from ..numerics.random import Stream, fill_halves, scaled_log2, take, with_sign_of, word
from ..numerics.vectors import block_rows, clip, reflect, tile

_VECTORS = 16  # numbers are drawn in multiples of this, so that their loops have no tails


@kernel
def quantum_move(
    team: Team,
    stream: Stream,
    positions: Matrix,
    personal_best: Matrix,
    leader: Vector,
    mean_best: Vector,
    beta: float,
    least_u: float,
    reflects: bool,
) -> None:
    """Move every row of `positions`, and clip or reflect it into the unit cube.

    u is uniform on (`least_u`, 1]. `positions` and `personal_best` must be different arrays.
    """
    rows = min(len(positions), block_rows(len(leader)))
    blocks = -(-len(positions) // rows)
    key = take(stream, blocks)
    arguments = (rows, key, positions, personal_best, leader, mean_best, beta, least_u, reflects)
    spread(team, threads_for(team, positions.size), _move_blocks, blocks, arguments)


@kernel
def _move_blocks(
    first: int,
    last: int,
    rows: int,
    key: int,
    positions: Matrix,
    personal_best: Matrix,
    leader: Vector,
    mean_best: Vector,
    beta: float,
    least_u: float,
    reflects: bool,
) -> None:
    n = len(leader)
    size = -(-rows * n // _VECTORS) * _VECTORS
    leaders, means = stack_vector(rows * n), stack_vector(rows * n)
    tile(leader, leaders)
    tile(mean_best, means)
    bits, weights, jumps = stack_halves(size), stack_singles(size), stack_singles(size)
    for block in range(first, last):
        x = flat(positions[block * rows : (block + 1) * rows])
        own, drawn = flat(personal_best[block * rows :]), -(-len(x) // _VECTORS) * _VECTORS
        fill_halves(word(key, block), bits[:drawn])
        _draw(bits, beta, float32(least_u), weights[:drawn], jumps)
        _land(x, own, leaders, means, weights, jumps, reflects)


@kernel(fast=True)
def _land(
    x: Vector,
    own: Vector,
    leaders: Vector,
    means: Vector,
    weights: Vector,
    jumps: Vector,
    reflects: bool,
) -> None:
    for j in range(len(x)):
        attractor = leaders[j] + weights[j] * (own[j] - leaders[j])
        moved = attractor + (means[j] - x[j]) * jumps[j]  # its sign is random anyway
        x[j] = reflect(moved) if reflects else clip(moved)


@kernel(fast=True)
def _draw(bits: Any, beta: float, least_u: float32, weights: Vector, jumps: Vector) -> None:
    """r from the low 13 of 32 bits, and +-beta ln(1 / u) from all, read as a signed number."""
    factor = float32(beta * math.log(2.0))
    for j in range(len(weights)):
        weights[j] = float32(int32(bits[j] & uint32(0x1FFF))) * float32(1 / 0x1FFF)
        u = abs(float32(int32(bits[j])))
        if least_u > 0:
            u += least_u * (float32(2.0**31) - u)
        jumps[j] = with_sign_of(bits[j], scaled_log2(factor, u, 31))
