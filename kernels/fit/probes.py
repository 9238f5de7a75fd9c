"""A descent's Jacobian, from the user or by differences.

Each spacing balances the noise in the residuals against their curvature (Moré and Wild 2012). It
follows from the last slope along its axis, and a slope that is lost in the noise is made again.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Matrix, Vector
from ..engine.derivatives import given_derivatives, given_jacobian, has_jacobian, trusts_derivatives
from ..engine.gate import Gate
from ..engine.penalty import C, V
from ..engine.space import coordinate_of, slope
from ..numerics.vectors import dot, fill
from ..operators.differences import place_probe, slope_from
from .outliers import clipped
from .sizes import is_free, next_level, norm_of_residuals, position_at, residual_noise, size_of
from .state import AVERAGING, PROBES, USUAL_LINEAR_RANGE, Descent, Workspace, has_residuals

_WIDEST_EXACT, _WIDEST_NOISY = 1e-3, 0.2  # spacings, as shares of a variable's size
_POOR = 0.03  # the relative error of a forward difference at which central ones take over
_WIDENING = 10.0  # a linear range grows by this factor where no curvature is seen
_LEAST_LINEAR_RANGE = 1e-10
_MOST_PASSES = 4  # batches of probes for one Jacobian
_CLEAR = 8.0  # a second difference of so many times the noise, thrice its own, shows curvature
_UNMOVED = 0.3  # if a probe leaves this share of the residuals as they were, they may be rounded
_FINEST = 1e-14  # the least relative move of a coordinate: some units in its last place


@kernel
def want_jacobian(descent: Descent, workspace: Workspace, gate: Gate) -> None:
    """At a point whose values and residuals have just been set."""
    limits, is_given = gate.limits, has_jacobian(gate)
    for row in range(1, len(limits.derivative_given)):
        is_given &= limits.derivative_given[row] != 0
    descent.phase, descent.passes = PROBES, 0
    for j in range(gate.n):
        descent.position[j] = position_at(gate, j, descent.x[j])
    _measure_size(descent)
    noise = residual_noise(descent, workspace)
    for j in range(gate.n):
        descent.wanted[j] = 0
        if gate.space.levels[j] > 0:
            descent.wanted[j] = is_free(descent, gate, j)
        elif not is_given:
            descent.spacings[j], descent.wanted[j] = _spacing(descent, workspace, gate, j, noise)


@kernel
def _measure_size(descent: Descent) -> None:
    descent.size = norm_of_residuals(descent)
    for j in range(len(descent.x)):
        term = descent.norms[j] * abs(descent.position[j])
        descent.size = term if descent.size < term < inf else descent.size


@kernel
def _spacing(
    descent: Descent, workspace: Workspace, gate: Gate, j: int, noise: float
) -> tuple[float, int]:
    """With the number of probes: 1 for a forward difference, 2 for a central one."""
    size = size_of(descent, gate, j, USUAL_LINEAR_RANGE * descent.size)
    reach, length = descent.linear_range[j] * size, descent.norms[j]
    change = reach * length
    if length != length:
        change = descent.linear_range[j] * max(descent.size, workspace.noisy_size)
    roughness = max(noise / change, workspace.roughness) if change > 0.0 else inf
    is_noisy = workspace.noise > 0.0 or workspace.roughness > 0.0
    widest = (_WIDEST_NOISY if is_noisy else _WIDEST_EXACT) * size
    if descent.is_central or (is_noisy and roughness > _POOR * _POOR):
        return min(widest, reach * (3.0 * roughness) ** (1 / 3)), 2
    return min(widest, 2.0 * reach * math.sqrt(roughness)), 1


@kernel
def place_probes(descent: Descent, gate: Gate, points: Matrix) -> int:
    """Write the probes that are wanted, and return how many."""
    space, count = gate.space, 0
    for j in range(gate.n):
        u, value, h = descent.x[j], descent.position[j], descent.spacings[j]
        below = value - max(space.lower[j], descent.walls[0, j])
        above = min(space.upper[j], descent.walls[1, j]) - value
        inward = h if below < above else -h
        for side in range(descent.wanted[j]):
            if space.levels[j] > 0:
                step = next_level(gate, j, u) - u
            else:
                move = inward if side == 0 else -inward if min(below, above) > h else 2.0 * inward
                step, least = coordinate_of(space, j, value + move) - u, (1 + side) * _FINEST * u
                step = step if abs(step) > least else math.copysign(least, move)
            place_probe(descent.x, j, step, points[count])
            count += 1
    return count


@kernel
def take_probes(
    descent: Descent,
    workspace: Workspace,
    gate: Gate,
    points: Matrix,
    values: Matrix,
    residuals: Matrix,
    share: float,
) -> None:
    """Move the model's slopes by this `share` of the way to those that the probes show."""
    a, noise = 0, residual_noise(descent, workspace)
    for j in range(gate.n):
        if descent.wanted[j] == 0:
            if not is_free(descent, gate, j):
                _clear_axis(descent, j)
            continue
        b = a + descent.wanted[j] - 1
        to_a = position_at(gate, j, points[a, j]) - descent.position[j]
        to_b = position_at(gate, j, points[b, j]) - descent.position[j]
        has_a, has_b = has_residuals(residuals[a]), has_residuals(residuals[b])
        # The slope is linear in the two changes, so two weights serve all of the residuals.
        of_a = slope_from(1.0, to_a * has_a, 0.0, to_b * has_b)
        of_b = slope_from(0.0, to_a * has_a, 1.0, to_b * has_b)
        descent.sides[j] = int(abs(of_a) > 0.0) + int(abs(of_b) > 0.0)
        if descent.sides[j] > 0:
            first, second = residuals[a if has_a else b], residuals[b if has_b else a]
            if descent.phase == AVERAGING and descent.sides[j] == 2:
                _clip_probes(descent, j, first, to_a, second, to_b, noise)
            second_difference = _blend(descent, j, first, of_a, second, of_b, to_a / to_b, share)
            if descent.sides[j] == 2:
                _note_curvature(
                    descent, gate, j, second_difference, abs(to_a * (to_a - to_b)), noise
                )
        elif share == 1.0:
            _clear_axis(descent, j)
        has_a, has_b = has_a and values[a, V] < inf, has_b and values[b, V] < inf
        if has_a or has_b:
            _blend_normals(descent, j, values[a], to_a * has_a, values[b], to_b * has_b, share)
        a = b + 1
    _measure_size(descent)


@kernel
def _clip_probes(
    descent: Descent, j: int, a: Vector, to_a: float, b: Vector, to_b: float, noise: float
) -> None:
    """Draw in a residual whose change at one probe is belied by the other and by the last slope."""
    centre, last, error = descent.residuals, descent.jacobian[j], noise / math.sqrt(len(a))
    for i in range(len(a)):
        first, second = (a[i] - centre[i]) / to_a, (b[i] - centre[i]) / to_b
        median = max(min(first, second), min(max(first, second), last[i]))
        a[i] = clipped(a[i], centre[i] + median * to_a, error, abs(median * to_a))
        b[i] = clipped(b[i], centre[i] + median * to_b, error, abs(median * to_b))


@kernel
def _blend_normals(
    descent: Descent, j: int, a: Vector, to_a: float, b: Vector, to_b: float, share: float
) -> None:
    """Update the constraints' slopes along axis j from the value rows at two offsets."""
    for k in range(len(descent.normals)):
        centre = descent.values[C + k]
        found = slope_from(a[C + k] - centre, to_a, b[C + k] - centre, to_b)
        found = found if abs(found) < inf else 0.0
        descent.normals[k, j] = (1.0 - share) * descent.normals[k, j] + share * found


@kernel(fast=True)
def _blend(
    descent: Descent,
    j: int,
    a: Vector,
    of_a: float,
    b: Vector,
    of_b: float,
    offsets: float,
    share: float,
) -> float:
    """`offsets` is their ratio. Returns the length of what is not linear in the two changes."""
    row, centre, squares, unmoved = descent.jacobian[j], descent.residuals, 0.0, 0
    for i in range(len(row)):
        first, second = a[i] - centre[i], b[i] - centre[i]
        row[i] = (1.0 - share) * row[i] + share * (of_a * first + of_b * second)
        squares += (first - offsets * second) * (first - offsets * second)
        unmoved += first == 0.0
    descent.looks_rounded |= unmoved > _UNMOVED * len(row)
    _measure_axis(descent, j)
    return math.sqrt(squares)


@kernel
def _measure_axis(descent: Descent, j: int) -> None:
    descent.norms[j] = math.sqrt(dot(descent.jacobian[j], descent.jacobian[j]))
    if not descent.norms[j] < inf:
        _clear_axis(descent, j)


@kernel
def _clear_axis(descent: Descent, j: int) -> None:
    fill(descent.jacobian[j], 0.0)
    descent.norms[j] = 0.0
    for k in range(len(descent.normals)):
        descent.normals[k, j] = 0.0


@kernel
def _note_curvature(
    descent: Descent, gate: Gate, j: int, second_difference: float, span: float, noise: float
) -> None:
    """The second derivative is `2 second_difference / span`, or as large as noise could hide."""
    reach = descent.norms[j] * span / (2.0 * max(second_difference, _CLEAR * noise))
    share = reach / size_of(descent, gate, j, USUAL_LINEAR_RANGE * descent.size)
    least = max(1e-3 * descent.linear_range[j], _LEAST_LINEAR_RANGE)  # one wild probe may mislead
    if not second_difference > _CLEAR * noise:
        least = max(
            descent.linear_range[j], min(USUAL_LINEAR_RANGE, _WIDENING * descent.linear_range[j])
        )
    descent.linear_range[j] = min(1.0, max(least, share))


@kernel
def wants_more(descent: Descent, workspace: Workspace, gate: Gate) -> bool:
    """After `take_probes`: ask again along the axes where a probe failed or was too near."""
    descent.passes += 1
    noise, wants = residual_noise(descent, workspace), False
    for j in range(gate.n):
        had, descent.wanted[j] = descent.wanted[j], 0
        if had == 0 or gate.space.levels[j] > 0 or descent.passes == _MOST_PASSES:
            continue
        used = descent.spacings[j]
        spacing, sides = _spacing(descent, workspace, gate, j, noise)
        is_drowned = descent.norms[j] * used * _POOR < noise and spacing > 3.0 * used
        if descent.sides[j] == 0:  # the other side may not fail, or a nearer point
            descent.spacings[j], descent.wanted[j] = used * (1.0 if had == 1 else 0.3), 2
        elif is_drowned:
            descent.spacings[j], descent.wanted[j] = spacing, sides
        wants |= descent.wanted[j] > 0
    return wants


@kernel
def use_given(descent: Descent, workspace: Workspace, gate: Gate) -> None:
    """Overwrite the slopes that the user gives."""
    limits, space = gate.limits, gate.space
    if has_jacobian(gate):
        given_jacobian(gate, descent.x, descent.jacobian)
        for j in range(gate.n):
            _measure_axis(descent, j)
        _measure_size(descent)
    if trusts_derivatives(gate) and len(descent.normals) > 0:
        given_derivatives(gate, descent.x, workspace.given)
        for j in range(gate.n):
            per_unit = slope(space, j, gate.link.designs[0])
            for k in range(len(descent.normals)):
                if per_unit != 0.0 and limits.derivative_given[1 + k]:
                    descent.normals[k, j] = workspace.given[1 + k, j] / per_unit
