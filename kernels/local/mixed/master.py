"""The master problem: a quadratic model of f and linear ones of the constraints, about one point.

It is a `Subproblem` in the step of each column. Its rows are the constraints, a row for each
category that has two labels' columns or more, the cuts, and the big-M rows of `switches`. Linear
rows are hard. The others have a price, since their tangents may conflict where the constraints do
not.
"""

from numpy import inf

from ...compiler.decorator import kernel
from ...compiler.intrinsics import flat, stack_vector
from ...compiler.struct import Arena, Matrix, Struct, Vector, claim
from ...engine.gate import Gate
from ...engine.penalty import C
from ...engine.space import CATEGORICAL, level_at, value_at
from ...numerics.cholesky import factorise, invert_lower
from ...numerics.vectors import copy, dot, fill, scale
from ...operators.subproblem import Subproblem, reserve_subproblem
from .columns import Columns, Linearisation, span_of, value_of
from .history import History, estimate_hessian, most_cuts, size_of
from .switches import Switches, big_m_row, reserve_switches

# These are relative to the most that one column changes f, or the row.
_PROXIMITY = 1e-5  # the least curvature; the solver needs some, and less would cost it digits
_PRICE = 1e3  # of violating a curved row
_SLACK, _ROUNDING = 3e-6, 1e-12  # of a row, for the error of its real slopes and of the others
MET = 1e-7  # a row that the solver misses by no more beyond its slack

# Where the Hessian is not positive definite, its diagonal is raised by this part of its size, and
# then by twice as much. A binary's costs no accuracy, so the others follow only when that is large.
_FIRST_SHIFT, _OTHERS_SHIFT = 0.06, 0.03


class Master(Struct):
    problem: Subproblem
    switches: Switches
    factor: Matrix
    cholesky: Matrix
    spans: Vector  # see `span_of`
    row_sizes: Vector
    size: float  # the most that one column changes f
    lower: Vector  # the bounds on the step, before any branching
    upper: Vector


@kernel
def reserve_master(master: Master, arena: Arena, gate: Gate, n: int) -> None:
    reserve_switches(master.switches, arena, gate)
    rows = gate.width - C + most_cuts(gate, n) + 2 * len(master.switches.owner)
    for j in range(gate.n):
        rows += gate.space.kind[j] == CATEGORICAL and gate.space.levels[j] > 2
    reserve_subproblem(master.problem, arena, n, rows)
    master.factor, master.cholesky = claim(arena, n, n), claim(arena, n, n)
    master.spans, master.row_sizes = claim(arena, n), claim(arena, rows)
    master.lower, master.upper = claim(arena, n), claim(arena, n)


@kernel
def set_spans(master: Master, columns: Columns, x: Vector) -> None:
    for c in range(len(master.spans)):
        master.spans[c] = span_of(columns, c, x)


@kernel
def pose(
    master: Master,
    columns: Columns,
    history: History,
    gate: Gate,
    at: Linearisation,
    radius: float,
    has_cuts: bool,
    convexity: float,
) -> None:
    """Ordered columns may move by `radius` of their coordinate, and always to the next value.
    With a radius of 0 all discrete columns stay as they are. `convexity` multiplies the Hessian."""
    set_spans(master, columns, at.x)
    _pose_objective(master, history, at, gate.space.n_real, convexity, radius == 0.0)
    _pose_rows(master, columns, history, gate, at, has_cuts)
    space = gate.space
    for c in range(len(at.z)):
        j, low, high = columns.axis[c], 0.0, 1.0
        if c >= space.n_real and columns.label[c] == 0:
            u, level = at.x[j], level_at(space, j, at.x[j])
            low = min(value_at(space, j, u - radius), value_of(space, j, level - 1))
            high = max(value_at(space, j, u + radius), value_of(space, j, level + 1))
        is_held = c >= space.n_real and radius == 0.0
        master.lower[c] = 0.0 if is_held or at.has_failed[0, c] else low - at.z[c]
        master.upper[c] = 0.0 if is_held or at.has_failed[1, c] else high - at.z[c]


@kernel
def _pose_objective(
    master: Master, history: History, at: Linearisation, n_real: int, convexity: float, holds: bool
) -> None:
    n, spans, hessian, lower = len(at.z), master.spans, history.hessian, master.cholesky
    sizes, shifts, shift = stack_vector(n), stack_vector(n), 0.0
    estimate_hessian(history, at, spans, n_real, sizes)
    scale(convexity, flat(hessian))
    for c in range(n_real if holds else n, n):  # or their products would stiffen the real columns
        fill(hessian[c], 0.0)
    size = size_of(at.jacobian[0], spans)
    for c in range(n):
        size = max(size, (sizes[c] * spans[c]) ** 2)
    master.size = size = size if size > 0.0 else 1.0
    while True:
        for c in range(n):
            copy(hessian[c], lower[c])
            is_binary = at.inward[c] != 0.0 and at.curvatures[0, c] == 0.0
            part = 1.0 if is_binary else min(1.0, shift * _OTHERS_SHIFT)
            shifts[c] = convexity * shift * part * sizes[c] ** 2
            lower[c, c] += shifts[c] + _PROXIMITY * size / spans[c] ** 2
        factorise(lower)
        is_definite = True
        for c in range(n):
            is_definite &= (lower[c, c] * spans[c]) ** 2 > 0.5 * _PROXIMITY * size
        if is_definite or not shift < 1.0 / _ROUNDING:
            break
        shift = max(_FIRST_SHIFT, 2.0 * shift)
    invert_lower(lower, master.factor)
    for c in range(n):  # whatever the diagonal, a step to the only neighbour is then exact
        excess = hessian[c, c] + shifts[c] - at.curvatures[0, c]
        master.problem.gradient[c] = at.jacobian[0, c] - 0.5 * excess * at.inward[c]


@kernel
def _pose_rows(
    master: Master,
    columns: Columns,
    history: History,
    gate: Gate,
    at: Linearisation,
    has_cuts: bool,
) -> None:
    problem, m = master.problem, gate.width - C
    for row in range(m):
        copy(at.jacobian[1 + row], problem.normals[row])
        _pose_row(master, gate, row, at.values[C + row], history.is_curved[row] > 0)
        if row >= gate.limits.n_ineq:
            problem.is_equality[row] = True
            problem.slacks[row] += gate.limits.eq_tol
    row = m
    for second in range(len(at.z)):
        if columns.label[second] == 2:
            for c in range(len(at.z)):
                problem.normals[row, c] = columns.axis[c] == columns.axis[second]
            _pose_row(master, gate, row, dot(problem.normals[row], at.z) - 1.0, False)
            row += 1
    for cut in range(len(history.cut_rows)):
        normal = problem.normals[row + cut]
        copy(history.cut_normals[cut], normal)
        value = history.cut_offsets[cut] + dot(normal, at.z)
        if cut >= history.cuts * has_cuts:
            fill(normal, 0.0)
            value = 0.0
        _pose_row(master, gate, row + cut, value, True)
    row += len(history.cut_rows)
    for k in range(2 * len(master.switches.owner)):
        normal = problem.normals[row + k]
        fill(normal, 0.0)
        value = big_m_row(master.switches, columns, at, k // 2, k % 2, normal)
        _pose_row(master, gate, row + k, value, False)


@kernel
def _pose_row(master: Master, gate: Gate, row: int, value: float, is_curved: bool) -> None:
    problem, normal = master.problem, master.problem.normals[row]
    size = master.row_sizes[row] = size_of(normal, master.spans)
    real_size = size_of(normal, master.spans[: gate.space.n_real])
    problem.offsets[row], problem.slacks[row] = value, _SLACK * real_size + _ROUNDING * size
    problem.caps[row] = inf if not is_curved else _PRICE * master.size / size
    if size == 0.0:
        problem.offsets[row] = problem.caps[row] = 0.0


@kernel
def model_value(master: Master) -> float:
    """The change in f that the last solution promises, with the price of its violations."""
    problem = master.problem
    value = 0.5 * dot(problem.y, problem.y) - dot(problem.free, problem.y)
    for row in range(len(problem.offsets)):
        if problem.caps[row] > 0.0:
            level = problem.offsets[row] + dot(problem.normals[row], problem.step)
            miss = (abs(level) if problem.is_equality[row] else level) - problem.slacks[row]
            if miss > MET * master.row_sizes[row]:
                value += problem.caps[row] * miss
    return value if value < inf else inf
