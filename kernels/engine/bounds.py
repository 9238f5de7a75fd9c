"""When a real variable may have exactly the value of its bound.

Models are often undefined there, as a logarithm is at 0. So a coordinate at an end of the unit cube
is decoded to `gate.ends`, at first a little inside. Once the best point has pressed against a bound
for a while, that end becomes the bound itself, for the rest of the run.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_matrix
from ..compiler.struct import Matrix, Vector
from ..numerics.vectors import distance, fill
from .answer import SURE, pin_answer
from .evaluation import evaluate
from .gate import CONVERGED, MAXFEV, RANDOM, RUNNING, Gate
from .penalty import F, V
from .space import bound_of, just_inside

# A search that can do better inside has left the bound after so many steps and evaluations.
_STEPS = 10
_EVALUATIONS = 10  # per variable
_FOR_GOOD = -1  # in place of the steps: the variable's bounds stay held back
_NEAR = 0.01  # a failure farther from the best point may have another cause than the bound
AT_END = 2e-12  # a coordinate so near 0 or 1 counts as at that end; `just_inside` is nearer


@kernel
def release_bounds(gate: Gate, at_once: bool) -> bool:
    """Open the bounds that the best point presses against. True if it can now move onto one."""
    space, since, released = gate.space, gate.pressed_since, False
    if not _note_far(gate):
        for j in range(gate.n):
            side = _pressed_side(gate, j)
            if since[1, j] == _FOR_GOOD:
                continue
            if side < 0:
                since[0, j], since[1, j] = gate.npoints, 0
                continue
            since[1, j] += 1
            steps, bound = since[1, j], bound_of(space, side, j)
            is_long = gate.npoints - since[0, j] >= _EVALUATIONS * (gate.n + 1) and steps >= _STEPS
            if at_once or is_long:
                is_off = gate.best_design[space.variable[j]] != bound
                released |= is_off and gate.ends[side, j] != bound
                gate.ends[side, j], gate.ends_differ = bound, True
    gate.takes_ties |= released
    return released


@kernel
def open_bounds_at(gate: Gate, point: Vector) -> None:
    """Those that this point is on, though it is not the best."""
    space = gate.space
    for j in range(gate.n):
        side = int(point[j] > 0.5)
        if point[j] == side and space.levels[j] == 0 and gate.pressed_since[1, j] != _FOR_GOOD:
            gate.ends[side, j], gate.ends_differ = bound_of(space, side, j), True


@kernel
def try_bounds(gate: Gate) -> None:
    """Between steps: release bounds, and try the best point on them.

    A method that only comes ever closer to a bound would never get there by itself.
    """
    if gate.limits.n_further > 0:  # a front has no one best point; see `pareto`
        return
    stop, space = gate.stop, gate.space
    is_due = release_bounds(gate, stop == CONVERGED)
    if not (stop == RUNNING or stop == CONVERGED) or gate.best_values[F] == inf:
        return
    # It may drift off again by rounding, or a constraint may keep it off: try ever less often.
    is_power_of_two = gate.nit & (gate.nit - 1) == 0
    if gate.pinned:
        is_due |= is_power_of_two or gate.takes_ties
    else:
        is_due |= is_power_of_two and not gate.takes_ties
    if not (is_due or stop == CONVERGED):
        return
    point, is_off = stack_matrix(1, gate.n), False
    for j in range(gate.n):
        side = _pressed_side(gate, j)
        bound = bound_of(space, side, j)
        is_open = side >= 0 and gate.ends[side, j] == bound
        point[0, j] = side if is_open else gate.best_point[j]
        is_off |= is_open and gate.best_design[space.variable[j]] != bound
    if is_off:
        gate.stop, gate.takes_ties, values = RUNNING, True, gate.spare_values[:1]
        evaluate(gate, point, values)
        if gate.pinned:
            _judge_under_noise(gate, point[0], values[0])
        elif values[0, F] == inf and gate.stop == RUNNING:  # or noise might yet pin it there
            _hold_back(gate, point[0])
        if stop == CONVERGED and (gate.stop == RUNNING or gate.stop == MAXFEV):
            gate.stop = stop
    gate.takes_ties &= not gate.pinned


@kernel
def _judge_under_noise(gate: Gate, point: Vector, values: Vector) -> None:
    """Move a pinned answer onto its bounds, or else hold them back for good: the method believes
    in values that were seen just inside, and would move it there unawares."""
    best, is_random = gate.best_values, gate.noise_kind == RANDOM
    if values[F] <= best[F] + 2.0 * SURE * gate.noise[F]:
        if is_random or values[V] <= best[V]:
            pin_answer(gate, point, best if is_random else values)
    else:
        _hold_back(gate, point)


@kernel
def note_failures(gate: Gate, points: Matrix, values: Matrix) -> None:
    """For a caller that cannot `try_bounds`: keep the answer off those that fail."""
    for i in range(len(points)):
        is_near = values[i, F] == inf and distance(points[i], gate.best_point) < _NEAR
        if is_near and _hold_back(gate, points[i]) and gate.pinned:
            pin_answer(gate, gate.best_point, gate.best_values)


@kernel
def _hold_back(gate: Gate, point: Vector) -> bool:
    """For good, the released bounds that both this point and the best one are at; true if any."""
    space, held = gate.space, False
    for j in range(gate.n):
        side = _pressed_side(gate, j)
        bound = bound_of(space, side, j)
        if side >= 0 and point[j] == side and gate.ends[side, j] == bound:
            gate.ends[side, j], gate.pressed_since[1, j] = just_inside(space, j, side), _FOR_GOOD
            held = True
    return held


@kernel
def _note_far(gate: Gate) -> bool:
    """The usual case, in loops that vectorise. False if the best point may be next to a bound."""
    point, design, low, high = gate.best_point, gate.best_design, gate.ends[0], gate.ends[1]
    if not gate.space.plain:
        return False
    steps, is_far = gate.pressed_since[1], True
    for j in range(len(point)):
        is_far &= _is_far(point[j], design[j], low[j], high[j]) & (steps[j] == 0)
    if is_far:
        fill(gate.pressed_since[0], gate.npoints)
    return is_far


@kernel(inline=True)
def _is_far(u: float, value: float, low: float, high: float) -> bool:
    return (u > AT_END) & (u < 1.0 - AT_END) & (low < value) & (value < high)


@kernel
def _pressed_side(gate: Gate, j: int) -> int:
    """0 or 1 if the best point is at or next to that bound of real coordinate j; otherwise -1."""
    space, u = gate.space, gate.best_point[j]
    side, value = int(u > 0.5), gate.best_design[space.variable[j]]
    if _is_far(u, value, gate.ends[0, j], gate.ends[1, j]) or space.levels[j] > 0:
        return -1
    inside = just_inside(space, j, side)
    is_next = value >= inside if side else value <= inside
    return side if is_next or value == gate.ends[side, j] else -1
