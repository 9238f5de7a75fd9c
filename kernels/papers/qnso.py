"""Quantum-behaved neurodynamic swarm optimisation (Ji, Cai and Lou 2019).

In each iteration every particle flows to rest in the neural network, and then makes a quantum
move. The flows advance in lockstep, one batch a step. Their ends are ranked by violation first,
which is the energy in the limit of large gamma.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_matrix
from ..compiler.struct import Arena, Indices, Many, Matrix, Struct, claim, claim_many
from ..compiler.threads import spread, threads_for
from ..engine.advance import loop_of
from ..engine.derivatives import given_derivatives, has_every_derivative
from ..engine.evaluation import evaluate
from ..engine.gate import CONVERGED, RUNNING, Gate, decode_points, halt, include_start
from ..engine.penalty import C, F, V
from ..engine.space import list_real_axes
from ..local import slope_check
from ..local.slope_check import SlopeCheck
from ..numerics.random import fill_uniform
from ..numerics.vectors import copy, fill
from ..operators import flow as flows
from ..operators.euler import Solver, reserve_solver
from ..operators.flow import Flow, Rules
from ..operators.subproblem import watch
from ..operators.swarm import Swarm, quantum_sweep, reserve_swarm, update_bests

_BATCH_WORDS = 2**19  # the most numbers in a batch of probes and their values: 4 MiB


class State(Struct):
    population: int
    beta_start: float
    beta_end: float
    iterations: int  # over which beta falls; the most, with no limit given
    tolerance: float
    patience: int
    alone: bool  # one flow, whose path is recorded
    spread: float  # of f among the first particles; it frees `tolerance` from f's scale and offset
    idle: int  # iterations in a row that left the leader as it was
    rules: Rules
    check: SlopeCheck
    flows: Many[Flow]
    solvers: Many[Solver]  # flow k uses number k modulo their count, so threads can share them out
    swarm: Swarm
    points: Matrix
    values: Matrix
    starts: Indices  # of each flow's rows in the batch
    path: Matrix  # rows of a design and its f
    path_length: int


@kernel
def reserve(state: State, arena: Arena, gate: Gate) -> None:
    size, n_real, rules = state.population, gate.space.n_real, state.rules
    rules.axes = claim(arena, n_real)
    rules.axes_at_once = max(1, min(n_real, _BATCH_WORDS // (2 * size * (gate.n + gate.width))))
    gate.batch = max(2 * size * rules.axes_at_once, slope_check.POINTS)
    slope_check.reserve_check(state.check, arena, gate)
    claim_many(arena, state.flows, size)
    for k in range(size):
        flows.reserve_flow(state.flows[k], arena, gate)
    claim_many(arena, state.solvers, min(size, 8 if n_real <= 200 else 2))
    for k in range(len(state.solvers)):
        reserve_solver(state.solvers[k], arena, n_real, gate.width - C + gate.limits.n_eq)
    reserve_swarm(state.swarm, arena, gate, size)
    state.points = claim(arena, gate.batch, gate.n)
    state.values = claim(arena, gate.batch, gate.width)
    state.starts = claim(arena, size + 1)
    state.path = claim(arena, state.alone * (rules.steps + 1), len(gate.space.design) + 1)


@kernel
def start(state: State, gate: Gate) -> None:
    swarm = state.swarm
    list_real_axes(gate.space, state.rules.axes)
    state.rules.exact = has_every_derivative(gate)
    fill_uniform(gate.stream, swarm.x)
    include_start(gate, swarm.x)
    for k in range(state.population):
        copy(swarm.x[k], swarm.best_x[k])
        fill(swarm.best_values[k], inf)
    _release(state)
    _advance_flows(state, gate)
    state.spread = gate.worst_f - gate.best_values[F]


@kernel
def step(state: State, gate: Gate) -> None:
    swarm = state.swarm
    if state.check.is_active:
        _check_slopes(state, gate)
        return
    if _advance_flows(state, gate):
        return
    for k in range(state.population):
        copy(state.flows[k].x, swarm.x[k])
        copy(state.flows[k].values, swarm.values[k])
    f, violation = swarm.best_values[swarm.leader, F], swarm.best_values[swarm.leader, V]
    update_bests(swarm, gate, False)
    best = swarm.best_values[swarm.leader]
    size = min(max(1.0, abs(best[F])), state.spread if state.spread > 0.0 else inf)
    improved = best[V] < violation or f - best[F] > state.tolerance * size
    state.idle = 0 if improved else state.idle + 1
    gate.nit += 1
    finished = state.idle >= state.patience > 0 or gate.nit >= state.iterations
    if state.alone or (finished and (gate.open_ended or state.patience > 0)):
        halt(gate, CONVERGED)

    tau = min(1.0, gate.nit / state.iterations)
    quantum_sweep(
        swarm, gate, state.beta_start + (state.beta_end - state.beta_start) * tau, 0.0, True
    )
    _release(state)
    if slope_check.is_due(state.check, gate):
        slope_check.begin(state.check, gate, gate.best_point, slope_check.ASIDE)


@kernel
def _check_slopes(state: State, gate: Gate) -> None:
    count = slope_check.propose(state.check, gate, state.points)
    evaluate(gate, state.points[:count], state.values[:count])
    slope_check.absorb(state.check, gate, state.values[:count])
    state.rules.exact = has_every_derivative(gate)


@kernel
def _release(state: State) -> None:
    for k in range(state.population):
        copy(state.swarm.x[k], state.flows[k].x)
        state.flows[k].phase = flows.START


@kernel
def _advance_flows(state: State, gate: Gate) -> bool:
    """One batch for all flows. Returns whether any is still moving."""
    starts, rules, team = state.starts, state.rules, gate.link.team
    for k in range(state.population):
        flow = state.flows[k]
        if flow.phase == flows.GRADIENT and flow.cursor == 0:
            given_derivatives(gate, flow.x, flow.given)
        starts[k + 1] = starts[k] + flows.propose(flow, rules, state.points[starts[k] :])
    count = starts[state.population]
    evaluate(gate, state.points[:count], state.values[:count])
    arrives = state.flows[0].phase == flows.START
    work = 4 * state.population * len(rules.axes) * (gate.width - C)
    spread(team, threads_for(team, work), _absorb, len(state.solvers), (state, gate))

    first = state.flows[0]
    if state.alone and (arrives or first.has_moved):
        point, row = stack_matrix(1, gate.n), state.path[state.path_length]
        copy(first.x, point[0])
        decode_points(gate, point, 0)  # now, while the same bounds are held back
        copy(gate.link.designs[0], row)
        row[-1] = first.values[F]
        state.path_length, first.has_moved = state.path_length + 1, False
    for k in range(state.population):
        if state.flows[k].phase != flows.AT_REST:
            return True
    return False


@kernel
def _absorb(first: int, last: int, state: State, gate: Gate) -> None:
    for lane in range(first, last):
        watch(state.solvers[lane].problem, gate, first == 0)
        if gate.stop != RUNNING:
            return
        for k in range(lane, state.population, len(state.solvers)):
            low, high = state.starts[k], state.starts[k + 1]
            points, values = state.points[low:high], state.values[low:high]
            flows.absorb(state.flows[k], state.rules, state.solvers[lane], gate, points, values)


advance = loop_of(start, step)
