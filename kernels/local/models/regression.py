"""Fitting a quadratic to each column of the archive's nearest points, by weighted least squares.

A point's error is taken to be its noise, and a misfit that grows with the cube of its distance and
with its height above the lowest. A weak ridge pulls f's Hessian towards the last one, as Powell's
(2006) least change does, so that a model exists before there are as many points as terms.
"""

import math

from numpy import inf

from ...compiler.decorator import kernel
from ...compiler.intrinsics import stack_vector
from ...compiler.struct import Matrix, Vector
from ...engine.gate import Gate
from ...engine.penalty import C, F, V
from ...engine.space import CATEGORICAL, centred
from ...numerics.cholesky import factorise, fill_gram, solve_factored, solve_lower
from ...numerics.vectors import add_scaled, copy, dot, fill, multiply, nth_least
from .archive import Archive
from .state import MOST_FULL, WORK_PER_POINT_SEEN, Quadratic, Regression

# These were tuned on bbob in 5 and 10 variables, instances 11 to 43, at 20 and 50 evaluations each.
_POINTS_PER_TERM = 1.15  # and n more; under noise, all
_BY_DISTANCE, _BY_HEIGHT = 2.6, 0.7  # powers in the misfit's variance
_POLE = 1e3  # usual heights; under noise all points are fitted, and higher ones must not pull
_LEAST_MISFIT = 0.01  # at the centre, as a share of the usual height
_RIDGE = 1e-5  # in weights of the n-th best point

_ROOT_HALF = math.sqrt(0.5)  # with it, the coefficients' norm is the Hessian's Frobenius norm


@kernel
def fit(
    model: Quadratic, work: Regression, archive: Archive, gate: Gate, noise: float, signal: float
) -> bool:
    """False if there are too few points. Under `noise`, f varies by at least `signal`."""
    n, terms, values = gate.n, len(work.normal), archive.values
    count = _measure_distances(model, work, archive, gate)
    if count < n + 2:
        return False
    model.reach = math.sqrt(_nth(work, work.squares[:count], min(count - 1, 2 * n)))
    lowest, near = inf, 0
    for i in range(count):
        if work.squares[i] <= model.reach * model.reach * (1.0 + 1e-12):
            work.spare[near] = values[work.chosen[i], F]
            lowest, near = min(lowest, work.spare[near]), near + 1
    height = max(
        nth_least(work.spare[:near], near // 2) - lowest, noise, signal * (noise > 0.0), 1e-150
    )
    floor = (
        noise / (_LEAST_MISFIT * height)
    ) ** 2  # the noise's variance, in units of the least misfit's
    wanted = count if floor > 1.0 else min(count, int(_POINTS_PER_TERM * terms) + n)
    farthest, used = _nth(work, work.squares[:count], wanted - 1), 0
    for i in range(count):
        if work.squares[i] <= farthest and used < wanted:
            above = max(0.0, values[work.chosen[i], F] - lowest) / height * (gate.width == C)
            misfit = (1.0 + work.squares[i]) ** _BY_DISTANCE * (1.0 + above) ** _BY_HEIGHT
            misfit *= 1.0 + (above / _POLE) ** 2 if noise > 0.0 else 1.0
            work.roots[used], work.chosen[used] = 1.0 / math.sqrt(floor + misfit), work.chosen[i]
            expand(work.z[i], work.row)
            for k in range(terms):
                work.features[k, used] = work.roots[used] * work.row[k]
            used += 1
    roots = work.roots[:used]
    usual = _nth(work, roots, max(0, used - 1 - n)) ** 2
    ridge = usual * (_RIDGE + (noise / height) ** 2)
    fill_gram(work.features, used, work.normal)
    for k in range(1, terms):
        work.normal[k, k] += ridge if k > n else 1e-6 * ridge
    factorise(work.normal)
    for j in range(gate.width):
        if j != V:
            _fit_column(model, work, archive, j, used)
    fill(work.row, 0.0)
    work.row[0] = 1.0
    solve_lower(work.normal, work.row)
    model.worth = floor / dot(work.row, work.row)
    work.work += terms * (terms * (0.5 * used + terms / 6.0) + 2 * used * gate.width) + count * (
        n * n + WORK_PER_POINT_SEEN
    )
    return abs(dot(model.coefficients[F], model.coefficients[F])) < inf


@kernel
def _nth(work: Regression, numbers: Vector, n: int) -> float:
    copy(numbers, work.spare)
    return nth_least(work.spare[: len(numbers)], n)


@kernel
def _measure_distances(model: Quadratic, work: Regression, archive: Archive, gate: Gate) -> int:
    """List the points in the centre's categories, with their z; return how many."""
    count, offset = 0, stack_vector(gate.n)
    for i in range(min(archive.count, len(archive.points))):
        if _locate(model, gate, archive.points[i], offset, work.z[count]):
            work.chosen[count], work.squares[count] = i, dot(work.z[count], work.z[count])
            count += work.squares[count] < 1e30
    return count


@kernel
def _locate(model: Quadratic, gate: Gate, point: Vector, offset: Vector, z: Vector) -> bool:
    """Write a point's z. False if one of its categories is not the centre's."""
    space, centre, is_alike = gate.space, model.centre, True
    for j in range(len(offset)):
        offset[j] = point[j] - centre[j]
    if space.n_real < gate.n:
        for j in range(gate.n):
            if space.levels[j] > 0:
                offset[j] = centred(gate.space, j, point[j]) - centred(gate.space, j, centre[j])
                is_alike &= offset[j] == 0.0 or space.kind[j] != CATEGORICAL
    multiply(model.duals, offset, z)
    return is_alike


@kernel
def _fit_column(model: Quadratic, work: Regression, archive: Archive, j: int, used: int) -> None:
    n, out, roots, rest = len(model.centre), model.coefficients[j], work.roots, work.spare[:used]
    base = archive.values[work.chosen[0], j]
    for i in range(used):
        base = min(base, archive.values[work.chosen[i], j])
    for i in range(used):
        rest[i] = roots[i] * (archive.values[work.chosen[i], j] - base)
    if j == F:
        for a in range(n):
            add_scaled(-model.curvature[a], work.features[square_term(n, a)], rest)
    for k in range(len(out)):
        out[k] = dot(rest, work.features[k])
    solve_factored(work.normal, out)
    for k in range(len(out)):
        add_scaled(-out[k], work.features[k], rest)
    model.misfit[j] = math.sqrt(dot(rest, rest) / dot(roots[:used], roots))
    out[0] += base
    if j == F:
        for a in range(n):
            out[square_term(n, a)] += model.curvature[a]


@kernel(inline=True)
def square_term(n: int, a: int) -> int:
    return 1 + n + a


@kernel
def expand(z: Vector, out: Vector) -> None:
    """The terms at z: 1, each z, each half square, and the cross products."""
    n = len(z)
    out[0], k = 1.0, 1 + 2 * n
    for a in range(n):
        out[1 + a], out[square_term(n, a)] = z[a], 0.5 * z[a] * z[a]
        if n <= MOST_FULL:
            for b in range(a):
                out[k + b] = _ROOT_HALF * z[a] * z[b]
        k += a


@kernel
def fill_hessian(coefficients: Vector, out: Matrix) -> None:
    n = len(out)
    k = 1 + 2 * n
    for a in range(n):
        out[a, a] = coefficients[square_term(n, a)]
        for b in range(a):
            out[a, b] = out[b, a] = _ROOT_HALF * coefficients[k + b] if n <= MOST_FULL else 0.0
        k += a


@kernel
def predict(model: Quadratic, work: Regression, gate: Gate, point: Vector, out: Vector) -> None:
    """The models' value row at a point, without its violation."""
    offset, z = stack_vector(gate.n), stack_vector(gate.n)
    _locate(model, gate, point, offset, z)
    expand(z, work.row)
    multiply(model.coefficients, work.row, out)
