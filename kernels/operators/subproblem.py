"""The quadratic subproblem of every constrained step, which `active_set` solves.

    minimise  q.d + d' B d / 2 + sum_i cap_i max(0, c_i + a_i.d)   for lower <= d <= upper

An equality is one row, with the term cap_i max(0, |c_i + a_i.d| - slack_i) and a signed multiplier.
"""

import math

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Matrix, Pointer, Struct, Vector, claim
from ..engine.gate import Gate, goes_on
from ..numerics.basis import (
    Basis,
    reserve_basis,
)
from ..numerics.vectors import dot

_QUICK_SIZE = 10_000


class Subproblem(Struct):
    """Fill six arrays, or eight with equalities, and solve. One can serve many searches in turn."""

    gradient: Vector  # q
    normals: Matrix  # a_i
    offsets: Vector  # c_i
    caps: Vector
    lower: Vector  # at most 0
    upper: Vector  # at least 0
    is_equality: Indices
    slacks: Vector

    # A large problem takes long enough to look out for Ctrl-C: see `watch`.
    gate: Pointer[Gate]
    watched: bool
    polls: bool

    # For a caller that solves many: give up once the value is sure to be `ceiling` or more.
    has_ceiling: bool
    ceiling: float
    passes: int  # counts the solver's sweeps over its rows or its basis

    step: Vector  # d
    y: Vector
    multipliers: Vector  # up to the cap

    # Constraints are numbered 0..m-1, and the bounds of variable j are m + j.
    # Each asks that low <= row . y <= high.
    rows: Matrix  # J' a_i, then the rows of J
    lengths: Vector
    low: Vector
    high: Vector
    most: Vector  # the cap
    duals: Vector  # positive at the high edge; 0 or at the cap unless the constraint is active
    side: Vector  # 1 for the high edge and -1 for the low one
    status: Indices
    excess: Vector
    active: Indices  # in the order of the basis
    basis: Basis
    free: Vector  # y without any constraint
    shift: Vector


@kernel
def reserve_subproblem(problem: Subproblem, arena: Arena, n: int, m: int) -> None:
    problem.gradient = claim(arena, n)
    problem.normals = claim(arena, m, n)
    problem.offsets = claim(arena, m)
    problem.caps = claim(arena, m)
    problem.lower = claim(arena, n)
    problem.upper = claim(arena, n)
    problem.is_equality = claim(arena, m)
    problem.slacks = claim(arena, m)
    problem.step = claim(arena, n)
    problem.y = claim(arena, n)
    problem.multipliers = claim(arena, m)
    problem.rows = claim(arena, m + n, n)
    problem.lengths = claim(arena, m + n)
    problem.low = claim(arena, m + n)
    problem.high = claim(arena, m + n)
    problem.most = claim(arena, m + n)
    problem.duals = claim(arena, m + n)
    problem.side = claim(arena, m + n)
    problem.status = claim(arena, m + n)
    problem.excess = claim(arena, m + n)
    problem.active = claim(arena, n)
    problem.free = claim(arena, n)
    problem.shift = claim(arena, n)
    reserve_basis(problem.basis, arena, n)


@kernel
def pose_constraint(
    problem: Subproblem,
    j: int,
    is_equality: bool,
    value: float,
    margin: float,
    tolerance: float,
    force: float,
) -> None:
    """Ask that `value + normals[j] . d` be at most `-margin`, with a pull of at most `force`.

    An equality is to be 0 within `tolerance` less the margin.
    """
    normal = problem.normals[j]
    length = math.sqrt(dot(normal, normal))
    problem.caps[j] = force / length if length > 0.0 else 0.0
    problem.is_equality[j] = is_equality
    if is_equality:
        problem.offsets[j], problem.slacks[j] = value, max(0.0, tolerance - margin)
    else:
        problem.offsets[j] = value + margin


@kernel
def watch(problem: Subproblem, gate: Gate, polls: bool) -> None:
    """Have the next solutions cut short if the run stops. For `polls`, see `goes_on`."""
    size = len(problem.gradient) * len(problem.lengths)
    problem.gate, problem.watched, problem.polls = gate, size > _QUICK_SIZE, polls


@kernel(inline=True)
def is_wanted(problem: Subproblem) -> bool:
    return not problem.watched or goes_on(problem.gate, problem.polls)
