"""One flow of the neural network from a start to rest: step sizes, acceptance and the gammas.

A `Flow` evaluates nothing itself. `propose` writes the points that it wants and `absorb` takes
their values, so that many flows can share a batch. Discrete coordinates stay as they are.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.derivatives import trusts_derivatives
from ..engine.gate import RUNNING, Gate
from ..engine.penalty import C, F
from ..numerics.vectors import add_scaled, clip, copy, dot, fill, largest_magnitude
from .differences import place_probe, store_probes, use_given
from .euler import MARGIN, Network, Solver, energy, euler_step, force, reserve_network, side

#: What a flow is waiting for.
AT_REST, START, GRADIENT, TRIAL, CORRECTED = range(5)

_SPACING = 1e-6  # of the central differences
_MOST_TRIES = 60  # halvings of a time step, by which it has shrunk below rounding
_SUFFICIENT_DECREASE = 1e-4  # the usual constant of Armijo's condition
_SHORTEST_STEP = 1e-13  # a shorter one is not tried
_RESTING_STEP = 1e-10  # a flow that takes a shorter one is at rest
_GAMMA_GROWTH = 10.0
_LARGEST_GAMMA = 1e20
_MENDING = 0.9  # a step that leaves more of a violation than this share is not mending it


class Rules(Struct):
    gamma: float  # at the start of a flow
    floor: float  # the user's M1, or NaN
    floor_failed: bool  # f fell to it, so it was given up
    steps: int  # at most, in a flow
    axes_at_once: int
    exact: bool  # the user gives every derivative
    axes: Indices  # the real coordinates


class Flow(Struct):
    phase: int
    steps: int
    tries: int
    cursor: int  # the next axis to probe
    own_floor: bool  # M1 follows f, as the user gave none or it failed
    has_moved: bool  # since its path was last recorded
    gamma_grew: bool
    first_h: float  # of this step
    x: Vector
    values: Vector
    jacobian: Matrix
    given: Matrix  # the user's derivatives
    old_force: Vector
    new_force: Vector
    offsets: Vector
    kept_multipliers: Vector
    needed: float  # the fall in energy by which a trial is accepted
    network: Network


@kernel
def reserve_flow(flow: Flow, arena: Arena, gate: Gate) -> None:
    n, rows = gate.space.n_real, gate.width - C + gate.limits.n_eq
    flow.x = claim(arena, gate.n)
    flow.values = claim(arena, gate.width)
    flow.jacobian = claim(arena, gate.width - 1, n)
    flow.given = claim(arena, (gate.width - 1) * gate.limits.has_derivatives, gate.n)
    flow.old_force = claim(arena, n)
    flow.new_force = claim(arena, n)
    flow.offsets = claim(arena, rows)
    flow.kept_multipliers = claim(arena, rows)
    reserve_network(flow.network, arena, n, rows)


@kernel
def propose(flow: Flow, rules: Rules, points: Matrix) -> int:
    """Write the next points to the first rows of `points`, and return how many."""
    x, axes = flow.x, rules.axes
    if flow.phase == AT_REST or (flow.phase == GRADIENT and rules.exact):
        return 0
    if flow.phase == GRADIENT:
        count = min(len(axes) - flow.cursor, rules.axes_at_once)
        for k in range(count):
            place_probe(x, axes[flow.cursor + k], _SPACING, points[2 * k])
            place_probe(x, axes[flow.cursor + k], -_SPACING, points[2 * k + 1])
        return 2 * count
    copy(x, points[0])
    if flow.phase != START:
        for k in range(len(axes)):
            points[0, axes[k]] = clip(x[axes[k]] + flow.network.step[k])
    return 1


@kernel
def absorb(
    flow: Flow, rules: Rules, solver: Solver, gate: Gate, points: Matrix, values: Matrix
) -> None:
    """Take the values of what `propose` wrote."""
    network = flow.network
    if flow.phase == START:
        copy(values[0], flow.values)
        fill(network.gamma, rules.gamma)
        flow.own_floor = not rules.floor > -inf
        network.floor, network.h = inf if flow.own_floor else rules.floor, 0.0
        flow.steps, flow.cursor, flow.has_moved, flow.gamma_grew = 0, 0, False, False
        flow.phase = GRADIENT if flow.values[F] < inf and len(rules.axes) > 0 else AT_REST
    elif flow.phase == GRADIENT:
        store_probes(flow.x, flow.values, rules.axes, flow.cursor, points, values, 2, flow.jacobian)
        flow.cursor += len(points) // 2
        if rules.exact or flow.cursor == len(rules.axes):
            if trusts_derivatives(gate):
                use_given(flow.given, gate.limits.derivative_given, rules.axes, flow.jacobian)
            _begin_step(flow, rules, solver, gate)
    elif flow.phase != AT_REST:
        _judge(flow, rules, solver, gate, points[0], values[0])


@kernel
def _begin_step(flow: Flow, rules: Rules, solver: Solver, gate: Gate) -> None:
    network, f, m = flow.network, flow.values[F], gate.width - C
    if not flow.own_floor and f <= network.floor:
        flow.own_floor = rules.floor_failed = True
    floor_moved = flow.own_floor and f - network.floor < 0.1 * max(1.0, abs(f))
    if floor_moved:  # M1 sets only the speed, as long as it stays below f
        network.floor = f - max(1.0, abs(f))
    for k in range(len(rules.axes)):
        network.z[k] = flow.x[rules.axes[k]]
        network.gradient[k] = 2.0 * (f - network.floor) * flow.jacobian[0, k]
    for i in range(len(network.c)):
        network.c[i] = side(gate.limits, flow.values, i)
        fill(network.normals[i], 0.0)
        row = flow.jacobian[1 + (i if i < m else i - gate.limits.n_eq)]
        add_scaled(1.0 if i < m else -1.0, row, network.normals[i])

    if network.h == 0.0:
        network.h = 0.1 / (largest_magnitude(network.gradient) + 1e-12)
    elif flow.gamma_grew:
        network.h = 2.0 * flow.first_h
    else:  # Barzilai and Borwein's step
        force(network, flow.new_force)
        add_scaled(-1.0, flow.old_force, flow.new_force)
        curvature = dot(network.step, flow.new_force)
        secant = min(1000.0 * network.h, dot(network.step, network.step) / curvature)
        network.h = secant if curvature > 0.0 and not floor_moved else 2.0 * network.h
    flow.first_h, flow.tries = network.h, 0
    _try(flow, rules, solver, gate)


@kernel
def _try(flow: Flow, rules: Rules, solver: Solver, gate: Gate) -> None:
    """Propose a step at the present h. Without one the flow rests, unless a gamma can grow."""
    network = flow.network
    while True:
        flow.tries += 1
        if euler_step(network, solver, network.c) >= _SHORTEST_STEP and flow.tries <= _MOST_TRIES:
            flow.needed = _SUFFICIENT_DECREASE * dot(network.step, network.step) / network.h
            copy(network.multipliers, flow.kept_multipliers)
            flow.phase = TRIAL
            return
        flow.steps += 1
        if not _grow_gammas(flow, gate, True) or flow.steps >= rules.steps or gate.stop != RUNNING:
            flow.phase = AT_REST
            return
        network.h = flow.first_h = 2.0 * flow.first_h
        flow.tries = 0


@kernel
def _judge(flow: Flow, rules: Rules, solver: Solver, gate: Gate, x: Vector, values: Vector) -> None:
    network, limits = flow.network, gate.limits
    if energy(network, limits, flow.values) - energy(network, limits, values) > flow.needed:
        copy(x, flow.x)
        copy(values, flow.values)
        copy(flow.kept_multipliers, network.multipliers)
        force(network, flow.old_force)
        resting = largest_magnitude(network.step) < _RESTING_STEP
        flow.gamma_grew = _grow_gammas(flow, gate, resting)
        flow.steps, flow.cursor, flow.has_moved = flow.steps + 1, 0, True
        ends = (resting and not flow.gamma_grew) or flow.steps >= rules.steps
        flow.phase = AT_REST if ends else GRADIENT
        return
    outside = False
    for i in range(len(network.c)):
        value = side(limits, values, i)
        outside |= 0.0 < value < inf
        flow.offsets[i] = value - dot(network.normals[i], network.step)
    if flow.phase == TRIAL and outside:  # allow for the constraints' curvature, once
        h = network.h
        euler_step(network, solver, flow.offsets)
        network.h, flow.phase = h, CORRECTED
    else:
        network.h *= 0.5
        _try(flow, rules, solver, gate)


@kernel
def _grow_gammas(flow: Flow, gate: Gate, resting: bool) -> bool:
    """Raise the gamma of each violated constraint that is at its cap and is not being mended.

    If the flow rests and that raises none, raise that of every violated one.
    """
    network, grew = flow.network, False
    for every in range(1 + resting):
        for i in range(len(network.c)):
            value = side(gate.limits, flow.values, i)
            stuck = network.multipliers[i] >= network.gamma[i] and (
                resting or value > _MENDING * network.c[i]
            )
            if value > MARGIN and network.gamma[i] < _LARGEST_GAMMA and (stuck or every):
                network.gamma[i] *= _GAMMA_GROWTH
                grew = True
        if grew:
            break
    return grew
