"""What the linearisations so far say together: the curvature of f, which constraints are linear,
and cuts for the others.

A cut is a constraint's tangent where it was binding, as in outer approximation (Duran and Grossmann
1986). A constraint need not be convex, so a cut is lowered until no recorded value lies below it.
"""

import math

from numpy import inf

from ...compiler.decorator import kernel
from ...compiler.intrinsics import flat, stack_indices, stack_vector
from ...compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ...engine.gate import Gate
from ...engine.penalty import C
from ...numerics.vectors import add_scaled, copy, dot, fill, multiply, scale, sort_order
from .columns import Linearisation

# A row is curved if its tangent misses by more than these parts of its real slopes and of all.
_SLOPE_ERROR, _ROUNDING = 1e-4, 1e-9
_UNCHANGED = 1e-5  # of f's slopes: a change in one that the error of differences explains
_SHORTEST = 1e-3  # a shorter secant has too few digits
_INDEPENDENT = 1e-2  # the least sine of a secant's angle with those that have been used
# These are of a row's slopes: so near to 0 it is binding, and so far beyond it is worth a cut.
_BINDING, _VIOLATED = 1e-3, 3e-3
_UNEXPLAINED = 0.1  # the part of one secant's change that is taken to come from other columns


class History(Struct):
    count: int  # of records; the newest overwrite the oldest
    z: Matrix
    gradients: Matrix
    values: Matrix
    is_curved: Indices  # for each constraint; it counts as linear until it has shown otherwise
    cuts: int  # likewise overwritten. Each says that offset + normal . z <= 0
    cut_rows: Indices
    cut_normals: Matrix
    cut_offsets: Vector
    hessian: Matrix
    basis: Matrix  # of the secants that it has taken in


@kernel
def most_cuts(gate: Gate, n: int) -> int:
    return (n + 8) * (gate.limits.n_ineq > 0)


@kernel
def reserve_history(history: History, arena: Arena, gate: Gate, n: int) -> None:
    records, cuts = 2 * n, most_cuts(gate, n)
    history.z, history.gradients = claim(arena, records, n), claim(arena, records, n)
    history.values = claim(arena, records, gate.width)
    history.is_curved = claim(arena, gate.width - C)
    history.cut_rows, history.cut_offsets = claim(arena, cuts), claim(arena, cuts)
    history.cut_normals = claim(arena, cuts, n)
    history.hessian, history.basis = claim(arena, n, n), claim(arena, n, n)


@kernel
def forget(history: History) -> None:
    """For a descent on another function."""
    history.count = 0
    fill(history.is_curved, 0)


@kernel
def size_of(normal: Vector, spans: Vector) -> float:
    """The most that one column can change a row by."""
    size = 0.0
    for c in range(len(spans)):
        size = max(size, abs(normal[c]) * spans[c])
    return size


@kernel
def _length(a: Vector, b: Vector, spans: Vector) -> float:
    square = 0.0
    for c in range(len(spans)):
        square += ((a[c] - b[c]) / spans[c]) ** 2
    return math.sqrt(square)


@kernel
def record(history: History, at: Linearisation, spans: Vector, n_real: int) -> None:
    """It takes the place of the last record if it is next to it."""
    if history.count > 0:
        last, step = (history.count - 1) % len(history.z), stack_vector(len(spans))
        copy(history.z[last], step)
        add_scaled(-1.0, at.z, step)
        length = _length(history.z[last], at.z, spans)
        for j in range(len(history.is_curved)):
            normal = at.jacobian[1 + j]
            error = history.values[last, C + j] - at.values[C + j] - dot(normal, step)
            explained = _SLOPE_ERROR * size_of(normal, spans[:n_real]) * min(1.0, length)
            history.is_curved[j] |= abs(error) > explained + _ROUNDING * size_of(normal, spans)
        history.count -= length < _SHORTEST
    row, history.count = history.count % len(history.z), history.count + 1
    copy(at.z, history.z[row])
    copy(at.jacobian[0], history.gradients[row])
    copy(at.values, history.values[row])
    for cut in range(min(history.cuts, len(history.cut_rows))):
        _lower_cut(history, cut, row)


@kernel
def add_cuts(history: History, gate: Gate, at: Linearisation, spans: Vector) -> None:
    for j in range(gate.limits.n_ineq if len(history.cut_rows) > 0 else 0):
        normal, value = at.jacobian[1 + j], at.values[C + j]
        if history.is_curved[j] and value > -_BINDING * size_of(normal, spans):
            _add_cut(history, j, at.z, value, normal)


@kernel
def cut_off(history: History, gate: Gate, at: Linearisation, spans: Vector, step: Vector) -> bool:
    """Add cuts for the constraints that their curvature along the discrete columns would make a
    step violate. False if there are none."""
    n, before = len(step), history.cuts
    normal, z = stack_vector(n), stack_vector(n)
    for j in range(gate.limits.n_ineq if len(history.cut_rows) > 0 else 0):
        rise = 0.0
        for c in range(n):
            curvature = max(0.0, at.curvatures[1 + j, c])
            rise += 0.5 * curvature * step[c] * (step[c] - at.inward[c])
            normal[c] = at.jacobian[1 + j, c] + curvature * (step[c] - 0.5 * at.inward[c])
            z[c] = at.z[c] + step[c]
        value = at.values[C + j] + dot(at.jacobian[1 + j], step) + rise
        if min(rise, value) > _VIOLATED * size_of(normal, spans):
            _add_cut(history, j, z, value, normal)
    return history.cuts > before


@kernel
def _add_cut(history: History, j: int, z: Vector, value: float, normal: Vector) -> None:
    cut, history.cuts = history.cuts % len(history.cut_rows), history.cuts + 1
    history.cut_rows[cut], history.cut_offsets[cut] = j, value - dot(normal, z)
    copy(normal, history.cut_normals[cut])
    for row in range(min(history.count, len(history.z))):
        _lower_cut(history, cut, row)


@kernel
def _lower_cut(history: History, cut: int, row: int) -> None:
    value = history.values[row, C + history.cut_rows[cut]]
    most = value - dot(history.cut_normals[cut], history.z[row])
    history.cut_offsets[cut] = min(history.cut_offsets[cut], most)


@kernel
def estimate_hessian(
    history: History, at: Linearisation, spans: Vector, n_real: int, sizes: Vector
) -> None:
    """The least change to a diagonal matrix that reproduces the change of the gradient from `at`
    to the other records, the nearest first (Schnabel 1983). For a quadratic it becomes exact.

    `sizes` gets the root of each column's size in it. That is 0 where f is linear.
    """
    count = min(history.count, len(history.z))
    lengths, order = stack_vector(count), stack_indices(count)
    for k in range(count):
        lengths[k] = _length(history.z[k], at.z, spans)
    sort_order(lengths, lengths, order)
    fill(flat(history.hessian), 0.0)
    for c in range(len(spans)):
        diagonal, size = _regress_diagonal(history, at, spans, lengths, c)
        history.hessian[c, c] = diagonal if c < n_real else at.curvatures[0, c]
        sizes[c] = math.sqrt(max(size, abs(history.hessian[c, c])))
    used = 0
    for k in order:
        if lengths[k] >= _SHORTEST and used < len(spans):
            used += _take_secant(history, at, sizes, k, used)


@kernel
def _regress_diagonal(
    history: History, at: Linearisation, spans: Vector, lengths: Vector, c: int
) -> tuple[float, float]:
    """The change of a column's slope for a step along it, shrunk by what that leaves unexplained;
    and the change for a step in any direction."""
    unchanged = _UNCHANGED * size_of(at.jacobian[0], spans)
    product = square = change = secants = 0.0
    for k in range(len(lengths)):
        if lengths[k] >= _SHORTEST:
            step = (history.z[k, c] - at.z[c]) / (spans[c] * lengths[k])
            rise = (history.gradients[k, c] - at.jacobian[0, c]) * spans[c]
            rise = rise / lengths[k] if abs(rise) > unchanged else 0.0
            product, square = product + step * rise, square + step * step
            change, secants = change + rise * rise, secants + 1.0
    diagonal = 0.0
    if product > 0.0:
        unexplained = 1.0 - product**2 / (square * change) if len(lengths) > 2 else _UNEXPLAINED
        diagonal = product / (square + unexplained * secants / len(spans))
    return diagonal / spans[c] ** 2, math.sqrt(change / max(1.0, secants)) / spans[c] ** 2


@kernel
def _take_secant(history: History, at: Linearisation, sizes: Vector, k: int, used: int) -> bool:
    """Powell's symmetric update for record k, across the secants that have been used, in columns
    scaled by `sizes`. False if it lies in their span."""
    n, hessian = len(sizes), history.hessian
    s, r = stack_vector(n), stack_vector(n)  # the step, and the change that is left to explain
    for c in range(n):
        s[c] = history.z[k, c] - at.z[c]
    multiply(hessian, s, r)
    for c in range(n):
        rest = history.gradients[k, c] - at.jacobian[0, c] - r[c]
        s[c], r[c] = s[c] * sizes[c], rest / sizes[c] if sizes[c] > 0.0 else 0.0
    whole = dot(s, s)
    for q in history.basis[:used]:
        add_scaled(-dot(q, s), q, s)
        add_scaled(-dot(q, r), q, r)
    square = dot(s, s)
    if not _INDEPENDENT**2 * whole < square < inf:
        return False
    scale(1.0 / math.sqrt(square), s)
    scale(1.0 / math.sqrt(square), r)
    copy(s, history.basis[used])
    add_scaled(-0.5 * dot(r, s), s, r)
    for c in range(n):
        s[c], r[c] = s[c] * sizes[c], r[c] * sizes[c]
    for c in range(n):
        add_scaled(r[c], s, hessian[c])
        add_scaled(s[c], r, hessian[c])
    return True
