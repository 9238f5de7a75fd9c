"""The quantum position update of QPSO (Sun, Feng and Xu 2004; Amini et al. 2019).

Each coordinate is drawn from a Laplace distribution about a random point between the particle's
own best position P and the swarm's best G, as wide as its distance from the mean best C:

    X <- r P + (1 - r) G +- beta |C - X| ln(1 / u)
"""

from numpy import float32

from .compile import kernel
from .machine import stack_singles
from .random import Stream, log_single, tail_of, take, weight_of, with_sign_of, word
from .struct import Matrix, Vector
from .threads import Team, spread, threads_for
from .vectors import clip, reflect

_BLOCK = 1024  # random numbers made at a time; they stay in the first-level cache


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
    key = take(stream, positions.size)
    arguments = (key, positions, personal_best, leader, mean_best, beta, least_u, reflects)
    spread(team, threads_for(team, positions.size), _move_rows, len(positions), arguments)


@kernel
def _move_rows(
    first: int,
    last: int,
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
    rows = max(1, _BLOCK // n)
    weights, jumps = stack_singles(rows * n), stack_singles(rows * n)
    for top in range(first, last, rows):
        count = min(rows, last - top)
        # Drawn for several rows at once: one row is too short to fill the vector units.
        _draw(key, top * n, float32(least_u), weights[: count * n], jumps)
        for k in range(count):
            x, own = positions[top + k], personal_best[top + k]
            r, jump = weights[k * n :], jumps[k * n :]
            for j in range(n):
                attractor = leader[j] + r[j] * (own[j] - leader[j])
                moved = attractor + beta * abs(mean_best[j] - x[j]) * jump[j]
                x[j] = reflect(moved) if reflects else clip(moved)


@kernel(fast=True)
def _draw(key: int, first: int, least_u: float32, weights: Vector, jumps: Vector) -> None:
    """r and +-ln(1 / u) for each coordinate, both from one random word."""
    for j in range(len(weights)):
        bits = word(key, first + j)
        weights[j] = weight_of(bits)
        jumps[j] = with_sign_of(bits, log_single(least_u + (float32(1) - least_u) * tail_of(bits)))
