"""Particle swarm optimisation, the baseline of Amini, Bagheri and Moshfegh (2019).

The paper does not say how velocities are handled. Here they start at zero, are limited to a fifth
of the box, and are zeroed in a coordinate that was clipped.
"""

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Matrix, Struct, Vector, claim
from ..engine.advance import loop_of
from ..engine.evaluation import evaluate
from ..engine.gate import CONVERGED, Gate, halt, share_spent
from ..numerics.random import tail_of, take, weight_of, word
from ..numerics.vectors import clip
from ..operators.swarm import ITERATIONS, Swarm, reserve_swarm, scatter, update_bests

_TOP_SPEED = 0.2  # as a share of the box, in each coordinate


class State(Struct):
    population: int
    inertia_start: float
    inertia_end: float
    acceleration: float
    damping: float  # multiplies the inertia once more in each iteration
    swarm: Swarm
    velocity: Matrix


@kernel
def reserve(state: State, arena: Arena, gate: Gate) -> None:
    reserve_swarm(state.swarm, arena, gate, state.population)
    state.velocity = claim(arena, state.population, gate.n)
    gate.batch = state.population


@kernel
def start(state: State, gate: Gate) -> None:
    scatter(state.swarm, gate)


@kernel
def step(state: State, gate: Gate) -> None:
    swarm, tau = state.swarm, share_spent(gate, ITERATIONS)
    inertia = state.inertia_start + (state.inertia_end - state.inertia_start) * tau
    inertia *= state.damping ** float(gate.nit)
    key, leader = take(gate.stream, swarm.x.size), swarm.best_x[swarm.leader]
    fly(key, swarm.x, state.velocity, swarm.best_x, leader, inertia, state.acceleration)
    evaluate(gate, swarm.x, swarm.values)
    update_bests(swarm, gate, True)
    gate.nit += 1
    if gate.open_ended and gate.nit >= ITERATIONS:
        halt(gate, CONVERGED)


@kernel
def fly(
    key: int, x: Matrix, velocity: Matrix, own: Matrix, leader: Vector, inertia: float, pull: float
) -> None:
    """Update every velocity and position."""
    n = len(leader)
    for i in range(len(x)):
        for j in range(n):
            bits = word(key, i * n + j)
            towards = weight_of(bits) * (own[i, j] - x[i, j])
            towards += tail_of(bits) * (leader[j] - x[i, j])
            speed = min(_TOP_SPEED, max(-_TOP_SPEED, inertia * velocity[i, j] + pull * towards))
            moved = x[i, j] + speed
            x[i, j] = clip(moved)
            velocity[i, j] = speed if x[i, j] == moved else 0.0


advance = loop_of(start, step)
