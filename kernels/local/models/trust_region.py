"""A descent on the models, for where differences are poor or dear.

Each batch is the models' best point within an ellipsoid, and a few random points of that ellipsoid
which keep the fit well posed. The ellipsoid grows and shrinks with the steps' success, as in
Ragonneau and Zhang's COBYQA (2022), and turns towards the level sets of the Lagrangian, so that
ill-conditioning costs little. Once the predicted gain is lost in the noise it stays as wide as it
takes to see the curvature, and the centre follows the model, which averages ever more points.
"""

import math

from numpy import inf

from ...compiler.decorator import kernel
from ...compiler.intrinsics import stack_vector
from ...compiler.struct import Matrix, Vector
from ...engine.answer import MARGIN, SURE
from ...engine.gate import RANDOM, Gate
from ...engine.penalty import C, F, V
from ...engine.space import CATEGORICAL, centre_levels
from ...numerics.random import fill_normal
from ...numerics.vectors import combine_rows, copy, dot, fill, reflect, scale
from ..merit import merit, shortfall
from ..scales import size_at, usual_size
from .archive import Archive
from .regression import fit, predict
from .state import Models, Quadratic, TrustRegion
from .step import correct_step, find_curvature, find_step

_MOST_WORTH = 36.0  # a model is never trusted more than a mean of so many evaluations
_MOST_CORRECTIONS = 3
_PATIENCE = 20  # evaluations per variable without a clear gain
_PATIENCE_ON_GRID = 6  # there single moves can finish the descent
_LONGEST_AXIS = 0.7  # of the box
_VARIABLES_PER_EXPLORER = 14  # beyond the first: more waste evaluations, fewer leave workers idle

# The ellipsoid's size and shape, tuned with the constants of `regression`. Rates are per n points.
_POOR, _GOOD = 0.1, 0.74  # of the predicted fall
_GROWTH = 1.6
_SLACK = 1.8  # after a short step it shrinks towards so many times that step
_SHRINKING = 0.1  # after a poor step
_SHRINKING_IF_POISED, _POISED = 0.55, 1.7  # if the fit had enough points within this reach
_TURNING = 0.28
_LEAST_CURVATURE = 4e-4  # of the slope
_LEAST_IF_CONSTRAINED = 0.1  # constraints hold the step themselves

# Under noise, in its standard deviations.
_QUIET = 2.0  # a smaller predicted fall cannot be checked
_SIGNAL = 8.0  # the variation over the ellipsoid that is aimed for
# A model's record: the mean square of its errors at new points, while it averages random noise.
_FAIR_SURPRISE = 2.0  # with more, its belief is worth less
_LARGEST_ERROR = 5.0  # counts no more than this
_SURPRISE_RATE = 0.05
_SLOPE_AS_SIGNAL = 0.05  # at a vertex there is no curvature to see


@kernel
def begin(
    models: Models, gate: Gate, x: Vector, values: Vector, radius: float, by_size: bool
) -> None:
    region, model = models.region, models.region.model
    region.active, region.runs = True, region.runs + 1
    region.quiet = region.correcting = region.has_estimate = False
    region.quiet_points = region.stale = 0
    region.noise, region.signal, region.surprise = gate.noise[F], 0.0, 1.0
    copy(x, model.centre)
    copy(values, region.values)
    region.first_radius, region.by_size = radius, by_size


@kernel
def _lay_out(region: TrustRegion, gate: Gate) -> None:
    """The first ellipsoid. It is apart from `begin` so that only runs that use it compile it."""
    model, radius, by_size = region.model, region.first_radius, region.by_size
    x, region.first_radius = model.centre, 0.0
    centre_levels(gate.space, x)
    fill(region.multipliers, 0.0)
    fill(region.weights, 0.0)
    for j in range(gate.n):
        levels = gate.space.levels[j]
        least = usual_size(gate.space, j) if gate.noise[F] > 0.0 else 0.0  # noise makes growth slow
        size = min(1.0, 3.0 * max(least, size_at(gate.space, j, x[j]))) if by_size else 1.0
        size = max(radius, min(_LONGEST_AXIS, 2.0 / levels)) if levels else radius * size
        fill(model.axes[j], 0.0)
        fill(model.duals[j], 0.0)
        model.axes[j, j], model.duals[j, j], model.curvature[j] = size, 1.0 / size, 0.0


@kernel
def propose(
    models: Models, archive: Archive, gate: Gate, backs_off: bool, workers: int, points: Matrix
) -> int:
    """With `backs_off`, steps keep a margin from noisy constraints."""
    region, work, model, n = models.region, models.regression, models.region.model, gate.n
    if region.first_radius > 0.0:
        _lay_out(region, gate)
    if region.correcting:
        copy(region.corrected, points[0])
        return 1
    region.has_estimate = fit(model, work, archive, gate, region.noise, region.signal)
    if not region.has_estimate:
        _explore(model, gate, points[: n + 1])
        return n + 1
    _estimate_centre(region, gate, backs_off)
    find_curvature(region, work, gate)
    find_step(region, work, gate, points[0])
    _weigh_step(models, gate, points[0])
    count = max(2, n // 2 + 1) if region.quiet else 1 + n // _VARIABLES_PER_EXPLORER
    if region.noise > 0.0:  # more points then do not go to waste
        count = max(count, min(workers // 2, n * n, len(points) - 1))
    _explore(model, gate, points[1 : 1 + count])
    if gate.noise_kind == RANDOM:
        row = stack_vector(gate.width)
        predict(model, work, gate, points[1], row)
        region.expected = row[F]
    _reshape(models, gate, 1 + count)
    return 1 + count


@kernel
def _estimate_centre(region: TrustRegion, gate: Gate, backs_off: bool) -> None:
    """Believe the model at the centre as far as the noise in what was seen there allows."""
    model = region.model
    doubt = max(1.0, region.surprise / _FAIR_SURPRISE) ** 2
    model.worth = max(1.0, min(_MOST_WORTH, model.worth) / doubt)
    for j in range(gate.width):
        seen, noise = region.values[j], gate.noise[j]
        region.estimate[j] = min(
            seen + SURE * noise, max(seen - SURE * noise, model.coefficients[j, 0])
        )
        if j >= C:
            region.is_sharp[j - C] = noise <= 0.25 * model.misfit[j] or not backs_off
            margin = max(MARGIN, 1.1 * SURE / math.sqrt(model.worth))
            region.margins[j - C] = (
                noise * backs_off * (1.1 * SURE if region.is_sharp[j - C] else margin)
            )
            if region.is_sharp[j - C]:
                region.estimate[j] = seen


@kernel
def _weigh_step(models: Models, gate: Gate, trial: Vector) -> None:
    region, model, row = models.region, models.region.model, stack_vector(gate.width)
    variance, curvature = gate.noise[F] ** 2, 0.0
    force = math.sqrt(dot(region.slopes, region.slopes))
    for j in range(len(region.weights)):
        slopes = model.coefficients[C + j][1 : 1 + gate.n]
        most = 30.0 * force / (math.sqrt(dot(slopes, slopes)) + 1e-300)  # unless it cannot be met
        weight = 1.5 * abs(region.multipliers[j])
        region.weights[j] = max(weight, 0.5 * (weight + min(most, region.weights[j])))
        region.multipliers[j] = max(-most, min(most, region.multipliers[j]))
        variance += (region.multipliers[j] * gate.noise[C + j]) ** 2
    predict(model, models.regression, gate, trial, row)
    for j in range(gate.width):
        row[j] += region.estimate[j] - model.coefficients[j, 0]
    region.merit = _merit(region, gate, region.estimate)
    region.predicted = region.merit - _merit(region, gate, row)
    region.noise, region.corrections = math.sqrt(variance), 0
    region.quiet = region.predicted < _QUIET * region.noise > 0.0
    for k in range(gate.n):
        curvature += abs(region.eigenvalues[k]) / gate.n
    region.signal = 0.5 * curvature + _SLOPE_AS_SIGNAL * force


@kernel
def _merit(region: TrustRegion, gate: Gate, values: Vector) -> float:
    return merit(gate.limits, values[F], values, region.weights, region.margins)


@kernel
def _explore(model: Quadratic, gate: Gate, points: Matrix) -> None:
    z = stack_vector(gate.n)
    for i in range(len(points)):
        fill_normal(gate.stream, z)
        scale(1.0 / (math.sqrt(dot(z, z)) + 1e-30), z)
        combine_rows(z, model.axes, points[i])
        for j in range(gate.n):
            move = points[i, j] * (gate.space.kind[j] != CATEGORICAL)
            points[i, j] = reflect(model.centre[j] + move)
        centre_levels(gate.space, points[i])


@kernel
def _reshape(models: Models, gate: Gate, batch: int) -> None:
    """Turn the ellipsoid to the eigenvectors, and stretch it a little where f curves least."""
    region, model, n = models.region, models.region.model, gate.n
    logs, mean, force = stack_vector(n), 0.0, math.sqrt(dot(region.slopes, region.slopes))
    least = _LEAST_IF_CONSTRAINED if gate.width > C else _LEAST_CURVATURE
    floor = least * force + region.noise + 1e-300
    for k in range(n):
        logs[k] = math.log(abs(region.eigenvalues[k]) + floor)
        mean += logs[k] / n
        combine_rows(region.vectors[k], model.duals, region.hessian[k])
    rate, most = min(0.4, _TURNING * batch / n), batch / n
    for k in range(n):
        copy(region.spare[k], model.axes[k])
        copy(region.hessian[k], model.duals[k])
        model.curvature[k] = region.eigenvalues[k] * (gate.width == C)
        _stretch(model, k, math.exp(max(-most, min(most, rate * (mean - logs[k])))))


@kernel
def _stretch(model: Quadratic, k: int, factor: float) -> None:
    factor = min(factor, _LONGEST_AXIS / math.sqrt(dot(model.axes[k], model.axes[k])))
    scale(factor, model.axes[k])
    scale(1.0 / factor, model.duals[k])
    model.curvature[k] *= factor * factor


@kernel
def absorb(models: Models, archive: Archive, gate: Gate, points: Matrix, values: Matrix) -> None:
    region, model, n = models.region, models.region.model, gate.n
    region.stale += len(points)
    region.quiet_points += len(points) * region.quiet
    factor = 0.7
    is_tested = gate.noise_kind == RANDOM and region.has_estimate and not region.correcting
    if is_tested and region.quiet and gate.noise[F] > 0.0 and values[1, F] < inf:
        error = min(_LARGEST_ERROR, abs(values[1, F] - region.expected) / gate.noise[F])
        region.surprise += _SURPRISE_RATE * (error * error - region.surprise)
    if region.has_estimate:
        if _wants_correction(region, gate, values[0]):
            correct_step(region, gate, values[0], True, region.corrected)
            region.correcting, region.corrections = True, region.corrections + 1
            return
        region.correcting, pace = False, max(len(points), 2.0 * region.corrections) / n
        value = _merit(region, gate, values[0])
        fall = region.merit - value
        ratio = fall / region.predicted if region.predicted > 0.0 else -1.0
        if region.quiet and fall > -(SURE + 1.0) * region.noise:
            factor = min(1.15, max(0.9, (_SIGNAL * region.noise / region.signal) ** 0.1))
            _move(region, points[0], values[0], value)
        else:
            if fall > 0.0:
                _move(region, points[0], values[0], value)
            if ratio > _GOOD and region.length > 0.8:
                factor = _GROWTH
            elif ratio > _POOR:
                factor = max(math.exp(-pace), min(1.0, _SLACK * region.length))
            else:
                rate = _SHRINKING_IF_POISED if model.reach < _POISED else _SHRINKING
                factor = math.exp(-pace * rate)
        for i in range(1, len(points)):
            value = _merit(region, gate, values[i])
            if value < region.merit - SURE * region.noise:
                _move(region, points[i], values[i], value)
    for k in range(n):
        _stretch(model, k, factor)
    region.active = not _has_ended(region, gate, len(archive.points))


@kernel
def _wants_correction(region: TrustRegion, gate: Gate, values: Vector) -> bool:
    """Whether the trial, which is good otherwise, just misses or clears a sharp constraint."""
    wanted = False
    for j in range(len(region.weights)):
        missed = shortfall(gate.limits, j, values[C + j], 0.95 * region.margins[j])
        is_loose = region.corrections == 0 and region.quiet and region.multipliers[j] != 0.0
        wanted |= region.is_sharp[j] != 0 and (missed > 0.0 or is_loose)
    most = _MOST_CORRECTIONS if region.quiet else 1
    return wanted and values[V] < inf and region.corrections < most and region.length < 2.0


@kernel
def _move(region: TrustRegion, x: Vector, values: Vector, value: float) -> None:
    if value < region.merit - SURE * region.noise - 1e-14 * abs(value):
        region.stale = 0
    copy(x, region.model.centre)
    copy(values, region.values)
    region.merit = value


@kernel
def _has_ended(region: TrustRegion, gate: Gate, size: int) -> bool:
    """`size` is that of the archive."""
    model, n = region.model, gate.n
    is_exact_grid = gate.space.n_real == 0 and region.noise == 0.0
    enough = (_PATIENCE_ON_GRID if is_exact_grid else _PATIENCE) * (n + 2)
    if region.quiet_points > 0:
        return region.quiet_points > size or region.stale > size + enough
    is_point = True
    for j in range(n):
        extent, levels = 0.0, gate.space.levels[j]
        for k in range(n):
            extent = max(extent, abs(model.axes[k, j]))
        is_point &= extent < (
            0.3 / levels if levels else 1e-9 * size_at(gate.space, j, model.centre[j])
        )
    is_flat = region.has_estimate and region.signal < 1e-14 * abs(region.merit)
    return is_point or is_flat or region.stale > enough
