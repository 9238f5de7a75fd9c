"""A descent's probes along the axes: for the Jacobian, and for walls."""

import math

from numpy import inf

from ...compiler.decorator import kernel
from ...compiler.struct import Matrix
from ...engine.answer import SURE
from ...engine.derivatives import given_derivatives, trusts_derivatives
from ...engine.gate import Gate
from ...engine.penalty import F, V
from ...engine.space import REAL, bound_of
from ...numerics.vectors import largest_magnitude
from ...operators.differences import place_probe, store_probes, use_given
from ..scales import size_at
from .state import AXES_AT_ONCE, GRADIENT, IDLE, WALLS, Descent, Workspace, is_near_miss

_FORWARD, _CENTRAL = 2e-8, 3e-6  # spacings of differences, for values that have all their digits
# Under noise a spacing grows as its square root, or its cube root (Moré and Wild 2012).
_NOISY_FORWARD, _NOISY_CENTRAL = 0.7, 0.5
_WIDEST_FORWARD, _WIDEST_CENTRAL = 3e-4, 0.1
_PROMISE = 1e-10  # of f: a stage that ends with more than this predicted has stalled
_INSET_GROWTH, _MOST_INSET = 100.0, 1e6  # for a descent that would end just outside
_PASSING_ZERO = 1e-3  # of a variable's first size: its unit falls no lower


@kernel
def _roughness(descent: Descent, workspace: Workspace) -> float:
    """The noise of the values, over how much they vary."""
    size = workspace.spread
    if descent.by_size or size == inf:
        size = min(size, 10.0 * abs(descent.values[F]) + 1e3 * workspace.noise)
    return max(workspace.roughness, workspace.noise / size if workspace.noise > 0.0 else 0.0)


@kernel
def want_gradient(descent: Descent, workspace: Workspace) -> None:
    f, roughness = abs(descent.values[F]), _roughness(descent, workspace)
    # An offset costs digits. In steps, so that the spacing is known before the value is.
    cancellation = min(1e9, max(1.0, f / workspace.spread)) if f < inf else 1.0
    cancellation = 16.0 ** math.floor(0.5 + 0.25 * math.log2(cancellation))
    descent.spacing = max(_FORWARD * math.sqrt(cancellation), _NOISY_FORWARD * math.sqrt(roughness))
    if roughness > 0.0 and descent.spacing > _WIDEST_FORWARD:
        descent.stage = max(1, descent.stage)
    if descent.stage > 0:
        least = min(_WIDEST_CENTRAL, _NOISY_CENTRAL * roughness ** (1 / 3))
        descent.spacing = max(
            least, _CENTRAL * cancellation ** (1 / 3) * 0.01 ** (descent.stage - 1.0)
        )
    descent.phase, descent.cursor, descent.two_sided = GRADIENT, 0, descent.stage > 0
    for k in range(len(descent.units)):
        j, unit = workspace.axes[k], 1.0
        if descent.by_size:
            unit = size_at(workspace.space, j, descent.x[j])
            descent.first_units[k] = descent.first_units[k] or unit
            unit = max(unit, _PASSING_ZERO * descent.first_units[k])
        descent.units[k] = unit


@kernel
def next_stage(descent: Descent, workspace: Workspace) -> None:
    """These differences lead no further. Try finer ones, if this is a new best point."""
    f, stage, spacing = descent.values[F], descent.stage, descent.spacing
    gained = stage < 2 or descent.stage_f - f > 1e-13 * abs(f)
    by_probe = SURE * workspace.noise  # one of its own probes may be the best point
    for k in range(len(descent.units)):
        by_probe = max(by_probe, 2.0 * spacing * descent.units[k] * abs(descent.jacobian[0, k]))
    is_best = f <= workspace.incumbent_f + 1e-9 * abs(f) + by_probe
    # Forward differences vanish beside the minimum, and an earlier probe may have come nearer.
    is_best |= stage == 0 and descent.probed_f == workspace.incumbent_f < inf
    leads = is_best and f < descent.to_beat - 1e-9 * abs(f)
    has_promise = descent.predicted > _PROMISE * min(workspace.spread, abs(f))
    is_stalled = has_promise or descent.noise > 0.0 or largest_magnitude(descent.jacobian[0]) == 0.0
    workspace.stalled |= is_stalled and (leads or not descent.was_smooth)
    workspace.led |= is_best and descent.values[V] == 0.0
    # On the floor of a very narrow valley, forward differences do not manage even one step.
    is_worth = descent.iteration > 0 or (descent.by_size and has_promise)
    leads = workspace.thorough or (leads and is_worth and not descent.restoring)
    descent.stage, descent.stage_f, descent.has_step = stage + 1, f, False
    descent.reach = 1.0
    want_gradient(descent, workspace)
    is_finer = descent.spacing > 1e-14 and (stage == 0 or descent.spacing < 0.5 * spacing)
    if workspace.rough or not (leads and gained and is_finer):
        descent.phase = IDLE
        is_gain = f + 1e-6 * abs(f) < workspace.incumbent_f and not workspace.rough
        if is_gain and descent.inset < _MOST_INSET and is_near_miss(descent, workspace):
            descent.stage, descent.inset = min(1, stage), _INSET_GROWTH * max(1.0, descent.inset)
            want_gradient(descent, workspace)


@kernel
def place_probes(descent: Descent, workspace: Workspace, points: Matrix) -> int:
    """Write the probes for the next axes, and return how many."""
    x, axes = descent.x, workspace.axes
    count = 0
    for k in range(descent.cursor, min(len(workspace.axes), descent.cursor + AXES_AT_ONCE)):
        u, h = x[axes[k]], descent.spacing * descent.units[k]
        h = max(h, 1e-15 * u)
        below, above = u - max(0.0, descent.walls[0, k]), min(1.0, descent.walls[1, k]) - u
        room = min(below, above)
        if room > 0.0 and workspace.noise == workspace.roughness == 0.0:
            h = min(h, 0.01 * max(room, h))  # slopes often soar at a bound
        inward = h if below < above else -h
        if descent.phase == WALLS:
            inward = (descent.jump_alpha - descent.kept_alpha) * descent.direction[k]
        place_probe(x, axes[k], inward, points[count])
        count += 1
        if descent.two_sided and descent.phase == GRADIENT:
            place_probe(x, axes[k], -inward if room >= h else 2.0 * inward, points[count])
            count += 1
    return count


@kernel
def differentiate(
    descent: Descent, workspace: Workspace, gate: Gate, points: Matrix, values: Matrix
) -> bool:
    """Fill the Jacobian's columns from a batch of probes; true once it is whole."""
    x, axes, jacobian, first = descent.x, workspace.axes, descent.jacobian, descent.cursor
    each = 1 + descent.two_sided
    found = store_probes(x, descent.values, axes, first, points, values, each, jacobian)
    if not (found or descent.two_sided or descent.values[F] == inf):
        descent.two_sided = True  # a probe failed; the other side may not
        return False
    if not descent.two_sided:
        _allow_for_held_bounds(descent, workspace, gate, points)
        for row in values:
            descent.probed_f = min(descent.probed_f, row[F] if row[V] == 0.0 else inf)
    descent.cursor += len(points) // each
    if descent.cursor < len(workspace.axes) and not workspace.exact:
        return False
    if trusts_derivatives(gate) and descent.values[F] < inf:
        given_derivatives(gate, x, workspace.given)
        use_given(workspace.given, gate.limits.derivative_given, axes, jacobian)
    return True


@kernel
def _allow_for_held_bounds(
    descent: Descent, workspace: Workspace, gate: Gate, probes: Matrix
) -> None:
    """A point on a bound that is held back lies a little inside, and so nearer to its probe."""
    for k in range(descent.cursor, descent.cursor + len(probes)):
        j = workspace.axes[k]
        u = descent.x[j]
        if (u == 0.0 or u == 1.0) and gate.space.kind[j] == REAL:
            inset = abs(gate.ends[int(u), j] - bound_of(gate.space, int(u), j)) / gate.space.step[j]
            part = inset / abs(probes[k - descent.cursor, j] - u)
            for slopes in descent.jacobian:
                slopes[k] /= 1.0 - part if part < 0.5 else 1.0


@kernel
def find_walls(descent: Descent, workspace: Workspace, points: Matrix, values: Matrix) -> None:
    for i in range(len(points)):
        k = descent.cursor + i
        move = points[i, workspace.axes[k]] - descent.x[workspace.axes[k]]
        excess = values[i, F] - descent.values[F] - descent.jacobian[0, k] * move
        if values[i, V] == inf or inf > excess > 0.3 * descent.jump:
            descent.walls[1 if move > 0.0 else 0, k] = points[i, workspace.axes[k]]
    descent.cursor += len(points)
    if descent.cursor == len(workspace.axes):
        want_gradient(descent, workspace)
