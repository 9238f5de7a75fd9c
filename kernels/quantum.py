"""The quantum position update of QPSO (Sun, Feng and Xu 2004; Amini et al. 2019).

Each coordinate is drawn from a Laplace distribution about a random point between the particle's
own best position P and the swarm's best G, as wide as its distance from the mean best C:

    X <- r P + (1 - r) G +- beta |C - X| ln(1 / u)
"""

from typing import Any

from numpy import float32, int32, uint32

from .compile import kernel
from .machine import flat, stack_halves, stack_singles, stack_vector
from .random import Stream, fill_halves, log_single, take, with_sign_of
from .struct import Matrix, Vector
from .threads import Team, spread, threads_for
from .vectors import clip, copy, reflect

_BLOCK = 200  # coordinates moved at a time, at least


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
    rows = -(-_BLOCK // len(leader))
    rows += -rows % 4 if rows > 1 else 0
    blocks = -(-len(positions) // rows)
    key = take(stream, blocks * rows * len(leader))
    arguments = (rows, key, positions, personal_best, leader, mean_best, beta, least_u, reflects)
    spread(team, threads_for(team, positions.size), _move_blocks, blocks, arguments)


@kernel(fast=True)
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
    """One row is too short to keep the vector units busy, so blocks of rows are taken as one."""
    n = len(leader)
    leaders, means = stack_vector(rows * n), stack_vector(rows * n)
    for k in range(rows):
        copy(leader, leaders[k * n :])
        copy(mean_best, means[k * n :])
    bits, weights, jumps = (
        stack_halves(rows * n + 1),
        stack_singles(rows * n),
        stack_singles(rows * n),
    )
    for block in range(first, last):
        x = flat(positions[block * rows : (block + 1) * rows])
        own = flat(personal_best[block * rows :])
        fill_halves(key, block * rows * n, bits[: len(x) + len(x) % 2])
        _draw(bits, float32(least_u), weights[: len(x)], jumps)
        for j in range(len(x)):
            attractor = leaders[j] + weights[j] * (own[j] - leaders[j])
            moved = attractor + beta * abs(means[j] - x[j]) * jumps[j]
            x[j] = reflect(moved) if reflects else clip(moved)


@kernel(fast=True)
def _draw(bits: Any, least_u: float32, weights: Vector, jumps: Vector) -> None:
    """r and +-ln(1 / u) from 32 bits: u takes the low 22 and the sign the next. r reads from the
    top, so they move it by less than 0.002."""
    width = (float32(1) - least_u) * float32(2.0**-22)
    for j in range(len(weights)):
        weights[j] = float32(int32(bits[j] >> uint32(8))) * float32(2.0**-24)
        u = least_u + width * (float32(int32(bits[j] & uint32(0x3FFFFF))) + float32(0.5))
        jumps[j] = with_sign_of(uint32(bits[j] << uint32(9)), log_single(u))
