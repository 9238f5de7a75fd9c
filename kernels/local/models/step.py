"""The best point of the models within their ellipsoid, the box and the constraints."""

import math

from numpy import inf

from ...compiler.decorator import kernel
from ...compiler.intrinsics import stack_vector
from ...compiler.struct import Vector
from ...engine.gate import Gate
from ...engine.penalty import C, F
from ...engine.space import CATEGORICAL, centre_levels
from ...numerics.eigen import diagonalise
from ...numerics.vectors import add_scaled, clip, combine_rows, copy, dot, multiply
from ...operators.active_set import solve
from ...operators.subproblem import pose_constraint
from .regression import fill_hessian, predict
from .state import Regression, TrustRegion

_CAP = 1e4  # of a multiplier, in units where the gradients have length 1
_BISECTIONS = 12
_DAMPINGS = 8  # tries at a step that is no longer than the ellipsoid
_CORRECTIONS = 3  # corrections for the constraints' curvature, each of which gains a digit or two
_OVERSHOOT = 0.03  # of a correction, so that the corrected point is inside


@kernel
def find_curvature(region: TrustRegion, work: Regression, gate: Gate) -> None:
    """Diagonalise the Lagrangian's Hessian. `spare` gets its eigenvectors as moves in the cube."""
    model, lagrangian = region.model, work.row
    copy(model.coefficients[F], lagrangian)
    for j in range(len(region.multipliers)):
        add_scaled(region.multipliers[j], model.coefficients[C + j], lagrangian)
    fill_hessian(lagrangian, region.hessian)
    diagonalise(region.hessian, region.eigenvalues, region.vectors)
    multiply(region.vectors, model.coefficients[F][1 : 1 + gate.n], region.slopes)
    for k in range(gate.n):
        combine_rows(region.vectors[k], model.axes, region.spare[k])
    work.work += 12.0 * gate.n**3


@kernel
def find_step(region: TrustRegion, work: Regression, gate: Gate, trial: Vector) -> None:
    """Write the trial point, and set `length` and the multipliers."""
    problem, model, n = region.subproblem, region.model, gate.n
    combine_rows(model.coefficients[F][1 : 1 + n], model.duals, problem.gradient)
    for j in range(n):
        is_free = gate.space.kind[j] != CATEGORICAL
        problem.lower[j], problem.upper[j] = (
            -model.centre[j] * is_free,
            (1.0 - model.centre[j]) * is_free,
        )
    for j in range(len(region.margins)):
        combine_rows(model.coefficients[C + j][1 : 1 + n], model.duals, problem.normals[j])
        _pose(region, gate, j, region.estimate[C + j], 0.0)
    # Bounds and constraints can only take from the slope, so they need less damping.
    most = _damping(region, 1.0)
    damping = most if gate.width == C else _damping(region, 1e3)
    for attempt in range(_DAMPINGS):
        _solve(region, gate, damping, trial)
        if attempt == 0 and region.length < 0.5 and damping > _damping(region, 1e3):
            damping = _damping(region, 1e3)
        elif region.length > 1.2 and damping < 1e3 * most:
            damping = max(damping * min(region.length**1.5, 30.0), 1e-3 * most)
        else:
            break
    m, row = len(region.margins), stack_vector(gate.width)
    copy(problem.multipliers, region.multipliers)
    if gate.space.n_real < n:  # round, and let the real variables make up for it
        centre_levels(gate.space, trial)
        for j in range(n):
            if gate.space.levels[j] > 0:
                problem.lower[j] = problem.upper[j] = trial[j] - model.centre[j]
        _solve(region, gate, -1.0, trial)
    if m:
        for _ in range(_CORRECTIONS):
            predict(model, work, gate, trial, row)
            for j in range(m):
                row[C + j] += region.estimate[C + j] - model.coefficients[C + j, 0]
            correct_step(region, gate, row, False, trial)
    work.work += 4.0 * (2 + _CORRECTIONS * (m > 0)) * (m + n) * n * n


@kernel
def correct_step(
    region: TrustRegion, gate: Gate, values: Vector, measured: bool, trial: Vector
) -> None:
    """Solve again, knowing the constraints' `values` at the last solution. If those were
    `measured`, only the sharp ones count."""
    problem = region.subproblem
    for j in range(len(region.margins)):
        if region.is_sharp[j] or not measured:
            value = values[C + j] - dot(problem.normals[j], problem.step)
            slack = gate.limits.eq_tol if j >= gate.limits.n_ineq else 0.0
            miss = abs(abs(values[C + j]) - slack)
            _pose(region, gate, j, value, _OVERSHOOT * miss * measured)
    _solve(region, gate, -1.0, trial)


@kernel
def _pose(region: TrustRegion, gate: Gate, j: int, value: float, margin: float) -> None:
    problem, limits = region.subproblem, gate.limits
    force = math.sqrt(dot(problem.gradient, problem.gradient)) or 1.0
    margin += region.margins[j]
    pose_constraint(problem, j, j >= limits.n_ineq, value, margin, limits.eq_tol, _CAP * force)


@kernel
def _curvature(region: TrustRegion, k: int) -> float:
    """The curvature along eigenvector k, made positive. What the noise could hide is assumed."""
    return max(region.eigenvalues[k], 0.0) + 0.2 * region.noise * (
        region.eigenvalues[k] < region.noise
    )


@kernel
def _damping(region: TrustRegion, radius: float) -> float:
    """What must be added to the curvature for the free step to be no longer than `radius`."""
    slopes, largest = region.slopes, 0.0
    for k in range(len(slopes)):
        largest = max(largest, abs(region.eigenvalues[k]))
    high = math.sqrt(dot(slopes, slopes)) / radius
    low = 1e-9 * high + 1e-12 * largest
    if not high > low:
        return low if low > 0.0 else 1.0
    for _ in range(_BISECTIONS):
        middle, square = math.sqrt(low * high), 0.0
        for k in range(len(slopes)):
            square += (slopes[k] / (_curvature(region, k) + middle)) ** 2
        low, high = (middle, high) if square > radius * radius else (low, middle)
    return high


@kernel
def _solve(region: TrustRegion, gate: Gate, damping: float, trial: Vector) -> None:
    """With a negative `damping`, that of the last call."""
    problem, model, n = region.subproblem, region.model, gate.n
    if damping >= 0.0:
        for k in range(n):
            width = 1.0 / math.sqrt(_curvature(region, k) + damping)
            for j in range(n):
                region.factor[j, k] = width * region.spare[k, j]
    solve(problem, region.factor)
    z = stack_vector(n)
    multiply(model.duals, problem.step, z)
    region.length = math.sqrt(dot(z, z))
    shorter = 2.0 / region.length if 2.0 < region.length < inf else 1.0  # far from feasible
    for j in range(n):
        problem.step[j] *= shorter
        trial[j] = clip(model.centre[j] + problem.step[j])
    centre_levels(gate.space, trial)
