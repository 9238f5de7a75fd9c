"""SQP on the models' means. Random candidates seldom hit a vertex, an equality or, in many
variables, a minimum."""

import math

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_matrix, stack_vector
from ..compiler.struct import Matrix, Vector
from ..engine.gate import Gate
from ..engine.penalty import F, V
from ..numerics.vectors import add_scaled, clip, combine_rows, copy, dot, fill, multiply
from ..operators.active_set import solve
from .process import mean_at
from .state import Surrogate, is_equality, is_limit

_STEPS, _HALVINGS = 15, 6
_PENALTY = 100.0  # on a violation, where each mean is measured by its first slope
_SHORT = 1e-5  # of the region: such a step ends the descent


@kernel
def descend(surrogate: Surrogate, gate: Gate, margins: Vector, x: Vector) -> None:
    """Move the real coordinates of x within the region, keeping each limit's mean below minus its
    margin. Row k of the subproblem is column V + k of a value row."""
    problem, n, radii = surrogate.subproblem, gate.n, surrogate.radii
    factor, units, weights = stack_matrix(n, n), stack_vector(gate.width), stack_vector(gate.width)
    trial, before, after = stack_vector(n), stack_vector(n), stack_vector(n)
    fill(units, 0.0)
    fill(weights, 0.0)
    _linearise(surrogate, gate, margins, x, units)
    for j in range(n):
        for k in range(n):
            factor[j, k] = surrogate.spans[k, j] if gate.space.levels[j] == 0 else 1e-12 * (j == k)
    for _ in range(_STEPS):
        for j in range(n):
            low, high = clip(surrogate.centre[j] - radii[j]), clip(surrogate.centre[j] + radii[j])
            problem.lower[j], problem.upper[j] = min(0.0, low - x[j]), max(0.0, high - x[j])
        solve(problem, factor)
        for k in range(len(problem.multipliers)):
            weights[V + k] = max(0.5 * weights[V + k], 1.5 * abs(problem.multipliers[k]))
        merit, share = _merit(surrogate, gate, margins, x, units, weights), 1.0
        for _ in range(_HALVINGS):
            for j in range(n):
                trial[j] = x[j] if gate.space.levels[j] else clip(x[j] + share * problem.step[j])
            is_lower = _merit(surrogate, gate, margins, trial, units, weights) < merit
            if is_lower:
                break
            share *= 0.3
        if not is_lower:
            return
        copy(trial, x)
        if share * math.sqrt(dot(problem.y, problem.y)) < _SHORT:
            return
        combine_rows(problem.multipliers, problem.normals, before)
        add_scaled(1.0, problem.gradient, before)
        _linearise(surrogate, gate, margins, x, units)
        combine_rows(problem.multipliers, problem.normals, after)
        add_scaled(1.0, problem.gradient, after)
        add_scaled(-1.0, before, after)
        _update(factor, problem.y, share, after)


@kernel
def _linearise(surrogate: Surrogate, gate: Gate, margins: Vector, x: Vector, units: Vector) -> None:
    """Units that are 0 are set, so that a mean changes by about 1 across the region."""
    problem = surrogate.subproblem
    for column in range(gate.width):
        slopes = problem.gradient if column == F else problem.normals[column - V]
        value, square = -1.0, 1e-200
        fill(slopes, 0.0)
        if column == F or is_limit(surrogate, gate, column):
            value = mean_at(surrogate.processes[column], x, slopes) + margins[column]
            for j in range(gate.n):
                slopes[j] *= gate.space.levels[j] == 0
                square += (slopes[j] * surrogate.radii[j]) ** 2
            units[column] = units[column] or math.sqrt(square) + 1e-6 * abs(value)
            value /= units[column]
            for j in range(gate.n):
                slopes[j] /= units[column]
        if column != F:
            problem.offsets[column - V], problem.caps[column - V] = value, _PENALTY
            problem.is_equality[column - V] = is_equality(gate, column) and units[column] > 0.0


@kernel
def _merit(
    surrogate: Surrogate, gate: Gate, margins: Vector, x: Vector, units: Vector, weights: Vector
) -> float:
    merit = mean_at(surrogate.processes[F], x, x[:0]) / units[F]
    for column in range(V, gate.width):
        if weights[column] > 0.0 and units[column] > 0.0:
            value = mean_at(surrogate.processes[column], x, x[:0]) + margins[column]
            miss = abs(value) if is_equality(gate, column) else max(0.0, value)
            merit += weights[column] * miss / units[column]
    return merit


@kernel
def _update(factor: Matrix, y: Vector, share: float, change: Vector) -> None:
    """Powell's damped BFGS update of J, after the step share * J y changed the gradient so."""
    n = len(y)
    mapped, step = stack_vector(n), stack_vector(n)
    combine_rows(change, factor, mapped)
    multiply(factor, y, step)
    square, curvature = dot(y, y), dot(y, mapped) / share
    kept = 1.0 if curvature >= 0.2 * square else 0.8 * square / (square - curvature)
    curvature = kept * curvature + (1.0 - kept) * square
    for j in range(n):
        damped = kept * mapped[j] / share + (1.0 - kept) * y[j]
        mapped[j] = y[j] / math.sqrt(square * curvature) - damped / curvature
    for j in range(n):
        add_scaled(step[j], mapped, factor[j])
