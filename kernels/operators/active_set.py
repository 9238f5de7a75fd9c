"""The quadratic subproblem of the neural network's Euler step and of SQP, solved exactly.

    minimise  q.d + d' B d / 2 + sum_i cap_i max(0, c_i + a_i.d)   for lower <= d <= upper

B is given by a factor J of its inverse, J J' = inv(B), so that d = J y turns the problem into a
projection. The method is the dual active-set method of Goldfarb and Idnani (1983): violated
constraints are added one at a time, so dependent or redundant ones do no harm. It is extended to
multipliers with a cap: a constraint whose multiplier reaches it is left violated and is replaced
by its mirror image, whose multiplier is the distance below the cap.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Matrix, Pointer, Struct, Vector, claim
from ..engine.gate import Gate, goes_on
from ..numerics.vectors import add_scaled, combine_rows, copy, dot, fill, rotate, scale

_DEPENDENT = 1e-11  # the sine of the angle below which a normal lies in the active ones' span
_ROUNDING = 1e-14
_QUICK_SIZE = 10_000


class Subproblem(Struct):
    """Fill the first six arrays and call `solve`. One can serve many searches in turn."""

    gradient: Vector  # q
    normals: Matrix  # a_i
    offsets: Vector  # c_i
    caps: Vector
    lower: Vector  # at most 0
    upper: Vector  # at least 0

    # A large problem takes long enough to look out for Ctrl-C: see `watch`.
    gate: Pointer[Gate]
    watched: bool
    polls: bool

    step: Vector  # d
    y: Vector
    multipliers: Vector  # from 0 to the cap

    # Constraints are numbered 0..m-1, and the bounds of variable j are m + j.
    rows: Matrix  # J' a_i
    lengths: Vector  # of each constraint's row
    sign: Vector  # -1 for a mirrored constraint or a lower bound
    excess: Vector
    is_active: Indices
    active: Indices
    count: int
    duals: Vector  # of the active constraints
    basis: Matrix  # Q: orthonormal rows that span the active normals
    triangle: Matrix  # row k holds active normal k in that basis
    along: Vector
    across: Vector
    shift: Vector


@kernel
def reserve_subproblem(problem: Subproblem, arena: Arena, n: int, m: int) -> None:
    problem.gradient = claim(arena, n)
    problem.normals = claim(arena, m, n)
    problem.offsets = claim(arena, m)
    problem.caps = claim(arena, m)
    problem.lower = claim(arena, n)
    problem.upper = claim(arena, n)
    problem.step = claim(arena, n)
    problem.y = claim(arena, n)
    problem.multipliers = claim(arena, m)
    problem.rows = claim(arena, m, n)
    problem.lengths = claim(arena, m + n)
    problem.sign = claim(arena, m + n)
    problem.excess = claim(arena, m + n)
    problem.is_active = claim(arena, m + n)
    problem.active = claim(arena, n)
    problem.duals = claim(arena, n)
    problem.basis = claim(arena, n, n)
    problem.triangle = claim(arena, n, n)
    problem.along = claim(arena, n)
    problem.across = claim(arena, n)
    problem.shift = claim(arena, n)


@kernel
def pose_constraint(
    problem: Subproblem,
    j: int,
    mirror: int,
    value: float,
    margin: float,
    tolerance: float,
    force: float,
) -> None:
    """Ask that `value + normals[j] . d` be at most `-margin`, with a pull of at most `force`.

    With a `mirror` row it is an equality, to be met within `tolerance` less the margin.
    """
    normal = problem.normals[j]
    length = math.sqrt(dot(normal, normal))
    offset = min(margin, tolerance) - tolerance if mirror >= 0 else margin
    problem.offsets[j], problem.caps[j] = offset + value, force / length if length > 0.0 else 0.0
    if mirror >= 0:
        copy(normal, problem.normals[mirror])
        scale(-1.0, problem.normals[mirror])
        problem.offsets[mirror], problem.caps[mirror] = offset - value, problem.caps[j]


@kernel
def watch(problem: Subproblem, gate: Gate, polls: bool) -> None:
    """Have the next solutions cut short if the run stops. For `polls`, see `goes_on`."""
    size = len(problem.gradient) * len(problem.lengths)
    problem.gate, problem.watched, problem.polls = gate, size > _QUICK_SIZE, polls


@kernel(inline=True)
def is_wanted(problem: Subproblem) -> bool:
    return not problem.watched or goes_on(problem.gate, problem.polls)


@kernel
def solve(problem: Subproblem, factor: Matrix) -> int:
    """Find `step`, `y` and `multipliers`. Returns how many constraints stay violated."""
    m, n = len(problem.offsets), len(factor)
    y, lengths, excess = problem.y, problem.lengths, problem.excess
    for i in range(m):
        if is_wanted(problem):
            combine_rows(problem.normals[i], factor, problem.rows[i])
    for k in range(m + n):
        row = problem.rows[k] if k < m else factor[k - m]
        lengths[k] = math.sqrt(dot(row, row))
        problem.sign[k], problem.is_active[k] = 1.0, 0
    problem.count = 0
    combine_rows(problem.gradient, factor, y)
    scale(-1.0, y)

    for _ in range(50 + 4 * (m + n)):  # only rounding can make it cycle
        worst = 0.0
        for k in range(m + n):
            excess[k] = 0.0 if problem.is_active[k] else _distance(problem, factor, k)
            worst = max(worst, excess[k])
        if worst == 0.0 or not is_wanted(problem):
            break
        for k in range(m + n):
            if excess[k] >= 0.5 * worst and _distance(problem, factor, k) > 0.0:
                _enforce(problem, factor, k)
    return _finish(problem, factor)


@kernel
def _value(problem: Subproblem, factor: Matrix, k: int) -> float:
    """The left side of constraint k, as it is now turned; at most 0 if it is met."""
    j = k - len(problem.offsets)
    if j < 0:
        return problem.sign[k] * (problem.offsets[k] + dot(problem.rows[k], problem.y))
    d = dot(factor[j], problem.y)
    if not problem.is_active[k]:
        problem.sign[k] = 1.0 if d > 0.0 else -1.0
    return d - problem.upper[j] if problem.sign[k] > 0.0 else problem.lower[j] - d


@kernel
def _distance(problem: Subproblem, factor: Matrix, k: int) -> float:
    """How far y is beyond constraint k; 0 if that is within rounding."""
    value, length = _value(problem, factor, k), problem.lengths[k]
    if not (value > 0.0 and length > 0.0):
        return 0.0
    distance = value / length
    return distance if distance > _ROUNDING * math.sqrt(dot(problem.y, problem.y)) else 0.0


@kernel
def _enforce(problem: Subproblem, factor: Matrix, k: int) -> None:
    """Raise the multiplier of constraint k until it is met or the cap is reached."""
    m, duals, shift, across = len(problem.offsets), problem.duals, problem.shift, problem.across
    value, dual = _value(problem, factor, k), 0.0
    while is_wanted(problem):
        count = problem.count
        copy(problem.rows[k] if k < m else factor[k - m], across)
        scale(problem.sign[k], across)
        _split_normal(problem)
        square = dot(across, across)
        independent = count < len(factor) and square > (_DEPENDENT * problem.lengths[k]) ** 2

        to_meet = value / square if independent else inf
        t, leaving = min(to_meet, problem.caps[k] - dual if k < m else inf), -1
        for i in range(count):
            other = problem.active[i]
            room = duals[i]
            if shift[i] < 0.0:
                room = problem.caps[other] - room if other < m else inf
            if room < t * abs(shift[i]):
                t, leaving = max(0.0, room) / abs(shift[i]), i
        if not t < inf:
            problem.lengths[k] = 0.0  # hard constraints in conflict: leave this one out
            return

        dual += t
        add_scaled(-t, shift, duals[:count])
        if independent:
            add_scaled(-t, across, problem.y)
            value -= t * square
        if leaving >= 0:
            if shift[leaving] < 0.0:
                problem.sign[problem.active[leaving]] *= -1.0
            _release(problem, leaving)
        elif t < to_meet:
            problem.sign[k] *= -1.0
            return
        else:
            length = math.sqrt(square)
            scale(1.0 / length, across)
            copy(across, problem.basis[count])
            problem.along[count] = length
            copy(problem.along, problem.triangle[count])
            problem.active[count], duals[count], problem.is_active[k] = k, dual, 1
            problem.count += 1
            return


@kernel
def _split_normal(problem: Subproblem) -> None:
    """Take the active normals' part out of `across`; `shift` gets their coefficients."""
    count, along, across, shift = problem.count, problem.along, problem.across, problem.shift
    fill(along, 0.0)
    for _ in range(2):  # Gram-Schmidt, again if much has cancelled
        before = dot(across, across)
        for i in range(count):
            part = dot(problem.basis[i], across)
            along[i] += part
            add_scaled(-part, problem.basis[i], across)
        if dot(across, across) > 0.1 * before:
            break
    copy(along, shift)
    for i in range(count - 1, -1, -1):
        shift[i] /= problem.triangle[i, i]
        add_scaled(-shift[i], problem.triangle[i], shift[:i])


@kernel
def _release(problem: Subproblem, leaving: int) -> None:
    """Remove one active constraint, and restore the triangle by rotations."""
    triangle, basis = problem.triangle, problem.basis
    problem.is_active[problem.active[leaving]] = 0
    problem.count -= 1
    for i in range(leaving, problem.count):
        problem.active[i], problem.duals[i] = problem.active[i + 1], problem.duals[i + 1]
        length = math.hypot(triangle[i + 1, i], triangle[i + 1, i + 1])
        cos, sin = triangle[i + 1, i] / length, triangle[i + 1, i + 1] / length
        for row in range(i + 1, problem.count + 1):
            a, b = triangle[row, i], triangle[row, i + 1]
            triangle[row, i], triangle[row, i + 1] = cos * a + sin * b, cos * b - sin * a
        copy(triangle[i + 1], triangle[i])
        rotate(cos, sin, basis[i], basis[i + 1])


@kernel
def _finish(problem: Subproblem, factor: Matrix) -> int:
    m, step, multipliers = len(problem.offsets), problem.step, problem.multipliers
    for i in range(problem.count):  # take out the rounding errors, one orthogonal part at a time
        miss = _value(problem, factor, problem.active[i])
        add_scaled(-miss / problem.triangle[i, i], problem.basis[i], problem.y)
    for j in range(len(step)):
        step[j] = min(problem.upper[j], max(problem.lower[j], dot(factor[j], problem.y)))

    violated = 0
    for k in range(m):
        stuck = problem.lengths[k] == 0.0 and problem.offsets[k] > 0.0
        multipliers[k] = problem.caps[k] if problem.sign[k] < 0.0 or stuck else 0.0
        violated += multipliers[k] > 0.0 and not problem.is_active[k]
    for i in range(problem.count):
        k = problem.active[i]
        if k < m:
            multipliers[k] += problem.sign[k] * problem.duals[i]
        else:
            step[k - m] = problem.upper[k - m] if problem.sign[k] > 0.0 else problem.lower[k - m]
    return violated
