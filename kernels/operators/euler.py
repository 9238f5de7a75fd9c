"""The feedback neural network of Ji, Cai and Lou (2019), and its Euler integration.

The network runs down the energy

    E(x) = max(0, f - M1)^2 + sum_i gamma_i max(0, c_i),

where M1 lies below the optimum and c_i is an inequality, or one side of an equality's tolerance,
moved inward by `MARGIN`. A plain Euler step chatters across a constraint. This one minimises the
linearised energy plus |d|^2 / 2h, which is the Euler step away from constraints and slides along
those that it meets. Unlike the paper, each gamma_i is its own and grows until its constraint holds.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import flat
from ..compiler.struct import Arena, Matrix, Struct, Vector, claim
from ..engine.limits import Limits
from ..engine.penalty import C, F
from ..numerics.vectors import add_scaled, combine_rows, copy, dot, fill, largest_magnitude
from .active_set import solve
from .subproblem import Subproblem, is_wanted, reserve_subproblem

MARGIN = 1e-9  # a flow comes to rest so far inside a constraint, so that it is feasible
LONGEST_STEP = 0.1  # along any axis of the unit cube


class Network(Struct):
    """The state of one flow. Its vectors run over the real coordinates, or over the c_i."""

    floor: float  # M1
    h: float  # the time step
    z: Vector  # the position
    gradient: Vector  # of the first term of E
    normals: Matrix  # the gradients of the c_i
    c: Vector
    gamma: Vector
    multipliers: Vector
    step: Vector


class Solver(Struct):
    problem: Subproblem
    factor: Matrix


@kernel
def reserve_solver(solver: Solver, arena: Arena, n: int, rows: int) -> None:
    reserve_subproblem(solver.problem, arena, n if rows > 0 else 0, rows)
    solver.factor = claim(arena, n if rows > 0 else 0, n)


@kernel
def reserve_network(network: Network, arena: Arena, n: int, rows: int) -> None:
    network.z = claim(arena, n)
    network.gradient = claim(arena, n)
    network.normals = claim(arena, rows, n)
    network.c = claim(arena, rows)
    network.gamma = claim(arena, rows)
    network.multipliers = claim(arena, rows)
    network.step = claim(arena, n)


@kernel
def side(limits: Limits, values: Vector, i: int) -> float:
    """c_i of a value row. The lower sides of the equalities come last."""
    if i < limits.n_ineq:
        return values[C + i] + MARGIN
    is_upper = C + i < len(values)
    h = values[C + i] if is_upper else -values[C + i - limits.n_eq]
    return h - limits.eq_tol + min(MARGIN, 0.5 * limits.eq_tol)


@kernel
def energy(network: Network, limits: Limits, values: Vector) -> float:
    total = max(0.0, values[F] - network.floor) ** 2
    for i in range(len(network.gamma)):
        total += network.gamma[i] * max(0.0, side(limits, values, i))
    return total if total < inf else inf


@kernel
def euler_step(network: Network, solver: Solver, offsets: Vector) -> float:
    """Set `step` and `multipliers` for constraints with the values `offsets` at z.

    `h` is reduced until no coordinate moves further than `LONGEST_STEP`. Returns the longest move.
    """
    length = 0.0
    for _ in range(200):
        _slide(network, solver, offsets)
        length = largest_magnitude(network.step)
        if length <= LONGEST_STEP * (1.0 + 1e-12) or not is_wanted(solver.problem):
            break
        network.h *= min(0.5, LONGEST_STEP / length)
    return length


@kernel
def _slide(network: Network, solver: Solver, offsets: Vector) -> None:
    z, step, h, gradient = network.z, network.step, network.h, network.gradient
    for j in range(len(z)):
        step[j] = min(1.0 - z[j], max(-z[j], -h * gradient[j]))
    fill(network.multipliers, 0.0)
    meets = False
    for i in range(len(offsets)):
        meets |= offsets[i] + dot(network.normals[i], step) > 0.0
    if not meets:
        return
    problem = solver.problem
    for j in range(len(z)):
        problem.gradient[j], problem.lower[j], problem.upper[j] = gradient[j], -z[j], 1.0 - z[j]
        solver.factor[j, j] = math.sqrt(h)
    copy(flat(network.normals), flat(problem.normals))
    copy(offsets, problem.offsets)
    copy(network.gamma, problem.caps)
    solve(problem, solver.factor)
    copy(problem.step, step)
    copy(problem.multipliers, network.multipliers)


@kernel
def force(network: Network, out: Vector) -> None:
    """The gradient of the energy, with the multipliers in place of the gammas."""
    combine_rows(network.multipliers, network.normals, out)
    add_scaled(1.0, network.gradient, out)
