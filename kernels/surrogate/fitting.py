"""The lengths, the noise and the warping that make a process's values likeliest.

The lengths have a log-normal prior that grows with the dimension (Hvarfner, Hellsten and Nardi
2024). Steps are Newton's with the average information (Gilmour, Thompson and Cullis 1995), which
costs little beside the gradient, so that one step for each new point keeps up with the data.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import flat, stack_matrix, stack_vector
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..numerics.cholesky import factorise, fill_gram, solve_factored, solve_lower
from ..numerics.eigen import diagonalise
from ..numerics.vectors import add_scaled, copy, dot, fill, nth_least, set_diagonal
from .process import (
    BLOCK,
    Process,
    copy_column,
    factorise_correlations,
    mean_at,
    solve_block,
    solve_targets,
    turn,
)

_SHORTEST, _LONGEST = -4.5, 6.0  # of the logarithm of a length over the prior's
# The centre and the precision of each logarithm's prior.
_LENGTH_PRIOR, _NUGGET_PRIOR, _NOISY_NUGGET_PRIOR = (0.0, 2.0), (-12.0, 0.02), (-3.0, 0.1)
_ANGLE_PRICE = 1.5  # in the log-likelihood, for each angle by which the axes are turned
_POINTS_TO_TURN = 3  # for each real variable
_TURNING_STEPS = 2
_LENGTH_POWER = 0.3  # of an eigenvalue, in the first guess of a turned axis's length
_LEAST_NUGGET, _FIRST_NUGGET, _MOST_NUGGET = math.log(1e-11), math.log(3e-3), math.log(3.0)
_FIRST_STEPS = 6
_REGROWTH = 1.4  # when the points have grown by this factor, a fit from the prior competes
_LONGEST_STEP, _LONGEST_NUGGET_STEP = 1.0, 3.0
_SMALL_GAIN = 0.05  # in the log-likelihood
# The width of the warping is the values' typical size times a power of this.
_WARP_BASE, _STRONGEST_WARP, _WEAKEST_WARP = 3.0, -2, 5


class Tuning(Struct):
    """What is kept from one fit to the next."""

    logs: Vector  # of each length over the prior's, and then of the nugget
    warp: int
    is_turned: bool
    axes: Matrix
    turned_at: int  # the number of evaluations when other axes were last tried
    tuned_at: int  # the number of evaluations at the last step
    begun_at: int  # and at the last fit from the prior


class Scratch(Struct):
    lengths: Vector  # the prior's; the caller sets them
    may_turn: bool
    is_noisy: bool  # the caller knows that
    typical: float  # the median distance of the values from the origin
    places: Matrix  # the process's points in the box's coordinates; the caller sets them
    real_axes: Indices
    falls: Matrix
    root: Matrix
    kept: Tuning
    inverse: Matrix
    strip: Matrix  # of the correlations with a block of points


@kernel
def reserve_scratch(work: Scratch, arena: Arena, n: int, n_real: int, room: int) -> None:
    work.places = claim(arena, n, room)
    work.real_axes = claim(arena, n_real)
    work.lengths = claim(arena, n)
    work.kept.logs = claim(arena, n + 1)
    work.kept.axes = claim(arena, n, n)
    work.falls = claim(arena, room, room)
    work.root = claim(arena, room, room)
    work.inverse = claim(arena, room, room)
    work.strip = claim(arena, room, BLOCK)


@kernel
def fit(process: Process, tuning: Tuning, work: Scratch, count: int, interval: float) -> None:
    """Make the process ready to predict. `count` is the number of evaluations so far, and the
    tuning is improved once in every `interval` of them."""
    work.typical, m = _typical(process), len(work.real_axes)
    _orient(process, tuning, work)
    if count >= tuning.tuned_at + interval or tuning.begun_at == 0:
        loss = _improve(process, tuning, work, 1) if tuning.begun_at > 0 else inf
        tuning.tuned_at = count
        can_turn = work.may_turn and m > 1 and process.observed > _POINTS_TO_TURN * m
        can_turn &= count >= tuning.turned_at + m * (0.5 if tuning.is_turned else 1.5)
        if can_turn or count >= _REGROWTH * tuning.begun_at:
            _try_another(process, tuning, work, count, loss)
    posterior_loss(process, tuning, work, process.size)


@kernel
def _try_another(process: Process, tuning: Tuning, work: Scratch, count: int, loss: float) -> None:
    """A tuning from the prior, or with other axes, is kept if it beats this loss."""
    m, is_afresh = len(work.real_axes), count >= _REGROWTH * tuning.begun_at
    price = _ANGLE_PRICE * m * (m - 1) / 2
    _copy_tuning(tuning, work.kept)
    loss += price * tuning.is_turned
    if is_afresh:
        fill(tuning.logs, 0.0)
        tuning.logs[-1], tuning.warp, tuning.is_turned = _FIRST_NUGGET, 1, False
        tuning.begun_at = count
    else:
        posterior_loss(process, tuning, work, process.observed)
        _turn_to_slopes(process, tuning, work)
        tuning.turned_at = count
    _orient(process, tuning, work)
    steps = _FIRST_STEPS if is_afresh else _TURNING_STEPS
    if not _improve(process, tuning, work, steps) + price * tuning.is_turned < loss:
        _copy_tuning(work.kept, tuning)
        _orient(process, tuning, work)


@kernel
def set_lengths(process: Process, logs: Vector, work: Scratch) -> None:
    for j in range(len(work.lengths)):
        process.stiffness[j] = 5.0 * math.exp(-2.0 * logs[j]) / work.lengths[j] ** 2


@kernel
def _orient(process: Process, tuning: Tuning, work: Scratch) -> None:
    process.is_turned = tuning.is_turned
    copy(flat(tuning.axes), flat(process.axes))
    turn(process, work.places, process.points)


@kernel
def _copy_tuning(source: Tuning, out: Tuning) -> None:
    out.warp, out.is_turned = source.warp, source.is_turned
    copy(source.logs, out.logs)
    if source.is_turned:
        copy(flat(source.axes), flat(out.axes))


@kernel
def _turn_to_slopes(process: Process, tuning: Tuning, work: Scratch) -> None:
    """Turn the real axes to the principal components of the mean's gradients at the points, as in
    Constantine's active subspaces (2015), and guess their lengths from the eigenvalues."""
    real, n, logs = work.real_axes, len(work.lengths), tuning.logs
    m, point, slopes = len(real), stack_vector(n), stack_vector(n)
    moments, vectors, values = stack_matrix(m, m), stack_matrix(m, m), stack_vector(m)
    fill(flat(moments), 0.0)
    for i in range(process.observed):
        copy_column(work.places, i, point)
        mean_at(process, point, slopes)
        for j in range(m):
            values[j] = slopes[real[j]]
        weight = 1.0 / math.sqrt(dot(values, values) + 1e-100)
        for j in range(m):
            add_scaled(weight * values[j], values, moments[j])
    diagonalise(moments, values, vectors)
    level, floor = 0.0, 1e-12 * math.sqrt(dot(values, values)) + 1e-200
    for j in range(m):
        values[j] = -_LENGTH_POWER * math.log(max(floor, values[j]))
        level += (logs[real[j]] - values[j]) / m
    set_diagonal(tuning.axes, 1.0)
    for j in range(m):
        logs[real[j]] = max(_SHORTEST, min(_LONGEST, level + values[j]))
        for k in range(m):
            tuning.axes[real[j], real[k]] = vectors[j, k]
    tuning.is_turned = True


@kernel
def _typical(process: Process) -> float:
    sizes, count = stack_vector(process.observed), 0
    for i in range(process.observed):
        sizes[count] = abs(process.values[i] - process.origin)
        count += sizes[count] > 0.0
    return max(nth_least(sizes[:count], (count - 1) // 2), 1e-100) if count > 0 else 1.0


@kernel
def _prior(work: Scratch, is_nugget: bool) -> tuple[float, float]:
    """The centre and the precision of a logarithm's prior."""
    if not is_nugget:
        return _LENGTH_PRIOR
    return _NOISY_NUGGET_PRIOR if work.is_noisy else _NUGGET_PRIOR


@kernel
def posterior_loss(process: Process, tuning: Tuning, work: Scratch, size: int) -> float:
    """Condition the process on `size` points; return minus the logarithm of the posterior."""
    logs, n = tuning.logs, len(work.lengths)
    set_lengths(process, logs, work)
    process.nugget, process.width = math.exp(logs[n]), work.typical * _WARP_BASE**tuning.warp
    factorise_correlations(process, size, work.falls)
    loss = solve_targets(process)
    for j in range(n + 1):
        centre, precision = _prior(work, j == n)
        loss += 0.5 * precision * (logs[j] - centre) ** 2
    return loss


@kernel
def _improve(process: Process, tuning: Tuning, work: Scratch, steps: int) -> float:
    """Take at most so many steps, and return the loss."""
    logs, size, n = tuning.logs, process.observed, len(work.lengths)
    start, step, information = stack_vector(n + 1), stack_vector(n + 1), stack_matrix(n + 1, n + 1)
    loss = posterior_loss(process, tuning, work, size)
    for _ in range(steps):
        loss -= _improve_warp(process, tuning, work)
        differentiate(process, tuning, work, step, information)
        if logs[n] <= _LEAST_NUGGET and step[n] > 0.0:
            information[n, n] = 1e30  # this holds the nugget at its bound
        factorise(information)
        solve_factored(information, step)
        share, before = min(1.0, _LONGEST_NUGGET_STEP / abs(step[n])), loss
        for j in range(n):
            share = min(share, _LONGEST_STEP / abs(step[j]))
        copy(logs, start)
        for part in (share, 0.3 * share):
            for j in range(n):
                logs[j] = max(_SHORTEST, min(_LONGEST, start[j] - part * step[j]))
            logs[n] = max(_LEAST_NUGGET, min(_MOST_NUGGET, start[n] - part * step[n]))
            loss = posterior_loss(process, tuning, work, size)
            if loss < before:
                break
        if not loss < before:
            copy(start, logs)
            return before
        if loss > before - _SMALL_GAIN:
            break
    return loss


@kernel
def _improve_warp(process: Process, tuning: Tuning, work: Scratch) -> float:
    """Move to a neighbouring width if that is likelier; return by how much the loss falls."""
    first = least = solve_targets(process)
    width, move = process.width, 0
    for way in (-1, 1):
        if _STRONGEST_WARP <= tuning.warp + way <= _WEAKEST_WARP:
            process.width = width * _WARP_BASE**way
            loss = solve_targets(process)
            if loss < least:
                least, move = loss, way
    process.width, tuning.warp = width * _WARP_BASE**move, tuning.warp + move
    return first - solve_targets(process)


@kernel(fast=True)
def differentiate(
    process: Process, tuning: Tuning, work: Scratch, gradient: Vector, information: Matrix
) -> None:
    """The gradient of the last `posterior_loss` by `logs`, and the average information."""
    size, n, weights = process.observed, len(work.lengths), process.weights
    pulls = stack_matrix(n + 1, size)  # each derivative of the correlations, times the weights
    changes = stack_vector(size)
    _invert(process, work)
    fill(gradient, 0.0)
    for j in range(n):
        row, pull, cap, stiffness = (
            process.points[j],
            pulls[j],
            process.caps[j],
            process.stiffness[j],
        )
        for i in range(size):
            falls, own = work.falls[i], row[i]
            for k in range(i):
                square = (row[k] - own) * (row[k] - own)
                changes[k] = stiffness * falls[k] * (square if square < cap else cap)
            gradient[j] += dot(changes[:i], work.inverse[i])
            pull[i] = dot(changes[:i], weights)
            add_scaled(weights[i], changes, pull[:i])
    for i in range(size):
        gradient[n] += 0.5 * process.nugget * work.inverse[i, i]
        pulls[n, i] = process.nugget * weights[i]
    along = stack_vector(n + 1)
    for j in range(n + 1):
        along[j] = dot(pulls[j], weights) / process.variance
        solve_lower(process.factor[:size], pulls[j])
        for k in range(j + 1):  # the second term is there because the variance follows the others
            product = dot(pulls[j], pulls[k]) / process.variance
            information[j, k] = 0.5 * (product - along[j] * along[k] / size)
        centre, precision = _prior(work, j == n)
        gradient[j] += precision * (tuning.logs[j] - centre) - 0.5 * along[j]
        information[j, j] += precision


@kernel
def _invert(process: Process, work: Scratch) -> None:
    """The lower triangle of the inverse of the observed points' correlations."""
    size, block = process.observed, work.strip
    for left in range(0, size, BLOCK):
        for i in range(size):
            for k in range(BLOCK):
                block[i, k] = i == left + k
        solve_block(process.factor, size, block)
        for k in range(min(BLOCK, size - left)):
            for i in range(size):
                work.root[left + k, i] = block[i, k]
    fill_gram(work.root, size, work.inverse[:size])
