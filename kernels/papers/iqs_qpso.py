"""Q-QPSO, SD-QPSO and IQS-QPSO (Amini, Bagheri and Moshfegh 2019).

After each QPSO sweep the extra candidates are evaluated together. Each in turn replaces the worst
position if it is better, and that particle's personal best too if it beats it.
"""

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Matrix, Struct, Vector, claim
from ..engine.advance import loop_of
from ..engine.evaluation import evaluate
from ..engine.gate import CONVERGED, Gate, halt, share_spent
from ..engine.penalty import C
from ..numerics.random import below
from ..numerics.vectors import copy, highest, lowest
from ..operators import candidates
from ..operators.swarm import (
    ITERATIONS,
    Swarm,
    quantum_sweep,
    reserve_swarm,
    scatter,
    score,
    update_bests,
)


class State(Struct):
    population: int
    beta_start: float
    beta_end: float
    quadratic: bool
    stable: bool
    interval: bool
    literal: bool
    rising_u: bool  # from 35% of the run on, the least u rises to 0.5
    swarm: Swarm
    extra: Matrix  # the quadratic and the stable candidate, then the interval's points
    extra_values: Matrix
    extra_scores: Vector


@kernel
def reserve(state: State, arena: Arena, gate: Gate) -> None:
    reserve_swarm(state.swarm, arena, gate, state.population)
    rows = state.quadratic + state.stable + state.interval * gate.n
    state.extra = claim(arena, rows, gate.n)
    state.extra_values = claim(arena, rows, gate.width)
    state.extra_scores = claim(arena, rows)
    gate.batch = max(state.population, rows)


@kernel
def start(state: State, gate: Gate) -> None:
    scatter(state.swarm, gate)


@kernel
def step(state: State, gate: Gate) -> None:
    swarm, tau = state.swarm, share_spent(gate, ITERATIONS)
    beta = state.beta_start + (state.beta_end - state.beta_start) * tau
    least_u = 0.5 * max(0.0, tau - 0.35) / 0.65 if state.rising_u else 0.0
    quantum_sweep(swarm, gate, beta, least_u, gate.width > C)
    evaluate(gate, swarm.x, swarm.values)
    update_bests(swarm, gate, True)
    score(swarm, gate, swarm.values, swarm.scores)

    _build_candidates(state, gate)
    evaluate(gate, state.extra, state.extra_values)
    scores, singles = state.extra_scores, state.quadratic + state.stable
    score(swarm, gate, state.extra_values, scores)
    for k in range(singles + state.interval):
        row = k if k < singles else singles + lowest(scores[singles:])
        worst = highest(swarm.scores)
        if scores[row] < swarm.scores[worst]:
            copy(state.extra[row], swarm.x[worst])
            copy(state.extra_values[row], swarm.values[worst])
            swarm.scores[worst] = scores[row]
    update_bests(swarm, gate, False)

    gate.nit += 1
    if gate.open_ended and gate.nit >= ITERATIONS:
        halt(gate, CONVERGED)


@kernel
def _build_candidates(state: State, gate: Gate) -> None:
    x, scores, extra = state.swarm.x, state.swarm.scores, state.extra
    lower, upper, size = gate.space.lower, gate.space.upper, len(x)
    best, first, second = lowest(scores), below(gate.stream, size - 1), below(gate.stream, size - 2)
    i, k = (best + 1 + first) % size, (best + 1 + second + (second >= first)) % size
    a, b, c, fa, fb, fc = x[best], x[i], x[k], scores[best], scores[i], scores[k]
    if state.quadratic:
        candidates.quadratic(a, b, c, fa, fb, fc, extra[0])
    stable, line = extra[int(state.quadratic) :], extra[state.quadratic + state.stable :]
    if state.stable and state.literal:
        candidates.literal_stable_deviation(a, b, c, fa, fb, fc, lower, upper, stable[0])
    elif state.stable:
        candidates.stable_deviation(a, b, c, fa, fb, fc, stable[0])
    if state.literal:
        candidates.literal_interval(x, lower, upper, line)
    else:
        candidates.interval(a, x[highest(scores)], line)


advance = loop_of(start, step)
