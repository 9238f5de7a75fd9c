"""A Gaussian process with a constant mean and a Matérn 5/2 kernel (Rasmussen and Williams 2006).

Points are the columns of their matrices, so that loops run along many of them. A point without a
value is believed to have the predicted one (Ginsbourger, Le Riche and Carraro 2010): it leaves the
mean as it is, and takes away the variance around it.
"""

import math

from ..compiler.decorator import kernel
from ..compiler.intrinsics import flat, stack_matrix, stack_vector
from ..compiler.struct import Arena, Matrix, Struct, Vector, claim
from ..compiler.tiles import TILE_ROWS
from ..numerics.cholesky import factorise, solve_factored, solve_lower
from ..numerics.products import add_product
from ..numerics.vectors import add_scaled, combine_rows, copy, dot, fill, multiply, scale

BLOCK = 32  # points that are predicted at once
_FAR = 36.0  # a scaled distance at which the correlation is lost in rounding


class Process(Struct):
    size: int  # points in use
    observed: int  # the first so many of them have values
    is_turned: bool  # `points` are not in the box's coordinates, but along the rows of `axes`
    axes: Matrix
    points: Matrix
    values: Vector
    # The targets are asinh((value - origin) / width), which tames values far from the origin.
    origin: float
    width: float
    targets: Vector
    # The squared distance is the sum of stiffness * min(difference ** 2, cap) over the axes. A cap
    # makes all labels equally far apart.
    stiffness: Vector
    caps: Vector
    nugget: float  # the variance of the noise, as a share of `variance`
    noises: Vector  # what each point has beyond that
    mean: float
    variance: float
    factor: Matrix  # Cholesky's, of the correlations
    weights: Vector  # of each observed point's correlation in the predicted mean


@kernel
def reserve_process(process: Process, arena: Arena, n: int, room: int) -> None:
    """`room` is a multiple of `TILE_ROWS`."""
    process.axes = claim(arena, n, n)
    process.points = claim(arena, n, room)
    process.noises = claim(arena, room)
    process.values = claim(arena, room)
    process.targets = claim(arena, room)
    process.stiffness = claim(arena, n)
    process.caps = claim(arena, n)
    process.factor = claim(arena, room, room)
    process.weights = claim(arena, room)


@kernel(inline=True, fast=True)
def _decay(r: float) -> float:
    """exp(-r) for 0 <= r <= `_FAR`, to 1e-15. Unlike `math.exp`, it vectorises."""
    x = r * (-1.0 / 128.0)
    e = 1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320)))
    e = x * (1.0 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * e))))
    for _ in range(7):
        e *= 2.0 + e
    return 1.0 + e


@kernel(inline=True, fast=True)
def measure(process: Process, point: Vector, others: Matrix, out: Vector) -> None:
    """The squared distance of a point from the first `len(out)` columns of `others`."""
    fill(out, 0.0)
    for j in range(len(others)):
        own, row, stiffness, cap = point[j], others[j], process.stiffness[j], process.caps[j]
        for k in range(len(out)):
            square = (row[k] - own) * (row[k] - own)
            out[k] += stiffness * (square if square < cap else cap)


@kernel(fast=True)
def correlate(process: Process, point: Vector, others: Matrix, out: Vector, falls: Vector) -> None:
    """As `measure`, for the correlation. `falls` gets minus twice its derivative by the square."""
    measure(process, point, others, out)
    for k in range(len(out)):
        r = math.sqrt(out[k])
        r = r if r < _FAR else _FAR
        decay = _decay(r)
        out[k], falls[k] = (1.0 + r + r * r * (1 / 3)) * decay, (1.0 + r) * (1 / 3) * decay


@kernel
def copy_column(matrix: Matrix, i: int, out: Vector) -> None:
    for j in range(len(matrix)):
        out[j] = matrix[j, i]


@kernel
def factorise_correlations(process: Process, size: int, falls: Matrix) -> None:
    """Of the first `size` points. The lower triangle of `falls` is as in `correlate`."""
    point = stack_vector(len(process.points))
    for i in range(size):
        copy_column(process.points, i, point)
        correlate(process, point, process.points, process.factor[i, : i + 1], falls[i])
        process.factor[i, i] += process.nugget + process.noises[i]
    factorise(process.factor[:size])


@kernel
def solve_targets(process: Process) -> float:
    """Set the targets, the likeliest mean and variance, and the weights. Returns minus the
    log-likelihood of the values, up to a constant."""
    size = process.observed
    factor, weights, ones = process.factor[:size], process.weights[:size], stack_vector(size)
    loss = size * math.log(process.width)
    for i in range(size):
        z = (process.values[i] - process.origin) / process.width
        process.targets[i] = weights[i] = math.asinh(z)
        loss += math.log(factor[i, i] * math.hypot(1.0, z))
    fill(ones, 1.0)
    solve_lower(factor, ones)
    solve_lower(factor, weights)
    process.mean = dot(ones, weights) / dot(ones, ones)
    add_scaled(-process.mean, ones, weights)
    process.variance = max(dot(weights, weights) / size, 1e-30)
    for i in range(size):
        weights[i] = process.targets[i] - process.mean
    solve_factored(factor, weights)
    return loss + 0.5 * size * math.log(process.variance)


@kernel
def solve_block(factor: Matrix, size: int, block: Matrix) -> None:
    """block = inv(L) block, for the first `size` rows. Most of the work is done in tiles."""
    for top in range(0, size, TILE_ROWS):
        add_product(-1.0, factor[top:], False, block, TILE_ROWS, top, block[top:])
        for i in range(top, min(size, top + TILE_ROWS)):
            for k in range(top, i):
                add_scaled(factor[i, k], block[k], block[i])
            scale(-1.0 / factor[i, i], block[i])


@kernel(fast=True)
def predict(process: Process, points: Matrix, block: Matrix, means: Vector, sds: Vector) -> None:
    """The target's mean and standard deviation, without noise, at `BLOCK` points."""
    point, turned = stack_vector(len(points)), stack_matrix(len(points), BLOCK)
    turn(process, points, turned)
    fill(means, process.mean)
    for i in range(process.size):
        copy_column(process.points, i, point)
        correlate(process, point, turned, block[i], sds)
        if i < process.observed:
            add_scaled(process.weights[i], block[i], means)
    solve_block(process.factor, process.size, block)
    fill(sds, 1.0)
    for i in range(process.size):
        row = block[i]
        for k in range(len(sds)):
            sds[k] -= row[k] * row[k]
    for k in range(len(sds)):
        sds[k] = math.sqrt(process.variance * max(sds[k], 1e-15))


@kernel
def turn(process: Process, points: Matrix, out: Matrix) -> None:
    """From the box's coordinates to the process's own."""
    if process.is_turned:
        for k in range(len(points)):
            combine_rows(process.axes[k], points, out[k])
    else:
        copy(flat(points), flat(out))


@kernel
def mean_at(process: Process, point: Vector, slopes: Vector) -> float:
    """The target's mean at one point, and its derivatives unless `slopes` is empty."""
    if not process.is_turned:
        return own_mean_at(process, point, slopes)
    turned, along = stack_vector(len(point)), stack_vector(len(point))
    multiply(process.axes, point, turned)
    mean = own_mean_at(process, turned, along[: len(slopes)])
    if len(slopes) > 0:
        combine_rows(along, process.axes, slopes)
    return mean


@kernel(fast=True)
def own_mean_at(process: Process, point: Vector, slopes: Vector) -> float:
    """As `mean_at`, in the process's own coordinates."""
    size = process.observed
    correlations, falls = stack_vector(size), stack_vector(size)
    correlate(process, point, process.points, correlations, falls)
    for j in range(len(slopes)):
        total, own, row, weights = 0.0, point[j], process.points[j], process.weights
        for i in range(size):
            total += weights[i] * falls[i] * (row[i] - own)
        slopes[j] = total * process.stiffness[j]
    return process.mean + dot(correlations, process.weights)


@kernel(inline=True)
def value_of(process: Process, target: float) -> float:
    return process.origin + process.width * math.sinh(max(-40.0, min(40.0, target)))


@kernel
def noise_of(process: Process) -> float:
    """The standard deviation of the noise in values near the origin."""
    return process.width * math.sqrt(process.nugget * process.variance)
