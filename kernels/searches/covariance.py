"""Multinormal resampling whose mean, size and shape are learnt from the best draws.

This is CMA-ES, with Hansen's (2016) constants and negative weights. Runs with a doubling population
from random places take turns with small ones about the best point (Hansen 2009).

On a plain landscape a large full matrix draws in mirrored pairs (Brockhoff et al. 2010), which
halves the arithmetic and saves a tenth of the evaluations. On ridges they stall sooner.
"""

import math

import numpy as np

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.gate import Gate
from ..engine.penalty import F, V, better, rank_feasible_first
from ..numerics.random import uniform
from ..numerics.vectors import add_scaled, copy, dot, fill, scale
from ..operators.multinormal import (
    MOST_EXACT,
    MOST_FULL,
    Multinormal,
    adapt_shape,
    diagonal_speedup,
    draw,
    make_round,
    reserve_multinormal,
)
from .shared import Incumbent, Shared, has_settled, offer

# Among many minima a small population only finds another one, and slowly. Half as many would be
# better at 2,000 evaluations per variable, by half a digit, and solve far less at 5,000.
_RUGGED_GROWTH = 8
_LARGE_PER_SMALL = 6  # evaluations
_PATIENCE = 80  # generations, and more for a small population (Hansen 2009)
# A run ends when its values differ by so little of its lag behind the best point. Among many minima
# it is then stuck; otherwise it may be creeping along a ridge.
_HOPELESS = 1e-7
_HOPELESS_IF_RUGGED = 3e-3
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
    width: float  # of the last generation, along a typical axis
    mass: float  # the effective number of parents
    path_rate: float
    one_rate: float
    many_rate: float
    normal: Multinormal
    weights: Vector  # by rank
    sums: Vector  # of the weights of each draw and its image
    order: Indices
    best: Vector
    best_values: Vector


@kernel
def usual_size(n: int) -> int:
    return 4 + int(3.0 * math.log(n))


@kernel
def reserve(search: Covariance, arena: Arena, shared: Shared, gate: Gate) -> None:
    n, most = gate.n, shared.largest_population
    gate.batch = max(gate.batch, most)
    search.least = search.large = max(shared.population, shared.lanes, usual_size(n))
    reserve_multinormal(search.normal, arena, n, most)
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
        search.large = min(max(search.large, _RUGGED_GROWTH * usual_size(n)), len(search.order))
    search.size = search.large if search.is_large else search.least
    is_mirrored = search.is_plain and MOST_EXACT < n <= MOST_FULL
    search.drawn = (search.size + 1) // 2 if is_mirrored else search.size
    mean = search.normal.mean
    for j in range(n):
        mean[j] = 0.1 + 0.8 * uniform(gate.stream) if search.is_large else incumbent.best[j]
    sigma = 0.2 * (1.0 if search.is_large else 0.01 ** uniform(gate.stream))
    make_round(search.normal, search.only_sigma or sigma)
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
    faster = diagonal_speedup(n)
    one = search.one_rate = faster * 2.0 / ((n + 1.3) * (n + 1.3) + mass)
    many = faster * 2.0 * (mass - 1.75 + 1.0 / mass) / ((n + 2.0) * (n + 2.0) + mass)
    many = search.many_rate = min(1.0 - one, many)
    search.path_rate = (mass + 2.0) / (n + mass + 5.0)
    scale(min(1.0 + one / many, faster * (1.0 - one - many) / (n * many)) / loss, weights[parents:])


@kernel
def propose(search: Covariance, shared: Shared, gate: Gate, points: Matrix) -> int:
    if search.generation == 0:
        # A generation takes many workers no longer if it is large.
        search.large = max(search.large, min(shared.workers // 4, len(search.order)))
        _begin(search, shared.incumbent, gate)
    normal, drawn = search.normal, search.drawn
    mean, sigma = normal.mean, normal.sigma
    draw(normal, gate.stream, drawn)
    for i in range(search.size):
        move, point = normal.moves[i if i < drawn else i - drawn], points[i]
        step = sigma if i < drawn else -sigma
        for j in range(len(mean)):  # the box is tiled with its mirror images
            u = mean[j] + step * move[j]
            point[j] = abs(u - 2.0 * np.rint(0.5 * u))
    shared.is_spread = search.width > _WIDE_STEP
    return search.size


@kernel
def _learn_shape(search: Covariance, n: int) -> None:
    drawn, z, total = search.drawn, search.normal.z, 0.0
    sums = search.sums[:drawn]
    fill(sums, 0.0)
    for rank in range(search.size):
        i, weight = search.order[rank] % drawn, search.weights[rank]
        total += weight
        sums[i] += weight * (n / (dot(z[i][:n], z[i]) + 1e-30)) if weight < 0.0 else weight
    scale(search.many_rate, sums)
    keep = 1.0 - 0.5 * (search.one_rate + search.many_rate * total)
    adapt_shape(search.normal, keep, search.one_rate, sums)


@kernel
def absorb(search: Covariance, shared: Shared, gate: Gate, points: Matrix, values: Matrix) -> None:
    n, size, normal, path = gate.n, search.size, search.normal, search.normal.path
    order, weights, rate = search.order[:size], search.weights, search.path_rate
    rank_feasible_first(values, order)
    scale(1.0 - rate, path)
    mass, drawn = search.mass, search.drawn
    if drawn < size:  # a pair cancels in the path, whose length must stay that of chance
        mass = 1.0 / (1.0 / mass - (1.0 - 1.0 / mass) / (size - 1))
    for i in range(size // 2):
        row, weight = order[i] % drawn, weights[i] if order[i] < drawn else -weights[i]
        add_scaled(normal.sigma * weight, normal.moves[row], normal.mean)
        add_scaled(math.sqrt(mass * rate * (2.0 - rate)) * weight, normal.z[row], path)
    width = math.sqrt(dot(normal.moves[0][:n], normal.moves[0]) / n)
    _learn_shape(search, n)

    usual = math.sqrt(n) * (1.0 - 1.0 / (4.0 * n) + 1.0 / (21.0 * n * n))
    damping = 1.0 + rate + 2.0 * max(0.0, math.sqrt((search.mass - 1.0) / (n + 1.0)) - 1.0)
    normal.sigma *= math.exp(min(1.0, rate / damping * (math.sqrt(dot(path, path)) / usual - 1.0)))
    normal.sigma = min(normal.sigma, 0.5 / width)

    search.width = normal.sigma * width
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
