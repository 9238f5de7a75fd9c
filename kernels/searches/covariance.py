"""Multinormal resampling whose mean, size and shape are learnt from the best draws.

This is CMA-ES in the matrix-adaptation form of Beyer and Sendhoff (2017), which needs no
eigenvectors, with Hansen's (2016) constants and negative weights. Runs with a doubling population
from random places take turns with small ones about the best point (Hansen 2009). Beyond
`_MOST_FULL` variables the matrix is diagonal, so that the cost stays linear.

On a plain landscape a large full matrix draws in mirrored pairs (Brockhoff et al. 2010), which
halves the arithmetic and saves a tenth of the evaluations. On ridges they stall sooner.
"""

import math

import numpy as np

from ..compiler.decorator import kernel
from ..compiler.intrinsics import flat
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.gate import Gate
from ..engine.penalty import F, V, better, rank_feasible_first
from ..numerics.products import ROUGH_COLUMNS, TILE_COLUMNS, add_product, add_rough_product, padded
from ..numerics.random import fill_normal, uniform
from ..numerics.vectors import add_scaled, combine_rows, copy, dot, fill, scale
from .shared import Incumbent, Shared, has_settled, offer

_MOST_FULL = 100
# With more variables the products are rough, which allows axes in the ratio of about 1e7 to 1.
_MOST_EXACT = 24
# Among many minima a small population only finds another one, and slowly. Half as many would be
# better at 2,000 evaluations per variable, by half a digit, and solve far less at 5,000.
_RUGGED_GROWTH = 8
_LARGE_PER_SMALL = 6  # evaluations
_PATIENCE = 80  # generations, and more for a small population (Hansen 2009)
# A run ends when its values differ by so little of its lag behind the best point. Among many minima
# it is then stuck; otherwise it may be creeping along a ridge.
_HOPELESS, _HOPELESS_IF_RUGGED = 1e-7, 3e-3
_WIDE_STEP = 1e-12  # with longer steps, no draw meets an earlier one
_NEXT_FLOAT = 5e-16  # the step of the last runs of a polish


class Covariance(Struct):
    only_sigma: float  # if set, every run is a small one of this size
    is_rugged: bool  # descents end far apart; `auto.rules` sets this and the next
    is_plain: bool  # descents agree, and nothing but the bounds is in the way
    least: int  # the smallest population
    large: int  # that of the next large run
    size: int
    drawn: int  # the points beyond so many are mirror images of the first
    runs: int  # finished
    wins: int  # large runs that ended better than any point known when they began
    to_beat: Vector
    lead: int  # evaluations of large runs beyond their share
    is_large: bool
    generation: int
    stale: int  # generations since the run's best or median improved
    settled: int  # generations in a row with nothing to gain
    lowest_median: float
    sigma: float
    width: float  # of the last generation, along a typical axis
    mass: float  # the effective number of parents
    path_rate: float
    one_rate: float
    many_rate: float
    mean: Vector
    shape: Matrix  # a draw is mean + sigma * z @ shape; one row holds a diagonal
    path: Vector
    z: Matrix  # this and `moves` have a spare row for the path, and like `shape` are `padded`
    moves: Matrix  # z @ shape
    weights: Vector  # by rank
    sums: Vector  # of the weights of each draw and its image
    order: Indices
    best: Vector
    best_values: Vector


@kernel
def _usual_size(n: int) -> int:
    return 4 + int(3.0 * math.log(n))


@kernel
def reserve(search: Covariance, arena: Arena, shared: Shared, gate: Gate) -> None:
    n, most = gate.n, shared.largest_population
    gate.batch = max(gate.batch, most)
    search.least = search.large = max(shared.population, shared.lanes, _usual_size(n))
    columns = padded(n, ROUGH_COLUMNS if _MOST_EXACT < n <= _MOST_FULL else TILE_COLUMNS)
    rows = padded(most + 1, TILE_COLUMNS)
    search.mean = claim(arena, n)
    search.shape = claim(arena, columns if n <= _MOST_FULL else 1, columns)
    search.path = claim(arena, n)
    search.z = claim(arena, rows, columns)
    search.moves = claim(arena, rows, columns)
    search.weights = claim(arena, most)
    search.sums = claim(arena, most)
    search.order = claim(arena, most)
    search.to_beat = claim(arena, gate.width)
    search.best = claim(arena, n)
    search.best_values = claim(arena, gate.width)


@kernel
def _begin(search: Covariance, incumbent: Incumbent, gate: Gate) -> None:
    n = gate.n
    search.is_large = search.lead <= 0 and search.only_sigma == 0.0
    if search.is_large and search.is_rugged:
        search.large = min(max(search.large, _RUGGED_GROWTH * _usual_size(n)), len(search.order))
    search.size = search.large if search.is_large else search.least
    is_mirrored = search.is_plain and _MOST_EXACT < n <= _MOST_FULL
    search.drawn = (search.size + 1) // 2 if is_mirrored else search.size
    for j in range(n):
        search.mean[j] = 0.1 + 0.8 * uniform(gate.stream) if search.is_large else incumbent.best[j]
        search.path[j] = 0.0
    search.sigma = 0.2 * (1.0 if search.is_large else 0.01 ** uniform(gate.stream))
    search.sigma = search.only_sigma or search.sigma
    for row in range(len(search.shape)):
        fill(search.shape[row], 0.0 if n <= _MOST_FULL else 1.0)
        search.shape[row, row] = row < n
    fill(search.best_values, math.inf)
    copy(incumbent.best_values, search.to_beat)
    search.stale = search.settled = 0
    search.lowest_median = math.inf

    size, parents = search.size, search.size // 2
    weights = search.weights[:size]
    gain = loss = 0.0
    for i in range(size):
        weights[i] = math.log(0.5 * (size + 1) / (i + 1))
        gain, loss = gain + max(weights[i], 0.0), loss - min(weights[i], 0.0)
    scale(1.0 / gain, weights[:parents])
    mass = search.mass = 1.0 / dot(weights[:parents], weights[:parents])
    faster = 1.0 if n <= _MOST_FULL else (n + 2.0) / 3.0
    one = search.one_rate = faster * 2.0 / ((n + 1.3) * (n + 1.3) + mass)
    many = faster * 2.0 * (mass - 1.75 + 1.0 / mass) / ((n + 2.0) * (n + 2.0) + mass)
    many = search.many_rate = min(1.0 - one, many)
    search.path_rate = (mass + 2.0) / (n + mass + 5.0)
    scale(min(1.0 + one / many, faster * (1.0 - one - many) / (n * many)) / loss, weights[parents:])


@kernel
def _add_product(
    keep: float, a: Matrix, transposed: bool, b: Matrix, rows: int, depth: int, out: Matrix
) -> None:
    if out.shape[1] > _MOST_EXACT:
        add_rough_product(keep, a, transposed, b, rows, depth, out)
    else:
        add_product(keep, a, transposed, b, rows, depth, out)


@kernel
def _transform(search: Covariance, n: int, first: int, last: int) -> None:
    """Fill these rows of `moves`."""
    z, moves, shape = search.z[first:], search.moves[first:], search.shape
    if n > _MOST_FULL:
        for i in range(last - first):
            for j in range(n):
                moves[i, j] = z[i, j] * shape[0, j]
    elif last - first == 1:
        combine_rows(z[0], shape[:n], moves[0])
    else:
        fill(flat(moves[: last - first]), 0.0)
        _add_product(1.0, z, False, shape, last - first, n, moves)


@kernel
def propose(search: Covariance, shared: Shared, gate: Gate, points: Matrix) -> int:
    if search.generation == 0:
        # A generation takes many workers no longer if it is large.
        search.large = max(search.large, min(shared.workers // 4, len(search.order)))
        _begin(search, shared.incumbent, gate)
    mean, sigma, drawn = search.mean, search.sigma, search.drawn
    fill_normal(gate.stream, flat(search.z[:drawn]))
    _transform(search, gate.n, 0, drawn)
    for i in range(search.size):
        move, point = search.moves[i if i < drawn else i - drawn], points[i]
        step = sigma if i < drawn else -sigma
        for j in range(len(mean)):  # the box is tiled with its mirror images
            u = mean[j] + step * move[j]
            point[j] = abs(u - 2.0 * np.rint(0.5 * u))
    shared.is_spread = search.width > _WIDE_STEP
    return search.size


@kernel
def _learn_shape(search: Covariance, n: int) -> None:
    """The rank-one and rank-mu updates, as one product. `moves` is overwritten."""
    drawn, z, moves, shape, total = search.drawn, search.z, search.moves, search.shape, 0.0
    copy(search.path, z[drawn])
    _transform(search, n, drawn, drawn + 1)
    scale(0.5 * search.one_rate, moves[drawn])
    sums = search.sums[:drawn]
    fill(sums, 0.0)
    for rank in range(search.size):
        i, weight = search.order[rank] % drawn, search.weights[rank]
        total += weight
        sums[i] += weight * (n / (dot(z[i][:n], z[i]) + 1e-30)) if weight < 0.0 else weight
    for i in range(drawn):
        scale(0.5 * search.many_rate * sums[i], moves[i])
    keep = 1.0 - 0.5 * (search.one_rate + search.many_rate * total)
    if n <= _MOST_FULL:
        _add_product(keep, z, True, moves, n, drawn + 1, shape)
        return
    scale(keep, shape[0])
    for i in range(drawn + 1):
        for j in range(n):
            shape[0, j] += z[i, j] * moves[i, j]


@kernel
def absorb(search: Covariance, shared: Shared, gate: Gate, points: Matrix, values: Matrix) -> None:
    n, size, path = gate.n, search.size, search.path
    order, weights, rate = search.order[:size], search.weights, search.path_rate
    rank_feasible_first(values, order)
    scale(1.0 - rate, path)
    mass, drawn = search.mass, search.drawn
    if drawn < size:  # a pair cancels in the path, whose length must stay that of chance
        mass = 1.0 / (1.0 / mass - (1.0 - 1.0 / mass) / (size - 1))
    for i in range(size // 2):
        row, weight = order[i] % drawn, weights[i] if order[i] < drawn else -weights[i]
        add_scaled(search.sigma * weight, search.moves[row], search.mean)
        add_scaled(math.sqrt(mass * rate * (2.0 - rate)) * weight, search.z[row], path)
    width = math.sqrt(dot(search.moves[0][:n], search.moves[0]) / n)
    _learn_shape(search, n)

    usual = math.sqrt(n) * (1.0 - 1.0 / (4.0 * n) + 1.0 / (21.0 * n * n))
    damping = 1.0 + rate + 2.0 * max(0.0, math.sqrt((search.mass - 1.0) / (n + 1.0)) - 1.0)
    search.sigma *= math.exp(min(1.0, rate / damping * (math.sqrt(dot(path, path)) / usual - 1.0)))
    search.sigma = min(search.sigma, 0.5 / width)

    search.width = search.sigma * width
    search.generation += 1
    search.stale += 1
    search.lead += size if search.is_large else -_LARGE_PER_SMALL * size
    best = values[order[0]]
    if better(best, search.best_values):
        copy(points[order[0]], search.best)
        copy(best, search.best_values)
        search.stale = 0
    median = values[order[size // 2]]
    if median[V] == 0.0 and median[F] < search.lowest_median:
        search.lowest_median, search.stale = median[F], 0
    typical = values[order[3 * size // 4]]
    hopeless = _HOPELESS_IF_RUGGED if search.is_rugged else _HOPELESS
    settled = has_settled(shared.incumbent, best, typical, hopeless)
    search.settled = search.settled + 1 if settled else 0
    gave_up = search.settled > 5 or search.stale > _PATIENCE + 30 * n // size
    if gave_up or not search.width > (2e-17 if search.only_sigma else 1e-16):
        offer(shared.incumbent, search.best, search.best_values)
        search.runs += search.is_large or search.only_sigma > 0.0
        search.generation = 0
        if search.only_sigma > 0.0:
            search.only_sigma = _NEXT_FLOAT
        if search.is_large:
            search.wins += better(typical, search.to_beat)
            search.large = min(2 * search.large, len(search.order))
