"""Quantum-behaved particle swarm optimisation, as Amini, Bagheri and Moshfegh (2019) give it.

With constraints it is the QPSO of Fatemeh et al. (2018): points are reflected at the bounds and
ranked by the adaptive penalty. Unlike both papers' constant, the weight r is random.
"""

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Struct
from ..engine.advance import loop_of
from ..engine.evaluation import evaluate
from ..engine.gate import CONVERGED, Gate, halt, share_spent
from ..engine.penalty import C
from ..operators.swarm import ITERATIONS, Swarm, quantum_sweep, reserve_swarm, scatter, update_bests


class State(Struct):
    population: int
    beta_start: float
    beta_end: float
    swarm: Swarm


@kernel
def reserve(state: State, arena: Arena, gate: Gate) -> None:
    reserve_swarm(state.swarm, arena, gate, state.population)
    gate.batch = state.population


@kernel
def start(state: State, gate: Gate) -> None:
    scatter(state.swarm, gate)


@kernel
def step(state: State, gate: Gate) -> None:
    swarm = state.swarm
    beta = state.beta_start + (state.beta_end - state.beta_start) * share_spent(gate, ITERATIONS)
    quantum_sweep(swarm, gate, beta, 0.0, gate.width > C)
    evaluate(gate, swarm.x, swarm.values)
    update_bests(swarm, gate, True)
    gate.nit += 1
    if gate.open_ended and gate.nit >= ITERATIONS:
        halt(gate, CONVERGED)


advance = loop_of(start, step)
