"""The line search of a descent."""

from numpy import inf

from ...compiler.decorator import kernel
from ...compiler.struct import Vector
from ...engine.gate import Gate
from ...engine.penalty import C, F, V
from ...numerics.vectors import copy, distance, dot, largest_magnitude, scale
from .model import merit_of, solve_step
from .probes import next_stage, want_gradient
from .state import CLOSE, GRADIENT, WALLS, Descent, Workshop


@kernel
def judge(descent: Descent, shop: Workshop, gate: Gate, x: Vector, values: Vector) -> None:
    """Accept the trial, or correct, lengthen or shorten it."""
    alpha, merit = descent.alpha, merit_of(descent, gate, values)
    length = alpha * largest_magnitude(descent.direction)
    expected = alpha * descent.predicted
    fall = descent.merit - merit
    reached = values[V] == 0.0 < descent.values[V] and (length < 1e-6 or descent.values[F] == inf)
    improved = reached or (fall > max(0.0, 1e-4 * expected) and merit < descent.kept_merit)
    if improved:
        descent.was_smooth |= 0.1 * expected < fall < 10.0 * expected and length > 1e-5
        descent.kept_merit, descent.kept_alpha = merit, alpha
        copy(x, descent.kept_x)
        copy(values, descent.kept_values)
        copy(descent.y, descent.kept_y)
    has_kept = descent.kept_merit < inf
    descent.tries += 1

    if 0.0 < values[V] < inf and not descent.restoring:
        promise = values[F]  # f once the constraints are back where the model put them
        for j in range(len(descent.multipliers)):
            bend = values[C + j] - descent.values[C + j]
            bend -= alpha * dot(descent.jacobian[1 + j], descent.direction)
            promise += descent.multipliers[j] * bend
        closing = length < CLOSE and promise - 10.0 * expected <= shop.rival
        wanted = closing or values[F] == inf or (not has_kept and promise < descent.merit)
        converging = descent.corrections == 0 or values[V] < 0.5 * descent.last_miss
        if wanted and descent.corrections < 6 and (converging or length < 1e-6):
            descent.last_miss = values[V]
            descent.corrections += 1
            solve_step(descent, shop, gate, values, 1.0 if converging else 4.0**descent.corrections)
            return

    # The minimum of the parabola through the merit at 0 and alpha, with the predicted slope.
    ratio = 0.5 * expected / (expected - fall) if fall < expected else 4.0
    excess = values[F] - descent.values[F] - alpha * dot(descent.jacobian[0], descent.direction)
    if not has_kept:
        screened = values[F] == inf and values[V] < inf
        descent.jump, descent.jump_alpha = 0.0 if screened else excess, alpha
        retreat = 0.9 if descent.tries == 1 else 0.25  # what fails may be just a bound itself
        descent.alpha *= min(0.5, max(0.1, ratio)) if merit < inf else retreat
        descent.corrections = 0
        if descent.tries > 20 or length < 0.1 * descent.spacing ** (1.0 + (descent.stage > 0)):
            next_stage(descent, shop)
        return
    # Were f smooth, its excess over the model would fall with the square of the step.
    is_cliff = descent.jump > max(expected, 1e3 * abs(excess) * (descent.jump_alpha / alpha) ** 2)
    is_free = (
        values[V] == 0.0 and not is_cliff and dot(descent.multipliers, descent.multipliers) == 0.0
    )
    worth_another = len(shop.axes) >= 5 * descent.tries and descent.tries < 4
    if improved and is_free and worth_another and not is_cliff and not 0.6 < ratio < 1.6:
        descent.alpha = min(alpha * min(ratio, 4.0), _longest(descent, shop))
        if abs(descent.alpha - alpha) > 0.2 * alpha:
            return
    _accept(descent, shop)
    if is_cliff and descent.phase == GRADIENT and descent.was_smooth:
        descent.phase = WALLS


@kernel
def _longest(descent: Descent, shop: Workshop) -> float:
    """The largest alpha that stays in the box."""
    longest = inf
    for k in range(len(shop.axes)):
        u, d = descent.x[shop.axes[k]], descent.direction[k]
        if d != 0.0:
            longest = min(longest, (1.0 - u if d > 0.0 else u) / abs(d))
    return longest


@kernel
def _accept(descent: Descent, shop: Workshop) -> None:
    alpha, length = descent.kept_alpha, distance(descent.kept_x, descent.x)
    cut_short = alpha < 1.0 and descent.values[V] > 0.0
    descent.reach = min(1.0, max(2.0 * length, 1e-6) if cut_short else 4.0 * descent.reach)
    had_value = descent.values[F] < inf
    descent.has_step = had_value and not descent.restoring
    descent.iteration += descent.has_step or descent.iteration > 0 or descent.restoring
    scale(alpha, descent.kept_y)
    copy(descent.kept_x, descent.x)
    copy(descent.kept_values, descent.values)
    is_tiny = length < (1e-12 if descent.stage > 0 else 2.0 * descent.spacing)
    if had_value and (is_tiny or descent.negligible):
        next_stage(descent, shop)
    else:
        want_gradient(descent, shop)
