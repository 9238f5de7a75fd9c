"""Shuffled complexes: SP-QPSO (Fatemeh et al. 2018) and SP-UCI (Chu, Gao and Sorooshian 2011).

A cycle deals the population out by rank, evolves the complexes in turn, and merges them. SP-UCI
evolves one by simplex steps and SP-QPSO by quantum sweeps; both then resample it. Points are
ranked by the adaptive penalty, whose weights come from the latest batch of new points, and all
kept points are scored again whenever those change. A population that has collapsed starts afresh.

One rule is ours: half of the sweeps follow the complex's principal axes, so that a swarm can move
along an equality.
"""

from ..compiler.decorator import kernel
from ..compiler.intrinsics import flat
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.advance import loop_of
from ..engine.evaluation import evaluate
from ..engine.gate import CONVERGED, Gate, halt, include_start
from ..numerics.random import uniform
from ..numerics.vectors import copy, distance, lowest, mean_row, sort_order
from ..operators import complexes
from ..operators.complexes import Workspace
from ..operators.cvt import Tessellation, fill_cvt, reserve_tessellation
from ..operators.quantum import quantum_move
from ..operators.swarm import ADAPTIVE, Swarm, adapt, reserve_swarm, score, update_bests

# With no limit given, the run ends after so many collapses or cycles.
_RESTARTS, _CYCLES = 4, 2000
_SAMPLES_PER_CELL, _LLOYD_ROUNDS = 20, 10  # for the first population; see `operators.cvt`
_COLLAPSED = 1e-9  # a population has collapsed if all its points are so near the first


class State(Struct):
    quantum: bool
    complexes: int
    size: int  # of a complex
    beta: float
    sweeps: int
    principal: float  # the share of sweeps that follow the complex's principal axes
    widening: float  # multiplies the standard deviations when a complex is resampled
    restarts: int
    current: int  # the complex being evolved
    moves: int  # the simplex steps or sweeps that it has had
    x: Matrix  # the population
    values: Matrix
    scores: Vector
    order: Indices
    leader: Matrix  # its best point at the start of the cycle, as one row
    leader_values: Matrix
    turned: Matrix  # the complex and the leader, along those axes
    swarm: Swarm  # the complex, as personal bests
    work: Workspace
    cells: Tessellation


@kernel
def reserve(state: State, arena: Arena, gate: Gate) -> None:
    population = state.complexes * state.size
    state.x = claim(arena, population, gate.n)
    state.values = claim(arena, population, gate.width)
    state.scores = claim(arena, population)
    state.order = claim(arena, population)
    state.leader = claim(arena, 1, gate.n)
    state.leader_values = claim(arena, 1, gate.width)
    state.turned = claim(arena, state.quantum * (state.size + 1), gate.n)
    reserve_swarm(state.swarm, arena, gate, state.size)
    complexes.reserve_workspace(state.work, arena, gate, population)
    reserve_tessellation(state.cells, arena, gate.n, population, _SAMPLES_PER_CELL)
    gate.batch = max(population, gate.n)


@kernel
def start(state: State, gate: Gate) -> None:
    fill_cvt(state.cells, gate.stream, state.x, _SAMPLES_PER_CELL, _LLOYD_ROUNDS)
    if not gate.started:
        include_start(gate, state.x)
    evaluate(gate, state.x, state.values)
    state.swarm.penalty = ADAPTIVE
    adapt(state.swarm, gate, state.values)


@kernel
def step(state: State, gate: Gate) -> None:
    """One move of the current complex, with whatever comes before the first or after the last."""
    swarm = state.swarm
    if state.moves == 0:
        _deal(state, gate)
    if state.quantum:
        _sweep(state, gate)
    else:
        complexes.evolve_simplex(state.work, swarm, gate)
    state.moves += 1
    if state.moves < (state.sweeps if state.quantum else gate.n + 1):
        return

    _resample(state, gate)
    for i in range(state.size):
        row = state.order[state.current + i * state.complexes]
        copy(swarm.best_x[i], state.x[row])
        copy(swarm.best_values[i], state.values[row])
    state.moves, state.current = 0, (state.current + 1) % state.complexes
    if state.current == 0:
        gate.nit += 1
        collapsed = _has_collapsed(state.x)
        state.restarts += collapsed
        swarm.impatient = state.restarts >= _RESTARTS - 1
        if gate.open_ended and (state.restarts >= _RESTARTS or gate.nit >= _CYCLES):
            halt(gate, CONVERGED)
        elif collapsed:
            start(state, gate)


@kernel
def _deal(state: State, gate: Gate) -> None:
    swarm, work = state.swarm, state.work
    if state.current == 0:
        score(swarm, gate, state.values, state.scores)
        if state.quantum:
            complexes.restore_dimensions(work, swarm, gate, state.x, state.values, state.scores)
        sort_order(state.scores, state.scores, state.order)
        copy(state.x[state.order[0]], state.leader[0])
        copy(state.values[state.order[0]], state.leader_values[0])
    for i in range(state.size):
        row = state.order[state.current + i * state.complexes]
        copy(state.x[row], swarm.best_x[i])
        copy(state.values[row], swarm.best_values[i])
    x, values, scores = swarm.best_x, swarm.best_values, swarm.best_scores
    score(swarm, gate, values, scores)
    copy(flat(x), flat(swarm.x))
    if not state.quantum:
        complexes.restore_dimensions(work, swarm, gate, x, values, scores)


@kernel
def _sweep(state: State, gate: Gate) -> None:
    swarm = state.swarm
    own = lowest(swarm.best_scores)
    score(swarm, gate, state.leader_values, state.scores)
    leader = state.leader[0] if state.scores[0] < swarm.best_scores[own] else swarm.best_x[own]
    bests, work, team = swarm.best_x, state.work, gate.link.team
    turns = uniform(gate.stream) < state.principal
    if turns:
        complexes.find_principal_axes(work, gate, bests)
        for i in range(state.size):
            complexes.to_principal(work, swarm.x[i], swarm.x[i])
            complexes.to_principal(work, bests[i], state.turned[i])
        complexes.to_principal(work, leader, state.turned[state.size])
        bests, leader = state.turned[: state.size], state.turned[state.size]
    mean_row(bests, swarm.mean_best)
    quantum_move(team, gate.stream, swarm.x, bests, leader, swarm.mean_best, state.beta, 0.0, True)
    if turns:
        for i in range(state.size):
            complexes.from_principal(work, swarm.x[i])
    evaluate(gate, swarm.x, swarm.values)
    update_bests(swarm, gate, True)
    score(swarm, gate, swarm.best_values, swarm.best_scores)


@kernel
def _resample(state: State, gate: Gate) -> None:
    """Draw as many points again from the complex's distribution, and keep the better half."""
    swarm, size = state.swarm, state.size
    complexes.draw_multinormal(state.work, gate, swarm.best_x, state.widening, swarm.x)
    evaluate(gate, swarm.x, swarm.values)
    if not state.quantum:
        adapt(swarm, gate, swarm.values)
    score(swarm, gate, swarm.values, swarm.scores)
    score(swarm, gate, swarm.best_values, swarm.best_scores)
    new, old = state.work.order[:size], state.work.chosen[:size]
    sort_order(swarm.scores, swarm.scores, new)
    sort_order(swarm.best_scores, swarm.best_scores, old)
    for i in range(size):
        arriving, leaving = new[i], old[size - 1 - i]
        if swarm.scores[arriving] < swarm.best_scores[leaving]:
            copy(swarm.x[arriving], swarm.best_x[leaving])
            copy(swarm.values[arriving], swarm.best_values[leaving])


@kernel
def _has_collapsed(x: Matrix) -> bool:
    for i in range(1, len(x)):
        if distance(x[i], x[0]) > _COLLAPSED:
            return False
    return True


advance = loop_of(start, step)
