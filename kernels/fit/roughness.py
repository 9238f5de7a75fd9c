"""The noise in a fit's residuals, from the lines along which `noise.probe` measures that of f.

Where the model's output is rounded, the line is lengthened until most residuals change along it.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_vector
from ..compiler.struct import Matrix, Struct
from ..engine.answer import hold_back_repeats
from ..engine.gate import EXACT, RANDOM, ROUNDING, Gate
from ..engine.penalty import C, F
from ..noise import probe as noise
from ..noise.probe import POINTS, NoiseProbe
from ..numerics.vectors import EPSILON, copy, dot, fill, largest_magnitude
from .sizes import norm_of_residuals, position_at
from .state import MEANS, Descent, Workspace, has_residuals, uses

_MOST_RESIDUALS = 2048  # that are looked at
_NEGLIGIBLE = 1e-10  # noise below this share of the model's terms only widens the differences
_TERMS = 1e3  # the probe is told that f's terms are so much larger, so it ignores such noise too
_NEWS = 2.5  # a factor by which the noise must have changed for a descent to go on
_MOST = 0.8  # a line is long enough once this share of the residuals changes along it
_SHORTEST, _LONGEST = 1e-7, 0.02  # of a line, in the unit cube
_RUNG = 20.0  # each line is so many times as long as the last


class Gauge(Struct):
    probe: NoiseProbe
    descent: int  # which is waiting for it
    is_lengthening: bool  # the probe has concluded, and only places the lines
    found: float  # along the last line
    changed: float  # the share of the residuals that changed along it
    has_steps: bool  # some stayed the same for a part of a line


@kernel
def begin(gauge: Gauge, descent: Descent, gate: Gate, phase: int) -> None:
    probe, seen, f = gauge.probe, max(1, gate.n_first), descent.values[F]
    fill(probe.sizes, 0.0)
    for i in range(len(probe.evidence)):
        copy(gate.first_values[i % seen], probe.evidence[i])
    for j in range(C, gate.width):
        for i in range(seen):
            size = abs(gate.first_values[i, j])
            probe.sizes[j] += size / seen if size < inf else 0.0
    probe.sizes[F] = _TERMS * descent.size * math.sqrt(f)
    gauge.found, gauge.changed, gauge.has_steps, probe.length = 0.0, 0.0, False, _SHORTEST
    noise.begin(probe, gate, phase, descent.x, descent.values)


@kernel
def absorb(
    gauge: Gauge,
    descent: Descent,
    workspace: Workspace,
    gate: Gate,
    values: Matrix,
    residuals: Matrix,
) -> bool:
    """True if it has ended with an estimate that differs much from the last."""
    probe, changed = gauge.probe, gauge.changed
    if len(values) == POINTS and probe.phase != noise.REPEAT:
        _measure_line(gauge, residuals)
    if not (gauge.is_lengthening or noise.absorb(probe, gate, values)):
        return False
    # The last digit of f, which the probe may have gone by, is far finer than the residuals' own.
    is_flat = gauge.changed == 0.0 and gate.noise_kind == ROUNDING
    gauge.has_steps |= is_flat
    is_growing = not gauge.is_lengthening or is_flat or gauge.changed > 1.1 * changed
    is_short = gauge.has_steps and gauge.changed < _MOST and is_growing
    probe.length *= _RUNG
    gauge.is_lengthening = is_short and gate.noise[F] > 0.0 and probe.length < _LONGEST
    probe.phase = noise.LADDER if gauge.is_lengthening else noise.IDLE
    return not gauge.is_lengthening and _conclude(gauge, descent, workspace, gate)


@kernel
def _conclude(gauge: Gauge, descent: Descent, workspace: Workspace, gate: Gate) -> bool:
    probe, before, was_rough = gauge.probe, workspace.noise, workspace.roughness
    length, root = norm_of_residuals(descent), math.sqrt(len(descent.residuals))
    found = gauge.found or 0.5 * gate.noise[F] * root / (length or inf)
    found *= gate.noise[F] > 0.0
    workspace.noise, workspace.roughness = found, 0.0
    workspace.noisy_size = max(descent.size, length, found)
    for j in range(C, gate.width):
        if probe.sizes[j] > 0.0:
            workspace.roughness = max(workspace.roughness, gate.noise[j] / probe.sizes[j])
    if gate.noise_kind == RANDOM:
        hold_back_repeats(gate)
    elif not found > _NEGLIGIBLE * descent.size + _coarseness(descent, gate):
        gate.noise[F] = 0.0
        gate.noise_kind = gate.noise_kind if largest_magnitude(gate.noise) > 0.0 else EXACT
    elif gauge.has_steps:
        gate.noise_kind = ROUNDING
        gate.noise[F] = max(gate.noise[F], found * (2.0 * math.sqrt(descent.loss) + found) / root)
    # An adaptive solver is smooth between its jumps, which no mean of nearby values takes out.
    workspace.averages = gate.noise_kind == RANDOM or (gate.noise[F] > 0.0 and probe.wide_hits == 0)
    workspace.averages &= uses(workspace, MEANS)
    return _differ(found, before) or _differ(workspace.roughness, was_rough)


@kernel
def _coarseness(descent: Descent, gate: Gate) -> float:
    """What the spacing of floats in the unit cube does to the residuals."""
    total = 0.0
    for j in range(gate.n):
        if gate.space.levels[j] == 0 and descent.norms[j] > 0.0:
            beside = position_at(gate, j, descent.x[j] * (1.0 - 8.0 * EPSILON))
            total += descent.norms[j] * abs(descent.position[j] - beside)
    return total


@kernel(inline=True)
def _differ(a: float, b: float) -> bool:
    return max(a, b) > _NEWS * min(a, b)


@kernel
def _measure_line(gauge: Gauge, residuals: Matrix) -> None:
    """The noise is what polynomials along the line leave over. A residual that has not changed is
    taken to be as noisy as the others."""
    for row in residuals:
        if not has_residuals(row):
            return
    m, rest, squares, changed = residuals.shape[1], stack_vector(POINTS), 0.0, 0
    looked = min(m, _MOST_RESIDUALS)
    for k in range(looked):
        column, repeats = residuals[:, k * m // looked], False
        for i in range(POINTS):
            rest[i] = column[i] - column[0]
            repeats |= i > 0 and column[i] == column[i - 1]
        if dot(rest, rest) > 0.0:
            gauge.has_steps |= repeats and largest_magnitude(rest) > _NEGLIGIBLE * abs(column[0])
            squares, changed = (
                squares + noise.scatter_of(gauge.probe.places, rest)[1] ** 2,
                changed + 1,
            )
    gauge.found, gauge.changed = math.sqrt(squares * m / max(1, changed)), changed / looked
