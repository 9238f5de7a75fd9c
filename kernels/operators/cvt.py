"""An evenly spread start: a centroidal Voronoi tessellation seeded by Halton points.

Fatemeh et al. (2018) name the idea; the details are ours. Each round of Lloyd's algorithm moves
every generator to the mean of the samples nearest to it. In many dimensions plain Halton points
lie on a line and such means crowd the centre, so the digits are permuted at random and the
generators are stretched back to the variance of a uniform sample.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Matrix, Struct, Vector, claim
from ..numerics.random import Stream, below, uniform
from ..numerics.vectors import add_scaled, fill, reflect

# Lloyd's algorithm gets at most so many sample coordinates and multiplications: some 20 ms.
_SAMPLE_WORDS = 2**17
_WORK = 2**25


class Tessellation(Struct):
    samples: Matrix
    sums: Matrix
    counts: Vector


@kernel
def reserve_tessellation(cells: Tessellation, arena: Arena, n: int, size: int, each: int) -> None:
    """Room for up to `size` generators with up to `each` samples apiece."""
    rows = min(size * each, _SAMPLE_WORDS // n)
    cells.samples = claim(arena, rows, n)
    cells.sums = claim(arena, min(size, rows), n)
    cells.counts = claim(arena, min(size, rows))


@kernel
def fill_cvt(cells: Tessellation, stream: Stream, points: Matrix, each: int, rounds: int) -> None:
    """Spread the rows of `points` over the unit cube, with `each` samples for every row.

    Large sets get fewer samples and rounds; the largest stay Halton points.
    """
    size, n = points.shape
    fill_halton(stream, points)
    samples = cells.samples[: size * each]
    rounds = min(rounds, _WORK // max(1, len(samples) * size * (n + 4)))
    if rounds == 0 or not 1 < size <= min(len(samples), len(cells.sums)):
        return
    fill_halton(stream, samples)
    for _ in range(rounds):
        lloyd_round(samples, points, cells.sums, cells.counts)
    for j in range(n):
        total = squares = 0.0
        for i in range(size):
            total += points[i, j]
            squares += points[i, j] * points[i, j]
        mean = total / size
        evenly_spaced = (1.0 - 1.0 / (size * size)) / 12.0
        stretch = math.sqrt(evenly_spaced / max(squares / size - mean * mean, 1e-12))
        for i in range(size):
            points[i, j] = reflect(0.5 + stretch * (points[i, j] - mean))


@kernel
def fill_halton(stream: Stream, points: Matrix) -> None:
    """Halton points with permuted digits, shifted at random modulo 1.

    No base exceeds the number of points, so the last columns are those of a Latin hypercube.
    """
    size, base = len(points), 1
    if size > 0:
        for j in range(points.shape[1]):
            base = min(_next_prime(base), size)
            points[0, j] = 0.0
            for digit in range(1, base):
                other = 1 + below(stream, digit)
                points[digit, j] = points[other, j]
                points[other, j] = digit / base
            for i in range(base, size):
                points[i, j] = points[i % base, j] + points[i // base, j] / base
            shift = uniform(stream)
            for i in range(size):
                points[i, j] += shift - (points[i, j] + shift >= 1.0)


@kernel(fast=True)
def lloyd_round(samples: Matrix, points: Matrix, sums: Matrix, counts: Vector) -> None:
    """Move each of `points` to the mean of the samples nearest to it, if there are any."""
    size, n = points.shape
    for i in range(size):
        fill(sums[i], 0.0)
        counts[i] = 0.0
    for k in range(len(samples)):
        nearest, least = 0, inf
        for i in range(size):
            square = 0.0
            for j in range(n):
                gap = samples[k, j] - points[i, j]
                square += gap * gap
            if square < least:
                nearest, least = i, square
        add_scaled(1.0, samples[k], sums[nearest])
        counts[nearest] += 1.0
    for i in range(size):
        if counts[i] > 0.0:
            for j in range(n):
                points[i, j] = sums[i, j] / counts[i]


@kernel
def _next_prime(number: int) -> int:
    number, divisor = number + 1, 2
    while divisor * divisor <= number:
        if number % divisor == 0:
            number, divisor = number + 1, 1
        divisor += 1
    return number
